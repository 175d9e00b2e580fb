//! Has vehicles fix or restore their autopilots' parameters, and test their failsafes. Each change is reported once.

use std::collections::{BTreeMap, BTreeSet};

use super::events::event::Event;
use crate::protocol::{Hello, Maintenance, Message, PrearmProblemKind, SecureChannel};
use crate::vehicle::{FailsafeTestStage, ParameterChange, VehicleId};

/// One kind of maintenance, for each expected vehicle that needs it.
pub struct MaintenanceTask {
    task: Maintenance,
    /// The vehicles that this station has asked, each with the changes that have been reported.
    asked: BTreeMap<VehicleId, Vec<ParameterChange>>,
    /// The vehicles whose failsafe test has been seen to run. One that fails is not asked again.
    tested: BTreeSet<VehicleId>,
}

impl MaintenanceTask {
    pub fn new(task: Maintenance) -> Self {
        Self { task, asked: BTreeMap::new(), tested: BTreeSet::new() }
    }

    /// Whether the vehicle that sent `hello` still needs the task.
    pub fn is_due(&self, hello: &Hello) -> bool {
        let upkeep = &hello.upkeep;
        let has_problem = |kind| hello.problems.iter().any(|problem| problem.kind == kind);
        match self.task {
            _ if hello.beacon.armed => false,
            Maintenance::Fix => has_problem(PrearmProblemKind::Parameter) || !upkeep.wanted.is_empty(),
            Maintenance::Restore => upkeep.restorable > 0,
            Maintenance::TestFailsafe => {
                let is_testable = hello.beacon.ready && hello.beacon.job.header().is_none()
                    || upkeep.failsafe_test == FailsafeTestStage::Failed;
                is_testable
                    && upkeep.failsafe_test != FailsafeTestStage::Passed
                    && !self.tested.contains(&hello.beacon.id)
            }
            Maintenance::TakeCorrections => false,
        }
    }

    /// Asks the vehicle if it needs the task. Returns up to `max_events` new changes.
    pub fn hear(&mut self, hello: &Hello, max_events: usize, radio: &mut SecureChannel) -> Vec<Event> {
        let id = hello.beacon.id;
        let mut events = Vec::new();
        if let Some(reported) = self.asked.get_mut(&id) {
            for change in &hello.upkeep.changes {
                if !reported.contains(change) && events.len() < max_events {
                    reported.push(change.clone());
                    events.push(Event::ParameterSet(id, change.clone()));
                }
            }
        }
        if hello.upkeep.failsafe_test == FailsafeTestStage::Running {
            self.tested.insert(id);
        }
        if self.is_due(hello) {
            // What an earlier task has changed is not this one's doing.
            self.asked.entry(id).or_insert_with(|| hello.upkeep.changes.clone());
            radio.send(&Message::Maintain(id, hello.nonce, self.task));
        }
        events
    }
}
