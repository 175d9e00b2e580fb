//! The plan of one formation flight: all that a vehicle needs to fly it without the ground.

use glam::{Vec2, Vec3};
use serde::{Deserialize, Serialize};

use crate::geometry::{Geofence, LatLon, Pace, WaypointParams};
use crate::ids::Rank;
use crate::protocol::fragment::{self, Kind};
use crate::protocol::{Basis, CommandNonce, End, FlightTerrain};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// The most points in a formation's route.
pub const MAX_WAYPOINTS: usize = 10_000;

/// One vehicle in a formation's plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationMember {
    /// The vehicle's id.
    pub id: VehicleId,
    /// The nonce that the vehicle issued for this plan.
    pub nonce: CommandNonce,
    /// Where the vehicle stands before the flight.
    pub pad: Vec2,
    /// The vehicle's offset from the formation's centroid.
    pub slot: Vec2,
}

/// The plan of a formation flight. Its points are metres east, north and up from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FormationPlan {
    /// The origin of the plan's frame.
    pub origin: LatLon,
    pub basis: Basis,
    /// The waypoints that the formation flies through.
    pub route: Vec<Vec3>,
    /// The parameters of each waypoint of the route. The list is empty if no waypoint has any.
    pub waypoint_params: Vec<WaypointParams>,
    /// The successor list: the master first, then by distance from the centre, ties by id.
    /// A member's index here is its rank.
    pub members: Vec<FormationMember>,
    /// The cruising speed.
    pub speed_mps: f64,
    /// Whether the formation stops at each waypoint.
    pub pace: Pace,
    /// Where the members land.
    pub end: End,
    /// The least distance between two vehicles.
    pub separation_m: f64,
    /// The greatest height that a vehicle may fly at.
    pub ceiling_m: f64,
    /// The geofence that every member keeps to.
    pub fence: Geofence,
    pub terrain: Option<FlightTerrain>,
    /// How long the first master may be silent before its successor takes over.
    pub master_timeout_s: f64,
    /// How long a member that is cut off waits, before it goes home.
    pub link_loss_wait_s: f64,
}

impl FormationPlan {
    /// The bytes that are uploaded.
    pub fn encode(&self) -> Vec<u8> {
        fragment::encode(Kind::Formation, self)
    }

    /// The plan in `bytes`, or `None` unless it is one that a formation trajectory can be made from.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let plan: Self = fragment::decode(Kind::Formation, bytes)?;
        if plan.is_valid() { Some(plan) } else { None }
    }

    fn is_valid(&self) -> bool {
        let has_valid_route = (2..=MAX_WAYPOINTS).contains(&self.route.len())
            && self.route.iter().all(|point| point.is_finite())
            && self.waypoint_params.iter().all(WaypointParams::is_valid);
        let has_valid_members = (1..=MAX_VEHICLES).contains(&self.members.len())
            && self.members.iter().all(|member| member.pad.is_finite() && member.slot.is_finite());
        let amounts = [self.speed_mps, self.separation_m, self.ceiling_m, self.master_timeout_s, self.link_loss_wait_s];
        let has_valid_amounts = amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0);
        let has_valid_fence = self.fence.rings.iter().flatten().all(|corner| corner.is_finite());
        let has_valid_ground = self.basis.datum.is_valid() && self.terrain.as_ref().is_none_or(FlightTerrain::is_valid);
        has_valid_route && has_valid_members && has_valid_amounts && has_valid_fence && has_valid_ground
    }

    /// The heights between which a straight way home is safe from the terrain. `None` if any height is.
    pub fn ways_home_m(&self) -> Option<[f64; 2]> {
        Some(self.terrain.as_ref()?.level?.ways_home_m)
    }

    /// The rank of each member, in ascending order.
    pub fn ranks(&self) -> impl Iterator<Item = Rank> + use<> {
        Rank::first(self.members.len())
    }

    /// The rank of the vehicle `id`, or `None` if it is not a member.
    pub fn rank_of(&self, id: VehicleId) -> Option<Rank> {
        self.ranks().find(|rank| self.members[*rank].id == id)
    }
}
