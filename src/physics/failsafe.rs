//! How ArduCopter moves a vehicle once its daemon no longer steers it: it coasts, brakes, hovers and lands.
//!
//! The pre-arm checks insist on the failsafe parameters that make this so. How hard and how fast is the airframe's own.

use glam::DVec3;

use crate::geometry::{Airframe, Airframes, Motion};
use crate::timing::{COAST_S, DESCENT_STARTS_S, GUIDED_TIMEOUT_S};

/// How long an acceleration goes on after the last setpoint.
pub const ACCELERATION_CARRY_S: f64 = 0.35;
/// How long a vehicle in LAND goes on descending, in effect, after its daemon has asked for GUIDED. It allows for a
/// request that is lost.
const LAND_PAUSE_LAG_S: f64 = 2.6;
/// How long the autopilot takes to notice that it has landed, and to disarm.
const TOUCHDOWN_S: f64 = 3.0;

/// The speed from which a vehicle stops within `room_m`, if it starts to brake after `lag_s`.
pub fn stoppable_mps(room_m: f64, braking_mps2: f64, lag_s: f64) -> f64 {
    let lag_mps = braking_mps2 * lag_s;
    (lag_mps * lag_mps + 2.0 * braking_mps2 * room_m.max(0.0)).sqrt() - lag_mps
}

impl Airframe {
    /// How long LAND usually takes from `height_m` until the vehicle is disarmed.
    pub fn landing_s(&self, height_m: f64) -> f64 {
        let fast_s = (height_m - self.slow_landing_m).max(0.0) / self.fast_landing_mps;
        let slow_s = height_m.clamp(0.0, self.slow_landing_m) / self.landing_mps;
        TOUCHDOWN_S + fast_s + slow_s
    }

    /// The longest time from a daemon's death at `height_m` until its vehicle is on the ground.
    pub fn surely_down_s(&self, height_m: f64) -> f64 {
        DESCENT_STARTS_S + height_m.max(0.0) / self.landing_mps
    }

    /// The least that a landing vehicle has descended, `span_s` after it started to.
    pub fn sunk_m(&self, span_s: f64) -> f64 {
        self.landing_mps * span_s.max(0.0)
    }

    /// The most height that a vehicle loses in LAND, from the moment that its daemon asks for GUIDED until it hovers.
    pub fn land_pause_loss_m(&self) -> f64 {
        self.fast_landing_mps * (LAND_PAUSE_LAG_S + self.fast_landing_mps / (2.0 * self.vertical_mps2))
    }

    /// How long the autopilot takes to build up its full acceleration, and so how late it follows a velocity.
    pub fn response_s(&self) -> f64 {
        self.acceleration_mps2 / self.jerk_mps3
    }

    /// How long a vehicle whose setpoints stop keeps its speed, in effect.
    pub fn coast_s(&self) -> f64 {
        GUIDED_TIMEOUT_S + self.response_s() / 2.0
    }

    /// How far a vehicle runs on in level flight, if no more setpoints come.
    pub fn run_on_m(&self, speed_mps: f64) -> f64 {
        speed_mps * (self.coast_s() + speed_mps / (2.0 * self.acceleration_mps2))
    }

    /// The vehicle's motion `age_s` after its last setpoint.
    pub fn unsteered(&self, motion: &Motion, age_s: f64) -> Motion {
        let level = stopping(motion.velocity.with_z(0.0), self.coast_s(), self.acceleration_mps2, age_s);
        let vertical = stopping(DVec3::Z * motion.velocity.z, COAST_S, self.vertical_mps2, age_s);
        Motion {
            position: motion.position + level.position + vertical.position,
            velocity: level.velocity + vertical.velocity,
        }
    }

    /// Where the vehicle stops if no more setpoints come.
    pub fn rest(&self, motion: &Motion) -> DVec3 {
        self.unsteered(motion, f64::INFINITY).position
    }
}

impl Airframes {
    /// How far short of where the plan expects it a member may stop, if its daemon dies at this speed.
    pub fn early_stop_m(&self, speed_mps: f64) -> f64 {
        (self.planned.run_on_m(speed_mps) - self.briskest.run_on_m(speed_mps)).max(0.0)
    }
}

impl Motion {
    /// The best guess of a vehicle's motion, a second or two after it was last known. In so short a time its airframe
    /// makes little difference.
    pub fn carried_on(&self, age_s: f64) -> Self {
        Airframe::USUAL.unsteered(self, age_s)
    }
}

/// The way covered and the velocity left after `span_s`, for a vehicle that coasts from `velocity` and then brakes.
fn stopping(velocity: DVec3, coast_s: f64, braking_mps2: f64, span_s: f64) -> Motion {
    if span_s <= coast_s {
        return Motion { position: velocity * span_s, velocity };
    }
    let speed_mps = velocity.length();
    let braking_s = (span_s - coast_s).min(speed_mps / braking_mps2);
    let left = velocity.normalize_or_zero() * (speed_mps - braking_mps2 * braking_s);
    Motion { position: velocity * coast_s + (velocity + left) / 2.0 * braking_s, velocity: left }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unsteered_vehicle_coasts_brakes_and_stays() {
        let cruising = Motion { position: DVec3::ZERO, velocity: DVec3::X * 5.0 };
        assert_eq!(Airframe::USUAL.unsteered(&cruising, 0.5), Motion { position: DVec3::X * 2.5, ..cruising });
        assert_eq!(Airframe::USUAL.unsteered(&cruising, 60.0), Motion::at_rest(DVec3::X * 9.25));
    }

    /// ArduCopter 4.6.2 SITL rose by 3.4 m.
    #[test]
    fn a_climb_is_braked_by_itself_and_more_softly() {
        let climbing = Motion { position: DVec3::ZERO, velocity: DVec3::new(5.0, 0.0, 2.0) };
        assert!(Airframe::USUAL.rest(&climbing).abs_diff_eq(DVec3::new(9.25, 0.0, 3.7), 1e-9));
    }
}
