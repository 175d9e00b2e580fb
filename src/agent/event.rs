//! What an agent tells its log.

use std::fmt;

use crate::autopilot;
use crate::ids::Rank;
use crate::protocol::{
    AbortReason, Action, Contact, DeliveryPhase, DeliveryWait, Detection, Epoch, FormationPhase, FreeFlightPhase,
    LandReason, Outcome,
};
use crate::vehicle::VehicleId;

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Autopilot(autopilot::Event),
    PlanAccepted { waypoints: usize, rank: Rank, members: usize },
    PlanRefused(String),
    FormationPhase(FormationPhase),
    Dropped(VehicleId),
    BecameMaster(Epoch),
    GuardIntervened,
    Commanded(Action),
    Aborting(AbortReason),
    LandingHere(LandReason),
    FlightOver(Outcome),
    AssignmentAccepted { order: Option<u64> },
    DeliveryPhase(DeliveryPhase),
    Waiting(DeliveryWait),
    AssignmentOver { order: Option<u64>, outcome: Outcome },
    FreeFlightAccepted { members: usize },
    FreeFlightPhase(FreeFlightPhase),
    Contact(Contact),
    JunctionLockAcquired,
    Detected(Detection),
}

impl Event {
    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        use autopilot::Event::{Lost, Rebooted, Restoring};
        match self {
            Self::Aborting(abort_reason) => !abort_reason.was_asked_for(),
            Self::Waiting(wait_reason) => wait_reason.is_trouble(),
            Self::Contact(contact) => *contact != Contact::Connected,
            _ => matches!(
                self,
                Self::Autopilot(Lost | Rebooted | Restoring(_))
                    | Self::PlanRefused(_)
                    | Self::Dropped(_)
                    | Self::GuardIntervened
            ),
        }
    }
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        use autopilot::Event::*;
        match self {
            Self::Autopilot(Heard { system }) => write!(f, "autopilot heard, system id {system}"),
            Self::Autopilot(Lost) => write!(f, "autopilot silent"),
            Self::Autopilot(Rebooted) => write!(f, "autopilot rebooted"),
            Self::Autopilot(Said(text)) => write!(f, "autopilot: {text}"),
            Self::Autopilot(ParameterSet(change)) => write!(f, "set {change}"),
            Self::Autopilot(Restoring(name)) => write!(f, "{name} was changed in flight, and is being put back"),
            Self::PlanAccepted { waypoints, rank, members } => {
                write!(
                    f,
                    "has a route of {waypoints} points, and is {} of {members} in the successor list",
                    rank.index() + 1
                )
            }
            Self::PlanRefused(reason) => write!(f, "refused a plan: {reason}"),
            Self::FormationPhase(phase) => write!(f, "phase {phase}"),
            Self::Dropped(id) => write!(f, "vehicle {id} is out of the formation"),
            Self::BecameMaster(epoch) => write!(f, "is now master, in epoch {}", epoch.0),
            Self::Commanded(action) => write!(f, "the operator says {action}"),
            Self::GuardIntervened => write!(f, "the guard overrules its targets"),
            Self::Aborting(abort_reason) => write!(f, "giving up: {abort_reason}"),
            Self::LandingHere(why) => write!(f, "landing here: {why}"),
            Self::FlightOver(Outcome::Finished) => write!(f, "finished the flight"),
            Self::FlightOver(Outcome::Aborted(abort_reason)) => write!(f, "flight over: {abort_reason}"),
            Self::AssignmentAccepted { order: Some(order) } => write!(f, "has order {order}"),
            Self::AssignmentAccepted { order: None } => write!(f, "is to go back to its pad"),
            Self::DeliveryPhase(phase) => write!(f, "phase {phase}"),
            Self::Waiting(wait_reason) => wait_reason.fmt(f),
            Self::FreeFlightAccepted { members } => write!(f, "has a trip, in a flight of {members}"),
            Self::FreeFlightPhase(phase) => write!(f, "phase {phase}"),
            Self::Contact(Contact::Connected) => write!(f, "is in touch again"),
            Self::Contact(Contact::Halted) => write!(f, "has lost touch with most of the others"),
            Self::Contact(Contact::Lost) => write!(f, "is out of touch for good"),
            Self::Detected(find) => {
                write!(f, "found {} at {:.7}, {:.7}", find.name(), find.place().lat, find.place().lon)
            }
            Self::JunctionLockAcquired => write!(f, "has the turn"),
            Self::AssignmentOver { order: Some(order), outcome: Outcome::Finished } => {
                write!(f, "delivered order {order}")
            }
            Self::AssignmentOver { order: None, outcome: Outcome::Finished } => write!(f, "is back at its pad"),
            Self::AssignmentOver { outcome: Outcome::Aborted(abort_reason), .. } => {
                write!(f, "errand over: {abort_reason}")
            }
        }
    }
}
