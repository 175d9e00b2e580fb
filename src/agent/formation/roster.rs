//! The latest news of each member of a flight, first hand or through others.

use crate::wire::{FlightStatus, Ranks};

/// A beacon vouches for the members that its sender knew to be keeping up this recently.
const VOUCH_S: f64 = 0.2;
/// A member keeps up while the orders that it holds are no older than this.
const ORDERS_LAG_S: f64 = 0.4;

pub struct Roster {
    statuses: Vec<Option<FlightStatus>>,
}

impl Roster {
    pub fn new(members: usize) -> Self {
        Self { statuses: vec![None; members] }
    }

    pub fn hear(&mut self, rank: usize, status: &FlightStatus) {
        if self.statuses[rank].is_none_or(|known| known.clock <= status.clock) {
            self.statuses[rank] = Some(*status);
        }
    }

    pub fn status(&self, rank: usize) -> Option<&FlightStatus> {
        self.statuses[rank].as_ref()
    }

    /// When, by its own word, the member was last both alive and holding fresh orders. A deaf
    /// vehicle falls behind by this measure just as a mute one does.
    fn own_word_s(&self, rank: usize) -> f64 {
        self.status(rank).map_or(f64::NEG_INFINITY, |status| {
            let issued_s = status.orders.map_or(f64::NEG_INFINITY, |orders| orders.issued.secs());
            status.clock.secs().min(issued_s + ORDERS_LAG_S)
        })
    }

    /// The same, by its own word or anyone else's.
    pub fn kept_up_s(&self, rank: usize, clock_s: f64) -> f64 {
        let own_word_s = self.own_word_s(rank);
        if own_word_s >= clock_s - VOUCH_S {
            return own_word_s;
        }
        let vouching = self.statuses.iter().flatten().filter(|status| !status.unheard.contains(rank));
        vouching.map(|status| status.clock.secs() - VOUCH_S).fold(own_word_s, f64::max)
    }

    /// Those whom this vehicle cannot vouch for.
    pub fn unheard(&self, clock_s: f64) -> Ranks {
        (0..self.statuses.len()).filter(|&rank| self.own_word_s(rank) < clock_s - VOUCH_S).collect()
    }
}
