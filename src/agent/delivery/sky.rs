//! What a courier knows of others: from their beacons, and from the hub's survey where it does not hear them.
//!
//! It listens only to daemons that the hub has named, or that ask it for a notify. A recording is neither.

use std::collections::BTreeMap;

use crate::space::{Blot, Frame, Motion, Whereabouts};
use crate::time::{Stamped, Time};
use crate::vehicle::{MAX_VEHICLES, VehicleId};
use crate::wire::{Beacon, Envelope, ErrandId, ErrandStatus, Session, Stance, Survey};

/// News up to this old says what a neighbour is doing now.
const FRESH_S: f64 = 2.0;
/// A survey this much newer than our own news of a vehicle with no errand is believed over it.
const OUTDATED_S: f64 = 10.0;
const MAX_NEIGHBOURS: usize = 2 * MAX_VEHICLES;
/// Heights this close are one layer.
pub const LEVEL_M: f64 = 1.0;

/// With the vehicle that takes it up, if that is known.
pub type Obstacle = (Option<VehicleId>, Blot);

struct Neighbour {
    heard: Time,
    counter: u32,
    status: Option<ErrandStatus>,
    whereabouts: Option<Stamped<Whereabouts>>,
}

pub struct Sky {
    frame: Frame,
    me: ErrandId,
    survey: Survey,
    neighbours: BTreeMap<(VehicleId, Session), Neighbour>,
}

impl Sky {
    pub fn new(frame: Frame, me: ErrandId, survey: &Survey) -> Self {
        Self { frame, me, survey: survey.clone(), neighbours: BTreeMap::new() }
    }

    pub fn survey(&mut self, now: Time, survey: &Survey) {
        if survey.serial >= self.survey.serial {
            self.survey = survey.clone();
            let is_open = |key: &_| survey.open.iter().any(|open| (open.vehicle, open.session) == *key);
            self.neighbours.retain(|key, neighbour| now.since(neighbour.heard) < OUTDATED_S || is_open(key));
        }
    }

    /// Of the latest errand that the hub had given out when it was last heard.
    pub fn serial(&self) -> u32 {
        self.survey.serial
    }

    /// Returns whether the sender is listened to.
    pub fn hear(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) -> bool {
        let key = (beacon.id, envelope.session);
        let known = self.neighbours.get(&key);
        let is_named = || self.survey.open.iter().any(|open| (open.vehicle, open.session) == key);
        let asks = |status: &ErrandStatus| {
            status.bid.errand.serial > self.survey.serial
                && matches!(status.bid.stance, Stance::Asking { missing, .. } if missing.has(self.me.vehicle))
        };
        let is_new = || self.neighbours.len() < MAX_NEIGHBOURS && (is_named() || beacon.errand().is_some_and(asks));
        if !known.map_or_else(is_new, |known| envelope.counter > known.counter) {
            return false;
        }
        let whereabouts =
            beacon.whereabouts().map(|new| Stamped::new(now, new)).or(known.and_then(|known| known.whereabouts));
        let status = beacon.errand().cloned();
        self.neighbours.insert(key, Neighbour { heard: now, counter: envelope.counter, status, whereabouts });
        true
    }

    /// The last word of every errand that may not be over.
    pub fn statuses(&self) -> impl Iterator<Item = &ErrandStatus> {
        let is_open = |errand: &ErrandId| errand.serial > self.survey.serial || self.survey.open.contains(errand);
        let all = self.neighbours.values().filter_map(|neighbour| neighbour.status.as_ref());
        all.filter(move |status| is_open(&status.bid.errand))
    }

    /// The errand's last word, and whether that is fresh.
    pub fn status_of(&self, now: Time, errand: &ErrandId) -> Option<(&ErrandStatus, bool)> {
        let neighbour = self.neighbours.get(&(errand.vehicle, errand.session))?;
        let status = neighbour.status.as_ref().filter(|status| status.bid.errand == *errand)?;
        Some((status, now.since(neighbour.heard) <= FRESH_S))
    }

    /// Whether any errand nearby is not known to be cleared.
    pub fn has_others_waiting(&self, now: Time) -> bool {
        let is_cleared = |(status, _): (&ErrandStatus, bool)| matches!(status.bid.stance, Stance::Cleared { .. });
        self.survey.open.iter().any(|open| !self.status_of(now, open).is_some_and(is_cleared))
    }

    pub fn fresh(&self, now: Time) -> impl Iterator<Item = &ErrandStatus> {
        let fresh = self.neighbours.values().filter(move |neighbour| now.since(neighbour.heard) <= FRESH_S);
        fresh.filter_map(|neighbour| neighbour.status.as_ref())
    }

    /// All that is taken, apart from cleared routes.
    pub fn obstacles(&self, now: Time) -> Vec<Obstacle> {
        let own = self
            .whereabouts()
            .flat_map(|(id, last)| last.value.blots(now.since(last.at), self.frame).map(move |blot| (Some(id), blot)));
        let is_seen = |by| self.whereabouts().any(|(id, last)| Some(id) == by && now.since(last.at) <= FRESH_S);
        let surveyed = self.survey.taken.iter().filter(|taken| !is_seen(taken.by));
        own.chain(surveyed.map(|taken| (taken.by, taken.blot()))).collect()
    }

    /// Those that matter to a cleared vehicle at `height_m`. One that is cleared no higher stays on its own
    /// route, heard or not, and that route is clear of ours.
    pub fn hazards(&self, now: Time, height_m: f64) -> Vec<Obstacle> {
        let keeps_clear = |by| {
            self.statuses().any(|status| {
                Some(status.bid.errand.vehicle) == by
                    && matches!(status.bid.stance, Stance::Cleared { route, .. } if route.height_m() < height_m + LEVEL_M)
            })
        };
        self.obstacles(now).into_iter().filter(|(by, _)| !keeps_clear(*by)).collect()
    }

    /// For the guard.
    pub fn traffic(&self, now: Time) -> Vec<Motion> {
        let fresh = self.whereabouts().filter(|(_, last)| now.since(last.at) <= FRESH_S);
        let carried = |(_, last): (_, &Stamped<Whereabouts>)| {
            let Whereabouts { at, height_m, velocity, .. } = last.value;
            Motion { position: self.frame.to_local(at).extend(height_m) + velocity * now.since(last.at), velocity }
        };
        fresh.map(carried).collect()
    }

    fn whereabouts(&self) -> impl Iterator<Item = (VehicleId, &Stamped<Whereabouts>)> {
        self.neighbours.iter().filter_map(|((id, _), neighbour)| Some((*id, neighbour.whereabouts.as_ref()?)))
    }
}
