//! What the embedded autopilot sends: a heartbeat, and the streams that it has been asked for.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, EkfStatusFlags, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, GpsFixType, HEARTBEAT_DATA, LOCAL_POSITION_NED_DATA, MavAutopilot, MavLandedState, MavModeFlag,
    MavParamType, MavSeverity, MavState, MavSysStatusSensor, MavType, PARAM_VALUE_DATA, STATUSTEXT_DATA,
    SYS_STATUS_DATA,
};

use super::Copter;
use super::flying::Task;
use super::parameters::TABLE;
use crate::time::{Every, Time};

pub const GROUND_ABOVE_SEA_M: f64 = 10.0;
/// 4.6.2, an official release.
const FIRMWARE: [u8; 4] = [4, 6, 2, 255];
const OFFERED: [u32; 7] = [
    HEARTBEAT_DATA::ID,
    SYS_STATUS_DATA::ID,
    GPS_RAW_INT_DATA::ID,
    EKF_STATUS_REPORT_DATA::ID,
    EXTENDED_SYS_STATE_DATA::ID,
    GLOBAL_POSITION_INT_DATA::ID,
    LOCAL_POSITION_NED_DATA::ID,
];

/// The timer of each offered message that is being sent.
pub struct Streams([Option<Every>; OFFERED.len()]);

impl Streams {
    pub fn new(now: Time) -> Self {
        let mut streams = Self(Default::default());
        streams.set(now, HEARTBEAT_DATA::ID, 0.0);
        streams
    }

    pub fn offers(&self, id: u32) -> bool {
        OFFERED.contains(&id)
    }

    /// A negative interval stops it, and 0 restores the default: 1 s for the heartbeat, and else none.
    pub fn set(&mut self, now: Time, id: u32, interval_s: f64) -> bool {
        let Some(index) = OFFERED.iter().position(|offered| *offered == id) else { return false };
        let default_s = (id == HEARTBEAT_DATA::ID && interval_s == 0.0).then_some(1.0);
        let interval_s = (interval_s > 0.0).then(|| interval_s.clamp(0.01, 60.0)).or(default_s);
        self.0[index] = interval_s.map(|interval_s| Every::new(now, interval_s));
        true
    }

    pub fn next(&self) -> Time {
        self.0.iter().flatten().map(Every::next).min().unwrap_or_default()
    }

    pub fn due(&mut self, now: Time) -> Option<u32> {
        OFFERED.into_iter().zip(&mut self.0).find_map(|(id, timer)| timer.as_mut()?.due(now).then_some(id))
    }
}

impl Copter {
    pub(super) fn report(&mut self, id: u32) {
        let time_boot_ms = (self.now.since(self.booted) * 1e3) as u32;
        let estimate = self.estimate();
        match id {
            HEARTBEAT_DATA::ID => {
                let mut base_mode = MavModeFlag::MAV_MODE_FLAG_CUSTOM_MODE_ENABLED;
                base_mode.set(MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED, self.armed.is_some());
                self.encoder.send(&HEARTBEAT_DATA {
                    custom_mode: self.mode.0,
                    mavtype: MavType::MAV_TYPE_QUADROTOR,
                    autopilot: MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA,
                    base_mode,
                    system_status: if self.is_landed() {
                        MavState::MAV_STATE_STANDBY
                    } else {
                        MavState::MAV_STATE_ACTIVE
                    },
                    mavlink_version: 3,
                });
            }
            SYS_STATUS_DATA::ID => {
                let sensors =
                    MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK | MavSysStatusSensor::MAV_SYS_STATUS_SENSOR_GPS;
                let mut health = sensors;
                health.set(MavSysStatusSensor::MAV_SYS_STATUS_SENSOR_GPS, self.has_gps());
                health.set(
                    MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK,
                    self.armed.is_some() || self.prearm_failures().is_empty(),
                );
                self.encoder.send(&SYS_STATUS_DATA {
                    onboard_control_sensors_present: sensors,
                    onboard_control_sensors_enabled: sensors,
                    onboard_control_sensors_health: health,
                    voltage_battery: (10_500.0 + 2100.0 * self.airframe.charge) as u16,
                    current_battery: -1,
                    battery_remaining: (self.airframe.charge * 100.0) as i8,
                    ..Default::default()
                });
            }
            GPS_RAW_INT_DATA::ID => {
                let fix_type =
                    if self.has_gps() { GpsFixType::GPS_FIX_TYPE_3D_FIX } else { GpsFixType::GPS_FIX_TYPE_NO_FIX };
                let satellites_visible = if self.has_gps() { 10 } else { 3 };
                self.encoder.send(&GPS_RAW_INT_DATA { fix_type, satellites_visible, eph: 121, ..Default::default() });
            }
            EKF_STATUS_REPORT_DATA::ID => {
                let mut flags = EkfStatusFlags::EKF_ATTITUDE;
                flags.set(EkfStatusFlags::EKF_POS_HORIZ_ABS, self.has_position());
                flags.set(EkfStatusFlags::EKF_CONST_POS_MODE, !self.has_position());
                self.encoder.send(&EKF_STATUS_REPORT_DATA { flags, ..Default::default() });
            }
            EXTENDED_SYS_STATE_DATA::ID => {
                let landed_state = match self.task {
                    Task::Landed { .. } | Task::SpoolUp { .. } => MavLandedState::MAV_LANDED_STATE_ON_GROUND,
                    Task::TakeOff { .. } => MavLandedState::MAV_LANDED_STATE_TAKEOFF,
                    Task::Land { .. } | Task::TouchDown { .. } => MavLandedState::MAV_LANDED_STATE_LANDING,
                    _ => MavLandedState::MAV_LANDED_STATE_IN_AIR,
                };
                self.encoder.send(&EXTENDED_SYS_STATE_DATA { landed_state, ..Default::default() });
            }
            GLOBAL_POSITION_INT_DATA::ID => {
                let known = self.has_gps() || self.failsafes.gps_lost.is_some();
                let [lat, lon] =
                    if known { self.frame.to_lat_lon(estimate.position.truncate()).to_e7() } else { [0, 0] };
                let [vy, vx, up] = estimate.velocity.to_array().map(|mps| (mps * 100.0) as i16);
                self.encoder.send(&GLOBAL_POSITION_INT_DATA {
                    time_boot_ms,
                    lat,
                    lon,
                    alt: ((GROUND_ABOVE_SEA_M + self.airframe.barometer_error_m + estimate.position.z) * 1e3) as i32,
                    relative_alt: ((estimate.position.z - self.home.z) * 1e3) as i32,
                    vx,
                    vy,
                    vz: up.saturating_neg(),
                    hdg: u16::MAX,
                });
            }
            LOCAL_POSITION_NED_DATA::ID => {
                let (at, velocity) = ((estimate.position - self.origin).as_vec3(), estimate.velocity.as_vec3());
                let (vx, vy, vz) = (velocity.y, velocity.x, -velocity.z);
                self.encoder.send(&LOCAL_POSITION_NED_DATA { time_boot_ms, x: at.y, y: at.x, z: -at.z, vx, vy, vz });
            }
            AUTOPILOT_VERSION_DATA::ID => {
                let flight_sw_version = u32::from_be_bytes(FIRMWARE);
                self.encoder.send(&AUTOPILOT_VERSION_DATA { flight_sw_version, ..Default::default() });
            }
            _ => {}
        }
    }

    pub(super) fn report_parameter(&mut self, index: usize) {
        self.encoder.send(&PARAM_VALUE_DATA {
            param_value: self.parameters.0[index],
            param_count: TABLE.len() as u16,
            param_index: index as u16,
            param_id: TABLE[index].0.into(),
            param_type: MavParamType::MAV_PARAM_TYPE_REAL32,
        });
    }

    pub(super) fn say(&mut self, text: &str) {
        let severity = MavSeverity::MAV_SEVERITY_WARNING;
        self.encoder.send(&STATUSTEXT_DATA { severity, text: text.into(), ..Default::default() });
    }
}
