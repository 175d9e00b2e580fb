//! The telemetry messages that the embedded autopilot sends. They hold its estimate, and never the truth.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    ATTITUDE_DATA, AUTOPILOT_VERSION_DATA, BATTERY_STATUS_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA,
    EkfStatusFlags, GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, GpsFixType, HEARTBEAT_DATA, LOCAL_POSITION_NED_DATA,
    MavAutopilot, MavBatteryChargeState, MavLandedState, MavModeFlag, MavParamType, MavState, MavSysStatusSensor,
    MavType, PARAM_VALUE_DATA, RC_CHANNELS_DATA, SYS_STATUS_DATA, SYSTEM_TIME_DATA,
};

use super::airframe::GRAVITY_MPS2;
use super::interface::FAILED_CELL_V;
use super::parameters::{Parameter, TABLE};
use super::state::{Cause, Copter, Task};

/// The firmware is 4.6.2, and the last byte marks an official release.
const FIRMWARE: [u8; 4] = [4, 6, 2, 255];
/// The voltage of an empty three-cell battery.
const EMPTY_MV: f64 = 10_500.0;
/// What a full charge adds to the battery's voltage.
const FULL_CHARGE_MV: f64 = 2100.0;
/// The GPS's horizontal dilution of precision, in hundredths.
const HDOP: u16 = 121;
const SATELLITES_WITH_FIX: u8 = 10;
const SATELLITES_WITHOUT_FIX: u8 = 3;
/// A receiver whose error is no greater than these has an RTK fix, or a float one.
const FIXED_ERROR_M: f64 = 0.1;
const FLOAT_ERROR_M: f64 = 0.4;
/// How late the GPS's altitude is.
const GPS_LAG_S: f64 = 0.1;
/// What the RC receiver gives: its channels, and the pulses of a stick that is centred or down.
const RC_CHANNELS: u8 = 16;
const CENTRED_US: u16 = 1500;
const DOWN_US: u16 = 1000;
const UNKNOWN_CURRENT: i16 = -1;
const UNKNOWN_HEADING: u16 = u16::MAX;

impl Copter {
    /// Sends the message with this id, if it is one that is modelled.
    pub(super) fn report(&mut self, id: u32) {
        match id {
            HEARTBEAT_DATA::ID => self.report_heartbeat(),
            SYS_STATUS_DATA::ID => self.report_system_status(),
            GPS_RAW_INT_DATA::ID => self.report_gps(),
            EKF_STATUS_REPORT_DATA::ID => self.report_ekf(),
            EXTENDED_SYS_STATE_DATA::ID => self.report_landed_state(),
            GLOBAL_POSITION_INT_DATA::ID => self.report_global_position(),
            LOCAL_POSITION_NED_DATA::ID => self.report_local_position(),
            AUTOPILOT_VERSION_DATA::ID => self.report_version(),
            ATTITUDE_DATA::ID => self.report_attitude(),
            BATTERY_STATUS_DATA::ID => self.report_battery(),
            RC_CHANNELS_DATA::ID => self.report_sticks(),
            SYSTEM_TIME_DATA::ID => self.report_time(),
            _ => {}
        }
    }

    pub(super) fn report_parameter(&mut self, index: usize) {
        self.encoder.send(&PARAM_VALUE_DATA {
            param_value: self.parameters.values[index],
            param_count: TABLE.len() as u16,
            param_index: index as u16,
            param_id: TABLE[index].name.into(),
            param_type: MavParamType::MAV_PARAM_TYPE_REAL32,
        });
    }

    fn report_heartbeat(&mut self) {
        let mut base_mode = MavModeFlag::MAV_MODE_FLAG_CUSTOM_MODE_ENABLED;
        base_mode.set(MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED, self.armed.is_some());
        let system_status = if self.is_in_failsafe() {
            MavState::MAV_STATE_CRITICAL
        } else if self.is_landed() {
            MavState::MAV_STATE_STANDBY
        } else {
            MavState::MAV_STATE_ACTIVE
        };
        self.encoder.send(&HEARTBEAT_DATA {
            custom_mode: self.mode.0,
            mavtype: MavType::MAV_TYPE_QUADROTOR,
            autopilot: MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA,
            base_mode,
            system_status,
            mavlink_version: 3,
        });
    }

    fn report_system_status(&mut self) {
        let prearm_check = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        let gps = MavSysStatusSensor::MAV_SYS_STATUS_SENSOR_GPS;
        let sensors = prearm_check | gps;
        let mut health = sensors;
        health.set(gps, self.has_gps());
        health.set(prearm_check, self.armed.is_some() || self.prearm_failures().is_empty());
        let enabled = if self.parameters.is_on(Parameter::ARMING_CHECK) { sensors } else { gps };
        self.encoder.send(&SYS_STATUS_DATA {
            onboard_control_sensors_present: sensors,
            onboard_control_sensors_enabled: enabled,
            onboard_control_sensors_health: health & enabled,
            voltage_battery: self.voltage_mv(),
            current_battery: UNKNOWN_CURRENT,
            battery_remaining: (self.airframe.charge * 100.0) as i8,
            ..Default::default()
        });
    }

    fn voltage_mv(&self) -> u16 {
        match self.failsafes.cell_failed {
            Some(_) => (FAILED_CELL_V * 1e3) as u16,
            None => (EMPTY_MV + FULL_CHARGE_MV * self.airframe.charge) as u16,
        }
    }

    fn report_battery(&mut self) {
        let charge_state = if self.failsafes.is_active(Cause::CriticalBattery) {
            MavBatteryChargeState::MAV_BATTERY_CHARGE_STATE_CRITICAL
        } else if self.failsafes.is_active(Cause::LowBattery) {
            MavBatteryChargeState::MAV_BATTERY_CHARGE_STATE_LOW
        } else {
            MavBatteryChargeState::MAV_BATTERY_CHARGE_STATE_OK
        };
        let mut voltages = [u16::MAX; _];
        voltages[0] = self.voltage_mv();
        let battery_remaining = (self.airframe.charge * 100.0) as i8;
        self.encoder.send(&BATTERY_STATUS_DATA { charge_state, voltages, battery_remaining, ..Default::default() });
    }

    /// The airframe has no yaw, so its nose points north.
    fn report_attitude(&mut self) {
        let lean = self.airframe.lean / GRAVITY_MPS2;
        let (roll, pitch) = ((lean.x / lean.y.hypot(1.0)).atan() as f32, -lean.y.atan() as f32);
        self.encoder.send(&ATTITUDE_DATA { time_boot_ms: self.time_boot_ms(), roll, pitch, ..Default::default() });
    }

    fn report_sticks(&mut self) {
        let has_receiver = self.failsafes.receiver_lost.is_none();
        let throttle_us = if self.throttle_low { DOWN_US } else { CENTRED_US };
        let received_us = if has_receiver { [CENTRED_US, CENTRED_US, throttle_us, CENTRED_US] } else { [0; 4] };
        let [chan1_raw, chan2_raw, chan3_raw, chan4_raw] = self.failsafes.overrides_us.unwrap_or(received_us);
        let chancount = if has_receiver { RC_CHANNELS } else { 0 };
        self.encoder.send(&RC_CHANNELS_DATA {
            chancount,
            chan1_raw,
            chan2_raw,
            chan3_raw,
            chan4_raw,
            ..Default::default()
        });
    }

    fn report_gps(&mut self) {
        if !self.has_gps() {
            let (fix_type, satellites_visible) = (GpsFixType::GPS_FIX_TYPE_NO_FIX, SATELLITES_WITHOUT_FIX);
            return self.encoder.send(&GPS_RAW_INT_DATA {
                fix_type,
                satellites_visible,
                eph: HDOP,
                ..Default::default()
            });
        }
        let (airframe, disturbances) = (&self.airframe, &self.airframe.disturbances);
        let fix_type = match disturbances.gps_error_m() {
            ..=FIXED_ERROR_M => GpsFixType::GPS_FIX_TYPE_RTK_FIXED,
            ..=FLOAT_ERROR_M => GpsFixType::GPS_FIX_TYPE_RTK_FLOAT,
            _ => GpsFixType::GPS_FIX_TYPE_3D_FIX,
        };
        let height_m = airframe.position.z - airframe.velocity.z * GPS_LAG_S + disturbances.gps_height_error_m;
        let [h_acc, v_acc] = disturbances.claimed_accuracy_m().map(|metres| (metres * 1e3).round() as u32);
        self.encoder.send(&GPS_RAW_INT_DATA {
            fix_type,
            satellites_visible: SATELLITES_WITH_FIX,
            eph: HDOP,
            alt: ((airframe.terrain.origin().metres() + height_m) * 1e3) as i32,
            h_acc,
            v_acc,
            ..Default::default()
        });
    }

    fn report_ekf(&mut self) {
        let mut flags = EkfStatusFlags::EKF_ATTITUDE;
        flags.set(EkfStatusFlags::EKF_POS_HORIZ_ABS, self.has_position());
        flags.set(EkfStatusFlags::EKF_CONST_POS_MODE, !self.has_position());
        flags.set(EkfStatusFlags::EKF_GPS_GLITCHING, self.ekf.is_glitching(self.now));
        self.encoder.send(&EKF_STATUS_REPORT_DATA { flags, ..Default::default() });
    }

    fn report_landed_state(&mut self) {
        let landed_state = match self.task {
            Task::Landed { .. } | Task::SpoolUp { .. } => MavLandedState::MAV_LANDED_STATE_ON_GROUND,
            Task::TakeOff { .. } => MavLandedState::MAV_LANDED_STATE_TAKEOFF,
            Task::Land { .. } | Task::TouchDown { .. } => MavLandedState::MAV_LANDED_STATE_LANDING,
            _ => MavLandedState::MAV_LANDED_STATE_IN_AIR,
        };
        self.encoder.send(&EXTENDED_SYS_STATE_DATA { landed_state, ..Default::default() });
    }

    fn report_global_position(&mut self) {
        let estimate = self.estimate();
        let has_had_fix = self.has_gps() || self.failsafes.gps_lost.is_some();
        let [lat, lon] = if has_had_fix { self.frame.to_lat_lon(estimate.position.truncate()).to_e7() } else { [0, 0] };
        let [east_cmps, north_cmps, up_cmps] = estimate.velocity.to_array().map(|mps| (mps * 100.0) as i16);
        let above_sea_m = self.airframe.terrain.origin().metres()
            + self.airframe.disturbances.barometer_error_m
            + estimate.position.z;
        self.encoder.send(&GLOBAL_POSITION_INT_DATA {
            time_boot_ms: self.time_boot_ms(),
            lat,
            lon,
            alt: (above_sea_m * 1e3) as i32,
            relative_alt: ((estimate.position.z - self.home.z) * 1e3) as i32,
            vx: north_cmps,
            vy: east_cmps,
            vz: up_cmps.saturating_neg(),
            hdg: UNKNOWN_HEADING,
        });
    }

    fn report_local_position(&mut self) {
        let estimate = self.estimate();
        let position = (estimate.position - self.origin).as_vec3();
        let velocity = estimate.velocity.as_vec3();
        self.encoder.send(&LOCAL_POSITION_NED_DATA {
            time_boot_ms: self.time_boot_ms(),
            x: position.y,
            y: position.x,
            z: -position.z,
            vx: velocity.y,
            vy: velocity.x,
            vz: -velocity.z,
        });
    }

    fn report_version(&mut self) {
        let flight_sw_version = u32::from_be_bytes(FIRMWARE);
        self.encoder.send(&AUTOPILOT_VERSION_DATA { flight_sw_version, ..Default::default() });
    }

    fn time_boot_ms(&self) -> u32 {
        (self.now.since(self.booted) * 1e3) as u32
    }
}
