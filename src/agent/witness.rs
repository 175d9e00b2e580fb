//! Vouches for vehicles on an errand that miss the hub, whatever this one is doing itself.

use std::collections::BTreeMap;

use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Beacon, ErrandId, Millis, Pledge};

/// Keeps a beacon within a datagram. To refuse a pledge is always safe.
const MAX_PLEDGES: usize = 20;

/// With each errand, the clock that was heard, and when the lease that this renewed is over.
#[derive(Default)]
pub struct Witness(BTreeMap<ErrandId, (Millis, Time)>);

impl Witness {
    pub fn hear(&mut self, now: Time, me: VehicleId, beacon: &Beacon) {
        if self.0.is_empty() && beacon.errand().is_none_or(|status| status.appeal.is_none()) {
            return;
        }
        let is_over = |errand: &ErrandId| {
            errand.vehicle == beacon.id && beacon.receipt.is_some_and(|receipt| receipt.serial == errand.serial)
        };
        self.0.retain(|errand, (_, until)| *until > now && !is_over(errand));
        if let Some(status) = beacon.errand()
            && let Some(appeal) = status.appeal.filter(|appeal| appeal.witnesses.has(me))
            && self.0.get(&status.bid.errand).map_or(self.0.len() < MAX_PLEDGES, |(heard, _)| *heard < status.clock)
        {
            self.0.insert(status.bid.errand, (status.clock, now.after(appeal.lease_s.into())));
        }
    }

    pub fn pledges(&self, now: Time) -> Vec<Pledge> {
        let live = self.0.iter().filter(|(_, (_, until))| *until > now);
        live.map(|(&errand, &(heard, _))| Pledge { errand, heard }).collect()
    }
}
