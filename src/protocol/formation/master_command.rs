//! The master's orders. Every member repeats the newest that it knows in its own beacon.

use serde::{Deserialize, Serialize};

use crate::protocol::{AbortReason, ClockMillis, Progress, ProgressMillis};
use crate::time::FlightTime;

/// Counts a flight's masters. Orders of a later epoch outrank all earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u16);

/// By default, those with which a flight starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MasterCommand {
    pub epoch: Epoch,
    /// The master issues its orders afresh in each beacon, so their age is its silence.
    pub issued: ClockMillis,
    /// The master's oldest news of any member. It stands still while one is silent.
    pub all_heard: ClockMillis,
    pub step: Step,
    pub altitude_offset: AltitudeOffset,
    /// The formation waits, because a vehicle that has left may be in its way.
    pub blocked: bool,
}

impl MasterCommand {
    pub fn supersedes(&self, other: &Self) -> bool {
        (self.epoch, self.issued) > (other.epoch, other.issued)
    }

    pub fn newer(self, other: Self) -> Self {
        if other.supersedes(&self) { other } else { self }
    }
}

/// How far above its route the formation flies to pass something, and the change that led there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AltitudeOffset {
    since: ClockMillis,
    from_cm: i16,
    to_cm: i16,
}

impl AltitudeOffset {
    /// On average. It peaks at one and a half times this.
    const MPS: f64 = 0.8;

    pub fn towards(self, goal_m: f64, clock: FlightTime) -> Self {
        Self { since: ClockMillis::from_time(clock), from_cm: self.to_cm, to_cm: (goal_m * 100.0).round() as i16 }
    }

    pub fn goal_m(self) -> f64 {
        f64::from(self.to_cm) / 100.0
    }

    fn change_m(self) -> f64 {
        self.goal_m() - f64::from(self.from_cm) / 100.0
    }

    pub fn done_at(self) -> FlightTime {
        self.since.time() + self.change_m().abs() / Self::MPS
    }

    /// The height and its rate.
    pub fn sample(self, clock: FlightTime) -> (f64, f64) {
        let span_s = (self.done_at() - self.since.time()).max(1e-3);
        let left = ((self.done_at() - clock) / span_s).clamp(0.0, 1.0);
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
    Abort(AbortReason, ProgressMillis),
}

impl Step {
    /// Whether they ask for the same thing, however the promise has been renewed.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::MoveToWp { stop: a, .. }, Self::MoveToWp { stop: b, .. }) => a == b,
            _ => self == other,
        }
    }
}

impl Default for Step {
    fn default() -> Self {
        Self::Arm { wave: 0 }
    }
}
