//! How the members agree their terms, whoever is master and whatever the radio does.
//!
//! It is Paxos, one amendment at a time, with every message folded into the state that each beacon repeats. A master
//! may propose only once a quorum is known to hold its claim, and must take up any proposal that it finds among them.
//! An amendment is agreed once a quorum holds it. Any two quorums of the same terms share a vehicle, so no two masters
//! can have different amendments agreed.

use crate::ids::{Rank, RankSet};
use crate::protocol::{Amendment, Claim, Epoch, Proposal, Round, Terms};

/// One vehicle's part in agreeing the terms.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreement {
    me: Rank,
    /// Every rank of the plan.
    planned: RankSet,
    round: Round,
    /// A quorum of the present terms holds this vehicle's claim, and none of it held a proposal.
    is_prepared: bool,
    /// Whether the majority rule is in force. Without it, two groups can both go on.
    needs_majority: bool,
}

/// What tells one state of a round from another. A master proposes at most one amendment to any terms.
fn state_of(round: &Round) -> (Claim, u32, Option<Claim>) {
    (round.claim, round.terms.serial, round.proposal.map(|proposal| proposal.by))
}

impl Agreement {
    /// The state at the start of a flight of `count` members.
    pub fn new(me: Rank, count: usize, needs_majority: bool) -> Self {
        let round = Round { acks: RankSet::only(me), ..Round::default() };
        Self { me, planned: Rank::first(count).collect(), round, is_prepared: false, needs_majority }
    }

    pub fn round(&self) -> &Round {
        &self.round
    }

    /// The newest terms that this vehicle knows to be agreed.
    pub fn terms(&self) -> &Terms {
        &self.round.terms
    }

    /// The vehicles of the plan that are not dropped.
    pub fn members(&self) -> RankSet {
        self.planned.without(self.terms().dropped())
    }

    /// Those of `ranks` that the plan has. Only these can index a table of the members.
    pub fn within_plan(&self, ranks: RankSet) -> RankSet {
        ranks.without(ranks.without(self.planned))
    }

    /// Whether `group` has a majority of the members. The first of those breaks a tie. The last vehicle left of several
    /// is no quorum.
    pub fn is_quorum(&self, group: RankSet) -> bool {
        let members = self.members();
        let count = members.count() - members.without(group).count();
        let wins_tie = members.iter().next().is_some_and(|first| group.contains(first));
        let is_majority = 2 * count + usize::from(wins_tie) > members.count();
        (is_majority || !self.needs_majority) && count >= self.planned.count().min(2)
    }

    /// Merges a peer's state into this vehicle's.
    pub fn hear(&mut self, theirs: &Round) {
        let before = state_of(&self.round);
        let (claim, serial, proposed_by) = state_of(theirs);
        if self.planned.contains(claim.master) {
            self.round.claim = self.round.claim.max(claim);
        }
        if serial > before.1 {
            self.round.terms.clone_from(&theirs.terms);
        }
        if (serial, proposed_by) > (before.1, before.2) {
            self.round.proposal = theirs.proposal;
        }
        if state_of(&self.round) != before {
            self.start_afresh();
        }
        if state_of(&self.round) == state_of(theirs) {
            self.round.acks = self.round.acks.with(self.within_plan(theirs.acks));
        }
    }

    /// Claims to be the master of a new epoch.
    pub fn claim(&mut self) {
        let Some(next) = self.round.claim.epoch.0.checked_add(1) else { return };
        self.round.claim = Claim { epoch: Epoch(next), master: self.me };
        self.start_afresh();
    }

    /// As the claimant, acts on the acks so far. Returns whether they are a quorum.
    pub fn count_acks(&mut self) -> bool {
        let Round { claim, proposal, acks, .. } = self.round;
        if claim.master != self.me || !self.is_quorum(acks) {
            return false;
        }
        match proposal {
            None => self.is_prepared = true,
            Some(Proposal { by, amendment }) if by == claim => {
                self.round.terms = std::mem::take(&mut self.round.terms).amended(&amendment);
                self.round.proposal = None;
                self.start_afresh();
                // Those that acked had no later terms, and so no proposal for these.
                self.is_prepared = self.is_quorum(acks);
            }
            Some(Proposal { amendment, .. }) => self.put(amendment),
        }
        true
    }

    pub fn may_propose(&self) -> bool {
        self.is_prepared
    }

    /// Puts an amendment to the members, if this vehicle [may](Self::may_propose).
    pub fn propose(&mut self, amendment: Amendment) {
        if self.is_prepared {
            self.put(amendment);
        }
    }

    fn put(&mut self, amendment: Amendment) {
        self.round.proposal = Some(Proposal { by: self.round.claim, amendment });
        self.start_afresh();
    }

    fn start_afresh(&mut self) {
        self.round.acks = RankSet::only(self.me);
        self.is_prepared = false;
    }
}

#[cfg(test)]
mod model;

#[cfg(test)]
mod tests {
    use super::*;

    fn ranks(indices: &[u8]) -> RankSet {
        indices.iter().copied().map(Rank::new).collect()
    }

    #[test]
    fn of_two_halves_the_one_with_the_first_in_the_list_is_a_quorum() {
        let is_quorum = |count, group: &[u8]| Agreement::new(Rank::ZERO, count, true).is_quorum(ranks(group));
        assert!(is_quorum(4, &[0, 3]) && !is_quorum(4, &[1, 2]));
        assert!(is_quorum(5, &[2, 3, 4]) && !is_quorum(5, &[0, 1]));
        assert!(is_quorum(1, &[0]) && !is_quorum(2, &[0]));
    }

    #[test]
    fn a_rank_beyond_the_plan_neither_acks_nor_becomes_master() {
        let mut agreement = Agreement::new(Rank::ZERO, 3, true);
        agreement.hear(&Round { acks: ranks(&[3, 255]), ..Round::default() });
        assert!(!agreement.count_acks());
        agreement.hear(&Round { claim: Claim { epoch: Epoch(1), master: Rank::new(3) }, ..Round::default() });
        assert_eq!(agreement.round().claim, Claim::default());
    }
}
