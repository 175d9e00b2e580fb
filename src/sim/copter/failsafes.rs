//! The embedded autopilot's pre-arm checks and failsafes, which act as its parameters say.

use super::interface::FAILED_CELL_V;
use super::parameters::Parameter::{self, *};
use super::state::{BOOT_S, Cause, Copter, Task};
use crate::geometry::DVec3;
use crate::time::Time;
use crate::vehicle::Mode;

/// How long the EKF reckons on without GPS before it gives up.
const DEAD_RECKONING_S: f64 = 8.0;
const RECEIVER_TIMEOUT_S: f64 = 1.0;
/// How long OpenDroneID believes an operator's location.
const OPERATOR_LIFE_S: f64 = 3.0;
/// The bit of DID_OPTIONS by which OpenDroneID may refuse an arming.
const DID_ENFORCES: u32 = 0;
/// From power-on until the GPS has a fix.
const FIRST_FIX_S: f64 = 12.0;
/// A failsafe's LAND hovers this long first, to give a pilot a chance.
const LAND_PAUSE_S: f64 = 4.0;

// Bits of FENCE_TYPE.
const MAX_ALTITUDE_FENCE: u32 = 0;
const CIRCLE_FENCE: u32 = 1;

// Bits of FS_OPTIONS.
const CONTINUE_GUIDED_WITHOUT_RECEIVER: u32 = 2;
const CONTINUE_LANDING: u32 = 3;
const CONTINUE_PILOTED_WITHOUT_GROUND_STATION: u32 = 4;

/// The value of an action parameter that switches its failsafe off.
const NO_ACTION: f64 = 0.0;

/// How one failsafe is announced and configured.
struct Failsafe {
    text: &'static str,
    action: Parameter,
    /// The values of `action` that mean LAND. Any other but [`NO_ACTION`] is some kind of RTL.
    land_values: &'static [f64],
}

impl Failsafe {
    fn of(cause: Cause) -> Self {
        match cause {
            Cause::GroundStation => Self { text: "GCS Failsafe", action: FS_GCS_ENABLE, land_values: &[5.0] },
            Cause::Receiver => Self { text: "Radio Failsafe", action: FS_THR_ENABLE, land_values: &[3.0] },
            Cause::Ekf => Self { text: "EKF Failsafe", action: FS_EKF_ACTION, land_values: &[1.0, 3.0] },
            Cause::LowBattery => Self { text: "Battery Failsafe", action: BATT_FS_LOW_ACT, land_values: &[1.0] },
            Cause::CriticalBattery => Self { text: "Battery Failsafe", action: BATT_FS_CRT_ACT, land_values: &[1.0] },
            Cause::Geofence => Self { text: "Fence Breached", action: FENCE_ACTION, land_values: &[2.0] },
        }
    }
}

impl Copter {
    pub(super) fn has_gps(&self) -> bool {
        self.failsafes.gps_lost.is_none() && self.now.since(self.booted) >= FIRST_FIX_S
    }

    pub(super) fn has_position(&self) -> bool {
        self.now.since(self.booted) >= BOOT_S && !self.failsafes.is_active(Cause::Ekf)
    }

    /// ArduCopter does not count a breach of its geofence as a failsafe.
    pub(super) fn is_in_failsafe(&self) -> bool {
        use Cause::*;
        [GroundStation, Receiver, Ekf, LowBattery, CriticalBattery]
            .into_iter()
            .any(|cause| self.failsafes.is_active(cause))
    }

    /// Why the autopilot would refuse to arm in any mode, in ArduCopter's words.
    pub(super) fn prearm_failures(&self) -> Vec<&'static str> {
        let mut reasons = Vec::new();
        if !self.has_gps() {
            reasons.push("GPS 1: Bad fix");
        }
        if !self.has_position() {
            reasons.push("Need Position Estimate");
        }
        if self.failsafes.is_active(Cause::Receiver) {
            reasons.push("RC not found");
        }
        if self.failsafes.is_active(Cause::GroundStation) {
            reasons.push("GCS failsafe on");
        }
        if self.failsafes.is_active(Cause::LowBattery) || self.failsafes.is_active(Cause::CriticalBattery) {
            reasons.push("Battery failsafe");
        }
        let has_operator = self.failsafes.operator_located.is_some_and(|at| self.now.since(at) < OPERATOR_LIFE_S);
        if self.parameters.is_on(DID_ENABLE) && self.parameters.has_bit(DID_OPTIONS, DID_ENFORCES) && !has_operator {
            reasons.push("OpenDroneID: operator location must be set");
        }
        reasons
    }

    /// Whether a point is outside the autopilot's own geofence, a cylinder around home.
    pub(super) fn is_outside_geofence(&self, point: DVec3) -> bool {
        let parameters = &self.parameters;
        if !parameters.is_on(FENCE_ENABLE) {
            return false;
        }
        let from_home = point - self.home;
        let is_too_far = parameters.has_bit(FENCE_TYPE, CIRCLE_FENCE)
            && from_home.truncate().length() > parameters.get(FENCE_RADIUS);
        let is_too_high =
            parameters.has_bit(FENCE_TYPE, MAX_ALTITUDE_FENCE) && from_home.z > parameters.get(FENCE_ALT_MAX);
        is_too_far || is_too_high
    }

    /// Acts on each failsafe whose cause has just arisen.
    pub(super) fn check_failsafes(&mut self) {
        use Cause::*;
        for cause in [GroundStation, Receiver, Ekf, LowBattery, CriticalBattery, Geofence] {
            let was_active = self.failsafes.is_active(cause);
            let is_active = self.is_present(cause);
            self.failsafes.set_active(cause, is_active);
            let has_arisen = is_active && !was_active;
            if has_arisen && self.armed.is_some() {
                self.act_on(cause);
            }
        }
    }

    fn is_present(&self, cause: Cause) -> bool {
        let Self { parameters, failsafes, .. } = self;
        match cause {
            Cause::GroundStation => {
                parameters.is_on(FS_GCS_ENABLE)
                    && self.is_older(failsafes.ground_station_heard, parameters.get(FS_GCS_TIMEOUT))
            }
            Cause::Receiver => {
                parameters.is_on(FS_THR_ENABLE) && self.is_older(failsafes.receiver_lost, RECEIVER_TIMEOUT_S)
            }
            Cause::Ekf => self.is_older(failsafes.gps_lost, DEAD_RECKONING_S),
            Cause::LowBattery => {
                self.charge_mah() < parameters.get(BATT_LOW_MAH) || self.is_voltage_under(BATT_LOW_VOLT)
            }
            Cause::CriticalBattery => {
                self.charge_mah() < parameters.get(BATT_CRT_MAH) || self.is_voltage_under(BATT_CRT_VOLT)
            }
            Cause::Geofence => self.is_outside_geofence(self.estimate().position),
        }
    }

    fn is_older(&self, moment: Option<Time>, limit_s: f64) -> bool {
        moment.is_some_and(|moment| self.now.since(moment) > limit_s)
    }

    /// Only a failed cell takes the voltage under a limit before the charge is gone.
    fn is_voltage_under(&self, limit: Parameter) -> bool {
        self.is_older(self.failsafes.cell_failed, self.parameters.get(BATT_LOW_TIMER))
            && FAILED_CELL_V < self.parameters.get(limit)
    }

    fn charge_mah(&self) -> f64 {
        self.airframe.charge * self.parameters.get(BATT_CAPACITY)
    }

    fn act_on(&mut self, cause: Cause) {
        let failsafe = Failsafe::of(cause);
        self.say(failsafe.text);
        let action = self.parameters.get(failsafe.action);
        if action == NO_ACTION {
            return;
        }
        if self.is_landed() {
            self.disarm();
            return;
        }
        if self.continues_despite(cause) {
            return;
        }
        if failsafe.land_values.contains(&action) {
            self.enter(Mode::LAND);
            if let Task::Land { descend } = &mut self.task {
                *descend = self.now.after(LAND_PAUSE_S);
            }
        } else if matches!(cause, Cause::Ekf) {
            self.enter(Mode::ALT_HOLD);
        } else {
            self.enter(Mode::RTL);
        }
    }

    /// Whether FS_OPTIONS lets the vehicle stay in its mode.
    fn continues_despite(&self, cause: Cause) -> bool {
        let has_option = |bit| self.parameters.has_bit(FS_OPTIONS, bit);
        let is_piloted = matches!(self.mode, Mode::STABILIZE | Mode::ALT_HOLD | Mode::LOITER);
        match cause {
            Cause::Ekf | Cause::Geofence => false,
            _ if self.mode == Mode::LAND && has_option(CONTINUE_LANDING) => true,
            Cause::GroundStation => is_piloted && has_option(CONTINUE_PILOTED_WITHOUT_GROUND_STATION),
            Cause::Receiver => self.mode == Mode::GUIDED && has_option(CONTINUE_GUIDED_WITHOUT_RECEIVER),
            Cause::LowBattery | Cause::CriticalBattery => false,
        }
    }
}
