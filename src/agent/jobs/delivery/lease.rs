//! How long an assignment may go on: a fixed time past the last beacon that is known to have been heard, by the hub
//! or by a quorum of witnesses. The hub waits longer than that before it takes a silent vehicle to be down.

use std::collections::BTreeMap;

use crate::protocol::{Assignment, ClockMillis, LeaseRequest};
use crate::time::FlightTime;
use crate::timing::HUB_LINK_TIMEOUT_S;
use crate::vehicle::VehicleId;

/// The lease of one assignment, as its vehicle keeps it.
pub struct Lease {
    length_s: f64,
    /// How many witnesses stand in for the hub. It is at least 1.
    quorum: usize,
    /// The time of this vehicle's latest beacon that the hub has heard.
    heard_by_hub: ClockMillis,
    /// For each witness, the time of this vehicle's latest beacon that it has acked.
    heard_by_witness: BTreeMap<VehicleId, ClockMillis>,
}

impl Lease {
    /// A lease that runs from the start of the assignment's clock.
    pub fn new(assignment: &Assignment) -> Self {
        Self {
            length_s: assignment.lease_s(),
            quorum: assignment.quorum(),
            heard_by_hub: ClockMillis::default(),
            heard_by_witness: assignment.witnesses.iter().map(|id| (*id, ClockMillis::default())).collect(),
        }
    }

    /// Notes that the hub has heard the beacon sent at `heard`. Returns `false` if a later message has overtaken this
    /// one.
    pub fn hear_hub(&mut self, heard: ClockMillis) -> bool {
        if heard < self.heard_by_hub {
            return false;
        }
        self.heard_by_hub = heard;
        true
    }

    /// Notes a peer's lease ack of the beacon sent at `heard`. It counts only if the peer is one of the witnesses.
    pub fn hear_ack(&mut self, peer: VehicleId, heard: ClockMillis) {
        if let Some(latest) = self.heard_by_witness.get_mut(&peer) {
            *latest = heard.max(*latest);
        }
    }

    /// The time of the latest beacon that the hub, or a quorum of witnesses, is known to have heard.
    pub fn heard_at(&self) -> FlightTime {
        let mut latest_first: Vec<ClockMillis> = self.heard_by_witness.values().copied().collect();
        latest_first.sort_by(|a, b| b.cmp(a));
        let heard_by_quorum = latest_first.get(self.quorum - 1).copied().unwrap_or_default();
        self.heard_by_hub.max(heard_by_quorum).time()
    }

    /// The time until the lease ends. It is negative once the lease has ended.
    pub fn left_s(&self, clock: FlightTime) -> f64 {
        self.heard_at() + self.length_s - clock
    }

    /// Whether the hub has lately heard this vehicle, and said so.
    pub fn is_in_contact(&self, clock: FlightTime) -> bool {
        clock - self.heard_by_hub.time() <= HUB_LINK_TIMEOUT_S
    }

    /// The request for the witnesses' lease acks, or `None` while the hub hears this vehicle.
    pub fn request(&self, clock: FlightTime) -> Option<LeaseRequest> {
        if self.is_in_contact(clock) {
            return None;
        }
        Some(LeaseRequest {
            witnesses: self.heard_by_witness.keys().copied().collect(),
            lease_s: self.length_s.ceil() as u32,
        })
    }
}
