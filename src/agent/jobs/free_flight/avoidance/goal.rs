//! What a method asks of the velocity planner: a point to head for, and a speed.

use crate::geometry::DVec2;
use crate::physics::stoppable_mps;

/// Planned stops are gentler than the vehicle's limit, so that the limit is in hand.
const GENTLE_MPS2: f64 = 1.5;
/// A planned stop allows this long for the braking to take hold.
const GENTLE_LAG_S: f64 = 1.3;

/// Where the vehicle should head in one tick, and how fast.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub towards: DVec2,
    pub speed_mps: f64,
    /// Whether the vehicle may leave the straight way. Otherwise it can only slow down.
    pub swerves: bool,
}

impl Goal {
    /// The goal that brings a vehicle to rest at `point`, by any way.
    pub fn stop_at(here: DVec2, point: DVec2, top_mps: f64) -> Self {
        Self { towards: point, speed_mps: gentle_mps(here.distance(point)).min(top_mps), swerves: true }
    }
}

/// The speed from which a vehicle stops gently within `room_m`.
pub fn gentle_mps(room_m: f64) -> f64 {
    stoppable_mps(room_m, GENTLE_MPS2, GENTLE_LAG_S)
}
