//! The reasons for which a member leaves its formation: link loss, its battery, its position, or a command.

use super::context::TickContext;
use super::landing_rules::is_taken;
use crate::agent::lifecycle::State;
use crate::protocol::{AbortReason, Action, MasterCommand, Step};
use crate::timing::{LINK_LOSS_WAIT_S, RTL_SKEW_S};
use crate::vehicle::BATTERY_SPARE;

/// The first reason that holds, or `None` if the member stays. It `is_lagging` if it has long been far from its slot.
pub fn reason_to_leave(context: &TickContext, command: &MasterCommand, is_lagging: bool) -> Option<AbortReason> {
    let TickContext { flight, clock, own, command_state, .. } = *context;
    let state = context.lifecycle.state();
    if !own.navigating {
        return Some(AbortReason::PositionLost);
    }
    if let Some(action) = command_state.ending() {
        // When all leave, the master lets its promise run out first, and all stop together.
        let waits_for_all = command_state.ends_for_all() && clock < flight.stopped_at(command);
        return if waits_for_all { None } else { Some(AbortReason::Commanded(action)) };
    }
    // A vehicle cannot hold while it stands armed, since its autopilot would disarm it.
    if command_state.holds() && own.on_ground && matches!(state, State::Arming | State::Armed | State::TakingOff) {
        return Some(AbortReason::Commanded(Action::Hold));
    }
    if let Step::Abort(abort_reason, _) = command.step {
        return Some(abort_reason);
    }
    if is_lagging {
        return Some(AbortReason::Lagging);
    }
    if needs_battery_for_rtl(context, command) {
        return Some(AbortReason::Battery);
    }
    let pad = flight.rtl_plan.pad(context.rank).extend(0.0);
    let is_on_pad = matches!(state, State::OnGround | State::Arming | State::Armed);
    if is_on_pad && is_taken(pad, flight.landing_clearance_m(), context.peers.volumes()) {
        return Some(AbortReason::WayBlocked);
    }
    link_loss(context, command)
}

/// The reason to leave, if the others have gone on without this member or too few of them are heard.
fn link_loss(context: &TickContext, command: &MasterCommand) -> Option<AbortReason> {
    let members = context.membership.members();
    let waited_s = context.clock - command.all_heard.time();
    if !members.contains(context.rank) {
        return Some(AbortReason::Dropped);
    }
    if !context.membership.succession.is_quorum(members) {
        // The others also leave when their own wait runs out, and that is link loss too.
        let others_left_early = members.count() == 1 && waited_s < LINK_LOSS_WAIT_S - RTL_SKEW_S;
        return Some(if others_left_early { AbortReason::LastOneLeft } else { AbortReason::NoMajority });
    }
    if waited_s > LINK_LOSS_WAIT_S { Some(AbortReason::NoMajority) } else { None }
}

/// Whether the battery is at its reserve, or the route would take it past that and the pad is getting out of reach.
fn needs_battery_for_rtl(context: &TickContext, command: &MasterCommand) -> bool {
    let TickContext { flight, clock, battery, .. } = *context;
    if battery.to_reserve_s() <= 0.0 {
        return true;
    }
    let flown_s = flight.progress_of(command.step, clock).unwrap_or(0.0);
    let to_fly_s = if context.command_state.holds() { f64::INFINITY } else { flight.trajectory.duration_s() - flown_s };
    battery.to_reserve_s() < to_fly_s
        && longest_rtl_s(context).is_some_and(|rtl_s| battery.left_s() < BATTERY_SPARE * rtl_s)
}

/// How long an RTL from here takes, if it must wait for others that left unheard and then just misses a time slot.
fn longest_rtl_s(context: &TickContext) -> Option<f64> {
    let rtl_plan = &context.flight.rtl_plan;
    let position = context.motion?.position;
    let rtl = rtl_plan.path(context.rank, position, context.clock, None)?;
    let climbed_s = LINK_LOSS_WAIT_S + RTL_SKEW_S + rtl_plan.vertical_s(position.z, rtl.path.end().z);
    Some(rtl.down_at() + (climbed_s + rtl_plan.time_slot_s()) - rtl.depart_at)
}
