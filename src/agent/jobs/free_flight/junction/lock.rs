//! Who may cross. Safety rests on this file alone, and needs neither reliable messages nor equal views of whose
//! turn it is.
//!
//! All repeat the highest ballot that they know, with the set of those that agree to it. Nobody agrees while it
//! holds a node that the ballot asks for, and one that learns of a higher ballot has lost its own. A vehicle takes
//! the turn once all have agreed, but for those that are known to hold and ask nothing at that moment.

#[cfg(test)]
mod model;

use crate::geometry::Nodes;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Ballot, RoundRobin, Vote};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct JunctionLock {
    me: Rank,
    vote: Option<Vote>,
    holds: Nodes,
}

impl JunctionLock {
    pub fn new(me: Rank) -> Self {
        Self { me, vote: None, holds: Nodes::NONE }
    }

    pub fn vote(&self) -> Option<Vote> {
        self.vote
    }

    pub fn holds(&self) -> Nodes {
        self.holds
    }

    /// What it has asked for, while that is open.
    pub fn asks(&self) -> Option<Nodes> {
        self.vote.filter(|vote| vote.ballot.rank == self.me && !vote.closed).map(|vote| vote.ballot.nodes)
    }

    /// It must hold nothing.
    pub fn ask(&mut self, nodes: Nodes, round_robin: RoundRobin) {
        let term = self.vote.map_or(0, |vote| vote.ballot.term.saturating_add(1));
        let ballot = Ballot { term, rank: self.me, nodes, round_robin };
        self.hear(&Vote { ballot, agreed: RankSet::default(), closed: false });
    }

    pub fn hear(&mut self, theirs: &Vote) {
        match &mut self.vote {
            Some(ours) if ours.ballot > theirs.ballot => {}
            Some(ours) if ours.ballot == theirs.ballot => {
                (ours.agreed, ours.closed) = (ours.agreed.with(theirs.agreed), ours.closed || theirs.closed);
            }
            _ => self.vote = Some(*theirs),
        }
        self.agree();
    }

    /// Takes the turn, if it has asked and all of `others` have agreed.
    pub fn take(&mut self, others: RankSet) {
        if let (Some(nodes), Some(vote)) = (self.asks(), self.vote)
            && others.without(vote.agreed) == RankSet::default()
        {
            self.withdraw();
            self.holds = nodes;
        }
    }

    /// Lets go of all but `left`.
    pub fn narrow(&mut self, left: Nodes) {
        self.holds = Nodes(self.holds.0 & left.0);
        self.agree();
    }

    pub fn withdraw(&mut self) {
        self.vote.iter_mut().filter(|vote| vote.ballot.rank == self.me).for_each(|vote| vote.closed = true);
        self.agree();
    }

    pub fn renounce(&mut self) {
        self.withdraw();
        self.narrow(Nodes::NONE);
    }

    fn agree(&mut self) {
        match &mut self.vote {
            Some(vote) if vote.closed => vote.agreed = RankSet::default(),
            Some(vote) if !vote.ballot.nodes.meets(self.holds) => vote.agreed.insert(self.me),
            _ => {}
        }
    }
}
