//! The master's command to its formation. Every member repeats the newest that it knows in its own beacon.
//!
//! The command keeps the formation in shape. Separation does not rest on it, so a late or a wrong one costs only time.

use serde::{Deserialize, Serialize};

use super::rank_bits;
use crate::ids::RankSet;
use crate::protocol::{AbortReason, ClockMillis, ProgressMillis};
use crate::time::FlightTime;

/// Counts a flight's masters. A command of a later epoch outranks all earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch(pub u16);

/// What the master commands every member to do. The default is the command with which a flight starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct MasterCommand {
    /// The epoch of the master that issued the command.
    pub epoch: Epoch,
    /// When the command was issued. The master issues it afresh at each tick.
    pub issued: ClockMillis,
    /// What the members are to do.
    pub step: Step,
    /// The members of which the master has long had no news. One that finds itself here cannot transmit, and stops.
    #[serde(with = "rank_bits")]
    pub unheard: RankSet,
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

/// The flight from one stop of the trajectory to the next, at the planned speed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Schedule {
    pub from: ProgressMillis,
    pub to: ProgressMillis,
    /// When the formation leaves `from`. The master makes this later in order to wait for a member that lags.
    pub set_off: ClockMillis,
}

impl Schedule {
    /// The progress that is due at `clock`. It runs on before `from` and beyond `to`.
    pub fn progress_s(&self, clock: FlightTime) -> f64 {
        self.from.secs() + (clock - self.set_off.time())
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
    MoveToWp(Schedule),
    /// The members land.
    Land,
    /// The take-off is called off, for this reason.
    Abort(AbortReason),
}

impl Step {
    /// Whether two steps ask for the same thing, however the master has delayed them.
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::MoveToWp(a), Self::MoveToWp(b)) => (a.from, a.to) == (b.from, b.to),
            _ => self == other,
        }
    }
}

impl Default for Step {
    fn default() -> Self {
        Self::Arm { wave: 0 }
    }
}
