//! One vehicle's mind, free of I/O: told `handle_*`, asked `poll_*`.
//!
//! Ten times a second it asks its job what the vehicle should do, lets the guard overrule that, tells
//! the autopilot, and sends a beacon. The daemon and the simulator drive this same code.

mod battery;
mod clock;
mod event;
mod guard;
mod job;
mod jobs;
mod lease_witness;
mod lifecycle;
mod line_profile;
mod link_test;
mod nonce;
mod operator_commands;
mod position_control;
mod prearm;

use std::collections::VecDeque;

pub use event::Event;

use self::job::Job;
use self::jobs::delivery::DeliveryJob;
use self::jobs::formation::FormationJob;
use self::jobs::free_flight::FreeFlightJob;
use self::lease_witness::LeaseWitness;
use self::link_test::LinkProbes;
use self::nonce::NonceIssuer;
use crate::autopilot::{self, Autopilot, Intent, PositionFix};
use crate::geometry::DVec2;
use crate::protocol::{
    AbortReason, Beacon, DeliveryResult, Dispatch, Envelope, FlightPlan, Fragment, Hello, Key, Message, Outcome,
    PrearmProblem, Reassembler, Reception, SecureChannel, SensorReport, Session,
};
use crate::time::{Every, Time};
use crate::timing::{IDLE_BEACON_PERIOD_S, POSITION_CURRENT_S, TICK_S};
use crate::vehicle::VehicleId;

const MAX_EVENTS: usize = 512;
/// The guard is logged again only after it has rested this long.
const GUARD_REST_S: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub id: VehicleId,
    pub autopilot: autopilot::Settings,
    pub top_speed_mps: f64,
    pub min_battery_pct: f64,
    pub reserve_pct: f64,
    pub endurance_s: Option<f64>,
    /// How long it stands open for a parcel, and after letting one go.
    pub payload_wait_s: f64,
    pub safeguards: Safeguards,
}

/// No config turns these off. Tests do, to show that the simulator's checkers notice.
#[derive(Clone, Copy, Debug)]
pub struct Safeguards {
    pub guard: bool,
    pub majority: bool,
    pub agreement: bool,
}

impl Safeguards {
    pub const ALL: Self = Self { guard: true, majority: true, agreement: true };
}

/// Bytes for the driver to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transmit {
    ToAutopilot(Vec<u8>),
    ToPeers(Vec<u8>),
}

pub struct Agent {
    settings: Settings,
    autopilot: Autopilot,
    radio: SecureChannel,
    nonces: NonceIssuer,
    reassembler: Reassembler,
    job: Job,
    delivery_result: Option<DeliveryResult>,
    witness: LeaseWitness,
    link_probes: LinkProbes,
    /// The pieces of its plan that a late station still has coming, one each tick.
    recital: VecDeque<Fragment>,
    tick: Every,
    idle_beacon: Every,
    guarded: Option<Time>,
    /// The driver says whether a sensor program is connected.
    pub has_sensor: bool,
    events: VecDeque<Event>,
}

impl Agent {
    pub fn new(now: Time, settings: Settings, key: &Key, session: Session) -> Self {
        // Daemons that start together should not all transmit together.
        let first = now.after(TICK_S * (session.0 % 1000) as f64 / 1000.0);
        Self {
            settings,
            autopilot: Autopilot::new(now, settings.autopilot),
            radio: SecureChannel::new(key, session),
            nonces: NonceIssuer::new(session),
            reassembler: Reassembler::default(),
            job: Job::Idle { last: None },
            delivery_result: None,
            witness: LeaseWitness::default(),
            link_probes: LinkProbes::default(),
            tick: Every::new(first, TICK_S),
            idle_beacon: Every::new(first, IDLE_BEACON_PERIOD_S),
            guarded: None,
            has_sensor: false,
            recital: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    pub fn handle_autopilot_bytes(&mut self, now: Time, bytes: &[u8]) {
        self.autopilot.handle_bytes(now, bytes);
    }

    /// A whole MAVLink frame from a ground station, for the autopilot.
    pub fn handle_passthrough(&mut self, frame: &[u8]) {
        self.autopilot.relay(frame);
    }

    /// The error says why it is no find.
    pub fn handle_detection(&mut self, detection: &SensorReport) -> Result<(), String> {
        let taken = if let Job::FreeFlight(trip) = &mut self.job { trip.detect(detection) } else { None };
        taken.unwrap_or_else(|| Err("the vehicle is not flying a search".into()))
    }

    /// Where a searching vehicle's nose is told to point.
    pub fn heading(&self) -> Option<DVec2> {
        if let Job::FreeFlight(trip) = &self.job { trip.plan().search().map(|_| trip.heading()) } else { None }
    }

    pub fn handle_datagram(&mut self, now: Time, datagram: &[u8]) -> Reception {
        let (reception, news) = self.radio.receive(datagram);
        news.inspect(|envelope| self.take_news(now, envelope));
        reception
    }

    /// For a driver that opens a datagram once for many receivers.
    pub fn handle_envelope(&mut self, now: Time, envelope: &Envelope) {
        if self.radio.admit(envelope) {
            self.take_news(now, envelope);
        }
    }

    fn take_news(&mut self, now: Time, envelope: &Envelope) {
        if let Message::Beacon(beacon) = &envelope.message {
            self.witness.hear(now, self.settings.id, beacon);
        }
        match &envelope.message {
            Message::Beacon(beacon) => self.job.hear(now, envelope, beacon),
            Message::Dispatch(dispatch) => match &mut self.job {
                Job::Delivery(delivery) if dispatch.assignment.id == delivery.id() => delivery.hear_hub(now, dispatch),
                Job::Delivery(_) => {}
                _ => self.take_assignment(now, dispatch),
            },
            &Message::Command { flight, to, command } => {
                let is_ours = Some(flight) == self.job.flight() && to.is_none_or(|id| id == self.settings.id);
                // The operator is waiting, so the answer does not wait for the tick.
                if is_ours && self.job.command(now, command, to.is_none()) {
                    self.radio.send(&Message::Beacon(self.beacon(now)));
                }
            }
            Message::Start(flight) => self.job.go(now, *flight),
            Message::Discover => self.say_hello(now, envelope.session),
            Message::Fragment(fragment) => self.take_fragment(now, fragment),
            Message::SetParameters(id, nonce) => {
                if *id == self.settings.id && self.is_free(now) && self.nonces.redeem(now, *nonce) {
                    self.autopilot.fix_parameters(now);
                }
            }
            Message::RequestPlan(id) if *id == self.settings.id && self.recital.is_empty() => {
                self.recital = self
                    .flight_plan()
                    .map(|flight_plan| Fragment::cut(&flight_plan.encode()).1.into())
                    .unwrap_or_default();
            }
            Message::SearchUpdate(search_update) => {
                if let Job::FreeFlight(trip) = &mut self.job {
                    trip.hear_search_update(search_update);
                }
            }
            // In flight the radio is left to the beacons.
            Message::LinkProbe(probe) if !self.autopilot.state(now).armed => {
                self.link_probes.hear(now, self.settings.id, probe);
            }
            Message::RequestLinkReport(asked) if asked.contains(self.settings.id) => {
                self.link_probes.tell(envelope.session, &mut self.radio);
            }
            Message::Hello(_) | Message::RequestPlan(_) | Message::Hub(_) | Message::KeepAlive => {}
            Message::LinkProbe(_) | Message::RequestLinkReport(_) | Message::LinkReport(_) => {}
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if !self.tick.due(now) {
            return;
        }
        let intent = self.work(now);
        self.autopilot.tick(now, intent);
        // Others must keep clear of one that a pilot flies.
        let is_busy = !matches!(self.job, Job::Idle { .. }) || self.autopilot.state(now).armed;
        if is_busy || self.idle_beacon.due(now) {
            self.radio.send(&Message::Beacon(self.beacon(now)));
        }
        if let Job::FreeFlight(trip) = &mut self.job
            && let Some(search_update) = trip.search_update(now)
        {
            self.radio.send(&Message::SearchUpdate(search_update));
        }
        if let Some(fragment) = self.recital.pop_front() {
            self.radio.send(&Message::Fragment(fragment));
        }
        self.link_probes.tick(now, &mut self.radio);
    }

    pub fn poll_timeout(&self) -> Time {
        self.tick.next()
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        let to_autopilot = self.autopilot.poll_transmit().map(Transmit::ToAutopilot);
        to_autopilot.or_else(|| self.radio.poll_transmit().map(Transmit::ToPeers))
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.autopilot.poll_event().map(Event::Autopilot).or_else(|| self.events.pop_front())
    }

    fn work(&mut self, now: Time) -> Intent {
        let (own, mut events) = (self.autopilot.state(now), Vec::new());
        let fit = || !own.armed && own.navigating && self.autopilot.prearm_problems(now).is_empty();
        let mut intent = match &mut self.job {
            Job::Idle { .. } => return Intent::Release,
            Job::Formation(formation) => formation.step(now, &own, &mut events),
            Job::Delivery(delivery) => delivery.step(now, &own, fit(), &mut events),
            Job::FreeFlight(trip) => {
                trip.watch_sensor(now, self.has_sensor);
                trip.step(now, &own, fit(), &mut events)
            }
        };
        if let Intent::Fly(wanted) = &mut intent
            && self.settings.safeguards.guard
            && let Some(safe) = self.job.surroundings(now, &own).and_then(|around| guard::overrule(wanted, &around))
        {
            *wanted = safe;
            let rested = self.guarded.replace(now).is_none_or(|last| now.since(last) > GUARD_REST_S);
            events.extend(rested.then_some(Event::GuardIntervened));
        }
        let ending = match &self.job {
            Job::Idle { .. } => None,
            Job::Formation(formation) => {
                formation.outcome().map(|outcome| (formation.flight(), outcome, Event::FlightOver(outcome)))
            }
            Job::FreeFlight(trip) => trip.outcome().map(|outcome| (trip.flight(), outcome, Event::FlightOver(outcome))),
            Job::Delivery(delivery) => {
                delivery.delivery_result().map(|delivery_result @ DeliveryResult { outcome, .. }| {
                    self.delivery_result = Some(delivery_result);
                    (delivery.id().flight(), outcome, Event::AssignmentOver { order: delivery.order(), outcome })
                })
            }
        };
        if let Some((flight, outcome, event)) = ending {
            (self.job, events) = (Job::Idle { last: Some((flight, outcome)) }, vec![event]);
        }
        events.into_iter().for_each(|event| self.report(event));
        intent
    }

    /// Disarmed, and holding at most a plan that has not started.
    fn is_free(&self, now: Time) -> bool {
        !self.autopilot.state(now).armed && self.job.can_be_replaced()
    }

    fn take_fragment(&mut self, now: Time, fragment: &Fragment) {
        if self.job.flight() == Some(fragment.flight) {
            return self.job.keep_waiting(now);
        }
        if !self.is_free(now) {
            return;
        }
        let Some(flight_plan) = self.reassembler.add(fragment).and_then(|bytes| FlightPlan::decode(&bytes)) else {
            return;
        };
        let Some(part) = flight_plan.member_plan(self.settings.id) else { return };
        if !self.problems(now).is_empty() || !self.nonces.redeem(now, part.nonce) {
            return;
        }
        let (rank, objection) = (part.rank, prearm::objection_to(&part, &self.settings, &self.autopilot.state(now)));
        match (objection, flight_plan) {
            (Some(reason), _) => self.report(Event::PlanRefused(reason)),
            (None, FlightPlan::Formation(plan)) => {
                self.report(Event::PlanAccepted { waypoints: plan.route.len(), rank, members: plan.members.len() });
                self.job =
                    Job::Formation(Box::new(FormationJob::new(now, fragment.flight, plan, rank, &self.settings)));
            }
            (None, FlightPlan::FreeFlight(plan)) => {
                match FreeFlightJob::new(now, fragment.flight, plan, rank, &self.settings) {
                    Some(trip) => {
                        self.report(Event::FreeFlightAccepted { members: trip.plan().members.len() });
                        self.job = Job::FreeFlight(Box::new(trip));
                    }
                    None => self.report(Event::PlanRefused("its lanes or its area cannot be flown".into())),
                }
            }
        }
    }

    fn take_assignment(&mut self, now: Time, dispatch: &Dispatch) {
        let (assignment, id) = (&dispatch.assignment, dispatch.assignment.id);
        let is_ours = (id.vehicle, id.session) == (self.settings.id, self.radio.session());
        if !is_ours || self.delivery_result.is_some_and(|delivery_result| delivery_result.serial >= id.serial) {
            return;
        }
        let is_able = matches!(self.job, Job::Idle { .. })
            && self.problems(now).is_empty()
            && assignment.is_valid()
            && assignment.params.speed_mps <= self.settings.top_speed_mps;
        if is_able && self.nonces.redeem(now, dispatch.nonce) {
            self.report(Event::AssignmentAccepted { order: assignment.order });
            self.job = Job::Delivery(Box::new(DeliveryJob::new(now, dispatch, &self.settings)));
        } else {
            let outcome = Outcome::Aborted(AbortReason::NotReady);
            self.delivery_result =
                Some(DeliveryResult { serial: id.serial, outcome, laden: false, fleet_command: None });
        }
    }

    fn problems(&self, now: Time) -> Vec<PrearmProblem> {
        prearm::problems(now, &self.autopilot, &self.settings, self.is_free(now))
    }

    fn say_hello(&mut self, now: Time, caller: Session) {
        let changes = self.autopilot.parameter_changes().to_vec();
        self.radio.send(&Message::Hello(Hello {
            caller,
            beacon: self.beacon(now),
            nonce: self.nonces.issue(now),
            top_speed_mps: self.settings.top_speed_mps,
            reserve_pct: self.settings.reserve_pct,
            endurance_s: self.settings.endurance_s,
            fence: self.autopilot.own_fence(),
            has_sensor: self.has_sensor,
            ground_elevation: self.autopilot.state(now).fix.map(|fix| fix.ground_elevation),
            problems: prearm::fit(self.problems(now), &changes),
            changes,
        }));
    }

    pub fn id(&self) -> VehicleId {
        self.settings.id
    }

    pub fn flight_plan(&self) -> Option<FlightPlan> {
        match &self.job {
            Job::Formation(formation) => Some(FlightPlan::Formation(formation.plan().clone())),
            Job::FreeFlight(trip) => Some(FlightPlan::FreeFlight(trip.plan().clone())),
            Job::Idle { .. } | Job::Delivery(_) => None,
        }
    }

    pub fn beacon(&self, now: Time) -> Beacon {
        let own = self.autopilot.state(now);
        let is_current = |fix: &PositionFix| !own.armed || now.since(fix.at) < POSITION_CURRENT_S;
        Beacon {
            id: self.settings.id,
            place: own.fix.filter(is_current).map(|fix| position_control::place_now(now, &fix)),
            mode: own.mode,
            armed: own.armed,
            battery_pct: own.battery_pct,
            gps: own.gps,
            ready: self.is_free(now) && self.problems(now).is_empty(),
            job: self.job.job(now),
            delivery_result: self.delivery_result,
            lease_acks: self.witness.lease_acks(now),
        }
    }

    /// What it takes to be occupied by vehicles that have left its formation.
    #[cfg(test)]
    pub fn volumes(&self) -> &[crate::geometry::Volume] {
        match &self.job {
            Job::Formation(formation) => formation.volumes(),
            _ => &[],
        }
    }

    fn report(&mut self, event: Event) {
        if self.events.len() < MAX_EVENTS {
            self.events.push_back(event);
        }
    }
}
