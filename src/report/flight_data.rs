//! What a report is made from: the positions of all vehicles at common times, the plan, and the events.

use std::collections::BTreeMap;

use crate::geometry::DVec3;
use crate::log::PlanRecord;
use crate::vehicle::VehicleId;

/// No flight has a number this large, and a plot of one would never be finished.
pub const MAX_VALUE: f64 = 1e9;

/// One flight, whichever kind of file it was read from.
#[derive(Debug, Default)]
pub struct FlightData {
    /// The names of the files.
    pub(super) title: String,
    /// Whether the positions are the truth of a simulation, and not what the vehicles believed.
    pub(super) is_truth: bool,
    /// The snapshots, in order of time.
    pub(super) snapshots: Vec<FleetSnapshot>,
    /// The flight's plan, or `None` if the files do not hold it.
    pub(super) plan: Option<PlanRecord>,
    pub(super) events: Vec<LoggedEvent>,
    /// What was left out of the files, in words for the user.
    pub notes: Vec<String>,
}

/// All of the vehicles whose positions are known at one time.
#[derive(Debug)]
pub struct FleetSnapshot {
    pub t_s: f64,
    pub vehicles: BTreeMap<VehicleId, VehicleSample>,
}

/// One vehicle at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct VehicleSample {
    pub position: DVec3,
    pub armed: bool,
    /// Whether the vehicle flies in the formation. It is `None` in tracks, which do not say.
    pub in_formation: Option<bool>,
    /// `None` unless the job had the terrain.
    pub over_terrain: Option<OverTerrain>,
}

/// Where a vehicle is over the terrain.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct OverTerrain {
    /// The terrain's own height above sea level.
    pub terrain_m: f64,
    pub clearance_m: f64,
    /// Whether the vehicle is on its way, and neither takes off nor lands.
    pub is_under_way: bool,
}

/// One event of a log, with its time on the snapshots' clock.
#[derive(Debug)]
pub struct LoggedEvent {
    pub t_s: f64,
    pub text: String,
    pub is_alarm: bool,
}
