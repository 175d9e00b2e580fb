//! The junction lock, which says who may cross. No two vehicles hold the same node. That rests on this file alone, and
//! needs neither reliable messages nor equal views of who is next.
//!
//! Every vehicle repeats the highest ballot that it knows, with the set of those that agree to it. No vehicle agrees
//! while it holds a node that the ballot asks for, and one that learns of a higher ballot has lost its own. A vehicle
//! takes the lock once all have agreed, but for those that are known to hold and ask nothing at that moment.

#[cfg(test)]
mod model;

use crate::geometry::NodeSet;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Ballot, RoundRobin, Vote};

/// One vehicle's part in the lock.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct JunctionLock {
    me: Rank,
    vote: Option<Vote>,
    holds: NodeSet,
}

impl JunctionLock {
    pub fn new(me: Rank) -> Self {
        Self { me, vote: None, holds: NodeSet::NONE }
    }

    /// The highest ballot that this vehicle knows, and what has become of it.
    pub fn vote(&self) -> Option<Vote> {
        self.vote
    }

    /// The nodes that this vehicle may fly through.
    pub fn holds(&self) -> NodeSet {
        self.holds
    }

    /// The nodes that this vehicle has asked for, or `None` if it has no ballot open.
    pub fn asks(&self) -> Option<NodeSet> {
        self.vote.filter(|vote| vote.ballot.rank == self.me && !vote.closed).map(|vote| vote.ballot.nodes)
    }

    /// Opens a ballot above every one that this vehicle knows. The vehicle must hold no node.
    pub fn ask(&mut self, nodes: NodeSet, round_robin: RoundRobin) {
        let term = self.vote.map_or(0, |vote| vote.ballot.term.saturating_add(1));
        let ballot = Ballot { term, rank: self.me, nodes, round_robin };
        self.hear(&Vote { ballot, agreed: RankSet::default(), closed: false });
    }

    /// Merges a peer's vote into this vehicle's.
    pub fn hear(&mut self, theirs: &Vote) {
        match &mut self.vote {
            Some(ours) if ours.ballot > theirs.ballot => {}
            Some(ours) if ours.ballot == theirs.ballot => {
                ours.agreed = ours.agreed.with(theirs.agreed);
                ours.closed |= theirs.closed;
            }
            _ => self.vote = Some(*theirs),
        }
        self.agree();
    }

    /// Takes the lock, if this vehicle has asked and all of `others` have agreed.
    pub fn take(&mut self, others: RankSet) {
        if let (Some(nodes), Some(vote)) = (self.asks(), self.vote)
            && others.without(vote.agreed) == RankSet::default()
        {
            self.withdraw();
            self.holds = nodes;
        }
    }

    /// Lets go of every node that is not in `left`.
    pub fn narrow(&mut self, left: NodeSet) {
        self.holds = NodeSet(self.holds.0 & left.0);
        self.agree();
    }

    /// Closes this vehicle's own ballot.
    pub fn withdraw(&mut self) {
        if let Some(vote) = &mut self.vote
            && vote.ballot.rank == self.me
        {
            vote.closed = true;
        }
        self.agree();
    }

    /// Closes this vehicle's own ballot, and lets go of every node.
    pub fn renounce(&mut self) {
        self.withdraw();
        self.narrow(NodeSet::NONE);
    }

    /// Agrees to an open ballot, unless it asks for a node that this vehicle holds. A closed ballot needs no votes.
    fn agree(&mut self) {
        match &mut self.vote {
            Some(vote) if vote.closed => vote.agreed = RankSet::default(),
            Some(vote) if !vote.ballot.nodes.meets(self.holds) => vote.agreed.insert(self.me),
            _ => {}
        }
    }
}
