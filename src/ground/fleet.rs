//! The vehicles that a ground station has heard.
//!
//! A daemon is believed only after it has answered this station's own call, so a recording shows no
//! vehicles. Daemons are told apart by session, which is how two with one id are noticed.

use std::collections::{BTreeMap, BTreeSet};

use crate::log::StateRecord;
use crate::protocol::{
    AssignmentId, Beacon, DeliveryStatus, Envelope, Hello, HubStatus, JobStatus, PrearmProblem, PrearmProblemKind,
    Session,
};
use crate::text::printable;
use crate::time::{Stamped, Time};
use crate::timing::STATION_LINK_TIMEOUT_S;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// Two sessions heard side by side for this long are two daemons, not one that restarted.
const OVERLAP_S: f64 = 0.3;
/// Link quality is judged over about this many datagrams.
const LINK_MEMORY: f64 = 50.0;
const MAX_SESSIONS: usize = 4 * MAX_VEHICLES;

pub struct KnownVehicle {
    pub beacon: Beacon,
    pub heard: Time,
    pub hello: Stamped<Hello>,
    pub first_heard: Time,
    counter: u32,
    /// Of its datagrams, how many have arrived and how many were sent, both fading with time.
    link: [f64; 2],
}

impl KnownVehicle {
    pub fn is_fresh(&self, now: Time) -> bool {
        now.since(self.heard) <= STATION_LINK_TIMEOUT_S
    }

    pub fn session(&self) -> Session {
        self.hello.value.nonce.session
    }

    pub fn assignment(&self, id: AssignmentId) -> Option<&DeliveryStatus> {
        self.beacon.delivery().filter(|status| status.reservation.assignment == id)
    }

    fn update(&mut self, now: Time, counter: u32, beacon: &Beacon) {
        if counter >= self.counter {
            (self.beacon, self.heard) = (beacon.clone(), now);
        }
        self.count(counter);
    }

    fn count(&mut self, counter: u32) {
        let sent = counter.saturating_sub(self.counter);
        let kept = (1.0 - 1.0 / LINK_MEMORY).powi(sent.min(1000) as i32);
        // Each one that was sent has faded by those sent after it.
        self.link = [self.link[0] * kept + 1.0, self.link[1] * kept + LINK_MEMORY * (1.0 - kept)];
        self.counter = self.counter.max(counter);
    }
}

pub struct Fleet {
    expected: Vec<VehicleId>,
    sightings: BTreeMap<(VehicleId, Session), KnownVehicle>,
    hub: Option<Stamped<HubStatus>>,
}

impl Fleet {
    pub fn new(expected: Vec<VehicleId>) -> Self {
        Self { expected, sightings: BTreeMap::new(), hub: None }
    }

    /// The vehicles that are meant to fly.
    pub fn expected(&self) -> &[VehicleId] {
        &self.expected
    }

    /// Returns whether the sender is known.
    pub fn hear_beacon(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) -> bool {
        let known = self.sightings.get_mut(&(beacon.id, envelope.session));
        known.map(|sighting| sighting.update(now, envelope.counter, beacon)).is_some()
    }

    /// Any other datagram, which shows only that the link works.
    pub fn hear_other(&mut self, envelope: &Envelope) {
        let sender = self.sightings.iter_mut().find(|((_, session), _)| *session == envelope.session);
        sender.into_iter().for_each(|(_, sighting)| sighting.count(envelope.counter));
    }

    pub fn hear_hello(&mut self, now: Time, envelope: &Envelope, hello: &Hello) {
        let stamped = || Stamped::new(now, hello.clone());
        let sighting = self.sightings.entry((hello.beacon.id, envelope.session)).or_insert_with(|| KnownVehicle {
            beacon: hello.beacon.clone(),
            heard: now,
            hello: stamped(),
            first_heard: now,
            counter: envelope.counter.saturating_sub(1),
            link: [0.0; 2],
        });
        sighting.update(now, envelope.counter, &hello.beacon);
        if hello.nonce.issued_ms >= sighting.hello.value.nonce.issued_ms {
            sighting.hello = stamped();
        }
        if self.sightings.len() > MAX_SESSIONS
            && let Some((&stalest, _)) = self.sightings.iter().min_by_key(|(_, sighting)| sighting.heard)
        {
            self.sightings.remove(&stalest);
        }
    }

    pub fn hear_hub(&mut self, now: Time, status: HubStatus) {
        self.hub = Some(Stamped::new(now, status));
    }

    /// Nothing unless a hub has answered lately.
    pub fn hub(&self, now: Time) -> Option<&Stamped<HubStatus>> {
        self.hub.as_ref().filter(|hub| now.since(hub.at) <= STATION_LINK_TIMEOUT_S)
    }

    fn sessions(&self, id: VehicleId) -> impl Iterator<Item = &KnownVehicle> {
        self.sightings.range((id, Session(0))..=(id, Session(u64::MAX))).map(|(_, sighting)| sighting)
    }

    /// The last news of a vehicle, however old.
    pub fn vehicle(&self, id: VehicleId) -> Option<&KnownVehicle> {
        self.sessions(id).max_by_key(|sighting| sighting.heard)
    }

    /// Every vehicle that has been heard, expected or not, by id.
    pub fn vehicles(&self) -> impl Iterator<Item = &KnownVehicle> {
        let ids: BTreeSet<VehicleId> = self.sightings.keys().map(|(id, _)| *id).collect();
        ids.into_iter().filter_map(|id| self.vehicle(id))
    }

    /// The same, in the words of the log.
    pub fn states(&self, now: Time) -> impl Iterator<Item = StateRecord> {
        self.vehicles().map(move |sighting| {
            let mut state = StateRecord::new(&sighting.beacon, now.since(sighting.heard));
            state.news.link_pct = Some((100.0 * sighting.link[0] / sighting.link[1]).round().min(100.0) as u8);
            state.news.benched = self.hub(now).is_some_and(|hub| hub.value.benched.contains(&state.id));
            if matches!(sighting.beacon.job, JobStatus::Idle { .. })
                && sighting.hello.within(now, STATION_LINK_TIMEOUT_S).is_some()
            {
                state.news.problems = self.problems(now, state.id).into_iter().map(|problem| problem.text).collect();
            }
            state
        })
    }

    /// The expected vehicles that have never been heard.
    pub fn unheard(&self) -> impl Iterator<Item = StateRecord> {
        self.expected.iter().filter(|id| self.vehicle(**id).is_none()).copied().map(StateRecord::unheard)
    }

    /// The expected vehicles that have not been heard lately.
    pub fn missing(&self, now: Time) -> Vec<VehicleId> {
        let heard = |id: &VehicleId| self.vehicle(*id).is_some_and(|sighting| sighting.is_fresh(now));
        self.expected.iter().copied().filter(|id| !heard(id)).collect()
    }

    pub fn is_duplicated(&self, now: Time, id: VehicleId) -> bool {
        let live: Vec<&KnownVehicle> = self.sessions(id).filter(|sighting| sighting.is_fresh(now)).collect();
        let last_to_start = live.iter().map(|sighting| sighting.first_heard).max().unwrap_or(now);
        live.iter().filter(|sighting| sighting.heard.since(last_to_start) > OVERLAP_S).count() > 1
    }

    /// What stops one vehicle from flying.
    pub fn problems(&self, now: Time, id: VehicleId) -> Vec<PrearmProblem> {
        let only = |kind, text: &str| vec![PrearmProblem { kind, text: text.into() }];
        match self.vehicle(id).and_then(|sighting| sighting.hello.within(now, STATION_LINK_TIMEOUT_S)) {
            None => only(
                PrearmProblemKind::Transient,
                "not heard: is its daemon running, on this network and with this key?",
            ),
            Some(_) if self.is_duplicated(now, id) => {
                only(PrearmProblemKind::NeedsPerson, "two vehicles have this id: give each its own in its config")
            }
            Some(hello) => {
                let problems = hello.problems.iter();
                problems.map(|problem| PrearmProblem { kind: problem.kind, text: printable(&problem.text) }).collect()
            }
        }
    }

    /// What stops each of the expected vehicles from flying.
    pub fn all_problems(&self, now: Time) -> Vec<(VehicleId, PrearmProblem)> {
        self.problems_of(now, &self.expected)
    }

    pub fn problems_of(&self, now: Time, ids: &[VehicleId]) -> Vec<(VehicleId, PrearmProblem)> {
        let each = |&id| self.problems(now, id).into_iter().map(move |problem| (id, problem));
        ids.iter().flat_map(each).collect()
    }
}
