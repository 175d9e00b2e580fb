//! Drives one agent with a real autopilot link, a real network and a real clock.
//!
//! The loop serves the autopilot and the agent's timer before the network, so a flood of datagrams cannot starve it.

use std::path::PathBuf;
use std::pin::pin;
use std::time::Duration;

use anyhow::Result;
use tokio::time::timeout;

use super::agent_logger::AgentLogger;
use super::clock::Clock;
use super::first_values_file::FirstValuesFile;
use super::mavlink_link::{FarEnd, MavlinkLink};
use super::mavlink_tee::MavlinkTee;
use super::network::{FleetNetwork, UdpNetwork};
use super::random::new_session;
use super::recorder::{JsonlWriter, Tlog};
use super::sensors::SensorSocket;
use super::systemd::SystemdNotifier;
use super::transport::{PortRole, Transport};
use crate::agent::{Agent, Settings, Transmit};
use crate::autopilot::FirstValues;
use crate::config::{Endpoint, LogConfig, VehicleConfig};
use crate::protocol::Key;
use crate::time::Time;

/// The `.jsonl` log and the `.tlog` each get this share of the logs' size cap.
const LOG_CAP_SHARE: f64 = 0.5;
/// A tick that is later than this comes after a stall of the daemon.
const STALL_S: f64 = 0.2;
/// What has waited through a stall comes with no pause as long as this, and in no more than [`MAX_WAITING_READS`].
const WAITING_PAUSE: Duration = Duration::from_millis(3);
const MAX_WAITING_READS: usize = 64;

/// All that one vehicle's daemon needs in order to run.
pub struct Daemon {
    pub settings: Settings,
    pub key: Key,
    pub autopilot: Endpoint,
    pub transport: Transport,
    /// Where a ground station, such as Mission Planner, gets the autopilot's MAVLink.
    pub passthrough: Option<Endpoint>,
    /// The socket for sensor programs.
    pub sensor: Option<PathBuf>,
    pub log: LogConfig,
    /// Where the parameters' first values are kept, or `None` to keep them in memory, for a simulated vehicle.
    pub first_values: Option<FirstValuesFile>,
    /// Whether the daemon has the process to itself. If so, it runs in real time and reports to systemd.
    pub is_service: bool,
}

impl Daemon {
    pub fn new(config: &VehicleConfig, key: Key) -> Self {
        Self {
            settings: config.settings(),
            key,
            autopilot: config.endpoint(),
            transport: Transport::new(&config.network, PortRole::Vehicle),
            passthrough: config.passthrough.endpoint.clone(),
            sensor: config.sensor.socket.clone(),
            log: config.log.clone(),
            first_values: None,
            is_service: false,
        }
    }

    /// Runs until it is dropped. It sends nothing on the way out: an airborne vehicle is left to its
    /// autopilot's failsafe, exactly as if the daemon had died.
    pub async fn run(self) -> Result<()> {
        self.run_with_network(|network| network).await
    }

    /// The same as [`Self::run`], on whatever `wrap` makes of the daemon's network.
    pub async fn run_with_network<N: FleetNetwork>(self, wrap: impl FnOnce(UdpNetwork) -> N) -> Result<()> {
        let clock = Clock::start();
        let log_name = format!("vehicle-{}", self.settings.id);
        let mut agent = Agent::new(clock.now(), self.settings, &self.key, new_session()?);
        let first_values = self.first_values;
        if let Some(file) = &first_values {
            *agent.first_values() = FirstValues::loaded(file.read()?);
        }
        let autopilot = MavlinkLink::open(self.autopilot, FarEnd::Autopilot);
        let mut network = UdpNetwork::open_lazily(self.transport);
        if self.is_service {
            network.queue_beacons();
        }
        let tee = MavlinkTee::new(self.passthrough, Tlog::open(clock.now(), &self.log, &log_name, LOG_CAP_SHARE));
        let sensors = self.sensor.map(|path| SensorSocket::open(clock.now(), &path)).transpose()?;
        let jsonl = JsonlWriter::open(clock.now(), &self.log, &log_name, LOG_CAP_SHARE);
        let logger = AgentLogger::new(agent.poll_timeout(), jsonl);
        let systemd = if self.is_service { Some(SystemdNotifier::announce_ready(clock.now())) } else { None };
        ControlLoop { clock, agent, autopilot, network: wrap(network), tee, sensors, logger, first_values, systemd }
            .run()
            .await
    }
}

/// A running daemon: the agent, and everything that it talks to.
struct ControlLoop<N> {
    clock: Clock,
    agent: Agent,
    autopilot: MavlinkLink,
    network: N,
    tee: MavlinkTee,
    sensors: Option<SensorSocket>,
    logger: AgentLogger,
    first_values: Option<FirstValuesFile>,
    systemd: Option<SystemdNotifier>,
}

impl<N: FleetNetwork> ControlLoop<N> {
    async fn run(&mut self) -> Result<()> {
        let clock = self.clock;
        let mut deadline = self.agent.poll_timeout();
        let mut timer = pin!(clock.sleep_until(deadline));
        loop {
            // The branches are tried in this order, so that a flood of datagrams cannot starve the control loop.
            tokio::select! {
                biased;
                Some(bytes) = self.autopilot.receive() => self.handle_autopilot_bytes(&bytes),
                () = &mut timer => {}
                (datagram, from) = self.network.receive() => {
                    self.handle_queued_beacons();
                    let reception = self.agent.handle_datagram(clock.now(), &datagram);
                    self.network.acknowledge(from, reception);
                }
                frames = self.tee.receive_from_ground_station() => {
                    for frame in &frames {
                        if let Some(answer) = self.agent.handle_passthrough(clock.now(), frame) {
                            self.tee.answer_ground_station(answer);
                        }
                    }
                }
                () = SensorSocket::readable(&mut self.sensors) => tokio::task::yield_now().await,
            }
            if clock.now().since(deadline) > STALL_S {
                self.read_what_waits().await;
            }
            if clock.now() >= deadline {
                self.handle_queued_beacons();
                self.agent.handle_timeout(clock.now());
            }
            self.flush(clock.now());
            let next_deadline = self.next_deadline();
            if next_deadline != deadline {
                deadline = next_deadline;
                timer.set(clock.sleep_until(deadline));
            }
        }
    }

    fn handle_autopilot_bytes(&mut self, bytes: &[u8]) {
        self.agent.handle_autopilot_bytes(self.clock.now(), bytes);
        self.tee.came_from_autopilot(self.clock.now(), bytes);
    }

    /// Reads what the autopilot has sent during a stall, which would otherwise be taken for the autopilot's silence.
    async fn read_what_waits(&mut self) {
        for _ in 0..MAX_WAITING_READS {
            let Ok(Some(bytes)) = timeout(WAITING_PAUSE, self.autopilot.receive()).await else { return };
            self.handle_autopilot_bytes(&bytes);
        }
    }

    fn handle_queued_beacons(&mut self) {
        self.network.drain_beacons(|arrival, beacon| {
            self.agent.handle_datagram(self.clock.at(arrival), beacon);
        });
    }

    /// Serves the sensor programs, then sends and logs all that the agent has ready.
    fn flush(&mut self, now: Time) {
        if let Some(sensors) = &mut self.sensors {
            sensors.serve(now, &mut self.agent);
        }
        while let Some(transmit) = self.agent.poll_transmit() {
            match transmit {
                Transmit::ToAutopilot(bytes) => {
                    self.tee.went_to_autopilot(now, &bytes);
                    self.autopilot.send(bytes);
                }
                Transmit::ToPeers(datagram) => self.network.send(&datagram),
            }
        }
        if let Some(file) = &self.first_values {
            self.agent.first_values().save(|values| file.write(values));
        }
        self.logger.log(now, &mut self.agent);
        if let Some(systemd) = &mut self.systemd {
            systemd.report(now, &self.agent);
        }
    }

    fn next_deadline(&self) -> Time {
        let tick = self.agent.poll_timeout();
        match self.network.drain_deadline() {
            Some(drain) => tick.min(self.clock.at(drain)),
            None => tick,
        }
    }
}
