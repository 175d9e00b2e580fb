//! What the embedded autopilot does with each message that it is sent, refusals included.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, COMMAND_ACK_DATA, COMMAND_LONG_DATA, HEARTBEAT_DATA, MavCmd, MavFrame, MavResult,
    PARAM_REQUEST_LIST_DATA, PARAM_REQUEST_READ_DATA, PARAM_SET_DATA, PositionTargetTypemask as Ignore,
    SET_POSITION_TARGET_GLOBAL_INT_DATA, SET_POSITION_TARGET_LOCAL_NED_DATA,
};

use super::Copter;
use super::controller::Goal;
use super::flying::Task;
use super::parameters::{Parameter, Parameters, TABLE};
use crate::autopilot::codec::{Packet, text_of};
use crate::geometry::{DVec2, DVec3, LatLon};
use crate::vehicle::Mode;

/// The motors are held still this long after arming, and then need time to spool up.
const ARMING_DELAY_S: f64 = 2.0;
const SPOOL_UP_S: f64 = 1.64;
const FORCE: f32 = 21196.0;

impl Copter {
    pub(super) fn obey(&mut self, packet: &Packet) {
        let system = self.system;
        let ours = |target: u8| target == 0 || target == system;
        if let Some(target) = packet.read::<SET_POSITION_TARGET_LOCAL_NED_DATA>().filter(|m| ours(m.target_system)) {
            let enu = |north: f32, east: f32, down: f32| DVec3::new(east.into(), north.into(), (-down).into());
            let position = self.origin + enu(target.x, target.y, target.z);
            let motion = [position, enu(target.vx, target.vy, target.vz), enu(target.afx, target.afy, target.afz)];
            self.target(target.coordinate_frame == MavFrame::MAV_FRAME_LOCAL_NED, target.type_mask, motion);
        } else if let Some(target) =
            packet.read::<SET_POSITION_TARGET_GLOBAL_INT_DATA>().filter(|m| ours(m.target_system))
        {
            let place = self.frame.to_local(LatLon::from_e7([target.lat_int, target.lon_int]));
            let velocity = DVec3::new(target.vy.into(), target.vx.into(), (-target.vz).into());
            // Global targets ignore their acceleration. Frames 3 and 6 both count from home.
            let motion = [place.extend(self.home.z + f64::from(target.alt)), velocity, DVec3::ZERO];
            self.target(matches!(target.coordinate_frame as u8, 3 | 6), target.type_mask, motion);
        } else if packet.id == HEARTBEAT_DATA::ID {
            if f64::from(packet.system) == self.parameters.get(Parameter::SYSID_MYGCS) {
                self.failsafes.ground_station_heard = Some(self.now);
            }
        } else if let Some(command) = packet.read::<COMMAND_LONG_DATA>().filter(|m| ours(m.target_system)) {
            self.answer(packet, &command);
        } else if let Some(read) = packet.read::<PARAM_REQUEST_READ_DATA>().filter(|m| ours(m.target_system)) {
            let index =
                usize::try_from(read.param_index).ok().or_else(|| Parameters::index_of(&text_of(&read.param_id[..])));
            index.into_iter().filter(|index| *index < TABLE.len()).for_each(|index| self.report_parameter(index));
        } else if let Some(set) = packet.read::<PARAM_SET_DATA>().filter(|m| ours(m.target_system)) {
            if let Some(index) =
                Parameters::index_of(&text_of(&set.param_id[..])).filter(|_| set.param_value.is_finite())
            {
                self.parameters.0[index] = set.param_value;
                self.report_parameter(index);
            }
        } else if packet.read::<PARAM_REQUEST_LIST_DATA>().is_some_and(|list| ours(list.target_system)) {
            (0..TABLE.len()).for_each(|index| self.report_parameter(index));
        }
    }

    fn target(&mut self, known_frame: bool, ignore: Ignore, [position, velocity, acceleration]: [DVec3; 3]) {
        self.commands += 1;
        let used = |value: DVec3, flag| (!ignore.contains(flag)).then_some(value);
        let position = used(position, Ignore::POSITION_TARGET_TYPEMASK_X_IGNORE);
        let velocity = used(velocity, Ignore::POSITION_TARGET_TYPEMASK_VX_IGNORE).unwrap_or_default();
        let acceleration = used(acceleration, Ignore::POSITION_TARGET_TYPEMASK_AX_IGNORE).unwrap_or_default();
        if known_frame && (position.unwrap_or_default() + velocity + acceleration).is_finite() {
            let goal = |axes: fn(DVec3) -> DVec2| Goal {
                position: position.map(axes),
                velocity: axes(velocity),
                acceleration: axes(acceleration),
            };
            self.aim(goal(DVec3::truncate), goal(|vector| DVec2::X * vector.z));
        }
    }

    fn answer(&mut self, packet: &Packet, command: &COMMAND_LONG_DATA) {
        let result = match self.carry_out(command) {
            Some(true) => MavResult::MAV_RESULT_ACCEPTED,
            Some(false) => MavResult::MAV_RESULT_FAILED,
            None => MavResult::MAV_RESULT_UNSUPPORTED,
        };
        self.encoder.send(&COMMAND_ACK_DATA {
            command: command.command,
            result,
            target_system: packet.system,
            target_component: packet.component,
            ..Default::default()
        });
    }

    /// Whether it worked, or nothing for a command that is not modelled.
    fn carry_out(&mut self, command: &COMMAND_LONG_DATA) -> Option<bool> {
        use MavCmd::*;
        let COMMAND_LONG_DATA { param1, param2, param7, .. } = *command;
        self.commands += u64::from(matches!(
            command.command,
            MAV_CMD_DO_SET_MODE | MAV_CMD_COMPONENT_ARM_DISARM | MAV_CMD_NAV_TAKEOFF | MAV_CMD_NAV_LAND
        ));
        Some(match command.command {
            MAV_CMD_DO_SET_MODE => self.set_mode(Mode(param2 as u32)),
            MAV_CMD_NAV_LAND => self.set_mode(Mode::LAND),
            MAV_CMD_NAV_RETURN_TO_LAUNCH => self.set_mode(Mode::RTL),
            MAV_CMD_COMPONENT_ARM_DISARM if param1 == 1.0 => self.arm(),
            MAV_CMD_COMPONENT_ARM_DISARM => (self.is_landed() || param2 == FORCE).then(|| self.disarm()).is_some(),
            MAV_CMD_NAV_TAKEOFF => self.take_off(param7.into()),
            MAV_CMD_SET_MESSAGE_INTERVAL => self.streams.set(self.now, param1 as u32, f64::from(param2) / 1e6),
            MAV_CMD_REQUEST_MESSAGE => {
                let id = param1 as u32;
                (id == AUTOPILOT_VERSION_DATA::ID || self.streams.offers(id)).then(|| self.report(id)).is_some()
            }
            MAV_CMD_DO_GRIPPER | MAV_CMD_DO_SET_SERVO => {
                // The first four outputs drive the motors.
                let works = match command.command {
                    MAV_CMD_DO_GRIPPER => self.parameters.get(Parameter::GRIP_ENABLE) != 0.0,
                    _ => (5.0..=32.0).contains(&param1),
                };
                #[cfg(test)]
                self.payload.extend(works.then_some((self.now, [param1, param2])));
                works
            }
            MAV_CMD_RUN_PREARM_CHECKS => {
                self.prearm_failures().iter().for_each(|reason| self.say(&format!("PreArm: {reason}")));
                true
            }
            _ => return None,
        })
    }

    fn set_mode(&mut self, mode: Mode) -> bool {
        let needs_position = match mode {
            Mode::STABILIZE | Mode::ALT_HOLD | Mode::LAND => false,
            Mode::GUIDED | Mode::LOITER | Mode::RTL | Mode::BRAKE => true,
            _ => return false,
        };
        let refused = needs_position && self.armed.is_some() && !self.has_position();
        if refused {
            self.say(&format!("Mode change to {mode} failed: requires position"));
        } else {
            self.enter(mode);
        }
        !refused
    }

    fn arm(&mut self) -> bool {
        if self.armed.is_some() {
            return true;
        }
        let mut reasons: Vec<String> = self.prearm_failures().into_iter().map(Into::into).collect();
        if matches!(self.mode, Mode::LAND | Mode::RTL | Mode::BRAKE) {
            reasons.push(format!("{} mode not armable", self.mode));
        }
        reasons.iter().for_each(|reason| self.say(&format!("Arm: {reason}")));
        if reasons.is_empty() {
            (self.armed, self.home) = (Some(self.now), self.estimate().position);
            self.task = Task::Landed { since: self.now };
            self.say("Arming motors");
        }
        reasons.is_empty()
    }

    fn take_off(&mut self, above_home_m: f64) -> bool {
        let Some(armed) = self.armed.filter(|_| self.mode == Mode::GUIDED && above_home_m > 0.0) else { return false };
        let lift_off = match self.task {
            Task::Landed { .. } => armed.after(ARMING_DELAY_S).max(self.now).after(SPOOL_UP_S),
            Task::SpoolUp { lift_off, .. } => lift_off,
            _ => return false,
        };
        self.task = Task::SpoolUp { lift_off, height_m: self.home.z + above_home_m };
        true
    }
}
