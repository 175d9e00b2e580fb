//! Reports a vehicle that is launched without a job, which those that have one must then keep clear of.

use std::collections::BTreeSet;

use super::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::physics::ControlState;
use crate::protocol::JobStatus;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Reports each launch once.
#[derive(Default)]
pub struct OutsiderEvents {
    /// The vehicles that were armed when they were last heard. One that had a job then is that job's to report on.
    armed: BTreeSet<VehicleId>,
}

impl OutsiderEvents {
    /// Returns what has changed since the last call.
    pub fn tick(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let mut events = Vec::new();
        for KnownVehicle { beacon, .. } in fleet.fresh_vehicles(now) {
            if beacon.control == ControlState::Parked {
                self.armed.remove(&beacon.id);
            } else if self.armed.insert(beacon.id) && matches!(beacon.job, JobStatus::Idle { .. }) {
                events.push(Event::OutsiderFlies(beacon.id));
            }
        }
        events
    }
}
