//! Vouches for vehicles on an errand that miss the hub, whatever this one is doing itself.

use std::collections::BTreeMap;

use crate::protocol::{AssignmentId, Beacon, ClockMillis, LeaseAck};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Keeps a beacon within a datagram. To refuse a pledge is always safe.
const MAX_LEASE_ACKS: usize = 20;

/// With each errand, the clock that was heard, and when the lease that this renewed is over.
#[derive(Default)]
pub struct LeaseWitness(BTreeMap<AssignmentId, (ClockMillis, Time)>);

impl LeaseWitness {
    pub fn hear(&mut self, now: Time, me: VehicleId, beacon: &Beacon) {
        if self.0.is_empty() && beacon.delivery().is_none_or(|status| status.lease_request.is_none()) {
            return;
        }
        let is_over = |assignment: &AssignmentId| {
            assignment.vehicle == beacon.id
                && beacon.delivery_result.is_some_and(|delivery_result| delivery_result.serial == assignment.serial)
        };
        self.0.retain(|assignment, (_, until)| *until > now && !is_over(assignment));
        if let Some(status) = beacon.delivery()
            && let Some(lease_request) =
                status.lease_request.filter(|lease_request| lease_request.witnesses.contains(me))
            && self
                .0
                .get(&status.reservation.assignment)
                .map_or(self.0.len() < MAX_LEASE_ACKS, |(heard, _)| *heard < status.clock)
        {
            self.0.insert(status.reservation.assignment, (status.clock, now.after(lease_request.lease_s.into())));
        }
    }

    pub fn lease_acks(&self, now: Time) -> Vec<LeaseAck> {
        let live = self.0.iter().filter(|(_, (_, until))| *until > now);
        live.map(|(&assignment, &(heard, _))| LeaseAck { assignment, heard }).collect()
    }
}
