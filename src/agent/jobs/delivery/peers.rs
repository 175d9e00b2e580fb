//! What a courier knows of others: from their beacons, and from the hub's survey where it does not hear them.
//!
//! It listens only to daemons that the hub has named, or that ask it for a notify. A recording is neither.

use std::collections::BTreeMap;

use crate::geometry::{Capsule, Frame, Motion};
use crate::physics::LastKnown;
use crate::protocol::{AssignmentId, Beacon, DeliveryStatus, Envelope, ReservationState, Session, TrafficSnapshot};
use crate::time::{Stamped, Time};
use crate::timing::DELIVERY_STATUS_LIFE_S;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// A survey this much newer than our own news of a vehicle with no errand is believed over it.
const OUTDATED_S: f64 = 10.0;
const MAX_NEIGHBOURS: usize = 2 * MAX_VEHICLES;
/// Heights this close are one layer.
pub const LEVEL_M: f64 = 1.0;

/// With the vehicle that takes it up, if that is known.
pub type Obstacle = (Option<VehicleId>, Capsule);

struct Neighbour {
    heard: Time,
    counter: u32,
    status: Option<DeliveryStatus>,
    last_known: Option<Stamped<LastKnown>>,
}

pub struct DeliveryPeers {
    frame: Frame,
    me: AssignmentId,
    traffic: TrafficSnapshot,
    neighbours: BTreeMap<(VehicleId, Session), Neighbour>,
}

impl DeliveryPeers {
    pub fn new(frame: Frame, me: AssignmentId, traffic: &TrafficSnapshot) -> Self {
        Self { frame, me, traffic: traffic.clone(), neighbours: BTreeMap::new() }
    }

    pub fn hear_traffic(&mut self, now: Time, traffic: &TrafficSnapshot) {
        if traffic.serial >= self.traffic.serial {
            self.traffic = traffic.clone();
            let is_open = |key: &_| traffic.open.iter().any(|open| (open.vehicle, open.session) == *key);
            self.neighbours.retain(|key, neighbour| now.since(neighbour.heard) < OUTDATED_S || is_open(key));
        }
    }

    /// Of the latest errand that the hub had given out when it was last heard.
    pub fn serial(&self) -> u32 {
        self.traffic.serial
    }

    /// Returns whether the sender is listened to.
    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) -> bool {
        let key = (beacon.id, envelope.session);
        let known = self.neighbours.get(&key);
        let is_named = || self.traffic.open.iter().any(|open| (open.vehicle, open.session) == key);
        let asks = |status: &DeliveryStatus| {
            status.reservation.assignment.serial > self.traffic.serial
                && matches!(status.reservation.state, ReservationState::Asking { missing, .. } if missing.contains(self.me.vehicle))
        };
        let is_new = || self.neighbours.len() < MAX_NEIGHBOURS && (is_named() || beacon.delivery().is_some_and(asks));
        if !known.map_or_else(is_new, |known| envelope.counter > known.counter) {
            return false;
        }
        let last_known =
            beacon.last_known().map(|new| Stamped::new(now, new)).or(known.and_then(|known| known.last_known));
        let status = beacon.delivery().cloned();
        self.neighbours.insert(key, Neighbour { heard: now, counter: envelope.counter, status, last_known });
        true
    }

    /// The last word of every errand that may not be over.
    pub fn statuses(&self) -> impl Iterator<Item = &DeliveryStatus> {
        let is_open = |assignment: &AssignmentId| {
            assignment.serial > self.traffic.serial || self.traffic.open.contains(assignment)
        };
        let all = self.neighbours.values().filter_map(|neighbour| neighbour.status.as_ref());
        all.filter(move |status| is_open(&status.reservation.assignment))
    }

    /// The errand's last word, and whether that is fresh.
    pub fn status_of(&self, now: Time, assignment: &AssignmentId) -> Option<(&DeliveryStatus, bool)> {
        let neighbour = self.neighbours.get(&(assignment.vehicle, assignment.session))?;
        let status = neighbour.status.as_ref().filter(|status| status.reservation.assignment == *assignment)?;
        Some((status, now.since(neighbour.heard) <= DELIVERY_STATUS_LIFE_S))
    }

    /// Whether any errand nearby is not known to be cleared.
    pub fn has_others_waiting(&self, now: Time) -> bool {
        let is_cleared =
            |(status, _): (&DeliveryStatus, bool)| matches!(status.reservation.state, ReservationState::Cleared { .. });
        self.traffic.open.iter().any(|open| !self.status_of(now, open).is_some_and(is_cleared))
    }

    pub fn fresh(&self, now: Time) -> impl Iterator<Item = &DeliveryStatus> {
        let fresh =
            self.neighbours.values().filter(move |neighbour| now.since(neighbour.heard) <= DELIVERY_STATUS_LIFE_S);
        fresh.filter_map(|neighbour| neighbour.status.as_ref())
    }

    /// All that is taken, apart from cleared routes.
    pub fn obstacles(&self, now: Time) -> Vec<Obstacle> {
        let own = self.last_known().flat_map(|(id, last)| {
            last.value.capsules(now.since(last.at), self.frame).map(move |capsule| (Some(id), capsule))
        });
        let is_seen =
            |by| self.last_known().any(|(id, last)| Some(id) == by && now.since(last.at) <= DELIVERY_STATUS_LIFE_S);
        let surveyed = self.traffic.taken.iter().filter(|taken| !is_seen(taken.by));
        own.chain(surveyed.map(|taken| (taken.by, taken.capsule()))).collect()
    }

    /// Those that matter to a cleared vehicle at `height_m`. One that is cleared no higher stays on its own
    /// route, heard or not, and that route is clear of ours.
    pub fn hazards(&self, now: Time, height_m: f64) -> Vec<Obstacle> {
        let keeps_clear = |by| {
            self.statuses().any(|status| {
                Some(status.reservation.assignment.vehicle) == by
                    && matches!(status.reservation.state, ReservationState::Cleared { route, .. } if route.height_m() < height_m + LEVEL_M)
            })
        };
        self.obstacles(now).into_iter().filter(|(by, _)| !keeps_clear(*by)).collect()
    }

    /// For the guard.
    pub fn traffic(&self, now: Time) -> Vec<Motion> {
        let fresh = self.last_known().filter(|(_, last)| now.since(last.at) <= DELIVERY_STATUS_LIFE_S);
        let carried = |(_, last): (_, &Stamped<LastKnown>)| {
            let LastKnown { at, height_m, velocity, .. } = last.value;
            Motion { position: self.frame.to_local(at).extend(height_m) + velocity * now.since(last.at), velocity }
        };
        fresh.map(carried).collect()
    }

    fn last_known(&self) -> impl Iterator<Item = (VehicleId, &Stamped<LastKnown>)> {
        self.neighbours.iter().filter_map(|((id, _), neighbour)| Some((*id, neighbour.last_known.as_ref()?)))
    }
}
