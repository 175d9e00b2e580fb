//! Who may fly: sync, notify and ack, as repeated state. Safety rests on this file alone, and needs neither
//! reliable messages, nor clocks, nor equal views of who should go first.
//!
//! A vehicle is cleared once each of its rivals has notified it in its present round. A rival notifies only while
//! it holds no conflicting route, asked for or cleared. So of two conflicting requests, the later is notified only
//! after the earlier was withdrawn or flown past.
//!
//! Of any two assignments that touch, the later has the earlier as a rival from the start. The earlier takes the later
//! as a rival when it first notifies it. A rival stays one until it is known to be over: silence frees nobody.

#[cfg(test)]
mod model;

use std::collections::BTreeSet;

use crate::geometry::{Corridor, Frame};
use crate::protocol::{AssignmentId, Reservation, ReservationState, ReservedRoute};

/// The most rivals that a vehicle takes on. It is more than the assignments that a fleet can have open.
const MAX_RIVALS: usize = 512;
/// The most notifies in a beacon, which must fit a datagram. Other rivals are notified once these have heard theirs.
const MAX_NOTIFIES: usize = 24;

/// What a vehicle needs in order to compare routes.
#[derive(Clone, Copy)]
pub struct Geometry {
    /// The assignment's frame.
    pub frame: Frame,
}

impl Geometry {
    /// Whether two routes must not be flown at once.
    pub fn conflict(&self, a: &ReservedRoute, b: &ReservedRoute) -> bool {
        a.corridor(self.frame).conflicts(&b.corridor(self.frame))
    }

    /// Whether a peer that has `left` to fly, and nothing after it, can never come near `ours` while it is silent. It may
    /// land early at any point, through any layer under its own.
    pub fn is_past(&self, left: &ReservedRoute, ours: &Corridor) -> bool {
        let theirs = left.corridor(self.frame);
        !theirs.crosses(ours) || (theirs.is_under(ours) && !theirs.conflicts(ours))
    }
}

/// One vehicle's part in the agreement, for one assignment.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Agreement {
    reservation: Reservation,
    /// The assignments that must notify this one before it is cleared.
    rivals: BTreeSet<AssignmentId>,
    /// While the vehicle is asking, the rivals that have not notified it in this round.
    missing: BTreeSet<AssignmentId>,
}

impl Agreement {
    /// `open` are the assignments that the hub says may touch this one.
    pub fn new(assignment: AssignmentId, open: &[AssignmentId]) -> Self {
        Self {
            reservation: Reservation { assignment, round: 0, state: ReservationState::NoRoute, notifies: Vec::new() },
            rivals: open.iter().copied().filter(|other| other.serial < assignment.serial).collect(),
            missing: BTreeSet::new(),
        }
    }

    /// What the vehicle repeats in its beacons.
    pub fn reservation(&self) -> &Reservation {
        &self.reservation
    }

    pub fn rivals(&self) -> impl Iterator<Item = &AssignmentId> {
        self.rivals.iter()
    }

    /// Gives up any request or clearance. The vehicle must be on the ground, and stay there. `wanted` is a route that
    /// it would like to fly later.
    pub fn give_way(&mut self, wanted: Option<ReservedRoute>) {
        self.reservation.state = wanted.map_or(ReservationState::NoRoute, ReservationState::Yielding);
        self.missing.clear();
    }

    /// Asks for a route in a new round, in which every rival must notify the vehicle afresh.
    pub fn ask(&mut self, route: ReservedRoute) {
        self.reservation.round += 1;
        self.reservation.state = ReservationState::Asking { route, missing: Default::default() };
        self.missing = self.rivals.clone();
        self.publish_missing();
    }

    /// Clears the route that is asked for and returns it, or returns `None` unless every rival has notified the
    /// vehicle.
    pub fn try_clear(&mut self) -> Option<ReservedRoute> {
        let ReservationState::Asking { route, .. } = &self.reservation.state else { return None };
        if !self.missing.is_empty() {
            return None;
        }
        let route = route.clone();
        self.reservation.state = ReservationState::Cleared { route: route.clone(), last: false };
        Some(route)
    }

    /// Promises that the cleared route is the last. The vehicle must never ask again in this assignment.
    pub fn commit(&mut self) {
        if let ReservationState::Cleared { last, .. } = &mut self.reservation.state {
            *last = true;
        }
    }

    pub fn has_committed(&self) -> bool {
        self.reservation.state.last_route().is_some()
    }

    /// Shrinks the cleared route to the part that is `left`, which acks the rest of it.
    pub fn narrow(&mut self, left: ReservedRoute) {
        if let ReservationState::Cleared { route, .. } = &mut self.reservation.state {
            *route = left;
        }
    }

    /// Takes in a peer's reservation: notifies the peer if it may, and notes the peer's own notify.
    pub fn hear(&mut self, theirs: &Reservation, geometry: &Geometry) {
        self.reservation.notifies.retain(|(assignment, _)| *assignment != theirs.assignment);
        if self.should_notify(theirs, geometry) {
            self.rivals.insert(theirs.assignment);
            self.reservation.notifies.push((theirs.assignment, theirs.round));
            self.reservation.notifies.sort();
        }
        let has_notified = theirs.notifies.contains(&(self.reservation.assignment, self.reservation.round));
        if has_notified && self.missing.remove(&theirs.assignment) {
            self.publish_missing();
        }
        if let Some(left) = theirs.state.last_route() {
            self.hear_last_route(&theirs.assignment, left, geometry);
        }
    }

    /// Takes in all that a rival will still fly, whoever tells of it. One that has passed for good need not notify.
    pub fn hear_last_route(&mut self, rival: &AssignmentId, left: &ReservedRoute, geometry: &Geometry) {
        let is_past = |held: &ReservedRoute| geometry.is_past(left, &held.corridor(geometry.frame));
        if self.missing.contains(rival) && self.reservation.state.held().is_some_and(is_past) {
            self.missing.remove(rival);
            self.publish_missing();
        }
    }

    /// Whether a peer waits for this vehicle's notify, and this vehicle can give it.
    fn should_notify(&self, theirs: &Reservation, geometry: &Geometry) -> bool {
        let ReservationState::Asking { route, missing } = &theirs.state else { return false };
        let waits_for_us = missing.contains(self.reservation.assignment.vehicle);
        let has_room = self.reservation.notifies.len() < MAX_NOTIFIES && self.rivals.len() < MAX_RIVALS;
        let held = self.reservation.state.held();
        waits_for_us && has_room && held.is_none_or(|held| !geometry.conflict(held, route))
    }

    /// Forgets the rivals that are over. `is_over` must hold only for an assignment of which no more will be flown.
    pub fn forget(&mut self, is_over: impl Fn(&AssignmentId) -> bool) {
        self.rivals.retain(|rival| !is_over(rival));
        self.missing.retain(|rival| !is_over(rival));
        self.reservation.notifies.retain(|(rival, _)| !is_over(rival));
        self.publish_missing();
    }

    /// Copies the missing rivals into the reservation, so that they know to answer.
    fn publish_missing(&mut self) {
        if let ReservationState::Asking { missing, .. } = &mut self.reservation.state {
            *missing = self.missing.iter().map(|rival| rival.vehicle).collect();
        }
    }
}
