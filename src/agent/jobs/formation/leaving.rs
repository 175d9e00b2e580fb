//! The reasons for which a member leaves its formation: link loss, its battery, its position, or a command.

use super::context::TickContext;
use super::course::Course;
use super::landing_rules::is_taken;
use crate::agent::lifecycle::State;
use crate::protocol::{AbortReason, Action, Fate, MasterCommand, Step};
use crate::timing::{DROP_AFTER_S, RTL_SKEW_S};
use crate::vehicle::BATTERY_SPARE;

/// How long a member stands before an obstruction that will not pass.
const BLOCKED_S: f64 = 30.0;
/// How long it waits for one that should pass. It is longer than any RTL that could be one.
const WAIT_FOR_WAY_S: f64 = 600.0;

/// The first reason that holds, or `None` if the member stays. It `is_lagging` if it has long been far from its slot.
pub fn reason_to_leave(
    context: &TickContext,
    course: &Course,
    command: &MasterCommand,
    is_lagging: bool,
) -> Option<AbortReason> {
    let TickContext { flight, clock, own, command_state, membership, .. } = *context;
    let state = context.lifecycle.state();
    if !own.navigating {
        return Some(AbortReason::PositionLost);
    }
    if let Some(action) = command_state.ending() {
        let has_set_off = matches!(command.step, Step::MoveToWp(_) | Step::Land) && course.promise.stop_s > 0.0;
        let is_left_behind = membership.is_dropped(context.rank) && !membership.is_homeward(context.rank);
        let flies_home_together =
            action == Action::Rtl && command_state.ends_for_all() && has_set_off && !is_left_behind;
        if !flies_home_together {
            return Some(AbortReason::Commanded(action));
        }
    }
    // A vehicle cannot hold while it stands armed, since its autopilot would disarm it.
    if command_state.holds() && own.on_ground && matches!(state, State::Arming | State::Armed | State::TakingOff) {
        return Some(AbortReason::Commanded(Action::Hold));
    }
    if let Step::Abort(abort_reason) = command.step {
        return Some(abort_reason);
    }
    if is_lagging {
        return Some(AbortReason::Lagging);
    }
    if needs_battery_for_rtl(context, course) {
        return Some(AbortReason::Battery);
    }
    let pad = flight.plan.members[context.rank].pad.as_dvec2().extend(0.0);
    let is_on_pad = matches!(state, State::OnGround | State::Arming | State::Armed);
    let is_pad_taken = is_on_pad && is_taken(pad, flight.landing_clearance_m(), context.peers.volumes());
    let [blocked_s, blocked_for_good_s] = course.blocked_s(clock);
    if is_pad_taken
        || context.peers.outlook().must_vacate
        || blocked_for_good_s > BLOCKED_S
        || blocked_s > WAIT_FOR_WAY_S
    {
        return Some(AbortReason::WayBlocked);
    }
    link_loss(context, is_on_pad)
}

/// The reason to leave, if the others have gone on without this member for good, or too few of them are heard.
fn link_loss(context: &TickContext, is_on_pad: bool) -> Option<AbortReason> {
    let TickContext { flight, membership, clock, .. } = *context;
    let terms = membership.terms();
    let has_waited_in_vain = clock - membership.waits_from > flight.patience_s();
    match terms.dropout(context.rank) {
        Some(dropout) if dropout.fate != Fate::Silent => Some(terms.called_off.unwrap_or(AbortReason::Dropped)),
        Some(_) if is_on_pad || has_waited_in_vain => Some(AbortReason::Dropped),
        Some(_) => None,
        None if !membership.agreement.is_quorum(membership.members()) => Some(AbortReason::LastOneLeft),
        None => has_waited_in_vain.then_some(AbortReason::NoMajority),
    }
}

/// Whether the battery is at its reserve, or the route would take it past that and the pad is getting out of reach.
fn needs_battery_for_rtl(context: &TickContext, course: &Course) -> bool {
    let battery = context.battery;
    if battery.to_reserve_s() <= 0.0 {
        return true;
    }
    let left_s = context.paths.trajectory.duration_s() - course.promise.at_s;
    let to_fly_s = if context.command_state.holds() { f64::INFINITY } else { left_s };
    battery.to_reserve_s() < to_fly_s
        && longest_rtl_s(context).is_some_and(|rtl_s| battery.left_s() < BATTERY_SPARE * rtl_s)
}

/// How long an RTL from here takes, if it must wait for others that left unheard and then just misses a time slot.
fn longest_rtl_s(context: &TickContext) -> Option<f64> {
    let rtl_plan = &context.flight.rtl_plan;
    let position = context.motion?.position;
    let rtl = rtl_plan.path(context.rank, position, context.clock, None)?;
    let waited_s = context.flight.patience_s() + DROP_AFTER_S + RTL_SKEW_S;
    let climbed_s = waited_s + rtl_plan.vertical_s(position.z, rtl.path.end().z);
    Some(rtl.down_at + (climbed_s + rtl_plan.time_slot_s()) - rtl.depart_at)
}
