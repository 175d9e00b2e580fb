//! The vehicle's pre-arm checks: whatever stops it from flying, in the operator's words.
//!
//! This module checks the position, the battery and a plan that has been uploaded. The autopilot's `prearm` module
//! checks the firmware, the parameters and the autopilot's own pre-arm checks.

use super::event::PlanRefusal;
use super::settings::Settings;
use crate::autopilot::{Autopilot, AutopilotProblem, OwnState, UnsafeParameter};
use crate::protocol::{MAX_DATAGRAM_BYTES, MemberPlan, PrearmProblem, PrearmProblemKind};
use crate::time::Time;
use crate::vehicle::ParameterChange;

/// The furthest that a vehicle may stand from its pad in a plan. It is more than GPS wanders during an upload.
const OFF_PAD_M: f64 = 3.0;
/// The bytes that a hello needs besides its texts.
const HELLO_BYTES: usize = 300;
/// The bytes that encode a problem's kind and the length of its text.
const PROBLEM_OVERHEAD_BYTES: usize = 3;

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
        AutopilotProblem::Unchecked => needs_person("its arming checks are off: set ARMING_CHECK to 1"),
    }
}

fn transient(text: impl Into<String>) -> PrearmProblem {
    PrearmProblem { kind: PrearmProblemKind::Transient, text: text.into() }
}

fn needs_person(text: impl Into<String>) -> PrearmProblem {
    PrearmProblem { kind: PrearmProblemKind::NeedsPerson, text: text.into() }
}

/// The first of the problems, as many as fit a hello's datagram beside the parameter `changes`.
pub fn trim_to_datagram(mut problems: Vec<PrearmProblem>, changes: &[ParameterChange]) -> Vec<PrearmProblem> {
    let mut bytes = HELLO_BYTES + changes.len() * ParameterChange::MAX_BYTES;
    problems.retain(|problem| {
        bytes += problem.text.len() + PROBLEM_OVERHEAD_BYTES;
        bytes <= MAX_DATAGRAM_BYTES
    });
    problems
}

/// Why the vehicle refuses a plan, or `None` if it accepts it. Things may have changed since the ground station looked.
pub fn plan_problem(plan: &MemberPlan, settings: &Settings, own: &OwnState) -> Option<PlanRefusal> {
    let off_pad_m = own.fix.map_or(f64::INFINITY, |fix| fix.lat_lon.distance_m(plan.pad));
    if off_pad_m > OFF_PAD_M {
        Some(PlanRefusal::OffPad { by_m: off_pad_m })
    } else if plan.speed_mps > settings.top_speed_mps {
        Some(PlanRefusal::TooFast { speed_mps: plan.speed_mps })
    } else {
        None
    }
}
