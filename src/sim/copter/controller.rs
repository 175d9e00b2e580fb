//! The embedded autopilot's position control, with ArduCopter's structure and default gains.
//!
//! A target is first shaped into a desired motion of limited jerk. Feedback then holds the vehicle to
//! that motion, as far as its lean angle allows. A target's own acceleration is added on top of the limit.

use super::airframe::GRAVITY_MPS2;
use crate::geometry::{DVec2, DVec3, Motion};

const JERK_MPS3: f64 = 5.0;
/// 30 degrees of lean.
const MAX_LEAN_MPS2: f64 = GRAVITY_MPS2 * 0.577;
const POSITION_GAIN: f64 = 1.0;
const VELOCITY_GAINS: [f64; 3] = [2.0, 1.0, 0.25];
const CLIMB_GAIN: f64 = 5.0;

/// What to follow along the horizontal axes, or along the vertical in `x` alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Goal {
    pub position: Option<DVec2>,
    pub velocity: DVec2,
    pub acceleration: DVec2,
}

impl Goal {
    pub fn reach(position: DVec2) -> Self {
        Self { position: Some(position), ..Self::default() }
    }

    pub fn climb(rate_mps: f64) -> Self {
        Self { velocity: DVec2::X * rate_mps, ..Self::default() }
    }

    /// Carries the goal forward in time.
    pub fn advance(&mut self, dt_s: f64) {
        if let Some(position) = &mut self.position {
            *position += (self.velocity + self.acceleration * dt_s / 2.0) * dt_s;
        }
        self.velocity += self.acceleration * dt_s;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub speed_mps: f64,
    pub acceleration_mps2: f64,
}

#[derive(Clone, Copy, Default)]
struct Desired {
    position: DVec2,
    velocity: DVec2,
    acceleration: DVec2,
}

impl Desired {
    fn shape(&mut self, goal: &Goal, limits: Limits, dt_s: f64) {
        let gain = JERK_MPS3 / limits.acceleration_mps2;
        let approach = goal.position.map_or(DVec2::ZERO, |position| {
            close(position - self.position, gain / 2.0, limits.acceleration_mps2 / 2.0)
                .clamp_length_max(limits.speed_mps)
        });
        let correction = close(goal.velocity + approach - self.velocity, gain, JERK_MPS3);
        let wanted = correction.clamp_length_max(limits.acceleration_mps2) + goal.acceleration;
        self.acceleration += (wanted - self.acceleration).clamp_length_max(JERK_MPS3 * dt_s);
        self.position += (self.velocity + self.acceleration * dt_s / 2.0) * dt_s;
        self.velocity += self.acceleration * dt_s;
    }
}

/// The rate at which to close `error`: in proportion when near, and when far, no faster than can be
/// undone at `slowing`.
pub fn close(error: DVec2, gain: f64, slowing: f64) -> DVec2 {
    let (size, near) = (error.length(), slowing / (gain * gain));
    if size <= near { error * gain } else { error / size * (slowing * (2.0 * size - near)).sqrt() }
}

#[derive(Default)]
pub struct Controller {
    across: Desired,
    up: Desired,
    integral: DVec2,
    last_error: DVec2,
}

impl Controller {
    /// Starts afresh from where the vehicle is. What it has learned of the wind stays.
    pub fn restart(&mut self, now: &Motion) {
        let (position, velocity) = (now.position, now.velocity);
        self.across = Desired { position: position.truncate(), velocity: velocity.truncate(), ..self.across };
        self.up = Desired { position: DVec2::X * position.z, velocity: DVec2::X * velocity.z, ..Desired::default() };
    }

    /// The thrust that follows both goals. Without a horizontal one it flies level, and drifts.
    pub fn thrust(&mut self, dt_s: f64, now: &Motion, across: Option<(Goal, Limits)>, up: (Goal, Limits)) -> DVec3 {
        let climb_mps = self.up.velocity.x + POSITION_GAIN * (self.up.position.x - now.position.z);
        self.up.shape(&up.0, up.1, dt_s);
        let vertical = self.up.acceleration.x + CLIMB_GAIN * (climb_mps - now.velocity.z);
        let Some((goal, limits)) = across else {
            self.across =
                Desired { position: now.position.truncate(), velocity: now.velocity.truncate(), ..Desired::default() };
            return DVec3::Z * vertical;
        };

        let behind = self.across.position - now.position.truncate();
        let error =
            self.across.velocity + close(behind, POSITION_GAIN, limits.acceleration_mps2) - now.velocity.truncate();
        let change = (error - std::mem::replace(&mut self.last_error, error)) / dt_s;
        let [p, i, d] = VELOCITY_GAINS;
        let lean = self.across.acceleration + error * p + self.integral + change.clamp_length_max(10.0) * d;

        // At full lean, neither the integral nor the desired motion may run further away.
        let (held, pushing) = (self.across, |change: DVec2| lean.length() > MAX_LEAN_MPS2 && change.dot(lean) > 0.0);
        self.across.shape(&goal, limits, dt_s);
        if !pushing(error) {
            self.integral += error * i * dt_s;
        }
        if pushing(held.velocity) && pushing(behind) {
            self.across.position = held.position;
        }
        if pushing(held.velocity) && pushing(held.acceleration) && pushing(error) {
            self.across.velocity = held.velocity;
        }
        lean.clamp_length_max(MAX_LEAN_MPS2).extend(vertical)
    }
}
