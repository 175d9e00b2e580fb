//! What one vehicle knows of its formation: who is in it, who has fallen silent, and the master's newest command.
//!
//! A dropped vehicle's beacons change neither the member list nor the command.

use super::liveness::Liveness;
use super::succession::{Succession, master_timeout_s};
use crate::ids::{Rank, RankSet};
use crate::protocol::{Epoch, FormationStatus, MasterCommand, Step};
use crate::time::FlightTime;
use crate::timing::DEAF_AFTER_S;

/// A member counts as present if it was heard within this share of the timeout.
const PRESENT_SHARE: f64 = 0.5;

/// One vehicle's view of its formation.
pub struct Membership {
    pub liveness: Liveness,
    pub succession: Succession,
    /// The master's newest command, or `None` before the start. It is never renewed once this vehicle is dropped.
    pub master_command: Option<MasterCommand>,
    /// The step that `done` speaks of.
    done_step: Step,
    /// The members known to have done `done_step`.
    done: RankSet,
    /// This vehicle's rank.
    rank: Rank,
    /// How long a member may be silent before it is dropped. A later master is given longer.
    timeout_s: f64,
    /// When this vehicle last heard another member.
    heard_at: FlightTime,
    /// Since when a quorum has been present, or `None` while there is none.
    quorate_since: Option<FlightTime>,
}

impl Membership {
    pub fn new(rank: Rank, succession: Succession, timeout_s: f64) -> Self {
        Self {
            liveness: Liveness::new(succession.members().count()),
            succession,
            master_command: None,
            done_step: Step::default(),
            done: RankSet::default(),
            rank,
            timeout_s,
            heard_at: FlightTime::ZERO,
            quorate_since: None,
        }
    }

    /// The vehicles of the plan that have not been dropped.
    pub fn members(&self) -> RankSet {
        self.succession.members()
    }

    pub fn is_dropped(&self, rank: Rank) -> bool {
        self.succession.member_list().dropped.contains(rank)
    }

    /// Whether enough members to go on are present.
    pub fn is_quorate(&self) -> bool {
        self.quorate_since.is_some()
    }

    /// For how long this vehicle has counted as deaf to all other members. The only member is never deaf.
    pub fn deaf_s(&self, clock: FlightTime) -> f64 {
        if self.members().count() > 1 { (clock - self.heard_at - DEAF_AFTER_S).max(0.0) } else { 0.0 }
    }

    /// Takes in what a peer's status says of who is alive and who has been dropped.
    pub fn hear(&mut self, rank: Rank, status: &FormationStatus, clock: FlightTime) {
        self.liveness.hear(rank, status);
        self.succession.hear(rank, status.membership);
        if self.is_dropped(rank) {
            return;
        }
        self.heard_at = clock;
        // The members that the peer vouches for have reported its list to it, which serves as hearing them say so.
        if !status.membership.is_agreed() && !self.succession.member_list().is_agreed() {
            for vouched in self.members().without(status.unheard).without(status.behind).iter() {
                self.succession.hear(vouched, status.membership);
            }
        }
    }

    /// Takes the master's command that a peer repeats, if it is newer, and notes who has done its step.
    pub fn hear_master_command(&mut self, from: Rank, status: &FormationStatus) {
        let Some(theirs) = &status.master_command else { return };
        let is_newer = self.master_command.as_ref().is_none_or(|ours| theirs.supersedes(ours));
        let both_are_members = !self.is_dropped(from) && !self.is_dropped(self.rank);
        if is_newer && both_are_members {
            self.master_command = Some(*theirs);
        }
        self.note_done(&theirs.step, status.done);
    }

    /// The members known to have done the step that is commanded.
    pub fn done(&self) -> RankSet {
        if self.is_commanded(&self.done_step) { self.done } else { RankSet::default() }
    }

    /// Notes that `ranks` have done `step`, if that is the step commanded. Ranks beyond the plan are left out.
    pub fn note_done(&mut self, step: &Step, ranks: RankSet) {
        if self.is_commanded(step) {
            self.done = self.done().with(self.succession.within_plan(ranks));
            self.done_step = *step;
        }
    }

    fn is_commanded(&self, step: &Step) -> bool {
        self.master_command.as_ref().is_some_and(|command| command.step.is_same(step))
    }

    /// Drops the members that have been silent for too long. Silence counts only while a quorum is present, so that
    /// after a blackout the first to be heard again do not drop the rest.
    pub fn drop_silent(&mut self, clock: FlightTime) {
        let Some(MasterCommand { epoch, .. }) = self.master_command else { return };
        let absent: RankSet =
            self.members().iter().filter(|rank| self.silent_s(*rank, clock) > PRESENT_SHARE * self.timeout_s).collect();
        if !self.succession.is_quorum(self.members().without(absent)) {
            self.quorate_since = None;
            return;
        }
        let quorate_s = clock - *self.quorate_since.get_or_insert(clock);
        let timed_out = absent
            .iter()
            .filter(|&rank| self.silent_s(rank, clock).min(quorate_s) > self.silence_limit_s(rank, epoch))
            .collect();
        self.succession.suspect(timed_out);
    }

    /// For how long a member has not been known to be connected. This vehicle is never silent to itself.
    fn silent_s(&self, rank: Rank, clock: FlightTime) -> f64 {
        if rank == self.rank { 0.0 } else { clock - self.liveness.connected_at(rank, clock) }
    }

    /// How long a member may be silent in this epoch.
    fn silence_limit_s(&self, rank: Rank, epoch: Epoch) -> f64 {
        if self.succession.master() == Some(rank) { master_timeout_s(self.timeout_s, epoch) } else { self.timeout_s }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{ClockMillis, DurationMillis, FormationPhase, JobHeader, MemberList};

    #[test]
    fn no_set_in_a_beacon_brings_in_a_rank_beyond_the_plan() {
        let beyond: RankSet = [3, 200, u8::MAX].into_iter().map(Rank::new).collect();
        let peer = Rank::new(1);
        let clock = FlightTime::from_secs(1.0);
        let status = FormationStatus {
            header: JobHeader { clock: ClockMillis::from_time(clock), ..JobHeader::default() },
            phase: FormationPhase::Armed,
            master: false,
            done: beyond.with(RankSet::only(peer)),
            error_dm: 0,
            on_route: false,
            link_loss: DurationMillis::default(),
            unheard: beyond,
            behind: beyond,
            membership: MemberList { dropped: beyond, agreed: beyond },
            master_command: Some(MasterCommand::default()),
            outcome: None,
            land_reason: None,
            ending: None,
        };
        let mut membership = Membership::new(Rank::ZERO, Succession::new(Rank::ZERO, 3, true), 2.0);
        membership.hear(peer, &status, clock);
        membership.hear_master_command(peer, &status);
        membership.drop_silent(clock);

        assert_eq!(membership.succession.member_list(), MemberList::default());
        assert_eq!(membership.done(), RankSet::only(peer));
        assert!(membership.is_quorate());
    }
}
