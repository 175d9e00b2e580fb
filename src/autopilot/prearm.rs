//! The pre-arm checks that concern the autopilot: its firmware, its own checks and its parameters.
//!
//! The agent's `prearm` module adds the checks of position and battery, and words every problem for the operator.

use mavlink::dialects::ardupilotmega::{HEARTBEAT_DATA, MavAutopilot, MavType};

use super::deafness::Deafness;
use super::parameters::{Parameters, UnsafeParameter};
use super::telemetry::{FirmwareVersion, Telemetry};
use crate::time::Time;

/// The oldest ArduCopter that skein supports.
const OLDEST_VERSION: FirmwareVersion = FirmwareVersion { major: 4, minor: 3 };

/// Something about the autopilot that stops a flight.
pub enum AutopilotProblem {
    /// The autopilot's heartbeat does not arrive.
    NotHeard,
    /// The autopilot link carries two autopilots. The first system id is the one in use.
    Several(u8, u8),
    /// skein does not support the firmware that this text names.
    Unsupported(String),
    /// The autopilot has not yet sent this parameter, or its firmware version.
    Unread(&'static str),
    /// A parameter has an unsafe value.
    UnsafeParameter(UnsafeParameter),
    /// The autopilot's own pre-arm checks fail, for this reason.
    PreArm(String),
    /// The autopilot's own pre-arm checks are turned off. This setting turns them on.
    Unchecked(&'static str),
    /// The autopilot is heard, but does not answer.
    Deaf(Deafness),
    /// The tune is too gentle, in the way that this text says.
    TooGentle(String),
    SticksByMavlink,
    FailsafeTestRuns,
    /// The autopilot did not notice when the daemon withheld its heartbeat.
    FailsafeHeldOff,
    /// The parameters' first values cannot be saved, for this reason, so none is changed.
    CannotSave(String),
}

/// The problems of an autopilot that is heard, and is alone on its link.
pub fn problems(
    now: Time,
    heartbeat: &HEARTBEAT_DATA,
    telemetry: &Telemetry,
    parameters: &Parameters,
) -> Vec<AutopilotProblem> {
    if let Some(firmware) = unsupported_firmware(heartbeat, telemetry.version) {
        return vec![AutopilotProblem::Unsupported(firmware)];
    }
    let mut problems = own_check_problems(now, telemetry, parameters);
    if telemetry.version.is_none() {
        problems.push(AutopilotProblem::Unread("firmware version"));
    } else if let Some(name) = parameters.unread() {
        problems.push(AutopilotProblem::Unread(name));
    }
    problems.extend(parameters.unsafe_ones().map(AutopilotProblem::UnsafeParameter));
    problems
}

/// The problems with the autopilot's own pre-arm checks.
fn own_check_problems(now: Time, telemetry: &Telemetry, parameters: &Parameters) -> Vec<AutopilotProblem> {
    if telemetry.skips_prearm(now) {
        let setting = if parameters.has("ARMING_SKIPCHK") { "ARMING_SKIPCHK to 0" } else { "ARMING_CHECK to 1" };
        return vec![AutopilotProblem::Unchecked(setting)];
    }
    if telemetry.passes_prearm(now) {
        return Vec::new();
    }
    let reasons: Vec<AutopilotProblem> = telemetry.prearm_reasons(now).cloned().map(AutopilotProblem::PreArm).collect();
    if reasons.is_empty() {
        return vec![AutopilotProblem::PreArm("its pre-arm checks have not passed yet".into())];
    }
    reasons
}

/// The name of the firmware, or `None` if it is ArduCopter and is not known to be too old.
fn unsupported_firmware(heartbeat: &HEARTBEAT_DATA, version: Option<FirmwareVersion>) -> Option<String> {
    let is_arducopter =
        heartbeat.autopilot == MavAutopilot::MAV_AUTOPILOT_ARDUPILOTMEGA && is_copter(heartbeat.mavtype);
    if !is_arducopter {
        return Some(format!("{:?} on a {:?}", heartbeat.autopilot, heartbeat.mavtype));
    }
    match version {
        Some(version) if version < OLDEST_VERSION => Some(format!("ArduCopter {}.{}", version.major, version.minor)),
        _ => None,
    }
}

fn is_copter(airframe: MavType) -> bool {
    use MavType::*;
    matches!(
        airframe,
        // ArduCopter calls itself generic until it has set up its motors.
        MAV_TYPE_GENERIC
            | MAV_TYPE_QUADROTOR
            | MAV_TYPE_HEXAROTOR
            | MAV_TYPE_OCTOROTOR
            | MAV_TYPE_TRICOPTER
            | MAV_TYPE_COAXIAL
            | MAV_TYPE_HELICOPTER
            | MAV_TYPE_DODECAROTOR
            | MAV_TYPE_DECAROTOR
    )
}
