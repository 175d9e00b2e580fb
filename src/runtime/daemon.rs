//! Drives one agent with a real cable, a real network and a real clock.

use std::path::PathBuf;
use std::pin::pin;

use anyhow::Result;

use super::mavlink_link::{MavlinkLink, Peer};
use super::recorder::{JsonlWriter, Tlog};
use super::sensors::Sensors;
use super::systemd::SystemdNotifier;
use super::{Clock, Network, RadioFaults, Role, Transport, new_session};
use crate::agent::{Agent, Settings, Transmit};
use crate::autopilot::Framer;
use crate::config::{Endpoint, LogConfig, VehicleConfig};
use crate::log::{Entry, PlanRecord, Record, StateRecord};
use crate::protocol::{FlightId, Key};
use crate::time::{Every, Time};

const STATE_S: f64 = 0.2;

pub struct Daemon {
    pub settings: Settings,
    pub key: Key,
    pub autopilot: Endpoint,
    pub transport: Transport,
    pub passthrough: Option<Endpoint>,
    /// The socket for sensor programs.
    pub sensor: Option<PathBuf>,
    pub log: LogConfig,
    pub jammer: RadioFaults,
    /// It has the process to itself, and so runs in real time and speaks for it to systemd.
    pub is_service: bool,
}

impl Daemon {
    pub fn new(config: &VehicleConfig, key: Key) -> Self {
        Self {
            settings: config.settings(),
            key,
            autopilot: config.endpoint(),
            transport: Transport::new(&config.network, Role::Vehicle),
            passthrough: config.passthrough.endpoint.clone(),
            sensor: config.sensor.socket.clone(),
            log: config.log.clone(),
            jammer: RadioFaults::default(),
            is_service: false,
        }
    }

    /// Runs until it is dropped. It sends nothing on the way out: an airborne vehicle is left to its
    /// autopilot's failsafe, exactly as if the daemon had died.
    pub async fn run(self) -> Result<()> {
        let (clock, source) = (Clock::start(), format!("vehicle-{}", self.settings.id));
        let mut agent = Agent::new(clock.now(), self.settings, &self.key, new_session()?);
        let (mut cable, network) =
            (MavlinkLink::open(self.autopilot, Peer::Autopilot), Network::patient(self.transport));
        let mut network = if self.is_service { network.with_tray() } else { network };
        let hear_beacons = |network: &mut Network, agent: &mut Agent| {
            network.empty_tray(|at, beacon| _ = agent.handle_datagram(clock.at(at), &self.jammer.scramble(beacon)));
        };
        let mut tap = MavlinkTee {
            ground_station: self.passthrough.map(|endpoint| MavlinkLink::open(endpoint, Peer::GroundStation)),
            tlog: Tlog::open(clock.now(), &self.log, &source, 0.5),
            framers: Default::default(),
        };
        let mut sensors = self.sensor.map(|path| Sensors::open(clock.now(), &path)).transpose()?;
        let chronicle = JsonlWriter::open(clock.now(), &self.log, &source, 0.5);
        let mut diary = AgentLogger { chronicle, states: Every::new(agent.poll_timeout(), STATE_S), charted: None };
        let mut supervisor = self.is_service.then(|| SystemdNotifier::greet(clock.now()));
        let (mut deadline, mut alarm) = (agent.poll_timeout(), pin!(clock.reach(agent.poll_timeout())));
        loop {
            // In this order, so that a flood of datagrams cannot starve the control loop.
            tokio::select! {
                biased;
                Some(bytes) = cable.receive() => {
                    agent.handle_autopilot_bytes(clock.now(), &bytes);
                    tap.came_from_autopilot(clock.now(), &bytes);
                }
                () = &mut alarm => {}
                (datagram, from) = network.receive() => {
                    let datagram = self.jammer.scramble(datagram).into_owned();
                    hear_beacons(&mut network, &mut agent);
                    network.acknowledge(from, agent.handle_datagram(clock.now(), &datagram));
                }
                frames = tap.receive() => frames.iter().for_each(|frame| agent.handle_passthrough(frame)),
                () = Sensors::stir(&mut sensors) => tokio::task::yield_now().await,
            }
            if clock.now() >= deadline {
                hear_beacons(&mut network, &mut agent);
                agent.handle_timeout(clock.now());
            }
            let now = clock.now();
            sensors.iter_mut().for_each(|sensors| sensors.serve(now, &mut agent));
            while let Some(transmit) = agent.poll_transmit() {
                match transmit {
                    Transmit::ToAutopilot(bytes) => {
                        tap.went_to_autopilot(now, &bytes);
                        cable.send(bytes);
                    }
                    Transmit::ToPeers(_) if self.jammer.is_mute() => {}
                    Transmit::ToPeers(datagram) => network.send(&self.jammer.scramble(&datagram)),
                }
            }
            diary.keep(now, &mut agent);
            supervisor.iter_mut().for_each(|supervisor| supervisor.report(now, &agent));
            let next = network.tray_due().map(|due| clock.at(due)).into_iter().fold(agent.poll_timeout(), Time::min);
            if std::mem::replace(&mut deadline, next) != next {
                alarm.set(clock.reach(deadline));
            }
        }
    }
}

/// Copies the MAVLink conversation, frame by frame, to the `.tlog` and to a ground station.
struct MavlinkTee {
    ground_station: Option<MavlinkLink>,
    tlog: Option<Tlog>,
    /// From the autopilot, to it, and from the ground station.
    framers: [Framer; 3],
}

impl MavlinkTee {
    fn came_from_autopilot(&mut self, now: Time, bytes: &[u8]) {
        let frames = self.record(now, 0, bytes);
        if let Some(ground_station) = self.ground_station.as_ref().filter(|_| !frames.is_empty()) {
            ground_station.send(frames.concat());
        }
    }

    fn went_to_autopilot(&mut self, now: Time, bytes: &[u8]) {
        self.record(now, 1, bytes);
    }

    fn record(&mut self, now: Time, framer: usize, bytes: &[u8]) -> Vec<Vec<u8>> {
        let frames = self.framers[framer].feed(bytes);
        if let Some(tlog) = &mut self.tlog {
            frames.iter().for_each(|frame| tlog.write(now, frame));
        }
        frames
    }

    async fn receive(&mut self) -> Vec<Vec<u8>> {
        match async { self.ground_station.as_mut()?.receive().await }.await {
            Some(bytes) => self.framers[2].feed(&bytes),
            None => std::future::pending().await,
        }
    }
}

/// Logs what the agent says and does.
struct AgentLogger {
    chronicle: Option<JsonlWriter>,
    states: Every,
    charted: Option<FlightId>,
}

impl AgentLogger {
    fn keep(&mut self, now: Time, agent: &mut Agent) {
        let mut entries = Vec::new();
        while let Some(event) = agent.poll_event() {
            tracing::info!("{event}");
            entries.push(Entry::Event { text: format!("{}: {event}", agent.id()), alarm: event.is_alarm() });
        }
        let Some(chronicle) = &mut self.chronicle else { return };
        if self.states.due(now) {
            let beacon = agent.beacon(now);
            let flight = beacon.planned_flight().map(|(flight, _)| flight);
            let is_new = std::mem::replace(&mut self.charted, flight) != flight;
            entries.extend(
                flight.filter(|_| is_new).and_then(|id| Some(Entry::Plan(PlanRecord::of(id, &agent.flight_plan()?)))),
            );
            entries.push(Entry::State(StateRecord::new(&beacon, 0.0)));
        }
        chronicle.write(&entries.into_iter().map(|entry| Record::new(now.secs(), entry)).collect::<Vec<_>>());
    }
}
