//! Sends lease acks for peers that have an assignment and miss the hub, whatever this vehicle is doing itself.
//!
//! A witness repeats each lease ack until the lease that it renewed is over, or the assignment has ended.

use std::collections::BTreeMap;

use crate::protocol::{AssignmentId, Beacon, ClockMillis, LeaseAck};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The most lease acks at once, which keeps a beacon within a datagram. It is always safe to refuse a lease request.
const MAX_LEASE_ACKS: usize = 20;

/// A lease that this vehicle has helped to renew.
struct Renewal {
    /// The assignment's clock in the latest beacon that asked.
    heard: ClockMillis,
    /// When the renewed lease is over.
    until: Time,
}

/// This vehicle's part as a witness of its peers' leases.
#[derive(Default)]
pub struct LeaseWitness {
    renewals: BTreeMap<AssignmentId, Renewal>,
}

impl LeaseWitness {
    /// Takes a peer's beacon, and grants its lease request if that names `me` as a witness.
    pub fn hear(&mut self, now: Time, me: VehicleId, beacon: &Beacon) {
        if !self.renewals.is_empty() {
            self.renewals.retain(|assignment, renewal| renewal.until > now && !reports_end_of(beacon, assignment));
        }
        let Some(status) = beacon.delivery() else { return };
        let Some(request) = status.lease_request else { return };
        if !request.witnesses.contains(me) {
            return;
        }
        let assignment = status.reservation.assignment;
        let may_renew = match self.renewals.get(&assignment) {
            Some(renewal) => renewal.heard < status.header.clock,
            None => self.renewals.len() < MAX_LEASE_ACKS,
        };
        if may_renew {
            let until = now.after(request.lease_s.into());
            self.renewals.insert(assignment, Renewal { heard: status.header.clock, until });
        }
    }

    /// The lease acks for this vehicle's beacon.
    pub fn lease_acks(&self, now: Time) -> Vec<LeaseAck> {
        let running = self.renewals.iter().filter(|(_, renewal)| renewal.until > now);
        running.map(|(&assignment, renewal)| LeaseAck { assignment, heard: renewal.heard }).collect()
    }
}

/// Whether the beacon says that the assignment has ended.
fn reports_end_of(beacon: &Beacon, assignment: &AssignmentId) -> bool {
    assignment.vehicle == beacon.id && beacon.delivery_result.is_some_and(|result| result.serial == assignment.serial)
}
