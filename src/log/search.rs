//! What a search adds to the log: its area and sensor, and its detections.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::rounding::rounded_point;
use crate::geometry::{Cone, DVec2, LatLon, Pheromone};
use crate::protocol::{Detection, Search, SwarmMechanism};
use crate::text::{date_and_time, printable};
use crate::vehicle::VehicleId;

/// The part of a plan record that only a search has. The obstacles are in the plan record's geofence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchRecord {
    /// The corners of the area to search.
    pub area: Vec<DVec2>,
    pub strategy: String,
    pub sensor: Cone,
    /// How pheromone spreads and fades, or `None` if the strategy uses none.
    pub pheromone: Option<Pheromone>,
}

impl SearchRecord {
    pub fn new(search: &Search) -> Self {
        let uses_pheromone = search.strategy.has(SwarmMechanism::Pheromone);
        Self {
            area: search.area.iter().copied().map(rounded_point).collect(),
            strategy: search.strategy.to_string(),
            sensor: search.sensor,
            pheromone: if uses_pheromone { Some(search.swarm.pheromone()) } else { None },
        }
    }
}

/// A target that a search has detected.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DetectionRecord {
    /// Detections are numbered from 1, in the order that the station heard them.
    pub number: usize,
    pub lat: f64,
    pub lon: f64,
    /// What the sensor program called the target. It is not safe to print.
    pub label: String,
    /// The vehicle that made the detection.
    pub vehicle: VehicleId,
    /// When it was made, on the flight's clock.
    pub clock_s: f64,
    /// The date and the time of day then, in UTC, if the vehicle knew them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// All else that the sensor program said of the target.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub fields: Map<String, Value>,
}

impl DetectionRecord {
    pub fn new(number: usize, detection: &Detection) -> Self {
        let LatLon { lat, lon } = detection.place();
        let clock_s = detection.at.time().secs();
        let (time, fields) =
            (detection.utc.map(date_and_time), serde_json::from_str(&detection.fields).unwrap_or_default());
        Self { number, lat, lon, label: detection.label.clone(), vehicle: detection.by, clock_s, time, fields }
    }

    pub fn place(&self) -> LatLon {
        LatLon { lat: self.lat, lon: self.lon }
    }

    /// The number and the label, safe to print.
    pub fn name(&self) -> String {
        if self.label.is_empty() {
            return format!("detection {}", self.number);
        }
        format!("detection {}, {}", self.number, printable(&self.label))
    }
}
