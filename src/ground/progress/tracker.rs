//! What the ground needs to know about a kind of flight, in order to start it and follow it.

use std::any::Any;

use crate::ground::events::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::protocol::{Beacon, Message};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How far a flight has got.
#[derive(Clone, Copy)]
pub struct FlightProgress {
    /// The share that has been flown, from 0 to 1.
    pub done: f64,
    /// The time until the last member starts to land, if nothing holds them up.
    pub left_s: f64,
}

/// Follows one flight. A tracker only listens, and sends nothing.
pub trait FlightTracker: Any + Send {
    /// The members, by rank.
    fn members(&self) -> Vec<VehicleId>;

    /// The master with which the flight starts, or `None` if this kind of flight has no master.
    fn first_master(&self) -> Option<VehicleId> {
        None
    }

    /// Takes any message that the station has heard. Most trackers need only the beacons in the fleet.
    fn hear(&mut self, _message: &Message) {}

    /// Reads the members' last beacons, and returns what has changed since the last call.
    fn update(&mut self, now: Time, fleet: &Fleet) -> Vec<Event>;

    /// Whether a member has taken the start command.
    fn has_started(&self) -> bool;

    /// Whether a member's beacon, which is about this flight, shows that the member has taken off.
    fn has_taken_off(&self, beacon: &Beacon) -> bool;

    /// Whether the whole flight was ended early.
    fn is_called_off(&self) -> bool;

    fn progress(&self) -> FlightProgress;

    /// The longest that a member can stay in the air after its last beacon. With `may_fly_on`, this allows for it
    /// flying on with others, out of the ground's range.
    fn aloft_s(&self, member: &KnownVehicle, may_fly_on: bool) -> f64;
}
