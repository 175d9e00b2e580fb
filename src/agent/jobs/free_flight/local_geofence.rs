//! The part of the fence that is near, since a search may have thousands of obstacles.

use crate::geometry::{DVec2, Geofence};
use crate::protocol::FreeFlightPlan;

/// It is gathered anew after this far.
const STEP_M: f64 = 5.0;
/// Nothing looks further than so many seconds of flight, or metres.
const SIGHT: (f64, f64) = (4.0, 12.0);

pub struct LocalGeofence {
    pub fence: Geofence,
    centre: DVec2,
}

impl LocalGeofence {
    pub fn new(plan: &FreeFlightPlan, centre: DVec2) -> Self {
        let vision_m = plan.search().map_or(0.0, |search| search.swarm.vision_m);
        let sight_m = (SIGHT.0 * plan.speed_mps).max(SIGHT.1).max(vision_m).max(2.0 * plan.stop_m());
        Self { fence: plan.fence.around(centre, STEP_M + sight_m + plan.clearance_m), centre }
    }

    pub fn follow(&mut self, plan: &FreeFlightPlan, position: DVec2) {
        if position.distance(self.centre) > STEP_M {
            *self = Self::new(plan, position);
        }
    }
}
