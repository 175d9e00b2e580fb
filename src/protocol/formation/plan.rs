//! The plan of one formation flight: all that a vehicle needs to fly it without the ground.

use glam::{Vec2, Vec3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Geofence, LatLon, Pace, WaypointParams};
use crate::ids::Rank;
use crate::protocol::fragment::{self, Kind};
use crate::protocol::{CommandNonce, End};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

pub const MAX_WAYPOINTS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationMember {
    pub id: VehicleId,
    pub nonce: CommandNonce,
    pub pad: Vec2,
    /// The offset from the formation's centroid.
    pub slot: Vec2,
}

/// Points are metres from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationPlan {
    pub origin: LatLon,
    pub route: Vec<Vec3>,
    /// One for each point of the route, or none at all.
    pub waypoint_params: Vec<WaypointParams>,
    /// The successor list: the master first, then by distance from the centre, ties by id.
    /// A member's index here is its rank.
    pub members: Vec<FormationMember>,
    pub speed_mps: f64,
    pub pace: Pace,
    pub end: End,
    pub separation_m: f64,
    pub ceiling_m: f64,
    pub fence: Geofence,
    pub master_timeout_s: f64,
}

impl FormationPlan {
    pub fn encode(&self) -> Vec<u8> {
        fragment::encode(Kind::Formation, self)
    }

    /// Nothing unless the bytes are a plan that a choreography can be made from.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let plan: Self = fragment::decode(Kind::Formation, bytes)?;
        let amounts = [plan.speed_mps, plan.separation_m, plan.ceiling_m, plan.master_timeout_s];
        let sound = (2..=MAX_WAYPOINTS).contains(&plan.route.len())
            && (1..=MAX_VEHICLES).contains(&plan.members.len())
            && amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
            && plan.fence.rings.iter().flatten().all(|corner| corner.is_finite())
            && plan.waypoint_params.iter().all(WaypointParams::is_sound)
            && plan.route.iter().all(|point| point.is_finite())
            && plan.members.iter().all(|member| member.pad.is_finite() && member.slot.is_finite());
        sound.then_some(plan)
    }

    /// The rank of each member, in ascending order.
    pub fn ranks(&self) -> impl Iterator<Item = Rank> + use<> {
        Rank::first(self.members.len())
    }

    pub fn rank_of(&self, id: VehicleId) -> Option<Rank> {
        self.ranks().find(|rank| self.members[*rank].id == id)
    }
}
