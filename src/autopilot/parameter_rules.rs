//! The values that the autopilot's parameters must have before a flight.
//!
//! They make a vehicle safe without its daemon: it stops, lands where it is, and never flies an RTL through the swarm.

use super::address::DAEMON_SYSTEM;
use crate::geometry::ACCELERATION_MPS2;
use crate::physics::{FAST_LANDING_MPS, JERK_MPS3, SLOW_LANDING_M, SLOWEST_LANDING_MPS, VERTICAL_BRAKING_MPS2};
use crate::timing::{FAILSAFE_TIMEOUT_S, GUIDED_TIMEOUT_S};
use crate::vehicle::GCS_ID_PARAMETERS;

/// A vehicle may brake up to this many times as hard as its peers expect.
const BRAKING_TOLERANCE: f64 = 1.1;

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

/// What one parameter must be, and why.
pub struct Rule {
    /// The parameter's name, then any names that later firmware gave it.
    pub names: &'static [&'static str],
    /// Whether some builds or versions of the firmware lack the parameter.
    pub optional: bool,
    /// What the needed value achieves, in the operator's words.
    pub why: &'static str,
    /// Whether the parameter is in centimetres under its first name. ArduCopter 4.7 has metres, under other names.
    centimetres: bool,
    /// Maps the present value to the needed one. Lengths are in metres.
    needed: fn(f32, &Context) -> f32,
}

/// What the rules need to know about the vehicle.
pub struct Context {
    /// Whether the vehicle has an RC transmitter.
    pub transmitter: bool,
}

impl Rule {
    const fn new(names: &'static [&'static str], why: &'static str, needed: fn(f32, &Context) -> f32) -> Self {
        Self { names, optional: false, why, centimetres: false, needed }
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

    const fn in_centimetres(self) -> Self {
        Self { centimetres: true, ..self }
    }

    /// The value that the parameter must have under `name`. That is `value` itself, if it is safe.
    pub fn needed(&self, name: &str, value: f32, context: &Context) -> f32 {
        let is_in_centimetres = self.centimetres && name == self.names[0];
        let scale = if is_in_centimetres { 100.0 } else { 1.0 };
        let unscaled = value / scale;
        let needed = (self.needed)(unscaled, context);
        // A safe value is returned as it came, because scaling it back could round it.
        if needed == unscaled { value } else { needed * scale }
    }
}

/// Every parameter that skein reads. The first must be one that all firmware has, because it closes each batch of
/// reads.
pub const RULES: &[Rule] =
    &[
        Rule::new(&["FS_GCS_ENABLE"], "land if the daemon dies", |_, _| FS_GCS_LAND),
        Rule::new(&GCS_ID_PARAMETERS, "watch the daemon; ends joystick control", |_, _| DAEMON_SYSTEM.into()),
        Rule::new(&["MAV_GCS_SYSID_HI"], "watch the daemon alone", |value, _| {
            if value > DAEMON_SYSTEM.into() { 0.0 } else { value }
        })
        .optional(),
        Rule::new(&["FS_GCS_TIMEOUT"], "notice a dead daemon in time", |value, _| {
            value.clamp(FS_GCS_SHORTEST_TIMEOUT_S, FAILSAFE_TIMEOUT_S as f32)
        }),
        Rule::new(&["GUID_TIMEOUT"], "brake if the daemon dies", |_, _| GUIDED_TIMEOUT_S as f32),
        Rule::new(&["GUID_OPTIONS"], "hold position against wind", |value, _| {
            (value as u32 & !GUID_OPTIONS_NO_STABILISING) as f32
        }),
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
        Rule::new(&["PSC_JERK_XY", "PSC_JERK_NE", "PSC_NE_JERK"], BRAKES, |value, _| {
            at_or_just_above(value, JERK_MPS3)
        }),
        Rule::new(&["WPNAV_ACCEL", "WP_ACC"], BRAKES, |value, _| at_or_just_above(value, ACCELERATION_MPS2))
            .in_centimetres(),
        Rule::new(&["LAND_SPEED", "LAND_SPD_MS"], DESCENDS, |value, _| value.max(SLOWEST_LANDING_MPS as f32))
            .in_centimetres(),
        Rule::new(&["WPNAV_SPEED_DN", "WP_SPD_DN"], DESCENDS, |value, _| value.max(FAST_LANDING_MPS as f32))
            .in_centimetres()
            .optional(),
        // A LAND_SPEED_HIGH of 0 means WPNAV_SPEED_DN.
        Rule::new(&["LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"], DESCENDS, |value, _| {
            if value < FAST_LANDING_MPS as f32 { 0.0 } else { value }
        })
        .in_centimetres()
        .optional(),
        Rule::new(&["LAND_ALT_LOW", "LAND_ALT_LOW_M"], DESCENDS, |value, _| value.min(SLOW_LANDING_M as f32))
            .in_centimetres()
            .optional(),
        Rule::new(&["WPNAV_ACCEL_Z", "WP_ACC_Z"], BRAKES, |value, _| at_or_just_above(value, VERTICAL_BRAKING_MPS2))
            .in_centimetres()
            .optional(),
        Rule::battery(&["BATT_FS_LOW_ACT"]),
        Rule::battery(&["BATT_FS_CRT_ACT"]),
        Rule::battery(&["BATT2_FS_LOW_ACT"]),
        Rule::battery(&["BATT2_FS_CRT_ACT"]),
        Rule::battery(&["BATT3_FS_LOW_ACT"]),
        Rule::battery(&["BATT3_FS_CRT_ACT"]),
        Rule::battery(&["BATT4_FS_LOW_ACT"]),
        Rule::battery(&["BATT4_FS_CRT_ACT"]),
        Rule::any_value(&["FENCE_ENABLE"]),
        Rule::any_value(&["FENCE_AUTOENABLE"]),
        Rule::any_value(&["FENCE_TYPE"]),
        Rule::any_value(&["FENCE_ALT_MAX"]),
        Rule::any_value(&["FENCE_RADIUS"]),
        Rule::any_value(&["FENCE_MARGIN"]),
        Rule::any_value(&["FENCE_TOTAL"]),
    ];

// The reasons that several rules share.
const BRAKES: &str = "brake like its neighbours if the daemon dies";
const DESCENDS: &str = "be out of the way when the others expect it";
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

/// The nearest value that is at least `least`, and within [`BRAKING_TOLERANCE`] of it.
fn at_or_just_above(value: f32, least: f64) -> f32 {
    value.clamp(least as f32, (least * BRAKING_TOLERANCE) as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_held_to_its_own_unit_and_a_fixed_value_needs_no_more() {
        let needed = |name: &str, value| {
            let rule = RULES.iter().find(|rule| rule.names.contains(&name)).unwrap();
            rule.needed(name, value, &Context { transmitter: true })
        };
        for (name, value, expected) in [
            ("WPNAV_ACCEL", 100.0, 250.0),
            ("WPNAV_ACCEL", 263.0, 263.0),
            ("WP_ACC", 250.0, 2.75),
            ("WP_ACC_Z", 2.5, 1.1),
            ("PSC_JERK_NE", 20.0, 5.5),
            ("LAND_SPEED", 30.0, 50.0),
            ("LAND_SPD_MS", 0.3, 0.5),
            ("LAND_SPEED_HIGH", 100.0, 0.0),
            ("MAV_GCS_SYSID_HI", 255.0, 0.0),
            ("BATT2_FS_LOW_ACT", 2.0, 1.0),
            ("FS_OPTIONS", 36.0, 28.0),
        ] {
            assert_eq!(needed(name, value), expected, "{name}");
        }
        for name in RULES.iter().flat_map(|rule| rule.names) {
            assert!(name.len() <= 16);
            for fixed in [0.0, 0.7, 33.0, 1e4].map(|value| needed(name, value)) {
                assert_eq!(needed(name, fixed), fixed, "{name}");
            }
        }
    }
}
