//! The job that a vehicle has, and what is asked of any job.

use super::guard::Surroundings;
use super::jobs::delivery::DeliveryJob;
use super::jobs::formation::FormationJob;
use super::jobs::free_flight::FreeFlightJob;
use crate::autopilot::OwnState;
use crate::protocol::{Beacon, Command, Envelope, FlightId, JobStatus, Outcome};
use crate::time::Time;

pub enum Job {
    Idle { last: Option<(FlightId, Outcome)> },
    Formation(Box<FormationJob>),
    Delivery(Box<DeliveryJob>),
    FreeFlight(Box<FreeFlightJob>),
}

impl Job {
    pub fn flight(&self) -> Option<FlightId> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(formation) => Some(formation.flight()),
            Self::Delivery(delivery) => Some(delivery.id().flight()),
            Self::FreeFlight(trip) => Some(trip.flight()),
        }
    }

    /// It is at most a plan that has not started.
    pub fn can_be_replaced(&self) -> bool {
        match self {
            Self::Idle { .. } => true,
            Self::Formation(formation) => formation.is_waiting(),
            Self::Delivery(_) => false,
            Self::FreeFlight(trip) => trip.is_waiting(),
        }
    }

    /// The station is still handing its plan out.
    pub fn keep_waiting(&mut self, now: Time) {
        match self {
            Self::Formation(formation) => formation.keep_waiting(now),
            Self::FreeFlight(trip) => trip.keep_waiting(now),
            Self::Idle { .. } | Self::Delivery(_) => {}
        }
    }

    pub fn go(&mut self, now: Time, flight: FlightId) {
        match self {
            Self::Formation(formation) => formation.go(now, flight),
            Self::FreeFlight(trip) => trip.go(now, flight),
            Self::Idle { .. } | Self::Delivery(_) => {}
        }
    }

    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) {
        match self {
            Self::Idle { .. } => {}
            Self::Formation(formation) => formation.hear(now, envelope.session, beacon),
            Self::Delivery(delivery) => delivery.hear(now, envelope, beacon),
            Self::FreeFlight(trip) => trip.hear(now, envelope.session, beacon),
        }
    }

    /// Returns whether it was news.
    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        match self {
            Self::Idle { .. } => false,
            Self::Formation(formation) => formation.command(now, command, for_fleet),
            Self::Delivery(delivery) => delivery.command(now, command, for_fleet),
            Self::FreeFlight(trip) => trip.command(now, command, for_fleet),
        }
    }

    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        match self {
            Self::Idle { .. } => None,
            Self::Formation(formation) => formation.surroundings(now, own),
            Self::Delivery(delivery) => delivery.surroundings(now, own),
            Self::FreeFlight(trip) => trip.surroundings(now, own),
        }
    }

    pub fn job(&self, now: Time) -> JobStatus {
        match self {
            Self::Idle { last } => JobStatus::Idle { last: *last },
            Self::Formation(formation) => JobStatus::Formation(formation.status(now)),
            Self::Delivery(delivery) => JobStatus::Delivery(delivery.status(now)),
            Self::FreeFlight(trip) => JobStatus::FreeFlight(trip.status(now)),
        }
    }
}
