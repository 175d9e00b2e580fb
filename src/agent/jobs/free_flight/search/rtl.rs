//! A searching vehicle's RTL path, which leads round the obstacles: how long it is, and flying it.

use super::path::PathFollower;
use crate::agent::jobs::free_flight::context::{Guidance, NavContext};
use crate::geometry::{DVec2, Polyline, SearchGrid};
use crate::protocol::{FreeFlightPhase, FreeFlightPlan};
use crate::time::FlightTime;

/// From this near its pad, a vehicle flies directly to whatever ground is free there.
const DIRECT_M: f64 = 12.0;
/// How often the path is measured.
const MEASURE_S: f64 = 10.0;

/// The length of the path from one point at one time.
#[derive(Clone, Copy)]
struct Measurement {
    at: FlightTime,
    from: DVec2,
    length_m: f64,
}

/// One vehicle's way back from the search.
pub struct Rtl {
    /// Where the plan has the vehicle land.
    planned_goal: DVec2,
    measurement: Option<Measurement>,
    /// The path that is flown, once the search is over.
    path: Option<PathFollower>,
}

impl Rtl {
    pub fn new(planned_goal: DVec2) -> Self {
        Self { planned_goal, measurement: None, path: None }
    }

    /// An upper bound on the way from `here` to the planned goal: the way back to where the path was last measured,
    /// and the path from there.
    pub fn length_m(&mut self, clock: FlightTime, here: DVec2, grid: &SearchGrid, plan: &FreeFlightPlan) -> f64 {
        let measurement = match self.measurement {
            Some(last) if clock - last.at <= MEASURE_S => last,
            _ => {
                let length_m = self.route_m(here, grid, plan).unwrap_or(here.distance(self.planned_goal));
                Measurement { at: clock, from: here, length_m }
            }
        };
        self.measurement = Some(measurement);
        measurement.length_m + measurement.from.distance(here)
    }

    /// The length of the route round the obstacles, or `None` if there is no route.
    fn route_m(&self, here: DVec2, grid: &SearchGrid, plan: &FreeFlightPlan) -> Option<f64> {
        let from = grid.open_cell(here, &plan.fence, plan.clearance_m)?;
        let to = grid.open_cell(self.planned_goal, &plan.fence, plan.clearance_m)?;
        Some(Polyline::new(grid.route(from, to, &[])?).length_m())
    }

    /// Has the path planned afresh, on a grid that has changed.
    pub fn forget_path(&mut self) {
        self.path = None;
    }

    /// Follows the path to `pad`. Returns `None` once the pad is near and in sight, or if no way leads there.
    pub fn guide(&mut self, context: &NavContext, grid: &SearchGrid, pad: DVec2) -> Option<Guidance> {
        let plan = context.plan;
        let is_near = context.position.distance(pad) < DIRECT_M;
        if is_near && context.fence.clears(context.position, pad, plan.clearance_m) {
            return None;
        }
        if self.path.is_none() {
            self.path = Some(PathFollower::new(grid.open_cell(pad, &plan.fence, plan.clearance_m)?));
        }
        let path = self.path.as_mut()?;
        let goal = path.follow(context, grid, 0.0)?;
        if path.left_m <= grid.cell_m {
            return None;
        }
        Some(Guidance { goal, phase: FreeFlightPhase::Direct, wait_reason: None, left_m: path.left_m })
    }
}
