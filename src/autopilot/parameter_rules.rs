//! The values that the autopilot's parameters must have before a flight.
//!
//! They make a vehicle safe without its daemon: it stops, lands where it is, and never flies an RTL through the swarm.
//! The tune is the owner's. It is only read, and [`super::tune`] makes the vehicle's limits of it.

use super::address::DAEMON_SYSTEM;
use crate::timing::{AUTO_DISARM_S, FAILSAFE_TIMEOUT_S, GUIDED_TIMEOUT_S};
use crate::vehicle::GCS_ID_PARAMETERS;

// ArduCopter's values for its failsafe parameters.
const NO_ACTION: f32 = 0.0;
const BATT_FS_LAND: f32 = 1.0;
const FENCE_ALWAYS_LAND: f32 = 2.0;
const FS_DR_LAND: f32 = 1.0;
const FS_EKF_LAND: f32 = 1.0;
const FS_EKF_LAND_EVEN_IN_STABILIZE: f32 = 3.0;
const FS_EKF_DEFAULT_THRESHOLD: f32 = 0.8;
const FS_GCS_LAND: f32 = 5.0;
const FS_GCS_SHORTEST_TIMEOUT_S: f32 = 2.0;
const FS_THR_LAND: f32 = 3.0;

// The bits of ArduCopter's option parameters.
const FS_OPTIONS_RC_CONTINUE_GUIDED: u32 = 1 << 2;
const FS_OPTIONS_CONTINUE_LANDING: u32 = 1 << 3;
const FS_OPTIONS_GCS_CONTINUE_PILOT: u32 = 1 << 4;
const FS_OPTIONS_RELEASE_GRIPPER: u32 = 1 << 5;
const GUID_OPTIONS_NO_STABILISING: u32 = 0b11 << 4;
const FLIGHT_OPTIONS_RELEASE_GRIPPER: u32 = 1 << 2;
const GCSBLOCK_GUIDED: u32 = 1 << 4;
const RC_OPTIONS_ARM_AT_LOW_THROTTLE: u32 = 1 << 5;

/// AVD_F_ACTION's value for a report and no more.
const AVD_REPORT: f32 = 1.0;
// The values of EK3_SRC1_POSZ.
const HEIGHT_BY_BAROMETER: f32 = 1.0;
const HEIGHT_BY_RANGEFINDER: f32 = 2.0;
/// The value of FENCE_ALT_MAX_TP and FENCE_ALT_MIN_TP for a height above home.
const ABOVE_HOME: f32 = 1.0;

/// What a rule's parameter is to skein.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// Any other value stops a flight.
    Needed,
    /// Another value stops no flight, but `check --fix` changes it.
    Advised,
    /// Plans are made for the value, so it must not change in flight.
    Tune,
}

/// What one parameter must be, and why.
pub struct Rule {
    /// The parameter's name, then any names that later firmware gave it.
    pub names: &'static [&'static str],
    /// Whether some builds or versions of the firmware lack the parameter.
    pub optional: bool,
    /// What the needed value achieves, in the operator's words.
    pub why: &'static str,
    pub purpose: Purpose,
    /// Whether the parameter is in hundredths under its first name. ArduCopter 4.7 has metres and degrees, under other
    /// names.
    hundredths: bool,
    /// Maps the present value to the needed one.
    needed: fn(f32, &Context) -> f32,
}

/// What the rules need to know about the vehicle.
pub struct Context {
    /// Whether the vehicle has an RC transmitter.
    pub transmitter: bool,
    /// Whether the autopilot avoids ADS-B traffic.
    pub avoids_traffic: bool,
}

impl Rule {
    const fn new(names: &'static [&'static str], why: &'static str, needed: fn(f32, &Context) -> f32) -> Self {
        Self { names, optional: false, why, purpose: Purpose::Needed, hundredths: false, needed }
    }

    /// A rule for a parameter that may have any value. It is read so that plans can be checked against it.
    const fn any_value(names: &'static [&'static str]) -> Self {
        Self::new(names, "", |value, _| value).optional()
    }

    /// A rule for a battery failsafe's action. Each battery monitor has actions of its own.
    const fn battery(names: &'static [&'static str]) -> Self {
        Self::new(names, NO_RTL, |value, _| land_or(value, BATT_FS_LAND, NO_ACTION)).optional()
    }

    const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// A rule for a part of the tune.
    const fn tune(names: &'static [&'static str]) -> Self {
        Self { purpose: Purpose::Tune, ..Self::any_value(names) }
    }

    const fn advised(self) -> Self {
        Self { purpose: Purpose::Advised, ..self }
    }

    const fn in_hundredths(self) -> Self {
        Self { hundredths: true, ..self }
    }

    /// The value in metres or degrees, given the name under which the firmware has the parameter.
    pub fn in_whole_units(&self, name: &str, value: f32) -> f64 {
        f64::from(value) / if self.hundredths && name == self.names[0] { 100.0 } else { 1.0 }
    }

    /// The value that the parameter must have. That is `value` itself, if it is safe.
    pub fn needed(&self, value: f32, context: &Context) -> f32 {
        (self.needed)(value, context)
    }
}

/// Every parameter that skein reads. The first must be one that all firmware has, because it closes each batch of
/// reads.
pub const RULES: &[Rule] = &[
    Rule::new(&["FS_GCS_ENABLE"], "land if the daemon dies", |_, _| FS_GCS_LAND),
    Rule::new(&GCS_ID_PARAMETERS, "watch the daemon; ends joystick control", |_, _| DAEMON_SYSTEM.into()),
    Rule::new(
        &["MAV_GCS_SYSID_HI"],
        "watch the daemon alone",
        |value, _| {
            if value > DAEMON_SYSTEM.into() { 0.0 } else { value }
        },
    )
    .optional(),
    Rule::new(&["FS_GCS_TIMEOUT"], "notice a dead daemon in time", |value, _| {
        value.clamp(FS_GCS_SHORTEST_TIMEOUT_S, FAILSAFE_TIMEOUT_S as f32)
    }),
    Rule::new(&["GUID_TIMEOUT"], "brake if the daemon dies", |_, _| GUIDED_TIMEOUT_S as f32),
    Rule::new(&["GUID_OPTIONS"], "hold position against wind", |value, _| without(value, GUID_OPTIONS_NO_STABILISING)),
    Rule::new(&["FS_OPTIONS"], "never interrupt a pilot or a landing, nor drop a parcel", |value, _| {
        safe_failsafe_options(value as u32) as f32
    }),
    // Even where FS_OPTIONS lets the vehicle fly on in GUIDED, FS_THR_ENABLE acts once a pilot has taken over.
    Rule::new(&["FS_THR_ENABLE"], "3 lands if RC is lost; 0 is for transmitter = false", |_, context| {
        if context.transmitter { FS_THR_LAND } else { NO_ACTION }
    }),
    Rule::new(&["FS_EKF_ACTION"], POSITION, |value, _| land_or(value, FS_EKF_LAND, FS_EKF_LAND_EVEN_IN_STABILIZE)),
    Rule::new(&["FS_EKF_THRESH"], POSITION, |value, _| if value > 0.0 { value } else { FS_EKF_DEFAULT_THRESHOLD }),
    Rule::new(&["FS_DR_ENABLE"], NO_RTL, |value, _| land_or(value, FS_DR_LAND, NO_ACTION)).optional(),
    Rule::new(&["FENCE_ACTION"], NO_RTL, |value, _| land_or(value, FENCE_ALWAYS_LAND, NO_ACTION)).optional(),
    // The failsafe of a take-off by rangefinder is RTL, whatever is set.
    Rule::new(&["WPNAV_RFND_USE", "WP_RFND_USE"], "take off by the barometer", |_, _| 0.0).optional(),
    Rule::new(&["PLND_ENABLED"], "land straight down", |_, _| 0.0).optional(),
    Rule::new(&["WP_NAVALT_MIN"], "hold position against wind in a take-off", |_, _| 0.0).optional(),
    Rule::any_value(&["AVD_ENABLE"]),
    Rule::new(&["AVD_F_ACTION"], "report ADS-B traffic, not dodge it and RTL through the swarm", |value, context| {
        if context.avoids_traffic { value.min(AVD_REPORT) } else { value }
    })
    .optional(),
    Rule::new(&["FLIGHT_OPTIONS"], "never drop a parcel", |value, _| without(value, FLIGHT_OPTIONS_RELEASE_GRIPPER))
        .optional(),
    Rule::new(&["FLTMODE_GCSBLOCK"], "let the daemon ask for GUIDED", |value, _| without(value, GCSBLOCK_GUIDED))
        .optional(),
    Rule::new(
        &["EK3_SRC1_POSZ"],
        OWN_HEIGHT,
        |value, _| if value == HEIGHT_BY_RANGEFINDER { HEIGHT_BY_BAROMETER } else { value },
    )
    .optional(),
    Rule::new(&["EK3_RNG_USE_HGT"], OWN_HEIGHT, |value, _| if value > 0.0 { -1.0 } else { value }).optional(),
    Rule::new(&["DISARM_DELAY"], "stay armed until the others are", |value, _| {
        if value == 0.0 { value } else { value.max(AUTO_DISARM_S as f32) }
    })
    .optional(),
    Rule::new(&["RC_OPTIONS"], "arm with the throttle centred for a takeover", |value, _| {
        without(value, RC_OPTIONS_ARM_AT_LOW_THROTTLE)
    })
    .optional()
    .advised(),
    Rule { optional: false, ..Rule::tune(&["PSC_JERK_XY", "PSC_JERK_NE", "PSC_NE_JERK"]) },
    Rule { optional: false, ..Rule::tune(&["WPNAV_ACCEL", "WP_ACC"]).in_hundredths() },
    Rule { optional: false, ..Rule::tune(&["LAND_SPEED", "LAND_SPD_MS"]).in_hundredths() },
    Rule::tune(&["PSC_JERK_Z", "PSC_JERK_D", "PSC_D_JERK"]),
    Rule::tune(&["WPNAV_ACCEL_Z", "WP_ACC_Z"]).in_hundredths(),
    Rule::tune(&["WPNAV_SPEED", "WP_SPD"]).in_hundredths(),
    Rule::tune(&["WPNAV_SPEED_UP", "WP_SPD_UP"]).in_hundredths(),
    Rule::tune(&["WPNAV_SPEED_DN", "WP_SPD_DN"]).in_hundredths(),
    Rule::tune(&["LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"]).in_hundredths(),
    Rule::tune(&["LAND_ALT_LOW", "LAND_ALT_LOW_M"]).in_hundredths(),
    Rule::tune(&["ANGLE_MAX", "ATC_ANGLE_MAX"]).in_hundredths(),
    Rule::tune(&["PSC_ANGLE_MAX"]),
    Rule::tune(&["ATC_ACCEL_R_MAX", "ATC_ACC_R_MAX"]).in_hundredths(),
    Rule::tune(&["ATC_ACCEL_P_MAX", "ATC_ACC_P_MAX"]).in_hundredths(),
    Rule::tune(&["ATC_RATE_R_MAX"]),
    Rule::tune(&["ATC_RATE_P_MAX"]),
    Rule::battery(&["BATT_FS_LOW_ACT"]),
    Rule::battery(&["BATT_FS_CRT_ACT"]),
    Rule::battery(&["BATT2_FS_LOW_ACT"]),
    Rule::battery(&["BATT2_FS_CRT_ACT"]),
    Rule::battery(&["BATT3_FS_LOW_ACT"]),
    Rule::battery(&["BATT3_FS_CRT_ACT"]),
    Rule::battery(&["BATT4_FS_LOW_ACT"]),
    Rule::battery(&["BATT4_FS_CRT_ACT"]),
    Rule::battery(&["BATT5_FS_LOW_ACT"]),
    Rule::battery(&["BATT5_FS_CRT_ACT"]),
    Rule::battery(&["BATT6_FS_LOW_ACT"]),
    Rule::battery(&["BATT6_FS_CRT_ACT"]),
    Rule::battery(&["BATT7_FS_LOW_ACT"]),
    Rule::battery(&["BATT7_FS_CRT_ACT"]),
    Rule::battery(&["BATT8_FS_LOW_ACT"]),
    Rule::battery(&["BATT8_FS_CRT_ACT"]),
    Rule::battery(&["BATT9_FS_LOW_ACT"]),
    Rule::battery(&["BATT9_FS_CRT_ACT"]),
    Rule::any_value(&["GPS_AUTO_SWITCH"]),
    Rule::any_value(&["GPS_PRIMARY"]),
    Rule::any_value(&["DID_ENABLE"]),
    Rule::any_value(&["CAM1_TYPE", "CAM_TRIGG_TYPE"]),
    Rule::any_value(&["ARMING_CHECK", "ARMING_SKIPCHK"]),
    Rule::new(&["FENCE_ALT_MAX_TP"], FENCE_FROM_HOME, |_, _| ABOVE_HOME).optional(),
    Rule::new(&["FENCE_ALT_MIN_TP"], FENCE_FROM_HOME, |_, _| ABOVE_HOME).optional(),
    Rule::any_value(&["FENCE_ALT_MIN"]),
    Rule::any_value(&["FENCE_MARGIN_XY"]),
    Rule::any_value(&["FENCE_OPTIONS"]),
    Rule::any_value(&["FENCE_ENABLE"]),
    Rule::any_value(&["FENCE_AUTOENABLE"]),
    Rule::any_value(&["FENCE_TYPE"]),
    Rule::any_value(&["FENCE_ALT_MAX"]),
    Rule::any_value(&["FENCE_RADIUS"]),
    Rule::any_value(&["FENCE_MARGIN"]),
    Rule::any_value(&["FENCE_TOTAL"]),
];

// The reasons that several rules share.
const OWN_HEIGHT: &str = "keep its height over uneven ground";
const FENCE_FROM_HOME: &str = "count the fence's heights from home, as plans do";
const POSITION: &str = "land if the position is lost";
const NO_RTL: &str = "land, not RTL through the swarm";

/// The value that FS_OPTIONS must have, with the owner's other choices kept.
fn safe_failsafe_options(options: u32) -> u32 {
    let mut safe = options & !FS_OPTIONS_RELEASE_GRIPPER;
    safe |= FS_OPTIONS_GCS_CONTINUE_PILOT;
    // A vehicle that flies on without RC would otherwise start an RTL as soon as it is landing.
    if options & FS_OPTIONS_RC_CONTINUE_GUIDED != 0 {
        safe |= FS_OPTIONS_CONTINUE_LANDING;
    }
    safe
}

/// The action that a failsafe must have: `land`, unless it is set to `also_safe`.
fn land_or(value: f32, land: f32, also_safe: f32) -> f32 {
    if value == also_safe { value } else { land }
}

/// The value of an options parameter with these bits cleared.
fn without(value: f32, bits: u32) -> f32 {
    if value as u32 & bits == 0 { value } else { (value as u32 & !bits) as f32 }
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONTEXT: Context = Context { transmitter: true, avoids_traffic: true };

    fn rule(name: &str) -> &'static Rule {
        RULES.iter().find(|rule| rule.names.contains(&name)).unwrap()
    }

    #[test]
    fn only_what_is_unsafe_is_changed_and_a_fixed_value_needs_no_more() {
        for (name, value, needed) in [
            ("WPNAV_ACCEL", 100.0, 100.0),
            ("LAND_SPD_MS", 0.3, 0.3),
            ("MAV_GCS_SYSID_HI", 255.0, 0.0),
            ("BATT2_FS_LOW_ACT", 2.0, 1.0),
            ("FS_OPTIONS", 36.0, 28.0),
            ("AVD_F_ACTION", 5.0, 1.0),
            ("FLIGHT_OPTIONS", 5.0, 1.0),
        ] {
            assert_eq!(rule(name).needed(value, &CONTEXT), needed, "{name}");
        }
        for rule in RULES {
            assert!(rule.names.iter().all(|name| name.len() <= 16), "{:?}", rule.names);
            for fixed in [0.0, 0.7, 33.0, 1e4].map(|value| rule.needed(value, &CONTEXT)) {
                assert_eq!(rule.needed(fixed, &CONTEXT), fixed, "{:?}", rule.names);
            }
        }
    }

    #[test]
    fn each_name_is_read_in_its_own_unit() {
        for (name, value) in [("WPNAV_ACCEL", 250.0), ("WP_ACC", 2.5), ("PSC_JERK_XY", 2.5), ("LAND_SPD_MS", 2.5)] {
            assert_eq!(rule(name).in_whole_units(name, value), 2.5, "{name}");
        }
    }
}
