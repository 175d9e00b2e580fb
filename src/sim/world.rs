//! Wires daemons, autopilots and a ground station together, and runs them in virtual time.
//!
//! Each daemon has a clock of its own, with its own zero and rate. Each datagram is sealed by its
//! sender and opened with the fleet key, once for all its receivers.

use std::rc::Rc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::copter::{BOOT_S, Copter, Truth, VehicleFault};
use super::queue::{EventQueue, Happening};
use super::radio_model::RadioModel;
use super::replay::{Input, InputRecording};
use super::{Scenario, Stream};
use crate::agent::{Agent, Event, Settings, Transmit};
use crate::config::VehicleConfig;
use crate::geometry::{DVec3, Frame, centroid};
use crate::ground::Station;
use crate::protocol::{Action, Beacon, Envelope, Key, Message, SecureChannel, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A cheap crystal's error.
const CLOCK_ERROR: f64 = 50e-6;
/// Autopilots start this long before they will arm.
const STILL_BOOTING_S: f64 = 3.0;

/// What is wrong with one vehicle's wiring and radio.
#[derive(Clone, Copy, Default)]
pub struct Impairments {
    pub mute: bool,
    pub deaf: bool,
    pub cut: bool,
    /// Only radios on the same side hear each other. The ground station is on side 0.
    pub side: u32,
}

struct Daemon {
    agent: Agent,
    offset_s: f64,
    rate: f64,
    tape: Option<InputRecording>,
}

impl Daemon {
    /// The agent and its clock, for telling it `input`.
    fn tell(&mut self, now: Time, input: impl FnOnce() -> Input) -> (&mut Agent, Time) {
        let clock = self.clock(now);
        if let Some(tape) = &mut self.tape {
            tape.inputs.push((clock, input()));
        }
        (&mut self.agent, clock)
    }

    fn clock(&self, now: Time) -> Time {
        Time::from_secs(self.offset_s + now.secs() * self.rate)
    }

    /// Rounded up, so that the agent's own clock has certainly got there.
    fn next_timeout(&self) -> Time {
        Time::from_secs((self.agent.poll_timeout().secs() - self.offset_s) / self.rate + 2e-6)
    }
}

pub struct Vehicle {
    pub id: VehicleId,
    pub settings: Settings,
    pub copter: Copter,
    pub impairments: Impairments,
    /// The last that its daemon sent, heard or not. Nothing while the daemon is dead.
    pub beacon: Option<Beacon>,
    daemon: Option<Daemon>,
    /// As of the latest frame.
    pub position: DVec3,
    /// When it is next due to be woken. Other wake-ups in the queue are stale.
    wake: Option<Time>,
}

pub struct Datagram {
    pub bytes: Vec<u8>,
    envelope: Envelope,
}

pub struct World {
    pub frame: Frame,
    pub vehicles: Vec<Vehicle>,
    pub station: Option<Station>,
    /// A second station beside it, for commanding a fleet that has a hub.
    #[cfg(test)]
    pub operator: Option<Station>,
    /// Nobody hears anything.
    pub blackout: bool,
    /// What the daemons have logged since this was last emptied.
    pub log: Vec<(Time, VehicleId, Event)>,
    /// While it is something, a copy of every datagram sent.
    pub recording: Option<Vec<(Time, Vec<u8>)>>,
    now: Time,
    queue: EventQueue<Rc<Datagram>>,
    air: RadioModel,
    opener: SecureChannel,
    station_position: DVec3,
    station_wake: Option<Time>,
    random: ChaCha8Rng,
}

impl World {
    pub const KEY: Key = Key([0x5e; 32]);

    pub fn new(scenario: &Scenario, seed: u64) -> Self {
        let copters = scenario.copters(seed, Time::from_secs(STILL_BOOTING_S - BOOT_S));
        // A hub chooses vehicles by it. A formation that would not fit is flown, to show what happens then.
        let endurance_s = scenario.delivery.as_ref().map(|_| scenario.endurance_s);
        let vehicles =
            VehicleId::first(copters.len()).zip(copters).zip(&scenario.pads).map(|((id, copter), pad)| Vehicle {
                id,
                settings: Settings { endurance_s, ..VehicleConfig::new(id).settings() },
                copter,
                impairments: Impairments::default(),
                beacon: None,
                daemon: None,
                position: pad.extend(0.0),
                wake: None,
            });
        let mut world = Self {
            frame: Frame::new(scenario.origin),
            vehicles: vehicles.collect(),
            station: None,
            #[cfg(test)]
            operator: None,
            blackout: false,
            log: Vec::new(),
            recording: None,
            now: Time::ZERO,
            queue: EventQueue::new(scenario.pads.len() + 1),
            air: RadioModel::new(scenario.radio, scenario.pads.len() + 1, Stream::Radio.of(seed)),
            opener: SecureChannel::new(&Self::KEY, Session(0)),
            station_position: centroid(&scenario.pads).extend(0.0),
            station_wake: None,
            random: Stream::Computers.of(seed),
        };
        (0..world.vehicles.len()).for_each(|index| world.start_daemon(index));
        world.start_station();
        world
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// With no memory of any that ran before.
    pub fn start_daemon(&mut self, index: usize) {
        self.start(index, false);
    }

    pub fn start_taped_daemon(&mut self, index: usize) {
        self.start(index, true);
    }

    pub fn take_tape(&mut self, index: usize) -> Option<InputRecording> {
        self.vehicles[index].daemon.as_mut()?.tape.take()
    }

    fn start(&mut self, index: usize, is_taped: bool) {
        let offset_s = self.random.random_range(0.0..1000.0);
        let rate = 1.0 + self.random.random_range(-CLOCK_ERROR..CLOCK_ERROR);
        let clock = Time::from_secs(offset_s + self.now.secs() * rate);
        let (settings, session) = (self.vehicles[index].settings, Session(self.random.random()));
        let agent = Agent::new(clock, settings, &Self::KEY, session);
        let tape = is_taped.then(|| InputRecording { born: (clock, settings, session), inputs: Vec::new() });
        self.vehicles[index].daemon = Some(Daemon { agent, offset_s, rate, tape });
        self.settle(index);
    }

    pub fn agent_mut(&mut self, index: usize) -> Option<&mut Agent> {
        Some(&mut self.vehicles[index].daemon.as_mut()?.agent)
    }

    pub fn kill_daemon(&mut self, index: usize) {
        (self.vehicles[index].daemon, self.vehicles[index].beacon) = (None, None);
    }

    pub fn start_station(&mut self) {
        let expected = self.vehicles.iter().map(|vehicle| vehicle.id).collect();
        self.station = Some(Station::new(self.now, expected, &Self::KEY, Session(self.random.random())));
        self.settle(self.vehicles.len());
    }

    #[cfg(test)]
    pub fn start_operator(&mut self) {
        let expected = self.vehicles.iter().map(|vehicle| vehicle.id).collect();
        self.operator = Some(Station::new(self.now, expected, &Self::KEY, Session(self.random.random())));
    }

    /// It hears all that is sent, and the hub hears all that it sends.
    #[cfg(test)]
    fn run_operator(&mut self) {
        self.operator.iter_mut().for_each(|operator| operator.handle_timeout(self.now));
        while let Some(datagram) = self.operator.as_mut().and_then(Station::poll_transmit) {
            self.station.iter_mut().for_each(|station| _ = station.handle_datagram(self.now, &datagram));
            self.inject(&datagram);
        }
    }

    /// From the ground station, to the whole fleet.
    pub fn command(&mut self, action: Action) {
        self.station.iter_mut().for_each(|station| station.command(self.now, action, None));
        self.settle(self.vehicles.len());
    }

    pub fn inflict(&mut self, index: usize, mishap: VehicleFault) {
        self.vehicles[index].copter.suffer(self.now, mishap);
        self.settle(index);
    }

    /// Sends a datagram from where the ground station stands, as anyone with a radio could.
    #[cfg(test)]
    pub fn inject(&mut self, datagram: &[u8]) {
        self.broadcast(self.vehicles.len(), datagram);
    }

    /// As its socket would, whether or not it is a datagram of the fleet's.
    #[cfg(test)]
    pub fn hand_to_daemons(&mut self, datagram: &[u8]) {
        for node in 0..self.vehicles.len() {
            if let Some(daemon) = &mut self.vehicles[node].daemon {
                daemon.agent.handle_datagram(daemon.clock(self.now), datagram);
            }
            self.settle(node);
        }
    }

    pub fn truths(&mut self) -> Vec<Truth> {
        let truth = |vehicle: &mut Vehicle| {
            let truth = vehicle.copter.truth(self.now);
            vehicle.position = truth.position;
            truth
        };
        self.vehicles.iter_mut().map(truth).collect()
    }

    /// Vehicles hear each other both ways only if their entries are equal.
    pub fn sides(&self) -> Vec<u64> {
        let side = |vehicle: &Vehicle| {
            let Impairments { mute, deaf, side, .. } = vehicle.impairments;
            if mute || deaf || self.blackout { u64::from(vehicle.id.number()) << 32 } else { side.into() }
        };
        self.vehicles.iter().map(side).collect()
    }

    pub fn run_for(&mut self, span_s: f64) {
        let end = self.now.after(span_s);
        while let Some((at, node, happening)) = self.queue.pop(end) {
            self.now = at.max(self.now);
            self.deliver(node);
            match happening {
                Happening::Wake => self.wake(node, at),
                Happening::Answer => self.settle(node),
            }
        }
        (0..=self.vehicles.len()).for_each(|node| self.deliver(node));
        self.now = end;
        #[cfg(test)]
        self.run_operator();
    }

    fn wake(&mut self, node: usize, at: Time) {
        let due = self.vehicles.get_mut(node).map_or(&mut self.station_wake, |vehicle| &mut vehicle.wake);
        if due.take_if(|due| *due == at).is_none() {
            return;
        }
        if let Some(vehicle) = self.vehicles.get_mut(node) {
            vehicle.copter.handle_timeout(self.now);
            if let Some(daemon) = &mut vehicle.daemon {
                let (agent, clock) = daemon.tell(self.now, || Input::Timeout);
                agent.handle_timeout(clock);
            }
        } else if let Some(station) = &mut self.station {
            station.handle_timeout(self.now);
        }
        self.settle(node);
    }

    /// Hands a node the datagrams that have reached it, each with its own time.
    fn deliver(&mut self, node: usize) {
        while let Some((at, datagram)) = self.queue.letter(node) {
            match (self.vehicles.get_mut(node), &mut self.station) {
                (Some(Vehicle { daemon: Some(daemon), .. }), _) => {
                    let (agent, clock) = daemon.tell(at, || Input::Datagram(Rc::clone(&datagram)));
                    agent.handle_envelope(clock, &datagram.envelope);
                }
                (None, Some(station)) => station.handle_envelope(at, &datagram.envelope),
                _ => {}
            }
        }
    }

    /// Carries off whatever a node has to send, and queues its next wake-up.
    fn settle(&mut self, node: usize) {
        let mut datagrams = Vec::new();
        let (next, due) = match (self.vehicles.get_mut(node), &mut self.station) {
            (Some(vehicle), _) => {
                vehicle.exchange(self.now, &mut datagrams);
                let events = std::iter::from_fn(|| vehicle.daemon.as_mut()?.agent.poll_event());
                self.log.extend(events.map(|event| (self.now, vehicle.id, event)));
                let copter = vehicle.copter.poll_timeout();
                (vehicle.daemon.as_ref().map_or(copter, |daemon| daemon.next_timeout().min(copter)), &mut vehicle.wake)
            }
            (None, Some(station)) => {
                datagrams.extend(std::iter::from_fn(|| station.poll_transmit()));
                (station.poll_timeout(), &mut self.station_wake)
            }
            (None, None) => return,
        };
        if due.replace(next) != Some(next) {
            self.queue.wake(next, node);
        }
        datagrams.iter().for_each(|datagram| self.broadcast(node, datagram));
    }

    fn broadcast(&mut self, from: usize, datagram: &[u8]) {
        if let Some(recording) = &mut self.recording {
            recording.push((self.now, datagram.to_vec()));
        }
        let Ok(envelope) = self.opener.open(datagram) else { return };
        if let (Some(vehicle), Message::Beacon(beacon)) = (self.vehicles.get_mut(from), &envelope.message) {
            vehicle.beacon = Some(beacon.clone());
        }
        #[cfg(test)]
        self.operator.iter_mut().for_each(|operator| operator.handle_envelope(self.now, &envelope));
        let radio = |node: usize| {
            let station = (Impairments::default(), self.station_position);
            self.vehicles.get(node).map_or(station, |vehicle| (vehicle.impairments, vehicle.position))
        };
        let (sender, origin) = radio(from);
        if self.blackout || sender.mute {
            return;
        }
        let may_be_answered = !matches!(envelope.message, Message::Beacon(_) | Message::SearchUpdate(_));
        let datagram = Rc::new(Datagram { bytes: datagram.to_vec(), envelope });
        for to in (0..=self.vehicles.len()).filter(|to| *to != from) {
            let (receiver, position) = radio(to);
            if !receiver.deaf
                && receiver.side == sender.side
                && let Some(at) = self.air.carry(self.now, from, to, origin.distance(position))
            {
                self.queue.post(at, to, Rc::clone(&datagram), may_be_answered);
            }
        }
    }
}

impl Vehicle {
    /// Passes bytes along the cable, both ways, until neither end has more to say.
    fn exchange(&mut self, now: Time, datagrams: &mut Vec<Vec<u8>>) {
        loop {
            let from_copter = self.copter.poll_transmit().filter(|_| !self.impairments.cut);
            let Some(daemon) = &mut self.daemon else { return };
            if let Some(bytes) = from_copter {
                let (agent, clock) = daemon.tell(now, || Input::Autopilot(bytes.clone()));
                agent.handle_autopilot_bytes(clock, &bytes);
            }
            match daemon.agent.poll_transmit() {
                Some(Transmit::ToAutopilot(bytes)) if !self.impairments.cut => self.copter.handle_bytes(now, &bytes),
                Some(Transmit::ToAutopilot(_)) => {}
                Some(Transmit::ToPeers(datagram)) => datagrams.push(datagram),
                None => return,
            }
        }
    }
}
