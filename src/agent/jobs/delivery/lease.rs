//! How long the errand may go on: a fixed time past the last beacon that is known to have been heard, by the hub
//! or by a quorum of witnesses. The hub waits longer than that before it takes a silent vehicle to be down.

use std::collections::BTreeMap;

use crate::protocol::{Assignment, ClockMillis, LeaseRequest};
use crate::time::FlightTime;
use crate::timing::HUB_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

pub struct Lease {
    length_s: f64,
    quorum: usize,
    by_hub: ClockMillis,
    by_witness: BTreeMap<VehicleId, ClockMillis>,
}

impl Lease {
    pub fn new(assignment: &Assignment) -> Self {
        Self {
            length_s: assignment.lease_s(),
            quorum: assignment.quorum(),
            by_hub: ClockMillis::default(),
            by_witness: assignment.witnesses.iter().map(|id| (*id, ClockMillis::default())).collect(),
        }
    }

    /// Returns whether this is the hub's latest word.
    pub fn renew(&mut self, heard: ClockMillis) -> bool {
        self.by_hub = self.by_hub.max(heard);
        self.by_hub == heard
    }

    pub fn lease_ack(&mut self, witness: VehicleId, heard: ClockMillis) {
        self.by_witness.entry(witness).and_modify(|last| *last = heard.max(*last));
    }

    pub fn heard_at(&self) -> FlightTime {
        let mut pledged: Vec<ClockMillis> = self.by_witness.values().copied().collect();
        pledged.sort_by(|a, b| b.cmp(a));
        pledged.get(self.quorum - 1).map_or(self.by_hub, |pledged| self.by_hub.max(*pledged)).time()
    }

    pub fn left_s(&self, clock: FlightTime) -> f64 {
        self.heard_at() + self.length_s - clock
    }

    pub fn lease_request(&self, clock: FlightTime) -> Option<LeaseRequest> {
        (clock - self.by_hub.time() > HUB_LINK_TIMEOUT_S).then(|| LeaseRequest {
            witnesses: self.by_witness.keys().copied().collect(),
            lease_s: self.length_s.ceil() as u32,
        })
    }
}
