//! All that one vehicle's daemon decides, free of I/O: it is told `handle_*`, and asked `poll_*`.
//!
//! Ten times a second it runs its [job](job), tells the autopilot what came of that, and sends a beacon if one is
//! due. The daemon and the simulator drive this same code.

mod active_job;
mod battery;
mod beacon_pace;
mod clock;
mod correction_source;
mod event;
mod guard;
mod hello_queue;
mod job;
mod jobs;
mod landing_guard;
mod lease_witness;
mod lifecycle;
mod line_profile;
mod link_test;
mod nonce;
mod operator_commands;
mod position_control;
mod prearm;
mod relay;
mod send_jitter;
mod sensor_watch;
mod settings;
mod sightings;
mod steering;
mod traffic;

use std::collections::VecDeque;
use std::sync::Arc;

use self::active_job::ActiveJob;
use self::beacon_pace::{Activity, BeaconPace};
use self::clock::FlightClock;
use self::correction_source::CorrectionSource;
pub use self::event::Event;
use self::hello_queue::HelloQueue;
use self::job::VehicleFacts;
use self::jobs::{Accepted, UploadedPlan};
use self::lease_witness::LeaseWitness;
use self::link_test::LinkProbes;
use self::nonce::NonceIssuer;
use self::relay::Relaying;
use self::send_jitter::SendJitter;
pub use self::settings::{Safeguards, Settings};
use self::traffic::{Challenges, TrafficTable};
use crate::autopilot::{Autopilot, FirstValues, Intent, OwnState, ParameterTask};
use crate::geometry::DVec2;
use crate::physics::ControlState;
use crate::protocol::{
    AbortReason, Beacon, Command, CommandNonce, DeliveryResult, Dispatch, Envelope, FlightId, FlightPlan, Fragment,
    Hearing, Hello, JobStatus, Key, Maintenance, Message, Outcome, Payload, PrearmProblem, Reassembler, Reception,
    SecureChannel, SensorReport, Session, Upkeep,
};
use crate::time::{Every, Time};
use crate::timing::{POSITION_CURRENT_S, STATION_LINK_TIMEOUT_S, TICK_S};
use crate::vehicle::{Mode, VehicleId};
use crate::warning::Warning;

/// The most events that wait for the driver to log them.
const MAX_EVENTS: usize = 512;

/// Bytes for the driver to send.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Transmit {
    ToAutopilot(Vec<u8>),
    ToPeers(Vec<u8>),
}

/// One vehicle's daemon, without its I/O.
pub struct Agent {
    settings: Settings,
    autopilot: Autopilot,
    channel: SecureChannel,
    nonces: NonceIssuer,
    /// Puts together a plan that is being uploaded.
    reassembler: Reassembler,
    traffic: TrafficTable,
    challenges: Challenges,
    /// `None` while the vehicle is idle.
    active: Option<ActiveJob>,
    /// How the vehicle's last flight ended.
    last_flight: Option<(FlightId, Outcome)>,
    /// How the vehicle's last assignment from the hub ended.
    delivery_result: Option<DeliveryResult>,
    witness: LeaseWitness,
    link_probes: LinkProbes,
    correction_source: CorrectionSource,
    /// The fragments of the plan that a late station has asked for and is yet to be sent, one each tick.
    plan_download: VecDeque<Fragment>,
    /// Who flew the vehicle at the last tick.
    control: ControlState,
    has_sensor: bool,
    tick: Every,
    /// The vehicles that this one hears, and so shares the channel with.
    neighbours: Hearing,
    beacon_pace: BeaconPace,
    hellos: HelloQueue,
    relaying: Relaying,
    jitter: SendJitter,
    /// When a ground station was last heard with no relay between.
    station_heard: Option<Time>,
    events: VecDeque<Event>,
}

impl Agent {
    pub fn new(now: Time, settings: Settings, key: &Key, session: Session) -> Self {
        // Daemons that start together should not all transmit together.
        let first_tick = now.after(TICK_S * (session.0 % 1000) as f64 / 1000.0);
        Self {
            settings,
            autopilot: Autopilot::new(now, settings.autopilot),
            channel: SecureChannel::new(key, session),
            nonces: NonceIssuer::new(session),
            reassembler: Reassembler::default(),
            traffic: TrafficTable::new(),
            challenges: Challenges::new(first_tick, settings.budget, session),
            active: None,
            last_flight: None,
            delivery_result: None,
            witness: LeaseWitness::default(),
            link_probes: LinkProbes::default(),
            correction_source: CorrectionSource::default(),
            plan_download: VecDeque::new(),
            control: ControlState::Parked,
            has_sensor: false,
            tick: Every::new(first_tick, TICK_S),
            neighbours: Hearing::default(),
            beacon_pace: BeaconPace::new(settings.budget, session),
            hellos: HelloQueue::new(settings.budget, session),
            relaying: Relaying::new(settings.id, settings.budget),
            jitter: SendJitter::new(session),
            station_heard: None,
            events: VecDeque::new(),
        }
    }

    pub fn id(&self) -> VehicleId {
        self.settings.id
    }

    pub fn handle_autopilot_bytes(&mut self, now: Time, bytes: &[u8]) {
        self.autopilot.handle_bytes(now, bytes);
    }

    /// Takes a whole MAVLink frame from a ground station. Returns the daemon's own answer to it, if there is one.
    pub fn handle_passthrough(&mut self, now: Time, frame: &[u8]) -> Option<Vec<u8>> {
        self.autopilot.relay(now, frame)
    }

    /// The values that the autopilot's parameters had before they were fixed, for the driver to load and save.
    pub fn first_values(&mut self) -> &mut FirstValues {
        &mut self.autopilot.first_values
    }

    /// Notes whether a sensor program is connected to the daemon.
    pub fn set_sensor_connected(&mut self, is_connected: bool) {
        self.has_sensor = is_connected;
    }

    /// Whether the job is at a point where it relies on what the sensor sees.
    pub fn wants_sensor_reports(&self) -> bool {
        self.active.as_ref().is_some_and(|active| active.job.wants_sensor_reports(&active.state))
    }

    /// Hands the job what a sensor program saw. The error says why the report was not used.
    pub fn handle_sensor_report(&mut self, report: &SensorReport) -> Result<(), String> {
        let active = self.active.as_mut().ok_or(job::NO_USE_FOR_SENSOR)?;
        active.job.hear_sensor(report, &active.state)
    }

    pub fn handle_datagram(&mut self, now: Time, datagram: &[u8]) -> Reception {
        let (reception, envelope) = self.channel.receive(datagram);
        if let Some(envelope) = envelope {
            self.hear_directly(now, &envelope);
        }
        reception
    }

    /// Takes a datagram that has been opened already. The simulator opens each one once for all its receivers.
    pub fn handle_envelope(&mut self, now: Time, envelope: &Envelope) {
        if self.channel.admit(envelope) {
            self.hear_directly(now, envelope);
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.jitter.handle_timeout(now);
        if !self.tick.due(now) {
            return;
        }
        let intent = self.run_job(now);
        self.autopilot.tick(now, intent);
        self.work_camera(intent);
        let own = self.autopilot.state(now);
        self.control = self.control_state(&own);
        let neighbours = self.neighbours.heard(now);
        let vehicles = neighbours.count() + 1;
        self.relaying.tick(now, neighbours, &mut self.channel);
        if self.beacon_pace.due(self.activity(&own), vehicles) {
            self.send_beacon(now);
        }
        if let Some(caller) = self.hellos.due(vehicles) {
            self.channel.send(&self.hello(now, caller));
        }
        if let Some(active) = &mut self.active
            && let Some(message) = active.job.poll_message(active.state.clock.read(now))
        {
            self.channel.send(&message);
        }
        self.challenges.answer(own.armed, vehicles, &mut self.channel);
        self.challenges.challenge(now, &self.traffic, self.active.is_some(), &mut self.channel);
        if let Some(fragment) = self.plan_download.pop_front() {
            self.channel.send(&Message::Fragment(fragment));
        }
        self.link_probes.tick(now, &mut self.channel);
        if self.settings.budget.is_limited() && self.channel.has_queued() {
            self.jitter.hold(now);
        }
    }

    pub fn poll_timeout(&self) -> Time {
        let tick = self.tick.next();
        self.jitter.held_until().map_or(tick, |until| until.min(tick))
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        let to_autopilot = self.autopilot.poll_transmit().map(Transmit::ToAutopilot);
        if self.jitter.held_until().is_some() {
            return to_autopilot;
        }
        to_autopilot.or_else(|| self.channel.poll_transmit().map(Transmit::ToPeers))
    }

    pub fn poll_event(&mut self) -> Option<Event> {
        self.autopilot.poll_event().map(Event::Autopilot).or_else(|| self.events.pop_front())
    }

    /// Where the job points the vehicle's nose, or `None` if the vehicle is idle.
    pub fn heading(&self) -> Option<DVec2> {
        Some(self.active.as_ref()?.job.heading())
    }

    /// The plan that the vehicle flies, if a ground station uploaded one.
    pub fn flight_plan(&self) -> Option<FlightPlan> {
        self.active.as_ref()?.job.flight_plan()
    }

    pub fn beacon(&self, now: Time) -> Beacon {
        let own = self.autopilot.state(now);
        let fix = own.fix.filter(|fix| !own.armed || now.since(fix.at) < POSITION_CURRENT_S);
        Beacon {
            id: self.settings.id,
            nav: fix.map(|fix| position_control::nav_state_now(now, &fix, own.on_ground)),
            control: self.control_state(&own),
            mode: own.mode,
            armed: own.armed,
            battery_pct: own.battery_pct,
            gps: own.gps,
            ready: self.is_free(now) && self.prearm_problems(now).is_empty(),
            job: match &self.active {
                Some(active) => active.job.status(now, &active.state),
                None => JobStatus::Idle { last: self.last_flight },
            },
            delivery_result: self.delivery_result,
            lease_acks: self.witness.lease_acks(now),
            uplink: self.relaying.offer(),
            airframe: own.airframe,
            warnings: self.autopilot.warnings().iter().take(Beacon::MAX_WARNINGS).cloned().collect(),
            corrections_age_s: self.correction_source.age_s(now),
        }
    }

    /// Where the job takes its silent members to be.
    #[cfg(test)]
    pub fn volumes(&self) -> &[crate::geometry::Volume] {
        self.active.as_ref().map_or(&[], |active| active.job.volumes())
    }

    /// The lines on which the job expects the vehicle to stop, if the daemon dies now.
    #[cfg(test)]
    pub fn stopping_lines(&self, now: Time) -> Vec<[crate::geometry::DVec2; 2]> {
        self.active.as_ref().map_or(Vec::new(), |active| active.job.stopping_lines(now))
    }

    /// Takes a datagram's own message, and any message of a station that it relays.
    fn hear_directly(&mut self, now: Time, envelope: &Envelope) {
        if matches!(envelope.message, Message::StationBeacon(_)) {
            self.station_heard = Some(now);
        }
        self.hear(now, envelope);
        for relayed in self.relaying.hear(now, envelope, &self.neighbours, &mut self.channel) {
            self.hear(now, &relayed);
        }
    }

    fn hear(&mut self, now: Time, envelope: &Envelope) {
        let me = self.settings.id;
        match &envelope.message {
            Message::Beacon(beacon) => self.hear_beacon(now, envelope, beacon),
            Message::DiscoverExcept(spared) if spared.contains(me) => self.hellos.remove(envelope.session),
            Message::Discover | Message::DiscoverExcept(_) => self.hear_discover(now, envelope.session),
            &Message::Command { flight, to, command } => self.hear_command(now, flight, to, command),
            Message::Challenge(asked) if asked.contains(me) => self.challenges.hear(envelope.session),
            Message::ChallengeResponse(challengers) if challengers.contains(&self.channel.session()) => {
                self.traffic.trust(envelope.session);
            }
            Message::Fragment(fragment) if self.flight() != Some(fragment.flight) => self.hear_plan(now, fragment),
            Message::Dispatch(dispatch) if dispatch.assignment.id.vehicle != me => {}
            Message::Dispatch(dispatch) if self.flight() != Some(dispatch.assignment.id.flight()) => {
                self.hear_assignment(now, dispatch);
            }
            &Message::Maintain(id, nonce, task) if id == me => self.maintain(now, envelope.session, nonce, task),
            Message::Corrections(corrections) if self.correction_source.is(envelope.session) => {
                self.correction_source.note_corrections(now);
                self.autopilot.correct(&corrections.frames);
            }
            Message::RequestPlan(id) if *id == me && self.plan_download.is_empty() => {
                if let Some(plan) = self.flight_plan() {
                    self.plan_download = Fragment::cut(&plan.encode()).1.into();
                }
            }
            // In flight the radio is left to the beacons.
            Message::LinkProbe(probe) if !self.autopilot.state(now).armed => self.link_probes.hear(now, me, probe),
            Message::RequestLinkReport(asked) if asked.contains(me) => {
                self.link_probes.hear_request(envelope.session);
            }
            message => {
                if let Some(active) = &mut self.active {
                    active.job.hear_message(now, message, &active.state);
                }
            }
        }
    }

    fn hear_beacon(&mut self, now: Time, envelope: &Envelope, beacon: &Arc<Beacon>) {
        self.neighbours.hear(now, beacon.id);
        self.witness.hear(now, self.settings.id, beacon);
        match &mut self.active {
            Some(active) => active.hear_beacon(now, envelope, beacon, &mut self.traffic),
            None => self.traffic.hear(now, envelope, beacon, false),
        }
    }

    fn hear_command(&mut self, now: Time, flight: FlightId, to: Option<VehicleId>, command: Command) {
        let Some(ActiveJob { state, .. }) = &mut self.active else { return };
        let is_ours = flight == state.flight && to.is_none_or(|id| id == self.settings.id);
        let is_new = is_ours && state.commands.hear(state.clock.read(now), command, to.is_none());
        // The operator is waiting, so the answer does not wait its turn, unless it could collide with the others'.
        let could_collide = to.is_none() && self.settings.budget.is_limited();
        if is_new && !could_collide {
            self.send_beacon(now);
        }
    }

    fn maintain(&mut self, now: Time, station: Session, nonce: CommandNonce, task: Maintenance) {
        match task {
            // This is asked again and again, and must not use up the nonce that a plan quotes.
            Maintenance::TakeCorrections if self.nonces.is_current(now, nonce) => {
                self.correction_source.offer(now, station)
            }
            Maintenance::TakeCorrections => {}
            _ if !self.is_free(now) || !self.nonces.redeem(now, nonce) => {}
            Maintenance::Fix => self.autopilot.set_parameters(now, ParameterTask::Fix),
            // A plan that waits for its start relies on the parameters, and on the failsafe.
            Maintenance::Restore | Maintenance::TestFailsafe if self.active.is_some() => {}
            Maintenance::Restore => self.autopilot.set_parameters(now, ParameterTask::Restore),
            Maintenance::TestFailsafe => self.autopilot.test_failsafe(now),
        }
    }

    fn hear_discover(&mut self, now: Time, caller: Session) {
        let hello = self.hello(now, caller);
        if self.settings.budget.is_limited() {
            self.hellos.add(caller, hello.datagram_bytes().unwrap_or_default());
        } else {
            self.channel.send(&hello);
        }
    }

    /// Takes a plan once all its fragments are in, if it is meant for this vehicle and the vehicle can fly it.
    fn hear_plan(&mut self, now: Time, fragment: &Fragment) {
        if !self.is_free(now) {
            return;
        }
        let Some(plan) = self.reassembler.add(fragment).and_then(|bytes| UploadedPlan::decode(&bytes)) else { return };
        let Some(member) = plan.member_plan(self.settings.id) else { return };
        if !self.prearm_problems(now).is_empty() || !self.nonces.redeem(now, member.nonce) {
            return;
        }
        let clock = plan.clock(now);
        let accepted = match prearm::plan_problem(&member, self.top_speed_mps(), &self.autopilot.state(now)) {
            Some(reason) => Err(reason),
            None => plan.into_job(now, fragment.flight, member.rank, &self.settings),
        };
        match accepted {
            Ok(accepted) => self.begin_job(now, fragment.flight, clock, accepted),
            Err(reason) => self.report(Event::PlanRefused(reason)),
        }
    }

    /// Takes a new assignment from the hub, or tells the hub that the vehicle cannot.
    fn hear_assignment(&mut self, now: Time, dispatch: &Dispatch) {
        let id = dispatch.assignment.id;
        let is_ours = id.session == self.channel.session();
        let is_answered = self.delivery_result.is_some_and(|result| result.serial >= id.serial);
        // The hub gives one assignment at a time, and will repeat this one when the vehicle has ended its last.
        let is_delivering = self.active.as_ref().is_some_and(|active| active.job.is_assignment());
        if !is_ours || is_answered || is_delivering {
            return;
        }
        let can_fly = self.active.is_none()
            && self.prearm_problems(now).is_empty()
            && dispatch.assignment.is_valid()
            && dispatch.assignment.params.speed_mps <= self.top_speed_mps();
        if can_fly && self.nonces.redeem(now, dispatch.nonce) {
            let clock = FlightClock::of_lease(dispatch.nonce);
            let accepted = jobs::from_dispatch(dispatch, clock.read(now), &self.settings);
            self.begin_job(now, id.flight(), clock, accepted);
        } else {
            let outcome = Outcome::Aborted(AbortReason::NotReady);
            self.delivery_result = Some(DeliveryResult {
                serial: id.serial,
                outcome,
                laden: false,
                delivered: false,
                fleet_command: None,
            });
        }
    }

    fn begin_job(&mut self, now: Time, flight: FlightId, clock: FlightClock, accepted: Accepted) {
        self.traffic.begin_job(now);
        self.autopilot.set_datum(accepted.job.datum());
        self.active = Some(ActiveJob::new(now, flight, clock, accepted.job, &self.settings));
        self.report(accepted.event);
    }

    /// One tick of the job, if there is one. Returns what to tell the autopilot.
    fn run_job(&mut self, now: Time) -> Intent {
        let Some(active) = &mut self.active else { return Intent::Release };
        let own = self.autopilot.state(now);
        let passes_prearm = !own.armed && own.navigating && self.autopilot.prearm_problems(now).is_empty();
        let hears_station = self.station_heard.is_some_and(|heard| now.since(heard) < STATION_LINK_TIMEOUT_S);
        let is_at_tilt_limit = self.autopilot.warnings().contains(&Warning::TiltLimit);
        let vehicle = VehicleFacts {
            passes_prearm,
            has_sensor: self.has_sensor,
            hears_station,
            is_at_tilt_limit,
            utc: self.autopilot.camera.utc(now),
        };
        let mut events = Vec::new();
        let mut intent = active.step(now, &own, vehicle, &self.traffic, &mut events);
        if let Some(ending) = active.ending() {
            self.last_flight = Some((active.state.flight, ending.outcome));
            self.delivery_result = ending.result.or(self.delivery_result);
            self.active = None;
            self.autopilot.set_datum(None);
            events.push(ending.event);
            intent = Intent::Release;
        }
        for event in events {
            self.report(event);
        }
        intent
    }

    /// Fires the camera if the job asks, and passes on the photos that the autopilot has confirmed.
    fn work_camera(&mut self, intent: Intent) {
        if self.active.as_mut().is_some_and(|active| active.job.poll_shutter()) && matches!(intent, Intent::Fly(_)) {
            self.autopilot.take_photo();
        }
        while let Some(photo) = self.autopilot.camera.poll_photo() {
            if let Some(active) = &mut self.active {
                active.job.hear_photo(photo);
            }
            self.report(Event::Photo(photo));
        }
    }

    fn top_speed_mps(&self) -> f64 {
        self.settings.top_speed_mps.min(self.autopilot.top_speed_mps())
    }

    fn flight(&self) -> Option<FlightId> {
        Some(self.active.as_ref()?.state.flight)
    }

    /// Who flies the vehicle, as its peers are told.
    fn control_state(&self, own: &OwnState) -> ControlState {
        let by_skein = self.active.as_ref().and_then(|active| active.state.lifecycle.control());
        match (own.mode, by_skein) {
            _ if !own.armed => ControlState::Parked,
            // Without the daemon's heartbeat the autopilot lands, but its failsafe leaves a pilot alone.
            (None, _) if self.control == ControlState::Piloted => ControlState::Piloted,
            (None, _) | (Some(Mode::LAND), None) => ControlState::Descending,
            (Some(_), Some(control)) => control,
            (Some(_), None) => ControlState::Piloted,
        }
    }

    /// Whether the vehicle is disarmed, and holds at most a plan that has not been started.
    fn is_free(&self, now: Time) -> bool {
        !self.autopilot.state(now).armed && self.active.as_ref().is_none_or(|active| active.job.awaits_start())
    }

    fn prearm_problems(&self, now: Time) -> Vec<PrearmProblem> {
        prearm::problems(now, &self.autopilot, &self.settings, self.is_free(now))
    }

    fn activity(&self, own: &OwnState) -> Activity {
        match &self.active {
            Some(active) if active.job.awaits_start() && !own.armed => Activity::AwaitingStart,
            Some(active) if active.job.is_unhurried() => Activity::Unhurried,
            Some(active) => Activity::Busy { longest_period_s: active.job.longest_beacon_period_s() },
            // Others must keep clear of a vehicle that a pilot flies, too.
            None if own.armed => Activity::Busy { longest_period_s: TICK_S },
            None => Activity::Idle,
        }
    }

    fn send_beacon(&mut self, now: Time) {
        let beacon = Message::Beacon(self.beacon(now).into());
        self.beacon_pace.bytes = self.channel.send_and_measure(&beacon);
    }

    fn hello(&self, now: Time, caller: Session) -> Message {
        let mut hello = Hello {
            caller,
            beacon: self.beacon(now),
            nonce: self.nonces.issue(now),
            top_speed_mps: self.top_speed_mps(),
            reserve_pct: self.settings.reserve_pct,
            min_battery_pct: self.settings.min_battery_pct as f32,
            payload: Payload {
                wait_s: self.settings.payload_wait_s as f32,
                max_kg: self.settings.payload_max_kg.map(|kg| kg as f32),
            },
            endurance_s: self.settings.endurance_s,
            fence: self.autopilot.own_geofence(),
            has_sensor: self.has_sensor,
            has_camera: self.autopilot.has_camera(),
            pad: self.autopilot.pad_altitude(),
            problems: self.prearm_problems(now),
            upkeep: Upkeep {
                wanted: self.autopilot.wanted_changes(now),
                changes: self.autopilot.parameter_changes().to_vec(),
                restorable: self.autopilot.first_values.values().len().min(u8::MAX.into()) as u8,
                unrestored: self.autopilot.unrestored().map(String::from),
                failsafe_test: self.autopilot.failsafe_test_stage(now),
                takes_corrections: self.correction_source.is(caller),
            },
        };
        while !Message::Hello(hello.clone()).fits_a_relay() && hello.shorten() {}
        Message::Hello(hello)
    }

    fn report(&mut self, event: Event) {
        if self.events.len() < MAX_EVENTS {
            self.events.push_back(event);
        }
    }
}
