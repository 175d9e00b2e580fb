//! What an agent tells its log.

use std::fmt;

use crate::autopilot;
use crate::wire::{Outcome, Phase, Setback};

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Autopilot(autopilot::Event),
    PlanAccepted { waypoints: usize, rank: usize, members: usize },
    PlanRefused(String),
    Entered(Phase),
    GivingUp(Setback),
    FlightOver(Outcome),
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
            Self::PlanAccepted { waypoints, rank, members } => {
                write!(f, "has a route of {waypoints} points, and is {} of {members} in the successor list", rank + 1)
            }
            Self::PlanRefused(reason) => write!(f, "refused a plan: {reason}"),
            Self::Entered(phase) => write!(f, "phase {phase}"),
            Self::GivingUp(setback) => write!(f, "giving up: {setback}"),
            Self::FlightOver(Outcome::Finished) => write!(f, "finished the flight"),
            Self::FlightOver(Outcome::GaveUp(setback)) => write!(f, "flight over: {setback}"),
        }
    }
}
