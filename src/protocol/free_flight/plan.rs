//! The plan of a flight in which each vehicle has a trip of its own: `goto`, `cross` and `search`.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, DVec3, Frame, Geofence, Lanes, LatLon, Motion, NodeId};
use crate::ids::Rank;
use crate::protocol::fragment::{self, Kind};
use crate::protocol::{CommandNonce, Search};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// Points are metres from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightPlan {
    pub origin: LatLon,
    /// By id. A member's index here is its rank.
    pub members: Vec<FreeFlightMember>,
    pub method: Method,
    pub altitude_m: f64,
    pub speed_mps: f64,
    pub separation_m: f64,
    /// What vehicles keep from each other in the air: the separation and a margin.
    pub keep_m: f64,
    /// The same on the ground, where goals may be closer.
    pub landing_m: f64,
    /// What they keep from the fence.
    pub clearance_m: f64,
    pub ceiling_m: f64,
    pub fence: Geofence,
    /// Vehicles that are not in this flight.
    pub parked: Vec<DVec2>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightMember {
    pub id: VehicleId,
    pub nonce: CommandNonce,
    pub pad: DVec2,
    /// Where it lands.
    pub goal: DVec2,
}

/// Each list has an entry for each member.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Method {
    Direct,
    /// Cell 0,0 is at the origin.
    Grid {
        cell_m: f64,
        first_and_last: Vec<[IVec2; 2]>,
    },
    Lanes {
        lanes: Lanes,
        concurrent: bool,
        trips: Vec<LaneTrip>,
    },
    Search(Box<Search>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LaneTrip {
    /// When it takes off, after the operator's word.
    pub at_s: f64,
    pub from: NodeId,
    pub to: NodeId,
    pub priority: bool,
}

impl FreeFlightPlan {
    pub fn encode(&self) -> Vec<u8> {
        fragment::encode(Kind::FreeFlight, self)
    }

    /// Nothing unless the bytes are an itinerary that can be flown.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let plan: Self = fragment::decode(Kind::FreeFlight, bytes)?;
        let (count, is_amount) = (plan.members.len(), |amount: &f64| amount.is_finite() && *amount > 0.0);
        let has_sound_method = match &plan.method {
            Method::Direct => true,
            Method::Search(search) => search.is_valid(count),
            Method::Grid { cell_m, first_and_last } => is_amount(cell_m) && first_and_last.len() == count,
            Method::Lanes { lanes, trips, .. } => {
                let is_known = |trip: &LaneTrip| usize::from(trip.from.max(trip.to)) < lanes.nodes.len();
                lanes.is_sound() && trips.len() == count && trips.iter().all(is_known)
            }
        };
        let amounts = [
            plan.altitude_m,
            plan.speed_mps,
            plan.separation_m,
            plan.keep_m,
            plan.landing_m,
            plan.clearance_m,
            plan.ceiling_m,
        ];
        let sound = has_sound_method
            && (1..=MAX_VEHICLES).contains(&count)
            && amounts.iter().all(is_amount)
            && plan.members.iter().all(|member| member.pad.is_finite() && member.goal.is_finite());
        sound.then_some(plan)
    }

    /// The rank of each member, in ascending order.
    pub fn ranks(&self) -> impl Iterator<Item = Rank> + use<> {
        Rank::first(self.members.len())
    }

    pub fn rank_of(&self, id: VehicleId) -> Option<Rank> {
        self.ranks().find(|rank| self.members[*rank].id == id)
    }

    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }

    pub fn search(&self) -> Option<&Search> {
        if let Method::Search(search) = &self.method { Some(search) } else { None }
    }

    /// How far a vehicle runs on from full speed, if its daemon dies.
    pub fn stop_m(&self) -> f64 {
        Motion { velocity: DVec3::X * self.speed_mps, ..Motion::default() }.rest().x
    }

    pub fn departure_s(&self, rank: Rank) -> f64 {
        if let Method::Lanes { trips, .. } = &self.method { trips[rank].at_s } else { 0.0 }
    }
}
