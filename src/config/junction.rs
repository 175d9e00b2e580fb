//! A `[crossing]` table, in a junction file or a scenario.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Result;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use super::{GotoConfig, Origin, Point, TomlFile, Version, bounds};
use crate::geometry::{Lanes, LatLon};
use crate::ground::Crossing;
use crate::protocol::LaneTrip;
use crate::vehicle::VehicleId;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CrossingTable {
    nodes: BTreeMap<String, Point>,
    lanes: Spanned<Vec<[String; 2]>>,
    #[serde(default)]
    junction: Vec<String>,
    #[serde(default)]
    concurrent: bool,
    altitude_m: Option<bounds::height_m::Checked>,
    speed_mps: Option<bounds::speed_mps::Checked>,
    margin_m: Option<bounds::margin_m::Checked>,
    #[serde(default)]
    trip: Vec<Spanned<TripTable>>,
    /// For the simulator.
    pub traffic: Option<TrafficConfig>,
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TripTable {
    pub vehicle: VehicleId,
    #[serde(default, with = "bounds::duration_s")]
    pub at_s: f64,
    pub from: String,
    pub to: String,
    #[serde(default)]
    pub priority: bool,
}

/// The paper's vehicle generator.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrafficConfig {
    #[serde(deserialize_with = "bounds::vehicles")]
    pub count: usize,
    /// The mean time between two take-offs.
    #[serde(with = "bounds::duration_s")]
    pub every_s: f64,
    #[serde(with = "bounds::share")]
    pub priority_ratio: f64,
    #[serde(with = "bounds::share")]
    pub failure_ratio: f64,
    #[serde(with = "bounds::share")]
    pub software_share: f64,
    /// From a vehicle's start.
    #[serde(with = "bounds::duration_s")]
    pub fail_within_s: f64,
}

impl Default for TrafficConfig {
    fn default() -> Self {
        Self {
            count: 10,
            every_s: 3.0,
            priority_ratio: 0.0,
            failure_ratio: 0.0,
            software_share: 0.5,
            fail_within_s: 60.0,
        }
    }
}

impl TripTable {
    pub fn add_to(&self, crossing: &mut Crossing) -> Result<(), String> {
        let Self { vehicle, at_s, priority, .. } = *self;
        let node = |name| crossing.lanes.id(name).map_err(|cause| format!("the trip of vehicle {vehicle}: {cause}"));
        let trip = LaneTrip { at_s, from: node(&self.from)?, to: node(&self.to)?, priority };
        crossing.trips.insert(vehicle, trip).map_or(Ok(()), |_| Err(format!("vehicle {vehicle} has two trips")))
    }
}

impl CrossingTable {
    pub fn crossing(&self, origin: LatLon, source: &TomlFile) -> Result<Crossing> {
        let nodes = self.nodes.iter().map(|(name, point)| (name.clone(), point.0)).collect();
        let lanes = Lanes::new(&nodes, self.lanes.get_ref(), &self.junction);
        let lanes = lanes.map_err(|cause| source.error_at(self.lanes.span().start, &cause))?;
        let mut crossing = Crossing { origin, lanes, concurrent: self.concurrent, trips: BTreeMap::new() };
        for trip in &self.trip {
            trip.get_ref().add_to(&mut crossing).map_err(|cause| source.error_at(trip.span().start, &cause))?;
        }
        Ok(crossing)
    }

    /// What it does not say is as in `usual`.
    pub fn manner(&self, usual: GotoConfig) -> GotoConfig {
        GotoConfig {
            altitude_m: self.altitude_m.map_or(usual.altitude_m, |given| given.0),
            speed_mps: self.speed_mps.map_or(usual.speed_mps, |given| given.0),
            margin_m: self.margin_m.map_or(usual.margin_m, |given| given.0),
            ..usual
        }
    }
}

/// A scenario serves as one, and what is the simulator's is passed over.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(dead_code, reason = "the simulator's tables are only accepted")]
struct JunctionFile {
    #[serde(default)]
    version: Version,
    origin: Origin,
    crossing: CrossingTable,
    time_limit_s: Option<IgnoredAny>,
    fleet: Option<IgnoredAny>,
    radio: Option<IgnoredAny>,
    world: Option<IgnoredAny>,
    fault: Option<IgnoredAny>,
}

pub fn read_junction(path: &Path, usual: GotoConfig) -> Result<(Crossing, GotoConfig)> {
    let source = TomlFile::read(path)?;
    let JunctionFile { origin, crossing, .. } = source.parse()?;
    Ok((crossing.crossing(origin.0, &source)?, crossing.manner(usual)))
}
