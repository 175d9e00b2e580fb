//! What an agent is told about its vehicle when it starts.

use crate::autopilot;
use crate::protocol::Budget;
use crate::vehicle::VehicleId;

/// The values of a vehicle's config that decide how it flies.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub id: VehicleId,
    pub autopilot: autopilot::Settings,
    pub top_speed_mps: f64,
    /// The least charge with which the vehicle takes a job.
    pub min_battery_pct: f64,
    /// The charge at which the vehicle gives its job up.
    pub reserve_pct: f64,
    /// The flying time on a full battery, if the config gives it.
    pub endurance_s: Option<f64>,
    /// How long the vehicle stands open for a parcel, and after letting one go.
    pub payload_wait_s: f64,
    /// The heaviest parcel that the vehicle takes, if the config says.
    pub payload_max_kg: Option<f64>,
    /// The channel that the vehicle shares with its fleet.
    pub budget: Budget,
    pub safeguards: Safeguards,
}

/// The mechanisms that keep vehicles apart. No config turns them off. Tests do, to show that the simulator notices.
#[derive(Clone, Copy, Debug)]
pub struct Safeguards {
    /// The guard, and the jobs' own avoidance.
    pub guard: bool,
    /// The rule that only a majority of a formation flies on.
    pub majority: bool,
    /// The agreement on who flies a delivery route or crosses a junction.
    pub agreement: bool,
}

impl Safeguards {
    pub const ALL: Self = Self { guard: true, majority: true, agreement: true };
}
