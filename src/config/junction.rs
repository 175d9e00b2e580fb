//! The `[crossing]` table of a junction file or a scenario: a graph of lanes, and the trips to fly along them.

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

/// A `[crossing]` table, as it is written. Its spans let a later error name its line.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CrossingTable {
    nodes: BTreeMap<String, Point>,
    /// Each lane is the name of the node that it leaves, and of the node that it leads to.
    lanes: Spanned<Vec<[String; 2]>>,
    /// The names of the junction nodes.
    #[serde(default)]
    junction: Vec<String>,
    /// Whether vehicles whose paths do not meet may be in a junction at the same time.
    #[serde(default)]
    concurrent: bool,
    altitude_m: Option<bounds::height_m::Checked>,
    speed_mps: Option<bounds::speed_mps::Checked>,
    margin_m: Option<bounds::margin_m::Checked>,
    #[serde(default)]
    trip: Vec<Spanned<TripTable>>,
    /// The trips that the simulator generates. A real flight does not use them.
    pub traffic: Option<TrafficConfig>,
}

/// A `[[crossing.trip]]` table: one vehicle's way along the lanes.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TripTable {
    pub vehicle: VehicleId,
    /// When the trip starts, on the flight's clock.
    #[serde(default, with = "bounds::duration_s")]
    pub at_s: f64,
    /// The name of the node at which the trip starts.
    pub from: String,
    /// The name of the node at which the trip ends.
    pub to: String,
    /// Whether the vehicle has priority at junctions.
    #[serde(default)]
    pub priority: bool,
}

/// The `[crossing.traffic]` table, which sets up the simulator's copy of the paper's vehicle generator.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrafficConfig {
    /// The number of vehicles.
    #[serde(deserialize_with = "bounds::vehicles")]
    pub count: usize,
    /// The mean time between two take-offs.
    #[serde(with = "bounds::duration_s")]
    pub every_s: f64,
    /// The share of the vehicles that have priority.
    #[serde(with = "bounds::share")]
    pub priority_ratio: f64,
    /// The share of the vehicles that fail.
    #[serde(with = "bounds::share")]
    pub failure_ratio: f64,
    /// The share of the failures in which the daemon dies. In the rest, the battery fails.
    #[serde(with = "bounds::share")]
    pub software_share: f64,
    /// A vehicle that fails does so within this time of its start.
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
    /// Adds the trip to a crossing. An unknown node, or a vehicle's second trip, is an error.
    pub fn add_to(&self, crossing: &mut Crossing) -> Result<(), String> {
        let Self { vehicle, at_s, priority, .. } = *self;
        let in_trip = |cause| format!("the trip of vehicle {vehicle}: {cause}");
        let from = crossing.lanes.id(&self.from).map_err(in_trip)?;
        let to = crossing.lanes.id(&self.to).map_err(in_trip)?;
        let earlier = crossing.trips.insert(vehicle, LaneTrip { at_s, from, to, priority });
        if earlier.is_some() {
            return Err(format!("vehicle {vehicle} has two trips"));
        }
        Ok(())
    }
}

impl CrossingTable {
    /// Builds the lanes and the trips. An error names its line in `source`, which the table was parsed from.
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

    /// The height, speed and margin to fly at. Those that the table does not give come from `defaults`.
    pub fn goto_config(&self, defaults: GotoConfig) -> GotoConfig {
        GotoConfig {
            altitude_m: self.altitude_m.map_or(defaults.altitude_m, |given| given.0),
            speed_mps: self.speed_mps.map_or(defaults.speed_mps, |given| given.0),
            margin_m: self.margin_m.map_or(defaults.margin_m, |given| given.0),
            ..defaults
        }
    }
}

/// A junction file. A scenario serves as one too, so the simulator's own tables are accepted and ignored.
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

/// Reads a junction file, and gives its crossing and how to fly it. `defaults` fills in what the file does not say.
pub fn read_junction(path: &Path, defaults: GotoConfig) -> Result<(Crossing, GotoConfig)> {
    let source = TomlFile::read(path)?;
    let JunctionFile { origin, crossing, .. } = source.parse()?;
    Ok((crossing.crossing(origin.0, &source)?, crossing.goto_config(defaults)))
}
