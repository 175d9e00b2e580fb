//! How a formation's progress runs against the flight's clock. The progress is a time on the formation trajectory.
//!
//! The master promises a rate up to a deadline. Unless it renews the promise, the formation brakes to a stop from
//! there.
//!
//! The progress speeds up and slows down just as ArduCopter does by itself. So vehicles follow it closely, and a
//! vehicle whose daemon has died stops in step with the rest.

use serde::{Deserialize, Serialize};

use crate::geometry::{ACCELERATION_MPS2, JERK_WINDOW_S};
use crate::protocol::{ClockMillis, ProgressMillis};
use crate::time::FlightTime;

/// The lowest speed that ramps are sized for. Ramps for lower speeds would be over before a vehicle could follow.
const GENTLEST_MPS: f64 = 0.5;

/// The master's promise of how the progress runs, from which every member computes the same curve.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// When the curve begins.
    pub since: ClockMillis,
    /// The progress at `since`.
    pub start: ProgressMillis,
    /// The rate of the progress at `since`.
    #[serde(with = "reversed_bits")]
    pub start_rate: f32,
    /// How fast that rate was changing at `since`, per second.
    #[serde(with = "reversed_bits")]
    pub start_slope: f32,
    /// The rate that the progress ramps to and keeps. A rate of 1 is the planned speed.
    #[serde(with = "reversed_bits")]
    pub rate: f32,
    /// When the promise ends, and the progress starts to ramp to a stop.
    pub until: ClockMillis,
    /// The speed that ramps are sized for.
    #[serde(with = "reversed_bits")]
    pub ramp_mps: f32,
}

/// Encodes a number exactly, with its bits reversed. A round number, as these mostly are, then takes one byte or two
/// and not four.
mod reversed_bits {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(number: &f32, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_u32(number.to_bits().reverse_bits())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<f32, D::Error> {
        let number = f32::from_bits(u32::deserialize(input)?.reverse_bits());
        // Every member steers by these numbers, so one that is not finite would spoil all their setpoints at once.
        if number.is_finite() { Ok(number) } else { Err(D::Error::custom("the number is not finite")) }
    }
}

/// The progress at one instant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct ProgressSample {
    /// The time on the formation trajectory.
    pub progress_s: f64,
    /// Seconds of progress for each second of the clock.
    pub rate: f64,
    /// How fast the rate changes, per second.
    pub slope: f64,
}

impl Progress {
    /// A progress that has kept pace with the clock until `clock`, and stops from there.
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

    /// The longest that a formation takes to stop once the promise has ended.
    pub fn braking_s(speed_mps: f64) -> f64 {
        speed_mps / ACCELERATION_MPS2 + 2.0 * JERK_WINDOW_S
    }

    /// The progress at `clock`, which never goes past `limit_s`.
    pub fn sample(&self, clock: FlightTime, limit_s: f64) -> ProgressSample {
        let since = self.since.time();
        let until = self.until.max(self.since).time();
        let start = ProgressSample { progress_s: self.start.secs(), ..ProgressSample::default() };
        if clock < since {
            return start;
        }
        let steepest = steepest(self.ramp_mps);
        let moving = ProgressSample { rate: self.start_rate.into(), slope: self.start_slope.into(), ..start };
        let promised_s = clock.min(until) - since;
        let braking_s = (clock - until).max(0.0);
        let promised = moving.ramp(self.rate.into(), steepest, promised_s);
        let braked = promised.ramp(0.0, steepest, braking_s);
        ProgressSample { progress_s: braked.progress_s.min(limit_s), ..braked }
    }
}

/// The greatest slope of a ramp that is sized for `ramp_mps`. At that speed it is the autopilot's acceleration.
fn steepest(ramp_mps: f32) -> f64 {
    ACCELERATION_MPS2 / f64::from(ramp_mps).max(GENTLEST_MPS)
}

impl ProgressSample {
    /// Whether a ramp sized for this speed could take over from here.
    pub fn can_ramp(&self, ramp_mps: f32) -> bool {
        let steepest = steepest(ramp_mps);
        self.slope.abs() <= steepest && (0.0..=1.0).contains(&self.levelled(steepest))
    }

    /// The rate that the progress would settle at, if it started to level off now.
    fn levelled(&self, steepest: f64) -> f64 {
        self.rate + self.slope * self.slope.abs() * JERK_WINDOW_S / (2.0 * steepest)
    }

    /// The sample `span_s` later, on the quickest way to the rate `goal`: the slope steepens, holds, and levels off.
    fn ramp(mut self, goal: f64, steepest: f64, mut span_s: f64) -> Self {
        let jerk = steepest / JERK_WINDOW_S;
        let sign = if goal >= self.levelled(steepest) { 1.0 } else { -1.0 };
        // The change, the slope and the peak slope are all counted towards the goal.
        let change = (goal - self.rate) * sign;
        let slope = self.slope * sign;
        let peak = (jerk * change + slope * slope / 2.0).max(0.0).sqrt().min(steepest);
        let steepen_s = (peak - slope) / jerk;
        let hold_s = (change - (peak * peak - slope * slope / 2.0) / jerk) / steepest;
        let level_off_s = peak / jerk;
        for (part_s, part_jerk) in [(steepen_s, sign * jerk), (hold_s, 0.0), (level_off_s, -sign * jerk)] {
            let spent_s = part_s.max(0.0).min(span_s);
            self.advance(part_jerk, spent_s);
            span_s -= spent_s;
        }
        if span_s > 0.0 { Self { progress_s: self.progress_s + goal * span_s, rate: goal, slope: 0.0 } } else { self }
    }

    /// Moves the sample on by `span_s`, during which the slope changes by `jerk` each second.
    fn advance(&mut self, jerk: f64, span_s: f64) {
        self.progress_s += (self.rate + (self.slope / 2.0 + jerk * span_s / 6.0) * span_s) * span_s;
        self.rate += (self.slope + jerk * span_s / 2.0) * span_s;
        self.slope += jerk * span_s;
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
