//! Runs MAVLink mission items as ArduCopter would, to give a route and a geofence.
//!
//! QGC WPL files and QGroundControl plans are both lists of such items. Each command that is dropped gets a warning.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow, bail};
use mavlink::dialects::ardupilotmega::MavCmd;

use super::contents::Mission;
use super::fields::place;
use super::geofence::{MIN_CORNERS, Side};
use super::route::{Heights, Route, Waypoint};
use crate::geometry::LatLon;

// These are values of MAVLink's MAV_CMD.
pub const WAYPOINT: u16 = 16;
const LOITER_FOR_EVER: u16 = 17;
const LOITER_TURNS: u16 = 18;
const LOITER_TIME: u16 = 19;
pub const RTL: u16 = 20;
pub const LAND: u16 = 21;
pub const TAKE_OFF: u16 = 22;
const LOITER_TO_HEIGHT: u16 = 31;
const ARC: u16 = 36;
const SPLINE: u16 = 82;
const VTOL_TAKE_OFF: u16 = 84;
const VTOL_LAND: u16 = 85;
const DELAY: u16 = 93;
const PLACE_PAYLOAD: u16 = 94;
const JUMP: u16 = 177;
pub const CHANGE_SPEED: u16 = 178;
const TAG: u16 = 600;
const JUMP_TO_TAG: u16 = 601;
const FENCE_RETURN: u16 = 5000;
const INCLUSION_CORNER: u16 = 5001;
const EXCLUSION_CORNER: u16 = 5002;
const INCLUSION_CIRCLE: u16 = 5003;
const EXCLUSION_CIRCLE: u16 = 5004;
const RALLY: u16 = 5100;

// These are values of MAVLink's MAV_FRAME. Each `_INT` frame means the same as its plain one.
pub const FRAME_ABSOLUTE: u16 = 0;
pub const FRAME_RELATIVE: u16 = 3;
const FRAME_ABSOLUTE_INT: u16 = 5;
const FRAME_RELATIVE_INT: u16 = 6;
const FRAME_TERRAIN: u16 = 10;
const FRAME_TERRAIN_INT: u16 = 11;

/// The first parameter of a [`CHANGE_SPEED`] that sets the ground speed. 0 sets the air speed.
pub const GROUND_SPEED: f64 = 1.0;
/// From this value up, the first parameter of a [`CHANGE_SPEED`] sets a rate of climb or descent.
const CLIMB_SPEED: f64 = 2.0;
/// The second parameter of a [`CHANGE_SPEED`] that goes back to the default speed. -1 changes no speed.
pub const DEFAULT_SPEED: f64 = -2.0;
/// The place that means "where the vehicle is" in an item.
pub const HERE: LatLon = LatLon { lat: 0.0, lon: 0.0 };
/// The most items that jumps may run again.
const MAX_REPEATS: usize = 100_000;

/// One mission item. A number that the file does not give is 0.
#[derive(Clone, Copy, Debug)]
pub struct MissionItem {
    /// The number by which a jump names the item.
    pub number: u32,
    pub frame: u16,
    pub command: u16,
    /// The command's first two parameters. No command that skein flies needs the third or the fourth.
    pub params: [f64; 2],
    /// The latitude and longitude as written. They are checked only for a command that has a place.
    pub written_place: LatLon,
    pub height_m: f64,
}

impl MissionItem {
    /// An item from MAVLink's seven parameters, of which the last three are latitude, longitude and height.
    pub fn new(number: u32, frame: u16, command: u16, params: [f64; 7]) -> Self {
        let [first, second, _, _, lat, lon, height_m] = params;
        Self { number, frame, command, params: [first, second], written_place: LatLon { lat, lon }, height_m }
    }

    /// Whether the item is part of a geofence, or is a rally point. A list of those has no home row.
    pub fn is_geofence_or_rally(&self) -> bool {
        matches!(self.command, FENCE_RETURN..=EXCLUSION_CIRCLE | RALLY)
    }

    fn place(&self) -> Result<LatLon> {
        let LatLon { lat, lon } = self.written_place;
        place(lat, lon, "latitude comes first").map_err(|cause| anyhow!("item {}: `{lat}, {lon}` {cause}", self.number))
    }

    /// What the item's height is measured from.
    fn above(&self) -> Result<Heights> {
        Ok(match self.frame {
            FRAME_ABSOLUTE | FRAME_ABSOLUTE_INT => Heights::Absolute,
            FRAME_RELATIVE | FRAME_RELATIVE_INT => Heights::Relative,
            FRAME_TERRAIN | FRAME_TERRAIN_INT => Heights::Terrain,
            frame => bail!("item {} is in frame {frame}, and a waypoint must be in 0, 3 or 10", self.number),
        })
    }
}

/// Adds the route and the geofence that `items` make to `mission`. `home_m` is home's elevation, if it is known.
pub fn run(items: &[MissionItem], home_m: Option<f64>, mission: &mut Mission) -> Result<()> {
    add_geofence(items, mission)?;
    let unrolled = unroll(items)?;
    let mut builder = RouteBuilder::new();
    for item in unrolled.items {
        builder.run(item)?;
    }
    if unrolled.has_jumped {
        builder.notes.insert("jumps are unrolled");
    }
    for note in builder.notes {
        mission.warn(note);
    }
    for (command, numbers) in builder.dropped {
        let hint = if command == RTL { ". --end return flies back to the pads" } else { "" };
        mission.warn(format!("dropped: {} of {}{hint}", numbers.len(), command_name(command)));
    }
    if !builder.points.is_empty() {
        mission.add_route(Route { home_m, ..Route::new("Mission".into(), builder.points) });
    }
    Ok(())
}

fn command_name(command: u16) -> String {
    match <MavCmd as num_traits::FromPrimitive>::from_u16(command) {
        Some(known) => format!("{} ({command})", format!("{known:?}").trim_start_matches("MAV_CMD_")),
        None => format!("command {command}"),
    }
}

/// A mission's items in the order in which they run, without the jumps.
struct Unrolled<'a> {
    items: Vec<&'a MissionItem>,
    has_jumped: bool,
}

/// The indices of the items that jumps can lead to. Where a number or a tag is used twice, the first counts.
#[derive(Default)]
struct JumpTable {
    by_number: BTreeMap<i64, usize>,
    by_tag: BTreeMap<i64, usize>,
}

impl JumpTable {
    fn new(items: &[MissionItem]) -> Self {
        let mut table = Self::default();
        for (index, item) in items.iter().enumerate() {
            table.by_number.entry(item.number.into()).or_insert(index);
            if item.command == TAG {
                table.by_tag.entry(item.params[0] as i64).or_insert(index);
            }
        }
        table
    }

    /// The index of the item that a jump leads to.
    fn destination(&self, jump: &MissionItem) -> Result<usize> {
        let [label, _] = jump.params;
        let indices = if jump.command == JUMP { &self.by_number } else { &self.by_tag };
        match indices.get(&(label as i64)) {
            Some(index) => Ok(*index),
            None => bail!("item {} jumps to {label}, which is not in the mission", jump.number),
        }
    }
}

/// Follows the jumps. As in ArduCopter 4.6, a jump's count is never reset, so an inner loop repeats only on the first
/// pass of an outer one.
fn unroll(items: &[MissionItem]) -> Result<Unrolled<'_>> {
    let jump_table = JumpTable::new(items);
    let mut unrolled = Unrolled { items: Vec::new(), has_jumped: false };
    let mut times_taken = vec![0.0; items.len()];
    let mut index = 0;
    let mut steps = 0;
    while let Some(item) = items.get(index) {
        steps += 1;
        if steps > items.len() + MAX_REPEATS {
            bail!("its jumps repeat over {MAX_REPEATS} items");
        }
        if !matches!(item.command, JUMP | JUMP_TO_TAG) {
            unrolled.items.push(item);
            index += 1;
            continue;
        }
        let [_, repeats] = item.params;
        let is_endless = repeats < 0.0;
        if !is_endless && times_taken[index] >= repeats.trunc() {
            index += 1;
            continue;
        }
        let destination = jump_table.destination(item)?;
        if is_endless && destination <= index {
            bail!("item {} is an endless jump, and a flight must end. Give it a number of repeats", item.number);
        }
        times_taken[index] += 1.0;
        unrolled.has_jumped = true;
        index = destination;
    }
    Ok(unrolled)
}

/// The route so far, and the state that the autopilot would have at its end.
struct RouteBuilder {
    points: Vec<Waypoint>,
    /// The last height that was given, which an item with a height of 0 keeps.
    height_m: f64,
    /// What `height_m` is measured from.
    above: Heights,
    /// The last speed that was set, or `None` for the default speed.
    speed_mps: Option<f64>,
    /// Whether there has been a landing or an RTL.
    has_ended: bool,
    /// For each command that skein does not fly, the numbers of its items.
    dropped: BTreeMap<u16, BTreeSet<u32>>,
    notes: BTreeSet<&'static str>,
}

impl RouteBuilder {
    fn new() -> Self {
        Self {
            points: Vec::new(),
            height_m: 0.0,
            above: Heights::None,
            speed_mps: None,
            has_ended: false,
            dropped: BTreeMap::new(),
            notes: BTreeSet::new(),
        }
    }

    fn run(&mut self, item: &MissionItem) -> Result<()> {
        let [first, second] = item.params;
        match item.command {
            WAYPOINT | LOITER_TIME | SPLINE => {
                if item.command == SPLINE {
                    self.notes.insert("splines are flown as straight legs");
                }
                self.fly_to(item)?;
                self.wait(first);
            }
            TAKE_OFF | VTOL_TAKE_OFF | LOITER_TO_HEIGHT => self.fly_to(item)?,
            LOITER_FOR_EVER | LOITER_TURNS | ARC => {
                self.notes.insert("circles, arcs and loiters without end are flown as plain waypoints");
                self.fly_to(item)?;
            }
            LAND | VTOL_LAND | PLACE_PAYLOAD => {
                // ArduCopter flies to the place at the height that it has.
                self.fly_to(&MissionItem { height_m: 0.0, ..*item })?;
                self.has_ended = item.command != PLACE_PAYLOAD;
                if item.command == PLACE_PAYLOAD {
                    self.notes.insert("a place to set a payload down is only flown over");
                }
            }
            // A negative delay lasts until a time of day, and is dropped.
            DELAY if first >= 0.0 => self.wait(first),
            CHANGE_SPEED if first < CLIMB_SPEED => self.change_speed(second),
            TAG | INCLUSION_CORNER..=EXCLUSION_CIRCLE => {}
            command => {
                self.has_ended |= command == RTL;
                self.dropped.entry(command).or_default().insert(item.number);
            }
        }
        Ok(())
    }

    fn change_speed(&mut self, speed_mps: f64) {
        if speed_mps > 0.0 {
            self.speed_mps = Some(speed_mps);
        } else if speed_mps == DEFAULT_SPEED {
            self.speed_mps = None;
        }
    }

    /// Adds the item's waypoint. A place of 0,0 means the present place, and a height of 0 the present height.
    fn fly_to(&mut self, item: &MissionItem) -> Result<()> {
        let has_place = item.written_place != HERE;
        let has_height = item.height_m != 0.0;
        let place = if has_place { Some(item.place()?) } else { self.points.last().map(|last| last.place) };
        if has_place || has_height {
            // A frame that is not global is refused even without a height, since it changes what the place means.
            let above = item.above()?;
            if has_height {
                self.height_m = item.height_m;
                self.above = above;
            }
        }
        if self.has_ended {
            self.notes.insert("the mission goes on after a landing or a return. The formation flies straight on");
        }
        if let Some(place) = place {
            self.points.push(Waypoint { speed_mps: self.speed_mps, ..Waypoint::new(place, self.height_m, self.above) });
        }
        Ok(())
    }

    /// Adds a wait to the last waypoint.
    fn wait(&mut self, wait_s: f64) {
        if let Some(last) = self.points.last_mut() {
            last.wait_s += wait_s.max(0.0);
        } else if wait_s > 0.0 {
            self.notes.insert("dropped: a wait before the first waypoint");
        }
    }
}

/// Adds the circles and polygons among `items` to the mission's geofence.
fn add_geofence(items: &[MissionItem], mission: &mut Mission) -> Result<()> {
    let mut index = 0;
    while let Some(item) = items.get(index) {
        let is_inclusion = matches!(item.command, INCLUSION_CORNER | INCLUSION_CIRCLE);
        let side = if is_inclusion { Side::Inside } else { Side::KeepOut };
        match item.command {
            INCLUSION_CIRCLE | EXCLUSION_CIRCLE => {
                let [radius_m, _] = item.params;
                mission.add_geofence_circle(side, item.place()?, radius_m)?;
                index += 1;
            }
            INCLUSION_CORNER | EXCLUSION_CORNER => {
                let corners = polygon_corners(&items[index..])?;
                index += corners.len();
                mission.add_geofence_polygon(side, corners);
            }
            _ => index += 1,
        }
    }
    Ok(())
}

/// The corners of the polygon that `items` starts with. Each corner's first parameter says how many there are.
fn polygon_corners(items: &[MissionItem]) -> Result<Vec<LatLon>> {
    let MissionItem { number, command, params: [count, _], .. } = items[0];
    match items.get(..(count as usize).max(MIN_CORNERS)) {
        Some(corners) if corners.iter().all(|corner| corner.command == command && corner.params[0] == count) => {
            corners.iter().map(MissionItem::place).collect()
        }
        _ => bail!("item {number} starts a geofence polygon of {count} corners, and they do not follow"),
    }
}
