//! The master's orders. Every member repeats the newest that it knows in its own beacon.

use serde::{Deserialize, Serialize};

use super::Setback;
use crate::space::ACCELERATION_MPS2;

/// A reading of the flight's clock, or a progress.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Millis(u32);

impl Millis {
    /// Rounds down, so that a reading passed from clock to clock never gains.
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 1e3 + 1e-6) as u32)
    }

    pub fn secs(self) -> f64 {
        f64::from(self.0) / 1e3
    }
}

/// Counts a flight's masters. Orders of a later epoch outrank all earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u16);

/// By default, those with which a flight starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Orders {
    pub epoch: Epoch,
    /// The master issues its orders afresh in each beacon, so their age is its silence.
    pub issued: Millis,
    /// The master's oldest news of any member. It stands still while one is silent.
    pub all_heard: Millis,
    pub step: Step,
    pub lift: Lift,
}

impl Orders {
    pub fn supersedes(&self, other: &Self) -> bool {
        (self.epoch, self.issued) > (other.epoch, other.issued)
    }

    pub fn newer(self, other: Self) -> Self {
        if other.supersedes(&self) { other } else { self }
    }
}

/// How far above its route the formation flies to pass something, and the change that led there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lift {
    since: Millis,
    from_cm: i16,
    to_cm: i16,
}

impl Lift {
    /// On average. It peaks at one and a half times this.
    const MPS: f64 = 0.8;

    pub fn towards(self, goal_m: f64, clock_s: f64) -> Self {
        Self { since: Millis::from_secs(clock_s), from_cm: self.to_cm, to_cm: (goal_m * 100.0).round() as i16 }
    }

    pub fn goal_m(self) -> f64 {
        f64::from(self.to_cm) / 100.0
    }

    fn change_m(self) -> f64 {
        self.goal_m() - f64::from(self.from_cm) / 100.0
    }

    pub fn done_s(self) -> f64 {
        self.since.secs() + self.change_m().abs() / Self::MPS
    }

    /// The height and its rate.
    pub fn sample(self, clock_s: f64) -> (f64, f64) {
        let span_s = (self.done_s() - self.since.secs()).max(1e-3);
        let left = ((self.done_s() - clock_s) / span_s).clamp(0.0, 1.0);
        let change_m = self.change_m();
        (self.goal_m() - change_m * left * left * (3.0 - 2.0 * left), change_m * 6.0 * left * (1.0 - left) / span_s)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// The members of this wave arm. None climbs until all of them have.
    Arm {
        wave: u8,
    },
    TakeOff {
        wave: u8,
    },
    /// Follow the progress as far as this stop of the choreography.
    MoveToWp {
        stop: u16,
        progress: Progress,
    },
    Land,
    /// The flight cannot go on from this progress, where it is at rest: go home.
    Abort(Setback, Millis),
}

impl Default for Step {
    fn default() -> Self {
        Self::Arm { wave: 0 }
    }
}

/// How the progress runs against the flight's clock: a promise up to `until`, and a stop after it
/// unless it is renewed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// When it was `start`, and running at `start_rate`.
    pub since: Millis,
    pub start: Millis,
    pub start_rate: f32,
    /// The rate that it ramps to and keeps: 1 is the planned speed.
    pub rate: f32,
    pub until: Millis,
}

impl Progress {
    /// The progress and its rate at `clock_s`, for a flight at `speed_mps` that halts at `limit_s`.
    pub fn sample(&self, clock_s: f64, speed_mps: f64, limit_s: f64) -> (f64, f64) {
        let (since_s, until_s) = (self.since.secs(), self.until.max(self.since).secs());
        if clock_s < since_s {
            return (self.start.secs(), 0.0);
        }
        let slope = ACCELERATION_MPS2 / speed_mps;
        let start = (self.start.secs(), f64::from(self.start_rate));
        let promised = ramp(start, self.rate.into(), slope, clock_s.min(until_s) - since_s);
        let (progress_s, rate) = ramp(promised, 0.0, slope, (clock_s - until_s).max(0.0));
        (progress_s.min(limit_s), rate)
    }
}

/// Runs a progress on for `span_s`, while its rate moves towards `goal`.
fn ramp((progress_s, rate): (f64, f64), goal: f64, slope: f64, span_s: f64) -> (f64, f64) {
    let ramping_s = ((goal - rate).abs() / slope).min(span_s);
    let reached = rate + (slope * ramping_s).copysign(goal - rate);
    (progress_s + (rate + reached) / 2.0 * ramping_s + reached * (span_s - ramping_s), reached)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_promise_that_is_not_renewed_ends_in_a_stop() {
        let at = Millis::from_secs;
        let progress = Progress { since: at(10.0), start: at(3.0), start_rate: 1.0, rate: 1.0, until: at(12.0) };
        let sample = |clock_s| progress.sample(clock_s, 5.0, 100.0);
        assert_eq!(sample(9.0), (3.0, 0.0));
        assert_eq!(sample(12.0), (5.0, 1.0));
        assert_eq!(sample(13.0), (5.75, 0.5));
        assert_eq!(sample(60.0), (6.0, 0.0));
        assert_eq!(progress.sample(60.0, 5.0, 4.0).0, 4.0);
    }
}
