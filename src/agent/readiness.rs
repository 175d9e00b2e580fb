//! What stops this vehicle from flying, in the operator's words.

use super::Settings;
use crate::autopilot::{Autopilot, Objection, OwnState, Unsafe};
use crate::time::Time;
use crate::wire::{MAX_DATAGRAM_BYTES, Part, Problem, ProblemKind};

/// More than GPS wanders while a plan is handed out.
const OFF_PAD_M: f64 = 3.0;
/// What a hello needs besides its words.
const HELLO_BYTES: usize = 300;

pub fn problems(now: Time, autopilot: &Autopilot, settings: &Settings, free: bool) -> Vec<Problem> {
    let own = autopilot.state(now);
    if !free && own.mode.is_some() {
        let text = if own.armed { "it is armed" } else { "it is in another flight" };
        return vec![Problem { kind: ProblemKind::Passing, text: text.into() }];
    }
    let mut problems: Vec<Problem> = autopilot.objections(now).into_iter().map(explain).collect();
    let mut add = |kind, text: String| problems.insert(0, Problem { kind, text });
    if own.mode.is_some() && !own.navigating {
        add(ProblemKind::Passing, "it has no position yet".into());
    }
    let needed_pct = settings.min_battery_pct;
    match own.battery_pct {
        Some(pct) if f64::from(pct) < needed_pct => {
            add(ProblemKind::Lasting, format!("its battery is at {pct}%, under min_battery_pct = {needed_pct}"));
        }
        Some(pct) if f64::from(pct) <= settings.reserve_pct => {
            add(ProblemKind::Lasting, format!("its battery is at {pct}%, and reserve_pct = {}", settings.reserve_pct));
        }
        None if own.navigating && needed_pct > 0.0 => {
            add(
                ProblemKind::Passing,
                "its battery level is unknown: it needs a current sensor and BATT_CAPACITY, or min_battery_pct = 0"
                    .into(),
            );
        }
        _ => {}
    }
    problems
}

fn explain(objection: Objection) -> Problem {
    use ProblemKind::*;
    let (kind, text) = match objection {
        Objection::NotHeard => (Passing, "its autopilot is not heard: check the endpoint, cable and baud rate".into()),
        Objection::Several(a, b) => {
            (Lasting, format!("its link carries autopilots {a} and {b}: choose one with system_id"))
        }
        Objection::Unsupported(firmware) => {
            (Lasting, format!("{firmware} is unsupported: skein needs ArduCopter 4.3 or later"))
        }
        Objection::Unread(name) => (Passing, format!("its autopilot has not given its {name} yet")),
        Objection::Unsafe(Unsafe { name, value, needed, why }) => {
            (Parameter, format!("{name} is {value}, needs {needed} ({why})"))
        }
        Objection::PreArm(reason) => (Passing, reason),
        Objection::Unchecked => (Lasting, "its arming checks are off: set ARMING_CHECK to 1".into()),
    };
    Problem { kind, text }
}

/// As many of the problems as fit a datagram beside `changes`.
pub fn fit(mut problems: Vec<Problem>, changes: &[String]) -> Vec<Problem> {
    let mut bytes = HELLO_BYTES + changes.iter().map(|change| change.len() + 1).sum::<usize>();
    problems.retain(|problem| {
        bytes += problem.text.len() + 3;
        bytes <= MAX_DATAGRAM_BYTES
    });
    problems
}

/// The vehicle's own check of a plan, in case things have changed since the ground station looked.
pub fn objection_to(part: &Part, settings: &Settings, own: &OwnState) -> Option<String> {
    let off_pad_m = own.fix.map_or(f64::INFINITY, |fix| fix.lat_lon.distance_m(part.pad));
    if off_pad_m > OFF_PAD_M {
        Some(format!("it stands {off_pad_m:.1} m from the pad that the plan gives it"))
    } else if part.speed_mps > settings.top_speed_mps {
        Some(format!("{} m/s is over its top speed", part.speed_mps))
    } else {
        None
    }
}
