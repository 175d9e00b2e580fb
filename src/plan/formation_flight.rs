//! What is fixed about one flight: its plan, and the geometry that follows from it.

use super::formation_trajectory::FormationTrajectory;
use super::rtl_plan::RtlPlan;
use crate::geometry::{DVec2, DVec3, Frame, MARGIN_M, Motion, closest_pair, heading};
use crate::ids::{Rank, RankSet};
use crate::protocol::{FlightId, FormationPlan, Fragment, MasterCommand, Progress, ProgressSample, Step};
use crate::time::FlightTime;

/// How far a vehicle strays from its place in ordinary flight.
const SLOT_ERROR_M: f64 = 0.5;
/// A waypoint counts as reached this much early, because the progress is sent in whole milliseconds.
const PROGRESS_ROUNDING_S: f64 = 0.002;

/// A formation's plan, with the trajectory and the RTL paths that every party works out from it.
pub struct FormationFlight {
    pub id: FlightId,
    pub plan: FormationPlan,
    pub frame: Frame,
    pub trajectory: FormationTrajectory,
    pub rtl_plan: RtlPlan,
    /// The direction in which the shape faces.
    pub heading: DVec2,
    landing_clearance_m: f64,
}

impl FormationFlight {
    pub fn new(id: FlightId, plan: FormationPlan) -> Self {
        let layout = plan.layout();
        let trajectory = FormationTrajectory::new(&layout);
        let spots_m = least_gap_m(&layout.pads).min(least_gap_m(&layout.slots));
        Self {
            id,
            frame: Frame::new(plan.origin),
            rtl_plan: RtlPlan::new(&layout, &trajectory),
            trajectory,
            heading: heading(&layout.route),
            landing_clearance_m: (spots_m - SLOT_ERROR_M).min(plan.separation_m + MARGIN_M).max(plan.separation_m),
            plan,
        }
    }

    /// The flight whose id is the hash of its plan.
    pub fn of(plan: FormationPlan) -> Self {
        Self::new(Fragment::cut(&plan.encode()).0, plan)
    }

    /// The distance that is kept from a vehicle that has left the formation.
    pub fn clearance_m(&self) -> f64 {
        self.plan.separation_m + MARGIN_M
    }

    /// The clearance for a landing. It is no more than the plan itself leaves between pads or slots.
    pub fn landing_clearance_m(&self) -> f64 {
        self.landing_clearance_m
    }

    /// Whether the member has been commanded to leave the ground.
    pub fn has_climbed(&self, rank: Rank, step: Step) -> bool {
        match step {
            Step::Arm { wave } => self.trajectory.wave(rank) < wave,
            Step::TakeOff { wave } => self.trajectory.wave(rank) <= wave,
            _ => true,
        }
    }

    /// When all members are at rest, if the master's command is never renewed.
    pub fn stopped_at(&self, master_command: &MasterCommand) -> FlightTime {
        let braked_at = match master_command.step {
            Step::MoveToWp { progress, .. } => progress.until.time() + Progress::braking_s(self.plan.speed_mps),
            _ => master_command.issued.time(),
        };
        braked_at.max(master_command.altitude_offset.done_at())
    }

    /// The spare room around a member's pad, once the other members of `present` have stopped. It is negative if one
    /// of them stops too near.
    pub fn room_at_pad_m(&self, rank: Rank, master_command: &MasterCommand, present: RankSet) -> f64 {
        let stopped_at = self.stopped_at(master_command);
        let others = present.iter().filter(|other| *other != rank);
        let stops = others.map(|other| self.reference(other, master_command, stopped_at).position.truncate());
        let nearest_m = stops.map(|stop| stop.distance(self.rtl_plan.pad(rank))).fold(f64::INFINITY, f64::min);
        nearest_m - self.plan.separation_m - SLOT_ERROR_M
    }

    /// The height to which a member takes off.
    pub fn top_of_climb_m(&self, rank: Rank) -> f64 {
        self.trajectory.sample(rank, 0.0).position.z
    }

    /// The progress at `clock` of a formation that is on its way to `stop`.
    pub fn progress_at(&self, stop: u16, progress: &Progress, clock: FlightTime) -> ProgressSample {
        progress.sample(clock, self.trajectory.stop_s(stop))
    }

    /// The progress that `step` commands, or `None` during the take-off and after an abort.
    pub fn progress_of(&self, step: Step, clock: FlightTime) -> Option<f64> {
        match step {
            Step::Arm { .. } | Step::TakeOff { .. } | Step::Abort(..) => None,
            Step::MoveToWp { stop, progress } => Some(self.progress_at(stop, &progress, clock).progress_s),
            Step::Land => Some(self.trajectory.duration_s()),
        }
    }

    /// Whether the formation is between its first waypoint and its last.
    pub fn is_on_route(&self, step: Step, clock: FlightTime) -> bool {
        self.progress_of(step, clock)
            .is_some_and(|at_s| (1..self.plan.route.len()).contains(&self.waypoints_reached(at_s)))
    }

    /// How many waypoints have been reached at this progress.
    pub fn waypoints_reached(&self, progress_s: f64) -> usize {
        self.trajectory.waypoints_s().partition_point(|at_s| *at_s <= progress_s + PROGRESS_ROUNDING_S)
    }

    /// Where an airborne member belongs.
    pub fn reference(&self, rank: Rank, master_command: &MasterCommand, clock: FlightTime) -> Motion {
        let ProgressSample { progress_s, rate, .. } = match master_command.step {
            Step::Arm { .. } | Step::TakeOff { .. } => standing_at(0.0),
            Step::MoveToWp { stop, progress } => self.progress_at(stop, &progress, clock),
            Step::Land => standing_at(self.trajectory.duration_s()),
            Step::Abort(_, progress) => standing_at(progress.secs()),
        };
        let planned = self.trajectory.sample(rank, progress_s);
        let (offset_m, offset_mps) = master_command.altitude_offset.sample(clock);
        Motion {
            position: planned.position + DVec3::Z * offset_m,
            velocity: planned.velocity * rate + DVec3::Z * offset_mps,
        }
    }
}

/// A progress that does not advance.
fn standing_at(progress_s: f64) -> ProgressSample {
    ProgressSample { progress_s, ..ProgressSample::default() }
}

/// The distance between the two nearest points, which is infinite if there are fewer than two.
fn least_gap_m(points: &[DVec2]) -> f64 {
    closest_pair(points).map_or(f64::INFINITY, |(.., apart_m)| apart_m)
}
