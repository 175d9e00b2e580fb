//! How a member's progress speeds up and slows down. The progress is a time on the formation trajectory.
//!
//! It does so just as ArduCopter does by itself. So a vehicle follows it closely, and one whose daemon has died stops
//! where the progress would have.

use crate::geometry::{Airframe, JERK_WINDOW_S};

/// The lowest speed that ramps are sized for. Ramps for lower speeds would be over before a vehicle could follow.
const GENTLEST_MPS: f64 = 0.5;
/// Every ramp is over within this time.
const LONGEST_RAMP_S: f64 = 1e3;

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

/// The greatest slope of the rate. At `speed_mps` it is the autopilot's acceleration.
pub fn steepest(speed_mps: f64, airframe: &Airframe) -> f64 {
    airframe.acceleration_mps2 / speed_mps.max(GENTLEST_MPS)
}

impl ProgressSample {
    pub fn at_rest(progress_s: f64) -> Self {
        Self { progress_s, ..Self::default() }
    }

    /// Where the progress stops, if it starts to brake now.
    pub fn stop_s(self, steepest: f64) -> f64 {
        self.ramp(0.0, steepest, LONGEST_RAMP_S).progress_s
    }

    /// The rate that the progress would settle at, if it started to level off now.
    pub fn levelled(&self, steepest: f64) -> f64 {
        self.rate + self.slope * self.slope.abs() * JERK_WINDOW_S / (2.0 * steepest)
    }

    /// The sample `span_s` later, on the quickest way to the rate `goal`: the slope steepens, holds, and levels off.
    pub fn ramp(mut self, goal: f64, steepest: f64, mut span_s: f64) -> Self {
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
    fn braking_ends_where_it_was_foreseen_to() {
        let mut now = ProgressSample { progress_s: 3.0, rate: 1.0, slope: 0.0 };
        for _ in 0..30 {
            assert!((now.stop_s(0.5) - 4.25).abs() < 1e-9, "{now:?}");
            now = now.ramp(0.0, 0.5, 0.1);
        }
        assert_eq!(now.rate, 0.0);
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
