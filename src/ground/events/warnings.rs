//! Raises an alarm for each warning that a vehicle begins to give.

use std::collections::BTreeMap;

use super::event::Event;
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::warning::Warning;

/// A beacon has room for few warnings, so one counts as over only once it has been left out for this long.
const OVER_AFTER_S: f64 = 5.0;

#[derive(Default)]
pub struct WarningEvents {
    /// When each vehicle last gave each warning.
    given: BTreeMap<(VehicleId, Warning), Time>,
}

impl WarningEvents {
    /// Returns the warnings that are new since the last call.
    pub fn tick(&mut self, fleet: &Fleet, now: Time) -> Vec<Event> {
        let mut events = Vec::new();
        for KnownVehicle { beacon, heard, .. } in fleet.fresh_vehicles(now) {
            for warning in &beacon.warnings {
                if self.given.insert((beacon.id, warning.clone()), *heard).is_none() {
                    events.push(Event::Warned(beacon.id, warning.clone()));
                }
            }
        }
        self.given
            .retain(|(id, _), at| fleet.vehicle(*id).is_some_and(|vehicle| vehicle.heard.since(*at) < OVER_AFTER_S));
        events
    }
}
