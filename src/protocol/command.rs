//! The operator's commands to vehicles in flight.
//!
//! A command names its flight and is stamped by that flight's clock. A vehicle takes a command only if it is young, and
//! newer than the last that the vehicle took. So a command acts once, and a recording of it not at all.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::ClockMillis;
use crate::time::FlightTime;
use crate::timing::COMMAND_LIFE_S;

/// What the operator can command.
///
/// The order of the variants is their precedence. Of two commands with one stamp the later variant wins, and a land
/// overrides an RTL whichever came first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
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
#[serde(from = "ReportedCommands")]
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

/// [`Commands`] as a beacon's frozen core has them, with each action as a plain number. An action that a later release
/// adds must not make the beacon unreadable, so it is read as the one that changes least.
#[derive(Deserialize)]
struct ReportedCommands {
    fleet: Option<(ClockMillis, u8)>,
    own: Option<(ClockMillis, u8)>,
}

impl From<ReportedCommands> for Commands {
    fn from(reported: ReportedCommands) -> Self {
        Self { fleet: reported.fleet.map(reported_command), own: reported.own.map(reported_command) }
    }
}

fn reported_command((stamp, number): (ClockMillis, u8)) -> Command {
    let known = [Action::Hold, Action::Rtl, Action::Land].into_iter().find(|action| *action as u8 == number);
    Command { stamp, action: known.unwrap_or(Action::Resume) }
}
