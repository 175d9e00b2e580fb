//! What a vehicle steers among, seen from above: other vehicles, zones and the geofence.

use super::reachable_set::ReachableSet;
use crate::geometry::{Airframes, DVec2, Geofence};

/// A distance that has shrunk by less than this counts as unchanged, so that rounding does not stop a vehicle.
pub const TOLERANCE_M: f64 = 1e-3;

/// What becomes of a vehicle that is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ObstacleKind {
    /// The vehicle is steered, and avoids this one too.
    Steering,
    /// The vehicle stays where it stops, and is gone in a bounded time.
    Temporary,
    /// Waiting will not move the vehicle.
    Permanent,
}

/// Another vehicle to keep clear of.
#[derive(Clone, Copy, Debug)]
pub struct Obstacle {
    /// Everywhere that the vehicle may be.
    pub reach: ReachableSet,
    /// The best guess at the vehicle's position.
    pub position: DVec2,
    /// The best guess at the vehicle's velocity.
    pub velocity: DVec2,
    pub kind: ObstacleKind,
}

/// A disc that a vehicle goes round if it can. To enter one is no danger.
#[derive(Clone, Copy, Debug)]
pub struct Zone {
    pub centre: DVec2,
    pub radius_m: f64,
}

/// The vehicle's own motion, and all that is around it, at one tick.
pub struct Obstacles<'a> {
    /// The vehicle's own position.
    pub position: DVec2,
    /// The vehicle's own measured velocity.
    pub velocity: DVec2,
    pub others: &'a [Obstacle],
    pub zones: &'a [Zone],
    /// What the vehicle keeps from the others.
    pub keep_m: f64,
    pub fence: &'a Geofence,
    /// What the vehicle keeps from the geofence.
    pub clearance_m: f64,
    pub airframes: &'a Airframes,
}

impl Obstacles<'_> {
    /// The clearance from the geofence, or the vehicle's present distance from it if that is less.
    pub fn present_clearance_m(&self) -> f64 {
        self.fence.gap_m(self.position, self.clearance_m) - TOLERANCE_M
    }
}
