//! The speed and the wait that a route may give for each waypoint.
//!
//! A route has parameters for every waypoint or for none, so the functions here also take an empty list.

use serde::{Deserialize, Serialize};

/// How one waypoint is flown.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WaypointParams {
    /// The speed on the leg that leads to the waypoint.
    pub speed_mps: f32,
    /// How long to hover at the waypoint.
    pub wait_s: f32,
}

impl WaypointParams {
    pub const MIN_SPEED_MPS: f32 = 0.1;
    pub const MAX_WAIT_S: f32 = 3600.0;

    /// Whether the speed and the wait are within their limits.
    pub fn is_valid(&self) -> bool {
        self.speed_mps >= Self::MIN_SPEED_MPS && (0.0..=Self::MAX_WAIT_S).contains(&self.wait_s)
    }

    /// The speed on the leg that leads to waypoint `index`. It is never above `top_mps`.
    pub fn speed_to(waypoint_params: &[Self], index: usize, top_mps: f64) -> f64 {
        waypoint_params.get(index).map_or(top_mps, |params| top_mps.min(params.speed_mps.into()))
    }

    /// The wait at waypoint `index`, in seconds.
    pub fn wait_at(waypoint_params: &[Self], index: usize) -> f64 {
        waypoint_params.get(index).map_or(0.0, |params| params.wait_s.into())
    }
}
