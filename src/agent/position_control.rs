//! Follows a moving reference with velocity targets, closing the position loop in the daemon.

use crate::autopilot::{PositionFix, Setpoint};
use crate::geometry::{DVec2, DVec3, Frame, Motion, Trajectory};
use crate::height::Height;
use crate::protocol::NavState;
use crate::time::{FlightTime, Time};
use crate::timing::TICK_S;

/// Metres a second for each metre of error. The autopilot holds the integral of our velocities against
/// wind by itself, so this only takes out drift, and can be slow enough never to ring.
const GAIN_PER_S: f64 = 0.5;
const MAX_CORRECTION_MPS: f64 = 1.5;
/// How far over the job's speed a vehicle may go to catch up. WPNAV_SPEED does not cap streamed targets.
const CATCH_UP_SHARE: f64 = 0.1;
const CATCH_UP_MPS: f64 = 0.3;

/// The fix, carried forward to `now`.
pub fn motion_now(now: Time, fix: &PositionFix, frame: Frame) -> Motion {
    let position = frame.to_local(fix.lat_lon).extend(fix.height.metres());
    Motion { position, velocity: fix.velocity }.unsteered(now.since(fix.at))
}

pub fn place_now(now: Time, fix: &PositionFix) -> NavState {
    let frame = Frame::new(fix.lat_lon);
    let Motion { position, velocity } = motion_now(now, fix, frame);
    NavState::new(frame.to_lat_lon(position.truncate()), Height::from_metres(position.z), velocity)
}

/// One straight move, and when it starts.
#[derive(Clone, Debug)]
pub struct Segment {
    pub path: Trajectory,
    pub start_at: FlightTime,
}

impl Segment {
    pub fn new(from: DVec3, to: DVec3, speed_mps: f64, start_at: FlightTime) -> Self {
        Self { path: Trajectory::straight(from, to, speed_mps), start_at }
    }

    pub fn sample(&self, clock: FlightTime) -> Motion {
        self.path.sample(clock - self.start_at)
    }

    pub fn end_at(&self) -> FlightTime {
        self.start_at + self.path.duration_s()
    }
}

pub fn top_speed_mps(speed_mps: f64) -> f64 {
    speed_mps * (1.0 + CATCH_UP_SHARE) + CATCH_UP_MPS
}

/// Given the motion that is wanted now, and at the next tick.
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
