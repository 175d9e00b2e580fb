//! The junction lock, which says who may cross. No two vehicles hold the same node. That rests on this file alone, and
//! needs neither reliable messages nor equal views of who is next. Silence frees nothing.
//!
//! Every vehicle repeats the highest ballot that it knows, with the set of those that agree to it, and one that learns
//! of a higher ballot has lost its own. To agree is a promise: the vehicle agrees to no other ballot for those nodes
//! until it knows that their owner has let go. The owner takes the lock once most of the flight has agreed. Any two
//! majorities share a vehicle, so a second owner has to wait for the first, heard or not.
//!
//! Where a majority is no longer to be had, it is enough that all agree who are not gone for good.

#[cfg(test)]
mod model;

use std::collections::BTreeMap;

use crate::geometry::NodeSet;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Ballot, RoundRobin, Vote};

/// A peer's ballot that this vehicle has agreed to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Promise {
    ballot: Ballot,
    /// The ballot's nodes that the peer may hold, or may yet take.
    nodes: NodeSet,
}

/// One vehicle's part in the lock.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct JunctionLock {
    me: Rank,
    /// All the members of the flight.
    members: RankSet,
    /// The members that will never fly along a lane again.
    gone: RankSet,
    vote: Option<Vote>,
    holds: NodeSet,
    /// The promises that still bind this vehicle, by the owner of the ballot.
    promises: BTreeMap<Rank, Promise>,
}

impl JunctionLock {
    pub fn new(me: Rank, members: RankSet) -> Self {
        Self { me, members, gone: RankSet::default(), vote: None, holds: NodeSet::NONE, promises: BTreeMap::new() }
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
        self.vote = Some(Vote { ballot, agreed: RankSet::default(), closed: false });
        self.agree();
    }

    /// Takes in a peer's vote, and the nodes that the peer held when it sent that.
    pub fn hear(&mut self, peer: Rank, theirs: &Vote, holds: NodeSet) {
        if let Some(promise) = self.promises.get_mut(&peer) {
            let may_yet_take = theirs.ballot < promise.ballot || (theirs.ballot == promise.ballot && !theirs.closed);
            if !may_yet_take {
                promise.nodes = promise.nodes.within(holds);
            }
        }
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

    /// Notes which members will never fly along a lane again. No promise to one of them binds, and none is waited for.
    pub fn set_gone(&mut self, gone: RankSet) {
        self.gone = gone;
        self.agree();
    }

    /// Takes the lock, if this vehicle has asked and enough have agreed.
    pub fn take(&mut self) {
        let Some(vote) = self.vote else { return };
        let missing = self.members.without(vote.agreed);
        let has_majority = 2 * missing.count() < self.members.count();
        let has_all_that_are_left = missing.without(self.gone) == RankSet::default();
        if vote.agreed.contains(self.me) && (has_majority || has_all_that_are_left) {
            self.seize();
        }
    }

    /// Takes the lock that this vehicle has asked for, whoever has agreed.
    pub fn seize(&mut self) {
        if let Some(nodes) = self.asks() {
            self.withdraw();
            self.holds = nodes;
        }
    }

    /// Lets go of every node that is not in `left`.
    pub fn narrow(&mut self, left: NodeSet) {
        self.holds = self.holds.within(left);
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

    /// Agrees to an open ballot, unless it asks for a node that this vehicle holds or has promised to another. A closed
    /// ballot needs no votes.
    fn agree(&mut self) {
        self.release_promises();
        let Some(vote) = &mut self.vote else { return };
        if vote.closed {
            vote.agreed = RankSet::default();
            return;
        }
        let ballot = vote.ballot;
        let taken: NodeSet = self.promises.values().map(|promise| promise.nodes).chain([self.holds]).collect();
        if vote.agreed.contains(self.me) || ballot.nodes.meets(taken) {
            return;
        }
        vote.agreed.insert(self.me);
        if ballot.rank != self.me {
            self.promises.insert(ballot.rank, Promise { ballot, nodes: ballot.nodes });
        }
    }

    /// Drops what a later ballot shows to be free. That news travels over any number of hops.
    fn release_promises(&mut self) {
        let Some(vote) = self.vote else { return };
        for (owner, promise) in self.promises.iter_mut().filter(|(_, promise)| promise.ballot < vote.ballot) {
            if *owner == vote.ballot.rank {
                // A vehicle asks only while it holds nothing.
                promise.nodes = NodeSet::NONE;
            } else if vote.agreed.contains(*owner) {
                promise.nodes = promise.nodes.without(vote.ballot.nodes);
            }
        }
        self.promises.retain(|owner, promise| promise.nodes != NodeSet::NONE && !self.gone.contains(*owner));
    }
}
