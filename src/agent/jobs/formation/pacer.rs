//! One member's own progress along its path.
//!
//! It is settled [`COMMITTED_S`] ahead of the clock, and brakes from there unless it is renewed. A vehicle whose daemon
//! dies flies on for just as long. So the point at which the progress would stop is a promise that the member keeps
//! whatever happens, and about the furthest that it gets.

use std::collections::VecDeque;

use super::ramp::{ProgressSample, steepest};
use crate::geometry::Airframe;
use crate::physics::ACCELERATION_CARRY_S;
use crate::plan::FormationTrajectory;
use crate::protocol::Promise;
use crate::time::Time;
use crate::timing::{COAST_S, COMMITTED_S};

/// A promise that has grown by less than this is the same promise, but for rounding.
const SAME_S: f64 = 1e-9;
/// A member that may not speed up from under this rate stops, rather than creep on for ever.
const CREEP_RATE: f64 = 0.02;
/// Two stops that are nearer than this count as one. Progress is sent in whole milliseconds.
pub const SAME_STOP_S: f64 = 0.002;

/// How a member would like its progress to run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wish {
    /// The rate to ramp to, where 1 is the planned speed.
    pub rate: f64,
    /// How far past its stop a member that stands at one should be. It stays there unless this is positive.
    pub past_stop_s: f64,
}

/// The progress from now until [`COMMITTED_S`] ahead.
#[derive(Clone, Debug)]
pub struct Pacer {
    /// The progress at some moments, the earliest first. It is never empty.
    settled: VecDeque<(Time, ProgressSample)>,
    steepest: f64,
    stop_s: f64,
}

impl Pacer {
    pub fn new(now: Time, speed_mps: f64, airframe: &Airframe) -> Self {
        Self {
            settled: [(now, ProgressSample::default())].into(),
            steepest: steepest(speed_mps, airframe),
            stop_s: 0.0,
        }
    }

    /// The progress [`COMMITTED_S`] after the last tick.
    pub fn ahead(&self) -> ProgressSample {
        self.settled[self.settled.len() - 1].1
    }

    /// The progress at a moment that is settled.
    pub fn sample(&self, at: Time) -> ProgressSample {
        let later = self.settled.partition_point(|(time, _)| *time <= at);
        let (before_at, before) = self.settled[later.saturating_sub(1)];
        let Some(&(after_at, after)) = self.settled.get(later).filter(|_| later > 0) else { return before };
        let share = at.since(before_at) / after_at.since(before_at);
        let between = |a: f64, b: f64| a + (b - a) * share;
        ProgressSample {
            progress_s: between(before.progress_s, after.progress_s),
            rate: between(before.rate, after.rate),
            slope: after.slope,
        }
    }

    /// The least progress at which the member comes to rest. A daemon that dies while it speeds up leaves its vehicle
    /// short of what was settled.
    pub fn promise(&self, now: Time) -> Promise {
        let at_s = self.sample(now).progress_s;
        let rate = self.sample(now.after(ACCELERATION_CARRY_S)).rate;
        Promise { at_s, stop_s: self.stop_s.min(at_s + rate * (COAST_S + rate / (2.0 * self.steepest))) }
    }

    /// The progress at which the member comes to rest, if it is steered until then.
    pub fn stop_s(&self) -> f64 {
        self.stop_s
    }

    pub fn is_at_rest(&self, now: Time) -> bool {
        self.stop_s - self.sample(now).progress_s < SAME_S
    }

    /// The time that the next call of [`Self::advance`] adds. A daemon that has stalled has not flown on meanwhile.
    pub fn step_s(&self, now: Time) -> f64 {
        now.after(COMMITTED_S).since(self.settled[self.settled.len() - 1].0).clamp(0.0, COMMITTED_S)
    }

    /// Settles one more tick, as near to the wish as `allows` lets the promise grow. Braking needs no leave. Returns
    /// whether the wish was met.
    pub fn advance(
        &mut self,
        now: Time,
        wish: Wish,
        trajectory: &FormationTrajectory,
        mut allows: impl FnMut(Promise) -> bool,
    ) -> bool {
        let step_s = self.step_s(now);
        let ahead = self.ahead();
        let at_s = self.sample(now).progress_s;
        let stop_s = trajectory.stop_from(ahead.progress_s);
        let next_stop_s = trajectory.stop_from(stop_s + SAME_STOP_S);
        let may_set_off = wish.past_stop_s > 0.0 && wish.rate > 0.0;
        let is_at_stop = ahead.progress_s >= stop_s;
        let end_s = if is_at_stop && may_set_off { next_stop_s } else { stop_s };
        let ramp = |rate: f64| (ahead.ramp(rate, self.steepest, step_s), end_s);

        // The trajectory is at rest at a stop, so the progress can leave one at full rate.
        let (wished, _) = ramp(wish.rate);
        let past_s = wish.past_stop_s.min(if is_at_stop { step_s } else { wished.progress_s - stop_s });
        let set_off = ProgressSample { progress_s: stop_s + past_s, rate: wish.rate.min(1.0), slope: 0.0 };
        let sets_off = may_set_off && past_s > 0.0;
        let held_rate = wish.rate.min(ahead.levelled(self.steepest));
        let steady = ramp(if held_rate > CREEP_RATE { held_rate } else { 0.0 });
        let choices = [(set_off, next_stop_s), ramp(wish.rate), steady, ramp(0.0)];

        let first = usize::from(!sets_off);
        for (index, (sample, end_s)) in choices.into_iter().enumerate().skip(first) {
            let promise = Promise { at_s, stop_s: sample.stop_s(self.steepest).min(end_s) };
            if index == choices.len() - 1 || promise.stop_s <= self.stop_s + SAME_S || allows(promise) {
                let has_arrived = sample.progress_s >= end_s;
                self.settle(now, if has_arrived { ProgressSample::at_rest(end_s) } else { sample }, promise.stop_s);
                return index <= 1;
            }
        }
        false
    }

    fn settle(&mut self, now: Time, ahead: ProgressSample, stop_s: f64) {
        self.stop_s = stop_s;
        self.settled.push_back((now.after(COMMITTED_S), ahead));
        while self.settled.get(1).is_some_and(|(time, _)| *time <= now) {
            self.settled.pop_front();
        }
    }
}
