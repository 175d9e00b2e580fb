//! Who may fly: sync, notify and ack, as repeated state. Safety rests on this file alone, and needs neither
//! reliable messages, nor clocks, nor equal views of who should go first.
//!
//! A vehicle is cleared once each of its rivals has notified it in its present round. A rival notifies only while
//! it holds no conflicting route, asked for or cleared. So of two conflicting requests, the later is notified only
//! after the earlier was withdrawn or flown past.
//!
//! Of any two errands that touch, the later has the earlier as a rival from the start. The earlier takes the later
//! as a rival when it first notifies it. A rival stays one until it is known to be over: silence frees nobody.

#[cfg(test)]
mod model;

use std::collections::BTreeSet;

use crate::space::Frame;
use crate::wire::{Bid, ErrandId, Route, Stance};

/// More than a fleet can have open.
const MAX_RIVALS: usize = 512;
/// Keeps a beacon within a datagram. The rest are notified once these have been heard to have theirs.
const MAX_NOTIFIES: usize = 24;

#[derive(Clone, Copy)]
pub struct Geometry {
    pub frame: Frame,
    pub clear_m: f64,
}

impl Geometry {
    pub fn conflict(&self, a: &Route, b: &Route) -> bool {
        a.corridor(self.frame).conflicts(&b.corridor(self.frame), self.clear_m)
    }

    /// Whether `theirs` can never come near `route`, whatever it does unheard. It may land early, at any
    /// point, so heights do not count.
    pub fn is_past(&self, theirs: &Stance, route: &Route) -> bool {
        matches!(theirs, Stance::Cleared { route: left, last: true }
            if !left.corridor(self.frame).crosses(&route.corridor(self.frame), self.clear_m))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreement {
    bid: Bid,
    rivals: BTreeSet<ErrandId>,
    /// While asking, the rivals that have not notified it.
    missing: BTreeSet<ErrandId>,
}

impl Agreement {
    /// `open` are the errands that the hub says may touch this one.
    pub fn new(errand: ErrandId, open: &[ErrandId]) -> Self {
        Self {
            bid: Bid { errand, round: 0, stance: Stance::Aside, notifies: Vec::new() },
            rivals: open.iter().copied().filter(|other| other.serial < errand.serial).collect(),
            missing: BTreeSet::new(),
        }
    }

    pub fn bid(&self) -> &Bid {
        &self.bid
    }

    pub fn rivals(&self) -> impl Iterator<Item = &ErrandId> {
        self.rivals.iter()
    }

    /// Gives up any request or clearance. The vehicle must be on the ground, and stay there.
    pub fn give_way(&mut self, wanted: Option<Route>) {
        self.bid.stance = wanted.map_or(Stance::Aside, Stance::Yielding);
        self.missing.clear();
    }

    pub fn ask(&mut self, route: Route) {
        self.bid.round += 1;
        self.bid.stance = Stance::Asking { route, missing: Default::default() };
        self.missing = self.rivals.clone();
        self.publish();
    }

    /// Returns the route, if this has cleared it.
    pub fn clear(&mut self, last: bool) -> Option<Route> {
        let Stance::Asking { route, .. } = self.bid.stance else { return None };
        self.missing.is_empty().then(|| {
            self.bid.stance = Stance::Cleared { route, last };
            route
        })
    }

    /// Acks all of the cleared route but `left`.
    pub fn narrow(&mut self, left: Route) {
        if let Stance::Cleared { route, .. } = &mut self.bid.stance {
            *route = left;
        }
    }

    pub fn hear(&mut self, theirs: &Bid, geometry: &Geometry) {
        let held = self.bid.stance.held();
        self.bid.notifies.retain(|(errand, _)| *errand != theirs.errand);
        if let Stance::Asking { route, missing } = &theirs.stance
            && missing.has(self.bid.errand.vehicle)
            && held.is_none_or(|held| !geometry.conflict(&held, route))
            && self.bid.notifies.len() < MAX_NOTIFIES
            && self.rivals.len() < MAX_RIVALS
        {
            self.rivals.insert(theirs.errand);
            self.bid.notifies.push((theirs.errand, theirs.round));
            self.bid.notifies.sort();
        }
        if self.missing.contains(&theirs.errand)
            && (theirs.notifies.contains(&(self.bid.errand, self.bid.round))
                || held.is_some_and(|held| geometry.is_past(&theirs.stance, &held)))
        {
            self.missing.remove(&theirs.errand);
            self.publish();
        }
    }

    /// For errands whose vehicles fly no more of them.
    pub fn forget(&mut self, is_over: impl Fn(&ErrandId) -> bool) {
        self.rivals.retain(|rival| !is_over(rival));
        self.missing.retain(|rival| !is_over(rival));
        self.bid.notifies.retain(|(rival, _)| !is_over(rival));
        self.publish();
    }

    fn publish(&mut self) {
        if let Stance::Asking { missing, .. } = &mut self.bid.stance {
            *missing = self.missing.iter().map(|rival| rival.vehicle).collect();
        }
    }
}
