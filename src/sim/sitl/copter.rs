//! One vehicle on SITL, driven as an embedded one is: bytes, time and faults go in, and bytes and the truth come out.
//!
//! The times that are passed in are the world's. Each call that is given one first waits for the whole fleet to reach it.

use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{CAMERA_FEEDBACK_DATA, HEARTBEAT_DATA, MavCmd, TERRAIN_REQUEST_DATA};

use super::hills;
use super::observer::{Observer, REPORTS};
use super::pilot::Sticks;
use super::surroundings::Surroundings;
use crate::autopilot::codec::Decoder;
use crate::geometry::{DVec3, Frame, Motion};
use crate::runtime::sitl::{CLOCK_PERIOD_S, Interrupted, LinkedSitl, Lockstep};
use crate::sim::copter::{BOOTED_S, FAILED_CELL_V, FORCE_DISARM, Truth, VehicleFault, could_move_vehicle};
use crate::sim::fault::FaultKind;
use crate::sim::scenario::Scenario;
use crate::time::{Every, Time};
use crate::timing::DEAD_RECKONING_S;
use crate::vehicle::Mode;

pub const REBOOT_REFUSAL: &str =
    "--sitl cannot play a `reboot`, since SITL's physics starts again on the pad: remove it, or use `crash`";
/// The first parameter of a command to set one of ArduCopter's own modes.
const CUSTOM_MODE: f32 = 1.0;
/// The mask that names the first battery.
const FIRST_BATTERY: f32 = 1.0;
/// The value of EK3_AFFINITY that gives each lane a barometer of its own.
const OWN_BAROMETERS: f64 = 2.0;
const TERRAIN_REQUEST_PERIOD_S: f64 = 0.5;

/// A pilot's hold on an armed vehicle. It lasts until the vehicle disarms.
struct Takeover {
    mode: Mode,
    /// How many commands the daemon has sent since it was shown the pilot's mode, or `None` until it has been.
    /// Unlike the embedded autopilot, SITL takes a moment to show it.
    commands: Option<u64>,
}

/// One SITL process, and what is done to it.
pub struct SitlCopter {
    lockstep: Rc<RefCell<Lockstep>>,
    index: usize,
    /// What SITL's clock reads at the latest time that was passed in.
    clock: Time,
    step: Every,
    observer: Observer,
    surroundings: Surroundings,
    from_daemon: Decoder,
    sticks: Sticks,
    /// Where the sticks are while no pilot has the vehicle.
    resting_sticks: Sticks,
    takeover: Option<Takeover>,
    /// Where a pilot who has launched the vehicle flies to.
    pilots_goal: Option<DVec3>,
    /// When the GPS fix was lost, or `None` while there is one.
    gps_lost: Option<Time>,
    has_drifted: bool,
    /// The vehicle has crashed, so the autopilot neither hears nor sends.
    is_wrecked: bool,
    /// How many photos the autopilot has confirmed.
    pub photos_taken: u32,
    to_daemon: Decoder,
}

impl SitlCopter {
    /// The vehicle of the instance at `index`, which must be taking commands already.
    pub(super) fn new(lockstep: Rc<RefCell<Lockstep>>, index: usize, scenario: &Scenario, seed: u64) -> Self {
        let frame = Frame::new(scenario.origin);
        let mut sitl = instance(&lockstep, index);
        for (id, period_s) in REPORTS {
            sitl.request(id, period_s);
        }
        if !scenario.terrain.is_flat() {
            sitl.request(TERRAIN_REQUEST_DATA::ID, TERRAIN_REQUEST_PERIOD_S);
        }
        let mut surroundings = Surroundings::new(scenario.disturbances(seed, index), frame, &mut sitl);
        for parameter in scenario.parameters_of(index) {
            surroundings.settings.set(&parameter.name, parameter.value.into(), &mut sitl);
        }
        if scenario.faults.iter().any(|fault| fault.kind == FaultKind::Lane) {
            surroundings.settings.set("EK3_AFFINITY", OWN_BAROMETERS, &mut sitl);
        }
        drop(sitl);
        Self {
            lockstep,
            index,
            clock: Time::ZERO,
            step: Every::new(Time::from_secs(-BOOTED_S), CLOCK_PERIOD_S),
            observer: Observer::new(frame, scenario.terrain.clone()),
            surroundings,
            from_daemon: Decoder::default(),
            sticks: Sticks::THROTTLE_DOWN,
            resting_sticks: Sticks::THROTTLE_DOWN,
            takeover: None,
            pilots_goal: None,
            gps_lost: None,
            has_drifted: false,
            is_wrecked: false,
            photos_taken: 0,
            to_daemon: Decoder::default(),
        }
    }

    pub fn interruption(&self) -> Option<Interrupted> {
        self.lockstep.borrow().interruption.clone()
    }

    /// A parameter that the scenario needs, and that this SITL lacks.
    pub(super) fn unknown_parameter(&self) -> Option<&str> {
        self.surroundings.settings.unknown()
    }

    pub fn advance(&mut self, now: Time) {
        self.clock = now.after(BOOTED_S);
        self.lockstep.borrow_mut().run_until(self.clock);
        self.read_reports();
        if !self.step.due(now) {
            return;
        }
        self.surroundings.tick(self.clock, &mut instance(&self.lockstep, self.index));
        self.move_sticks();
        if self.observer.is_armed {
            self.has_drifted |= self.gps_lost.is_some_and(|lost| self.clock.since(lost) > DEAD_RECKONING_S);
            // SITL would fly on with an empty battery.
            if self.observer.charge <= 0.0 {
                self.stop_motors();
            }
        }
    }

    pub fn poll_timeout(&self) -> Time {
        self.step.next()
    }

    pub fn handle_bytes(&mut self, now: Time, bytes: &[u8]) {
        self.advance(now);
        if self.is_wrecked {
            return;
        }
        let packets = self.from_daemon.feed(bytes);
        if let Some(Takeover { commands: Some(count), .. }) = &mut self.takeover {
            *count += packets.iter().filter(|packet| could_move_vehicle(packet)).count() as u64;
        }
        self.sitl().send_from_daemon(bytes);
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        let bytes: Vec<u8> = std::iter::from_fn(|| self.sitl().poll_for_daemon(self.clock)).flatten().collect();
        if bytes.is_empty() || self.is_wrecked {
            return None;
        }
        let packets = self.to_daemon.feed(&bytes);
        self.photos_taken += packets.iter().filter_map(|packet| packet.read::<CAMERA_FEEDBACK_DATA>()).count() as u32;
        if let Some(Takeover { mode, commands: commands @ None }) = &mut self.takeover {
            let mut heartbeats = packets.into_iter().filter_map(|packet| packet.read());
            if heartbeats.any(|heartbeat: HEARTBEAT_DATA| Mode(heartbeat.custom_mode) == *mode) {
                *commands = Some(0);
            }
        }
        Some(bytes)
    }

    pub fn truth(&mut self, now: Time) -> Truth {
        self.advance(now);
        let motion @ Motion { position, velocity } = self.observer.motion(self.clock);
        Truth {
            position,
            velocity,
            ground_m: self.observer.ground_m(motion),
            armed: self.observer.is_armed && !self.is_wrecked,
            has_drifted: self.has_drifted,
            commands_since_takeover: self.takeover.as_ref().map(|takeover| takeover.commands.unwrap_or(0)),
        }
    }

    pub fn suffer(&mut self, now: Time, fault: VehicleFault) {
        self.advance(now);
        match fault {
            VehicleFault::Pilot(mode) => {
                self.pilots_goal = None;
                self.take_over(mode);
            }
            VehicleFault::Launch(to) => self.launch(to),
            VehicleFault::PilotLands => {
                self.pilots_goal = None;
                if self.takeover.is_some() {
                    self.set_mode(Mode::LAND);
                }
            }
            // SITL cannot be moved.
            VehicleFault::Crash | VehicleFault::CarriedOff(_) => {
                self.is_wrecked = true;
                self.stop_motors();
            }
            VehicleFault::Battery(share) => {
                if share < self.observer.charge {
                    self.sitl().command(MavCmd::MAV_CMD_BATTERY_RESET, FIRST_BATTERY, 100.0 * share as f32);
                }
            }
            VehicleFault::FreshBattery => self.sitl().command(MavCmd::MAV_CMD_BATTERY_RESET, FIRST_BATTERY, 100.0),
            VehicleFault::Gps { lost } => {
                self.gps_lost = lost.then_some(self.clock);
                self.surroundings.set_gps_lost(lost, &mut instance(&self.lockstep, self.index));
            }
            VehicleFault::Glitch { lasts } => {
                self.surroundings.has_glitch = lasts;
                self.surroundings.set_gps_error(&mut instance(&self.lockstep, self.index));
            }
            VehicleFault::Rtk { lost } => self.surroundings.disturbances.set_rtk_lost(lost),
            VehicleFault::LaneSwitch => _ = self.surroundings.parting_since.get_or_insert(self.clock),
            VehicleFault::Cell => self.sitl().set_parameter("SIM_BATT_VOLTAGE", FAILED_CELL_V),
            #[cfg(test)]
            VehicleFault::MotorsStop => self.stop_motors(),
            #[cfg(test)]
            VehicleFault::ThrottleCentred => self.resting_sticks = Sticks::CENTRED,
            VehicleFault::Reboot => self.lockstep.borrow_mut().interruption = Some(Interrupted(REBOOT_REFUSAL.into())),
            #[cfg(test)]
            VehicleFault::Receiver { .. } | VehicleFault::Wind(_) => panic!("no scenario has {fault:?}"),
        }
    }

    fn sitl(&self) -> RefMut<'_, LinkedSitl> {
        instance(&self.lockstep, self.index)
    }

    fn read_reports(&mut self) {
        let was_armed = self.observer.is_armed;
        let mut sitl = instance(&self.lockstep, self.index);
        while let Some(report) = sitl.poll_report(self.clock) {
            self.observer.hear(report.at, &report.value);
            self.surroundings.settings.hear(&report.value);
            if let Some(request) = report.value.read::<TERRAIN_REQUEST_DATA>() {
                hills::answers(&request, &self.observer.terrain, self.observer.frame)
                    .iter()
                    .for_each(|block| sitl.send(block));
            }
        }
        drop(sitl);
        match (was_armed, self.observer.is_armed) {
            (false, true) if self.pilots_goal.is_some() => self.take_over(Mode::LOITER),
            (true, false) => {
                self.takeover = None;
                self.pilots_goal = None;
                self.has_drifted = false;
            }
            _ => {}
        }
    }

    fn take_over(&mut self, mode: Mode) {
        if self.observer.is_armed {
            self.takeover.get_or_insert(Takeover { mode, commands: None });
        }
        // With the throttle still down, the vehicle would sink.
        self.move_sticks();
        self.set_mode(mode);
    }

    /// A vehicle that is wrecked, or that fails its pre-arm checks, stays down.
    fn launch(&mut self, to: DVec3) {
        if self.is_wrecked {
            return;
        }
        self.pilots_goal = Some(to);
        self.take_over(Mode::LOITER);
        if !self.observer.is_armed {
            self.sitl().command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, 1.0, 0.0);
        }
    }

    fn move_sticks(&mut self) {
        let sticks = match (&self.takeover, self.pilots_goal) {
            (None, _) => self.resting_sticks,
            (Some(_), None) => Sticks::CENTRED,
            (Some(_), Some(to)) => Sticks::towards(to, self.observer.motion(self.clock), self.observer.yaw),
        };
        if sticks != self.sticks {
            self.sticks = sticks;
            self.sitl().set_rc_channels(sticks.pulses_us());
        }
    }

    fn set_mode(&mut self, mode: Mode) {
        self.sitl().command(MavCmd::MAV_CMD_DO_SET_MODE, CUSTOM_MODE, mode.0 as f32);
    }

    fn stop_motors(&mut self) {
        self.sitl().command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, 0.0, FORCE_DISARM);
    }
}

fn instance(lockstep: &RefCell<Lockstep>, index: usize) -> RefMut<'_, LinkedSitl> {
    RefMut::map(lockstep.borrow_mut(), |lockstep| &mut lockstep.instances[index])
}
