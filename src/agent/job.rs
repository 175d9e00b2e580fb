//! The job that a vehicle has, and what is asked of any job.

use super::delivery::Courier;
use super::formation::Formation;
use super::guard::Surroundings;
use super::trip::Trip;
use crate::autopilot::OwnState;
use crate::time::Time;
use crate::wire::{Beacon, Command, Duty, Envelope, FlightId, Outcome};

pub enum Job {
    Idle { last: Option<(FlightId, Outcome)> },
    Formation(Box<Formation>),
    Delivery(Box<Courier>),
    Trip(Box<Trip>),
}

impl Job {
    pub fn flight(&self) -> Option<FlightId> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(formation) => Some(formation.flight()),
            Self::Delivery(courier) => Some(courier.id().flight()),
            Self::Trip(trip) => Some(trip.flight()),
        }
    }

    /// It is at most a plan that has not started.
    pub fn can_be_replaced(&self) -> bool {
        match self {
            Self::Idle { .. } => true,
            Self::Formation(formation) => formation.is_waiting(),
            Self::Delivery(_) => false,
            Self::Trip(trip) => trip.is_waiting(),
        }
    }

    /// The station is still handing its plan out.
    pub fn keep_waiting(&mut self, now: Time) {
        match self {
            Self::Formation(formation) => formation.keep_waiting(now),
            Self::Trip(trip) => trip.keep_waiting(now),
            Self::Idle { .. } | Self::Delivery(_) => {}
        }
    }

    pub fn go(&mut self, now: Time, flight: FlightId) {
        match self {
            Self::Formation(formation) => formation.go(now, flight),
            Self::Trip(trip) => trip.go(now, flight),
            Self::Idle { .. } | Self::Delivery(_) => {}
        }
    }

    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) {
        match self {
            Self::Idle { .. } => {}
            Self::Formation(formation) => formation.hear(now, envelope.session, beacon),
            Self::Delivery(courier) => courier.hear(now, envelope, beacon),
            Self::Trip(trip) => trip.hear(now, envelope.session, beacon),
        }
    }

    /// Returns whether it was news.
    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        match self {
            Self::Idle { .. } => false,
            Self::Formation(formation) => formation.command(now, command, for_fleet),
            Self::Delivery(courier) => courier.command(now, command, for_fleet),
            Self::Trip(trip) => trip.command(now, command, for_fleet),
        }
    }

    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(formation) => formation.surroundings(now, own),
            Self::Delivery(courier) => courier.surroundings(now, own),
            Self::Trip(trip) => trip.surroundings(now, own),
        }
    }

    pub fn duty(&self, now: Time) -> Duty {
        match self {
            Self::Idle { last } => Duty::Idle { last: *last },
            Self::Formation(formation) => Duty::Formation(formation.status(now)),
            Self::Delivery(courier) => Duty::Delivery(courier.status(now)),
            Self::Trip(trip) => Duty::Trip(trip.status(now)),
        }
    }
}
