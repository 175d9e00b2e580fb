//! What the ground station tells the operator, in plain words.

use std::fmt;

use crate::ground::{Answers, FlightResult};
use crate::protocol::{AbortReason, Action, LandReason};
use crate::vehicle::{VehicleId, name_all};

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    ParameterSet(VehicleId, String),
    ReadyToFly {
        master: Option<VehicleId>,
    },
    /// A flight that another station started.
    Watching {
        members: usize,
    },
    TakeOff,
    Assembling,
    /// Counted from 0.
    Waypoint {
        index: usize,
        last: usize,
    },
    Landing,
    Aborted(AbortReason),
    Silent(VehicleId),
    HeardAgain(VehicleId),
    Dropped {
        id: VehicleId,
        cause: DropReason,
        successor: Option<VehicleId>,
    },
    VehiclesAborted(Vec<VehicleId>, AbortReason),
    RtlStarted(Vec<VehicleId>),
    LandingHere(VehicleId, LandReason),
    TakenOver(VehicleId),
    /// The whole fleet has been told to land or return, by any station.
    Ending(Action),
    Held(bool),
    Waiting(bool),
    Commanded(Action, Option<VehicleId>),
    Answered(Answers),
    Over(FlightResult),
    Remark {
        text: String,
        alarm: bool,
    },
}

/// Why a vehicle was dropped, as far as the ground can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum DropReason {
    Silent { for_s: f64 },
    Left(AbortReason),
    Unknown,
}

impl Event {
    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        match self {
            Self::VehiclesAborted(_, abort_reason) | Self::Dropped { cause: DropReason::Left(abort_reason), .. } => {
                !matches!(abort_reason, AbortReason::Commanded(_))
            }
            Self::Answered(answers) => !answers.are_good(),
            Self::Remark { alarm, .. } => *alarm,
            _ => matches!(
                self,
                Self::Aborted(_) | Self::Silent(_) | Self::Dropped { .. } | Self::LandingHere(..) | Self::TakenOver(_)
            ),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ParameterSet(id, change) => write!(f, "vehicle {id}: set {change}"),
            Self::ReadyToFly { master: Some(master) } => write!(f, "all have the route; {master} is master"),
            Self::ReadyToFly { master: None } => write!(f, "all have the plan"),
            Self::Watching { members } => write!(f, "has the route of a flight of {members}"),
            Self::TakeOff => write!(f, "taking off"),
            Self::Assembling => write!(f, "taking up the formation"),
            Self::Waypoint { index: 0, .. } => write!(f, "in formation at the start of the route"),
            Self::Waypoint { index, last } => write!(f, "waypoint {index} of {last}"),
            Self::Landing => write!(f, "landing"),
            Self::Aborted(abort_reason) => write!(f, "{abort_reason}: the flight is called off"),
            Self::Silent(id) => write!(f, "{id} is not heard"),
            Self::HeardAgain(id) => write!(f, "{id} is heard again"),
            Self::Dropped { id, cause, successor } => {
                match cause {
                    DropReason::Silent { for_s } => write!(f, "{id} silent for {for_s:.1} s")?,
                    DropReason::Left(abort_reason) => write!(f, "{id} left: {abort_reason}")?,
                    DropReason::Unknown => write!(f, "{id} is out of touch with the others")?,
                }
                match successor {
                    Some(successor) => write!(f, "; {successor} is now master"),
                    None => write!(f, "; the others go on without it"),
                }
            }
            Self::VehiclesAborted(ids, abort_reason) => write!(f, "{} left: {abort_reason}", name_all(ids)),
            Self::RtlStarted(ids) => write!(f, "{} going home", name_all(ids)),
            Self::Waiting(true) => write!(f, "waiting: one that has left may be in the way"),
            Self::Waiting(false) => write!(f, "the way is clear"),
            Self::LandingHere(id, why) => write!(f, "{id} lands where it is: {why}"),
            Self::TakenOver(id) => write!(f, "{id} is now flown by a pilot or a failsafe"),
            Self::Ending(action) => write!(f, "the fleet has the order to {action}"),
            Self::Held(true) => write!(f, "holding"),
            Self::Held(false) => write!(f, "no longer holding"),
            Self::Commanded(action, None) => write!(f, "sent {action} to the fleet"),
            Self::Commanded(action, Some(id)) => write!(f, "sent {action} to {id}"),
            Self::Answered(answers) => write!(f, "{}: {}", answers.action, answers.in_words().join("; ")),
            Self::Remark { text, .. } => f.write_str(text),
            Self::Over(flight_result) => {
                write!(f, "the flight is over: {} of {} finished", flight_result.finishers(), flight_result.0.len())
            }
        }
    }
}
