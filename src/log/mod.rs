//! The JSON Lines log: what a daemon or a ground station saw, one record a line.
//!
//! The monitor draws from these same records, live or replayed. Readers skip kinds and fields that they do
//! not know, so those may be added without a new version.

mod read;
mod search;
mod state;

pub use read::{Log, is_log};
pub use search::{DetectionRecord, SearchRecord};
use serde::{Deserialize, Serialize};
pub use state::{DeliveryState, FreeFlightState, StateRecord, VehicleState};

use crate::geometry::{DVec2, DVec3, Frame, Geofence, LatLon};
use crate::protocol::{FlightId, FlightPlan, FormationMember, FormationPlan, FreeFlightPlan, Method};
use crate::vehicle::VehicleId;

pub const VERSION: u32 = 1;
const FORMAT: &str = "skein-log";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    /// Since the program started.
    pub t_s: f64,
    #[serde(flatten)]
    pub entry: Entry,
}

impl Record {
    pub fn new(t_s: f64, entry: Entry) -> Self {
        Self { t_s: rounded(t_s, 3), entry }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
#[allow(clippy::large_enum_variant, reason = "nearly every record is of the large kind")]
pub enum Entry {
    /// The first line of each file. `unix_s` is the date at `t_s` = 0, for what the writer's clock is worth.
    Header {
        format: String,
        version: u32,
        source: String,
        unix_s: f64,
    },
    Plan(PlanRecord),
    State(StateRecord),
    Progress {
        done: f64,
        left_s: f64,
    },
    Event {
        text: String,
        alarm: bool,
    },
    Hub(QueueRecord),
    #[serde(rename = "find")]
    Detection(DetectionRecord),
    #[serde(other)]
    Unknown,
}

impl Entry {
    pub fn header(source: String, unix_s: f64) -> Self {
        Self::Header { format: FORMAT.into(), version: VERSION, source, unix_s }
    }
}

/// The orders that have no vehicle yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct QueueRecord {
    pub paused: bool,
    pub count: u32,
    /// The oldest, each with its id, its parcel's place and its goal.
    pub first: Vec<(u64, [LatLon; 2])>,
}

/// A flight's plan, as far as it is drawn. Points are metres east, north and up from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PlanRecord {
    /// Different for each flight, even along one route.
    pub flight: String,
    pub origin: LatLon,
    pub route: Vec<DVec3>,
    pub fence: Vec<Vec<DVec2>>,
    pub separation_m: f64,
    /// In the order of the successor list.
    pub members: Vec<MemberRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub trips: Option<FreeFlightRecord>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchRecord>,
}

/// Of a flight of trips, which has no route and no slots.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct FreeFlightRecord {
    /// Where each member lands.
    pub goals: Vec<DVec2>,
    pub cell_m: Option<f64>,
    pub lanes: Vec<(DVec2, DVec2)>,
    /// The lowest and highest corner of each.
    pub junctions: Vec<(DVec2, DVec2)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct MemberRecord {
    pub id: VehicleId,
    pub pad: DVec2,
    pub slot: DVec2,
}

impl PlanRecord {
    pub fn of(flight: FlightId, flight_plan: &FlightPlan) -> Self {
        match flight_plan {
            FlightPlan::Formation(plan) => Self::new(flight, plan),
            FlightPlan::FreeFlight(plan) => Self::of_free_flight(flight, plan),
        }
    }

    pub fn new(flight: FlightId, plan: &FormationPlan) -> Self {
        let berth = |member: &FormationMember| MemberRecord {
            id: member.id,
            pad: tidy(member.pad.into()),
            slot: tidy(member.slot.into()),
        };
        Self {
            route: plan.route.iter().map(|point| point.as_dvec3().map(|metres| rounded(metres, 2))).collect(),
            members: plan.members.iter().map(berth).collect(),
            ..Self::bare(flight, plan.origin, &plan.fence, plan.separation_m)
        }
    }

    pub fn of_free_flight(flight: FlightId, plan: &FreeFlightPlan) -> Self {
        let mut trips = FreeFlightRecord {
            goals: plan.members.iter().map(|member| tidy(member.goal)).collect(),
            ..Default::default()
        };
        match &plan.method {
            Method::Direct => {}
            Method::Search(_) => trips.goals.clear(),
            Method::Grid { cell_m, .. } => trips.cell_m = Some(*cell_m),
            Method::Lanes { lanes, .. } => (trips.lanes, trips.junctions) = (lanes.segments().collect(), lanes.boxes()),
        }
        let members =
            plan.members.iter().map(|member| MemberRecord { id: member.id, pad: tidy(member.pad), slot: DVec2::ZERO });
        Self {
            members: members.collect(),
            trips: Some(trips),
            search: plan.search().map(SearchRecord::new),
            ..Self::bare(flight, plan.origin, &plan.fence, plan.separation_m)
        }
    }

    fn bare(flight: FlightId, origin: LatLon, fence: &Geofence, separation_m: f64) -> Self {
        let fence = fence.rings.iter().map(|ring| ring.iter().map(|corner| tidy((*corner).into())).collect()).collect();
        Self {
            flight: flight.to_hex(),
            origin,
            route: Vec::new(),
            fence,
            separation_m,
            members: Vec::new(),
            trips: None,
            search: None,
        }
    }

    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }
}

fn tidy(point: DVec2) -> DVec2 {
    point.map(|metres| rounded(metres, 2))
}

pub fn rounded(value: f64, decimals: i32) -> f64 {
    // Adding zero turns -0 into 0.
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}
