//! What is fixed about one flight: its plan, and the geometry that follows from it.

use super::{FormationTrajectory, RtlPlan};
use crate::geometry::{DVec2, DVec3, Frame, MARGIN_M, Motion, closest_pair, heading};
use crate::ids::{Rank, RankSet};
use crate::protocol::{FlightId, FormationPlan, Fragment, MasterCommand, Progress, ProgressSample, Step};
use crate::time::FlightTime;

/// How far a vehicle strays from its place in ordinary flight.
const STRAY_M: f64 = 0.5;

pub struct FormationFlight {
    pub id: FlightId,
    pub plan: FormationPlan,
    pub frame: Frame,
    pub trajectory: FormationTrajectory,
    pub rtl_plan: RtlPlan,
    pub heading: DVec2,
    landing_clearance_m: f64,
}

impl FormationFlight {
    pub fn new(id: FlightId, plan: FormationPlan) -> Self {
        let layout = plan.layout();
        let trajectory = FormationTrajectory::new(&layout);
        let nearest_m = |spots| closest_pair(spots).map_or(f64::INFINITY, |(.., apart_m)| apart_m);
        let spots_m = nearest_m(&layout.pads).min(nearest_m(&layout.slots));
        Self {
            id,
            frame: Frame::new(plan.origin),
            rtl_plan: RtlPlan::new(&layout, &trajectory),
            trajectory,
            heading: heading(&layout.route),
            landing_clearance_m: (spots_m - STRAY_M).min(plan.separation_m + MARGIN_M).max(plan.separation_m),
            plan,
        }
    }

    /// Named by the hash of its plan.
    pub fn of(plan: FormationPlan) -> Self {
        Self::new(Fragment::cut(&plan.encode()).0, plan)
    }

    /// What is kept from a vehicle that has left the formation.
    pub fn clearance_m(&self) -> f64 {
        self.plan.separation_m + MARGIN_M
    }

    /// The same, but no more than the plan itself leaves between pads or slots.
    pub fn landing_clearance_m(&self) -> f64 {
        self.landing_clearance_m
    }

    /// Whether the member has been told to leave the ground.
    pub fn has_climbed(&self, rank: Rank, step: Step) -> bool {
        match step {
            Step::Arm { wave } => self.trajectory.wave(rank) < wave,
            Step::TakeOff { wave } => self.trajectory.wave(rank) <= wave,
            _ => true,
        }
    }

    /// When all are at rest, if the orders are never renewed.
    pub fn stopped_at(&self, master_command: &MasterCommand) -> FlightTime {
        let braked_at = match master_command.step {
            Step::MoveToWp { progress, .. } => progress.until.time() + Progress::braking_s(self.plan.speed_mps),
            _ => master_command.issued.time(),
        };
        braked_at.max(master_command.altitude_offset.done_at())
    }

    /// How much more than they must the others of `present` leave around a member's pad, once they have stopped.
    pub fn room_at_pad_m(&self, rank: Rank, master_command: &MasterCommand, present: RankSet) -> f64 {
        let stop = |other| self.reference(other, master_command, self.stopped_at(master_command)).position.truncate();
        let others = present.iter().filter(|other| *other != rank);
        let nearest_m = others.map(|other| stop(other).distance(self.rtl_plan.pad(rank))).fold(f64::INFINITY, f64::min);
        nearest_m - self.plan.separation_m - STRAY_M
    }

    pub fn top_of_climb_m(&self, rank: Rank) -> f64 {
        self.trajectory.sample(rank, 0.0).position.z
    }

    /// On the way to `stop`.
    pub fn progress_at(&self, stop: u16, progress: &Progress, clock: FlightTime) -> ProgressSample {
        progress.sample(clock, self.trajectory.stop_s(stop))
    }

    /// The progress that `step` orders, unless the flight is no longer following one.
    pub fn progress_of(&self, step: Step, clock: FlightTime) -> Option<f64> {
        match step {
            Step::Arm { .. } | Step::TakeOff { .. } | Step::Abort(..) => None,
            Step::MoveToWp { stop, progress } => Some(self.progress_at(stop, &progress, clock).progress_s),
            Step::Land => Some(self.trajectory.duration_s()),
        }
    }

    pub fn is_on_route(&self, step: Step, clock: FlightTime) -> bool {
        self.progress_of(step, clock)
            .is_some_and(|at_s| (1..self.plan.route.len()).contains(&self.waypoints_reached(at_s)))
    }

    /// How many waypoints have been reached at this progress.
    pub fn waypoints_reached(&self, progress_s: f64) -> usize {
        self.trajectory.waypoints_s().partition_point(|at_s| *at_s <= progress_s + 0.002)
    }

    /// Where an airborne member belongs.
    pub fn reference(&self, rank: Rank, master_command: &MasterCommand, clock: FlightTime) -> Motion {
        let (progress_s, rate) = match master_command.step {
            Step::Arm { .. } | Step::TakeOff { .. } => (0.0, 0.0),
            Step::MoveToWp { stop, progress } => {
                let now = self.progress_at(stop, &progress, clock);
                (now.progress_s, now.rate)
            }
            Step::Land => (self.trajectory.duration_s(), 0.0),
            Step::Abort(_, progress) => (progress.secs(), 0.0),
        };
        let (planned, (offset_m, offset_mps)) =
            (self.trajectory.sample(rank, progress_s), master_command.altitude_offset.sample(clock));
        Motion {
            position: planned.position + DVec3::Z * offset_m,
            velocity: planned.velocity * rate + DVec3::Z * offset_mps,
        }
    }
}
