//! What the autopilot has said of itself, and for how long each thing is believed.

use std::collections::BTreeMap;

use mavlink::dialects::ardupilotmega::{
    AUTOPILOT_VERSION_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, EkfStatusFlags, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, HEARTBEAT_DATA, MavLandedState, MavModeFlag, MavSysStatusSensor, STATUSTEXT_DATA,
    SYS_STATUS_DATA,
};

use super::Grip;
use super::codec::{Packet, text_of};
use crate::geometry::{DVec3, LatLon};
use crate::height::{Height, HeightAboveHome, SeaLevelAltitude};
use crate::text::printable;
use crate::time::{Stamped, Time};
use crate::timing::AUTOPILOT_LINK_TIMEOUT_S;
use crate::vehicle::{Gps, Mode};

const FIX_LIFE_S: f64 = 1.5;
const STATUS_LIFE_S: f64 = 3.0;
/// A pre-arm reason that is not repeated has passed.
const REASON_LIFE_S: f64 = 5.0;
const MAX_REASONS: usize = 4;

/// The vehicle as its autopilot reports it now. What has gone stale is absent.
#[derive(Clone, Copy, Debug, Default)]
pub struct OwnState {
    /// Nothing while the autopilot is not heard.
    pub mode: Option<Mode>,
    /// As last heard.
    pub armed: bool,
    pub on_ground: bool,
    pub fix: Option<PositionFix>,
    /// GPS and EKF are both good, so the fix is more than dead reckoning.
    pub navigating: bool,
    pub battery_pct: Option<u8>,
    pub gps: Option<Gps>,
    /// The mode changed to one that skein did not ask for.
    pub taken_over: Option<Mode>,
    /// The payload command that is intended has been carried out.
    pub grip: Option<Grip>,
}

#[derive(Clone, Copy, Debug)]
pub struct PositionFix {
    pub at: Time,
    pub lat_lon: LatLon,
    pub height: Height,
    pub above_home: HeightAboveHome,
    /// The altitude of the fleet's datum.
    pub ground_elevation: SeaLevelAltitude,
    pub velocity: DVec3,
}

#[derive(Default)]
pub struct Telemetry {
    pub heartbeat: Option<Stamped<HEARTBEAT_DATA>>,
    /// Major and minor.
    pub version: Option<(u8, u8)>,
    position: Option<Stamped<GLOBAL_POSITION_INT_DATA>>,
    /// The sea-level altitude that the vehicle reported while it last stood disarmed. Barometers
    /// disagree by metres, so heights are counted from here.
    pad_altitude_mm: Option<i64>,
    gps: Option<Stamped<Gps>>,
    ekf_good: Option<Stamped<bool>>,
    on_ground: Option<Stamped<bool>>,
    status: Option<Stamped<SYS_STATUS_DATA>>,
    reasons: BTreeMap<String, Time>,
}

impl Telemetry {
    /// Whether the packet shows that the autopilot has started afresh.
    pub fn shows_reboot(&self, packet: &Packet) -> bool {
        // Over UDP a message can be overtaken, which is no reboot.
        let (new, old) = (packet.read::<GLOBAL_POSITION_INT_DATA>(), self.position.as_ref());
        new.zip(old).is_some_and(|(new, old)| old.value.time_boot_ms.saturating_sub(new.time_boot_ms) > 2000)
    }

    pub fn absorb(&mut self, now: Time, packet: &Packet) {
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
            // While it rejects its GPS it reckons on for some seconds, and the receiver may still claim a fix.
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
            self.version = Some((major, minor));
        } else if let Some(text) = packet.read::<STATUSTEXT_DATA>() {
            self.note_reason(now, printable(&text_of(&text.text[..])));
        }
    }

    fn note_reason(&mut self, now: Time, text: String) {
        self.reasons.retain(|_, heard| now.since(*heard) < REASON_LIFE_S);
        let room = self.reasons.len() < MAX_REASONS || self.reasons.contains_key(&text);
        if room && (text.starts_with("PreArm: ") || text.starts_with("Arm: ")) {
            self.reasons.insert(text, now);
        }
    }

    pub fn armed(&self) -> bool {
        let flag = MavModeFlag::MAV_MODE_FLAG_SAFETY_ARMED;
        self.heartbeat.as_ref().is_some_and(|heartbeat| heartbeat.value.base_mode.contains(flag))
    }

    pub fn mode(&self, now: Time) -> Option<Mode> {
        Some(Mode(self.heartbeat.as_ref()?.within(now, AUTOPILOT_LINK_TIMEOUT_S)?.custom_mode))
    }

    fn on_ground(&self, now: Time) -> bool {
        holds(self.on_ground, now)
    }

    pub fn passes_prearm(&self, now: Time) -> bool {
        let bit = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        self.status(now).is_some_and(|status| status.onboard_control_sensors_health.contains(bit))
    }

    /// It then never says that they have passed.
    pub fn skips_prearm(&self, now: Time) -> bool {
        let bit = MavSysStatusSensor::MAV_SYS_STATUS_PREARM_CHECK;
        self.status(now).is_some_and(|status| {
            status.onboard_control_sensors_present.contains(bit)
                && !status.onboard_control_sensors_enabled.contains(bit)
        })
    }

    pub fn prearm_reasons(&self, now: Time) -> impl Iterator<Item = &String> {
        self.reasons.iter().filter(move |(_, heard)| now.since(**heard) < REASON_LIFE_S).map(|(text, _)| text)
    }

    pub fn status(&self, now: Time) -> Option<&SYS_STATUS_DATA> {
        self.status.as_ref()?.within(now, STATUS_LIFE_S)
    }

    pub fn state(&self, now: Time, pad_height: Height) -> OwnState {
        let fix = self.fix(now, pad_height);
        let gps = self.gps.and_then(|gps| gps.within(now, STATUS_LIFE_S).copied());
        OwnState {
            mode: self.mode(now),
            armed: self.armed(),
            on_ground: self.on_ground(now),
            fix,
            navigating: fix.is_some() && gps.is_some_and(Gps::has_fix) && holds(self.ekf_good, now),
            // -1 means unknown.
            battery_pct: self.status(now).and_then(|status| status.battery_remaining.try_into().ok()),
            gps,
            taken_over: None,
            grip: None,
        }
    }

    fn fix(&self, now: Time, pad_height: Height) -> Option<PositionFix> {
        let stamped = self.position.as_ref()?;
        // It reports 0, 0 until it knows where it is.
        let position = stamped.within(now, FIX_LIFE_S).filter(|position| (position.lat, position.lon) != (0, 0))?;
        let above_home_mm = i64::from(position.relative_alt);
        let above_pad_mm = self.pad_altitude_mm.map_or(above_home_mm, |pad| i64::from(position.alt) - pad);
        let pad_altitude = SeaLevelAltitude::from_metres((i64::from(position.alt) - above_pad_mm) as f64 / 1e3);
        Some(PositionFix {
            at: stamped.at,
            lat_lon: LatLon::from_e7([position.lat, position.lon]),
            height: pad_height + above_pad_mm as f64 / 1e3,
            above_home: HeightAboveHome::from_metres(above_home_mm as f64 / 1e3),
            ground_elevation: pad_altitude.datum(pad_height),
            velocity: DVec3::new(position.vy.into(), position.vx.into(), -f64::from(position.vz)) / 100.0,
        })
    }
}

fn holds(flag: Option<Stamped<bool>>, now: Time) -> bool {
    flag.is_some_and(|flag| flag.within(now, STATUS_LIFE_S) == Some(&true))
}
