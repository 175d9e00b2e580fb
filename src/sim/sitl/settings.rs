//! Sets parameters on SITL by their names in ArduCopter 4.6, whichever version it is, and notices one that it lacks.

use std::collections::BTreeSet;

use mavlink::dialects::ardupilotmega::PARAM_VALUE_DATA;

use crate::autopilot::codec::{Packet, text_of};
use crate::runtime::sitl::LinkedSitl;

/// A parameter that 4.7 has under another name.
struct Renamed {
    old: &'static str,
    new: &'static str,
    /// Turns a value under the old name into that under the new.
    convert: fn(f64) -> f64,
}

const fn same(old: &'static str, new: &'static str) -> Renamed {
    Renamed { old, new, convert: |value| value }
}

const fn hundredths(old: &'static str, new: &'static str) -> Renamed {
    Renamed { old, new, convert: |value| value / 100.0 }
}

const RENAMED: [Renamed; 20] = [
    Renamed { old: "SIM_GPS_DISABLE", new: "SIM_GPS1_ENABLE", convert: |value| 1.0 - value },
    same("SIM_GPS_GLITCH_X", "SIM_GPS1_GLTCH_X"),
    same("SIM_GPS_GLITCH_Y", "SIM_GPS1_GLTCH_Y"),
    same("SIM_GPS_GLITCH_Z", "SIM_GPS1_GLTCH_Z"),
    same("SIM_GPS_ACC", "SIM_GPS1_ACC"),
    same("SYSID_MYGCS", "MAV_GCS_SYSID"),
    same("SYSID_ENFORCE", "MAV_OPTIONS"),
    same("PSC_JERK_XY", "PSC_JERK_NE"),
    same("WPNAV_RFND_USE", "WP_RFND_USE"),
    hundredths("ANGLE_MAX", "ATC_ANGLE_MAX"),
    hundredths("LAND_ALT_LOW", "LAND_ALT_LOW_M"),
    hundredths("LAND_SPEED", "LAND_SPD_MS"),
    hundredths("LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"),
    hundredths("RTL_ALT", "RTL_ALT_M"),
    hundredths("WPNAV_ACCEL", "WP_ACC"),
    hundredths("WPNAV_ACCEL_Z", "WP_ACC_Z"),
    hundredths("WPNAV_SPEED", "WP_SPD"),
    hundredths("WPNAV_SPEED_DN", "WP_SPD_DN"),
    hundredths("WPNAV_SPEED_UP", "WP_SPD_UP"),
    same("PSC_JERK_Z", "PSC_JERK_D"),
];

/// The parameters that have been set on one instance.
#[derive(Default)]
pub struct Settings {
    /// By their old names.
    set: BTreeSet<String>,
    /// The names that SITL has answered to. It ignores one that it lacks.
    confirmed: BTreeSet<String>,
}

impl Settings {
    pub fn set(&mut self, name: &str, value: f64, sitl: &mut LinkedSitl) {
        self.set.insert(name.into());
        let renamed = renamed(name).filter(|_| !self.confirmed.contains(name));
        if let Some(Renamed { new, convert, .. }) = renamed {
            sitl.set_parameter(new, convert(value));
        }
        if renamed.is_none_or(|renamed| !self.confirmed.contains(renamed.new)) {
            sitl.set_parameter(name, value);
        }
    }

    pub fn hear(&mut self, packet: &Packet) {
        if let Some(value) = packet.read::<PARAM_VALUE_DATA>() {
            self.confirmed.insert(text_of(&value.param_id[..]));
        }
    }

    /// A parameter that has been set and never confirmed, if there is one.
    pub fn unknown(&self) -> Option<&str> {
        let mut unconfirmed = self.set.difference(&self.confirmed).map(String::as_str);
        unconfirmed.find(|name| renamed(name).is_none_or(|renamed| !self.confirmed.contains(renamed.new)))
    }
}

fn renamed(old: &str) -> Option<&'static Renamed> {
    RENAMED.iter().find(|renamed| renamed.old == old)
}
