//! A position with a velocity, in the local frame.

use glam::DVec3;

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
