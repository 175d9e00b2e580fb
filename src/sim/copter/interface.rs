//! How the simulator drives an embedded autopilot: bytes and time go in, and bytes and the truth come out.
//!
//! Each call that is given a time first runs the physics up to that time.

use super::ekf::{GLITCH, LANE_STEP_M};
use super::parameters::Parameters;
use super::state::{BANNER, Copter, Task};
use super::streams::Streams;
use crate::geometry::{DVec2, DVec3};
use crate::time::Time;
use crate::vehicle::Mode;

/// The longest step of the physics.
const STEP_S: f64 = 0.02;
/// Below this height a vehicle counts as standing on the ground.
const AIRBORNE_M: f64 = 0.5;
/// The voltage of the battery once one of its three cells has failed.
pub const FAILED_CELL_V: f64 = 9.3;

/// Where a vehicle really is, and who has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Truth {
    pub position: DVec3,
    pub velocity: DVec3,
    /// The height of the ground under the vehicle.
    pub ground_m: f64,
    pub armed: bool,
    /// The vehicle has drifted without a position since it armed.
    pub has_drifted: bool,
    /// How many commands that could move the vehicle have come since a pilot took it, or `None` if no pilot has it.
    pub commands_since_takeover: Option<u64>,
}

impl Truth {
    pub fn is_piloted(&self) -> bool {
        self.commands_since_takeover.is_some()
    }

    /// Whether skein answers for where the vehicle flies. It does even once the daemon is dead, but not for a
    /// pilot, a fall, or a drift without GPS.
    pub fn is_under_skein(&self) -> bool {
        self.armed && !self.is_piloted() && !self.has_drifted
    }

    /// Whether the vehicle is in the air, and skein answers for it.
    pub fn is_steered(&self) -> bool {
        self.is_under_skein() && self.is_airborne()
    }

    /// The height above the ground below if `from_ground`, and otherwise above the origin.
    pub fn height_m(&self, from_ground: bool) -> f64 {
        self.position.z - if from_ground { self.ground_m } else { 0.0 }
    }

    /// Whether the vehicle is in the air, and not only just off the ground.
    pub fn is_airborne(&self) -> bool {
        self.position.z - self.ground_m > AIRBORNE_M
    }

    /// Whether the vehicle is in the air with its motors off.
    pub fn is_falling(&self) -> bool {
        self.is_airborne() && !self.armed
    }

    /// Whether the vehicle is on the ground with its motors off.
    pub fn is_down(&self) -> bool {
        !self.armed && self.position.z <= self.ground_m
    }
}

/// What is done to a vehicle from outside.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VehicleFault {
    /// A pilot centres the sticks and switches to this mode.
    Pilot(Mode),
    /// A pilot arms the vehicle in LOITER, or takes it over, and flies it to this point.
    Launch(DVec3),
    /// The pilot who has the vehicle, if one does, lands it where it is.
    PilotLands,
    /// The motors stop for good.
    Crash,
    /// The battery is left with this share of its charge, if it had more.
    Battery(f64),
    /// The GPS fix is lost, or comes back.
    Gps { lost: bool },
    /// The GPS's position jumps, or comes back.
    Glitch { lasts: bool },
    /// The RTK fix is lost, or comes back.
    Rtk { lost: bool },
    /// The EKF changes to a lane whose barometer reads higher.
    LaneSwitch,
    /// A cell of the battery fails, which its charge does not show.
    Cell,
    /// The motors are disarmed by force, and the autopilot lives on.
    #[cfg(test)]
    MotorsStop,
    /// The pilot holds the throttle at its centre from now on, ready for a takeover.
    #[cfg(test)]
    ThrottleCentred,
    /// The RC receiver is lost, or comes back.
    #[cfg(test)]
    Receiver { lost: bool },
    /// A wind that only this vehicle feels.
    #[cfg(test)]
    Wind(DVec2),
    /// The flight controller starts again. In the air, that is a fall.
    Reboot,
    /// The vehicle is switched off, given a full battery, and switched on.
    FreshBattery,
    /// A person carries the vehicle to this place, and leaves it there switched off.
    CarriedOff(DVec2),
}

impl Copter {
    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        self.advance(now);
        for packet in self.decoder.feed(bytes) {
            if !self.wrecked {
                self.handle_packet(&packet);
            }
        }
    }

    /// Sets a parameter as its owner has, if the autopilot has one of that name.
    pub fn set_parameter(&mut self, name: &str, value: f32) {
        if let Some(index) = Parameters::index_of(name) {
            self.parameters.values[index] = value;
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
        let bytes = self.encoder.poll_transmit();
        if self.wrecked { None } else { bytes }
    }

    pub fn truth(&mut self, now: Time) -> Truth {
        self.advance(now);
        Truth {
            position: self.airframe.position,
            velocity: self.airframe.velocity,
            ground_m: self.airframe.ground_m,
            armed: self.armed.is_some(),
            has_drifted: self.has_drifted,
            commands_since_takeover: self.commands_at_takeover.map(|before| self.commands - before),
        }
    }

    pub fn speed_mps(&mut self, now: Time) -> f64 {
        self.advance(now);
        self.airframe.velocity.length()
    }

    /// How many mode changes, armings, take-offs and setpoints the autopilot has been sent.
    #[cfg(test)]
    pub fn commands_received(&self) -> u64 {
        self.commands
    }

    pub fn suffer(&mut self, now: Time, fault: VehicleFault) {
        self.advance(now);
        match fault {
            VehicleFault::Pilot(mode) => self.take_over(mode),
            VehicleFault::Launch(to) => self.launch(to),
            VehicleFault::PilotLands => {
                if self.commands_at_takeover.is_some() {
                    self.enter(Mode::LAND);
                }
            }
            VehicleFault::Crash => {
                self.wrecked = true;
                self.disarm();
            }
            VehicleFault::Battery(share) => self.airframe.charge = self.airframe.charge.min(share),
            VehicleFault::Gps { lost } => self.failsafes.gps_lost = if lost { Some(now) } else { None },
            #[cfg(test)]
            VehicleFault::Receiver { lost } => self.failsafes.receiver_lost = if lost { Some(now) } else { None },
            #[cfg(test)]
            VehicleFault::Wind(wind) => self.airframe.disturbances.conditions.wind = wind,
            VehicleFault::Glitch { lasts } => self.ekf.glitch = if lasts { GLITCH } else { DVec2::ZERO },
            VehicleFault::Rtk { lost } => self.airframe.disturbances.set_rtk_lost(lost),
            VehicleFault::LaneSwitch => {
                self.reset_estimate(DVec3::Z * LANE_STEP_M);
                self.say("EKF3 lane switch 1");
            }
            VehicleFault::Cell => _ = self.failsafes.cell_failed.get_or_insert(now),
            #[cfg(test)]
            VehicleFault::MotorsStop => self.disarm(),
            #[cfg(test)]
            VehicleFault::ThrottleCentred => self.throttle_low = false,
            VehicleFault::Reboot => self.reboot(now),
            VehicleFault::CarriedOff(to) => {
                self.wrecked = true;
                self.airframe.ground_m = self.airframe.terrain.height_m(to);
                self.airframe.position = to.extend(self.airframe.ground_m);
            }
            VehicleFault::FreshBattery => {
                (self.airframe.charge, self.failsafes.cell_failed) = (1.0, None);
                self.reboot(now);
            }
        }
    }

    fn take_over(&mut self, mode: Mode) {
        self.throttle_low = false;
        if self.armed.is_some() && self.commands_at_takeover.is_none() {
            self.commands_at_takeover = Some(self.commands);
        }
        self.enter(mode);
    }

    /// A vehicle that is wrecked, or that fails its pre-arm checks, stays down.
    fn launch(&mut self, to: DVec3) {
        self.enter(Mode::LOITER);
        self.throttle_low = true;
        if self.wrecked || !self.arm() {
            return;
        }
        self.take_over(Mode::LOITER);
        if self.spool_up(to.z) {
            self.pilots_goal = Some(to);
        } else {
            self.task = Task::Piloted { to };
        }
    }

    fn reboot(&mut self, now: Time) {
        self.disarm();
        self.booted = now;
        self.mode = Mode::STABILIZE;
        self.streams = Streams::new(now);
        self.failsafes.reset();
        self.encoder.send_bytes(BANNER);
    }

    fn advance(&mut self, now: Time) {
        while self.now < now {
            let next = self.now.after(STEP_S).min(now);
            let dt_s = next.since(self.now);
            self.now = next;
            if let Some(jump) = self.ekf.update(next) {
                self.reset_estimate(jump);
            }
            self.check_failsafes();
            let thrust = self.fly(dt_s);
            self.airframe.step(dt_s, thrust);
            if self.airframe.charge <= 0.0 {
                self.disarm();
            }
        }
    }
}
