//! The master's check of every member's path against the volumes of the vehicles that have left, and of outsiders.
//! It tells the master whether to go on, to wait, or to pass over or under.
//!
//! The check reaches as far as a new promise and the braking after it could take the formation.

use crate::geometry::{DVec3, MIN_HEIGHT_M, Persistence, Volume};
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::protocol::{AltitudeOffset, Progress};
use crate::time::FlightTime;
use crate::timing::FORMATION_HORIZON_S;

/// A path is checked in straight stretches of this much progress.
const STRETCH_S: f64 = 0.5;
/// The room kept above and below a volume, beyond the separation. It is under the margin between RTL layers, so that
/// an offset of one layer step clears a volume.
const HEADROOM_M: f64 = 1.0;
/// A path that comes less than this much nearer to a volume only skirts it.
const SKIRTING_M: f64 = 0.05;
/// Altitude offsets are sent in whole centimetres, so a height may pass its limit by this much.
const ROUNDING_M: f64 = 0.01;
/// The altitude offsets to try, the best first, in layer steps above the route.
const OFFSET_STEPS: [f64; 5] = [0.0, 1.0, -1.0, 2.0, -2.0];

/// The formation and the volumes at one tick.
pub struct ConflictProbe<'a> {
    pub flight: &'a FormationFlight,
    pub members: RankSet,
    pub volumes: &'a [Volume],
    /// How far along its trajectory the formation is.
    pub progress_s: f64,
    pub altitude_offset: AltitudeOffset,
    pub clock: FlightTime,
}

/// The manoeuvre to check: the next `span_s` of progress, at any altitude offset between two.
#[derive(Clone, Copy)]
struct Manoeuvre {
    from_offset_m: f64,
    to_offset_m: f64,
    span_s: f64,
}

/// How near a stretch of a member's path comes to a volume.
struct Approach {
    /// The distance to the volume, as seen from above.
    horizontal_m: f64,
    /// The distance above or below the volume.
    vertical_m: f64,
}

impl ConflictProbe<'_> {
    /// The most lasting obstruction that a new promise could lead into, or `None` if the way is clear.
    pub fn obstruction(&self) -> Option<Persistence> {
        self.check(Manoeuvre {
            from_offset_m: self.present_offset_m(),
            to_offset_m: self.altitude_offset.goal_m(),
            span_s: self.promise_s(),
        })
    }

    /// A change of altitude offset to start, or `None` to keep the present one. At rest, the formation changes height
    /// to pass a permanent obstruction. Without one, it returns to the height of its route, at rest or on the move.
    pub fn better_altitude_offset(&self, obstruction: Option<Persistence>, at_rest: bool) -> Option<AltitudeOffset> {
        let is_changing = self.clock < self.altitude_offset.done_at();
        if is_changing {
            return None;
        }
        match obstruction {
            Some(Persistence::Permanent) if at_rest => self.offset_to_pass(),
            Some(Persistence::Permanent) => None,
            _ => self.offset_back_to_route(),
        }
    }

    /// The change back to the height of the route, if the way is clear during it and for two promises after.
    fn offset_back_to_route(&self) -> Option<AltitudeOffset> {
        let from_offset_m = self.altitude_offset.goal_m();
        if from_offset_m == 0.0 {
            return None;
        }
        let change = self.altitude_offset.towards(0.0, self.clock);
        let span_s = change.done_at() - self.clock + 2.0 * self.promise_s();
        let is_clear = self.check(Manoeuvre { from_offset_m, to_offset_m: 0.0, span_s }).is_none();
        if is_clear { Some(change) } else { None }
    }

    /// The change to the first offset that can be reached on the spot, and has no permanent obstruction ahead.
    fn offset_to_pass(&self) -> Option<AltitudeOffset> {
        for steps in OFFSET_STEPS {
            let to_offset_m = steps * self.flight.rtl_plan.step_m;
            let change = Manoeuvre { from_offset_m: self.altitude_offset.goal_m(), to_offset_m, span_s: 0.0 };
            let onward = Manoeuvre { from_offset_m: to_offset_m, to_offset_m, span_s: self.promise_s() };
            if self.check(change).is_none() && self.check(onward) != Some(Persistence::Permanent) {
                return Some(self.altitude_offset.towards(to_offset_m, self.clock));
            }
        }
        None
    }

    fn present_offset_m(&self) -> f64 {
        let (offset_m, _) = self.altitude_offset.sample(self.clock);
        offset_m
    }

    /// The progress that a promise and the braking after it can add.
    fn promise_s(&self) -> f64 {
        FORMATION_HORIZON_S + Progress::braking_s(self.flight.plan.speed_mps) / 2.0 + STRETCH_S
    }

    /// The most lasting obstruction that any member would meet in a manoeuvre.
    fn check(&self, manoeuvre: Manoeuvre) -> Option<Persistence> {
        let is_on_route = manoeuvre.from_offset_m == 0.0 && manoeuvre.to_offset_m == 0.0;
        if self.volumes.is_empty() && is_on_route {
            return None;
        }
        self.members.iter().filter_map(|rank| self.check_member(rank, manoeuvre)).max()
    }

    /// The most lasting obstruction on one member's path. A height that is not allowed counts as a permanent one.
    fn check_member(&self, rank: Rank, manoeuvre: Manoeuvre) -> Option<Persistence> {
        let Manoeuvre { from_offset_m, to_offset_m, span_s } = manoeuvre;
        let trajectory = &self.flight.trajectory;
        let start = trajectory.sample(rank, self.progress_s).position;
        let stretches = ((span_s / STRETCH_S).ceil() as u32).max(1);
        let mut worst = None;
        let mut from = start;
        for stretch in 1..=stretches {
            let to = trajectory.sample(rank, self.progress_s + span_s.min(f64::from(stretch) * STRETCH_S)).position;
            if to_offset_m != 0.0 && !self.is_allowed_height(to.z + to_offset_m) {
                return Some(Persistence::Permanent);
            }
            let low_m = from.z.min(to.z) + from_offset_m.min(to_offset_m);
            let high_m = from.z.max(to.z) + from_offset_m.max(to_offset_m);
            for volume in self.volumes {
                let approach = Approach {
                    horizontal_m: volume.gap_to_line_m(from.truncate(), to.truncate()),
                    vertical_m: volume.vertical_gap_m(low_m, high_m),
                };
                if self.is_too_near(&approach) && !self.gets_away(volume, start, &approach) {
                    worst = worst.max(Some(volume.persistence));
                }
            }
            from = to;
        }
        worst
    }

    /// Whether the formation may fly this high: clear of the ground, and under both the ceiling and the RTL layers.
    fn is_allowed_height(&self, height_m: f64) -> bool {
        let FormationFlight { plan, rtl_plan, .. } = self.flight;
        let highest_m = plan.ceiling_m.min(rtl_plan.route_top_m + rtl_plan.step_m);
        (MIN_HEIGHT_M - ROUNDING_M..=highest_m + ROUNDING_M).contains(&height_m)
    }

    fn is_too_near(&self, approach: &Approach) -> bool {
        approach.vertical_m < self.flight.plan.separation_m + HEADROOM_M
            && approach.horizontal_m < self.flight.clearance_m()
    }

    /// Whether a member at `start`, which is too near a volume already, comes no nearer. It must be able to leave.
    fn gets_away(&self, volume: &Volume, start: DVec3, approach: &Approach) -> bool {
        let separation_m = self.flight.plan.separation_m;
        let height_m = start.z + self.present_offset_m();
        let horizontal_m = volume.gap_to_point_m(start.truncate());
        let vertical_m = volume.vertical_gap_m(height_m, height_m);

        let is_level = vertical_m < separation_m + HEADROOM_M;
        let keeps_horizontal_gap = approach.horizontal_m >= horizontal_m - SKIRTING_M;
        let keeps_vertical_gap = approach.vertical_m >= vertical_m - SKIRTING_M;
        let is_separated_sideways = horizontal_m > separation_m;
        // Inside a volume that will empty, the member cannot tell which way is away, and waits.
        let may_move = horizontal_m > 0.0 || volume.persistence == Persistence::Permanent;
        is_level && keeps_horizontal_gap && (is_separated_sideways || keeps_vertical_gap) && may_move
    }
}
