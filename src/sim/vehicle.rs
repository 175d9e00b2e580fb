//! One vehicle of the simulated fleet: an autopilot, a daemon, and the autopilot link between them.
//!
//! Each daemon has a clock of its own, with its own zero and rate. The times that are passed in are the world's.

use std::sync::Arc;

use std::rc::Rc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::any_copter::AnyCopter;
use super::replay::{Datagram, Input, InputRecording};
use crate::agent::{Agent, Settings, Transmit};
use crate::geometry::DVec3;
use crate::protocol::{Beacon, DeliveryStatus, FormationStatus, FreeFlightStatus, Key, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The most that a daemon's clock runs fast or slow by, which is a cheap crystal's error.
const CLOCK_ERROR: f64 = 50e-6;
/// The most that a daemon's clock reads when the world's reads zero.
const MAX_CLOCK_OFFSET_S: f64 = 1000.0;
/// A daemon is woken this much late, so that its own clock has certainly reached the timeout despite rounding.
const WAKE_LATE_S: f64 = 2e-6;

/// What is wrong with one vehicle's radio and autopilot link.
#[derive(Clone, Copy, Default)]
pub struct Impairments {
    /// The radio does not send.
    pub mute: bool,
    /// The radio does not receive.
    pub deaf: bool,
    /// The autopilot link is cut.
    pub cut: bool,
    /// Only radios on the same side of a partition hear each other. The ground station is on side 0.
    pub side: u32,
}

/// A running daemon: the agent, and its computer's clock.
pub struct Daemon {
    pub agent: Agent,
    offset_s: f64,
    rate: f64,
    /// All that the agent has been handed, or `None` if that is not recorded.
    pub recording: Option<InputRecording>,
}

impl Daemon {
    /// Starts a daemon with a clock and a session that are drawn from `random`.
    pub fn start(now: Time, settings: Settings, key: &'static Key, is_recorded: bool, random: &mut ChaCha8Rng) -> Self {
        let offset_s = random.random_range(0.0..MAX_CLOCK_OFFSET_S);
        let rate = 1.0 + random.random_range(-CLOCK_ERROR..CLOCK_ERROR);
        let started = Time::from_secs(offset_s + now.secs() * rate);
        let session = Session(random.random());
        let mut daemon = Self { agent: Agent::new(started, settings, key, session), offset_s, rate, recording: None };
        if is_recorded {
            daemon.recording = Some(InputRecording { started, settings, key, session, inputs: Vec::new() });
        }
        daemon
    }

    /// What the daemon's own clock reads.
    pub fn clock(&self, now: Time) -> Time {
        Time::from_secs(self.offset_s + now.secs() * self.rate)
    }

    pub fn handle_datagram(&mut self, now: Time, datagram: &Rc<Datagram>) {
        let clock = self.clock(now);
        self.record(clock, || Input::Datagram(Rc::clone(datagram)));
        self.agent.handle_envelope(clock, &datagram.envelope);
    }

    fn handle_autopilot_bytes(&mut self, now: Time, bytes: &[u8]) {
        let clock = self.clock(now);
        self.record(clock, || Input::Autopilot(bytes.to_vec()));
        self.agent.handle_autopilot_bytes(clock, bytes);
    }

    fn handle_timeout(&mut self, now: Time) {
        let clock = self.clock(now);
        self.record(clock, || Input::Timeout);
        self.agent.handle_timeout(clock);
    }

    fn poll_timeout(&self) -> Time {
        Time::from_secs((self.agent.poll_timeout().secs() - self.offset_s) / self.rate + WAKE_LATE_S)
    }

    fn record(&mut self, clock: Time, input: impl FnOnce() -> Input) {
        if let Some(recording) = &mut self.recording {
            recording.inputs.push((clock, input()));
        }
    }
}

/// One vehicle, with all that it carries.
pub struct Vehicle {
    pub id: VehicleId,
    /// What the next daemon on this vehicle is started with.
    pub settings: Settings,
    pub copter: AnyCopter,
    pub impairments: Impairments,
    /// The last beacon that the daemon sent, heard or not, or `None` while the daemon is dead.
    pub beacon: Option<Arc<Beacon>>,
    /// `None` while the daemon is dead.
    pub(super) daemon: Option<Daemon>,
    /// The true position, as of the latest frame.
    pub position: DVec3,
}

impl Vehicle {
    pub fn formation_status(&self) -> Option<&FormationStatus> {
        self.beacon.as_ref()?.formation()
    }

    pub fn delivery_status(&self) -> Option<&DeliveryStatus> {
        self.beacon.as_ref()?.delivery()
    }

    pub fn free_flight_status(&self) -> Option<&FreeFlightStatus> {
        self.beacon.as_ref()?.free_flight()
    }

    pub(super) fn handle_timeout(&mut self, now: Time) {
        self.copter.handle_timeout(now);
        if let Some(daemon) = &mut self.daemon {
            daemon.handle_timeout(now);
        }
    }

    /// When the autopilot or the daemon must next be run.
    pub(super) fn poll_timeout(&self) -> Time {
        let autopilot = self.copter.poll_timeout();
        self.daemon.as_ref().map_or(autopilot, |daemon| daemon.poll_timeout().min(autopilot))
    }

    /// Passes bytes along the autopilot link, both ways, until neither end has more to send. Returns the datagrams
    /// that the daemon has for the radio.
    pub(super) fn exchange(&mut self, now: Time) -> Vec<Vec<u8>> {
        let is_linked = !self.impairments.cut;
        let mut datagrams = Vec::new();
        loop {
            let from_autopilot = self.copter.poll_transmit();
            let Some(daemon) = &mut self.daemon else { return datagrams };
            if is_linked && let Some(bytes) = from_autopilot {
                daemon.handle_autopilot_bytes(now, &bytes);
            }
            match daemon.agent.poll_transmit() {
                Some(Transmit::ToAutopilot(bytes)) if is_linked => self.copter.handle_bytes(now, &bytes),
                Some(Transmit::ToAutopilot(_)) => {}
                Some(Transmit::ToPeers(datagram)) => datagrams.push(datagram),
                None => return datagrams,
            }
        }
    }
}
