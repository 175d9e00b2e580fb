//! A member's height over its route. It leaves the route's height by one layer step to pass a vehicle, and comes back.

use super::conflict_probe::ConflictProbe;
use super::passing_height::{LEAST_ROOM_M, slope_room_m};
use crate::agent::position_control::Segment;
use crate::geometry::{Airframe, DVec3, Motion, Persistence};
use crate::protocol::Level;
use crate::time::FlightTime;

/// How far beyond its promise, in progress, a member looks for a reason to change its level.
const LOOK_AHEAD_S: f64 = 4.0;
/// How far it must see the route's height free, before it goes back to that.
const WAY_BACK_S: f64 = 8.0;
/// If one layer step does not clear the way, these shares of the room for a further climb are tried.
const SLOPE_SHARES: [f64; 4] = [0.125, 0.25, 0.5, 1.0];

/// The level that a member is at or on its way to.
#[derive(Clone, Debug)]
pub struct LevelKeeper {
    /// The last change, as a move along the vertical.
    change: Segment,
    /// The member would pass over something, if the terms gave it leave.
    pub wants_to_climb: bool,
}

impl LevelKeeper {
    pub fn new() -> Self {
        let change =
            Segment::new(DVec3::ZERO, DVec3::ZERO, Airframe::USUAL.climb_mps, &Airframe::USUAL, FlightTime::ZERO);
        Self { change, wants_to_climb: false }
    }

    pub fn level(&self, clock: FlightTime) -> Level {
        match self.change.path.end().z {
            _ if clock < self.change.end_at() => Level::Changing,
            offset_m if offset_m > LEAST_ROOM_M => Level::High,
            offset_m if offset_m < -LEAST_ROOM_M => Level::Low,
            _ => Level::Route,
        }
    }

    /// The offset from the route, and its rate.
    pub fn offset(&self, clock: FlightTime) -> Motion {
        self.change.sample(clock)
    }

    /// The offset now, and once the change is done.
    pub fn offsets_m(&self, clock: FlightTime) -> [f64; 2] {
        [self.offset(clock).position.z, self.change.path.end().z]
    }

    /// Starts a change of level, if another is better for a member that has promised `stop_s` and goes no further than
    /// `end_s`.
    pub fn choose(&mut self, probe: &ConflictProbe, stop_s: f64, end_s: f64) {
        let context = probe.context;
        self.wants_to_climb = false;
        if self.level(context.clock) == Level::Changing {
            return;
        }
        let rtl_plan = &context.flight.rtl_plan;
        let [_, from_m] = self.offsets_m(context.clock);
        let ahead = |offset_m: f64, span_s: f64| probe.obstruction((stop_s + span_s).min(end_s), [offset_m; 2]);
        let is_good = |offset_m: f64, span_s: f64| {
            offset_m != from_m && ahead(offset_m, span_s).is_none() && probe.may_change(stop_s, [from_m, offset_m])
        };
        let over_m = || {
            let ends_s = [probe.at_s, (stop_s + LOOK_AHEAD_S).min(end_s)];
            let [here_m, there_m] = ends_s.map(|at_s| context.paths.trajectory.sample(context.rank, at_s).position.z);
            let room_m = slope_room_m(here_m.max(there_m), rtl_plan);
            let shares = SLOPE_SHARES.into_iter().filter(|_| room_m > LEAST_ROOM_M);
            let mut offsets_m = [0.0].into_iter().chain(shares).map(|share| rtl_plan.step_m + share * room_m);
            offsets_m.find(|offset_m| is_good(*offset_m, LOOK_AHEAD_S))
        };

        let obstruction = ahead(from_m, LOOK_AHEAD_S);
        let way_back_s = if obstruction.is_some() { LOOK_AHEAD_S } else { WAY_BACK_S };
        // Whatever is not there for good may yet sink, so it is passed under only where there is no choice.
        let may_pass_under = obstruction == Some(Persistence::Permanent) || probe.makes_way;
        let to_m = if is_good(0.0, way_back_s) {
            0.0
        } else if let Some(offset_m) = obstruction.and_then(|_| over_m()) {
            self.wants_to_climb = !context.membership.terms().allows_climb();
            if self.wants_to_climb { return } else { offset_m }
        } else if obstruction.is_some() && may_pass_under && is_good(-rtl_plan.step_m, LOOK_AHEAD_S) {
            -rtl_plan.step_m
        } else {
            return;
        };
        let airframe = context.flight.airframe();
        self.change = Segment::new(DVec3::Z * from_m, DVec3::Z * to_m, airframe.climb_mps, airframe, context.clock);
    }
}
