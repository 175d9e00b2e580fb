//! Has vehicles set the autopilot parameters that they need, and reports each change once.

use std::collections::BTreeMap;

use super::events::event::Event;
use crate::protocol::{Hello, Message, PrearmProblemKind, SecureChannel};
use crate::vehicle::{ParameterChange, VehicleId};

/// The task behind `--fix`.
#[derive(Default)]
pub struct ParameterFix {
    /// The vehicles that this station has asked, each with the changes that have been reported.
    asked: BTreeMap<VehicleId, Vec<ParameterChange>>,
}

impl ParameterFix {
    /// Asks the vehicle to set its parameters if they are wrong. Returns up to `max_events` new changes.
    pub fn hear(&mut self, hello: &Hello, max_events: usize, radio: &mut SecureChannel) -> Vec<Event> {
        let id = hello.beacon.id;
        let mut events = Vec::new();
        if let Some(reported) = self.asked.get_mut(&id) {
            for change in &hello.changes {
                if !reported.contains(change) && events.len() < max_events {
                    reported.push(change.clone());
                    events.push(Event::ParameterSet(id, change.clone()));
                }
            }
        }
        if hello.problems.iter().any(|problem| problem.kind == PrearmProblemKind::Parameter) {
            self.asked.entry(id).or_default();
            radio.send(&Message::SetParameters(id, hello.nonce));
        }
        events
    }
}
