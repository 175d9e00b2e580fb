//! Who may cross. Safety rests on this file alone, and needs neither reliable messages nor equal views of whose
//! turn it is.
//!
//! All repeat the highest ballot that they know, with the set of those that agree to it. Nobody agrees while it
//! holds a node that the ballot asks for, and one that learns of a higher ballot has lost its own. A vehicle takes
//! the turn once all have agreed, but for those that are known to hold and ask nothing at that moment.

#[cfg(test)]
mod model;

use crate::geometry::Nodes;
use crate::protocol::{Ballot, Ranks, RoundRobin, Vote};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct JunctionLock {
    me: u8,
    poll: Option<Vote>,
    holds: Nodes,
}

impl JunctionLock {
    pub fn new(me: usize) -> Self {
        Self { me: me as u8, poll: None, holds: Nodes::NONE }
    }

    pub fn poll(&self) -> Option<Vote> {
        self.poll
    }

    pub fn holds(&self) -> Nodes {
        self.holds
    }

    /// What it has asked for, while that is open.
    pub fn asks(&self) -> Option<Nodes> {
        self.poll.filter(|poll| poll.ballot.rank == self.me && !poll.closed).map(|poll| poll.ballot.nodes)
    }

    /// It must hold nothing.
    pub fn ask(&mut self, nodes: Nodes, rota: RoundRobin) {
        let term = self.poll.map_or(0, |poll| poll.ballot.term.saturating_add(1));
        let ballot = Ballot { term, rank: self.me, nodes, rota };
        self.hear(&Vote { ballot, agreed: Ranks::default(), closed: false });
    }

    pub fn hear(&mut self, theirs: &Vote) {
        match &mut self.poll {
            Some(ours) if ours.ballot > theirs.ballot => {}
            Some(ours) if ours.ballot == theirs.ballot => {
                (ours.agreed, ours.closed) = (ours.agreed.with(theirs.agreed), ours.closed || theirs.closed);
            }
            _ => self.poll = Some(*theirs),
        }
        self.agree();
    }

    /// Takes the turn, if it has asked and all of `others` have agreed.
    pub fn take(&mut self, others: Ranks) {
        if let (Some(nodes), Some(poll)) = (self.asks(), self.poll)
            && others.without(poll.agreed) == Ranks::default()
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
        self.poll.iter_mut().filter(|poll| poll.ballot.rank == self.me).for_each(|poll| poll.closed = true);
        self.agree();
    }

    pub fn renounce(&mut self) {
        self.withdraw();
        self.narrow(Nodes::NONE);
    }

    fn agree(&mut self) {
        match &mut self.poll {
            Some(poll) if poll.closed => poll.agreed = Ranks::default(),
            Some(poll) if !poll.ballot.nodes.meets(self.holds) => poll.agreed.insert(self.me.into()),
            _ => {}
        }
    }
}
