//! What a method asks of the velocity planner: a point to head for, and a speed.

use crate::geometry::DVec2;

/// Where the vehicle should head in one tick, and how fast.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub towards: DVec2,
    pub speed_mps: f64,
    /// Whether the vehicle may leave the straight way. Otherwise it can only slow down.
    pub swerves: bool,
}
