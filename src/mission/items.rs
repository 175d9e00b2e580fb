//! MAVLink mission items, run as ArduCopter would run them, to give a route and a fence.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, anyhow, bail};
use mavlink::dialects::ardupilotmega::MavCmd;

use super::{Heights, Mission, Route, Side, Waypoint, place};
use crate::geometry::LatLon;

pub const WAYPOINT: u16 = 16;
const LOITER_FOR_EVER: u16 = 17;
const LOITER_TURNS: u16 = 18;
const LOITER_TIME: u16 = 19;
pub const RETURN: u16 = 20;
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
/// How many items may be run again by jumps.
const MAX_REPEATS: usize = 100_000;

#[derive(Clone, Copy, Debug)]
pub struct Item {
    /// What a jump calls it.
    pub number: u32,
    pub frame: u16,
    pub command: u16,
    /// The last three are latitude, longitude and height. One that is not given is 0.
    pub params: [f64; 7],
}

impl Item {
    /// A list of these has no home row.
    pub fn is_fence_or_rally(&self) -> bool {
        matches!(self.command, FENCE_RETURN..=EXCLUSION_CIRCLE | RALLY)
    }

    fn place(&self) -> Result<LatLon> {
        let [.., lat, lon, _] = self.params;
        place(lat, lon, "latitude comes first").map_err(|cause| anyhow!("item {}: `{lat}, {lon}` {cause}", self.number))
    }

    fn above(&self) -> Result<Heights> {
        Ok(match self.frame {
            0 | 5 => Heights::Absolute,
            3 | 6 => Heights::Relative,
            10 | 11 => Heights::Terrain,
            frame => bail!("item {} is in frame {frame}, and a waypoint must be in 0, 3 or 10", self.number),
        })
    }
}

/// The route so far.
#[derive(Default)]
struct Flown {
    points: Vec<Waypoint>,
    /// What a height of 0 keeps.
    height: Option<(f64, Heights)>,
    speed_mps: Option<f64>,
    has_ended: bool,
    dropped: BTreeMap<u16, BTreeSet<u32>>,
    notes: BTreeSet<&'static str>,
}

pub fn run(items: &[Item], home_m: Option<f64>, mission: &mut Mission) -> Result<()> {
    fence(items, mission)?;
    let mut flown = Flown::default();
    let (order, jumped) = unroll(items)?;
    order.into_iter().try_for_each(|item| flown.run(item))?;
    flown.notes.extend(jumped.then_some("jumps are unrolled"));
    flown.notes.iter().for_each(|note| mission.warn(*note));
    for (command, numbers) in &flown.dropped {
        let hint = if *command == RETURN { ". --end return flies back to the pads" } else { "" };
        mission.warn(format!("dropped: {} of {}{hint}", numbers.len(), name(*command)));
    }
    if !flown.points.is_empty() {
        mission.add(Route { home_m, ..Route::new("Mission".into(), flown.points) });
    }
    Ok(())
}

fn name(command: u16) -> String {
    match <MavCmd as num_traits::FromPrimitive>::from_u16(command) {
        Some(known) => format!("{} ({command})", format!("{known:?}").trim_start_matches("MAV_CMD_")),
        None => format!("command {command}"),
    }
}

/// The items in the order in which they run, and whether any jump was taken. As in ArduCopter 4.6, a jump's
/// count is never reset, so an inner loop repeats only on the first pass of an outer one.
fn unroll(items: &[Item]) -> Result<(Vec<&Item>, bool)> {
    let firsts = || items.iter().enumerate().rev();
    let numbered: BTreeMap<i64, usize> = firsts().map(|(at, item)| (item.number.into(), at)).collect();
    let tags = firsts().filter(|(_, item)| item.command == TAG);
    let tagged: BTreeMap<i64, usize> = tags.map(|(at, item)| (item.params[0] as i64, at)).collect();
    let (mut order, mut taken, mut at, mut steps) = (Vec::new(), BTreeMap::<usize, f64>::new(), 0, 0);
    while let Some(item @ &Item { number, command, params: [target, repeats, ..], .. }) = items.get(at) {
        (at, steps) = (at + 1, steps + 1);
        if steps > items.len() + MAX_REPEATS {
            bail!("its jumps repeat over {MAX_REPEATS} items");
        } else if !matches!(command, JUMP | JUMP_TO_TAG) {
            order.push(item);
            continue;
        }
        let count = taken.entry(at).or_default();
        if repeats >= 0.0 && *count >= repeats.trunc() {
            continue;
        }

        *count += 1.0;
        let found = if command == JUMP { &numbered } else { &tagged }.get(&(target as i64));
        let to = *found.ok_or_else(|| anyhow!("item {number} jumps to {target}, which is not in the mission"))?;
        if repeats < 0.0 && to < at {
            bail!("item {number} is an endless jump, and a flight must end. Give it a number of repeats");
        }
        at = to;
    }
    Ok((order, taken.values().any(|count| *count > 0.0)))
}

impl Flown {
    fn run(&mut self, item: &Item) -> Result<()> {
        let [first, second, ..] = item.params;
        match item.command {
            WAYPOINT | LOITER_TIME | SPLINE => {
                self.notes.extend((item.command == SPLINE).then_some("splines are flown as straight legs"));
                self.go(item)?;
                self.wait(first);
            }
            TAKE_OFF | VTOL_TAKE_OFF | LOITER_TO_HEIGHT => self.go(item)?,
            LOITER_FOR_EVER | LOITER_TURNS | ARC => {
                self.notes.insert("circles, arcs and loiters without end are flown as plain waypoints");
                self.go(item)?;
            }
            // ArduCopter gets there at the height that it has.
            LAND | VTOL_LAND | PLACE_PAYLOAD => {
                let [a, b, c, d, lat, lon, _] = item.params;
                self.go(&Item { params: [a, b, c, d, lat, lon, 0.0], ..*item })?;
                self.has_ended = item.command != PLACE_PAYLOAD;
                self.notes.extend((!self.has_ended).then_some("a place to set a payload down is only flown over"));
            }
            // A negative delay is until a time of day.
            DELAY if first >= 0.0 => self.wait(first),
            // Air or ground speed, not a rate of climb. -1 is no change, and -2 the default.
            CHANGE_SPEED if first < 2.0 && second > 0.0 => self.speed_mps = Some(second),
            CHANGE_SPEED if first < 2.0 => self.speed_mps = self.speed_mps.filter(|_| second != -2.0),
            TAG | INCLUSION_CORNER..=EXCLUSION_CIRCLE => {}
            command => {
                self.has_ended |= command == RETURN;
                self.dropped.entry(command).or_default().insert(item.number);
            }
        }
        Ok(())
    }

    /// 0,0 is here, and a height of 0 is the present one.
    fn go(&mut self, item: &Item) -> Result<()> {
        let [.., lat, lon, height_m] = item.params;
        let place =
            if (lat, lon) == (0.0, 0.0) { self.points.last().map(|here| here.place) } else { Some(item.place()?) };
        if height_m != 0.0 || (lat, lon) != (0.0, 0.0) {
            let above = item.above()?;
            self.height = (height_m != 0.0).then_some((height_m, above)).or(self.height);
        }
        if self.has_ended {
            self.notes.insert("the mission goes on after a landing or a return. The formation flies straight on");
        }
        let (height_m, above) = self.height.unwrap_or((0.0, Heights::None));
        let point = |place| Waypoint { speed_mps: self.speed_mps, ..Waypoint::new(place, height_m, above) };
        self.points.extend(place.map(point));
        Ok(())
    }

    fn wait(&mut self, wait_s: f64) {
        match self.points.last_mut() {
            Some(here) => here.wait_s += wait_s.max(0.0),
            None => self.notes.extend((wait_s > 0.0).then_some("dropped: a wait before the first waypoint")),
        }
    }
}

/// Each corner says how many its polygon has.
fn fence(items: &[Item], mission: &mut Mission) -> Result<()> {
    let mut rest = items;
    while let [item @ Item { command, params: [size, ..], .. }, ..] = rest {
        let side = if matches!(*command, INCLUSION_CORNER | INCLUSION_CIRCLE) { Side::Inside } else { Side::KeepOut };
        let mut used = 1;
        match *command {
            INCLUSION_CIRCLE | EXCLUSION_CIRCLE => mission.add_circle(side, item.place()?, *size)?,
            INCLUSION_CORNER | EXCLUSION_CORNER => {
                used = (*size as usize).max(3);
                let belongs = |other: &Item| (other.command, other.params[0]) == (*command, *size);
                let Some(corners) = rest.get(..used).filter(|corners| corners.iter().all(belongs)) else {
                    bail!("item {} starts a fence polygon of {size} corners, and they do not follow", item.number);
                };
                mission.add_fence(side, corners.iter().map(Item::place).collect::<Result<_>>()?);
            }
            _ => {}
        }
        rest = &rest[used..];
    }
    Ok(())
}
