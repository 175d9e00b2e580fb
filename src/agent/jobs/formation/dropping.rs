//! Whom the master drops from the formation, and the bounds that it gives for where they are.

use super::master::{LONG_DROPOUT_S, MasterContext};
use crate::ids::{Rank, RankSet};
use crate::protocol::{ClockMillis, Conduct, Dropout, Fate, ProgressMillis, Step};
use crate::time::FlightTime;
use crate::timing::{CUT_OFF_STOP_S, DROP_AFTER_S, TICK_S};

/// When one member is dropped, so are those that fell silent up to this long after it.
const TOGETHER_S: f64 = 3.0;

/// The members to drop for their silence. That counts only while a majority is in touch.
pub fn out_of_touch(context: &MasterContext) -> RankSet {
    let MasterContext { flight, membership, clock, .. } = *context;
    let members = membership.members();
    // A member is out of touch if it holds old terms, and has been given the time to take newer ones.
    let missed_for = |behind_s: f64, idle_s: f64| -> RankSet {
        let is_missed = |rank: &Rank| {
            let renewed = membership.news.entry(*rank).renewed.max(membership.unbroken_since);
            membership.terms().dated.time() - membership.dated(*rank) > behind_s && clock - renewed > idle_s
        };
        members.iter().filter(is_missed).collect()
    };
    let doubted = missed_for(CUT_OFF_STOP_S, CUT_OFF_STOP_S);
    // A formation that has lost one already must not be left where the next fault would cost it its majority.
    let has_one_to_spare = membership.agreement.is_quorum(members.without(doubted).iter().skip(1).collect());
    let is_urgent = !has_one_to_spare && !membership.terms().dropouts.is_empty();
    let behind_s = if is_urgent { CUT_OFF_STOP_S } else { DROP_AFTER_S - TICK_S };
    // One that is dropped on its pad cannot rejoin.
    let is_taking_off = membership
        .master_command
        .is_some_and(|command| matches!(command.step, Step::Arm { .. } | Step::TakeOff { .. }));
    // The date of the terms stands still for a silent member, and the others count their own wait from that date.
    let has_time = clock - membership.terms().dated.time() < flight.patience_s() - CUT_OFF_STOP_S;
    let idle_s =
        if is_taking_off && has_time { LONG_DROPOUT_S.min(flight.plan.link_loss_wait_s) } else { CUT_OFF_STOP_S };
    if missed_for(behind_s, idle_s).count() == 0 {
        return RankSet::default();
    }
    let missed = missed_for(behind_s - TOGETHER_S, idle_s - TOGETHER_S);
    if membership.agreement.is_quorum(members.without(missed)) { missed } else { RankSet::default() }
}

/// The vehicles of one dropout that have given up on rejoining, if nobody can be over them. They need wait no longer.
pub fn free_to_go_home(context: &MasterContext) -> RankSet {
    let membership = context.membership;
    let terms = membership.terms();
    let is_leaving =
        |rank: &Rank| membership.news.of(*rank).conduct == Conduct::Leaving && terms.rejoin_of(*rank).is_none();
    let silent = terms.dropouts.iter().filter(|dropout| dropout.fate == Fate::Silent);
    let mut leaving =
        silent.map(|dropout| membership.agreement.within_plan(dropout.ranks).iter().filter(is_leaving).collect());
    let Some(leaving) = leaving.find(|ranks: &RankSet| ranks.count() > 0) else { return RankSet::default() };
    // A vehicle keeps its level once it knows that it is dropped.
    let may_stand_high = |rank: Rank| {
        let news = membership.news.of(rank);
        let is_known_low = |dropout: &Dropout| news.dated >= dropout.since.time() && !news.level.may_be_high();
        terms.dropout(rank).is_some_and(|dropout| dropout.may_be_high && !is_known_low(dropout))
    };
    let others = membership.agreement.within_plan(terms.dropped()).without(leaving);
    let is_one_high = may_be_high(context, membership.members()) || others.iter().any(may_stand_high);
    if is_one_high { RankSet::default() } else { leaving }
}

/// Whether one of `members` is over the height of its route, or may have had leave to climb since its last news.
fn may_be_high(context: &MasterContext, members: RankSet) -> bool {
    let climb_allowed = context.membership.terms().climb_allowed;
    members
        .iter()
        .map(|rank| context.membership.news.of(rank))
        .any(|news| news.level.may_be_high() || climb_allowed.is_some_and(|at| at.time() >= news.dated))
}

/// The bounds on vehicles that are about to be dropped, or given up on. The amendment fills in its own date.
pub fn dropout(context: &MasterContext, ranks: RankSet, fate: Fate) -> Dropout {
    let membership = context.membership;
    let terms = membership.terms();
    let from_s = ranks.iter().map(|rank| membership.news.of(rank).promise.stop_s).fold(f64::INFINITY, f64::min);
    let waits_from = ranks.iter().map(|rank| membership.earliest_wait(rank)).fold(context.clock, FlightTime::min);
    let earliest = ClockMillis::from_time(waits_from);
    // Vehicles that are dropped a second time share their paths. Unless they were cleared, they have not moved.
    let before = || ranks.iter().filter_map(|rank| terms.dropout(rank));
    let were_cleared = ranks.iter().filter_map(|rank| terms.rejoin_of(rank)).any(|rejoin| rejoin.is_cleared);
    let to = before().map(|before| before.stretch[1]).max().filter(|_| !were_cleared).unwrap_or(terms.limit);
    let was_high = before().map(|before| before.may_be_high).max();
    Dropout {
        ranks,
        fate,
        stretch: [ProgressMillis::from_secs(from_s).min(to), to],
        since: earliest,
        dated: [earliest; 2],
        may_be_high: was_high.unwrap_or_else(|| may_be_high(context, ranks)),
        is_homeward: before().next().map_or(terms.turn.is_some(), |before| before.is_homeward),
        calls: before().map(|before| before.calls).max().unwrap_or(0),
    }
}
