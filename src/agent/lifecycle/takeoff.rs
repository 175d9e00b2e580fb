//! The climb from the pad to the job's height.
//!
//! The autopilot flies it, since setpoints do not lift a vehicle off the ground. If the climb has to pause, the daemon
//! takes it over with setpoints and steers the rest.

use crate::agent::line_profile::LineProfile;
use crate::agent::position_control;
use crate::autopilot::Intent;
use crate::geometry::{Airframe, DVec2, DVec3, MIN_HEIGHT_M, Motion};
use crate::height::Height;
use crate::time::FlightTime;
use crate::timing::AUTOPILOT_ANSWER_S;

/// A take-off that climbs at less than this share of its airframe's rate has stalled.
const SLOWEST_CLIMB_SHARE: f64 = 0.25;
/// A take-off is over this far under its top. A setpoint that was sent sooner would cut it short.
const CLIMB_OVER_M: f64 = 0.5;
/// The autopilot climbs by its barometer alone, and may stop this much short. It has stopped under [`STOPPED_MPS`].
const STOPS_SHORT_M: f64 = 3.0;
const STOPPED_MPS: f64 = 0.1;
/// A climb is paused only this far above the pad, where the vehicle is clear of the ground.
const LEAST_PAUSE_M: f64 = MIN_HEIGHT_M / 2.0;
/// The share of the airframe's vertical acceleration that a climb uses if the daemon steers it.
const ACCELERATION_SHARE: f64 = 0.8;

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
    airframe: Airframe,
    /// The height of the pad.
    pad_m: f64,
    /// When the climb began, or last went on after a pause.
    since: FlightTime,
    /// The height that it began or went on from.
    from_m: f64,
    /// The path that the daemon steers, or `None` while the autopilot flies the climb.
    steered: Option<LineProfile>,
}

impl Takeoff {
    pub fn new(climb: Climb, airframe: Airframe, pad_m: f64, clock: FlightTime) -> Self {
        Self { climb, airframe, pad_m, since: clock, from_m: pad_m, steered: None }
    }

    pub fn is_over(&self, motion: &Motion) -> bool {
        let short_m = self.climb.top.z - motion.position.z;
        let has_stopped = self.steered.is_none() && self.is_clear_of_pad(motion) && motion.velocity.z < STOPPED_MPS;
        short_m < if has_stopped { STOPS_SHORT_M } else { CLIMB_OVER_M }
    }

    fn is_clear_of_pad(&self, motion: &Motion) -> bool {
        motion.position.z - self.pad_m > LEAST_PAUSE_M
    }

    pub fn has_stalled(&self, motion: &Motion, clock: FlightTime) -> bool {
        let climbed_m = motion.position.z - self.from_m;
        clock - self.since > AUTOPILOT_ANSWER_S + climbed_m / (SLOWEST_CLIMB_SHARE * self.airframe.climb_mps)
    }

    /// What to tell the autopilot at this tick.
    pub fn fly(&mut self, climb: Climb, motion: &Motion, clock: FlightTime) -> Intent {
        self.climb = climb;
        let Airframe { climb_mps, vertical_mps2, acceleration_mps2, .. } = self.airframe;
        if climb.paused && self.is_clear_of_pad(motion) && self.steered.is_none() {
            let braking_m = motion.velocity.z.powi(2) / (2.0 * vertical_mps2);
            let stop =
                climb.top.with_z((motion.position.z + braking_m).max(self.pad_m + MIN_HEIGHT_M).min(climb.top.z));
            self.steered = Some(LineProfile::new(
                [stop, climb.top],
                climb_mps,
                [ACCELERATION_SHARE * vertical_mps2, acceleration_mps2],
                clock,
            ));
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
        Intent::Fly(position_control::follow(motion, profile.motions(), climb_mps, climb.heading))
    }
}
