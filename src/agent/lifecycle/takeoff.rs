//! The climb from the pad to the job's height.
//!
//! The autopilot flies it, since setpoints do not lift a vehicle off the ground. If the climb has to pause, the daemon
//! takes it over with setpoints and steers the rest.

use crate::agent::line_profile::LineProfile;
use crate::agent::position_control;
use crate::autopilot::Intent;
use crate::geometry::{CLIMB_MPS, DVec2, DVec3, MIN_HEIGHT_M, Motion};
use crate::height::Height;
use crate::physics::VERTICAL_BRAKING_MPS2;
use crate::time::FlightTime;
use crate::timing::AUTOPILOT_ANSWER_S;

/// A take-off that climbs slower than this has stalled.
const SLOWEST_CLIMB_MPS: f64 = 0.5;
/// A take-off is over this far under its top. A setpoint that was sent sooner would cut it short.
const CLIMB_OVER_M: f64 = 0.5;
/// A climb is paused only above this height, where the vehicle is clear of the ground.
const LEAST_PAUSE_M: f64 = MIN_HEIGHT_M / 2.0;
/// The acceleration of a climb that the daemon steers. It is under ArduCopter's default WPNAV_ACCEL_Z.
const CLIMB_MPS2: f64 = 0.8;

/// A job's request to climb.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Climb {
    /// The point over the pad at which the climb ends.
    pub top: DVec3,
    /// Where the nose points if the daemon steers.
    pub heading: DVec2,
    /// The vehicle is to stop climbing, or to stay on the ground.
    pub paused: bool,
}

/// A take-off that is under way.
#[derive(Clone, Debug)]
pub struct Takeoff {
    climb: Climb,
    /// When the climb began, or last went on after a pause.
    since: FlightTime,
    /// The height that it began or went on from.
    from_m: f64,
    /// The path that the daemon steers, or `None` while the autopilot flies the climb.
    steered: Option<LineProfile>,
}

impl Takeoff {
    pub fn new(climb: Climb, clock: FlightTime) -> Self {
        Self { climb, since: clock, from_m: 0.0, steered: None }
    }

    pub fn is_over(&self, motion: &Motion) -> bool {
        motion.position.z > self.climb.top.z - CLIMB_OVER_M
    }

    pub fn has_stalled(&self, motion: &Motion, clock: FlightTime) -> bool {
        let climbed_m = motion.position.z - self.from_m;
        clock - self.since > AUTOPILOT_ANSWER_S + climbed_m / SLOWEST_CLIMB_MPS
    }

    /// What to tell the autopilot at this tick.
    pub fn fly(&mut self, climb: Climb, motion: &Motion, clock: FlightTime) -> Intent {
        self.climb = climb;
        if climb.paused && motion.position.z > LEAST_PAUSE_M && self.steered.is_none() {
            let stop = climb.top.with_z(end_of_climb_m(motion, climb.top.z));
            self.steered = Some(LineProfile::new([stop, climb.top], CLIMB_MPS, CLIMB_MPS2, clock));
        }
        let Some(profile) = &mut self.steered else {
            return Intent::TakeOff { height: Height::from_metres(climb.top.z) };
        };
        if climb.paused {
            self.since = clock;
            self.from_m = motion.position.z;
        }
        let stop_m = if climb.paused { 0.0 } else { profile.progress_m(climb.top) };
        profile.advance(clock, motion, stop_m);
        // The speed only limits the corrections that hold the vehicle over its pad.
        Intent::Fly(position_control::follow(motion, profile.motions(), CLIMB_MPS, climb.heading))
    }
}

/// The lowest height at which a climb can be stopped.
fn end_of_climb_m(motion: &Motion, top_m: f64) -> f64 {
    let braking_m = motion.velocity.z.powi(2) / (2.0 * VERTICAL_BRAKING_MPS2);
    (motion.position.z + braking_m).max(MIN_HEIGHT_M).min(top_m)
}
