//! All that the dispatcher must still know after a restart, besides the orders. The hub stores it as JSON, so a
//! change to these types, or to those within them, needs a default or a migration.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::geometry::LatLon;
use crate::physics::LastKnown;
use crate::protocol::{Assignment, CommandNonce, HubCommand, Session};
use crate::vehicle::VehicleId;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DispatcherState {
    /// Of the latest errand.
    pub serial: u32,
    #[serde(rename = "gait")]
    pub mode: DispatchMode,
    pub vehicles: BTreeMap<VehicleId, FleetMember>,
}

/// What the operator last told the whole fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DispatchMode {
    #[default]
    Running,
    Returning,
    Stopped,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FleetMember {
    /// Where it first stood with its present daemon.
    pub pad: Option<(Session, LatLon)>,
    /// However old. It stays taken until the vehicle is heard elsewhere, or the operator removes it.
    #[serde(rename = "whereabouts")]
    pub last_known: Option<LastKnown>,
    #[serde(rename = "ability")]
    pub capabilities: Option<Capabilities>,
    /// Why it gets no order until the operator says so.
    pub benched: Option<String>,
    /// It is to fly to its pad.
    pub homeward: bool,
    /// The operator has said that it is off the field.
    pub removed: bool,
    pub task: Option<IssuedAssignment>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Capabilities {
    pub top_speed_mps: f64,
    /// On a full battery.
    pub endurance_s: f64,
    pub reserve_pct: f64,
}

impl Capabilities {
    /// The flying time above the reserve.
    pub fn lasts_s(&self, battery_pct: f64) -> f64 {
        (battery_pct - self.reserve_pct) / 100.0 * self.endurance_s
    }
}

/// An errand that was given out. It is kept until it is known where the vehicle and its parcel ended up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedAssignment {
    #[serde(rename = "errand")]
    pub assignment: Assignment,
    #[serde(rename = "ticket")]
    pub nonce: CommandNonce,
    #[serde(rename = "word")]
    pub hub_command: HubCommand,
    /// The vehicle may still fly it.
    pub open: bool,
    /// The vehicle has the order's parcel.
    pub laden: bool,
    /// The serials of the open errands that touch it.
    pub touching: BTreeSet<u32>,
}

impl DispatcherState {
    pub fn is_paused(&self) -> bool {
        self.mode != DispatchMode::Running
    }

    pub fn open_tasks(&self) -> impl Iterator<Item = &IssuedAssignment> {
        self.vehicles.values().filter_map(|member| member.task.as_ref()).filter(|task| task.open)
    }

    pub fn tasks_mut(&mut self) -> impl Iterator<Item = &mut IssuedAssignment> {
        self.vehicles.values_mut().filter_map(|member| member.task.as_mut())
    }
}
