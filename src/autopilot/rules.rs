//! The parameters that make a vehicle safe without its daemon: it stops, lands where it is, and never
//! flies home through the swarm.

use super::DAEMON_SYSTEM;
use crate::geometry::ACCELERATION_MPS2;
use crate::physics::{FAST_LANDING_MPS, JERK_MPS3, SLOW_LANDING_M, SLOWEST_LANDING_MPS, VERTICAL_BRAKING_MPS2};
use crate::timing::{FAILSAFE_TIMEOUT_S, GUIDED_TIMEOUT_S};

/// How much harder than its neighbours it may brake.
const TOLERANCE: f64 = 1.1;

const FS_OPTIONS_RC_CONTINUE_GUIDED: u32 = 1 << 2;
const FS_OPTIONS_CONTINUE_LANDING: u32 = 1 << 3;
const FS_OPTIONS_GCS_CONTINUE_PILOT: u32 = 1 << 4;
const FS_OPTIONS_RELEASE_GRIPPER: u32 = 1 << 5;
const GUID_OPTIONS_NO_STABILISING: u32 = 0b11 << 4;

pub struct Rule {
    /// The name, then any that later firmware gave it.
    pub names: &'static [&'static str],
    /// Some builds or versions of the firmware do not have it.
    pub optional: bool,
    pub why: &'static str,
    /// Under its first name it is in centimetres. 4.7 has metres, under other names.
    centimetres: bool,
    needed: fn(f32, &Context) -> f32,
}

pub struct Context {
    pub transmitter: bool,
}

impl Rule {
    const fn new(names: &'static [&'static str], why: &'static str, needed: fn(f32, &Context) -> f32) -> Self {
        Self { names, optional: false, why, centimetres: false, needed }
    }

    /// One that may have any value, which a flight is then held against.
    const fn read(names: &'static [&'static str]) -> Self {
        Self::new(names, "", |value, _| value).optional()
    }

    /// Each battery monitor has actions of its own.
    const fn battery(names: &'static [&'static str]) -> Self {
        Self::new(names, NOT_HOME, |value, _| land_or(value, 1.0, 0.0)).optional()
    }

    const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    const fn in_centimetres(self) -> Self {
        Self { centimetres: true, ..self }
    }

    /// The value that it must have under `name`. Its present one, if that will do.
    pub fn needed(&self, name: &str, value: f32, context: &Context) -> f32 {
        let scale = if self.centimetres && name == self.names[0] { 100.0 } else { 1.0 };
        let needed = (self.needed)(value / scale, context);
        if needed == value / scale { value } else { needed * scale }
    }
}

pub const RULES: &[Rule] =
    &[
        Rule::new(&["FS_GCS_ENABLE"], "land if the daemon dies", |_, _| 5.0),
        Rule::new(&["SYSID_MYGCS", "MAV_GCS_SYSID"], "watch the daemon; ends joystick control", |_, _| {
            DAEMON_SYSTEM.into()
        }),
        Rule::new(&["MAV_GCS_SYSID_HI"], "watch the daemon alone", |value, _| {
            if value > DAEMON_SYSTEM.into() { 0.0 } else { value }
        })
        .optional(),
        Rule::new(&["FS_GCS_TIMEOUT"], "notice a dead daemon in time", |value, _| {
            value.clamp(2.0, FAILSAFE_TIMEOUT_S as f32)
        }),
        Rule::new(&["GUID_TIMEOUT"], "brake if the daemon dies", |_, _| GUIDED_TIMEOUT_S as f32),
        Rule::new(&["GUID_OPTIONS"], "hold position against wind", |value, _| {
            (value as u32 & !GUID_OPTIONS_NO_STABILISING) as f32
        }),
        Rule::new(&["FS_OPTIONS"], "never interrupt a pilot or a landing, nor drop a parcel", |value, _| {
            // One that flies on without RC would otherwise turn for home as soon as it is landing.
            let goes_on = value as u32 & FS_OPTIONS_RC_CONTINUE_GUIDED != 0;
            let landing = if goes_on { FS_OPTIONS_CONTINUE_LANDING } else { 0 };
            (value as u32 & !FS_OPTIONS_RELEASE_GRIPPER | FS_OPTIONS_GCS_CONTINUE_PILOT | landing) as f32
        }),
        // Even where FS_OPTIONS has it fly on in GUIDED, this is what it does once a pilot has taken over.
        Rule::new(&["FS_THR_ENABLE"], "3 lands if RC is lost; 0 is for transmitter = false", |_, context| {
            if context.transmitter { 3.0 } else { 0.0 }
        }),
        Rule::new(&["FS_EKF_ACTION"], POSITION, |value, _| land_or(value, 1.0, 3.0)),
        Rule::new(&["FS_EKF_THRESH"], POSITION, |value, _| if value > 0.0 { value } else { 0.8 }),
        Rule::new(&["FS_DR_ENABLE"], NOT_HOME, |value, _| land_or(value, 1.0, 0.0)).optional(),
        Rule::new(&["FENCE_ACTION"], NOT_HOME, |value, _| land_or(value, 2.0, 0.0)).optional(),
        // The failsafe of a take-off by rangefinder is RTL, whatever is set.
        Rule::new(&["WPNAV_RFND_USE", "WP_RFND_USE"], "take off by the barometer", |_, _| 0.0).optional(),
        Rule::new(&["PLND_ENABLED"], "land straight down", |_, _| 0.0).optional(),
        Rule::new(&["PSC_JERK_XY", "PSC_JERK_NE", "PSC_NE_JERK"], BRAKES, |value, _| about(value, JERK_MPS3)),
        Rule::new(&["WPNAV_ACCEL", "WP_ACC"], BRAKES, |value, _| about(value, ACCELERATION_MPS2)).in_centimetres(),
        Rule::new(&["LAND_SPEED", "LAND_SPD_MS"], SINKS, |value, _| value.max(SLOWEST_LANDING_MPS as f32))
            .in_centimetres(),
        Rule::new(&["WPNAV_SPEED_DN", "WP_SPD_DN"], SINKS, |value, _| value.max(FAST_LANDING_MPS as f32))
            .in_centimetres()
            .optional(),
        // 0 stands for the one above.
        Rule::new(&["LAND_SPEED_HIGH", "LAND_SPD_HIGH_MS"], SINKS, |value, _| {
            if value < FAST_LANDING_MPS as f32 { 0.0 } else { value }
        })
        .in_centimetres()
        .optional(),
        Rule::new(&["LAND_ALT_LOW", "LAND_ALT_LOW_M"], SINKS, |value, _| value.min(SLOW_LANDING_M as f32))
            .in_centimetres()
            .optional(),
        Rule::new(&["WPNAV_ACCEL_Z", "WP_ACC_Z"], BRAKES, |value, _| about(value, VERTICAL_BRAKING_MPS2))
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
        Rule::read(&["FENCE_ENABLE"]),
        Rule::read(&["FENCE_AUTOENABLE"]),
        Rule::read(&["FENCE_TYPE"]),
        Rule::read(&["FENCE_ALT_MAX"]),
        Rule::read(&["FENCE_RADIUS"]),
        Rule::read(&["FENCE_MARGIN"]),
        Rule::read(&["FENCE_TOTAL"]),
    ];

const BRAKES: &str = "brake like its neighbours if the daemon dies";
const SINKS: &str = "be out of the way when the others expect it";
const POSITION: &str = "land if the position is lost";
const NOT_HOME: &str = "land, not RTL through the swarm";

fn land_or(value: f32, land: f32, also_safe: f32) -> f32 {
    if value == also_safe { value } else { land }
}

fn about(value: f32, least: f64) -> f32 {
    value.clamp(least as f32, (least * TOLERANCE) as f32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_is_held_to_its_own_unit_and_a_mended_value_needs_no_more() {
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
            for mended in [0.0, 0.7, 33.0, 1e4].map(|value| needed(name, value)) {
                assert_eq!(needed(name, mended), mended, "{name}");
            }
        }
    }
}
