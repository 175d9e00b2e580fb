//! Runs MAVLink mission items as ArduCopter would, to give a route and a geofence.
//!
//! QGC WPL files and QGroundControl plans are both lists of such items. Each command that is dropped is named.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};

use super::contents::Mission;
use super::geofence::{MIN_CORNERS, Side};
use super::item::{
    ARC, CAMERA_CONTROL, CHANGE_SPEED, CLIMB_SPEED, DEFAULT_SPEED, DELAY, EXCLUSION_CIRCLE, EXCLUSION_CORNER, HERE,
    INCLUSION_CIRCLE, INCLUSION_CORNER, LAND, LAST_NAVIGATION, LOITER_FOR_EVER, LOITER_TIME, LOITER_TO_HEIGHT,
    LOITER_TURNS, MissionItem, PLACE_PAYLOAD, RTL, SPLINE, START_PHOTOS, STOP_PHOTOS, TAG, TAKE_OFF,
    TRIGGER_BY_DISTANCE, VTOL_LAND, VTOL_TAKE_OFF, WAYPOINT, command_name,
};
use super::jumps::RunningOrder;
use super::route::{Heights, Route, Waypoint};
use crate::geometry::{LatLon, Trigger};
use crate::text::counted;

/// With their waypoints, this many items take as much memory as the most points that a file may have.
const MAX_ITEMS: usize = 1_400_000;
/// A home that is further than this from the mission is left over from another field.
const MAX_HOME_DISTANCE_M: f64 = 10_000.0;
/// The note for a mission that ends with a return.
const RETURN_NOTE: &str = "the mission ends with a return to launch, which the formation flies only with --end return";

/// Where a mission was planned to start, as far as its file says.
#[derive(Clone, Copy, Default)]
pub struct Home {
    place: Option<LatLon>,
    elevation_m: Option<f64>,
}

impl Home {
    /// Planners write 0 for what they do not know.
    pub fn new(place: Option<LatLon>, elevation_m: Option<f64>) -> Self {
        Self { place: place.filter(|place| *place != HERE), elevation_m: elevation_m.filter(|metres| *metres != 0.0) }
    }
}

/// Adds an item to a list, unless that is full.
pub fn push(items: &mut Vec<MissionItem>, item: MissionItem) -> Result<(), String> {
    if items.len() >= MAX_ITEMS {
        return Err(format!("the mission is over the limit of {MAX_ITEMS} items"));
    }
    items.push(item);
    Ok(())
}

/// Adds the route and the geofence that `items` make to `mission`.
pub fn run(items: &[MissionItem], home: Home, mission: &mut Mission) -> Result<()> {
    add_geofence(items, mission)?;
    let mut order = RunningOrder::new(items)?;
    let mut builder = RouteBuilder::new();
    while let Some(item) = order.next_item()? {
        builder.run(item)?;
        let ending = match item.command {
            RTL => "returns to launch",
            LOITER_FOR_EVER => "loiters without end",
            LAND | VTOL_LAND if takes_off_next(order.rest()) => {
                builder.notes.insert("the mission lands and takes off again. The formation flies straight on");
                continue;
            }
            LAND | VTOL_LAND => "lands",
            _ => continue,
        };
        if order.rest().iter().any(|later| later.command <= LAST_NAVIGATION) {
            let left_out = counted(order.rest().len(), "item");
            let number = item.number;
            mission.warn(format!("item {number} {ending}, and ArduCopter goes no further. That leaves out {left_out}"));
        }
        break;
    }
    if order.has_jumped() {
        builder.notes.insert("jumps are unrolled");
    }
    builder.start_at_home_if_one_place(home);
    for note in builder.notes {
        mission.warn(note);
    }
    for (command, numbers) in builder.dropped {
        mission.dropped.add(format!("{} of {}", numbers.len(), command_name(command)));
    }
    if builder.has_dropped_wait {
        mission.dropped.add("a wait before the first waypoint");
    }
    if !builder.points.is_empty() {
        mission.add_route(Route { home_m: home.elevation_m, ..Route::new("Mission".into(), builder.points) });
    }
    Ok(())
}

/// Whether the first of these items that moves the vehicle is a take-off. Only then can a mission outlast a landing.
fn takes_off_next(items: &[MissionItem]) -> bool {
    let next = items.iter().find(|item| item.command <= LAST_NAVIGATION && item.command != DELAY);
    next.is_some_and(|item| matches!(item.command, TAKE_OFF | VTOL_TAKE_OFF))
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
    trigger: Trigger,
    /// Whether a photo was asked for before the first waypoint. It is taken there.
    owes_photo: bool,
    /// The first take-off, at the place where the planner drew it, or `None` if it has no place.
    drawn_take_off: Option<Waypoint>,
    /// For each command that skein does not fly, the numbers of its items.
    dropped: BTreeMap<u16, BTreeSet<u32>>,
    has_dropped_wait: bool,
    notes: BTreeSet<&'static str>,
}

impl RouteBuilder {
    fn new() -> Self {
        Self {
            points: Vec::new(),
            height_m: 0.0,
            above: Heights::None,
            speed_mps: None,
            trigger: Trigger::Off,
            owes_photo: false,
            drawn_take_off: None,
            dropped: BTreeMap::new(),
            has_dropped_wait: false,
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
            TAKE_OFF | VTOL_TAKE_OFF => self.take_off(item)?,
            LOITER_TO_HEIGHT => self.fly_to(item)?,
            LOITER_FOR_EVER | LOITER_TURNS | ARC => {
                self.notes.insert("circles, arcs and loiters without end are flown as plain waypoints");
                self.fly_to(item)?;
            }
            LAND | VTOL_LAND | PLACE_PAYLOAD => {
                // ArduCopter flies to the place at the height that it has.
                self.fly_to(&MissionItem { height_m: 0.0, ..*item })?;
                if item.command == PLACE_PAYLOAD {
                    self.notes.insert("a place to set a payload down is only flown over");
                }
            }
            RTL => {
                self.notes.insert(RETURN_NOTE);
            }
            // A negative delay lasts until a time of day, and is dropped.
            DELAY if first >= 0.0 => self.wait(first),
            CHANGE_SPEED if first < CLIMB_SPEED => self.change_speed(second),
            CAMERA_CONTROL => self.use_camera(first == 1.0, self.trigger),
            TRIGGER_BY_DISTANCE => self.use_camera(second == 1.0, Trigger::distance(first)),
            START_PHOTOS if second == 0.0 && first > 0.0 => self.use_camera(true, Trigger::time(first)),
            START_PHOTOS => {
                if second > 1.0 {
                    self.notes.insert("of a series of photos, only the first is taken");
                }
                self.use_camera(true, self.trigger);
            }
            STOP_PHOTOS if matches!(self.trigger, Trigger::Time(_)) => self.use_camera(false, Trigger::Off),
            STOP_PHOTOS | TAG | INCLUSION_CORNER..=EXCLUSION_CIRCLE => {}
            command => {
                self.dropped.entry(command).or_default().insert(item.number);
            }
        }
        Ok(())
    }

    /// ArduCopter climbs where it is, whatever place the item names.
    fn take_off(&mut self, item: &MissionItem) -> Result<()> {
        self.fly_to(&MissionItem { written_place: HERE, ..*item })?;
        if self.points.is_empty() && item.written_place != HERE {
            self.drawn_take_off = item.place().ok().map(|place| self.waypoint_at(place));
        }
        Ok(())
    }

    /// A route needs two places. If a take-off and one waypoint are all that is drawn, the leg between them is flown.
    fn start_at_home_if_one_place(&mut self, home: Home) {
        let (Some(take_off), Some(&Waypoint { place, .. })) = (self.drawn_take_off, self.points.first()) else {
            return;
        };
        if self.points.iter().all(|point| point.place == place) {
            let near_home = home.place.filter(|home| home.distance_m(place) < MAX_HOME_DISTANCE_M);
            self.points.insert(0, Waypoint { place: near_home.unwrap_or(take_off.place), ..take_off });
            self.notes.insert("the mission goes to only one place, so the route starts where it was planned to start");
        }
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
        if let Some(place) = place {
            self.points.push(self.waypoint_at(place));
        }
        Ok(())
    }

    fn waypoint_at(&self, place: LatLon) -> Waypoint {
        Waypoint {
            speed_mps: self.speed_mps,
            trigger: self.trigger,
            photo: self.owes_photo && self.points.is_empty(),
            ..Waypoint::new(place, self.height_m, self.above)
        }
    }

    /// A camera's command runs once the waypoint before it is reached.
    fn use_camera(&mut self, takes_photo: bool, trigger: Trigger) {
        self.trigger = trigger;
        match self.points.last_mut() {
            Some(last) => *last = Waypoint { photo: last.photo || takes_photo, trigger, ..*last },
            None => self.owes_photo |= takes_photo,
        }
    }

    /// Adds a wait to the last waypoint.
    fn wait(&mut self, wait_s: f64) {
        match self.points.last_mut() {
            Some(last) => last.wait_s += wait_s.max(0.0),
            None => self.has_dropped_wait |= wait_s > 0.0,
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
