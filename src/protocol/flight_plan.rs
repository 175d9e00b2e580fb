//! A flight plan of either kind, as a station uploads it and a vehicle decodes it.

use super::{CommandNonce, FormationPlan, FreeFlightPlan};
use crate::geometry::{Frame, LatLon};
use crate::ids::Rank;
use crate::vehicle::VehicleId;

/// What any plan says of one member.
pub struct MemberPlan {
    /// The member's index in the plan.
    pub rank: Rank,
    /// The nonce that the member issued for this plan.
    pub nonce: CommandNonce,
    /// Where the plan takes the member to stand.
    pub pad: LatLon,
    /// The flight's cruising speed.
    pub speed_mps: f64,
}

/// All that a vehicle needs to fly one flight without the ground.
#[derive(Clone, Debug, PartialEq)]
pub enum FlightPlan {
    /// The members fly one route together.
    Formation(FormationPlan),
    /// Each member steers itself.
    FreeFlight(FreeFlightPlan),
}

impl FlightPlan {
    /// The bytes that are uploaded. Their hash is the flight's id.
    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Formation(plan) => plan.encode(),
            Self::FreeFlight(plan) => plan.encode(),
        }
    }

    /// What the plan says of the vehicle `id`, or `None` if that is not a member.
    pub fn member_plan(&self, id: VehicleId) -> Option<MemberPlan> {
        match self {
            Self::Formation(plan) => {
                let rank = plan.rank_of(id)?;
                let member = &plan.members[rank];
                let pad = Frame::new(plan.origin).to_lat_lon(member.pad.as_dvec2());
                Some(MemberPlan { rank, nonce: member.nonce, pad, speed_mps: plan.speed_mps })
            }
            Self::FreeFlight(plan) => {
                let rank = plan.rank_of(id)?;
                let member = &plan.members[rank];
                let pad = plan.frame().to_lat_lon(member.pad);
                Some(MemberPlan { rank, nonce: member.nonce, pad, speed_mps: plan.speed_mps })
            }
        }
    }

    /// The plan in `bytes`, or `None` unless they hold a valid plan of either kind.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        if let Some(plan) = FormationPlan::decode(bytes) {
            return Some(Self::Formation(plan));
        }
        FreeFlightPlan::decode(bytes).map(Self::FreeFlight)
    }
}
