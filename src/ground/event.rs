//! What the ground station tells the operator, in plain words.

use std::fmt;

use super::{Answers, Debrief};
use crate::vehicle::{VehicleId, name_all};
use crate::wire::{Action, Grounding, Setback};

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
    Aborted(Setback),
    Silent(VehicleId),
    HeardAgain(VehicleId),
    Dropped {
        id: VehicleId,
        cause: Cause,
        successor: Option<VehicleId>,
    },
    GaveUp(Vec<VehicleId>, Setback),
    GoingHome(Vec<VehicleId>),
    Stranded(VehicleId, Grounding),
    Released(VehicleId),
    /// The whole fleet has been told to land or return, by any station.
    Ending(Action),
    Held(bool),
    Waiting(bool),
    Commanded(Action, Option<VehicleId>),
    Answered(Answers),
    Over(Debrief),
    Remark {
        text: String,
        alarm: bool,
    },
}

/// Why a vehicle was dropped, as far as the ground can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Silent { for_s: f64 },
    Left(Setback),
    Unknown,
}

impl Event {
    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        match self {
            Self::GaveUp(_, setback) | Self::Dropped { cause: Cause::Left(setback), .. } => {
                !matches!(setback, Setback::Told(_))
            }
            Self::Answered(answers) => !answers.are_good(),
            Self::Remark { alarm, .. } => *alarm,
            _ => matches!(
                self,
                Self::Aborted(_) | Self::Silent(_) | Self::Dropped { .. } | Self::Stranded(..) | Self::Released(_)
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
            Self::Aborted(setback) => write!(f, "{setback}: the flight is called off"),
            Self::Silent(id) => write!(f, "{id} is not heard"),
            Self::HeardAgain(id) => write!(f, "{id} is heard again"),
            Self::Dropped { id, cause, successor } => {
                match cause {
                    Cause::Silent { for_s } => write!(f, "{id} silent for {for_s:.1} s")?,
                    Cause::Left(setback) => write!(f, "{id} left: {setback}")?,
                    Cause::Unknown => write!(f, "{id} is out of touch with the others")?,
                }
                match successor {
                    Some(successor) => write!(f, "; {successor} is now master"),
                    None => write!(f, "; the others go on without it"),
                }
            }
            Self::GaveUp(ids, setback) => write!(f, "{} left: {setback}", name_all(ids)),
            Self::GoingHome(ids) => write!(f, "{} going home", name_all(ids)),
            Self::Waiting(true) => write!(f, "waiting: one that has left may be in the way"),
            Self::Waiting(false) => write!(f, "the way is clear"),
            Self::Stranded(id, why) => write!(f, "{id} lands where it is: {why}"),
            Self::Released(id) => write!(f, "{id} is now flown by a pilot or a failsafe"),
            Self::Ending(action) => write!(f, "the fleet has the order to {action}"),
            Self::Held(true) => write!(f, "holding"),
            Self::Held(false) => write!(f, "no longer holding"),
            Self::Commanded(action, None) => write!(f, "sent {action} to the fleet"),
            Self::Commanded(action, Some(id)) => write!(f, "sent {action} to {id}"),
            Self::Answered(answers) => write!(f, "{}: {}", answers.action, answers.in_words().join("; ")),
            Self::Remark { text, .. } => f.write_str(text),
            Self::Over(debrief) => {
                write!(f, "the flight is over: {} of {} finished", debrief.finishers(), debrief.0.len())
            }
        }
    }
}
