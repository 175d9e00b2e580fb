//! The plan of a free flight, in which each vehicle steers itself: `goto`, `cross` and `search`.

use glam::IVec2;
use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, Frame, Geofence, Lanes, LatLon, NodeId, SearchGrid, SearchSite};
use crate::ids::Rank;
use crate::protocol::fragment::{self, Kind};
use crate::protocol::{Basis, CommandNonce, FlightTerrain, Search};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// How far from the origin a cell of a grid may be, in cells. No flight goes so far, and no sum of cells overflows.
const MAX_GRID_CELLS: f64 = 1e6;

/// The plan of a free flight. Its points are metres east and north from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightPlan {
    /// The origin of the plan's frame.
    pub origin: LatLon,
    pub basis: Basis,
    /// The members, in order of id. A member's index here is its rank.
    pub members: Vec<FreeFlightMember>,
    /// How the members find their way.
    pub method: Method,
    /// The height that the members cruise at.
    pub altitude_m: f64,
    /// The cruising speed.
    pub speed_mps: f64,
    /// The least distance between two vehicles.
    pub separation_m: f64,
    /// The distance that vehicles keep from each other in the air: the separation and a margin.
    pub keep_m: f64,
    /// The distance that vehicles keep from each other on the ground, where goals may be closer than `keep_m`.
    pub landing_m: f64,
    /// The distance that vehicles keep from the geofence.
    pub clearance_m: f64,
    /// The greatest height that a vehicle may fly at.
    pub ceiling_m: f64,
    /// The geofence that every member keeps to.
    pub fence: Geofence,
    /// A free flight always follows the terrain, if that is known.
    pub terrain: Option<FlightTerrain>,
    /// Where the vehicles that are not in this flight stand.
    pub parked: Vec<DVec2>,
}

/// One vehicle in a free flight's plan.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FreeFlightMember {
    /// The vehicle's id.
    pub id: VehicleId,
    /// The nonce that the vehicle issued for this plan.
    pub nonce: CommandNonce,
    /// Where the vehicle stands before the flight.
    pub pad: DVec2,
    /// Where the vehicle lands.
    pub goal: DVec2,
}

/// How the members of a free flight find their way.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Method {
    /// Each member flies straight to its goal, and steers around its peers.
    Direct,
    /// The members move from cell to cell of a grid, in rounds. Cell 0,0 is at the origin.
    Grid {
        /// The side of a cell.
        cell_m: f64,
        /// Each member's first and last cell, by rank.
        first_and_last: Vec<[IVec2; 2]>,
    },
    /// The members follow lanes, and lock each junction to cross it.
    Lanes {
        /// The network of lanes.
        lanes: Lanes,
        /// Whether vehicles whose paths do not meet may cross a junction together.
        concurrent: bool,
        /// Each member's trip, by rank.
        trips: Vec<LaneTrip>,
    },
    /// The members search an area.
    Search(Box<Search>),
}

/// One vehicle's way along the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LaneTrip {
    /// How long after the start of the flight the vehicle takes off.
    pub at_s: f64,
    /// The node at which the trip begins.
    pub from: NodeId,
    /// The node at which the trip ends.
    pub to: NodeId,
    /// Whether the vehicle, and the queue ahead of it, may go first at a junction.
    pub priority: bool,
}

impl Method {
    /// Whether the method can be flown by so many members.
    fn is_valid(&self, members: usize) -> bool {
        match self {
            Self::Direct => true,
            Self::Search(search) => search.is_valid(members),
            Self::Grid { cell_m, first_and_last } => {
                let are_near = first_and_last.iter().flatten().all(|cell| cell.as_dvec2().length() < MAX_GRID_CELLS);
                is_positive_amount(*cell_m) && first_and_last.len() == members && are_near
            }
            Self::Lanes { lanes, trips, .. } => {
                let has_known_nodes = trips.iter().all(|trip| usize::from(trip.from.max(trip.to)) < lanes.nodes.len());
                lanes.is_valid() && trips.len() == members && has_known_nodes
            }
        }
    }
}

impl Search {
    /// The search grid over this search's area, or `None` if none can be made. `plan` gives the geofence and the pads.
    pub fn grid(&self, plan: &FreeFlightPlan) -> Option<SearchGrid> {
        self.widened_grid(plan, plan.clearance_m)
    }

    /// The cells that were laid for `planned_m` of clearance, with paths that keep the plan's present clearance.
    pub fn widened_grid(&self, plan: &FreeFlightPlan, planned_m: f64) -> Option<SearchGrid> {
        let pads: Vec<DVec2> = plan.members.iter().map(|member| member.pad).collect();
        let site = SearchSite {
            area: &self.area,
            fence: &plan.fence,
            clearance_m: planned_m,
            pads: &pads,
            sensor: self.sensor,
        };
        let mut grid = SearchGrid::new(&site).ok()?;
        if plan.clearance_m > planned_m {
            grid.keep_clearance(&SearchSite { clearance_m: plan.clearance_m, ..site });
        }
        Some(grid)
    }
}

fn is_positive_amount(amount: f64) -> bool {
    amount.is_finite() && amount > 0.0
}

impl FreeFlightPlan {
    /// The bytes that are uploaded.
    pub fn encode(&self) -> Vec<u8> {
        fragment::encode(Kind::FreeFlight, self)
    }

    /// The plan in `bytes`, or `None` unless it is one that can be flown.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let plan: Self = fragment::decode(Kind::FreeFlight, bytes)?;
        if plan.is_valid() { Some(plan) } else { None }
    }

    fn is_valid(&self) -> bool {
        let has_valid_members = (1..=MAX_VEHICLES).contains(&self.members.len())
            && self.members.iter().all(|member| member.pad.is_finite() && member.goal.is_finite());
        let amounts = [
            self.altitude_m,
            self.speed_mps,
            self.separation_m,
            self.keep_m,
            self.landing_m,
            self.clearance_m,
            self.ceiling_m,
        ];
        self.basis.datum.is_valid()
            && self.method.is_valid(self.members.len())
            && self.terrain.as_ref().is_none_or(FlightTerrain::is_valid)
            && has_valid_members
            && amounts.into_iter().all(is_positive_amount)
    }

    /// The rank of each member, in ascending order.
    pub fn ranks(&self) -> impl Iterator<Item = Rank> + use<> {
        Rank::first(self.members.len())
    }

    /// The rank of the vehicle `id`, or `None` if it is not a member.
    pub fn rank_of(&self, id: VehicleId) -> Option<Rank> {
        self.ranks().find(|rank| self.members[*rank].id == id)
    }

    /// The plan's local frame.
    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }

    /// The plan's search, or `None` if the flight is not a search.
    pub fn search(&self) -> Option<&Search> {
        if let Method::Search(search) = &self.method { Some(search) } else { None }
    }

    /// The height that keeps a member clear of a vehicle over or under it.
    pub fn headroom_m(&self) -> f64 {
        self.keep_m.max(self.separation_m + self.basis.margins.vertical_m)
    }

    /// How far a vehicle runs on from full speed, if its daemon dies.
    pub fn stop_m(&self) -> f64 {
        self.basis.airframes.planned.run_on_m(self.speed_mps)
    }

    /// How long after the start of the flight a member takes off.
    pub fn departure_s(&self, rank: Rank) -> f64 {
        if let Method::Lanes { trips, .. } = &self.method { trips[rank].at_s } else { 0.0 }
    }
}
