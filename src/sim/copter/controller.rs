//! The embedded autopilot's position control, with ArduCopter's structure and default gains.
//!
//! A goal is first shaped into a desired motion of limited jerk. Feedback then holds the vehicle to
//! that motion, as far as its lean angle allows. A goal's own acceleration is added on top of the limit.

use crate::geometry::{DVec2, DVec3, Motion};

const POSITION_GAIN: f64 = 1.0;
const VELOCITY_P_GAIN: f64 = 2.0;
const VELOCITY_I_GAIN: f64 = 1.0;
const VELOCITY_D_GAIN: f64 = 0.25;
/// The most that the derivative term takes the velocity error to change by.
const MAX_ERROR_CHANGE_MPS2: f64 = 10.0;
const CLIMB_GAIN: f64 = 5.0;

/// What to follow along the horizontal axes, or along the vertical in `x` alone. The default holds still.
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

    pub fn height(height_m: f64) -> Self {
        Self::reach(DVec2::X * height_m)
    }

    pub fn climb(rate_mps: f64) -> Self {
        Self { velocity: DVec2::X * rate_mps, ..Self::default() }
    }

    /// The goal with only its position left.
    pub fn stopped(self) -> Self {
        Self { position: self.position, ..Self::default() }
    }

    /// The goal, carried forward in time.
    pub fn after(mut self, dt_s: f64) -> Self {
        if let Some(position) = &mut self.position {
            *position += (self.velocity + self.acceleration * dt_s / 2.0) * dt_s;
        }
        self.velocity += self.acceleration * dt_s;
        self
    }
}

/// How fast the vehicle may approach a goal's position.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub speed_mps: f64,
    pub acceleration_mps2: f64,
    pub jerk_mps3: f64,
    /// The acceleration that the greatest lean gives.
    pub lean_mps2: f64,
}

/// A goal, and the limits within which it is followed.
#[derive(Clone, Copy, Debug)]
pub struct Demand {
    pub goal: Goal,
    pub limits: Limits,
}

/// The motion of limited jerk to which feedback holds the vehicle.
#[derive(Clone, Copy, Default)]
struct Desired {
    position: DVec2,
    velocity: DVec2,
    acceleration: DVec2,
}

impl Desired {
    /// Moves one step towards the goal.
    fn shape(&mut self, Demand { goal, limits }: Demand, dt_s: f64) {
        let gain = limits.jerk_mps3 / limits.acceleration_mps2;
        let approach = match goal.position {
            Some(position) => closing_rate(position - self.position, gain / 2.0, limits.acceleration_mps2 / 2.0)
                .clamp_length_max(limits.speed_mps),
            None => DVec2::ZERO,
        };
        let correction = closing_rate(goal.velocity + approach - self.velocity, gain, limits.jerk_mps3);
        let wanted = correction.clamp_length_max(limits.acceleration_mps2) + goal.acceleration;
        self.acceleration += (wanted - self.acceleration).clamp_length_max(limits.jerk_mps3 * dt_s);
        self.position += (self.velocity + self.acceleration * dt_s / 2.0) * dt_s;
        self.velocity += self.acceleration * dt_s;
    }
}

/// The rate at which to close `error`, as ArduPilot's square-root controller gives it. A small error is closed in
/// proportion, and a large one no faster than can be undone at `slowing`.
pub fn closing_rate(error: DVec2, gain: f64, slowing: f64) -> DVec2 {
    let size = error.length();
    let linear_size = slowing / (gain * gain);
    if size <= linear_size { error * gain } else { error / size * (slowing * (2.0 * size - linear_size)).sqrt() }
}

/// The state of the horizontal and the vertical control loop.
#[derive(Default)]
pub struct Controller {
    across: Desired,
    up: Desired,
    /// The integral term of the horizontal loop, which holds the vehicle against the wind.
    integral: DVec2,
    last_error: DVec2,
}

impl Controller {
    /// Starts afresh from where the vehicle is. What the controller has learned of the wind stays.
    pub fn restart(&mut self, own: &Motion) {
        let Motion { position, velocity } = *own;
        self.across = Desired { position: position.truncate(), velocity: velocity.truncate(), ..self.across };
        self.up = Desired { position: DVec2::X * position.z, velocity: DVec2::X * velocity.z, ..Desired::default() };
    }

    /// Moves the desired motion along with an estimate that has jumped, so that the vehicle stays where it is.
    pub fn shift(&mut self, jump: DVec3) {
        self.across.position += jump.truncate();
        self.up.position.x += jump.z;
    }

    /// The thrust that follows both demands. Without a horizontal one the vehicle flies level, and drifts.
    pub fn thrust(&mut self, dt_s: f64, own: &Motion, across: Option<Demand>, up: Demand) -> DVec3 {
        let climb_mps = self.up.velocity.x + POSITION_GAIN * (self.up.position.x - own.position.z);
        self.up.shape(up, dt_s);
        let vertical = self.up.acceleration.x + CLIMB_GAIN * (climb_mps - own.velocity.z);
        let Some(across) = across else {
            self.across =
                Desired { position: own.position.truncate(), velocity: own.velocity.truncate(), ..Desired::default() };
            return DVec3::Z * vertical;
        };
        self.lean(dt_s, own, across).extend(vertical)
    }

    /// The horizontal acceleration to lean for.
    fn lean(&mut self, dt_s: f64, own: &Motion, demand: Demand) -> DVec2 {
        let before = self.across;
        let behind = before.position - own.position.truncate();
        let catch_up = closing_rate(behind, POSITION_GAIN, demand.limits.acceleration_mps2);
        let error = before.velocity + catch_up - own.velocity.truncate();
        let change = ((error - self.last_error) / dt_s).clamp_length_max(MAX_ERROR_CHANGE_MPS2);
        self.last_error = error;
        let lean = before.acceleration + error * VELOCITY_P_GAIN + self.integral + change * VELOCITY_D_GAIN;

        // Whether `change` asks for more of a lean that is past its limit already.
        let winds_up = |change: DVec2| lean.length() > demand.limits.lean_mps2 && change.dot(lean) > 0.0;

        // At full lean, neither the integral nor the desired motion may run further away.
        self.across.shape(demand, dt_s);
        if !winds_up(error) {
            self.integral += error * VELOCITY_I_GAIN * dt_s;
        }
        let runs_away = winds_up(before.velocity);
        if runs_away && winds_up(behind) {
            self.across.position = before.position;
        }
        if runs_away && winds_up(before.acceleration) && winds_up(error) {
            self.across.velocity = before.velocity;
        }
        lean.clamp_length_max(demand.limits.lean_mps2)
    }
}
