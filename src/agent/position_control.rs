//! The position controller, which turns a moving reference into velocity setpoints.
//!
//! The daemon closes the position loop itself, because a [`Setpoint`] has no position.

use crate::autopilot::{PositionFix, Setpoint};
use crate::geometry::{Airframe, DVec2, DVec3, Frame, Motion, Trajectory, catch_up_mps};
use crate::height::Height;
use crate::protocol::{NavQuality, NavState};
use crate::time::{FlightTime, Time};
use crate::timing::TICK_S;

/// The correction in m/s for each metre of error. The autopilot holds the integral of the setpoints against wind by
/// itself, so this only takes out drift, and can be slow enough never to ring.
const GAIN_PER_S: f64 = 0.5;
/// The largest correction that is added to the reference's velocity.
const MAX_CORRECTION_MPS: f64 = 1.5;

/// The vehicle's motion in `frame`, carried forward from the fix to `now`.
pub fn motion_now(now: Time, fix: &PositionFix, frame: Frame) -> Motion {
    let position = frame.to_local(fix.lat_lon).extend(fix.height.metres());
    Motion { position, velocity: fix.velocity }.carried_on(now.since(fix.at))
}

/// The vehicle's position and velocity for its beacon, carried forward from the fix to `now`.
pub fn nav_state_now(now: Time, fix: &PositionFix, stands: bool) -> NavState {
    let frame = Frame::new(fix.lat_lon);
    let Motion { position, velocity } = motion_now(now, fix, frame);
    let mut nav = NavState::new(frame.to_lat_lon(position.truncate()), Height::from_metres(position.z), velocity);
    nav.quality = Some(NavQuality { datum: fix.datum, accuracy: fix.accuracy, stands });
    nav
}

/// One straight move, and when it starts.
#[derive(Clone, Debug)]
pub struct Segment {
    pub path: Trajectory,
    pub start_at: FlightTime,
}

impl Segment {
    pub fn new(from: DVec3, to: DVec3, speed_mps: f64, airframe: &Airframe, start_at: FlightTime) -> Self {
        Self { path: Trajectory::straight(from, to, speed_mps, airframe), start_at }
    }

    /// The reference's motion at `clock`.
    pub fn sample(&self, clock: FlightTime) -> Motion {
        self.path.sample(clock - self.start_at)
    }

    pub fn end_at(&self) -> FlightTime {
        self.start_at + self.path.duration_s()
    }
}

/// The fastest that a vehicle is commanded to fly level, in a job whose speed is `speed_mps`.
pub fn top_speed_mps(speed_mps: f64) -> f64 {
    speed_mps + catch_up_mps(speed_mps)
}

/// The setpoint that follows a reference. `wanted` is the reference's motion now, and `next` at the next tick.
pub fn follow(own: &Motion, [wanted, next]: [Motion; 2], speed_mps: f64, heading: DVec2) -> Setpoint {
    let correction = ((wanted.position - own.position) * GAIN_PER_S).clamp_length_max(MAX_CORRECTION_MPS);
    let velocity = wanted.velocity + correction;
    Setpoint {
        velocity: velocity.truncate().clamp_length_max(top_speed_mps(speed_mps)).extend(velocity.z),
        acceleration: (next.velocity - wanted.velocity) / TICK_S,
        urgent: false,
        heading,
    }
}
