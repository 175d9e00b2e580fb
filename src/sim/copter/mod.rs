//! The embedded autopilot: a stand-in for ArduCopter 4.6 that speaks real MAVLink bytes, free of I/O.
//!
//! It is no kinder than the real one. It boots slowly, sends nothing unasked, refuses what ArduCopter
//! refuses, and starts with ArduCopter's unsafe defaults.

mod airframe;
mod commands;
mod controller;
mod failsafes;
mod flying;
mod parameters;
mod reports;
#[cfg(test)]
mod tests;

pub use airframe::Conditions;
use rand_chacha::ChaCha8Rng;
pub use reports::GROUND_ABOVE_SEA_M;

use self::airframe::Airframe;
use self::controller::Controller;
use self::failsafes::Failsafes;
use self::flying::Task;
use self::parameters::Parameters;
use self::reports::Streams;
use crate::autopilot::codec::{Decoder, Encoder};
use crate::geometry::{DVec2, DVec3, Frame, Motion};
use crate::time::Time;
use crate::vehicle::Mode;

/// How long after power-on it refuses to arm.
pub const BOOT_S: f64 = 40.0;
const STEP_S: f64 = 0.02;
const BANNER: &[u8] = b"\n\nInit ArduCopter V4.6.2 (skein embedded)\n\nFree RAM: 131072\n";

/// Where a vehicle really is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    pub position: DVec3,
    pub armed: bool,
    /// While a pilot has it: how many commands that could move it have come since.
    pub commands_since_takeover: Option<u64>,
}

/// What is done to a vehicle from outside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VehicleFault {
    /// A pilot centres the sticks and switches to this mode.
    Pilot(Mode),
    /// The pilot who has it, if one does, lands it there.
    PilotLands,
    /// The motors stop for good.
    Crash,
    /// The battery is left with this share of its charge, if it had more.
    Battery(f64),
    Gps {
        lost: bool,
    },
    #[cfg(test)]
    Receiver {
        lost: bool,
    },
    /// A wind that only this vehicle feels.
    #[cfg(test)]
    Wind(DVec2),
    /// The flight controller starts again. In the air, that is a fall.
    Reboot,
}

pub struct Copter {
    system: u8,
    frame: Frame,
    airframe: Airframe,
    controller: Controller,
    parameters: Parameters,
    failsafes: Failsafes,
    streams: Streams,
    decoder: Decoder,
    encoder: Encoder,
    /// How far the physics has been run.
    now: Time,
    booted: Time,
    mode: Mode,
    task: Task,
    armed: Option<Time>,
    wrecked: bool,
    /// SITL's simulated transmitter rests with its throttle stick down.
    throttle_low: bool,
    /// As the autopilot believes them to be. Home is reset at arming, and the EKF's origin never.
    origin: DVec3,
    home: DVec3,
    /// How many commands that could move the vehicle have been received.
    commands: u64,
    /// How many had been when a pilot took over, while armed.
    taken_over: Option<u64>,
    /// Each command to a gripper or a servo that it has accepted.
    #[cfg(test)]
    pub payload: Vec<(Time, [f32; 2])>,
}

impl Copter {
    /// `booted` may be in the past, for one that is ready sooner.
    pub fn new(system: u8, frame: Frame, pad: DVec2, conditions: Conditions, booted: Time, random: ChaCha8Rng) -> Self {
        let airframe = Airframe::new(pad, conditions, random);
        let origin = (pad + airframe.gps_error).extend(0.0);
        let now = booted.max(Time::ZERO);
        let mut encoder = Encoder::new(system, 1);
        encoder.send_bytes(BANNER);
        Self {
            system,
            frame,
            // Until arming resets it, home is off by what the barometer has drifted.
            home: origin + DVec3::Z * airframe.barometer_error_m / 3.0,
            origin,
            airframe,
            controller: Controller::default(),
            parameters: Parameters::new(),
            failsafes: Failsafes::default(),
            streams: Streams::new(now),
            decoder: Decoder::default(),
            encoder,
            now,
            booted,
            mode: Mode::STABILIZE,
            task: Task::Landed { since: now },
            armed: None,
            wrecked: false,
            throttle_low: true,
            commands: 0,
            taken_over: None,
            #[cfg(test)]
            payload: Vec::new(),
        }
    }

    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        self.advance(now);
        for packet in self.decoder.feed(bytes) {
            if !self.wrecked {
                self.obey(&packet);
            }
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.advance(now);
        while let Some(id) = self.streams.due(now) {
            self.report(id);
        }
    }

    pub fn poll_timeout(&self) -> Time {
        self.streams.next()
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.encoder.poll_transmit().filter(|_| !self.wrecked)
    }

    pub fn truth(&mut self, now: Time) -> Truth {
        self.advance(now);
        let commands_since_takeover = self.taken_over.map(|before| self.commands - before);
        Truth { position: self.airframe.position, armed: self.armed.is_some(), commands_since_takeover }
    }

    pub fn speed_mps(&mut self, now: Time) -> f64 {
        self.advance(now);
        self.airframe.velocity.length()
    }

    /// How many mode changes, armings, take-offs and targets it has been sent.
    #[cfg(test)]
    pub fn commands_received(&self) -> u64 {
        self.commands
    }

    pub fn suffer(&mut self, now: Time, mishap: VehicleFault) {
        self.advance(now);
        match mishap {
            VehicleFault::Pilot(mode) => {
                self.throttle_low = false;
                self.taken_over = self.taken_over.or(self.armed.map(|_| self.commands));
                self.enter(mode);
            }
            VehicleFault::PilotLands => self.taken_over.into_iter().for_each(|_| self.enter(Mode::LAND)),
            VehicleFault::Crash => {
                self.wrecked = true;
                self.disarm();
            }
            VehicleFault::Battery(share) => self.airframe.charge = self.airframe.charge.min(share),
            VehicleFault::Gps { lost } => self.failsafes.gps_lost = lost.then_some(now),
            #[cfg(test)]
            VehicleFault::Receiver { lost } => self.failsafes.receiver_lost = lost.then_some(now),
            #[cfg(test)]
            VehicleFault::Wind(wind) => self.airframe.conditions.wind = wind,
            VehicleFault::Reboot => {
                self.disarm();
                (self.booted, self.mode, self.streams) = (now, Mode::STABILIZE, Streams::new(now));
                self.failsafes.reset();
                self.encoder.send_bytes(BANNER);
            }
        }
    }

    fn advance(&mut self, now: Time) {
        while self.now < now {
            let next = self.now.after(STEP_S).min(now);
            let dt_s = next.since(self.now);
            self.now = next;
            self.watch();
            let thrust = self.fly(dt_s);
            self.airframe.step(dt_s, thrust);
            if self.airframe.charge <= 0.0 {
                self.disarm();
            }
        }
    }

    /// Where the autopilot believes that it is.
    fn estimate(&self) -> Motion {
        Motion {
            position: self.airframe.position + self.airframe.gps_error.extend(0.0),
            velocity: self.airframe.velocity,
        }
    }

    fn disarm(&mut self) {
        if self.armed.take().is_some() {
            (self.task, self.taken_over) = (Task::Landed { since: self.now }, None);
            self.say("Disarming motors");
        }
    }
}
