//! How ArduCopter moves a vehicle once its daemon no longer steers it: it coasts, brakes, hovers and lands.
//!
//! The pre-arm checks insist on the autopilot parameters that make this so.

use glam::DVec3;

use crate::geometry::{ACCELERATION_MPS2, JERK_WINDOW_S, Motion};
use crate::timing::{COAST_S, DESCENT_STARTS_S};

/// How long an acceleration goes on after the last setpoint.
pub const ACCELERATION_CARRY_S: f64 = 0.35;
/// The rate at which LAND descends, down to [`SLOW_LANDING_M`].
pub const FAST_LANDING_MPS: f64 = 1.5;
/// The rate at which LAND descends under [`SLOW_LANDING_M`].
pub const SLOWEST_LANDING_MPS: f64 = 0.5;
/// The height under which LAND slows down.
pub const SLOW_LANDING_M: f64 = 10.0;
/// ArduCopter's default WPNAV_ACCEL_Z, with which it ends a climb or a descent.
pub const VERTICAL_BRAKING_MPS2: f64 = 1.0;
/// The most height that a vehicle loses in LAND, from the moment that its daemon asks for GUIDED until it hovers.
pub const LAND_PAUSE_LOSS_M: f64 = 5.0;
/// How fast the autopilot builds up its braking.
pub const JERK_MPS3: f64 = ACCELERATION_MPS2 / JERK_WINDOW_S;
/// How long the autopilot takes to notice that it has landed, and to disarm.
const TOUCHDOWN_S: f64 = 3.0;

/// How long LAND usually takes from `height_m` until the vehicle is disarmed.
pub fn landing_s(height_m: f64) -> f64 {
    let fast_s = (height_m - SLOW_LANDING_M).max(0.0) / FAST_LANDING_MPS;
    let slow_s = height_m.min(SLOW_LANDING_M) / SLOWEST_LANDING_MPS;
    TOUCHDOWN_S + fast_s + slow_s
}

/// The longest time from a daemon's death at `height_m` until its vehicle is on the ground.
pub fn surely_down_s(height_m: f64) -> f64 {
    DESCENT_STARTS_S + height_m.max(0.0) / SLOWEST_LANDING_MPS
}

/// The least that a landing vehicle has descended, `span_s` after it started to.
pub fn sunk_m(span_s: f64) -> f64 {
    SLOWEST_LANDING_MPS * span_s.max(0.0)
}

/// The speed from which a vehicle stops within `room_m`, if it starts to brake after `lag_s`.
pub fn stoppable_mps(room_m: f64, braking_mps2: f64, lag_s: f64) -> f64 {
    let lag_mps = braking_mps2 * lag_s;
    (lag_mps * lag_mps + 2.0 * braking_mps2 * room_m.max(0.0)).sqrt() - lag_mps
}

impl Motion {
    /// The vehicle's motion `age_s` after its last setpoint.
    pub fn unsteered(&self, age_s: f64) -> Self {
        let coasted = self.position + self.velocity * age_s.min(COAST_S);
        if age_s <= COAST_S {
            return Self { position: coasted, ..*self };
        }
        let level = braked(self.velocity.with_z(0.0), ACCELERATION_MPS2, age_s - COAST_S);
        let vertical = braked(DVec3::Z * self.velocity.z, VERTICAL_BRAKING_MPS2, age_s - COAST_S);
        Self { position: coasted + level.position + vertical.position, velocity: level.velocity + vertical.velocity }
    }

    /// Where the vehicle stops if no more setpoints come.
    pub fn rest(&self) -> DVec3 {
        self.unsteered(f64::INFINITY).position
    }
}

/// The way covered and the velocity left, after braking from `velocity` for `span_s` or until at rest.
fn braked(velocity: DVec3, braking_mps2: f64, span_s: f64) -> Motion {
    let braking_s = span_s.min(velocity.length() / braking_mps2);
    let left = velocity.normalize_or_zero() * (velocity.length() - braking_mps2 * braking_s);
    Motion { position: (velocity + left) / 2.0 * braking_s, velocity: left }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unsteered_vehicle_coasts_brakes_and_stays() {
        let cruising = Motion { position: DVec3::ZERO, velocity: DVec3::X * 5.0 };
        assert_eq!(cruising.unsteered(0.5), Motion { position: DVec3::X * 2.5, ..cruising });
        assert_eq!(cruising.unsteered(60.0), Motion::at_rest(DVec3::X * 9.25));
    }

    /// ArduCopter 4.6.2 SITL rose by 3.4 m.
    #[test]
    fn a_climb_is_braked_by_itself_and_more_softly() {
        let climbing = Motion { position: DVec3::ZERO, velocity: DVec3::new(5.0, 0.0, 2.0) };
        assert!(climbing.rest().abs_diff_eq(DVec3::new(9.25, 0.0, 3.7), 1e-9));
    }
}
