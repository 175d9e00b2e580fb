//! One vehicle's mind, free of I/O: told `handle_*`, asked `poll_*`.
//!
//! Ten times a second it asks its job what the vehicle should do, lets the guard overrule that, tells
//! the autopilot, and sends a beacon. The daemon and the simulator drive this same code.

mod battery;
mod clock;
mod delivery;
mod directive;
mod event;
mod flying;
mod formation;
mod guard;
mod job;
mod readiness;
mod soundings;
mod tickets;
mod tracking;
mod trip;
mod witness;

use std::collections::VecDeque;

pub use event::Event;

use self::delivery::Courier;
use self::formation::Formation;
use self::job::Job;
use self::soundings::Soundings;
use self::tickets::Tickets;
use self::trip::Trip;
use self::witness::Witness;
use crate::autopilot::{self, Autopilot, Fix, Intent};
use crate::space::DVec2;
use crate::time::{Every, Time};
use crate::vehicle::VehicleId;
use crate::wire::{
    Assembler, Beacon, Brief, Detection, Dispatch, Envelope, Hello, Key, Message, Outcome, Piece, Problem, Radio,
    Receipt, Reception, Session, Setback,
};

pub const TICK_S: f64 = 0.1;
const IDLE_BEACON_S: f64 = 0.5;
/// Peers are not given a place that was carried forward for longer: they do that better themselves.
const CURRENT_FIX_S: f64 = 0.35;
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
    radio: Radio,
    tickets: Tickets,
    assembler: Assembler,
    job: Job,
    receipt: Option<Receipt>,
    witness: Witness,
    soundings: Soundings,
    /// The pieces of its plan that a late station still has coming, one each tick.
    recital: VecDeque<Piece>,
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
            radio: Radio::new(key, session),
            tickets: Tickets::new(session),
            assembler: Assembler::default(),
            job: Job::Idle { last: None },
            receipt: None,
            witness: Witness::default(),
            soundings: Soundings::default(),
            tick: Every::new(first, TICK_S),
            idle_beacon: Every::new(first, IDLE_BEACON_S),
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
    pub fn handle_detection(&mut self, detection: &Detection) -> Result<(), String> {
        let taken = if let Job::Trip(trip) = &mut self.job { trip.detect(detection) } else { None };
        taken.unwrap_or_else(|| Err("the vehicle is not flying a search".into()))
    }

    /// Where a searching vehicle's nose is told to point.
    pub fn heading(&self) -> Option<DVec2> {
        if let Job::Trip(trip) = &self.job { trip.plan().search().map(|_| trip.heading()) } else { None }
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
                Job::Delivery(courier) if dispatch.errand.id == courier.id() => courier.hear_hub(now, dispatch),
                Job::Delivery(_) => {}
                _ => self.take_errand(now, dispatch),
            },
            &Message::Command { flight, to, command } => {
                let is_ours = Some(flight) == self.job.flight() && to.is_none_or(|id| id == self.settings.id);
                // The operator is waiting, so the answer does not wait for the tick.
                if is_ours && self.job.command(now, command, to.is_none()) {
                    self.radio.send(&Message::Beacon(self.beacon(now)));
                }
            }
            Message::Go(flight) => self.job.go(now, *flight),
            Message::Call => self.say_hello(now, envelope.session),
            Message::Data(piece) => self.take_piece(now, piece),
            Message::Fix(id, ticket) => {
                if *id == self.settings.id && self.is_free(now) && self.tickets.redeem(now, *ticket) {
                    self.autopilot.fix_parameters(now);
                }
            }
            Message::Recite(id) if *id == self.settings.id && self.recital.is_empty() => {
                self.recital = self.brief().map(|brief| Piece::cut(&brief.encode()).1.into()).unwrap_or_default();
            }
            Message::Tidings(tidings) => {
                if let Job::Trip(trip) = &mut self.job {
                    trip.hear_tidings(tidings);
                }
            }
            // In flight the radio is left to the beacons.
            Message::Sounding(sounding) if !self.autopilot.state(now).armed => {
                self.soundings.hear(now, self.settings.id, sounding);
            }
            Message::Collect(asked) if asked.has(self.settings.id) => {
                self.soundings.tell(envelope.session, &mut self.radio);
            }
            Message::Hello(_) | Message::Recite(_) | Message::Hub(_) | Message::Listening => {}
            Message::Sounding(_) | Message::Collect(_) | Message::Sheet(_) => {}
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
        if let Job::Trip(trip) = &mut self.job
            && let Some(tidings) = trip.tidings(now)
        {
            self.radio.send(&Message::Tidings(tidings));
        }
        if let Some(piece) = self.recital.pop_front() {
            self.radio.send(&Message::Data(piece));
        }
        self.soundings.tick(now, &mut self.radio);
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
        let fit = || !own.armed && own.navigating && self.autopilot.objections(now).is_empty();
        let mut intent = match &mut self.job {
            Job::Idle { .. } => return Intent::Release,
            Job::Formation(formation) => formation.step(now, &own, &mut events),
            Job::Delivery(courier) => courier.step(now, &own, fit(), &mut events),
            Job::Trip(trip) => {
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
            events.extend(rested.then_some(Event::Guarding));
        }
        let ending = match &self.job {
            Job::Idle { .. } => None,
            Job::Formation(formation) => {
                formation.outcome().map(|outcome| (formation.flight(), outcome, Event::FlightOver(outcome)))
            }
            Job::Trip(trip) => trip.outcome().map(|outcome| (trip.flight(), outcome, Event::FlightOver(outcome))),
            Job::Delivery(courier) => courier.receipt().map(|receipt @ Receipt { outcome, .. }| {
                self.receipt = Some(receipt);
                (courier.id().flight(), outcome, Event::ErrandOver { order: courier.order(), outcome })
            }),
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

    fn take_piece(&mut self, now: Time, piece: &Piece) {
        if self.job.flight() == Some(piece.flight) {
            return self.job.keep_waiting(now);
        }
        if !self.is_free(now) {
            return;
        }
        let Some(brief) = self.assembler.add(piece).and_then(|bytes| Brief::decode(&bytes)) else { return };
        let Some(part) = brief.part_of(self.settings.id) else { return };
        if !self.problems(now).is_empty() || !self.tickets.redeem(now, part.ticket) {
            return;
        }
        let (rank, objection) = (part.rank, readiness::objection_to(&part, &self.settings, &self.autopilot.state(now)));
        match (objection, brief) {
            (Some(reason), _) => self.report(Event::PlanRefused(reason)),
            (None, Brief::Formation(plan)) => {
                self.report(Event::PlanAccepted { waypoints: plan.route.len(), rank, members: plan.members.len() });
                self.job = Job::Formation(Box::new(Formation::new(now, piece.flight, plan, rank, &self.settings)));
            }
            (None, Brief::Trips(plan)) => match Trip::new(now, piece.flight, plan, rank, &self.settings) {
                Some(trip) => {
                    self.report(Event::TripAccepted { members: trip.plan().members.len() });
                    self.job = Job::Trip(Box::new(trip));
                }
                None => self.report(Event::PlanRefused("its lanes or its area cannot be flown".into())),
            },
        }
    }

    fn take_errand(&mut self, now: Time, dispatch: &Dispatch) {
        let (errand, id) = (&dispatch.errand, dispatch.errand.id);
        let is_ours = (id.vehicle, id.session) == (self.settings.id, self.radio.session());
        if !is_ours || self.receipt.is_some_and(|receipt| receipt.serial >= id.serial) {
            return;
        }
        let is_able = matches!(self.job, Job::Idle { .. })
            && self.problems(now).is_empty()
            && errand.is_sound()
            && errand.terms.speed_mps <= self.settings.top_speed_mps;
        if is_able && self.tickets.redeem(now, dispatch.ticket) {
            self.report(Event::ErrandAccepted { order: errand.order });
            self.job = Job::Delivery(Box::new(Courier::new(now, dispatch, &self.settings)));
        } else {
            let outcome = Outcome::GaveUp(Setback::NotReady);
            self.receipt = Some(Receipt { serial: id.serial, outcome, laden: false, fleet_told: None });
        }
    }

    fn problems(&self, now: Time) -> Vec<Problem> {
        readiness::problems(now, &self.autopilot, &self.settings, self.is_free(now))
    }

    fn say_hello(&mut self, now: Time, caller: Session) {
        let changes = self.autopilot.parameter_changes().to_vec();
        self.radio.send(&Message::Hello(Hello {
            caller,
            beacon: self.beacon(now),
            ticket: self.tickets.issue(now),
            top_speed_mps: self.settings.top_speed_mps,
            reserve_pct: self.settings.reserve_pct,
            endurance_s: self.settings.endurance_s,
            fence: self.autopilot.own_fence(),
            has_sensor: self.has_sensor,
            ground_m: self.autopilot.state(now).fix.map(|fix| fix.ground_m as f32),
            problems: readiness::fit(self.problems(now), &changes),
            changes,
        }));
    }

    pub fn id(&self) -> VehicleId {
        self.settings.id
    }

    pub fn brief(&self) -> Option<Brief> {
        match &self.job {
            Job::Formation(formation) => Some(Brief::Formation(formation.plan().clone())),
            Job::Trip(trip) => Some(Brief::Trips(trip.plan().clone())),
            Job::Idle { .. } | Job::Delivery(_) => None,
        }
    }

    pub fn beacon(&self, now: Time) -> Beacon {
        let own = self.autopilot.state(now);
        let is_current = |fix: &Fix| !own.armed || now.since(fix.at) < CURRENT_FIX_S;
        Beacon {
            id: self.settings.id,
            place: own.fix.filter(is_current).map(|fix| tracking::place_now(now, &fix)),
            mode: own.mode,
            armed: own.armed,
            battery_pct: own.battery_pct,
            gps: own.gps,
            ready: self.is_free(now) && self.problems(now).is_empty(),
            duty: self.job.duty(now),
            receipt: self.receipt,
            pledges: self.witness.pledges(now),
        }
    }

    /// What it takes to be occupied by vehicles that have left its formation.
    #[cfg(test)]
    pub fn volumes(&self) -> &[crate::space::Volume] {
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
