//! The messages that skein sends to its autopilot.
//!
//! A message that is addressed to the autopilot is dropped until the autopilot's system id is known.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, COMMAND_LONG_DATA, HEARTBEAT_DATA, MISSION_REQUEST_INT_DATA, MISSION_REQUEST_LIST_DATA,
    MavAutopilot, MavCmd, MavMissionType, MavModeFlag, MavParamType, MavState, MavType, PARAM_REQUEST_READ_DATA,
    PARAM_SET_DATA, TIMESYNC_DATA,
};

use super::address::{AUTOPILOT_COMPONENT, DAEMON_COMPONENT, DAEMON_SYSTEM};
use super::codec::{Encoder, Packet};
use super::setpoint::Setpoint;
use super::signing::SigningKey;
use crate::geometry::Airframe;
use crate::height::HeightAboveHome;
use crate::vehicle::Mode;

/// What every heartbeat has in its `mavlink_version`, in MAVLink 1 and 2 alike.
const HEARTBEAT_MAVLINK_VERSION: u8 = 3;
/// The `param_index` that asks for a parameter by its name.
const BY_NAME: i16 = -1;

/// Builds messages for the autopilot, and queues them until they are polled.
pub struct Sender {
    encoder: Encoder,
    /// The autopilot's system id, once one has been heard.
    pub target_system: Option<u8>,
}

impl Sender {
    pub fn new(key: Option<SigningKey>) -> Self {
        let mut encoder = Encoder::new(DAEMON_SYSTEM, DAEMON_COMPONENT);
        encoder.key = key;
        Self { encoder, target_system: None }
    }

    pub fn signs(&self) -> bool {
        self.encoder.key.is_some()
    }

    /// Whether the packet is signed with the daemon's key. If so, the daemon's own signatures follow its timestamp.
    pub fn follow_signature(&mut self, packet: &Packet) -> bool {
        self.encoder.follow_signature(packet)
    }

    pub fn send(&mut self, message: &impl MessageData) {
        self.encoder.send(message);
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.encoder.poll_transmit()
    }

    /// Queues another program's frame, unchanged.
    pub fn relay(&mut self, frame: &[u8]) {
        self.encoder.send_bytes(frame);
    }

    /// Sends the daemon's heartbeat, which holds off the autopilot's GCS failsafe.
    pub fn heartbeat(&mut self) {
        self.encoder.send(&HEARTBEAT_DATA {
            custom_mode: 0,
            mavtype: MavType::MAV_TYPE_ONBOARD_CONTROLLER,
            autopilot: MavAutopilot::MAV_AUTOPILOT_INVALID,
            base_mode: MavModeFlag::empty(),
            system_status: MavState::MAV_STATE_ACTIVE,
            mavlink_version: HEARTBEAT_MAVLINK_VERSION,
        });
    }

    /// Gives a UDP listener the daemon's address, without holding off the failsafe as a heartbeat would.
    pub fn announce_address(&mut self) {
        self.encoder.send(&TIMESYNC_DATA::default());
    }

    /// Sends a COMMAND_LONG that starts with `parameters`. The rest of its seven parameters are 0.
    pub fn command(&mut self, command: MavCmd, parameters: &[f32]) {
        let Some(target_system) = self.target_system else { return };
        let [param1, param2, param3, param4, param5, param6, param7] =
            std::array::from_fn(|index| parameters.get(index).copied().unwrap_or(0.0));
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

    /// Arms or disarms, and never by force: the autopilot keeps its checks, and refuses to disarm in flight.
    pub fn set_armed(&mut self, armed: bool) {
        self.command(MavCmd::MAV_CMD_COMPONENT_ARM_DISARM, &[armed.into()]);
    }

    pub fn take_off(&mut self, height: HeightAboveHome) {
        self.command(MavCmd::MAV_CMD_NAV_TAKEOFF, &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, height.metres() as f32]);
    }

    pub fn setpoint(&mut self, setpoint: &Setpoint, airframe: &Airframe) {
        let Some(target_system) = self.target_system else { return };
        self.encoder.send(&setpoint.message(target_system, airframe));
    }

    /// Asks for the firmware's version.
    pub fn request_version(&mut self) {
        self.request_message(AUTOPILOT_VERSION_DATA::ID);
    }

    /// Asks for one message, at once.
    pub fn request_message(&mut self, message_id: u32) {
        self.command(MavCmd::MAV_CMD_REQUEST_MESSAGE, &[message_id as f32]);
    }

    /// Asks for a message to be streamed. An interval of -1 stops it.
    pub fn set_interval(&mut self, message_id: u32, interval_us: f64) {
        self.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &[message_id as f32, interval_us as f32]);
    }

    /// Asks for one item of the stored geofence, or with `None` for how many there are.
    pub fn request_fence(&mut self, item: Option<u16>) {
        let Some(target_system) = self.target_system else { return };
        let (target_component, mission_type) = (AUTOPILOT_COMPONENT, MavMissionType::MAV_MISSION_TYPE_FENCE);
        match item {
            Some(seq) => self.send(&MISSION_REQUEST_INT_DATA { seq, target_system, target_component, mission_type }),
            None => self.send(&MISSION_REQUEST_LIST_DATA { target_system, target_component, mission_type }),
        }
    }

    pub fn read_parameter(&mut self, name: &str) {
        let Some(target_system) = self.target_system else { return };
        self.encoder.send(&parameter_request(target_system, name));
    }

    /// Asks for a parameter as a component of the vehicle itself.
    pub fn read_parameter_as_vehicle(&mut self, name: &str) {
        let Some(system) = self.target_system else { return };
        let mut encoder = Encoder::new(system, DAEMON_COMPONENT);
        encoder.send(&parameter_request(system, name));
        self.relay(&encoder.poll_transmit().unwrap_or_default());
    }

    pub fn write_parameter(&mut self, name: &str, value: f32) {
        let Some(target_system) = self.target_system else { return };
        self.encoder.send(&PARAM_SET_DATA {
            param_value: value,
            target_system,
            target_component: AUTOPILOT_COMPONENT,
            param_id: name.into(),
            param_type: MavParamType::MAV_PARAM_TYPE_REAL32,
        });
    }
}

fn parameter_request(target_system: u8, name: &str) -> PARAM_REQUEST_READ_DATA {
    PARAM_REQUEST_READ_DATA {
        param_index: BY_NAME,
        target_system,
        target_component: AUTOPILOT_COMPONENT,
        param_id: name.into(),
    }
}
