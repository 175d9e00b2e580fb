//! All that the dispatcher must still know after a restart, besides the orders. The hub stores it as JSON, so a
//! change to these types, or to those within them, needs a default or a migration.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::order::Order;
use crate::geometry::LatLon;
use crate::ground::preflight::rules::usable_battery_s;
use crate::height::SeaLevelAltitude;
use crate::physics::LastKnown;
use crate::protocol::{Assignment, CommandNonce, HubCommand, Payload, ReservedRoute, Session};
use crate::vehicle::{USUAL_ENDURANCE_S, USUAL_RESERVE_PCT, VehicleId};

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
    /// The least distance from the hub at which a vehicle has fallen silent for good. The radio may reach no further.
    #[serde(default)]
    pub lost_at_m: Option<f64>,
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
    /// The vehicle's own pad, after the session of the daemon with which it first stood there. The stored JSON has the
    /// two as an array.
    pub pad: Option<(Session, LatLon)>,
    /// The marked pad that the vehicle stands on, or the stop at which its last assignment has left it.
    #[serde(default)]
    pub parked_at: Option<LatLon>,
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
    #[serde(default)]
    pub payload: Payload,
}

impl Capabilities {
    /// What a hub assumes until it has heard a vehicle.
    pub const USUAL: Self = Self {
        top_speed_mps: f64::INFINITY,
        endurance_s: USUAL_ENDURANCE_S,
        reserve_pct: USUAL_RESERVE_PCT,
        payload: Payload { wait_s: 0.0, max_kg: None },
    };

    /// The flying time above the reserve.
    pub fn usable_s(&self, battery_pct: f64) -> f64 {
        usable_battery_s(battery_pct, self.reserve_pct, self.endurance_s)
    }

    pub fn can_lift(&self, order: &Order) -> bool {
        order.request.weight_kg.zip(self.payload.max_kg).is_none_or(|(weight_kg, max_kg)| weight_kg as f32 <= max_kg)
    }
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
    #[serde(default)]
    pub progress: AssignmentProgress,
}

/// How far an assignment has got, by the last that was heard of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct AssignmentProgress {
    /// The planned time of each leg.
    pub legs_s: Vec<f64>,
    /// The index of the stop that the vehicle flies to next.
    pub stop: usize,
    /// The vehicle has left the parcel at its destination.
    pub delivered: bool,
    /// All that the vehicle will still fly, once it has left on a round trip.
    pub last_route: Option<ReservedRoute>,
    /// When the assignment should be over.
    pub due_unix_s: Option<f64>,
    /// The vehicle has not come back from its round trip when it was due.
    pub is_late: bool,
    /// Nor before its lease ran out.
    pub is_overdue: bool,
}

impl IssuedAssignment {
    /// The order that is waiting for this very assignment, if there is one.
    pub fn served_order(&self) -> Option<u64> {
        let is_in_force = self.open && self.hub_command != HubCommand::Recall && !self.progress.delivered;
        if is_in_force { self.assignment.order } else { None }
    }

    /// Whether `order` is waiting for this very assignment.
    pub fn is_for(&self, order: u64) -> bool {
        self.served_order() == Some(order)
    }
}

/// Gives an assignment of version 1, which had a `pickup` and a `target`, its stops.
fn upgrade_assignment(stored: &mut Value) {
    let (pickup, target) = (stored["pickup"].take(), stored["target"].take());
    let has_order = !stored["order"].is_null();
    let reach_m = stored["terms"]["landing_radius_m"].as_f64().map(|radius_m| radius_m - 1.0);
    let stop = |at: &Value, within_m: &Value, task: &str| json!({"at": at, "within_m": within_m, "task": task, "turns_e7": []});
    let mut stops = Vec::from_iter((!pickup.is_null()).then(|| stop(&pickup[0], &pickup[1], "load")));
    stops.push(stop(&target, &json!(reach_m), if has_order { "unload" } else { "park" }));
    stored["stops"] = stops.into();
    stored["at_start"] = json!(if has_order && pickup.is_null() { "load" } else { "nothing" });
    stored["slowness"] = json!(1.0);
    stored["home_s"] = json!(0.0);
}

impl DispatcherState {
    /// Reads the state as this release or any earlier one has stored it.
    pub fn from_json(json: &str) -> serde_json::Result<Self> {
        let mut stored: Value = serde_json::from_str(json)?;
        let members = stored.get_mut("vehicles").and_then(Value::as_object_mut).into_iter().flatten();
        let assignments = members.filter_map(|(_, member)| member.pointer_mut("/task/errand"));
        assignments.filter(|assignment| assignment.get("target").is_some()).for_each(upgrade_assignment);
        serde_json::from_str(&stored.to_string())
    }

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
