//! The events that only deliveries have: which order each vehicle has, its take-offs and its waits.
//!
//! They come from the vehicles' beacons alone, so any station can report them.

use std::collections::BTreeMap;

use super::event::{Event, Purpose};
use super::narrator::{Narrator, Subject};
use crate::ground::fleet::{Fleet, KnownVehicle};
use crate::protocol::{AssignmentId, DeliveryPhase, DeliveryStatus, DeliveryWait, Outcome};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A wait is reported once it has lasted this long.
const NOTABLE_WAIT_S: f64 = 3.0;

/// What has been reported so far of the fleet's deliveries.
#[derive(Default)]
pub struct DeliveryEvents {
    narrator: Narrator,
    assignments: BTreeMap<VehicleId, FollowedAssignment>,
}

/// One vehicle's assignment, as it was last heard.
struct FollowedAssignment {
    id: AssignmentId,
    purpose: Purpose,
    phase: DeliveryPhase,
    wait_reason: Option<DeliveryWait>,
    /// When the wait reason last changed, or `None` once that has been reported.
    unreported_since: Option<Time>,
}

impl DeliveryEvents {
    /// Returns what has changed since the last call.
    pub fn tick(&mut self, now: Time, fleet: &Fleet) -> Vec<Event> {
        let mut events = Vec::new();
        let mut subjects = Vec::new();
        for vehicle in fleet.vehicles() {
            let id = vehicle.beacon.id;
            self.report_end(vehicle, &mut events);
            let status = vehicle.beacon.delivery();
            if let Some(status) = status {
                self.report_progress(now, id, status, &mut events);
            }
            // A vehicle that finished while it was silent is still reported as heard again.
            if status.is_some() || self.narrator.is_silent(id) {
                subjects.push(Subject::delivering(now, vehicle));
            }
        }
        // Deliveries go on after a land or an rtl has run its course.
        if !subjects.iter().any(Subject::has_ending_command) {
            self.narrator.forget_ending();
        }
        events.extend(self.narrator.update(now, subjects));
        events
    }

    /// Reports the end of the followed assignment, if the vehicle no longer has it.
    fn report_end(&mut self, vehicle: &KnownVehicle, events: &mut Vec<Event>) {
        let id = vehicle.beacon.id;
        let Some(followed) = self.assignments.get(&id) else { return };
        if vehicle.assignment(followed.id).is_some() {
            return;
        }
        let result = vehicle.beacon.delivery_result.filter(|result| result.serial == followed.id.serial);
        let outcome = result.map(|result| result.outcome);
        // An abort on the ground may end the assignment before any beacon has shown it.
        if let Some(Outcome::Aborted(abort_reason)) = outcome
            && self.narrator.mark_aborted(id, followed.id.flight())
        {
            events.push(Event::VehiclesAborted(vec![id], abort_reason));
        }
        let is_at_depot = result.is_some_and(|result| result.outcome == Outcome::Finished && !result.delivered);
        let purpose = if is_at_depot { Purpose::ReturnToPad } else { followed.purpose };
        events.push(Event::AssignmentEnded { id, purpose, outcome });
        self.assignments.remove(&id);
    }

    fn report_progress(&mut self, now: Time, id: VehicleId, status: &DeliveryStatus, events: &mut Vec<Event>) {
        if !self.assignments.contains_key(&id) {
            events.push(Event::Assigned(id, purpose(status)));
        }
        let followed = self.assignments.entry(id).or_insert_with(|| FollowedAssignment::new(status));
        followed.report_take_off(id, status, events);
        followed.report_wait(now, id, status.wait_reason, events);
    }
}

fn purpose(status: &DeliveryStatus) -> Purpose {
    status.priority.order.map_or(Purpose::ReturnToPad, Purpose::Order)
}

impl FollowedAssignment {
    fn new(status: &DeliveryStatus) -> Self {
        Self {
            id: status.reservation.assignment,
            purpose: purpose(status),
            phase: status.phase,
            wait_reason: None,
            unreported_since: None,
        }
    }

    fn report_take_off(&mut self, id: VehicleId, status: &DeliveryStatus, events: &mut Vec<Event>) {
        if status.phase == DeliveryPhase::TakeOff && !self.phase.is_aloft() {
            let height_m = status.reservation.state.route().map_or(0.0, |route| route.height_m());
            events.push(Event::DeliveryTakeOff { id, purpose: self.purpose, laden: status.laden, height_m });
        }
        self.phase = status.phase;
    }

    fn report_wait(&mut self, now: Time, id: VehicleId, wait_reason: Option<DeliveryWait>, events: &mut Vec<Event>) {
        if wait_reason != self.wait_reason {
            self.wait_reason = wait_reason;
            self.unreported_since = Some(now);
        }
        let is_notable = self.unreported_since.is_some_and(|since| now.since(since) > NOTABLE_WAIT_S);
        if !is_notable {
            return;
        }
        self.unreported_since = None;
        match wait_reason {
            // The narrator reports a hold.
            None | Some(DeliveryWait::Held) => {}
            Some(reason) => events.push(Event::DeliveryWaits(id, reason)),
        }
    }
}
