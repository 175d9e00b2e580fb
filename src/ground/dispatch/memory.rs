//! All that the dispatcher must still know after a restart, besides the orders. The hub stores it as JSON, so a
//! change to these types, or to those within them, needs a default or a migration.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::space::{LatLon, Whereabouts};
use crate::vehicle::VehicleId;
use crate::wire::{Errand, Session, Ticket, Word};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Memory {
    /// Of the latest errand.
    pub serial: u32,
    pub gait: Gait,
    pub vehicles: BTreeMap<VehicleId, Member>,
}

/// What the operator last told the whole fleet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gait {
    #[default]
    Running,
    Returning,
    Stopped,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// Where it first stood with its present daemon.
    pub pad: Option<(Session, LatLon)>,
    /// However old. It stays taken until the vehicle is heard elsewhere, or the operator removes it.
    pub whereabouts: Option<Whereabouts>,
    pub ability: Option<Ability>,
    /// Why it gets no order until the operator says so.
    pub benched: Option<String>,
    /// It is to fly to its pad.
    pub homeward: bool,
    /// The operator has said that it is off the field.
    pub removed: bool,
    pub task: Option<Task>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ability {
    pub top_speed_mps: f64,
    /// On a full battery.
    pub endurance_s: f64,
    pub reserve_pct: f64,
}

impl Ability {
    /// The flying time above the reserve.
    pub fn lasts_s(&self, battery_pct: f64) -> f64 {
        (battery_pct - self.reserve_pct) / 100.0 * self.endurance_s
    }
}

/// An errand that was given out. It is kept until it is known where the vehicle and its parcel ended up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Task {
    pub errand: Errand,
    pub ticket: Ticket,
    pub word: Word,
    /// The vehicle may still fly it.
    pub open: bool,
    /// The vehicle has the order's parcel.
    pub laden: bool,
    /// The serials of the open errands that touch it.
    pub touching: BTreeSet<u32>,
}

impl Memory {
    pub fn is_paused(&self) -> bool {
        self.gait != Gait::Running
    }

    pub fn open_tasks(&self) -> impl Iterator<Item = &Task> {
        self.vehicles.values().filter_map(|member| member.task.as_ref()).filter(|task| task.open)
    }

    pub fn tasks_mut(&mut self) -> impl Iterator<Item = &mut Task> {
        self.vehicles.values_mut().filter_map(|member| member.task.as_mut())
    }
}
