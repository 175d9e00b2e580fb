//! What stops this vehicle from flying, in the operator's words.

use super::Settings;
use crate::autopilot::{Autopilot, AutopilotProblem, OwnState, Unsafe};
use crate::protocol::{MAX_DATAGRAM_BYTES, MemberPlan, PrearmProblem, PrearmProblemKind};
use crate::time::Time;

/// More than GPS wanders while a plan is handed out.
const OFF_PAD_M: f64 = 3.0;
/// What a hello needs besides its words.
const HELLO_BYTES: usize = 300;

pub fn problems(now: Time, autopilot: &Autopilot, settings: &Settings, free: bool) -> Vec<PrearmProblem> {
    let own = autopilot.state(now);
    if !free && own.mode.is_some() {
        let text = if own.armed { "it is armed" } else { "it is in another flight" };
        return vec![PrearmProblem { kind: PrearmProblemKind::Transient, text: text.into() }];
    }
    let mut problems: Vec<PrearmProblem> = autopilot.prearm_problems(now).into_iter().map(explain).collect();
    let mut add = |kind, text: String| problems.insert(0, PrearmProblem { kind, text });
    if own.mode.is_some() && !own.navigating {
        add(PrearmProblemKind::Transient, "it has no position yet".into());
    }
    let needed_pct = settings.min_battery_pct;
    match own.battery_pct {
        Some(pct) if f64::from(pct) < needed_pct => {
            add(
                PrearmProblemKind::NeedsPerson,
                format!("its battery is at {pct}%, under min_battery_pct = {needed_pct}"),
            );
        }
        Some(pct) if f64::from(pct) <= settings.reserve_pct => {
            add(
                PrearmProblemKind::NeedsPerson,
                format!("its battery is at {pct}%, and reserve_pct = {}", settings.reserve_pct),
            );
        }
        None if own.navigating && needed_pct > 0.0 => {
            add(
                PrearmProblemKind::Transient,
                "its battery level is unknown: it needs a current sensor and BATT_CAPACITY, or min_battery_pct = 0"
                    .into(),
            );
        }
        _ => {}
    }
    problems
}

fn explain(objection: AutopilotProblem) -> PrearmProblem {
    use PrearmProblemKind::*;
    let (kind, text) = match objection {
        AutopilotProblem::NotHeard => {
            (Transient, "its autopilot is not heard: check the endpoint, cable and baud rate".into())
        }
        AutopilotProblem::Several(a, b) => {
            (NeedsPerson, format!("its link carries autopilots {a} and {b}: choose one with system_id"))
        }
        AutopilotProblem::Unsupported(firmware) => {
            (NeedsPerson, format!("{firmware} is unsupported: skein needs ArduCopter 4.3 or later"))
        }
        AutopilotProblem::Unread(name) => (Transient, format!("its autopilot has not given its {name} yet")),
        AutopilotProblem::Unsafe(Unsafe { name, value, needed, why }) => {
            (Parameter, format!("{name} is {value}, needs {needed} ({why})"))
        }
        AutopilotProblem::PreArm(reason) => (Transient, reason),
        AutopilotProblem::Unchecked => (NeedsPerson, "its arming checks are off: set ARMING_CHECK to 1".into()),
    };
    PrearmProblem { kind, text }
}

/// As many of the problems as fit a datagram beside `changes`.
pub fn fit(mut problems: Vec<PrearmProblem>, changes: &[String]) -> Vec<PrearmProblem> {
    let mut bytes = HELLO_BYTES + changes.iter().map(|change| change.len() + 1).sum::<usize>();
    problems.retain(|problem| {
        bytes += problem.text.len() + 3;
        bytes <= MAX_DATAGRAM_BYTES
    });
    problems
}

/// The vehicle's own check of a plan, in case things have changed since the ground station looked.
pub fn objection_to(part: &MemberPlan, settings: &Settings, own: &OwnState) -> Option<String> {
    let off_pad_m = own.fix.map_or(f64::INFINITY, |fix| fix.lat_lon.distance_m(part.pad));
    if off_pad_m > OFF_PAD_M {
        Some(format!("it stands {off_pad_m:.1} m from the pad that the plan gives it"))
    } else if part.speed_mps > settings.top_speed_mps {
        Some(format!("{} m/s is over its top speed", part.speed_mps))
    } else {
        None
    }
}
