//! What the ground needs to know about a kind of flight, in order to see it off and follow it.

mod formation;
mod free_flight;
mod search_results;

use std::collections::BTreeSet;

pub use self::search_results::SearchResults;
use super::Event;
use super::fleet::{Fleet, KnownVehicle};
use crate::log::PlanRecord;
use crate::plan::FormationFlight;
use crate::protocol::{Action, Beacon, Commands, FlightId, FlightPlan, SearchUpdate};
use crate::time::Time;
use crate::timing::STATION_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

/// Longer than a poor radio's gaps.
pub const QUIET_S: f64 = 0.9;

pub trait FlightTracker {
    /// By rank.
    fn members(&self) -> Vec<VehicleId>;
    fn master(&self) -> Option<VehicleId>;
    fn plan_record(&self) -> PlanRecord;
    /// What has changed since the last call.
    fn tell(&mut self, now: Time, fleet: &Fleet) -> Vec<Event>;
    fn has_started(&self) -> bool;
    /// Of a member's beacon that is about this flight.
    fn has_taken_off(&self, beacon: &Beacon) -> bool;
    /// Whether the whole flight was ended early.
    fn is_called_off(&self) -> bool;
    /// The share that has been flown, and the time until the last starts to land if nothing holds them up.
    fn progress(&self) -> (f64, f64);
    /// The longest that a member can stay up after its last beacon. It `may_fly_on` with others, out of range.
    fn aloft_s(&self, sighting: &KnownVehicle, may_fly_on: bool) -> f64;
    /// Of a search.
    fn search_results(&self) -> Option<&SearchResults> {
        None
    }
    fn hear(&mut self, _search_update: &SearchUpdate) {}
}

pub fn of(id: FlightId, flight_plan: FlightPlan) -> Box<dyn FlightTracker + Send> {
    match flight_plan {
        FlightPlan::Formation(plan) => Box::new(formation::FormationTracker::new(FormationFlight::new(id, plan))),
        FlightPlan::FreeFlight(plan) => Box::new(free_flight::FreeFlightTracker::new(id, plan)),
    }
}

/// Those whose silence has been told.
#[derive(Default)]
pub struct LinkWatch(pub BTreeSet<VehicleId>);

impl LinkWatch {
    pub fn watch(&mut self, now: Time, id: VehicleId, fleet: &Fleet) -> Option<Event> {
        match fleet.vehicle(id).map_or(f64::INFINITY, |sighting| now.since(sighting.heard)) {
            STATION_LINK_TIMEOUT_S.. => self.0.insert(id).then_some(Event::Silent(id)),
            ..QUIET_S => self.0.remove(&id).then_some(Event::HeardAgain(id)),
            _ => None,
        }
    }
}

/// What the operator's commands have come to, as far as that has been told.
#[derive(Default)]
pub struct CommandWatch {
    held: bool,
    pub ending: Option<Action>,
}

impl CommandWatch {
    pub fn watch_hold(&mut self, held: bool) -> Option<Event> {
        (std::mem::replace(&mut self.held, held) != held).then_some(Event::Held(held))
    }

    /// Given what each member has taken.
    pub fn watch_ending(&mut self, taken: impl Iterator<Item = Commands>) -> Option<Event> {
        let action = taken.filter_map(|commands| Some(commands.fleet?.action)).max()?;
        (action.ends_flight() && Some(action) > self.ending).then(|| Event::Ending(*self.ending.insert(action)))
    }
}
