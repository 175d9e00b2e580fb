//! How a flight ends for a vehicle, and why.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Action;
use crate::vehicle::{Mode, VehicleId};

/// How a flight or an assignment ends for one vehicle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    /// The vehicle did all that was planned.
    Finished,
    /// The vehicle aborted its job, for this reason.
    Aborted(AbortReason),
}

/// Why a vehicle did not finish its flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum AbortReason {
    /// The vehicle had the plan, but the command to start never came.
    NeverStarted,
    /// This member did not arm in time.
    DidNotArm(VehicleId),
    /// Another vehicle stayed in the way for too long.
    WayBlocked,
    /// The other members dropped this one from the formation, and went on.
    Dropped,
    /// The vehicle heard too few of the other members, for too long.
    NoMajority,
    /// Every other member had left the formation.
    LastOneLeft,
    /// The vehicle could not follow its setpoints, or did not climb.
    Lagging,
    /// The battery was down to its reserve.
    Battery,
    /// A pilot or a failsafe switched the autopilot to this mode.
    TakenOver(Mode),
    /// The autopilot link was lost.
    AutopilotLost,
    /// The autopilot lost its position.
    PositionLost,
    /// The autopilot disarmed when the daemon had not commanded it to.
    Disarmed,
    /// The operator commanded a land or an RTL.
    Commanded(Action),
    /// The hub recalled the assignment.
    Recalled,
    /// The operator aborted the delivery.
    AbortedByOperator,
    /// The assignment's lease was not renewed in time.
    LeaseOver,
    /// The vehicle failed its pre-arm checks, or could not take the assignment.
    NotReady,
    /// The vehicle was moved on the ground, away from its assignment's route.
    Moved,
    /// The autopilot did not accept the payload command.
    Payload,
    /// The battery had just enough left for the vehicle to return to its pad.
    Range,
    /// The sensor program of a searching vehicle was gone for too long.
    Sensor,
    /// The radio let the formation make too little headway.
    PoorLink,
    /// The GPS became too inaccurate for the room that the flight has.
    PoorAccuracy,
    /// The wind let the formation make too little headway.
    Wind,
    /// The motors stopped in the air.
    Fell,
    /// The autopilot confirmed none of several photos in a row.
    Camera,
    /// The lease had just enough time left for the vehicle to return to its pad.
    OutOfTime,
    /// A keep-out zone has been put across the vehicle's route.
    NewZone,
    /// No person said in time that the parcel was loaded.
    NotLoaded,
}

impl AbortReason {
    /// Whether the operator asked for the abort, so that it is no fault.
    pub fn was_asked_for(self) -> bool {
        matches!(self, Self::Commanded(_) | Self::Recalled)
    }

    /// A word for the reason, for programs to read. Unlike the `Display` text, it never changes.
    pub fn code(self) -> &'static str {
        match self {
            Self::NeverStarted => "never_started",
            Self::DidNotArm(_) => "did_not_arm",
            Self::WayBlocked => "way_blocked",
            Self::Dropped => "dropped",
            Self::NoMajority => "no_majority",
            Self::LastOneLeft => "last_one_left",
            Self::Lagging => "lagging",
            Self::Battery => "battery",
            Self::TakenOver(_) => "taken_over",
            Self::AutopilotLost => "autopilot_lost",
            Self::PositionLost => "position_lost",
            Self::Disarmed => "disarmed",
            Self::Commanded(_) => "commanded",
            Self::Recalled => "recalled",
            Self::AbortedByOperator => "aborted_by_operator",
            Self::LeaseOver => "lease_over",
            Self::NotReady => "not_ready",
            Self::Moved => "moved",
            Self::Payload => "payload",
            Self::Range => "range",
            Self::Sensor => "sensor",
            Self::PoorLink => "poor_link",
            Self::PoorAccuracy => "poor_accuracy",
            Self::Wind => "wind",
            Self::Fell => "fell",
            Self::Camera => "camera",
            Self::OutOfTime => "out_of_time",
            Self::NewZone => "new_zone",
            Self::NotLoaded => "not_loaded",
        }
    }
}

impl fmt::Display for AbortReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NeverStarted => write!(f, "the command to take off never came"),
            Self::DidNotArm(id) => write!(f, "vehicle {id} did not arm"),
            Self::WayBlocked => write!(f, "another vehicle stayed in the way"),
            Self::Dropped => write!(f, "the others went on without it"),
            Self::NoMajority => write!(f, "too few of the others were heard to go on"),
            Self::LastOneLeft => write!(f, "it was the last vehicle left"),
            Self::Lagging => write!(f, "it could not keep its place"),
            Self::Battery => write!(f, "the battery was down to its reserve"),
            Self::Range => write!(f, "the battery had just enough left to get home"),
            Self::PoorLink => write!(f, "the radio link was too poor to fly in formation"),
            Self::PoorAccuracy => write!(f, "the GPS became too inaccurate for the room that there is"),
            Self::Wind => write!(f, "the wind was too strong to make headway"),
            Self::Fell => write!(f, "it fell: its motors stopped in the air"),
            Self::Camera => write!(f, "its autopilot did not confirm its photos"),
            Self::OutOfTime => write!(f, "its time away from home was up"),
            Self::NewZone => write!(f, "a new keep-out zone lies across its route"),
            Self::NotLoaded => write!(f, "nobody said that the parcel was loaded"),
            Self::Sensor => write!(f, "its sensor program was gone"),
            Self::TakenOver(mode) => write!(f, "a pilot or a failsafe switched to {mode}"),
            Self::AutopilotLost => write!(f, "the autopilot stopped answering"),
            Self::PositionLost => write!(f, "the position was lost"),
            Self::Disarmed => write!(f, "the autopilot disarmed"),
            Self::Commanded(action) => write!(f, "the operator commanded {action}"),
            Self::Recalled => write!(f, "the hub called the assignment off"),
            Self::AbortedByOperator => write!(f, "the operator aborted the delivery"),
            Self::LeaseOver => write!(f, "it was silent until its lease ran out"),
            Self::NotReady => write!(f, "it was not ready to arm"),
            Self::Moved => write!(f, "it was moved while it waited"),
            Self::Payload => write!(f, "its autopilot did not accept the payload command"),
        }
    }
}

/// Why a vehicle that has left its formation lands where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LandReason {
    /// The vehicle is over its own pad.
    OnPad,
    /// The vehicle has lost its position, or cannot follow its setpoints.
    CannotSteer,
    /// The vehicle's RTL layer would be above the ceiling.
    NoLayer,
    /// Another vehicle may be on or over the pad.
    PadTaken,
    /// Another vehicle may be in the way of the climb to the RTL layer.
    ClimbTaken,
    /// The geofence bars the RTL path.
    Geofence,
    /// The operator commanded a landing.
    Commanded,
    /// The battery would not last for the RTL.
    Battery,
}

impl fmt::Display for LandReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OnPad => "it is over its pad",
            Self::CannotSteer => "it cannot hold a course",
            Self::NoLayer => "its RTL path would be above the ceiling",
            Self::PadTaken => "its pad is not clear",
            Self::ClimbTaken => "another vehicle may be above it",
            Self::Geofence => "the geofence bars its RTL path",
            Self::Commanded => "the operator commanded it",
            Self::Battery => "the battery would not get it home",
        })
    }
}
