//! Notices a pilot whose sticks come as MAVLink, as from ExpressLRS in its MAVLink mode or from a joystick.
//!
//! ArduCopter takes such sticks only from its ground station, and counts them as that station's heartbeat. The daemon
//! must be that station. So either the pilot would be cut off, or the sticks would hide the daemon's death.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{MANUAL_CONTROL_DATA, RC_CHANNELS_DATA, RC_CHANNELS_OVERRIDE_DATA};

use super::codec::Packet;
use crate::time::Time;
use crate::vehicle::FailsafeTestStage;

/// Sticks count as coming by MAVLink for this long after the last sign of that.
const SIGN_LIFE_S: f64 = 3.0;
/// The autopilot is given this much longer than its timeout to show its failsafe, and then as long to clear it.
const TEST_SPARE_S: f64 = 1.5;
/// A test that has been passed is not repeated for this long.
const PASS_LIFE_S: f64 = 600.0;

/// The signs that show while the daemon only listens.
#[derive(Default)]
pub struct StickWatch {
    last_sign: Option<Time>,
}

impl StickWatch {
    /// Takes in a packet from anyone, on the autopilot link or the passthrough.
    pub fn hear(&mut self, now: Time, packet: &Packet) {
        let are_sticks = [RC_CHANNELS_OVERRIDE_DATA::ID, MANUAL_CONTROL_DATA::ID].contains(&packet.id);
        let lack_a_receiver = packet.read::<RC_CHANNELS_DATA>().is_some_and(|channels| {
            let sticks_us = [channels.chan1_raw, channels.chan2_raw, channels.chan3_raw, channels.chan4_raw];
            channels.chancount == 0 && sticks_us.iter().all(|pulse_us| (1..u16::MAX).contains(pulse_us))
        });
        if are_sticks || lack_a_receiver {
            self.last_sign = Some(now);
        }
    }

    pub fn come_by_mavlink(&self, now: Time) -> bool {
        self.last_sign.is_some_and(|at| now.since(at) < SIGN_LIFE_S)
    }
}

/// The sure test: a disarmed vehicle's daemon withholds its heartbeat, and the autopilot must notice.
#[derive(Clone, Copy, Default)]
pub enum FailsafeTest {
    #[default]
    Untried,
    /// The heartbeat is withheld until this time at the latest.
    Withholding(Time),
    /// The autopilot has noticed, at this time.
    Passed(Time),
    Failed,
}

impl FailsafeTest {
    /// `timeout_s` is the autopilot's FS_GCS_TIMEOUT.
    pub fn begin(&mut self, now: Time, timeout_s: f64) {
        if matches!(self.stage(now), FailsafeTestStage::Due | FailsafeTestStage::Failed) {
            *self = Self::Withholding(now.after(timeout_s + TEST_SPARE_S));
        }
    }

    pub fn observe(&mut self, now: Time, is_armed: bool, in_failsafe: bool) {
        match *self {
            Self::Withholding(_) if is_armed => *self = Self::Untried,
            Self::Withholding(_) if in_failsafe => *self = Self::Passed(now),
            Self::Withholding(until) if now > until => *self = Self::Failed,
            _ => {}
        }
    }

    pub fn stage(self, now: Time) -> FailsafeTestStage {
        match self {
            Self::Withholding(_) => FailsafeTestStage::Running,
            Self::Passed(at) if now.since(at) < TEST_SPARE_S => FailsafeTestStage::Running,
            Self::Passed(at) if now.since(at) < PASS_LIFE_S => FailsafeTestStage::Passed,
            Self::Untried | Self::Passed(_) => FailsafeTestStage::Due,
            Self::Failed => FailsafeTestStage::Failed,
        }
    }
}
