//! What a search adds to the log.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::tidy;
use crate::geometry::{Cone, DVec2, LatLon, Pheromone};
use crate::protocol::{Detection, Search, SwarmMechanism};
use crate::text::printable;
use crate::vehicle::VehicleId;

/// The obstacles are in the chart's fence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SearchRecord {
    pub area: Vec<DVec2>,
    pub strategy: String,
    pub sensor: Cone,
    pub pheromone: Option<Pheromone>,
}

impl SearchRecord {
    pub fn new(search: &Search) -> Self {
        Self {
            area: search.area.iter().copied().map(tidy).collect(),
            strategy: search.strategy.to_string(),
            sensor: search.sensor,
            pheromone: search.strategy.has(SwarmMechanism::Pheromone).then(|| search.swarm.pheromone()),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DetectionRecord {
    pub number: usize,
    pub lat: f64,
    pub lon: f64,
    pub label: String,
    pub vehicle: VehicleId,
    /// On the flight's clock.
    pub clock_s: f64,
}

impl DetectionRecord {
    pub fn new(number: usize, find: &Detection) -> Self {
        let LatLon { lat, lon } = find.place();
        Self { number, lat, lon, label: find.label.clone(), vehicle: find.by, clock_s: find.at.time().secs() }
    }

    pub fn place(&self) -> LatLon {
        LatLon { lat: self.lat, lon: self.lon }
    }

    /// Safe to print.
    pub fn name(&self) -> String {
        let label = if self.label.is_empty() { String::new() } else { format!(", {}", printable(&self.label)) };
        format!("find {}{label}", self.number)
    }
}

impl fmt::Display for DetectionRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: at {:.6}, {:.6}, by {}", self.name(), self.lat, self.lon, self.vehicle)
    }
}
