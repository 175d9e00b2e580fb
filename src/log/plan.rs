//! The plan record: as much of a flight plan as the monitor and the report draw.

use serde::{Deserialize, Serialize};

use super::rounding::{rounded_point, rounded_to_cm};
use super::search::SearchRecord;
use crate::geometry::{DVec2, DVec3, Frame, Geofence, LatLon};
use crate::protocol::{FlightId, FlightPlan, FormationPlan, FreeFlightPlan, Method};
use crate::vehicle::VehicleId;

/// A flight's plan, as far as it is drawn. Points are metres east, north and up from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlanRecord {
    /// The flight's id. It differs for each flight, even along one route.
    pub flight: String,
    pub origin: LatLon,
    /// A formation's waypoints. A free flight has none.
    pub route: Vec<DVec3>,
    /// The rings of the geofence.
    pub fence: Vec<Vec<DVec2>>,
    pub separation_m: f64,
    /// The members, in the order of the successor list.
    pub members: Vec<MemberRecord>,
    /// What a free flight adds, or `None` for a formation.
    #[serde(default, skip_serializing_if = "Option::is_none", rename = "trips")]
    pub free_flight: Option<FreeFlightRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchRecord>,
    /// Whether the heights count from the terrain.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub follows_terrain: bool,
}

/// What a free flight has in place of a route and slots.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FreeFlightRecord {
    /// Where each member lands.
    pub goals: Vec<DVec2>,
    /// The size of the grid's cells, or `None` unless the members fly on a grid.
    pub cell_m: Option<f64>,
    /// The two ends of each lane.
    pub lanes: Vec<(DVec2, DVec2)>,
    /// The lowest and highest corner of each junction.
    pub junctions: Vec<(DVec2, DVec2)>,
}

/// One member of a flight.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemberRecord {
    pub id: VehicleId,
    pub pad: DVec2,
    /// The member's offset in the formation. It is zero in a free flight.
    pub slot: DVec2,
}

impl PlanRecord {
    pub fn of(flight: FlightId, flight_plan: &FlightPlan) -> Self {
        match flight_plan {
            FlightPlan::Formation(plan) => Self::of_formation(flight, plan),
            FlightPlan::FreeFlight(plan) => Self::of_free_flight(flight, plan),
        }
    }

    fn of_formation(flight: FlightId, plan: &FormationPlan) -> Self {
        let members = plan.members.iter().map(|member| MemberRecord {
            id: member.id,
            pad: rounded_point(member.pad.into()),
            slot: rounded_point(member.slot.into()),
        });
        Self {
            flight: flight.to_hex(),
            origin: plan.origin,
            route: plan.route.iter().map(|point| point.as_dvec3().map(rounded_to_cm)).collect(),
            fence: rings(&plan.fence),
            separation_m: plan.separation_m,
            members: members.collect(),
            free_flight: None,
            search: None,
            follows_terrain: plan.terrain.as_ref().is_some_and(|terrain| terrain.followed_map().is_some()),
        }
    }

    fn of_free_flight(flight: FlightId, plan: &FreeFlightPlan) -> Self {
        let members = plan.members.iter().map(|member| MemberRecord {
            id: member.id,
            pad: rounded_point(member.pad),
            slot: DVec2::ZERO,
        });
        Self {
            flight: flight.to_hex(),
            origin: plan.origin,
            route: Vec::new(),
            fence: rings(&plan.fence),
            separation_m: plan.separation_m,
            members: members.collect(),
            free_flight: Some(FreeFlightRecord::new(plan)),
            search: plan.search().map(SearchRecord::new),
            follows_terrain: plan.terrain.is_some(),
        }
    }

    /// The frame that the record's points are in.
    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }
}

impl FreeFlightRecord {
    fn new(plan: &FreeFlightPlan) -> Self {
        let goals = plan.members.iter().map(|member| rounded_point(member.goal)).collect();
        match &plan.method {
            Method::Direct => Self { goals, ..Self::default() },
            Method::Search(_) => Self::default(),
            Method::Grid { cell_m, .. } => Self { goals, cell_m: Some(*cell_m), ..Self::default() },
            Method::Lanes { lanes, .. } => {
                Self { goals, cell_m: None, lanes: lanes.segments().collect(), junctions: lanes.boxes() }
            }
        }
    }
}

fn rings(fence: &Geofence) -> Vec<Vec<DVec2>> {
    fence.rings.iter().map(|ring| ring.iter().map(|corner| rounded_point((*corner).into())).collect()).collect()
}
