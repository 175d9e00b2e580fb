//! How a flight ends for a vehicle, and why.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Action;
use crate::vehicle::{Mode, VehicleId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Finished,
    Aborted(AbortReason),
}

/// Why a vehicle did not finish its flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum AbortReason {
    NeverStarted,
    DidNotArm(VehicleId),
    WayBlocked,
    Dropped,
    NoMajority,
    LastOneLeft,
    Lagging,
    Battery,
    TakenOver(Mode),
    AutopilotLost,
    PositionLost,
    Disarmed,
    Commanded(Action),
    Recalled,
    AbortedByOperator,
    LeaseOver,
    NotReady,
    Moved,
    Payload,
    Range,
    Sensor,
}

impl AbortReason {
    /// It is the operator's doing, and no fault.
    pub fn was_asked_for(self) -> bool {
        matches!(self, Self::Commanded(_) | Self::Recalled)
    }
}

impl fmt::Display for AbortReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeverStarted => write!(f, "the order to take off never came"),
            Self::DidNotArm(id) => write!(f, "vehicle {id} did not arm"),
            Self::WayBlocked => write!(f, "another vehicle stayed in the way"),
            Self::Dropped => write!(f, "the others went on without it"),
            Self::NoMajority => write!(f, "too few of the others were heard to go on"),
            Self::LastOneLeft => write!(f, "it was the last vehicle left"),
            Self::Lagging => write!(f, "it could not keep its place"),
            Self::Battery => write!(f, "the battery was down to its reserve"),
            Self::Range => write!(f, "the battery had just enough left to get home"),
            Self::Sensor => write!(f, "its sensor program was gone"),
            Self::TakenOver(mode) => write!(f, "a pilot or a failsafe switched to {mode}"),
            Self::AutopilotLost => write!(f, "the autopilot stopped answering"),
            Self::PositionLost => write!(f, "the position was lost"),
            Self::Disarmed => write!(f, "the autopilot disarmed"),
            Self::Commanded(action) => write!(f, "the operator said {action}"),
            Self::Recalled => write!(f, "the hub called the errand off"),
            Self::AbortedByOperator => write!(f, "the operator killed the delivery"),
            Self::LeaseOver => write!(f, "it went unheard until its lease ran out"),
            Self::NotReady => write!(f, "it was not ready to arm"),
            Self::Moved => write!(f, "it was moved while it waited"),
            Self::Payload => write!(f, "its autopilot did not accept the payload command"),
        }
    }
}

/// Why a vehicle that has left its formation lands where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LandReason {
    OnPad,
    CannotSteer,
    NoLayer,
    PadTaken,
    ClimbTaken,
    Fenced,
    Commanded,
    Battery,
}

impl fmt::Display for LandReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OnPad => "it is over its pad",
            Self::CannotSteer => "it cannot hold a course",
            Self::NoLayer => "its way home would be above the ceiling",
            Self::PadTaken => "its pad is not clear",
            Self::ClimbTaken => "another vehicle may be above it",
            Self::Fenced => "the fence bars its way home",
            Self::Commanded => "the operator said so",
            Self::Battery => "the battery would not get it home",
        })
    }
}
