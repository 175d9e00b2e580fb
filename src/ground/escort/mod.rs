//! What the ground needs to know about a kind of flight, in order to see it off and follow it.

mod formation;
mod harvest;
mod trips;

use std::collections::BTreeSet;

pub use self::harvest::Harvest;
use super::Event;
use super::fleet::{FRESH_S, Fleet, Sighting};
use crate::log::Chart;
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Action, Beacon, Brief, Commands, Flight, FlightId, Tidings};

/// Longer than a poor radio's gaps.
pub const QUIET_S: f64 = 0.9;

pub trait Escort {
    /// By rank.
    fn members(&self) -> Vec<VehicleId>;
    fn master(&self) -> Option<VehicleId>;
    fn chart(&self) -> Chart;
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
    fn aloft_s(&self, sighting: &Sighting, may_fly_on: bool) -> f64;
    /// Of a search.
    fn harvest(&self) -> Option<&Harvest> {
        None
    }
    fn hear(&mut self, _tidings: &Tidings) {}
}

pub fn of(id: FlightId, brief: Brief) -> Box<dyn Escort + Send> {
    match brief {
        Brief::Formation(plan) => Box::new(formation::Formation::new(Flight::new(id, plan))),
        Brief::Trips(plan) => Box::new(trips::Trips::new(id, plan)),
    }
}

/// Those whose silence has been told.
#[derive(Default)]
pub struct Silences(pub BTreeSet<VehicleId>);

impl Silences {
    pub fn watch(&mut self, now: Time, id: VehicleId, fleet: &Fleet) -> Option<Event> {
        match fleet.vehicle(id).map_or(f64::INFINITY, |sighting| now.since(sighting.heard)) {
            FRESH_S.. => self.0.insert(id).then_some(Event::Silent(id)),
            ..QUIET_S => self.0.remove(&id).then_some(Event::HeardAgain(id)),
            _ => None,
        }
    }
}

/// What the operator's commands have come to, as far as that has been told.
#[derive(Default)]
pub struct Obedience {
    held: bool,
    pub ending: Option<Action>,
}

impl Obedience {
    pub fn watch_hold(&mut self, held: bool) -> Option<Event> {
        (std::mem::replace(&mut self.held, held) != held).then_some(Event::Held(held))
    }

    /// Given what each member has taken.
    pub fn watch_ending(&mut self, taken: impl Iterator<Item = Commands>) -> Option<Event> {
        let action = taken.filter_map(|commands| Some(commands.fleet?.action)).max()?;
        (action >= Action::Rtl && Some(action) > self.ending).then(|| Event::Ending(*self.ending.insert(action)))
    }
}
