//! Who is still in the formation, and so who leads it: the first of them in the successor list.
//!
//! Members only ever leave. Each vehicle adds to its own list of the dropped whatever a fellow member
//! tells it, and stops listening to those on that list. The list is agreed once all who remain have
//! reported exactly it, and they are a majority of the members last agreed. Nobody leads until then.
//!
//! Two groups can never both go on. Any two majorities of the same members share a vehicle, which
//! reported both lists; its list only grows, so one group lies within the other.
//!
//! The list holds only ranks of the plan, whatever a peer reports, so each can index a table of the members.

use crate::ids::{Rank, RankSet};
use crate::protocol::{Epoch, MemberList};
use crate::timing::MAX_MASTER_TIMEOUT_S;

/// How long the master of `epoch` may be silent. It is `first_s` at first, and doubles with each succession, as
/// published.
pub fn master_timeout_s(first_s: f64, epoch: Epoch) -> f64 {
    (first_s * 2f64.powi(epoch.0.into())).min(MAX_MASTER_TIMEOUT_S.max(first_s))
}

/// One vehicle's part in agreeing who has been dropped.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Succession {
    me: Rank,
    /// Every rank of the plan.
    planned: RankSet,
    list: MemberList,
    /// The peers that have reported the same dropped members as `list` has.
    acked: RankSet,
    /// Whether the majority rule is in force. Without it, two groups can both go on.
    needs_majority: bool,
}

impl Succession {
    /// The state at the start of a flight of `count` members.
    pub fn new(me: Rank, count: usize, needs_majority: bool) -> Self {
        Self {
            me,
            planned: Rank::first(count).collect(),
            list: MemberList::default(),
            acked: RankSet::default(),
            needs_majority,
        }
    }

    /// Who has been dropped and how much of that is agreed, as this vehicle reports it.
    pub fn member_list(&self) -> MemberList {
        self.list
    }

    /// The vehicles of the plan that have not been dropped.
    pub fn members(&self) -> RankSet {
        self.planned.without(self.list.dropped)
    }

    /// Those of `ranks` that the plan has.
    pub fn within_plan(&self, ranks: RankSet) -> RankSet {
        let beyond = ranks.without(self.planned);
        ranks.without(beyond)
    }

    /// The first member in the successor list, or `None` if all have been dropped.
    pub fn master(&self) -> Option<Rank> {
        self.members().iter().next()
    }

    /// Whether this vehicle is the master of an agreed list, and so may command.
    pub fn leads(&self) -> bool {
        self.master() == Some(self.me) && self.list.is_agreed()
    }

    /// Whether `group` could go on. It must be a majority of the members last agreed, and the first of those breaks a
    /// tie. The last vehicle left of several does not go on.
    pub fn is_quorum(&self, group: RankSet) -> bool {
        let last_agreed = self.planned.without(self.list.agreed);
        let wins_tie = last_agreed.iter().next().is_some_and(|first| group.contains(first));
        let is_majority = 2 * group.count() + usize::from(wins_tie) > last_agreed.count();
        let is_big_enough = group.count() >= self.planned.count().min(2);
        (is_majority || !self.needs_majority) && is_big_enough
    }

    /// Merges a member's list into this vehicle's, and counts it as an ack if the two are then the same.
    pub fn hear(&mut self, from: Rank, theirs: MemberList) {
        if self.list.dropped.contains(from) {
            return;
        }
        let their_dropped = self.within_plan(theirs.dropped);
        let their_agreed = self.within_plan(theirs.agreed);
        self.list.agreed = self.list.agreed.with(their_agreed);
        self.drop(their_dropped);
        if their_dropped == self.list.dropped && !self.list.is_agreed() {
            self.acked.insert(from);
            self.agree_if_all_acked();
        }
    }

    fn agree_if_all_acked(&mut self) {
        let members = self.members();
        let all_acked = members.iter().all(|rank| rank == self.me || self.acked.contains(rank));
        if members.contains(self.me) && all_acked && self.is_quorum(members) {
            self.list.agreed = self.list.dropped;
        }
    }

    /// Drops the `silent` members, if this vehicle is the first of the rest and the rest are a quorum.
    pub fn suspect(&mut self, silent: RankSet) {
        let rest = self.members().without(silent);
        if rest.iter().next() == Some(self.me) && self.is_quorum(rest) {
            self.drop(silent);
        }
    }

    /// Drops members of the plan. A vehicle that leaves drops itself, so that a master hands over at once.
    pub fn drop(&mut self, ranks: RankSet) {
        let dropped = self.list.dropped.with(ranks);
        if dropped != self.list.dropped {
            self.list.dropped = dropped;
            self.acked = RankSet::default();
        }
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
    fn the_timeout_doubles_up_to_a_cap() {
        let timeouts_s = [0, 1, 2, 3, 249, u16::MAX].map(|epoch| master_timeout_s(2.0, Epoch(epoch)));
        assert_eq!(timeouts_s, [2.0, 4.0, 8.0, 8.0, 8.0, 8.0]);
    }

    #[test]
    fn of_two_halves_the_one_with_the_first_in_the_list_is_a_quorum() {
        let is_quorum = |count, group: &[u8]| Succession::new(Rank::ZERO, count, true).is_quorum(ranks(group));
        assert!(is_quorum(4, &[0, 3]) && !is_quorum(4, &[1, 2]));
        assert!(is_quorum(5, &[2, 3, 4]) && !is_quorum(5, &[0, 1]));
        assert!(is_quorum(1, &[0]) && !is_quorum(2, &[0]));
    }

    #[test]
    fn ranks_beyond_the_plan_are_neither_dropped_nor_agreed() {
        let mut succession = Succession::new(Rank::ZERO, 3, true);
        succession.hear(Rank::new(1), MemberList { dropped: ranks(&[3, 255]), agreed: ranks(&[64]) });
        assert_eq!(succession.member_list(), MemberList::default());
        assert!(succession.leads());
    }

    #[test]
    fn a_list_with_a_rank_beyond_the_plan_still_counts_for_its_other_ranks() {
        let mut succession = Succession::new(Rank::ZERO, 3, true);
        succession.hear(Rank::new(1), MemberList { dropped: ranks(&[2, 3]), agreed: ranks(&[]) });
        assert_eq!(succession.member_list(), MemberList { dropped: ranks(&[2]), agreed: ranks(&[2]) });
    }
}
