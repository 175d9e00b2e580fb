//! Who is still in the formation, and so who leads it: the first of them in the successor list.
//!
//! Members only ever leave. Each vehicle adds to its own list of the dropped whatever a fellow member
//! tells it, and stops listening to those on that list. The list is agreed once all who remain have
//! reported exactly it, and they are a majority of the members last agreed. Nobody leads until then.
//!
//! Two groups can never both go on. Any two majorities of the same members share a vehicle, which
//! reported both lists; its list only grows, so one group lies within the other.

use crate::ids::{Rank, RankSet};
use crate::protocol::{Epoch, MemberList};
use crate::timing::MAX_MASTER_TIMEOUT_S;

/// How long the master of `epoch` may be silent. It doubles with each succession, as published.
pub fn master_timeout_s(first_s: f64, epoch: Epoch) -> f64 {
    (first_s * 2f64.powi(epoch.0.into())).min(MAX_MASTER_TIMEOUT_S.max(first_s))
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Succession {
    me: Rank,
    all: RankSet,
    known: MemberList,
    /// Those that have reported the same list as ours.
    acked: RankSet,
    needs_majority: bool,
}

impl Succession {
    pub fn new(me: Rank, count: usize, needs_majority: bool) -> Self {
        Self {
            me,
            all: Rank::first(count).collect(),
            known: MemberList::default(),
            acked: RankSet::default(),
            needs_majority,
        }
    }

    pub fn membership(&self) -> MemberList {
        self.known
    }

    pub fn members(&self) -> RankSet {
        self.all.without(self.known.dropped)
    }

    pub fn master(&self) -> Option<Rank> {
        self.members().iter().next()
    }

    pub fn leads(&self) -> bool {
        self.master() == Some(self.me) && self.known.is_agreed()
    }

    /// Whether `group` could go on. The last vehicle left of several does not.
    pub fn suffices(&self, group: RankSet) -> bool {
        let previous = self.all.without(self.known.agreed);
        let has_first = previous.iter().next().is_some_and(|first| group.contains(first));
        let majority = 2 * group.count() + usize::from(has_first) > previous.count();
        (majority || !self.needs_majority) && group.count() >= self.all.count().min(2)
    }

    pub fn hear(&mut self, from: Rank, theirs: MemberList) {
        if self.known.dropped.contains(from) {
            return;
        }
        self.known.agreed = self.known.agreed.with(theirs.agreed);
        self.drop(theirs.dropped);
        if theirs.dropped == self.known.dropped && !self.known.is_agreed() {
            self.acked.insert(from);
            let members = self.members();
            if members.contains(self.me) && members.iter().all(|rank| rank == self.me || self.acked.contains(rank)) {
                self.known.agreed = if self.suffices(members) { self.known.dropped } else { self.known.agreed };
            }
        }
    }

    /// Drops the silent, if this vehicle is the first of the rest and they would suffice.
    pub fn suspect(&mut self, silent: RankSet) {
        let rest = self.members().without(silent);
        if rest.iter().next() == Some(self.me) && self.suffices(rest) {
            self.drop(silent);
        }
    }

    /// A vehicle that leaves drops itself, which hands over at once.
    pub fn drop(&mut self, ranks: RankSet) {
        let dropped = self.known.dropped.with(ranks);
        if dropped != self.known.dropped {
            (self.known.dropped, self.acked) = (dropped, RankSet::default());
        }
    }
}

#[cfg(test)]
mod model;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_timeout_doubles_up_to_a_cap() {
        assert_eq!([0, 1, 2, 3, 249].map(|epoch| master_timeout_s(2.0, Epoch(epoch))), [2.0, 4.0, 8.0, 8.0, 8.0]);
    }

    #[test]
    fn of_two_halves_the_one_with_the_first_in_the_list_suffices() {
        let suffices = |count, group: &[u8]| {
            Succession::new(Rank::ZERO, count, true).suffices(group.iter().copied().map(Rank::new).collect())
        };
        assert!(suffices(4, &[0, 3]) && !suffices(4, &[1, 2]));
        assert!(suffices(5, &[2, 3, 4]) && !suffices(5, &[0, 1]));
        assert!(suffices(1, &[0]) && !suffices(2, &[0]));
    }
}
