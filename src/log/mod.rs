//! The JSON Lines log: what a daemon or a ground station saw, one record a line.
//!
//! The monitor draws from these same records, live or replayed. Readers skip kinds and fields that they do
//! not know, so those may be added without a new version.

mod read;
mod state;

pub use read::{Log, is_log};
use serde::{Deserialize, Serialize};
pub use state::{ErrandNews, News, State};

use crate::space::{DVec2, DVec3, Frame, LatLon};
use crate::vehicle::VehicleId;
use crate::wire::{FlightId, Plan};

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
pub enum Entry {
    /// The first line of each file. `unix_s` is the date at `t_s` = 0, for what the writer's clock is worth.
    Header {
        format: String,
        version: u32,
        source: String,
        unix_s: f64,
    },
    Plan(Chart),
    State(State),
    Progress {
        done: f64,
        left_s: f64,
    },
    Event {
        text: String,
        alarm: bool,
    },
    Hub(Queue),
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
pub struct Queue {
    pub paused: bool,
    pub count: u32,
    /// The oldest, each with its id, its parcel's place and its goal.
    pub first: Vec<(u64, [LatLon; 2])>,
}

/// A flight's plan, as far as it is drawn. Points are metres east, north and up from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Chart {
    /// Different for each flight, even along one route.
    pub flight: String,
    pub origin: LatLon,
    pub route: Vec<DVec3>,
    pub fence: Vec<Vec<DVec2>>,
    pub separation_m: f64,
    /// In the order of the successor list.
    pub members: Vec<Berth>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Berth {
    pub id: VehicleId,
    pub pad: DVec2,
    pub slot: DVec2,
}

impl Chart {
    pub fn new(flight: FlightId, plan: &Plan) -> Self {
        let tidy = |point: glam::Vec2| point.as_dvec2().map(|metres| rounded(metres, 2));
        Self {
            flight: flight.to_hex(),
            origin: plan.origin,
            route: plan.route.iter().map(|point| point.as_dvec3().map(|metres| rounded(metres, 2))).collect(),
            fence: plan.fence.rings.iter().map(|ring| ring.iter().copied().map(tidy).collect()).collect(),
            separation_m: plan.separation_m,
            members: plan
                .members
                .iter()
                .map(|member| Berth { id: member.id, pad: tidy(member.pad), slot: tidy(member.slot) })
                .collect(),
        }
    }

    pub fn frame(&self) -> Frame {
        Frame::new(self.origin)
    }
}

pub fn rounded(value: f64, decimals: i32) -> f64 {
    // Adding zero turns -0 into 0.
    (value * 10f64.powi(decimals)).round() / 10f64.powi(decimals) + 0.0
}
