//! What the ground station tells the operator, in plain words.

use std::fmt;

use crate::vehicle::VehicleId;
use crate::wire::Setback;

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    ParameterSet(VehicleId, String),
    ReadyToFly {
        master: VehicleId,
    },
    TakeOff,
    Assembling,
    /// Counted from 0.
    Waypoint {
        index: usize,
        last: usize,
    },
    Landing,
    Aborted(Setback),
    Silent(VehicleId),
    HeardAgain(VehicleId),
    Released(VehicleId),
    Dropped(VehicleId),
    NewMaster(VehicleId),
    GoingHome(VehicleId),
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ParameterSet(id, change) => write!(f, "vehicle {id}: set {change}"),
            Self::ReadyToFly { master } => write!(f, "all have the route; {master} is master"),
            Self::TakeOff => write!(f, "taking off"),
            Self::Assembling => write!(f, "taking up the formation"),
            Self::Waypoint { index: 0, .. } => write!(f, "in formation at the start of the route"),
            Self::Waypoint { index, last } => write!(f, "waypoint {index} of {last}"),
            Self::Landing => write!(f, "landing"),
            Self::Aborted(setback) => write!(f, "{setback}: the flight is called off"),
            Self::Dropped(id) => write!(f, "{id} is out of the formation"),
            Self::NewMaster(id) => write!(f, "{id} is now master"),
            Self::GoingHome(id) => write!(f, "{id} is going home"),
            Self::Silent(id) => write!(f, "{id} is not heard"),
            Self::HeardAgain(id) => write!(f, "{id} is heard again"),
            Self::Released(id) => write!(f, "{id} is flown by its pilot or its autopilot's failsafe"),
        }
    }
}
