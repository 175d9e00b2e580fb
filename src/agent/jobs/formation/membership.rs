//! What one vehicle knows of its formation: who is in it, who has fallen silent, and the newest orders.

use super::liveness::Liveness;
use super::succession::{Succession, master_timeout_s};
use crate::protocol::{FormationStatus, MasterCommand, Ranks, Step};
use crate::timing::DEAF_AFTER_S;

/// A member counts as present if it was heard within this share of the timeout.
const PRESENT_SHARE: f64 = 0.5;

pub struct Membership {
    pub liveness: Liveness,
    pub succession: Succession,
    /// Those of a vehicle that has been dropped are never renewed.
    pub orders: Option<MasterCommand>,
    /// The members known to have done this step.
    done: (Step, Ranks),
    rank: usize,
    timeout_s: f64,
    heard_s: f64,
    /// Since when enough members to go on have been present.
    quorate_s: Option<f64>,
}

impl Membership {
    pub fn new(rank: usize, succession: Succession, timeout_s: f64) -> Self {
        let liveness = Liveness::new(succession.members().count());
        Self {
            liveness,
            succession,
            orders: None,
            done: Default::default(),
            rank,
            timeout_s,
            heard_s: 0.0,
            quorate_s: None,
        }
    }

    pub fn members(&self) -> Ranks {
        self.succession.members()
    }

    pub fn is_dropped(&self, rank: usize) -> bool {
        self.succession.membership().dropped.contains(rank)
    }

    pub fn is_quorate(&self) -> bool {
        self.quorate_s.is_some()
    }

    /// For how long this vehicle has been deaf to its fellows.
    pub fn deaf_s(&self, clock_s: f64) -> f64 {
        if self.members().count() > 1 { (clock_s - self.heard_s - DEAF_AFTER_S).max(0.0) } else { 0.0 }
    }

    pub fn hear(&mut self, rank: usize, status: &FormationStatus, clock_s: f64) {
        self.liveness.hear(rank, status);
        self.succession.hear(rank, status.membership);
        if self.is_dropped(rank) {
            return;
        }
        self.heard_s = clock_s;
        // Those that it vouches for have reported its list, which serves as hearing them say so.
        if !status.membership.is_agreed() && !self.succession.membership().is_agreed() {
            for other in self.members().without(status.unheard).without(status.behind).iter() {
                self.succession.hear(other, status.membership);
            }
        }
    }

    pub fn obey(&mut self, from: usize, status: &FormationStatus) {
        let Some(orders) = &status.orders else { return };
        let newer = self.orders.as_ref().is_none_or(|ours| orders.supersedes(ours));
        if newer && !self.is_dropped(from) && !self.is_dropped(self.rank) {
            self.orders = Some(*orders);
        }
        self.note_done(&orders.step, status.done);
    }

    /// The members known to have done the step that is ordered now.
    pub fn done(&self) -> Ranks {
        let current = self.orders.as_ref().is_some_and(|orders| orders.step.is_same(&self.done.0));
        if current { self.done.1 } else { Ranks::default() }
    }

    pub fn note_done(&mut self, step: &Step, ranks: Ranks) {
        if self.orders.as_ref().is_some_and(|orders| orders.step.is_same(step)) {
            self.done = (*step, self.done().with(ranks));
        }
    }

    /// Drops those that have been silent for too long. Silence counts only while enough others are
    /// heard, so that after a blackout the first to be heard again do not drop the rest.
    pub fn review(&mut self, clock_s: f64) {
        let Some(orders) = &self.orders else { return };
        let silent_s = |rank| if rank == self.rank { 0.0 } else { clock_s - self.liveness.in_touch_s(rank, clock_s) };
        let absent: Ranks =
            self.members().iter().filter(|rank| silent_s(*rank) > PRESENT_SHARE * self.timeout_s).collect();
        let quorate = self.succession.suffices(self.members().without(absent));
        self.quorate_s = quorate.then(|| self.quorate_s.unwrap_or(clock_s));
        let Some(quorate_s) = self.quorate_s else { return };
        let limit_s = |rank| match self.succession.master() == Some(rank) {
            true => master_timeout_s(self.timeout_s, orders.epoch),
            false => self.timeout_s,
        };
        let silent = absent.iter().filter(|&rank| silent_s(rank).min(clock_s - quorate_s) > limit_s(rank)).collect();
        self.succession.suspect(silent);
    }
}
