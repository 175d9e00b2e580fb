//! What a ground station on the passthrough may send the autopilot, and what it is answered in the autopilot's place.
//!
//! It may change the mode at any time, which is a takeover. It may not steer within GUIDED while skein does, since the
//! two would overrule each other. Nor may it slow the daemon's telemetry.

use std::collections::BTreeMap;

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::*;

use super::address::{AUTOPILOT_COMPONENT, DAEMON_SYSTEM};
use super::codec::{Decoder, Encoder, Packet, system_of};
use super::sender::Sender;
use super::streams::is_too_slow;

/// The id of the message that sets the rates of whole groups of messages. It is deprecated, but ground stations use it.
const REQUEST_DATA_STREAM: u32 = 66;
/// The id of MISSION_ITEM, which is deprecated too, and the offset of `current` in it and in MISSION_ITEM_INT.
const MISSION_ITEM: u32 = 39;
const CURRENT_OFFSET: usize = 35;
/// A mission item whose `current` is this is a point to fly to in GUIDED.
const GUIDED_POINT: u8 = 2;
/// The id of all the groups together.
const ALL_GROUPS: u8 = 0;
/// The groups of REQUEST_DATA_STREAM, with the ids of the messages that ground stations show of each.
const GROUPS: [(u8, &[u32]); 7] = [
    // RAW_IMU, SCALED_IMU2, SCALED_IMU3 and SCALED_PRESSURE.
    (1, &[27, 116, 129, 29]),
    // SYS_STATUS, POWER_STATUS, MEMINFO, MISSION_CURRENT, GPS_RAW_INT, GPS2_RAW, NAV_CONTROLLER_OUTPUT, FENCE_STATUS
    // and POSITION_TARGET_GLOBAL_INT.
    (2, &[1, 125, 152, 42, 24, 124, 62, 162, 87]),
    // SERVO_OUTPUT_RAW and RC_CHANNELS.
    (3, &[36, 65]),
    // GLOBAL_POSITION_INT and LOCAL_POSITION_NED.
    (6, &[33, 32]),
    // ATTITUDE, AHRS2 and PID_TUNING.
    (10, &[30, 178, 194]),
    // VFR_HUD.
    (11, &[74]),
    // AHRS, SYSTEM_TIME, WIND, RANGEFINDER, DISTANCE_SENSOR, TERRAIN_REQUEST, TERRAIN_REPORT, BATTERY_STATUS,
    // GIMBAL_DEVICE_ATTITUDE_STATUS, MAG_CAL_PROGRESS, MAG_CAL_REPORT, EKF_STATUS_REPORT, VIBRATION, RPM and
    // ESC_TELEMETRY_1_TO_4.
    (12, &[163, 2, 168, 173, 132, 133, 136, 147, 285, 191, 192, 193, 241, 226, 11030]),
];
const REFUSAL: &str = "skein steers: change mode to take over";

/// What became of a frame.
pub enum Passage {
    /// It went to the autopilot. The packet is `None` for a message that the dialect lacks.
    Passed(Option<Packet>),
    /// It would have steered the vehicle.
    Refused,
    /// The daemon has dealt with it.
    Handled,
}

#[derive(Default)]
pub struct Passthrough {
    /// Writes as the autopilot, to the ground station. It is `None` until there is something to say.
    answers: Option<Encoder>,
    /// The interval that each message of a group was last given, so that a request which is repeated costs nothing.
    intervals_us: BTreeMap<u32, f64>,
}

impl Passthrough {
    /// Takes a whole frame from a ground station. `is_steering` says that skein flies the vehicle.
    pub fn pass(&mut self, frame: &[u8], is_steering: bool, sender: &mut Sender) -> Passage {
        // A frame with the daemon's system id would hold off the failsafe of a dead daemon.
        if system_of(frame) == Some(DAEMON_SYSTEM) {
            return Passage::Handled;
        }
        let packet = Decoder::default().feed(frame).pop();
        if let (Some(packet), Some(system)) = (&packet, sender.target_system) {
            let command = Command::of(packet);
            if is_steering && (steers(packet) || command.is_some_and(Command::steers)) {
                let severity = MavSeverity::MAV_SEVERITY_WARNING;
                self.answers(system).send(&STATUSTEXT_DATA { severity, text: REFUSAL.into(), ..Default::default() });
                self.acknowledge(system, packet, command, MavResult::MAV_RESULT_DENIED);
                return Passage::Refused;
            }
            if command.is_some_and(Command::slows_telemetry) {
                self.acknowledge(system, packet, command, MavResult::MAV_RESULT_ACCEPTED);
                return Passage::Handled;
            }
            if packet.id == REQUEST_DATA_STREAM {
                self.request_group(packet, sender);
                return Passage::Handled;
            }
        }
        sender.relay(frame);
        Passage::Passed(packet)
    }

    /// Asks for each message of a group singly. Passed on as it is, the request would reset the daemon's streams too.
    fn request_group(&mut self, packet: &Packet, sender: &mut Sender) {
        let [rate_low, rate_high, _, _, wanted, start] = std::array::from_fn(|offset| packet.byte(offset));
        let rate_hz = u16::from_le_bytes([rate_low, rate_high]);
        let interval_us = if start == 0 || rate_hz == 0 { -1.0 } else { 1e6 / f64::from(rate_hz) };
        let groups = GROUPS.iter().filter(|(group, _)| [ALL_GROUPS, *group].contains(&wanted));
        for &message_id in groups.flat_map(|(_, messages)| *messages).filter(|id| !is_too_slow(**id, interval_us)) {
            if self.intervals_us.insert(message_id, interval_us) != Some(interval_us) {
                sender.set_interval(message_id, interval_us);
            }
        }
    }

    fn answers(&mut self, system: u8) -> &mut Encoder {
        self.answers.get_or_insert_with(|| Encoder::new(system, AUTOPILOT_COMPONENT))
    }

    fn acknowledge(&mut self, system: u8, packet: &Packet, command: Option<Command>, result: MavResult) {
        let Some(Command { command, .. }) = command else { return };
        let (target_system, target_component) = (packet.system, packet.component);
        self.answers(system).send(&COMMAND_ACK_DATA {
            command,
            result,
            target_system,
            target_component,
            ..Default::default()
        });
    }

    /// The bytes for the ground station, if there are any.
    pub fn poll_answers(&mut self) -> Option<Vec<u8>> {
        self.answers.take()?.poll_transmit()
    }
}

/// The start of a COMMAND_LONG or a COMMAND_INT.
#[derive(Clone, Copy)]
struct Command {
    command: MavCmd,
    parameters: [f32; 2],
}

impl Command {
    fn of(packet: &Packet) -> Option<Self> {
        if let Some(long) = packet.read::<COMMAND_LONG_DATA>() {
            return Some(Self { command: long.command, parameters: [long.param1, long.param2] });
        }
        let int = packet.read::<COMMAND_INT_DATA>()?;
        Some(Self { command: int.command, parameters: [int.param1, int.param2] })
    }

    fn steers(self) -> bool {
        use MavCmd::*;
        matches!(
            self.command,
            MAV_CMD_DO_REPOSITION
                | MAV_CMD_DO_PAUSE_CONTINUE
                | MAV_CMD_DO_CHANGE_SPEED
                | MAV_CMD_CONDITION_YAW
                | MAV_CMD_NAV_TAKEOFF
                | MAV_CMD_DO_SET_HOME
        )
    }

    fn slows_telemetry(self) -> bool {
        let [message_id, interval_us] = self.parameters;
        self.command == MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL && is_too_slow(message_id as u32, interval_us.into())
    }
}

/// Whether a message that is no command moves a vehicle in GUIDED.
fn steers(packet: &Packet) -> bool {
    let targets =
        [SET_POSITION_TARGET_LOCAL_NED_DATA::ID, SET_POSITION_TARGET_GLOBAL_INT_DATA::ID, SET_ATTITUDE_TARGET_DATA::ID];
    let is_item = [MISSION_ITEM, MISSION_ITEM_INT_DATA::ID].contains(&packet.id);
    targets.contains(&packet.id) || (is_item && packet.byte(CURRENT_OFFSET) == GUIDED_POINT)
}
