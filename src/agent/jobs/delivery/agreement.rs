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

use crate::geometry::Frame;
use crate::protocol::{AssignmentId, Reservation, ReservationState, ReservedRoute};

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
    pub fn conflict(&self, a: &ReservedRoute, b: &ReservedRoute) -> bool {
        a.corridor(self.frame).conflicts(&b.corridor(self.frame), self.clear_m)
    }

    /// Whether `theirs` can never come near `route`, whatever it does unheard. It may land early, at any
    /// point, so heights do not count.
    pub fn is_past(&self, theirs: &ReservationState, route: &ReservedRoute) -> bool {
        matches!(theirs, ReservationState::Cleared { route: left, last: true }
            if !left.corridor(self.frame).crosses(&route.corridor(self.frame), self.clear_m))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreement {
    reservation: Reservation,
    rivals: BTreeSet<AssignmentId>,
    /// While asking, the rivals that have not notified it.
    missing: BTreeSet<AssignmentId>,
}

impl Agreement {
    /// `open` are the errands that the hub says may touch this one.
    pub fn new(assignment: AssignmentId, open: &[AssignmentId]) -> Self {
        Self {
            reservation: Reservation { assignment, round: 0, state: ReservationState::Aside, notifies: Vec::new() },
            rivals: open.iter().copied().filter(|other| other.serial < assignment.serial).collect(),
            missing: BTreeSet::new(),
        }
    }

    pub fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    pub fn rivals(&self) -> impl Iterator<Item = &AssignmentId> {
        self.rivals.iter()
    }

    /// Gives up any request or clearance. The vehicle must be on the ground, and stay there.
    pub fn give_way(&mut self, wanted: Option<ReservedRoute>) {
        self.reservation.state = wanted.map_or(ReservationState::Aside, ReservationState::Yielding);
        self.missing.clear();
    }

    pub fn ask(&mut self, route: ReservedRoute) {
        self.reservation.round += 1;
        self.reservation.state = ReservationState::Asking { route, missing: Default::default() };
        self.missing = self.rivals.clone();
        self.publish();
    }

    /// Returns the route, if this has cleared it.
    pub fn clear(&mut self, last: bool) -> Option<ReservedRoute> {
        let ReservationState::Asking { route, .. } = self.reservation.state else { return None };
        self.missing.is_empty().then(|| {
            self.reservation.state = ReservationState::Cleared { route, last };
            route
        })
    }

    /// Acks all of the cleared route but `left`.
    pub fn narrow(&mut self, left: ReservedRoute) {
        if let ReservationState::Cleared { route, .. } = &mut self.reservation.state {
            *route = left;
        }
    }

    pub fn hear(&mut self, theirs: &Reservation, geometry: &Geometry) {
        let held = self.reservation.state.held();
        self.reservation.notifies.retain(|(assignment, _)| *assignment != theirs.assignment);
        if let ReservationState::Asking { route, missing } = &theirs.state
            && missing.contains(self.reservation.assignment.vehicle)
            && held.is_none_or(|held| !geometry.conflict(&held, route))
            && self.reservation.notifies.len() < MAX_NOTIFIES
            && self.rivals.len() < MAX_RIVALS
        {
            self.rivals.insert(theirs.assignment);
            self.reservation.notifies.push((theirs.assignment, theirs.round));
            self.reservation.notifies.sort();
        }
        if self.missing.contains(&theirs.assignment)
            && (theirs.notifies.contains(&(self.reservation.assignment, self.reservation.round))
                || held.is_some_and(|held| geometry.is_past(&theirs.state, &held)))
        {
            self.missing.remove(&theirs.assignment);
            self.publish();
        }
    }

    /// For errands whose vehicles fly no more of them.
    pub fn forget(&mut self, is_over: impl Fn(&AssignmentId) -> bool) {
        self.rivals.retain(|rival| !is_over(rival));
        self.missing.retain(|rival| !is_over(rival));
        self.reservation.notifies.retain(|(rival, _)| !is_over(rival));
        self.publish();
    }

    fn publish(&mut self) {
        if let ReservationState::Asking { missing, .. } = &mut self.reservation.state {
            *missing = self.missing.iter().map(|rival| rival.vehicle).collect();
        }
    }
}
