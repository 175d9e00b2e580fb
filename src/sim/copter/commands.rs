//! What the embedded autopilot does with each message that it is sent, refusals included.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, COMMAND_ACK_DATA, COMMAND_LONG_DATA, HEARTBEAT_DATA, MavCmd, MavFrame, MavResult,
    MavSeverity, OPEN_DRONE_ID_SYSTEM_DATA, PARAM_REQUEST_LIST_DATA, PARAM_REQUEST_READ_DATA, PARAM_SET_DATA,
    PositionTargetTypemask as Ignore, RC_CHANNELS_OVERRIDE_DATA, SET_POSITION_TARGET_GLOBAL_INT_DATA,
    SET_POSITION_TARGET_LOCAL_NED_DATA, SETUP_SIGNING_DATA,
};

use super::controller::Goal;
use super::parameters::{Parameter, Parameters, TABLE};
use super::state::{Copter, Task};
use crate::autopilot::codec::{Packet, text_of};
use crate::geometry::{DVec2, DVec3, LatLon};
use crate::vehicle::Mode;

/// The motors are held still this long after arming.
const ARMING_DELAY_S: f64 = 2.0;
/// From a take-off command until the motors give lift.
const SPOOL_UP_S: f64 = 1.64;
/// The second parameter of a command to disarm even in the air.
pub const FORCE_DISARM: f32 = 21196.0;
/// The bit of RC_OPTIONS that refuses an arming unless the throttle is down.
const ARM_AT_LOW_THROTTLE: u32 = 5;
const ALL_SYSTEMS: u8 = 0;
/// MAV_FRAME_GLOBAL_RELATIVE_ALT and its `_INT` twin, which both count heights from home.
const FRAMES_FROM_HOME: [u8; 2] = [3, 6];
/// The outputs that can drive a servo. The first four drive the motors.
const SERVO_OUTPUTS: std::ops::RangeInclusive<f32> = 5.0..=32.0;

/// A setpoint as it was sent, but in metres east, north and up.
struct SentSetpoint {
    has_known_frame: bool,
    ignore: Ignore,
    position: DVec3,
    velocity: DVec3,
    acceleration: DVec3,
}

impl Copter {
    pub(super) fn handle_packet(&mut self, packet: &Packet) {
        if !self.admits(packet) {
            return;
        }
        if let Some(setpoint) = packet.read::<SET_POSITION_TARGET_LOCAL_NED_DATA>() {
            self.handle_local_setpoint(&setpoint);
        } else if let Some(setpoint) = packet.read::<SET_POSITION_TARGET_GLOBAL_INT_DATA>() {
            self.handle_global_setpoint(&setpoint);
        } else if packet.id == HEARTBEAT_DATA::ID {
            self.handle_heartbeat(packet.system);
        } else if let Some(command) = packet.read::<COMMAND_LONG_DATA>() {
            self.handle_command(packet, &command);
        } else if let Some(request) = packet.read::<PARAM_REQUEST_READ_DATA>() {
            self.handle_parameter_read(&request);
        } else if let Some(request) = packet.read::<PARAM_SET_DATA>() {
            self.handle_parameter_set(&request);
        } else if let Some(request) = packet.read::<PARAM_REQUEST_LIST_DATA>() {
            self.handle_parameter_list(&request);
        } else if let Some(sticks) = packet.read::<RC_CHANNELS_OVERRIDE_DATA>() {
            self.handle_overrides(packet.system, &sticks);
        } else if let Some(system) = packet.read::<OPEN_DRONE_ID_SYSTEM_DATA>() {
            self.failsafes.operator_located =
                ([system.operator_latitude, system.operator_longitude] != [0, 0]).then_some(self.now);
        } else if let Some(setup) = packet.read::<SETUP_SIGNING_DATA>() {
            self.set_up_signing(&setup);
        } else {
            self.handle_fence_packet(packet);
        }
    }

    fn is_addressed(&self, system: u8) -> bool {
        system == ALL_SYSTEMS || system == self.system
    }

    fn handle_heartbeat(&mut self, sender: u8) {
        if f64::from(sender) == self.parameters.get(Parameter::SYSID_MYGCS) {
            self.failsafes.ground_station_heard = Some(self.now);
        }
    }

    /// Sticks are taken only from the ground station, and count as its heartbeat.
    fn handle_overrides(&mut self, sender: u8, sticks: &RC_CHANNELS_OVERRIDE_DATA) {
        self.handle_heartbeat(sender);
        if f64::from(sender) == self.parameters.get(Parameter::SYSID_MYGCS) {
            self.failsafes.overrides_us =
                Some([sticks.chan1_raw, sticks.chan2_raw, sticks.chan3_raw, sticks.chan4_raw]);
        }
    }

    fn handle_local_setpoint(&mut self, sent: &SET_POSITION_TARGET_LOCAL_NED_DATA) {
        if !self.is_addressed(sent.target_system) {
            return;
        }
        self.yaw_rad = sent.yaw;
        self.handle_setpoint(&SentSetpoint {
            has_known_frame: sent.coordinate_frame == MavFrame::MAV_FRAME_LOCAL_NED,
            ignore: sent.type_mask,
            position: self.origin + from_ned(sent.x, sent.y, sent.z),
            velocity: from_ned(sent.vx, sent.vy, sent.vz),
            acceleration: from_ned(sent.afx, sent.afy, sent.afz),
        });
    }

    fn handle_global_setpoint(&mut self, sent: &SET_POSITION_TARGET_GLOBAL_INT_DATA) {
        if !self.is_addressed(sent.target_system) {
            return;
        }
        let place = self.frame.to_local(LatLon::from_e7([sent.lat_int, sent.lon_int]));
        self.handle_setpoint(&SentSetpoint {
            has_known_frame: FRAMES_FROM_HOME.contains(&(sent.coordinate_frame as u8)),
            ignore: sent.type_mask,
            position: place.extend(self.home.z + f64::from(sent.alt)),
            velocity: from_ned(sent.vx, sent.vy, sent.vz),
            // ArduCopter ignores the acceleration of a global setpoint.
            acceleration: DVec3::ZERO,
        });
    }

    fn handle_setpoint(&mut self, sent: &SentSetpoint) {
        self.commands += 1;
        let position = sent.unless_ignored(sent.position, Ignore::POSITION_TARGET_TYPEMASK_X_IGNORE);
        let velocity =
            sent.unless_ignored(sent.velocity, Ignore::POSITION_TARGET_TYPEMASK_VX_IGNORE).unwrap_or_default();
        let acceleration =
            sent.unless_ignored(sent.acceleration, Ignore::POSITION_TARGET_TYPEMASK_AX_IGNORE).unwrap_or_default();
        let is_finite = (position.unwrap_or_default() + velocity + acceleration).is_finite();
        if !sent.has_known_frame || !is_finite {
            return;
        }
        let across = Goal {
            position: position.map(DVec3::truncate),
            velocity: velocity.truncate(),
            acceleration: acceleration.truncate(),
        };
        let up = Goal {
            position: position.map(vertical),
            velocity: vertical(velocity),
            acceleration: vertical(acceleration),
        };
        self.follow_setpoint(across, up);
    }

    /// A request names its parameter by index, or by name if the index is negative.
    fn handle_parameter_read(&mut self, request: &PARAM_REQUEST_READ_DATA) {
        if !self.is_addressed(request.target_system) {
            return;
        }
        let by_index = usize::try_from(request.param_index).ok();
        let index = by_index.or_else(|| Parameters::index_of(&text_of(&request.param_id[..])));
        if let Some(index) = index
            && index < TABLE.len()
        {
            self.report_parameter(index);
        }
    }

    fn handle_parameter_set(&mut self, request: &PARAM_SET_DATA) {
        if !self.is_addressed(request.target_system) || !request.param_value.is_finite() {
            return;
        }
        if let Some(index) = Parameters::index_of(&text_of(&request.param_id[..])) {
            self.parameters.values[index] = request.param_value;
            self.report_parameter(index);
        }
    }

    fn handle_parameter_list(&mut self, request: &PARAM_REQUEST_LIST_DATA) {
        if !self.is_addressed(request.target_system) {
            return;
        }
        for index in 0..TABLE.len() {
            self.report_parameter(index);
        }
    }

    fn handle_command(&mut self, packet: &Packet, command: &COMMAND_LONG_DATA) {
        if !self.is_addressed(command.target_system) {
            return;
        }
        let result = self.carry_out(command);
        self.encoder.send(&COMMAND_ACK_DATA {
            command: command.command,
            result,
            target_system: packet.system,
            target_component: packet.component,
            ..Default::default()
        });
    }

    /// A command that is not modelled is answered as unsupported.
    fn carry_out(&mut self, command: &COMMAND_LONG_DATA) -> MavResult {
        use MavCmd::*;
        let COMMAND_LONG_DATA { param1, param2, param7, .. } = *command;
        if is_flight_command(command.command) {
            self.commands += 1;
        }
        let is_accepted = match command.command {
            MAV_CMD_DO_SET_MODE => self.set_mode(Mode(param2 as u32)),
            MAV_CMD_NAV_LAND => self.set_mode(Mode::LAND),
            MAV_CMD_NAV_RETURN_TO_LAUNCH => self.set_mode(Mode::RTL),
            MAV_CMD_COMPONENT_ARM_DISARM if param1 == 1.0 => self.arm(),
            MAV_CMD_COMPONENT_ARM_DISARM => self.disarm_on_command(param2 == FORCE_DISARM),
            MAV_CMD_NAV_TAKEOFF => self.take_off(param7.into()),
            MAV_CMD_SET_MESSAGE_INTERVAL => self.streams.set(self.now, param1 as u32, f64::from(param2) / 1e6),
            MAV_CMD_REQUEST_MESSAGE => self.report_on_request(param1 as u32),
            MAV_CMD_DO_GRIPPER | MAV_CMD_DO_SET_SERVO => self.move_payload(command),
            MAV_CMD_DO_DIGICAM_CONTROL => self.control_camera(command.param5 == 1.0),
            MAV_CMD_RUN_PREARM_CHECKS => {
                for reason in self.prearm_failures() {
                    self.say(&format!("PreArm: {reason}"));
                }
                true
            }
            _ => return MavResult::MAV_RESULT_UNSUPPORTED,
        };
        if is_accepted { MavResult::MAV_RESULT_ACCEPTED } else { MavResult::MAV_RESULT_FAILED }
    }

    fn set_mode(&mut self, mode: Mode) -> bool {
        let needs_position = match mode {
            Mode::STABILIZE | Mode::ALT_HOLD | Mode::LAND => false,
            Mode::GUIDED | Mode::LOITER | Mode::RTL | Mode::BRAKE => true,
            _ => return false,
        };
        let is_armed_without_position = self.armed.is_some() && !self.has_position();
        if needs_position && is_armed_without_position {
            self.say(&format!("Mode change to {mode} failed: requires position"));
            return false;
        }
        self.enter(mode);
        true
    }

    /// Returns whether the vehicle is armed afterwards.
    pub(super) fn arm(&mut self) -> bool {
        if self.armed.is_some() {
            return true;
        }
        let mut reasons: Vec<String> = self.prearm_failures().into_iter().map(Into::into).collect();
        if matches!(self.mode, Mode::LAND | Mode::RTL | Mode::BRAKE) {
            reasons.push(format!("{} mode not armable", self.mode));
        }
        if !self.throttle_low && self.parameters.has_bit(Parameter::RC_OPTIONS, ARM_AT_LOW_THROTTLE) {
            reasons.push("Throttle (RC3) is not neutral".into());
        }
        if !reasons.is_empty() {
            for reason in reasons {
                self.say(&format!("Arm: {reason}"));
            }
            return false;
        }
        self.armed = Some(self.now);
        self.home = self.estimate().position;
        self.task = Task::Landed { since: self.now };
        self.say_as(MavSeverity::MAV_SEVERITY_INFO, "Arming motors");
        true
    }

    fn disarm_on_command(&mut self, is_forced: bool) -> bool {
        if !self.is_landed() && !is_forced {
            return false;
        }
        self.disarm();
        true
    }

    fn take_off(&mut self, above_home_m: f64) -> bool {
        let is_allowed = self.mode == Mode::GUIDED && above_home_m > 0.0;
        is_allowed && self.spool_up(self.home.z + above_home_m)
    }

    /// Starts a take-off to `height_m`, and returns whether the vehicle is armed and on the ground for that.
    pub(super) fn spool_up(&mut self, height_m: f64) -> bool {
        let Some(armed) = self.armed else { return false };
        let lift_off = match self.task {
            Task::Landed { .. } => armed.after(ARMING_DELAY_S).max(self.now).after(SPOOL_UP_S),
            Task::SpoolUp { lift_off, .. } => lift_off,
            _ => return false,
        };
        self.task = Task::SpoolUp { lift_off, height_m };
        true
    }

    fn report_on_request(&mut self, id: u32) -> bool {
        let is_known = id == AUTOPILOT_VERSION_DATA::ID || self.streams.offers(id);
        if is_known {
            self.report(id);
        }
        is_known
    }

    fn move_payload(&mut self, command: &COMMAND_LONG_DATA) -> bool {
        let works = match command.command {
            MavCmd::MAV_CMD_DO_GRIPPER => self.parameters.is_on(Parameter::GRIP_ENABLE),
            _ => SERVO_OUTPUTS.contains(&command.param1),
        };
        #[cfg(test)]
        if works {
            self.payload.push((self.now, [command.param1, command.param2]));
        }
        works
    }
}

impl SentSetpoint {
    fn unless_ignored(&self, value: DVec3, flag: Ignore) -> Option<DVec3> {
        if self.ignore.contains(flag) { None } else { Some(value) }
    }
}

/// Whether the packet is a setpoint, a change of mode, an arming, a take-off or a landing.
pub fn could_move_vehicle(packet: &Packet) -> bool {
    let is_setpoint =
        [SET_POSITION_TARGET_LOCAL_NED_DATA::ID, SET_POSITION_TARGET_GLOBAL_INT_DATA::ID].contains(&packet.id);
    is_setpoint || packet.read::<COMMAND_LONG_DATA>().is_some_and(|long| is_flight_command(long.command))
}

fn is_flight_command(command: MavCmd) -> bool {
    use MavCmd::*;
    matches!(command, MAV_CMD_DO_SET_MODE | MAV_CMD_COMPONENT_ARM_DISARM | MAV_CMD_NAV_TAKEOFF | MAV_CMD_NAV_LAND)
}

fn from_ned(north: f32, east: f32, down: f32) -> DVec3 {
    DVec3::new(east.into(), north.into(), (-down).into())
}

/// The vertical part of a vector, as a vertical [`Goal`] holds it.
fn vertical(vector: DVec3) -> DVec2 {
    DVec2::X * vector.z
}
