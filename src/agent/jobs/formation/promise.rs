//! The master's promise of motion: how the formation's progress runs until a deadline, after which all brake.
//!
//! A renewed promise starts from the progress, rate and slope of the one before it, so the motion stays smooth.

use crate::geometry::JERK_WINDOW_S;
use crate::plan::FormationFlight;
use crate::protocol::{ClockMillis, Progress, ProgressMillis};
use crate::time::FlightTime;

/// The time for a command to reach every member, so that all leave a stop together.
pub const LEAD_S: f64 = 0.25;
/// Added to a progress so that it rounds to the nearest millisecond, where it would round down.
const ROUND_TO_NEAREST_S: f64 = 0.000_5;
/// Added to a progress so that it rounds up to a whole millisecond.
const ROUND_UP_S: f64 = 0.000_999;
/// A smaller gain in speed over a jerk window is not an acceleration.
const SPEED_NOISE_MPS: f64 = 0.01;

/// What the master can promise at one tick.
pub struct Promise<'a> {
    pub flight: &'a FormationFlight,
    pub clock: FlightTime,
    /// The rate of progress, where 1 is the planned speed.
    pub rate: f32,
    /// When the formation brakes, unless the promise is renewed.
    pub until: ClockMillis,
}

impl Promise<'_> {
    /// The progress that sets off from the stop at `stop_s`. The trajectory is at rest there, so it needs no ramp.
    pub fn set_off(&self, stop_s: f64) -> Progress {
        Progress {
            since: ClockMillis::from_time(self.clock + LEAD_S),
            start: ProgressMillis::from_secs(stop_s),
            start_rate: self.rate,
            start_slope: 0.0,
            rate: self.rate,
            until: self.until,
            ramp_mps: 0.0,
        }
    }

    /// Extends `progress` on its way to `stop`. It restarts from the present if it has run out, or must change.
    pub fn renew(&self, stop: u16, progress: Progress) -> Progress {
        let now = ClockMillis::from_time(self.clock);
        let present = self.flight.progress_at(stop, &progress, now.time());
        let at_deadline_s = present.progress_s + present.rate * (self.until.time() - now.time());
        let wanted_ramp_mps = self.ramp_mps(at_deadline_s);
        let ramp_mps = if present.can_ramp(wanted_ramp_mps) { wanted_ramp_mps } else { progress.ramp_mps };

        let is_yet_to_start = now < progress.since;
        let is_unchanged = self.rate == progress.rate && ramp_mps == progress.ramp_mps;
        let still_holds = now <= progress.until && is_unchanged;
        if is_yet_to_start || still_holds {
            return Progress { until: self.until.max(progress.until), ..progress };
        }
        // Rounding down would add up over the many restarts of a flight. A stop that was reached must stay reached.
        let has_reached_stop = present.progress_s >= self.flight.trajectory.stop_s(stop);
        let rounding_s = if has_reached_stop { ROUND_UP_S } else { ROUND_TO_NEAREST_S };
        Progress {
            since: now,
            start: ProgressMillis::from_secs(present.progress_s + rounding_s),
            start_rate: present.rate as f32,
            start_slope: present.slope as f32,
            rate: self.rate,
            until: self.until,
            ramp_mps,
        }
    }

    /// The speed for which to size a stop that starts at `progress_s`.
    ///
    /// Where the trajectory is accelerating, that is its speed there. A stop sized for the cruise speed would let the
    /// formation gain more speed, and run into a vehicle that has already stopped steering.
    fn ramp_mps(&self, progress_s: f64) -> f32 {
        let trajectory = &self.flight.trajectory;
        let speed_mps = trajectory.top_speed_mps(progress_s);
        let is_accelerating = trajectory.top_speed_mps(progress_s + JERK_WINDOW_S) > speed_mps + SPEED_NOISE_MPS;
        if is_accelerating {
            return speed_mps as f32;
        }
        trajectory.cruise_mps(progress_s).max(speed_mps).min(self.flight.plan.speed_mps) as f32
    }
}
