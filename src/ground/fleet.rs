//! The vehicles that a ground station has heard.
//!
//! A daemon is believed only after it has answered this station's own `Discover`, so a recording shows no
//! vehicles. Daemons are told apart by session, which is how two with one id are noticed.

use std::collections::{BTreeMap, BTreeSet};

use crate::ids::VehicleSet;
use crate::protocol::{
    AssignmentId, Beacon, DeliveryStatus, Envelope, FlightId, Hello, HubStatus, JobStatus, PrearmProblem,
    PrearmProblemKind, Session, SurveyStatus,
};
use crate::text::printable;
use crate::time::{Stamped, Time};
use crate::timing::{HELLO_LIFE_S, STATION_LINK_TIMEOUT_S};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// Two sessions heard side by side for this long are two daemons, not one that restarted.
const OVERLAP_S: f64 = 0.3;
/// Link quality is judged over about this many datagrams.
const LINK_MEMORY: f64 = 50.0;
/// After a gap of this many datagrams, the link's history has faded away.
const LONGEST_GAP: u32 = 1000;
/// A parked vehicle that has moved this far since its hello is asked for another, since plans take the pad from that.
const MOVED_M: f64 = 1.0;
/// The problems of a vehicle that is not ready can change with no sign in its beacon, so it is asked this much sooner.
const UNREADY_HASTE: f64 = 3.0;
/// How much longer a station waits for a beacon for each relay on its way, and for all of them.
const RELAY_HOLD_S: f64 = 1.0;
const LONGEST_RELAY_HOLD_S: f64 = 8.0;
/// Past this many sessions, the one that has been silent longest is forgotten.
const MAX_SESSIONS: usize = 4 * MAX_VEHICLES;

/// One session of one vehicle's daemon.
pub struct KnownVehicle {
    /// The newest beacon.
    pub beacon: Beacon,
    /// When that beacon arrived, or when the first relay heard it.
    pub heard: Time,
    /// The newest answer to this station's `Discover`.
    pub hello: Stamped<Hello>,
    pub first_heard: Time,
    link: LinkQuality,
}

impl KnownVehicle {
    /// The age of the last beacon.
    pub fn silent_s(&self, now: Time) -> f64 {
        now.since(self.heard)
    }

    /// The age of the last beacon, less the time that relays may have held it while they waited out bursts of loss.
    pub fn overdue_s(&self, now: Time) -> f64 {
        let relays = self.beacon.uplink.map_or(0, |uplink| uplink.hops.saturating_sub(1));
        (self.silent_s(now) - (RELAY_HOLD_S * f64::from(relays)).min(LONGEST_RELAY_HOLD_S)).max(0.0)
    }

    /// Whether the vehicle is heard, and so does not count as missing. Over many hops its beacon need not be fresh.
    pub fn is_in_touch(&self, now: Time) -> bool {
        self.overdue_s(now) <= STATION_LINK_TIMEOUT_S
    }

    /// Whether the last beacon is recent enough to decide by.
    pub fn is_fresh(&self, now: Time) -> bool {
        self.silent_s(now) <= STATION_LINK_TIMEOUT_S
    }

    /// The last hello, or `None` if it is too old to go by.
    pub fn current_hello(&self, now: Time) -> Option<&Hello> {
        let is_confirmed = self.is_in_touch(now) && self.agrees_with_hello();
        self.hello.within(now, if is_confirmed { HELLO_LIFE_S } else { STATION_LINK_TIMEOUT_S })
    }

    /// Whether the last beacon shows no change that would call for a new hello.
    fn agrees_with_hello(&self) -> bool {
        let (latest, earlier) = (&self.beacon, &self.hello.value.beacon);
        let has_same_job = match (latest.job.header(), earlier.job.header()) {
            (Some(header), Some(before)) => header.flight == before.flight,
            _ => latest.job == earlier.job,
        };
        let has_stayed = match (latest.nav, earlier.nav) {
            (Some(nav), Some(before)) => nav.lat_lon().distance_m(before.lat_lon()) < MOVED_M,
            (nav, before) => nav == before,
        };
        let state = |beacon: &Beacon| (beacon.ready, beacon.armed, beacon.delivery_result);
        state(latest) == state(earlier) && has_same_job && (has_stayed || latest.armed)
    }

    pub fn session(&self) -> Session {
        self.hello.value.nonce.session
    }

    /// The vehicle's delivery status, or `None` if it does not have this assignment.
    pub fn assignment(&self, id: AssignmentId) -> Option<&DeliveryStatus> {
        self.beacon.delivery().filter(|status| status.reservation.assignment == id)
    }

    /// The percentage of the daemon's recent datagrams that have arrived.
    pub fn link_pct(&self) -> u8 {
        (100.0 * self.link.arrived / self.link.sent).round().min(100.0) as u8
    }

    fn hear_beacon(&mut self, now: Time, counter: u32, beacon: &Beacon) {
        if counter >= self.link.counter {
            self.beacon = beacon.clone();
            self.heard = self.heard.max(now);
        }
        self.link.count(counter);
    }
}

/// How many of a daemon's datagrams were sent and how many arrived. Both counts fade with each datagram sent.
struct LinkQuality {
    /// The highest datagram counter that has arrived.
    counter: u32,
    arrived: f64,
    sent: f64,
}

impl LinkQuality {
    /// Counts a datagram that has arrived, and as lost those that its counter skips.
    fn count(&mut self, counter: u32) {
        let newly_sent = counter.saturating_sub(self.counter);
        let kept = (1.0 - 1.0 / LINK_MEMORY).powi(newly_sent.min(LONGEST_GAP) as i32);
        self.arrived = self.arrived * kept + 1.0;
        // Each datagram that was sent has faded by those sent after it.
        self.sent = self.sent * kept + LINK_MEMORY * (1.0 - kept);
        self.counter = self.counter.max(counter);
    }
}

/// What a station knows of the vehicles, and of the hub.
pub struct Fleet {
    expected: Vec<VehicleId>,
    known: BTreeMap<(VehicleId, Session), KnownVehicle>,
    hub: Option<Stamped<HubStatus>>,
    /// What the station that runs a survey has last answered.
    survey: Option<Stamped<SurveyStatus>>,
}

impl Fleet {
    pub fn new(expected: Vec<VehicleId>) -> Self {
        Self { expected, known: BTreeMap::new(), hub: None, survey: None }
    }

    /// The vehicles that are meant to fly.
    pub fn expected(&self) -> &[VehicleId] {
        &self.expected
    }

    /// Returns whether the sender is known. The beacon of an unknown sender is ignored.
    pub fn hear_beacon(&mut self, now: Time, envelope: &Envelope, beacon: &Beacon) -> bool {
        let Some(vehicle) = self.known.get_mut(&(beacon.id, envelope.session)) else { return false };
        vehicle.hear_beacon(now, envelope.counter, beacon);
        true
    }

    /// Counts a datagram without a beacon, which shows only that the link works.
    pub fn hear_other(&mut self, envelope: &Envelope) {
        if let Some((_, sender)) = self.known.iter_mut().find(|((_, session), _)| *session == envelope.session) {
            sender.link.count(envelope.counter);
        }
    }

    /// Takes an answer to this station's `Discover`, which makes its sender known.
    pub fn hear_hello(&mut self, now: Time, envelope: &Envelope, hello: &Hello) {
        let vehicle = self.known.entry((hello.beacon.id, envelope.session)).or_insert_with(|| KnownVehicle {
            beacon: hello.beacon.clone(),
            heard: now,
            hello: Stamped::new(now, hello.clone()),
            first_heard: now,
            link: LinkQuality { counter: envelope.counter.saturating_sub(1), arrived: 0.0, sent: 0.0 },
        });
        vehicle.hear_beacon(now, envelope.counter, &hello.beacon);
        if hello.nonce.issued_ms >= vehicle.hello.value.nonce.issued_ms {
            vehicle.hello = Stamped::new(now, hello.clone());
        }
        if self.known.len() > MAX_SESSIONS
            && let Some((&stalest, _)) = self.known.iter().min_by_key(|(_, vehicle)| vehicle.heard)
        {
            self.known.remove(&stalest);
        }
    }

    pub fn hear_hub(&mut self, now: Time, status: HubStatus) {
        self.hub = Some(Stamped::new(now, status));
    }

    /// The hub's status, or `None` unless a hub has answered lately.
    pub fn hub(&self, now: Time) -> Option<&Stamped<HubStatus>> {
        self.hub.as_ref().filter(|hub| now.since(hub.at) <= STATION_LINK_TIMEOUT_S)
    }

    pub fn hear_survey(&mut self, now: Time, status: SurveyStatus) {
        self.survey = Some(Stamped::new(now, status));
    }

    /// The status of a survey that another station runs, or `None` unless one has answered lately.
    pub fn survey(&self, now: Time) -> Option<&Stamped<SurveyStatus>> {
        self.survey.as_ref().filter(|survey| now.since(survey.at) <= STATION_LINK_TIMEOUT_S)
    }

    fn sessions(&self, id: VehicleId) -> impl Iterator<Item = &KnownVehicle> {
        self.known.range((id, Session(0))..=(id, Session(u64::MAX))).map(|(_, vehicle)| vehicle)
    }

    /// The session of a vehicle that was heard last, however long ago.
    pub fn vehicle(&self, id: VehicleId) -> Option<&KnownVehicle> {
        self.sessions(id).max_by_key(|vehicle| vehicle.heard)
    }

    /// The current hello of the vehicle with this id, if it has one.
    pub fn current_hello(&self, now: Time, id: VehicleId) -> Option<&Hello> {
        self.vehicle(id)?.current_hello(now)
    }

    /// Whether the vehicle has a problem that may clear by itself, as that of not being heard may.
    pub fn has_transient_problem(&self, now: Time, id: VehicleId) -> bool {
        self.problems(now, id).iter().any(|problem| problem.kind == PrearmProblemKind::Transient)
    }

    /// Every vehicle that has been heard, expected or not, by id.
    pub fn vehicles(&self) -> impl Iterator<Item = &KnownVehicle> {
        let ids: BTreeSet<VehicleId> = self.known.keys().map(|(id, _)| *id).collect();
        ids.into_iter().filter_map(|id| self.vehicle(id))
    }

    /// Every vehicle that has been heard lately, expected or not, by id.
    pub fn fresh_vehicles(&self, now: Time) -> impl Iterator<Item = &KnownVehicle> {
        self.vehicles().filter(move |vehicle| vehicle.is_fresh(now))
    }

    /// A vehicle's last beacon, or `None` unless that shows it with the plan of `flight`.
    pub fn beacon_in(&self, flight: FlightId, id: VehicleId) -> Option<&Beacon> {
        let beacon = &self.vehicle(id)?.beacon;
        let (planned, _) = beacon.planned_flight()?;
        if planned == flight { Some(beacon) } else { None }
    }

    /// The expected vehicles that have not been heard lately.
    pub fn missing(&self, now: Time) -> Vec<VehicleId> {
        let expected = self.expected.iter().copied();
        expected.filter(|id| !self.vehicle(*id).is_some_and(|vehicle| vehicle.is_in_touch(now))).collect()
    }

    /// The vehicles whose last hello is under `age_s` old, and agrees with their beacons.
    pub fn with_hello_younger_than(&self, now: Time, age_s: f64) -> VehicleSet {
        let is_young = |vehicle: &&KnownVehicle| {
            let is_unready = matches!(vehicle.beacon.job, JobStatus::Idle { .. }) && !vehicle.beacon.ready;
            let limit_s = if is_unready { age_s / UNREADY_HASTE } else { age_s };
            now.since(vehicle.hello.at) < limit_s && vehicle.agrees_with_hello()
        };
        self.vehicles().filter(is_young).map(|vehicle| vehicle.beacon.id).collect()
    }

    /// Whether two daemons run with this id.
    pub fn is_duplicated(&self, now: Time, id: VehicleId) -> bool {
        let live: Vec<&KnownVehicle> = self.sessions(id).filter(|vehicle| vehicle.is_fresh(now)).collect();
        let last_to_start = live.iter().map(|vehicle| vehicle.first_heard).max().unwrap_or(now);
        live.iter().filter(|vehicle| vehicle.heard.since(last_to_start) > OVERLAP_S).count() > 1
    }

    /// The pre-arm problems of one vehicle, safe to print.
    pub fn problems(&self, now: Time, id: VehicleId) -> Vec<PrearmProblem> {
        let Some(hello) = self.current_hello(now, id) else {
            let text = "not heard: is its daemon running, on this network and with this key?".into();
            return vec![PrearmProblem { kind: PrearmProblemKind::Transient, text }];
        };
        if self.is_duplicated(now, id) {
            let text = "two vehicles have this id: give each its own in its config".into();
            return vec![PrearmProblem { kind: PrearmProblemKind::NeedsPerson, text }];
        }
        let problems = hello.problems.iter();
        problems.map(|problem| PrearmProblem { kind: problem.kind, text: printable(&problem.text) }).collect()
    }

    /// The pre-arm problems of each expected vehicle.
    pub fn all_problems(&self, now: Time) -> Vec<(VehicleId, PrearmProblem)> {
        self.problems_of(now, &self.expected)
    }

    /// The pre-arm problems of each of these vehicles.
    pub fn problems_of(&self, now: Time, ids: &[VehicleId]) -> Vec<(VehicleId, PrearmProblem)> {
        ids.iter().flat_map(|&id| self.problems(now, id).into_iter().map(move |problem| (id, problem))).collect()
    }
}
