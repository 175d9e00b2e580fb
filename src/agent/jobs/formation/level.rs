//! A member's height over its route. It leaves the route's height by one layer step to pass a vehicle, and comes back.

use super::conflict_probe::ConflictProbe;
use crate::agent::position_control::Segment;
use crate::geometry::{CLIMB_MPS, DVec3, Motion, Persistence};
use crate::protocol::Level;
use crate::time::FlightTime;

/// How far beyond its promise, in progress, a member looks for a reason to change its level.
const LOOK_AHEAD_S: f64 = 4.0;
/// How far it must see the route's height free, before it goes back to that.
const WAY_BACK_S: f64 = 8.0;

/// The level that a member is at or on its way to.
#[derive(Clone, Debug)]
pub struct LevelKeeper {
    goal: Level,
    /// The last change, as a move along the vertical.
    change: Segment,
    /// The member would pass over something, if the terms gave it leave.
    pub wants_to_climb: bool,
}

impl LevelKeeper {
    pub fn new() -> Self {
        let change = Segment::new(DVec3::ZERO, DVec3::ZERO, CLIMB_MPS, FlightTime::ZERO);
        Self { goal: Level::Route, change, wants_to_climb: false }
    }

    pub fn level(&self, clock: FlightTime) -> Level {
        if clock < self.change.end_at() { Level::Changing } else { self.goal }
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
        let offset_m = |level: Level| level.steps()[0] * context.flight.rtl_plan.step_m;
        let ahead = |level: Level, span_s: f64| probe.obstruction((stop_s + span_s).min(end_s), [offset_m(level); 2]);
        let can_reach = |level: Level| probe.may_change(stop_s, [offset_m(self.goal), offset_m(level)]);
        let is_good =
            |level: Level, span_s: f64| level != self.goal && ahead(level, span_s).is_none() && can_reach(level);

        let obstruction = ahead(self.goal, LOOK_AHEAD_S);
        let way_back_s = if obstruction.is_some() { LOOK_AHEAD_S } else { WAY_BACK_S };
        // Whatever is not there for good may yet sink, so it is passed under only where there is no choice.
        let may_pass_under = obstruction == Some(Persistence::Permanent) || probe.makes_way;
        let better = if is_good(Level::Route, way_back_s) {
            Level::Route
        } else if obstruction.is_some() && is_good(Level::High, LOOK_AHEAD_S) {
            self.wants_to_climb = !context.membership.terms().allows_climb();
            if self.wants_to_climb { return } else { Level::High }
        } else if obstruction.is_some() && may_pass_under && is_good(Level::Low, LOOK_AHEAD_S) {
            Level::Low
        } else {
            return;
        };
        let [from, to] = [self.goal, better].map(|level| DVec3::Z * offset_m(level));
        self.change = Segment::new(from, to, CLIMB_MPS, context.clock);
        self.goal = better;
    }
}
