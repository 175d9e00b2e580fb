//! What one vehicle knows of its formation: who is in it, who has fallen silent, and the newest orders.

use super::liveness::Liveness;
use super::succession::{Succession, master_timeout_s};
use crate::ids::{Rank, RankSet};
use crate::protocol::{FormationStatus, MasterCommand, Step};
use crate::time::FlightTime;
use crate::timing::DEAF_AFTER_S;

/// A member counts as present if it was heard within this share of the timeout.
const PRESENT_SHARE: f64 = 0.5;

pub struct Membership {
    pub liveness: Liveness,
    pub succession: Succession,
    /// Those of a vehicle that has been dropped are never renewed.
    pub master_command: Option<MasterCommand>,
    /// The members known to have done this step.
    done: (Step, RankSet),
    rank: Rank,
    timeout_s: f64,
    heard_at: FlightTime,
    /// Since when enough members to go on have been present.
    quorate_since: Option<FlightTime>,
}

impl Membership {
    pub fn new(rank: Rank, succession: Succession, timeout_s: f64) -> Self {
        let liveness = Liveness::new(succession.members().count());
        Self {
            liveness,
            succession,
            master_command: None,
            done: Default::default(),
            rank,
            timeout_s,
            heard_at: FlightTime::ZERO,
            quorate_since: None,
        }
    }

    pub fn members(&self) -> RankSet {
        self.succession.members()
    }

    pub fn is_dropped(&self, rank: Rank) -> bool {
        self.succession.membership().dropped.contains(rank)
    }

    pub fn is_quorate(&self) -> bool {
        self.quorate_since.is_some()
    }

    /// For how long this vehicle has been deaf to its fellows.
    pub fn deaf_s(&self, clock: FlightTime) -> f64 {
        if self.members().count() > 1 { (clock - self.heard_at - DEAF_AFTER_S).max(0.0) } else { 0.0 }
    }

    pub fn hear(&mut self, rank: Rank, status: &FormationStatus, clock: FlightTime) {
        self.liveness.hear(rank, status);
        self.succession.hear(rank, status.membership);
        if self.is_dropped(rank) {
            return;
        }
        self.heard_at = clock;
        // Those that it vouches for have reported its list, which serves as hearing them say so.
        if !status.membership.is_agreed() && !self.succession.membership().is_agreed() {
            for other in self.members().without(status.unheard).without(status.behind).iter() {
                self.succession.hear(other, status.membership);
            }
        }
    }

    pub fn obey(&mut self, from: Rank, status: &FormationStatus) {
        let Some(master_command) = &status.master_command else { return };
        let newer = self.master_command.as_ref().is_none_or(|ours| master_command.supersedes(ours));
        if newer && !self.is_dropped(from) && !self.is_dropped(self.rank) {
            self.master_command = Some(*master_command);
        }
        self.note_done(&master_command.step, status.done);
    }

    /// The members known to have done the step that is ordered now.
    pub fn done(&self) -> RankSet {
        let current =
            self.master_command.as_ref().is_some_and(|master_command| master_command.step.is_same(&self.done.0));
        if current { self.done.1 } else { RankSet::default() }
    }

    pub fn note_done(&mut self, step: &Step, ranks: RankSet) {
        if self.master_command.as_ref().is_some_and(|master_command| master_command.step.is_same(step)) {
            self.done = (*step, self.done().with(ranks));
        }
    }

    /// Drops those that have been silent for too long. Silence counts only while enough others are
    /// heard, so that after a blackout the first to be heard again do not drop the rest.
    pub fn review(&mut self, clock: FlightTime) {
        let Some(master_command) = &self.master_command else { return };
        let silent_s = |rank| if rank == self.rank { 0.0 } else { clock - self.liveness.connected_at(rank, clock) };
        let absent: RankSet =
            self.members().iter().filter(|rank| silent_s(*rank) > PRESENT_SHARE * self.timeout_s).collect();
        let quorate = self.succession.suffices(self.members().without(absent));
        self.quorate_since = quorate.then(|| self.quorate_since.unwrap_or(clock));
        let Some(quorate_since) = self.quorate_since else { return };
        let limit_s = |rank| match self.succession.master() == Some(rank) {
            true => master_timeout_s(self.timeout_s, master_command.epoch),
            false => self.timeout_s,
        };
        let silent = absent.iter().filter(|&rank| silent_s(rank).min(clock - quorate_since) > limit_s(rank)).collect();
        self.succession.suspect(silent);
    }
}
