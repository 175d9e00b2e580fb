//! The embedded autopilot's arming checks and failsafes.

use super::flying::{LAND_PAUSE_S, Task};
use super::parameters::Parameter::*;
use super::{BOOT_S, Copter};
use crate::geometry::DVec3;
use crate::time::Time;
use crate::vehicle::Mode;

/// How long the EKF reckons on without GPS before it gives up.
const DEAD_RECKONING_S: f64 = 8.0;
const RECEIVER_TIMEOUT_S: f64 = 1.0;
const FIRST_FIX_S: f64 = 12.0;

#[derive(Clone, Copy)]
enum Cause {
    GroundStation,
    Receiver,
    Ekf,
    LowBattery,
    CriticalBattery,
    Geofence,
}

#[derive(Default)]
pub struct Failsafes {
    pub gps_lost: Option<Time>,
    pub receiver_lost: Option<Time>,
    /// The last heartbeat from any component of system SYSID_MYGCS.
    pub ground_station_heard: Option<Time>,
    /// By cause. Each acts once, when it becomes true.
    active: [bool; 6],
}

impl Failsafes {
    pub fn ekf_good(&self) -> bool {
        !self.active[Cause::Ekf as usize]
    }

    pub fn reset(&mut self) {
        (self.ground_station_heard, self.active) = Default::default();
    }
}

impl Copter {
    pub(super) fn has_gps(&self) -> bool {
        self.failsafes.gps_lost.is_none() && self.now.since(self.booted) >= FIRST_FIX_S
    }

    pub(super) fn has_position(&self) -> bool {
        self.now.since(self.booted) >= BOOT_S && self.failsafes.ekf_good()
    }

    /// Why it would refuse to arm in any mode.
    pub(super) fn prearm_failures(&self) -> Vec<&'static str> {
        let active = |cause: Cause| self.failsafes.active[cause as usize];
        [
            (!self.has_gps(), "GPS 1: Bad fix"),
            (!self.has_position(), "Need Position Estimate"),
            (active(Cause::Receiver), "RC not found"),
            (active(Cause::GroundStation), "GCS failsafe on"),
            (active(Cause::LowBattery) || active(Cause::CriticalBattery), "Battery failsafe"),
        ]
        .into_iter()
        .filter_map(|(failed, reason)| failed.then_some(reason))
        .collect()
    }

    pub(super) fn outside_fence(&self, point: DVec3) -> bool {
        let from_home = point - self.home;
        let breaks =
            |bit, metres, limit| self.parameters.has_bit(FENCE_TYPE, bit) && metres > self.parameters.get(limit);
        self.parameters.get(FENCE_ENABLE) != 0.0
            && (breaks(1, from_home.truncate().length(), FENCE_RADIUS) || breaks(0, from_home.z, FENCE_ALT_MAX))
    }

    pub(super) fn watch(&mut self) {
        let get = |parameter| self.parameters.get(parameter);
        let longer = |since: Option<Time>, limit_s: f64| since.is_some_and(|since| self.now.since(since) > limit_s);
        let left_mah = self.airframe.charge * get(BATT_CAPACITY);
        let Failsafes { ground_station_heard, receiver_lost, gps_lost, .. } = self.failsafes;
        let causes = [
            (Cause::GroundStation, get(FS_GCS_ENABLE) != 0.0 && longer(ground_station_heard, get(FS_GCS_TIMEOUT))),
            (Cause::Receiver, get(FS_THR_ENABLE) != 0.0 && longer(receiver_lost, RECEIVER_TIMEOUT_S)),
            (Cause::Ekf, longer(gps_lost, DEAD_RECKONING_S)),
            (Cause::LowBattery, left_mah < get(BATT_LOW_MAH)),
            (Cause::CriticalBattery, left_mah < get(BATT_CRT_MAH)),
            (Cause::Geofence, self.outside_fence(self.estimate().position)),
        ];
        for (cause, active) in causes {
            let was_active = std::mem::replace(&mut self.failsafes.active[cause as usize], active);
            if active && !was_active && self.armed.is_some() {
                self.act_on(cause);
            }
        }
    }

    fn act_on(&mut self, cause: Cause) {
        // With each parameter, the values that mean LAND. Any other but 0 is some kind of RTL.
        let (text, parameter, land): (_, _, &[f64]) = match cause {
            Cause::GroundStation => ("GCS Failsafe", FS_GCS_ENABLE, &[5.0]),
            Cause::Receiver => ("Radio Failsafe", FS_THR_ENABLE, &[3.0]),
            Cause::Ekf => ("EKF Failsafe", FS_EKF_ACTION, &[1.0, 3.0]),
            Cause::LowBattery => ("Battery Failsafe", BATT_FS_LOW_ACT, &[1.0]),
            Cause::CriticalBattery => ("Battery Failsafe", BATT_FS_CRT_ACT, &[1.0]),
            Cause::Geofence => ("Fence Breached", FENCE_ACTION, &[2.0]),
        };
        self.say(text);
        let (action, option) = (self.parameters.get(parameter), |bit| self.parameters.has_bit(FS_OPTIONS, bit));
        let piloted = matches!(self.mode, Mode::STABILIZE | Mode::ALT_HOLD | Mode::LOITER);
        let goes_on = match cause {
            _ if action == 0.0 => true,
            Cause::Ekf | Cause::Geofence => false,
            _ if self.mode == Mode::LAND && option(3) => true,
            Cause::GroundStation => piloted && option(4),
            Cause::Receiver => self.mode == Mode::GUIDED && option(2),
            _ => false,
        };
        if self.is_landed() && action != 0.0 {
            self.disarm();
        } else if goes_on {
        } else if land.contains(&action) {
            self.enter(Mode::LAND);
            if let Task::Land { descend } = &mut self.task {
                *descend = self.now.after(LAND_PAUSE_S);
            }
        } else {
            self.enter(if matches!(cause, Cause::Ekf) { Mode::ALT_HOLD } else { Mode::RTL });
        }
    }
}
