//! The messages that skein sends to its autopilot.

use mavlink::dialects::ardupilotmega::{
    COMMAND_LONG_DATA, HEARTBEAT_DATA, MavAutopilot, MavCmd, MavFrame, MavModeFlag, MavParamType, MavState, MavType,
    PARAM_REQUEST_READ_DATA, PARAM_SET_DATA, PositionTargetTypemask as Ignore, SET_POSITION_TARGET_LOCAL_NED_DATA,
    TIMESYNC_DATA,
};

use super::codec::Encoder;
use super::{AUTOPILOT_COMPONENT, DAEMON_SYSTEM, Setpoint};
use crate::geometry::{DVec3, JERK_WINDOW_S};
use crate::height::HeightAboveHome;
use crate::vehicle::Mode;

const ONBOARD_COMPUTER: u8 = 191;
/// How late the autopilot follows a stream of velocities: its own shaping, and half of the time between two.
const LEAD_S: f64 = JERK_WINDOW_S + 0.05;

pub struct Sender {
    encoder: Encoder,
    /// The autopilot's system id, once one has been heard.
    pub target: Option<u8>,
}

impl Sender {
    pub fn new() -> Self {
        Self { encoder: Encoder::new(DAEMON_SYSTEM, ONBOARD_COMPUTER), target: None }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.encoder.poll_transmit()
    }

    /// Another program's frame, as it is.
    pub fn relay(&mut self, frame: &[u8]) {
        self.encoder.send_bytes(frame);
    }

    pub fn heartbeat(&mut self) {
        self.encoder.send(&HEARTBEAT_DATA {
            custom_mode: 0,
            mavtype: MavType::MAV_TYPE_ONBOARD_CONTROLLER,
            autopilot: MavAutopilot::MAV_AUTOPILOT_INVALID,
            base_mode: MavModeFlag::empty(),
            system_status: MavState::MAV_STATE_ACTIVE,
            mavlink_version: 3,
        });
    }

    /// Gives a UDP listener our address, without feeding the failsafe as a heartbeat would.
    pub fn knock(&mut self) {
        self.encoder.send(&TIMESYNC_DATA::default());
    }

    /// `first` are the leading parameters. The rest are 0.
    pub fn command(&mut self, command: MavCmd, first: &[f32]) {
        let Some(target_system) = self.target else { return };
        let [param1, param2, param3, param4, param5, param6, param7] =
            std::array::from_fn(|index| first.get(index).copied().unwrap_or(0.0));
        self.encoder.send(&COMMAND_LONG_DATA {
            param1,
            param2,
            param3,
            param4,
            param5,
            param6,
            param7,
            command,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            confirmation: 0,
        });
    }

    pub fn set_mode(&mut self, mode: Mode) {
        let custom = MavModeFlag::MAV_MODE_FLAG_CUSTOM_MODE_ENABLED.bits();
        self.command(MavCmd::MAV_CMD_DO_SET_MODE, &[custom.into(), mode.0 as f32]);
    }

    /// Never forced: the autopilot keeps its checks, and refuses to disarm in flight.
    pub fn set_armed(&mut self, armed: bool) {
        self.command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, &[armed.into()]);
    }

    pub fn take_off(&mut self, height: HeightAboveHome) {
        self.command(MavCmd::MAV_CMD_NAV_TAKEOFF, &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, height.metres() as f32]);
    }

    pub fn setpoint(&mut self, setpoint: &Setpoint) {
        let Some(target_system) = self.target else { return };
        // The autopilot carries the last acceleration forward, so a daemon that died while speeding up would
        // send its vehicle metres beyond the formation. Level flight asks for its velocity early instead.
        let early = if setpoint.urgent { DVec3::ZERO } else { setpoint.acceleration.with_z(0.0) };
        let velocity = (setpoint.velocity + early * LEAD_S).as_vec3();
        let acceleration = (setpoint.acceleration - early).as_vec3();
        self.encoder.send(&SET_POSITION_TARGET_LOCAL_NED_DATA {
            vx: velocity.y,
            vy: velocity.x,
            vz: -velocity.z,
            afx: acceleration.y,
            afy: acceleration.x,
            afz: -acceleration.z,
            yaw: setpoint.heading.x.atan2(setpoint.heading.y) as f32,
            type_mask: Ignore::POSITION_TARGET_TYPEMASK_X_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_Y_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_Z_IGNORE
                | Ignore::POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            coordinate_frame: MavFrame::MAV_FRAME_LOCAL_NED,
            ..Default::default()
        });
    }

    pub fn read_parameter(&mut self, name: &str) {
        let Some(target_system) = self.target else { return };
        self.encoder.send(&PARAM_REQUEST_READ_DATA {
            param_index: -1,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            param_id: name.into(),
        });
    }

    pub fn write_parameter(&mut self, name: &str, value: f32) {
        let Some(target_system) = self.target else { return };
        self.encoder.send(&PARAM_SET_DATA {
            param_value: value,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            param_id: name.into(),
            param_type: MavParamType::MAV_PARAM_TYPE_REAL32,
        });
    }
}
