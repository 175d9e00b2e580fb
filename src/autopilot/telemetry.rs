//! What the autopilot has reported of itself, and for how long each report is believed.

use std::collections::BTreeMap;

use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, EXTENDED_SYS_STATE_DATA, HEARTBEAT_DATA, MavLandedState, MavModeFlag, MavState,
    MavSysStatusSensor, STATUSTEXT_DATA, SYS_STATUS_DATA,
};

use super::codec::{Packet, text_of};
use super::intent::Grip;
use super::navigation::{Navigation, PositionFix};
use super::touchdown::Touchdown;
use super::warnings::BatteryState;
use crate::geometry::Airframe;
use crate::height::SeaLevelAltitude;
use crate::text::printable;
use crate::time::{Stamped, Time};
use crate::timing::AUTOPILOT_LINK_TIMEOUT_S;
use crate::vehicle::{Gps, Mode};

/// How long the state of the battery, the pre-arm checks and the land detector is believed.
const STATUS_LIFE_S: f64 = 3.0;
/// A pre-arm reason that is not repeated for this long no longer holds.
const REASON_LIFE_S: f64 = 5.0;
/// The most pre-arm reasons that are kept.
const MAX_REASONS: usize = 4;

/// The version of the autopilot's firmware. Later versions are greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FirmwareVersion {
    pub major: u8,
    pub minor: u8,
}

/// The vehicle as its autopilot reports it now. What has gone stale is absent.
#[derive(Clone, Copy, Debug, Default)]
pub struct OwnState {
    /// The flight mode, or `None` while the autopilot is not heard.
    pub mode: Option<Mode>,
    /// Whether the last heartbeat showed the vehicle armed, however old that heartbeat is.
    pub armed: bool,
    /// Whether the vehicle stands on the ground. One that has been disarmed in the air does not, until its fall is over.
    pub on_ground: bool,
    /// Whether the motors have stopped in the air since the autopilot or the daemon started.
    pub has_fallen: bool,
    /// Whether the last heartbeat showed that one of the autopilot's own failsafes is active.
    pub in_failsafe: bool,
    /// The position, or `None` if it is unknown or stale.
    pub fix: Option<PositionFix>,
    /// Whether the GPS and the EKF are both good, so that the fix is more than dead reckoning.
    pub navigating: bool,
    /// The battery's level, or `None` if it is unknown or stale.
    pub battery_pct: Option<u8>,
    pub battery_state: BatteryState,
    /// The limits of the autopilot's tune.
    pub airframe: Airframe,
    /// The state of the GPS receiver, or `None` if it is stale.
    pub gps: Option<Gps>,
    /// The mode that a pilot or a failsafe switched to during this job, if one did.
    pub taken_over: Option<Mode>,
    /// The payload command that the job intends, once it has been carried out.
    pub grip: Option<Grip>,
}

/// The autopilot's latest report of each kind.
#[derive(Default)]
pub struct Telemetry {
    pub heartbeat: Option<Stamped<HEARTBEAT_DATA>>,
    /// The firmware's version, once the autopilot has sent it.
    pub version: Option<FirmwareVersion>,
    pub navigation: Navigation,
    touchdown: Touchdown,
    /// The land detector's word.
    says_landed: Option<Stamped<bool>>,
    status: Option<Stamped<SYS_STATUS_DATA>>,
    /// The autopilot's reasons not to arm, and when each was last heard.
    reasons: BTreeMap<String, Time>,
}

impl Telemetry {
    pub fn handle_packet(&mut self, now: Time, packet: &Packet) {
        self.navigation.handle_packet(now, packet, !self.armed() && self.on_ground(now));
        if let Some(heartbeat) = packet.read() {
            self.heartbeat = Some(Stamped::new(now, heartbeat));
        } else if let Some(state) = packet.read::<EXTENDED_SYS_STATE_DATA>() {
            let on_ground = state.landed_state == MavLandedState::MAV_LANDED_STATE_ON_GROUND;
            self.says_landed = Some(Stamped::new(now, on_ground));
        } else if let Some(status) = packet.read() {
            self.status = Some(Stamped::new(now, status));
        } else if let Some(version) = packet.read::<AUTOPILOT_VERSION_DATA>() {
            let [major, minor, ..] = version.flight_sw_version.to_be_bytes();
            self.version = Some(FirmwareVersion { major, minor });
        } else if let Some(text) = packet.read::<STATUSTEXT_DATA>() {
            self.note_reason(now, printable(&text_of(&text.text[..])));
        }
        let says_down = !self.armed() || self.says_landed.is_some_and(|word| word.value);
        self.touchdown.observe(now, says_down, self.navigation.climb_mps());
    }

    fn note_reason(&mut self, now: Time, text: String) {
        self.reasons.retain(|_, heard| now.since(*heard) < REASON_LIFE_S);
        let has_room = self.reasons.len() < MAX_REASONS || self.reasons.contains_key(&text);
        let is_reason = text.starts_with("PreArm: ") || text.starts_with("Arm: ");
        if has_room && is_reason {
            self.reasons.insert(text, now);
        }
    }

    /// Whether the last heartbeat showed the vehicle armed, however old that heartbeat is.
    pub fn armed(&self) -> bool {
        let flag = MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED;
        self.heartbeat.as_ref().is_some_and(|heartbeat| heartbeat.value.base_mode.contains(flag))
    }

    pub fn in_failsafe(&self) -> bool {
        self.heartbeat.as_ref().is_some_and(|heartbeat| heartbeat.value.system_status == MavState::MAV_STATE_CRITICAL)
    }

    /// The flight mode, or `None` if the last heartbeat is stale.
    pub fn mode(&self, now: Time) -> Option<Mode> {
        let heartbeat = self.heartbeat.as_ref()?.within(now, AUTOPILOT_LINK_TIMEOUT_S)?;
        Some(Mode(heartbeat.custom_mode))
    }

    fn on_ground(&self, now: Time) -> bool {
        let is_fresh = self.says_landed.is_some_and(|word| word.within(now, STATUS_LIFE_S).is_some());
        is_fresh && self.touchdown.is_standing()
    }

    /// Whether the autopilot says that its own pre-arm checks pass.
    pub fn passes_prearm(&self, now: Time) -> bool {
        let bit = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        self.status(now).is_some_and(|status| status.onboard_control_sensors_health.contains(bit))
    }

    /// Whether the autopilot's own pre-arm checks are turned off. It then never says that they have passed.
    pub fn skips_prearm(&self, now: Time) -> bool {
        let bit = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        self.status(now).is_some_and(|status| {
            status.onboard_control_sensors_present.contains(bit)
                && !status.onboard_control_sensors_enabled.contains(bit)
        })
    }

    /// The reasons not to arm that the autopilot has given lately.
    pub fn prearm_reasons(&self, now: Time) -> impl Iterator<Item = &String> {
        self.reasons.iter().filter(move |(_, heard)| now.since(**heard) < REASON_LIFE_S).map(|(text, _)| text)
    }

    /// The last SYS_STATUS, or `None` if it is stale.
    pub fn status(&self, now: Time) -> Option<&SYS_STATUS_DATA> {
        self.status.as_ref()?.within(now, STATUS_LIFE_S)
    }

    /// The vehicle's state, as far as these reports show it. `datum` is the job's, if there is one.
    pub fn state(&self, now: Time, datum: Option<SeaLevelAltitude>, pad_height_m: f64) -> OwnState {
        let fix = self.navigation.fix(now, datum, pad_height_m);
        OwnState {
            mode: self.mode(now),
            armed: self.armed(),
            on_ground: self.on_ground(now),
            has_fallen: self.touchdown.has_fallen(),
            in_failsafe: self.in_failsafe(),
            fix,
            navigating: fix.is_some() && self.navigation.is_good(now),
            // The autopilot sends -1 if it does not know the level.
            battery_pct: self.status(now).and_then(|status| status.battery_remaining.try_into().ok()),
            gps: self.navigation.gps(now),
            ..OwnState::default()
        }
    }
}
