//! The operator's commands to vehicles in flight.
//!
//! A command names its flight and is stamped by that flight's clock. A vehicle takes a command only if it is young, and
//! newer than the last that the vehicle took. So a command acts once, and a recording of it not at all.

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
    /// End a hold, and fly on.
    Resume,
    /// Stop, and wait for another command.
    Hold,
    /// Return to the pad, and land there.
    Rtl,
    /// Land where the vehicle is.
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

    /// What to ask the operator before sending this action to the vehicle `to`, or to the fleet if that is `None`.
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
    /// When the operator gave the command, on the flight's clock.
    pub stamp: ClockMillis,
    /// What the operator commands.
    pub action: Action,
}

impl Command {
    /// Whether the stamp is near enough to `clock` for a vehicle to take the command from the ground.
    pub fn is_young(&self, clock: FlightTime) -> bool {
        (clock - self.stamp.time()).abs() < COMMAND_LIFE_S
    }
}

/// The newest commands that a vehicle has taken. Its beacon repeats them, which acknowledges them, and passes the
/// fleet's command on to members that the ground does not reach.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Commands {
    /// The newest command to the whole fleet.
    pub fleet: Option<Command>,
    /// The newest command to this vehicle alone.
    pub own: Option<Command>,
}

impl Commands {
    /// The newer of the two commands.
    pub fn newest(&self) -> Option<Command> {
        self.fleet.max(self.own)
    }
}
