//! The jobs that a vehicle can be given, a folder for each, and how each is started.

mod delivery;
mod formation;
mod free_flight;
mod sortie;

use self::delivery::DeliveryJob;
use self::formation::FormationJob;
use self::free_flight::FreeFlightJob;
use self::sortie::SortieJob;
use super::clock::FlightClock;
use super::event::{Event, PlanRefusal};
use super::job::Job;
use super::settings::Settings;
use crate::geometry::Frame;
use crate::ids::Rank;
use crate::protocol::{Dispatch, FlightId, FlightPlan, MemberPlan, SortiePlan};
use crate::time::{FlightTime, Time};
use crate::vehicle::VehicleId;

/// A job that has been accepted, and the event that logs that.
pub struct Accepted {
    pub job: Box<dyn Job>,
    pub event: Event,
}

/// Any plan that a ground station uploads.
pub enum UploadedPlan {
    /// The plan of a flight whose members start together.
    Shared(Box<FlightPlan>),
    Sortie(Box<SortiePlan>),
}

impl UploadedPlan {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let shared = FlightPlan::decode(bytes).map(|plan| Self::Shared(Box::new(plan)));
        shared.or_else(|| SortiePlan::decode(bytes).map(|plan| Self::Sortie(Box::new(plan))))
    }

    /// What the plan says of the vehicle `id`, or `None` if it is not for that one.
    pub fn member_plan(&self, id: VehicleId) -> Option<MemberPlan> {
        match self {
            Self::Shared(plan) => plan.member_plan(id),
            Self::Sortie(plan) => (plan.vehicle == id).then(|| MemberPlan {
                rank: Rank::ZERO,
                nonce: plan.nonce,
                pad: Frame::new(plan.origin).to_lat_lon(plan.pad.as_dvec2()),
                speed_mps: plan.speed_mps,
            }),
        }
    }

    /// The flight's clock, for a vehicle that takes the plan now.
    pub fn clock(&self, now: Time) -> FlightClock {
        match self {
            Self::Shared(_) => FlightClock::starting(now),
            Self::Sortie(plan) => FlightClock::of_lease(plan.nonce),
        }
    }

    /// The job of the member of `rank`. The error says why it cannot be flown.
    pub fn into_job(
        self,
        now: Time,
        flight: FlightId,
        rank: Rank,
        settings: &Settings,
    ) -> Result<Accepted, PlanRefusal> {
        let clock = self.clock(now).read(now);
        match self {
            Self::Shared(plan) => shared_job(now, flight, *plan, rank, settings),
            Self::Sortie(plan) => Ok(Accepted {
                event: Event::SortieAccepted {
                    lanes: plan.waypoints.iter().filter(|waypoint| waypoint.viewpoints > 0).count(),
                },
                job: Box::new(SortieJob::new(flight, *plan, clock)),
            }),
        }
    }
}

fn shared_job(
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
