//! A position with a velocity, in the local frame.

use glam::DVec3;

/// A vehicle may exceed its job's speed by this share, and by [`CATCH_UP_MPS`] on top.
const CATCH_UP_SHARE: f64 = 0.1;
const CATCH_UP_MPS: f64 = 0.3;

/// Where a vehicle or a setpoint is, in metres, and how it moves, in metres per second.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub position: DVec3,
    pub velocity: DVec3,
}

impl Motion {
    pub fn at_rest(position: DVec3) -> Self {
        Self { position, velocity: DVec3::ZERO }
    }
}

/// What a vehicle may add to its job's speed, to catch up or to spread out. WPNAV_SPEED does not cap streamed setpoints.
pub fn catch_up_mps(speed_mps: f64) -> f64 {
    CATCH_UP_SHARE * speed_mps + CATCH_UP_MPS
}
