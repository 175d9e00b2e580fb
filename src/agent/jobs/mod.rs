//! The jobs that a vehicle can be given, a folder for each, and how each is started.

mod delivery;
mod formation;
mod free_flight;

use self::delivery::DeliveryJob;
use self::formation::FormationJob;
use self::free_flight::FreeFlightJob;
use super::event::{Event, PlanRefusal};
use super::job::Job;
use super::settings::Settings;
use crate::ids::Rank;
use crate::protocol::{Dispatch, FlightId, FlightPlan};
use crate::time::{FlightTime, Time};

/// A job that has been accepted, and the event that logs that.
pub struct Accepted {
    pub job: Box<dyn Job>,
    pub event: Event,
}

/// The job of the member of `rank` in a plan that a ground station has uploaded. The error says why it cannot be flown.
pub fn from_plan(
    now: Time,
    flight: FlightId,
    plan: FlightPlan,
    rank: Rank,
    settings: &Settings,
) -> Result<Accepted, PlanRefusal> {
    match plan {
        FlightPlan::Formation(plan) => Ok(Accepted {
            event: Event::PlanAccepted { waypoints: plan.route.len(), rank, members: plan.members.len() },
            job: Box::new(FormationJob::new(now, flight, plan, rank, settings)),
        }),
        FlightPlan::FreeFlight(plan) => Ok(Accepted {
            event: Event::FreeFlightAccepted { members: plan.members.len() },
            job: Box::new(FreeFlightJob::new(now, flight, plan, rank, settings).ok_or(PlanRefusal::Unflyable)?),
        }),
    }
}

/// The job that the hub assigns.
pub fn from_dispatch(dispatch: &Dispatch, clock: FlightTime, settings: &Settings) -> Accepted {
    Accepted {
        event: Event::AssignmentAccepted { order: dispatch.assignment.order },
        job: Box::new(DeliveryJob::new(dispatch, clock, settings)),
    }
}
