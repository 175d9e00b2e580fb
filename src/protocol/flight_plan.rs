//! Whatever kind of plan a station hands out.

use super::{CommandNonce, FormationPlan, FreeFlightPlan};
use crate::geometry::{Frame, LatLon};
use crate::ids::Rank;
use crate::vehicle::VehicleId;

/// What any plan says of one member.
pub struct MemberPlan {
    pub rank: Rank,
    pub nonce: CommandNonce,
    pub pad: LatLon,
    pub speed_mps: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum FlightPlan {
    Formation(FormationPlan),
    FreeFlight(FreeFlightPlan),
}

impl FlightPlan {
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Formation(plan) => plan.encode(),
            Self::FreeFlight(plan) => plan.encode(),
        }
    }

    pub fn member_plan(&self, id: VehicleId) -> Option<MemberPlan> {
        let (rank, nonce, origin, pad, speed_mps) = match self {
            Self::Formation(plan) => plan.rank_of(id).map(|rank| {
                (rank, plan.members[rank].nonce, plan.origin, plan.members[rank].pad.as_dvec2(), plan.speed_mps)
            }),
            Self::FreeFlight(plan) => plan
                .rank_of(id)
                .map(|rank| (rank, plan.members[rank].nonce, plan.origin, plan.members[rank].pad, plan.speed_mps)),
        }?;
        Some(MemberPlan { rank, nonce, pad: Frame::new(origin).to_lat_lon(pad), speed_mps })
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        FormationPlan::decode(bytes)
            .map(Self::Formation)
            .or_else(|| FreeFlightPlan::decode(bytes).map(Self::FreeFlight))
    }
}
