//! The parameters that make a vehicle safe without its daemon: it stops, lands where it is, and never
//! flies home through the swarm.

use super::DAEMON_SYSTEM;
use crate::space::{FAILSAFE_TIMEOUT_S, SLOWEST_LANDING_MPS};

/// How long the autopilot keeps the last velocity before it brakes. A little under the formation's
/// promise horizon, since it brakes more softly at first than the formation does.
const GUIDED_TIMEOUT_S: f64 = 0.6;

const FS_OPTIONS_RC_CONTINUE_GUIDED: u32 = 1 << 2;
const FS_OPTIONS_CONTINUE_LANDING: u32 = 1 << 3;
const FS_OPTIONS_GCS_CONTINUE_PILOT: u32 = 1 << 4;
const GUID_OPTIONS_NO_STABILISING: u32 = 0b11 << 4;

pub struct Rule {
    /// The name, then any that later firmware gave it.
    pub names: &'static [&'static str],
    /// Some builds or versions of the firmware do not have it.
    pub optional: bool,
    pub why: &'static str,
    /// The value that it must have. Its present one, if that will do.
    pub needed: fn(f32, &Context) -> f32,
}

pub struct Context {
    pub transmitter: bool,
    pub fs_options: u32,
}

impl Rule {
    const fn new(names: &'static [&'static str], why: &'static str, needed: fn(f32, &Context) -> f32) -> Self {
        Self { names, optional: false, why, needed }
    }

    /// One that may have any value, which a flight is then held against.
    const fn read(names: &'static [&'static str]) -> Self {
        Self::new(names, "", |value, _| value).optional()
    }

    const fn optional(self) -> Self {
        Self { optional: true, ..self }
    }
}

pub const RULES: [Rule; 24] = [
    Rule::new(&["FS_GCS_ENABLE"], "land if the daemon dies", |_, _| 5.0),
    Rule::new(&["SYSID_MYGCS", "MAV_GCS_SYSID"], "watch the daemon; ends joystick control", |_, _| {
        DAEMON_SYSTEM.into()
    }),
    Rule::new(&["FS_GCS_TIMEOUT"], "notice a dead daemon in time", |value, _| {
        value.clamp(2.0, FAILSAFE_TIMEOUT_S as f32)
    }),
    Rule::new(&["GUID_TIMEOUT"], "brake if the daemon dies", |_, _| GUIDED_TIMEOUT_S as f32),
    Rule::new(&["GUID_OPTIONS"], "hold position against wind", |value, _| {
        (value as u32 & !GUID_OPTIONS_NO_STABILISING) as f32
    }),
    Rule::new(&["FS_OPTIONS"], "never interrupt a pilot or a landing", |value, _| {
        // One that flies on without RC would otherwise turn for home as soon as it is landing.
        let goes_on = value as u32 & FS_OPTIONS_RC_CONTINUE_GUIDED != 0;
        let landing = if goes_on { FS_OPTIONS_CONTINUE_LANDING } else { 0 };
        (value as u32 | FS_OPTIONS_GCS_CONTINUE_PILOT | landing) as f32
    }),
    Rule::new(&["FS_THR_ENABLE"], "3 lands if RC is lost; 0 is for transmitter = false", |value, context| {
        match (context.transmitter, context.fs_options & FS_OPTIONS_RC_CONTINUE_GUIDED) {
            (false, _) => 0.0,
            (true, 0) => 3.0,
            (true, _) => value,
        }
    }),
    Rule::new(&["FS_EKF_ACTION"], "land if the position is lost", |value, _| land_or(value, 1.0, 3.0)),
    Rule::new(&["FS_DR_ENABLE"], NOT_HOME, |value, _| land_or(value, 1.0, 0.0)).optional(),
    Rule::new(&["BATT_FS_LOW_ACT"], NOT_HOME, |value, _| land_or(value, 1.0, 0.0)),
    Rule::new(&["BATT_FS_CRT_ACT"], NOT_HOME, |value, _| land_or(value, 1.0, 0.0)),
    Rule::new(&["FENCE_ACTION"], NOT_HOME, |value, _| land_or(value, 2.0, 0.0)).optional(),
    Rule::new(&["PSC_JERK_XY", "PSC_NE_JERK"], BRAKES, |value, _| value.clamp(5.0, 5.5)).optional(),
    // 4.7 has these in metres, under other names.
    Rule::new(&["WPNAV_ACCEL"], BRAKES, |value, _| value.clamp(250.0, 275.0)).optional(),
    Rule::new(&["WP_ACC"], BRAKES, |value, _| value.clamp(2.5, 2.75)).optional(),
    Rule::new(&["LAND_SPEED"], SINKS, |value, _| value.max(100.0 * SLOWEST_LANDING_MPS as f32)).optional(),
    Rule::new(&["LAND_SPD_MS"], SINKS, |value, _| value.max(SLOWEST_LANDING_MPS as f32)).optional(),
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

const NOT_HOME: &str = "land, not RTL through the swarm";

fn land_or(value: f32, land: f32, also_safe: f32) -> f32 {
    if value == also_safe { value } else { land }
}
