//! What the autopilot has reported of itself, and for how long each report is believed.

use std::collections::BTreeMap;

use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, EkfStatusFlags, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, HEARTBEAT_DATA, MavLandedState, MavModeFlag, MavState, MavSysStatusSensor, STATUSTEXT_DATA,
    SYS_STATUS_DATA,
};

use super::codec::{Packet, text_of};
use super::intent::Grip;
use crate::geometry::{DVec3, LatLon};
use crate::height::{Height, HeightAboveHome, SeaLevelAltitude};
use crate::text::printable;
use crate::time::{Stamped, Time};
use crate::timing::AUTOPILOT_LINK_TIMEOUT_S;
use crate::vehicle::{Gps, Mode};

/// How long a position is believed.
const FIX_LIFE_S: f64 = 1.5;
/// How long the state of the GPS, the EKF, the battery and the land detector is believed.
const STATUS_LIFE_S: f64 = 3.0;
/// A pre-arm reason that is not repeated for this long no longer holds.
const REASON_LIFE_S: f64 = 5.0;
/// The most pre-arm reasons that are kept.
const MAX_REASONS: usize = 4;
/// The autopilot has rebooted if its uptime falls by more than this. Over UDP a smaller fall can be a message that was
/// overtaken.
const REBOOT_FALL_MS: u32 = 2000;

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
    /// Whether the autopilot's land detector says that the vehicle is on the ground.
    pub on_ground: bool,
    /// Whether the last heartbeat showed that one of the autopilot's own failsafes is active.
    pub in_failsafe: bool,
    /// The position, or `None` if it is unknown or stale.
    pub fix: Option<PositionFix>,
    /// Whether the GPS and the EKF are both good, so that the fix is more than dead reckoning.
    pub navigating: bool,
    /// The battery's level, or `None` if it is unknown or stale.
    pub battery_pct: Option<u8>,
    /// The state of the GPS receiver, or `None` if it is stale.
    pub gps: Option<Gps>,
    /// The mode that a pilot or a failsafe switched to during this job, if one did.
    pub taken_over: Option<Mode>,
    /// The payload command that the job intends, once it has been carried out.
    pub grip: Option<Grip>,
}

/// One position and velocity from the autopilot.
#[derive(Clone, Copy, Debug)]
pub struct PositionFix {
    /// When the fix arrived.
    pub at: Time,
    pub lat_lon: LatLon,
    /// The height above the fleet's datum.
    pub height: Height,
    /// The height above the autopilot's home, from which a take-off command counts.
    pub above_home: HeightAboveHome,
    /// The altitude of the fleet's datum.
    pub ground_elevation: SeaLevelAltitude,
    /// The velocity to the east, north and up, in m/s.
    pub velocity: DVec3,
}

/// The autopilot's latest report of each kind.
#[derive(Default)]
pub struct Telemetry {
    pub heartbeat: Option<Stamped<HEARTBEAT_DATA>>,
    /// The firmware's version, once the autopilot has sent it.
    pub version: Option<FirmwareVersion>,
    position: Option<Stamped<GLOBAL_POSITION_INT_DATA>>,
    /// The sea-level altitude that the vehicle reported while it last stood disarmed. Barometers
    /// disagree by metres, so heights are counted from here.
    pad_altitude_mm: Option<i64>,
    gps: Option<Stamped<Gps>>,
    ekf_good: Option<Stamped<bool>>,
    on_ground: Option<Stamped<bool>>,
    status: Option<Stamped<SYS_STATUS_DATA>>,
    /// The autopilot's reasons not to arm, and when each was last heard.
    reasons: BTreeMap<String, Time>,
}

impl Telemetry {
    /// Whether the packet shows that the autopilot has started afresh.
    pub fn shows_reboot(&self, packet: &Packet) -> bool {
        let Some(new) = packet.read::<GLOBAL_POSITION_INT_DATA>() else { return false };
        let Some(old) = &self.position else { return false };
        old.value.time_boot_ms.saturating_sub(new.time_boot_ms) > REBOOT_FALL_MS
    }

    pub fn handle_packet(&mut self, now: Time, packet: &Packet) {
        if let Some(position) = packet.read::<GLOBAL_POSITION_INT_DATA>() {
            let altitude_mm = i64::from(position.alt);
            if !self.armed() && self.on_ground(now) {
                self.pad_altitude_mm = Some(altitude_mm);
            }
            self.position = Some(Stamped::new(now, position));
        } else if let Some(heartbeat) = packet.read() {
            self.heartbeat = Some(Stamped::new(now, heartbeat));
        } else if let Some(gps) = packet.read::<GPS_RAW_INT_DATA>() {
            self.gps = Some(Stamped::new(now, Gps { fix: gps.fix_type as u8, visible: gps.satellites_visible }));
        } else if let Some(ekf) = packet.read::<EKF_STATUS_REPORT_DATA>() {
            // An EKF that rejects its GPS goes on by dead reckoning for some seconds, and the receiver may still
            // claim a fix.
            let bad = EkfStatusFlags::EKF_CONST_POS_MODE | EkfStatusFlags::EKF_GPS_GLITCHING;
            let good = ekf.flags.contains(EkfStatusFlags::EKF_POS_HORIZ_ABS) && !ekf.flags.intersects(bad);
            self.ekf_good = Some(Stamped::new(now, good));
        } else if let Some(state) = packet.read::<EXTENDED_SYS_STATE_DATA>() {
            let on_ground = state.landed_state == MavLandedState::MAV_LANDED_STATE_ON_GROUND;
            self.on_ground = Some(Stamped::new(now, on_ground));
        } else if let Some(status) = packet.read() {
            self.status = Some(Stamped::new(now, status));
        } else if let Some(version) = packet.read::<AUTOPILOT_VERSION_DATA>() {
            let [major, minor, ..] = version.flight_sw_version.to_be_bytes();
            self.version = Some(FirmwareVersion { major, minor });
        } else if let Some(text) = packet.read::<STATUSTEXT_DATA>() {
            self.note_reason(now, printable(&text_of(&text.text[..])));
        }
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

    fn in_failsafe(&self) -> bool {
        self.heartbeat.as_ref().is_some_and(|heartbeat| heartbeat.value.system_status == MavState::MAV_STATE_CRITICAL)
    }

    /// The flight mode, or `None` if the last heartbeat is stale.
    pub fn mode(&self, now: Time) -> Option<Mode> {
        let heartbeat = self.heartbeat.as_ref()?.within(now, AUTOPILOT_LINK_TIMEOUT_S)?;
        Some(Mode(heartbeat.custom_mode))
    }

    fn on_ground(&self, now: Time) -> bool {
        is_fresh_and_true(self.on_ground, now)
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

    /// The vehicle's state, without `taken_over` and `grip`, which telemetry does not show.
    pub fn state(&self, now: Time, pad_height: Height) -> OwnState {
        let fix = self.fix(now, pad_height);
        let gps = self.gps.and_then(|gps| gps.within(now, STATUS_LIFE_S).copied());
        OwnState {
            mode: self.mode(now),
            armed: self.armed(),
            on_ground: self.on_ground(now),
            in_failsafe: self.in_failsafe(),
            fix,
            navigating: fix.is_some() && gps.is_some_and(Gps::has_fix) && is_fresh_and_true(self.ekf_good, now),
            // The autopilot sends -1 if it does not know the level.
            battery_pct: self.status(now).and_then(|status| status.battery_remaining.try_into().ok()),
            gps,
            taken_over: None,
            grip: None,
        }
    }

    fn fix(&self, now: Time, pad_height: Height) -> Option<PositionFix> {
        let stamped = self.position.as_ref()?;
        let position = stamped.within(now, FIX_LIFE_S)?;
        // The autopilot reports 0, 0 until it knows where it is.
        if position.lat == 0 && position.lon == 0 {
            return None;
        }
        let above_home_mm = i64::from(position.relative_alt);
        let above_pad_mm = match self.pad_altitude_mm {
            Some(pad_altitude_mm) => i64::from(position.alt) - pad_altitude_mm,
            None => above_home_mm,
        };
        let pad_altitude = SeaLevelAltitude::from_metres((i64::from(position.alt) - above_pad_mm) as f64 / 1e3);
        Some(PositionFix {
            at: stamped.at,
            lat_lon: LatLon::from_e7([position.lat, position.lon]),
            height: pad_height + above_pad_mm as f64 / 1e3,
            above_home: HeightAboveHome::from_metres(above_home_mm as f64 / 1e3),
            ground_elevation: pad_altitude.datum(pad_height),
            // MAVLink's velocity is north, east and down, in cm/s.
            velocity: DVec3::new(position.vy.into(), position.vx.into(), -f64::from(position.vz)) / 100.0,
        })
    }
}

fn is_fresh_and_true(flag: Option<Stamped<bool>>, now: Time) -> bool {
    flag.is_some_and(|flag| flag.within(now, STATUS_LIFE_S) == Some(&true))
}
