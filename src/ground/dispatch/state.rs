//! All that the dispatcher must still know after a restart, besides the orders. The hub stores it as JSON, so a
//! change to these types, or to those within them, needs a default or a migration.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::geometry::LatLon;
use crate::height::SeaLevelAltitude;
use crate::physics::LastKnown;
use crate::protocol::{Assignment, CommandNonce, HubCommand, Session};
use crate::vehicle::VehicleId;

/// What the dispatcher stores of the fleet.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct DispatcherState {
    /// The serial of the latest assignment.
    pub serial: u32,
    #[serde(rename = "gait")]
    pub mode: DispatchMode,
    pub vehicles: BTreeMap<VehicleId, FleetMember>,
    /// Where the datum of the layers was taken, and its altitude. It is `None` before the first assignment.
    #[serde(default)]
    pub datum: Option<(LatLon, SeaLevelAltitude)>,
}

/// The effect of the operator's last command to the whole fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DispatchMode {
    /// Orders are given out.
    #[default]
    Running,
    /// Vehicles are sent to their pads, and no order is given out.
    Returning,
    /// No vehicle is sent anywhere.
    Stopped,
}

/// What the dispatcher stores of one vehicle.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FleetMember {
    /// The session of the vehicle's present daemon, and where the vehicle first stood with it. The stored JSON has
    /// the two as an array.
    pub pad: Option<(Session, LatLon)>,
    /// The vehicle's last position, however old. That space stays occupied until the vehicle is heard elsewhere, or
    /// the operator removes it.
    #[serde(rename = "whereabouts")]
    pub last_known: Option<LastKnown>,
    #[serde(rename = "ability")]
    pub capabilities: Option<Capabilities>,
    /// Why the vehicle gets no order until the operator commands resume, or `None` if it is not benched.
    pub benched: Option<String>,
    /// The vehicle is to fly to its pad as soon as it is idle.
    #[serde(rename = "homeward")]
    pub rtl_pending: bool,
    /// The operator has said that the vehicle is off the field.
    pub removed: bool,
    /// The vehicle's latest assignment, until the dispatcher has done with it.
    pub task: Option<IssuedAssignment>,
}

impl FleetMember {
    pub fn pad_position(&self) -> Option<LatLon> {
        self.pad.map(|(_, position)| position)
    }
}

/// How fast and for how long a vehicle can fly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Capabilities {
    pub top_speed_mps: f64,
    /// The flying time on a full battery.
    pub endurance_s: f64,
    pub reserve_pct: f64,
}

/// An assignment that was given out. It is kept until it is known where the vehicle and its parcel ended up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct IssuedAssignment {
    #[serde(rename = "errand")]
    pub assignment: Assignment,
    #[serde(rename = "ticket")]
    pub nonce: CommandNonce,
    #[serde(rename = "word")]
    pub hub_command: HubCommand,
    /// The vehicle may still fly the assignment.
    pub open: bool,
    /// The vehicle has the order's parcel.
    pub laden: bool,
    /// The serials of the open assignments whose routes touch this one's.
    pub touching: BTreeSet<u32>,
}

impl IssuedAssignment {
    /// The order that is waiting for this very assignment, if there is one.
    pub fn served_order(&self) -> Option<u64> {
        let is_in_force = self.open && self.hub_command != HubCommand::Recall;
        if is_in_force { self.assignment.order } else { None }
    }

    /// Whether `order` is waiting for this very assignment.
    pub fn is_for(&self, order: u64) -> bool {
        self.served_order() == Some(order)
    }
}

impl DispatcherState {
    /// Whether the operator has stopped orders from being given out.
    pub fn is_paused(&self) -> bool {
        self.mode != DispatchMode::Running
    }

    /// The vehicles that the operator has not removed.
    pub fn present_members(&self) -> impl Iterator<Item = &FleetMember> {
        self.vehicles.values().filter(|member| !member.removed)
    }

    pub fn open_assignments(&self) -> impl Iterator<Item = &IssuedAssignment> {
        self.vehicles.values().filter_map(|member| member.task.as_ref()).filter(|issued| issued.open)
    }

    pub fn assignments_mut(&mut self) -> impl Iterator<Item = &mut IssuedAssignment> {
        self.vehicles.values_mut().filter_map(|member| member.task.as_mut())
    }
}
