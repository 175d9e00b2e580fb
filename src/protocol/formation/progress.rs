//! How the progress runs against the flight's clock: a promise up to a time, and a stop after it.
//!
//! It speeds up and slows down just as ArduCopter does by itself. So vehicles follow it closely, and one
//! whose daemon has died stops in step with the rest.

use serde::{Deserialize, Serialize};

use crate::geometry::{ACCELERATION_MPS2, JERK_WINDOW_S};
use crate::protocol::{ClockMillis, ProgressMillis};
use crate::time::FlightTime;

/// Ramps for lower speeds would be over before a vehicle could follow.
const GENTLEST_MPS: f64 = 0.5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// When it was `start`, with that rate and slope.
    pub since: ClockMillis,
    pub start: ProgressMillis,
    #[serde(with = "terse")]
    pub start_rate: f32,
    #[serde(with = "terse")]
    pub start_slope: f32,
    /// The rate that it ramps to and keeps: 1 is the planned speed.
    #[serde(with = "terse")]
    pub rate: f32,
    pub until: ClockMillis,
    /// The speed that ramps are sized for.
    #[serde(with = "terse")]
    pub ramp_mps: f32,
}

/// A number exactly, with its bits reversed. A round one, as these mostly are, then takes one byte or two and not four.
mod terse {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(number: &f32, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_u32(number.to_bits().reverse_bits())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<f32, D::Error> {
        Ok(f32::from_bits(u32::deserialize(input)?.reverse_bits()))
    }
}

/// The progress at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ProgressSample {
    pub progress_s: f64,
    pub rate: f64,
    /// How fast the rate changes.
    pub slope: f64,
}

impl Progress {
    /// One that has kept pace with the clock until `clock`, and stops from there.
    pub fn halting(clock: FlightTime, speed_mps: f64) -> Self {
        let now = ClockMillis::from_time(clock);
        Self {
            since: now,
            start: ProgressMillis::from_secs(clock.secs()),
            start_rate: 1.0,
            start_slope: 0.0,
            rate: 1.0,
            until: now,
            ramp_mps: speed_mps as f32,
        }
    }

    /// The longest that it takes to stop once the promise has ended.
    pub fn braking_s(speed_mps: f64) -> f64 {
        speed_mps / ACCELERATION_MPS2 + 2.0 * JERK_WINDOW_S
    }

    /// For a flight that halts at `limit_s`.
    pub fn sample(&self, clock: FlightTime, limit_s: f64) -> ProgressSample {
        let since = self.since.time();
        let until = self.until.max(self.since).time();
        let start = ProgressSample { progress_s: self.start.secs(), ..ProgressSample::default() };
        if clock < since {
            return start;
        }
        let steepest = steepest(self.ramp_mps);
        let now = ProgressSample { rate: self.start_rate.into(), slope: self.start_slope.into(), ..start }
            .ramp(self.rate.into(), steepest, clock.min(until) - since)
            .ramp(0.0, steepest, (clock - until).max(0.0));
        ProgressSample { progress_s: now.progress_s.min(limit_s), ..now }
    }
}

fn steepest(ramp_mps: f32) -> f64 {
    ACCELERATION_MPS2 / f64::from(ramp_mps).max(GENTLEST_MPS)
}

impl ProgressSample {
    /// Whether a ramp sized for this speed could take over from here.
    pub fn can_ramp(&self, ramp_mps: f32) -> bool {
        let steepest = steepest(ramp_mps);
        self.slope.abs() <= steepest && (0.0..=1.0).contains(&self.levelled(steepest))
    }

    /// The rate that it would settle at, were it to level off now.
    fn levelled(&self, steepest: f64) -> f64 {
        self.rate + self.slope * self.slope.abs() * JERK_WINDOW_S / (2.0 * steepest)
    }

    /// `span_s` later, on the quickest way to the rate `goal`: steepen, hold, level off.
    fn ramp(mut self, goal: f64, steepest: f64, mut span_s: f64) -> Self {
        let jerk = steepest / JERK_WINDOW_S;
        let sign = if goal >= self.levelled(steepest) { 1.0 } else { -1.0 };
        let (change, slope) = ((goal - self.rate) * sign, self.slope * sign);
        let peak = (jerk * change + slope * slope / 2.0).max(0.0).sqrt().min(steepest);
        let held_s = (change - (peak * peak - slope * slope / 2.0) / jerk) / steepest;
        for (part_s, jerk) in [((peak - slope) / jerk, sign * jerk), (held_s, 0.0), (peak / jerk, -sign * jerk)] {
            let t = part_s.max(0.0).min(span_s);
            self.progress_s += (self.rate + (self.slope / 2.0 + jerk * t / 6.0) * t) * t;
            self.rate += (self.slope + jerk * t / 2.0) * t;
            self.slope += jerk * t;
            span_s -= t;
        }
        if span_s > 0.0 { Self { progress_s: self.progress_s + goal * span_s, rate: goal, slope: 0.0 } } else { self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_promise_that_is_not_renewed_ends_in_a_stop() {
        let at = |seconds| ClockMillis::from_time(FlightTime::from_secs(seconds));
        let progress = Progress {
            since: at(10.0),
            start: ProgressMillis::from_secs(3.0),
            start_rate: 1.0,
            start_slope: 0.0,
            rate: 1.0,
            until: at(12.0),
            ramp_mps: 5.0,
        };
        for (at_s, progress_s, rate) in [(9.0, 3.0, 0.0), (12.0, 5.0, 1.0), (14.5, 6.25, 0.0), (60.0, 6.25, 0.0)] {
            let now = progress.sample(FlightTime::from_secs(at_s), 100.0);
            assert!((now.progress_s - progress_s).abs() < 1e-9 && (now.rate - rate).abs() < 1e-9, "{now:?}");
        }
        assert_eq!(progress.sample(FlightTime::from_secs(60.0), 4.0).progress_s, 4.0);
    }

    #[test]
    fn however_often_the_goal_changes_the_rate_stays_smooth_and_between_0_and_1() {
        for every in 1..40 {
            let mut now = ProgressSample::default();
            for tick in 0..400 {
                let next = now.ramp([1.0, 0.0, 0.6, 1.0][tick / every % 4], 0.5, 0.1);
                assert!((-1e-9..1.0 + 1e-9).contains(&next.rate) && next.slope.abs() < 0.5 + 1e-9, "{next:?}");
                assert!((next.slope - now.slope).abs() < 0.1 + 1e-6 && (next.rate - now.rate).abs() < 0.05 + 1e-6);
                now = next;
            }
        }
    }
}
