//! What an agent tells its log.

use std::fmt;

use crate::autopilot;
use crate::vehicle::VehicleId;
use crate::wire::{Action, Contact, Doing, Epoch, Find, Grounding, Hindrance, Outcome, Phase, Setback, TripPhase};

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Autopilot(autopilot::Event),
    PlanAccepted { waypoints: usize, rank: usize, members: usize },
    PlanRefused(String),
    Entered(Phase),
    Dropped(VehicleId),
    Leading(Epoch),
    Guarding,
    Told(Action),
    GivingUp(Setback),
    LandingHere(Grounding),
    FlightOver(Outcome),
    ErrandAccepted { order: Option<u64> },
    Doing(Doing),
    Hindered(Hindrance),
    ErrandOver { order: Option<u64>, outcome: Outcome },
    TripAccepted { members: usize },
    Travelling(TripPhase),
    Contact(Contact),
    HasTurn,
    Found(Find),
}

impl Event {
    /// Whether something has gone wrong.
    pub fn is_alarm(&self) -> bool {
        use autopilot::Event::{Lost, Rebooted, Restoring};
        match self {
            Self::GivingUp(setback) => !setback.was_asked_for(),
            Self::Hindered(hindrance) => hindrance.is_trouble(),
            Self::Contact(contact) => *contact != Contact::InTouch,
            _ => matches!(
                self,
                Self::Autopilot(Lost | Rebooted | Restoring(_))
                    | Self::PlanRefused(_)
                    | Self::Dropped(_)
                    | Self::Guarding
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
                write!(f, "has a route of {waypoints} points, and is {} of {members} in the successor list", rank + 1)
            }
            Self::PlanRefused(reason) => write!(f, "refused a plan: {reason}"),
            Self::Entered(phase) => write!(f, "phase {phase}"),
            Self::Dropped(id) => write!(f, "vehicle {id} is out of the formation"),
            Self::Leading(epoch) => write!(f, "is now master, in epoch {}", epoch.0),
            Self::Told(action) => write!(f, "the operator says {action}"),
            Self::Guarding => write!(f, "the guard overrules its targets"),
            Self::GivingUp(setback) => write!(f, "giving up: {setback}"),
            Self::LandingHere(why) => write!(f, "landing here: {why}"),
            Self::FlightOver(Outcome::Finished) => write!(f, "finished the flight"),
            Self::FlightOver(Outcome::GaveUp(setback)) => write!(f, "flight over: {setback}"),
            Self::ErrandAccepted { order: Some(order) } => write!(f, "has order {order}"),
            Self::ErrandAccepted { order: None } => write!(f, "is to go back to its pad"),
            Self::Doing(doing) => write!(f, "phase {doing}"),
            Self::Hindered(hindrance) => hindrance.fmt(f),
            Self::TripAccepted { members } => write!(f, "has a trip, in a flight of {members}"),
            Self::Travelling(phase) => write!(f, "phase {phase}"),
            Self::Contact(Contact::InTouch) => write!(f, "is in touch again"),
            Self::Contact(Contact::Halted) => write!(f, "has lost touch with most of the others"),
            Self::Contact(Contact::Out) => write!(f, "is out of touch for good"),
            Self::Found(find) => {
                write!(f, "found {} at {:.7}, {:.7}", find.name(), find.place().lat, find.place().lon)
            }
            Self::HasTurn => write!(f, "has the turn"),
            Self::ErrandOver { order: Some(order), outcome: Outcome::Finished } => write!(f, "delivered order {order}"),
            Self::ErrandOver { order: None, outcome: Outcome::Finished } => write!(f, "is back at its pad"),
            Self::ErrandOver { outcome: Outcome::GaveUp(setback), .. } => write!(f, "errand over: {setback}"),
        }
    }
}
