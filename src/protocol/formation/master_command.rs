//! The master's command to its formation. Every member repeats the newest that it knows in its own beacon.

use serde::{Deserialize, Serialize};

use crate::protocol::{AbortReason, ClockMillis, Progress, ProgressMillis};
use crate::time::FlightTime;

/// Counts a flight's masters. A command of a later epoch outranks all earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u16);

/// What the master commands every member to do. The default is the command with which a flight starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MasterCommand {
    /// The epoch of the master that issued the command.
    pub epoch: Epoch,
    /// When the command was issued. The master issues it afresh in each beacon, so its age is how long the master has
    /// been silent.
    pub issued: ClockMillis,
    /// The oldest of the times at which the master last heard each member. It stands still while a member is silent.
    pub all_heard: ClockMillis,
    /// What the members are to do.
    pub step: Step,
    /// How far above its route the formation is to fly.
    pub altitude_offset: AltitudeOffset,
    /// Whether the formation waits, because a vehicle that has left may be in its way.
    pub blocked: bool,
}

impl MasterCommand {
    /// Whether this command is of a later epoch than the other, or was issued later in the same epoch.
    pub fn supersedes(&self, other: &Self) -> bool {
        (self.epoch, self.issued) > (other.epoch, other.issued)
    }

    /// Whichever of the two commands supersedes the other, or this one if neither does.
    pub fn newer(self, other: Self) -> Self {
        if other.supersedes(&self) { other } else { self }
    }
}

/// How far above its route the formation flies to pass something, and the change that led there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AltitudeOffset {
    /// When the change began.
    since: ClockMillis,
    /// The offset before the change.
    from_cm: i16,
    /// The offset after the change.
    to_cm: i16,
}

impl AltitudeOffset {
    /// The mean vertical speed of a change. The peak is one and a half times this.
    const MEAN_CLIMB_MPS: f64 = 0.8;
    /// A change is taken to last at least this long, so that no change at all does not divide by zero.
    const SHORTEST_CHANGE_S: f64 = 1e-3;

    /// A change from this offset's goal to `goal_m`, which begins at `clock`.
    pub fn towards(self, goal_m: f64, clock: FlightTime) -> Self {
        Self { since: ClockMillis::from_time(clock), from_cm: self.to_cm, to_cm: (goal_m * 100.0).round() as i16 }
    }

    /// The offset once the change is done.
    pub fn goal_m(self) -> f64 {
        f64::from(self.to_cm) / 100.0
    }

    fn change_m(self) -> f64 {
        self.goal_m() - f64::from(self.from_cm) / 100.0
    }

    /// When the change is done.
    pub fn done_at(self) -> FlightTime {
        self.since.time() + self.change_m().abs() / Self::MEAN_CLIMB_MPS
    }

    /// The offset in metres at `clock`, and its rate in m/s.
    pub fn sample(self, clock: FlightTime) -> (f64, f64) {
        let span_s = (self.done_at() - self.since.time()).max(Self::SHORTEST_CHANGE_S);
        let left = ((self.done_at() - clock) / span_s).clamp(0.0, 1.0);
        let change_m = self.change_m();
        // The offset follows the smoothstep 3x² - 2x³ of the share of the time that is left.
        let offset_m = self.goal_m() - change_m * left * left * (3.0 - 2.0 * left);
        let climb_mps = change_m * 6.0 * left * (1.0 - left) / span_s;
        (offset_m, climb_mps)
    }
}

/// One step of a formation's flight. Members take off in waves.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Step {
    /// The members of this wave arm. None climbs until all of them have.
    Arm {
        /// The wave's number, from 0.
        wave: u8,
    },
    /// The members of this wave take off, and climb to their places.
    TakeOff {
        /// The wave's number, from 0.
        wave: u8,
    },
    /// The members fly along the formation trajectory.
    MoveToWp {
        /// The index of the trajectory's stop at which this step ends.
        stop: u16,
        /// How far along the trajectory the members are to be, at each time.
        progress: Progress,
    },
    /// The members land.
    Land,
    /// The flight cannot go on, for this reason. The formation is at rest at this progress, and its members RTL.
    Abort(AbortReason, ProgressMillis),
}

impl Step {
    /// Whether two steps ask for the same thing, however their progress has been renewed.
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
