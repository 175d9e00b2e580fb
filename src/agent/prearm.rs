//! The vehicle's pre-arm checks: whatever stops it from flying, in the operator's words.
//!
//! This module checks the position, the battery and a plan that has been uploaded. The autopilot's `prearm` module
//! checks the firmware, the parameters and the autopilot's own pre-arm checks.

use super::event::PlanRefusal;
use super::settings::Settings;
use crate::autopilot::{Autopilot, AutopilotProblem, Deafness, OwnState, UnsafeParameter};
use crate::protocol::{MemberPlan, PrearmProblem, PrearmProblemKind};
use crate::time::Time;

/// The furthest that a vehicle may stand from its pad in a plan. It is more than GPS wanders during an upload.
const OFF_PAD_M: f64 = 3.0;
const STICKS_REMEDY: &str = "wire the receiver as CRSF or SBUS, or turn the joystick off, and restart the autopilot";

/// Every pre-arm problem of the vehicle. `is_free` says that it is disarmed, and in no flight that has started.
pub fn problems(now: Time, autopilot: &Autopilot, settings: &Settings, is_free: bool) -> Vec<PrearmProblem> {
    let own = autopilot.state(now);
    let hears_autopilot = own.mode.is_some();
    if hears_autopilot && !is_free {
        return vec![transient(if own.armed { "it is armed" } else { "it is in another flight" })];
    }
    let mut problems = Vec::new();
    if let Some(problem) = battery_problem(&own, settings) {
        problems.push(problem);
    }
    if own.has_fallen {
        problems.push(needs_person("it has fallen: look it over, and then restart its autopilot"));
    }
    if hears_autopilot && !own.navigating {
        problems.push(transient("it has no position yet"));
    }
    problems.extend(autopilot.prearm_problems(now).into_iter().map(explain));
    problems
}

fn battery_problem(own: &OwnState, settings: &Settings) -> Option<PrearmProblem> {
    let needed_pct = settings.min_battery_pct;
    let reserve_pct = settings.reserve_pct;
    match own.battery_pct {
        Some(pct) if f64::from(pct) < needed_pct => {
            Some(needs_person(format!("its battery is at {pct}%, under min_battery_pct = {needed_pct}")))
        }
        Some(pct) if f64::from(pct) <= reserve_pct => {
            Some(needs_person(format!("its battery is at {pct}%, and reserve_pct = {reserve_pct}")))
        }
        None if own.navigating && needed_pct > 0.0 => Some(transient(
            "its battery level is unknown: it needs a current sensor and BATT_CAPACITY, or min_battery_pct = 0",
        )),
        _ => None,
    }
}

/// Words a problem of the autopilot's for the operator.
fn explain(problem: AutopilotProblem) -> PrearmProblem {
    match problem {
        AutopilotProblem::NotHeard => transient("its autopilot is not heard: check the endpoint, wiring and baud rate"),
        AutopilotProblem::Several(ours, other) => {
            needs_person(format!("its link carries autopilots {ours} and {other}: choose one with system_id"))
        }
        AutopilotProblem::Unsupported(firmware) => {
            needs_person(format!("{firmware} is unsupported: skein needs ArduCopter 4.3 or later"))
        }
        AutopilotProblem::Unread(name) => transient(format!("its autopilot has not given its {name} yet")),
        AutopilotProblem::UnsafeParameter(UnsafeParameter { name, value, needed, why }) => {
            let text = format!("{name} is {value}, needs {needed} ({why})");
            PrearmProblem { kind: PrearmProblemKind::Parameter, text }
        }
        AutopilotProblem::PreArm(reason) => transient(reason),
        AutopilotProblem::Unchecked(setting) => needs_person(format!("its arming checks are off: set {setting}")),
        AutopilotProblem::Deaf(deafness) => {
            let text = format!("its autopilot is heard, but {deafness}: {}", deafness.remedy());
            if deafness == Deafness::Unexplained { transient(text) } else { needs_person(text) }
        }
        AutopilotProblem::TooGentle(shortcoming) => needs_person(format!("its tune is too gentle: {shortcoming}")),
        AutopilotProblem::SticksByMavlink => needs_person(format!(
            "its pilot's sticks come as MAVLink, which would cut the pilot off or hide a dead daemon: {STICKS_REMEDY}"
        )),
        AutopilotProblem::FailsafeTestRuns => transient("its failsafe for a dead daemon is being tested"),
        AutopilotProblem::FailsafeHeldOff => needs_person(format!(
            "its autopilot would not notice a dead daemon, since something else sends as system 254. If that is the \
             pilot's sticks, {STICKS_REMEDY}. Then check again"
        )),
        AutopilotProblem::CannotSave(reason) => {
            needs_person(format!("its parameters stay as they are, since their values cannot be saved first: {reason}"))
        }
    }
}

fn transient(text: impl Into<String>) -> PrearmProblem {
    PrearmProblem { kind: PrearmProblemKind::Transient, text: text.into() }
}

fn needs_person(text: impl Into<String>) -> PrearmProblem {
    PrearmProblem { kind: PrearmProblemKind::NeedsPerson, text: text.into() }
}

/// Why the vehicle refuses a plan, or `None` if it accepts it. Things may have changed since the ground station looked.
pub fn plan_problem(plan: &MemberPlan, top_speed_mps: f64, own: &OwnState) -> Option<PlanRefusal> {
    let off_pad_m = own.fix.map_or(f64::INFINITY, |fix| fix.lat_lon.distance_m(plan.pad));
    if off_pad_m > OFF_PAD_M.max(own.fix.map_or(0.0, |fix| fix.accuracy.stray_m())) {
        Some(PlanRefusal::OffPad { by_m: off_pad_m })
    } else if plan.speed_mps > top_speed_mps {
        Some(PlanRefusal::TooFast { speed_mps: plan.speed_mps })
    } else {
        None
    }
}
