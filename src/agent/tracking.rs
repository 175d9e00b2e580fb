//! Follows a moving reference with velocity targets, closing the position loop in the daemon.

use super::TICK_S;
use crate::autopilot::{Fix, Setpoint};
use crate::space::{DVec2, Frame, Motion};
use crate::time::Time;
use crate::wire::Place;

/// Metres a second for each metre of error. The autopilot holds the integral of our velocities against
/// wind by itself, so this only takes out drift, and can be slow enough never to ring.
const GAIN_PER_S: f64 = 0.5;
const MAX_CORRECTION_MPS: f64 = 1.5;
/// How far over the job's speed a vehicle may go to catch up. WPNAV_SPEED does not cap streamed targets.
const CATCH_UP_SHARE: f64 = 0.1;
const CATCH_UP_MPS: f64 = 0.3;

/// The fix, carried forward to `now`.
pub fn motion_now(now: Time, fix: &Fix, frame: &Frame) -> Motion {
    let position = frame.to_local(fix.lat_lon).extend(fix.height_m);
    Motion { position: position + fix.velocity * now.since(fix.at), velocity: fix.velocity }
}

pub fn place_now(now: Time, fix: &Fix) -> Place {
    let frame = Frame::new(fix.lat_lon);
    let Motion { position, velocity } = motion_now(now, fix, &frame);
    Place::new(frame.to_lat_lon(position.truncate()), position.z, velocity)
}

/// `reference` gives the wanted motion that many seconds from now.
pub fn follow(own: &Motion, reference: impl Fn(f64) -> Motion, speed_mps: f64, heading: DVec2) -> Setpoint {
    let (wanted, next) = (reference(0.0), reference(TICK_S));
    let correction = ((wanted.position - own.position) * GAIN_PER_S).clamp_length_max(MAX_CORRECTION_MPS);
    let velocity = wanted.velocity + correction;
    let limit_mps = speed_mps * (1.0 + CATCH_UP_SHARE) + CATCH_UP_MPS;
    Setpoint {
        velocity: velocity.truncate().clamp_length_max(limit_mps).extend(velocity.z),
        acceleration: (next.velocity - wanted.velocity) / TICK_S,
        heading,
    }
}
