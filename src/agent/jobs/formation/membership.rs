//! What one vehicle knows of its formation: the agreed terms, each member's news, and the master's newest command.
//!
//! It also decides when this vehicle takes over as master. That is the first in the successor list of those that are
//! still heard, once the master has been silent for its timeout.

use super::agreement::Agreement;
use super::news_table::{Entry, NewsTable};
use crate::ids::{Rank, RankSet};
use crate::protocol::{Claim, Conduct, Epoch, FormationStatus, MasterCommand, News, Step, Terms};
use crate::time::{FlightTime, Time};
use crate::timing::{MAX_MASTER_TIMEOUT_S, TERMS_PERIOD_S, TICK_S};

/// A master that is heard but gets no terms agreed, as a deaf one does, is given this much longer than a silent one.
const ROUND_S: f64 = 3.0 * TERMS_PERIOD_S;
/// A longer gap between two terms is a break in the majority, after which every member gets its time to be heard again.
const BREAK_S: f64 = 6.0;

/// How long the master of `epoch` may be silent. It is `first_s` at first, and doubles with each succession, as
/// published.
fn master_timeout_s(first_s: f64, epoch: Epoch) -> f64 {
    (first_s * 2f64.powi(epoch.0.into())).min(MAX_MASTER_TIMEOUT_S.max(first_s))
}

/// One vehicle's view of its formation.
pub struct Membership {
    pub agreement: Agreement,
    pub news: NewsTable,
    /// The master's newest command, or `None` before the start.
    pub master_command: Option<MasterCommand>,
    /// When this vehicle took the command to start.
    pub started: FlightTime,
    /// When this vehicle last took new terms.
    pub renewed: FlightTime,
    /// Since when new terms have come without a break.
    pub unbroken_since: FlightTime,
    /// The date of the last terms that had this vehicle as a member, or as awaited. Its wait counts from there.
    pub waits_from: FlightTime,
    /// The members of the last terms that had this vehicle among them, and the progress of the rearmost.
    pub last_company: (RankSet, f64),
    /// The step that `done` speaks of.
    done_step: Step,
    /// The members known to have done `done_step`.
    done: RankSet,
    /// This vehicle's rank.
    rank: Rank,
    /// How long the first master may be silent. No member that is silent for longer is waited for.
    timeout_s: f64,
    /// When this vehicle first held the present claim.
    claimed: FlightTime,
    /// Since when a quorum has been heard while the master was not.
    missed_since: Option<FlightTime>,
}

impl Membership {
    pub fn new(rank: Rank, count: usize, needs_majority: bool, timeout_s: f64) -> Self {
        Self {
            agreement: Agreement::new(rank, count, needs_majority),
            news: NewsTable::new(rank, count),
            master_command: None,
            started: FlightTime::ZERO,
            renewed: FlightTime::ZERO,
            unbroken_since: FlightTime::ZERO,
            waits_from: FlightTime::ZERO,
            last_company: (Rank::first(count).collect(), 0.0),
            done_step: Step::default(),
            done: RankSet::default(),
            rank,
            timeout_s,
            claimed: FlightTime::ZERO,
            missed_since: None,
        }
    }

    /// Starts the flight for this vehicle, unless it has started.
    pub fn start(&mut self, clock: FlightTime) {
        if self.master_command.is_none() {
            self.master_command = Some(MasterCommand::default());
            self.started = clock;
            self.renewed = clock;
            self.unbroken_since = clock;
            self.waits_from = clock;
            self.claimed = clock;
        }
    }

    pub fn terms(&self) -> &Terms {
        self.agreement.terms()
    }

    /// The vehicles of the plan that are not dropped.
    pub fn members(&self) -> RankSet {
        self.agreement.members()
    }

    /// The vehicles of the plan that are called to rejoin.
    pub fn called(&self) -> RankSet {
        self.agreement.within_plan(self.terms().called())
    }

    /// The progress from where a vehicle last was to the limit.
    pub fn way_to_limit_s(&self, rank: Rank) -> [f64; 2] {
        [self.news.of(rank).promise.at_s, self.terms().limit.secs()]
    }

    pub fn is_dropped(&self, rank: Rank) -> bool {
        self.terms().dropout(rank).is_some()
    }

    /// Whether a vehicle has turned home with the formation.
    pub fn is_homeward(&self, rank: Rank) -> bool {
        self.terms().dropout(rank).map_or(self.terms().turn.is_some(), |dropout| dropout.is_homeward)
    }

    /// The earliest date from which a vehicle may count its wait.
    pub fn earliest_wait(&self, rank: Rank) -> FlightTime {
        let Entry { news, awaited, .. } = *self.news.entry(rank);
        let is_called = self.terms().rejoin_of(rank).is_some_and(|rejoin| news.dated >= rejoin.called.time());
        match self.terms().dropout(rank) {
            Some(dropout) if !is_called => dropout.dated[0].time().max(awaited),
            _ => news.dated,
        }
    }

    /// The news of a dropped vehicle, if it says that the vehicle knows that, and stands still.
    pub fn cut_off_news(&self, rank: Rank) -> Option<&News> {
        let news = self.news.of(rank);
        let knows = news.dated >= self.terms().dropout(rank)?.since.time();
        (knows && matches!(news.conduct, Conduct::CutOff | Conduct::Awaited)).then_some(news)
    }

    /// The date of the terms that a vehicle is known to have held. The start counts as the first.
    pub fn dated(&self, rank: Rank) -> FlightTime {
        if rank == self.rank { self.terms().dated.time() } else { self.news.of(rank).dated }.max(self.started)
    }

    /// Whether a vehicle has been silent, or has missed new terms, for longer than a master may.
    pub fn is_silent(&self, rank: Rank, clock: FlightTime) -> bool {
        let silent_s = clock - self.news.of(rank).stamp.max(self.started);
        let behind_s = self.terms().dated.time() - self.dated(rank);
        silent_s > self.timeout_s || behind_s > self.timeout_s + ROUND_S
    }

    /// Whether the terms are being renewed, as far as a successor would wait for that.
    pub fn is_in_touch(&self, clock: FlightTime) -> bool {
        clock - self.renewed < self.master_timeout_s()
    }

    fn master_timeout_s(&self) -> f64 {
        master_timeout_s(self.timeout_s, self.agreement.round().claim.epoch)
    }

    /// Takes in all that the status of the member `from` says.
    pub fn hear(&mut self, now: Time, clock: FlightTime, from: Rank, status: &FormationStatus) {
        self.news.hear(now, from, status);
        let Some(theirs) = &status.master_command else { return };
        self.start(clock);
        self.agree(clock, |agreement| agreement.hear(&status.round));
        self.master_command = self.master_command.map(|ours| ours.newer(*theirs));
        self.note_done(&theirs.step, status.done);
    }

    /// Runs one step of the agreement, and notes the time of what it changes.
    pub fn agree<T>(&mut self, clock: FlightTime, step: impl FnOnce(&mut Agreement) -> T) -> T {
        let (claim, serial) = (self.agreement.round().claim, self.terms().serial);
        let result = step(&mut self.agreement);
        if self.agreement.round().claim != claim {
            self.claimed = clock;
            self.missed_since = None;
        }
        if self.terms().serial != serial {
            if clock - self.renewed > BREAK_S {
                self.unbroken_since = clock;
            }
            self.renewed = clock;
            if !self.is_dropped(self.rank) {
                self.last_company = (self.members(), self.terms().rear.secs());
            }
            if !self.is_dropped(self.rank) || self.terms().awaited.contains(self.rank) {
                self.waits_from = self.dated(self.rank);
            }
        }
        result
    }

    /// The members known to have done the step that is commanded.
    pub fn done(&self) -> RankSet {
        if self.is_commanded(&self.done_step) { self.done } else { RankSet::default() }
    }

    /// Notes that `ranks` have done `step`, if that is the step commanded. Ranks beyond the plan are left out.
    pub fn note_done(&mut self, step: &Step, ranks: RankSet) {
        if self.is_commanded(step) {
            self.done = self.done().with(self.agreement.within_plan(ranks));
            self.done_step = *step;
        }
    }

    fn is_commanded(&self, step: &Step) -> bool {
        self.master_command.as_ref().is_some_and(|command| command.step.is_same(step))
    }

    /// Claims to be master, if the master has failed and it is this member's turn.
    ///
    /// The master's silence counts only while a quorum is heard. So a blackout deposes nobody, and a vehicle that has
    /// been cut off does not come back with a claim.
    pub fn succeed_if_due(&mut self, clock: FlightTime) {
        let Claim { master, .. } = self.agreement.round().claim;
        if master == self.rank {
            return;
        }
        let half_timeout_s = self.master_timeout_s() / 2.0;
        let has_left = self.news.of(master).conduct.has_left() || self.is_dropped(master);
        let worked_at = self.news.of(master).stamp.min(self.renewed + ROUND_S).max(self.claimed);
        if !has_left && clock - worked_at < half_timeout_s {
            self.missed_since = None;
            return;
        }
        let heard_after = if has_left { FlightTime::NEVER } else { worked_at + half_timeout_s }.max(clock - BREAK_S);
        let is_present = |rank: &Rank| *rank == self.rank || self.news.of(*rank).stamp > heard_after;
        let present: RankSet = self.members().iter().filter(is_present).collect();
        if !self.agreement.is_quorum(present) {
            self.missed_since = None;
            return;
        }
        // One that comes before may be deaf, so each has only a while in which to claim. Hearing the quorum took a
        // tick of that.
        let comes_before =
            |rank: &Rank| *rank < self.rank && *rank != master && !self.news.of(*rank).conduct.has_left();
        let turn = present.iter().filter(comes_before).count() + usize::from(!has_left);
        if clock - *self.missed_since.get_or_insert(clock) >= half_timeout_s * turn as f64 - TICK_S {
            self.agree(clock, Agreement::claim);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_doubles_up_to_a_cap() {
        let timeouts_s = [0, 1, 2, 3, 249, u16::MAX].map(|epoch| master_timeout_s(2.0, Epoch(epoch)));
        assert_eq!(timeouts_s, [2.0, 4.0, 8.0, 8.0, 8.0, 8.0]);
    }
}
