//! Wires the vehicles and a ground station together by radio, and runs them in virtual time.
//!
//! Each of them is a node: the vehicles by their index, and the station after them. Each datagram is sealed by its
//! sender and opened with the fleet key, once for all its receivers.

use std::rc::Rc;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::any_copter::AnyCopter;
use super::channel::Channel;
use super::copter::{BOOTED_S, Truth, VehicleFault};
use super::queue::{Cause, EventQueue};
use super::radio_model::RadioModel;
use super::random::Stream;
use super::replay::{Datagram, InputRecording};
use super::scenario::Scenario;
use super::terrain::Terrain;
use super::vehicle::{Daemon, Impairments, Vehicle};
use crate::agent::{Agent, Event, Settings};
use crate::config::VehicleConfig;
use crate::geometry::{DVec3, Frame};
use crate::ground::{Station, SurveySession};
use crate::height::Datum;
use crate::protocol::{Action, Budget, Key, Message, SecureChannel, Session};
use crate::runtime::sitl::Interrupted;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// On a shared channel, the daemons start within this time. It is a whole number of each of their periods.
const START_SPREAD_S: f64 = 1.0;

/// Which radios hear each other both ways: those that are on the same side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RadioSide {
    /// A side of the partitions.
    Shared(u32),
    /// The vehicle is mute or deaf, or nobody hears anything.
    Alone(VehicleId),
}

impl RadioSide {
    /// The side of the ground station.
    pub const GROUND: Self = Self::Shared(0);
}

/// The simulated fleet, its ground station and the radio between them.
pub struct World {
    /// The frame of all true positions, around the scenario's origin.
    pub frame: Frame,
    pub terrain: Terrain,
    /// The vehicles that the station gives its job to, and then the spare ones.
    pub vehicles: Vec<Vehicle>,
    /// How many vehicles are not spare.
    pub job_vehicles: usize,
    /// An operator has sent a command such as `hold` since this was last cleared.
    pub was_commanded: bool,
    /// `None` while the ground station is gone.
    pub station: Option<Station>,
    /// A second station beside the first, for an operator's command. The two share a radio, and hear each other.
    pub operator: Option<Station>,
    /// Nobody hears anything.
    pub blackout: bool,
    /// What the daemons have logged since this was last emptied.
    pub log: Vec<(VehicleId, Event)>,
    /// A copy of every datagram sent, with its time, or `None` if they are not recorded.
    pub recording: Option<Vec<(Time, Vec<u8>)>>,
    now: Time,
    queue: EventQueue<Rc<Datagram>>,
    /// When each node is next due to be woken. Its other wake-ups in the queue are stale.
    wake_ups: Vec<Option<Time>>,
    radio: RadioModel,
    /// `None` if datagrams take no airtime.
    channel: Option<Channel<Rc<Datagram>>>,
    /// What the fleet is told of the channel.
    budget: Budget,
    opener: SecureChannel,
    random: ChaCha8Rng,
}

impl World {
    /// The fleet key.
    pub const KEY: Key = Key([0x5e; 32]);

    /// A world of embedded autopilots.
    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let copters = scenario.copters(seed, Time::from_secs(-BOOTED_S));
        Self::with_copters(scenario, seed, copters.into_iter().map(AnyCopter::Embedded).collect())
    }

    /// `copters` has one for each of the scenario's pads.
    pub(super) fn with_copters(scenario: &Scenario, seed: u64, copters: Vec<AnyCopter>) -> Self {
        let vehicles = new_vehicles(scenario, copters);
        let nodes = vehicles.len() + 1;
        let mut world = Self {
            frame: Frame::new(scenario.origin),
            terrain: scenario.terrain.clone(),
            vehicles,
            job_vehicles: scenario.pads.len(),
            was_commanded: false,
            station: None,
            operator: None,
            blackout: false,
            log: Vec::new(),
            recording: None,
            now: Time::ZERO,
            queue: EventQueue::new(nodes),
            wake_ups: vec![None; nodes],
            radio: RadioModel::new(scenario.radio, nodes, Stream::Radio.of(seed)),
            channel: scenario.radio.rate_mbps.map(|rate| Channel::new(rate.0, nodes, Stream::Channel.of(seed))),
            budget: budget(scenario),
            opener: SecureChannel::new(&Self::KEY, Session(0)),
            random: Stream::Computers.of(seed),
        };
        if world.channel.is_some() {
            world.start_daemons_apart();
        } else {
            for index in 0..world.vehicles.len() {
                world.start_daemon(index);
            }
        }
        world.start_station();
        world
    }

    /// Starts each daemon at a moment of its own. Daemons that started at one instant would tick together for the whole
    /// flight, and collide on a shared channel as no real fleet does.
    fn start_daemons_apart(&mut self) {
        let mut starts = Vec::new();
        for index in 0..self.vehicles.len() {
            starts.push((self.now.after(self.random.random_range(0.0..START_SPREAD_S)), index));
        }
        starts.sort();
        for (at, index) in starts {
            self.run_for(at.since(self.now));
            self.start_daemon(index);
        }
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// Why a fleet on SITL cannot fly on, or `None` if it can or the fleet is embedded.
    pub fn interruption(&self) -> Option<Interrupted> {
        self.vehicles.first()?.copter.interruption()
    }

    /// Starts a daemon that has no memory of any that ran before.
    pub fn start_daemon(&mut self, index: usize) {
        self.replace_daemon(index, false);
    }

    /// Starts a daemon whose inputs are recorded.
    pub fn start_recorded_daemon(&mut self, index: usize) {
        self.replace_daemon(index, true);
    }

    pub fn take_input_recording(&mut self, index: usize) -> Option<InputRecording> {
        self.vehicles[index].daemon.as_mut()?.recording.take()
    }

    fn replace_daemon(&mut self, index: usize, is_recorded: bool) {
        let vehicle = &mut self.vehicles[index];
        vehicle.daemon = Some(Daemon::start(self.now, vehicle.settings, &Self::KEY, is_recorded, &mut self.random));
        self.flush(index);
    }

    /// The vehicle's agent, or `None` while its daemon is dead.
    pub fn agent_mut(&mut self, index: usize) -> Option<&mut Agent> {
        Some(&mut self.vehicles[index].daemon.as_mut()?.agent)
    }

    /// Switches a vehicle off, and on again with a full battery.
    pub fn swap_battery(&mut self, index: usize) {
        self.kill_daemon(index);
        self.inflict(index, VehicleFault::FreshBattery);
        self.start_daemon(index);
    }

    pub fn kill_daemon(&mut self, index: usize) {
        self.vehicles[index].daemon = None;
        self.vehicles[index].beacon = None;
    }

    /// Starts a ground station that has no memory of any that ran before.
    pub fn start_station(&mut self) {
        self.station = Some(self.new_station());
        self.flush(self.station_node());
    }

    /// Starts the operator's station, in place of any that runs.
    pub fn start_operator(&mut self) -> &mut Station {
        let station = self.new_station();
        self.operator.insert(station)
    }

    fn new_station(&mut self) -> Station {
        let expected = VehicleId::first(self.job_vehicles).collect();
        let mut station = Station::new(self.now, expected, &Self::KEY, Session(self.random.random()));
        station.set_budget(self.budget);
        station
    }

    /// The survey that the ground station runs, or ran last.
    pub fn survey(&self) -> Option<&SurveySession> {
        self.station.as_ref()?.survey()
    }

    /// The true height of what a plan counts its heights from.
    pub fn height_of_m(&self, datum: Datum) -> f64 {
        datum.altitude.above(self.terrain.origin()).metres()
    }

    fn station_node(&self) -> usize {
        self.vehicles.len()
    }

    /// Has the ground station command the whole fleet.
    pub fn command(&mut self, action: Action) {
        if let Some(station) = &mut self.station {
            station.command(self.now, action, None);
        }
        self.flush(self.station_node());
    }

    pub fn inflict(&mut self, index: usize, fault: VehicleFault) {
        self.vehicles[index].copter.suffer(self.now, fault);
        self.flush(index);
    }

    /// The truth about each vehicle now. This also updates each vehicle's `position`.
    pub fn truths(&mut self) -> Vec<Truth> {
        let mut truths = Vec::with_capacity(self.vehicles.len());
        for vehicle in &mut self.vehicles {
            let truth = vehicle.copter.truth(self.now);
            vehicle.position = truth.position;
            truths.push(truth);
        }
        truths
    }

    /// The side that each vehicle's radio is on.
    pub fn sides(&self) -> Vec<RadioSide> {
        self.vehicles.iter().map(|vehicle| self.side_of(vehicle)).collect()
    }

    fn side_of(&self, vehicle: &Vehicle) -> RadioSide {
        let Impairments { mute, deaf, side, .. } = vehicle.impairments;
        let is_alone = mute || deaf || self.blackout;
        if is_alone { RadioSide::Alone(vehicle.id) } else { RadioSide::Shared(side) }
    }

    /// How long the shared channel has been busy so far, or `None` if there is none.
    pub fn channel_busy_s(&self) -> Option<f64> {
        Some(self.channel.as_ref()?.busy_s(self.now))
    }

    pub fn run_for(&mut self, span_s: f64) {
        let end = self.now.after(span_s);
        while self.run_next_event(end) {}
        for node in 0..=self.station_node() {
            self.deliver(node);
        }
        self.now = end;
        self.run_operator();
    }

    /// Returns whether there was an event up to `end`.
    fn run_next_event(&mut self, end: Time) -> bool {
        let channel_due = self.channel.as_ref().and_then(Channel::poll_timeout).filter(|at| *at <= end);
        if let Some(due) = self.queue.pop(channel_due.unwrap_or(end)) {
            self.now = due.at().max(self.now);
            self.deliver(due.node);
            match due.cause {
                Cause::Wake => self.wake(due.node, due.at()),
                Cause::Answer => self.flush(due.node),
            }
        } else if let Some(at) = channel_due {
            self.now = at;
            self.run_channel();
        } else {
            return false;
        }
        true
    }

    fn run_operator(&mut self) {
        let Some(operator) = &mut self.operator else { return };
        operator.handle_timeout(self.now);
        while let Some(datagram) = self.operator.as_mut().and_then(Station::poll_transmit) {
            if let Some(station) = &mut self.station {
                _ = station.handle_datagram(self.now, &datagram);
            }
            self.broadcast(self.station_node(), datagram);
        }
    }

    fn wake(&mut self, node: usize, at: Time) {
        let is_stale = self.wake_ups[node] != Some(at);
        if is_stale {
            return;
        }
        self.wake_ups[node] = None;
        if let Some(vehicle) = self.vehicles.get_mut(node) {
            vehicle.handle_timeout(self.now);
        } else if let Some(station) = &mut self.station {
            station.handle_timeout(self.now);
        }
        self.flush(node);
    }

    /// Hands a node the datagrams that have reached it, each with its own time.
    fn deliver(&mut self, node: usize) {
        while let Some((at, datagram)) = self.queue.receive(node) {
            if let Some(vehicle) = self.vehicles.get_mut(node) {
                if let Some(daemon) = &mut vehicle.daemon {
                    daemon.handle_datagram(at, &datagram);
                }
            } else {
                for station in self.station.iter_mut().chain(&mut self.operator) {
                    station.handle_envelope(at, &datagram.envelope);
                }
            }
        }
    }

    /// Carries off whatever a node has to send or log, and queues its next wake-up.
    fn flush(&mut self, node: usize) {
        let datagrams;
        let wake_up;
        if let Some(vehicle) = self.vehicles.get_mut(node) {
            datagrams = vehicle.exchange(self.now);
            if let Some(daemon) = &mut vehicle.daemon {
                while let Some(event) = daemon.agent.poll_event() {
                    self.log.push((vehicle.id, event));
                }
            }
            wake_up = vehicle.poll_timeout();
        } else if let Some(station) = &mut self.station {
            datagrams = std::iter::from_fn(|| station.poll_transmit()).collect();
            wake_up = station.poll_timeout();
        } else {
            return;
        }
        if self.wake_ups[node] != Some(wake_up) {
            self.wake_ups[node] = Some(wake_up);
            self.queue.wake(wake_up, node);
        }
        for datagram in datagrams {
            self.broadcast(node, datagram);
        }
    }

    fn broadcast(&mut self, from: usize, bytes: Vec<u8>) {
        if let Some(recording) = &mut self.recording {
            recording.push((self.now, bytes.clone()));
        }
        let Ok(envelope) = self.opener.open(&bytes) else { return };
        self.was_commanded |= matches!(envelope.message, Message::Command { .. });
        if let Message::Beacon(beacon) = &envelope.message
            && let Some(vehicle) = self.vehicles.get_mut(from)
        {
            vehicle.beacon = Some(Arc::clone(beacon));
        }
        if from == self.station_node()
            && let Some(operator) = &mut self.operator
        {
            operator.handle_envelope(self.now, &envelope);
        }
        if self.impairments(from).mute {
            return;
        }
        let length = bytes.len();
        let datagram = Rc::new(Datagram { bytes, envelope });
        match &mut self.channel {
            Some(channel) => channel.send(self.now, from, datagram, length),
            None => self.carry(from, &datagram, 0..=self.station_node()),
        }
    }

    /// Starts or ends the next frame on the shared channel.
    fn run_channel(&mut self) {
        let Some(channel) = &mut self.channel else { return };
        let distance_m = |a, b| position(&self.vehicles, a).distance(position(&self.vehicles, b));
        if let Some(sent) = channel.handle_timeout(|a, b| self.radio.reaches(distance_m(a, b))) {
            self.carry(sent.from, &sent.datagram, sent.receivers);
        }
    }

    /// Takes a datagram that has been sent to those of `receivers` that neither a fault nor the radio keeps it from.
    fn carry(&mut self, from: usize, datagram: &Rc<Datagram>, receivers: impl IntoIterator<Item = usize>) {
        let sender = self.impairments(from);
        if self.blackout || sender.mute {
            return;
        }
        let may_be_answered = !matches!(datagram.envelope.message, Message::Beacon(_) | Message::SearchUpdate(_));
        let origin = position(&self.vehicles, from);
        for to in receivers {
            let receiver = self.impairments(to);
            let can_hear = to != from && !receiver.deaf && receiver.side == sender.side;
            if !can_hear {
                continue;
            }
            let distance_m = origin.distance(position(&self.vehicles, to));
            if let Some(at) = self.radio.carry(self.now, from, to, distance_m) {
                self.queue.send(at, to, Rc::clone(datagram), may_be_answered);
            }
        }
    }

    fn impairments(&self, node: usize) -> Impairments {
        self.vehicles.get(node).map_or(Impairments::default(), |vehicle| vehicle.impairments)
    }
}

/// Where a node's radio is. The ground station stands at the origin.
fn position(vehicles: &[Vehicle], node: usize) -> DVec3 {
    vehicles.get(node).map_or(DVec3::ZERO, |vehicle| vehicle.position)
}

fn budget(scenario: &Scenario) -> Budget {
    Budget { rate_mbps: scenario.radio.rate_mbps.map(|rate| rate.0) }
}

/// The scenario's vehicles on their pads, with no daemons yet.
fn new_vehicles(scenario: &Scenario, copters: Vec<AnyCopter>) -> Vec<Vehicle> {
    // A hub chooses vehicles by their endurance, and sorties are cut to it. Other jobs are not told it, so that a
    // flight which is too long is flown, and shows what happens then.
    let is_told = scenario.delivery.is_some() || scenario.survey.is_some() || scenario.swap_s.is_some();
    let endurance_s = is_told.then_some(scenario.endurance_s);
    let mut vehicles = Vec::new();
    for ((id, copter), pad) in VehicleId::first(copters.len()).zip(copters).zip(scenario.all_pads()) {
        vehicles.push(Vehicle {
            id,
            settings: Settings { endurance_s, budget: budget(scenario), ..VehicleConfig::new(id).settings() },
            copter,
            impairments: Impairments::default(),
            beacon: None,
            daemon: None,
            position: pad.extend(scenario.terrain.height_m(*pad)),
        });
    }
    vehicles
}

#[cfg(test)]
impl World {
    /// Sends a datagram from where the ground station stands, as anyone with a radio could.
    pub fn inject(&mut self, datagram: &[u8]) {
        self.broadcast(self.station_node(), datagram.to_vec());
    }

    /// Hands each daemon a datagram as its socket would, whether or not the datagram is the fleet's.
    pub fn hand_to_daemons(&mut self, datagram: &[u8]) {
        for node in 0..self.vehicles.len() {
            if let Some(daemon) = &mut self.vehicles[node].daemon {
                daemon.agent.handle_datagram(daemon.clock(self.now), datagram);
            }
            self.flush(node);
        }
    }
}
