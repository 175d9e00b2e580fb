//! The operator's word to vehicles in flight.
//!
//! A command names its flight and is stamped by that flight's clock. A vehicle takes only one that is
//! young, and newer than the last that it took, so a command acts once and a recording not at all.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ClockMillis;
use crate::time::FlightTime;
use crate::timing::COMMAND_LIFE_S;
use crate::vehicle::{VehicleId, name_all};

/// What the operator can command.
///
/// The order of the variants is their precedence. Of two commands with one stamp the later variant wins, and a land
/// overrides an RTL whichever came first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Action {
    Resume,
    Hold,
    Rtl,
    Land,
}

impl Action {
    /// Whether the action ends the flight, and so cannot be taken back.
    pub fn ends_flight(self) -> bool {
        match self {
            Self::Rtl | Self::Land => true,
            Self::Resume | Self::Hold => false,
        }
    }

    /// What to ask the operator before giving it.
    pub fn question(self, to: Option<VehicleId>) -> String {
        let whom = to.map_or_else(|| "the whole fleet".into(), |id| name_all(&[id]));
        match self {
            Self::Hold => format!("Hold {whom}?"),
            Self::Resume => format!("Let {whom} fly on?"),
            Self::Rtl => format!("Send {whom} home? That cannot be taken back."),
            Self::Land => format!("Land {whom} where it is? That cannot be taken back."),
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Resume => "resume",
            Self::Hold => "hold",
            Self::Rtl => "rtl",
            Self::Land => "land",
        })
    }
}

/// One command of the operator's. Commands are ordered by stamp and then by action, and the greater one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Command {
    pub stamp: ClockMillis,
    pub action: Action,
}

impl Command {
    pub fn is_young(&self, clock: FlightTime) -> bool {
        (clock - self.stamp.time()).abs() < COMMAND_LIFE_S
    }
}

/// The newest that a vehicle has taken. Its beacon repeats them, which acknowledges them, and passes the
/// fleet's on to members that the ground does not reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commands {
    pub fleet: Option<Command>,
    pub own: Option<Command>,
}

impl Commands {
    pub fn newest(&self) -> Option<Command> {
        self.fleet.max(self.own)
    }
}
