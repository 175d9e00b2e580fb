//! Whatever kind of plan a station hands out.

use super::{Itinerary, Plan, Ticket};
use crate::space::{Frame, LatLon};
use crate::vehicle::VehicleId;

/// What any plan says of one member.
pub struct Part {
    pub rank: usize,
    pub ticket: Ticket,
    pub pad: LatLon,
    pub speed_mps: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Brief {
    Formation(Plan),
    Trips(Itinerary),
}

impl Brief {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Formation(plan) => plan.encode(),
            Self::Trips(plan) => plan.encode(),
        }
    }

    pub fn part_of(&self, id: VehicleId) -> Option<Part> {
        let (rank, ticket, origin, pad, speed_mps) = match self {
            Self::Formation(plan) => plan.rank_of(id).map(|rank| {
                (rank, plan.members[rank].ticket, plan.origin, plan.members[rank].pad.as_dvec2(), plan.speed_mps)
            }),
            Self::Trips(plan) => plan
                .rank_of(id)
                .map(|rank| (rank, plan.members[rank].ticket, plan.origin, plan.members[rank].pad, plan.speed_mps)),
        }?;
        Some(Part { rank, ticket, pad: Frame::new(origin).to_lat_lon(pad), speed_mps })
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        Plan::decode(bytes).map(Self::Formation).or_else(|| Itinerary::decode(bytes).map(Self::Trips))
    }
}
