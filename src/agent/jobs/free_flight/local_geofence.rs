//! The part of the geofence that is near the vehicle. A search may have thousands of obstacles, which are too many
//! to check in each tick.

use crate::geometry::{DVec2, Geofence};
use crate::protocol::FreeFlightPlan;

/// The near part is gathered anew once the vehicle has moved this far.
const REFRESH_M: f64 = 5.0;
/// The near part reaches at least this many seconds of flight ahead, and at least [`LOOK_AHEAD_M`].
const LOOK_AHEAD_S: f64 = 4.0;
const LOOK_AHEAD_M: f64 = 12.0;

/// All of the plan's geofence that steering can look at from where the vehicle is.
pub struct LocalGeofence {
    pub fence: Geofence,
    /// Where the vehicle was when `fence` was gathered.
    centre: DVec2,
}

impl LocalGeofence {
    pub fn new(plan: &FreeFlightPlan, centre: DVec2) -> Self {
        let vision_m = plan.search().map_or(0.0, |search| search.swarm.vision_m);
        let sight_m = (LOOK_AHEAD_S * plan.speed_mps).max(LOOK_AHEAD_M).max(vision_m).max(2.0 * plan.stop_m());
        Self { fence: plan.fence.around(centre, REFRESH_M + sight_m + plan.clearance_m), centre }
    }

    /// Moves the near part along with the vehicle.
    pub fn follow(&mut self, plan: &FreeFlightPlan, position: DVec2) {
        if position.distance(self.centre) > REFRESH_M {
            *self = Self::new(plan, position);
        }
    }
}
