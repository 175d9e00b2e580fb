//! The operator's word to vehicles in flight.
//!
//! A command names its flight and is stamped by that flight's clock. A vehicle takes only one that is
//! young, and newer than the last that it took, so a command acts once and a recording not at all.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Millis;
use crate::timing::COMMAND_LIFE_S;
use crate::vehicle::{VehicleId, name_all};

/// Of two with one stamp, the later in this list wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Action {
    Resume,
    Hold,
    Rtl,
    Land,
}

impl Action {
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Command {
    pub stamp: Millis,
    pub action: Action,
}

impl Command {
    pub fn is_young(&self, clock_s: f64) -> bool {
        (clock_s - self.stamp.secs()).abs() < COMMAND_LIFE_S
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
