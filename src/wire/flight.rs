//! What is fixed about one flight: its plan, and the geometry that follows from it.

use super::{FlightId, Plan, Progress, Step};
use crate::space::{Choreography, DVec2, Frame, Motion, heading};

pub struct Flight {
    pub id: FlightId,
    pub plan: Plan,
    pub frame: Frame,
    pub dance: Choreography,
    pub heading: DVec2,
}

impl Flight {
    pub fn new(id: FlightId, plan: Plan) -> Self {
        let layout = plan.layout();
        Self {
            id,
            frame: Frame::new(plan.origin),
            dance: Choreography::new(&layout),
            heading: heading(&layout.route),
            plan,
        }
    }

    pub fn top_of_climb_m(&self, rank: usize) -> f64 {
        self.dance.sample(rank, 0.0).position.z
    }

    /// The progress and its rate, on the way to `stop`.
    pub fn progress_at(&self, stop: u16, progress: &Progress, clock_s: f64) -> (f64, f64) {
        progress.sample(clock_s, self.plan.speed_mps, self.dance.stop_s(stop))
    }

    /// The progress that `step` orders, unless the flight is no longer following one.
    pub fn progress_of(&self, step: Step, clock_s: f64) -> Option<f64> {
        match step {
            Step::Arm { .. } | Step::TakeOff { .. } | Step::Abort(_) => None,
            Step::MoveToWp { stop, progress } => Some(self.progress_at(stop, &progress, clock_s).0),
            Step::Land => Some(self.dance.duration_s()),
        }
    }

    /// How many waypoints have been reached at this progress.
    pub fn waypoints_reached(&self, progress_s: f64) -> usize {
        self.dance.waypoints_s().partition_point(|at_s| *at_s <= progress_s + 0.002)
    }

    /// Where an airborne member belongs under `step`.
    pub fn reference(&self, rank: usize, step: Step, clock_s: f64) -> Motion {
        let (progress_s, rate) = match step {
            Step::MoveToWp { stop, progress } => self.progress_at(stop, &progress, clock_s),
            _ => (0.0, 0.0),
        };
        let planned = self.dance.sample(rank, progress_s);
        Motion { velocity: planned.velocity * rate, ..planned }
    }
}
