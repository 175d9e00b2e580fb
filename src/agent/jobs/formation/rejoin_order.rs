//! Which dropped vehicles the master calls back next. It calls all that can come at once.
//!
//! Those that are called keep their levels, and keep apart by the right of way. That fails for two at one level of which
//! one has passed over the other, since the one behind expects its way to be free. So the one in front comes first.

use super::master::MasterContext;
use crate::ids::{Rank, RankSet};
use crate::protocol::{Dropout, NEWS_ROUNDING_S, ProgressMillis};

/// A dropped vehicle is called only while its news, and the terms that it holds, are younger than this.
const HEARD_S: f64 = 8.0;
/// The step in progress between the places at which a silent vehicle is looked for.
const STRETCH_STEP_S: f64 = 1.0;

/// The dropped vehicles that are heard, stand still, and would like to rejoin.
pub fn callable(context: &MasterContext) -> RankSet {
    let MasterContext { membership, clock, .. } = *context;
    let terms = membership.terms();
    let is_ready = |rank: &Rank| {
        let may_be_called = terms.dropout(*rank).is_some_and(|dropout| terms.may_call(dropout));
        let is_heard = membership.cut_off_news(*rank).is_some_and(|news| clock - news.stamp < HEARD_S);
        may_be_called && is_heard && terms.dated.time() - membership.dated(*rank) < HEARD_S
    };
    membership.agreement.within_plan(terms.dropped()).iter().filter(is_ready).collect()
}

/// Those of `ready` that can fly to the limit together. It is empty while they must wait for one that is expected back.
/// If the members `are_stuck`, and cannot make way for all that are called, it is only some of those.
pub fn next_to_call(context: &MasterContext, ready: RankSet, are_stuck: bool) -> RankSet {
    let membership = context.membership;
    let ready = membership.agreement.within_plan(ready);
    let silent: RankSet = context.missed().filter(|rank| membership.is_dropped(*rank)).collect();
    let silent = silent.without(ready);

    let is_passed = |behind: &Rank| ready.iter().any(|front| has_passed(context, front, *behind));
    let is_barred = |rank: &Rank| !membership.terms().called().contains(*rank) || is_barred_by_member(context, *rank);
    let must_wait = |rank: &Rank| is_passed(rank) || (are_stuck && is_barred(rank));
    let mut chosen: RankSet = ready.iter().filter(|rank| !must_wait(rank)).collect();
    let mut staying = ready.without(chosen).with(silent);
    while staying.count() > 0 {
        let is_in_way = |other: Rank, rank: Rank| match membership.terms().dropout(other) {
            Some(dropout) if silent.contains(other) => may_be_in_way(context, other, dropout, rank),
            _ => stands_in_way(context, other, rank),
        };
        let is_blocked = |rank: &Rank| staying.iter().any(|other| is_in_way(other, *rank));
        staying = chosen.iter().filter(is_blocked).collect();
        chosen = chosen.without(staying);
    }
    if chosen.count() > 0 || silent.count() > 0 { chosen } else { furthest_dropout(context, ready) }
}

/// Those of `ready` that were dropped together with the one that is furthest on.
fn furthest_dropout(context: &MasterContext, ready: RankSet) -> RankSet {
    let membership = context.membership;
    let furthest = ready.iter().max_by_key(|rank| ProgressMillis::from_secs(membership.news.of(*rank).promise.stop_s));
    let dropout = furthest.and_then(|rank| membership.terms().dropout(rank));
    ready.iter().filter(|rank| dropout.is_some_and(|dropout| dropout.ranks.contains(*rank))).collect()
}

/// Whether `front` stands, at the level of `behind`, on a place that `behind` should have passed first. Two that were
/// dropped together have kept the right of way.
fn has_passed(context: &MasterContext, front: Rank, behind: Rank) -> bool {
    let membership = context.membership;
    let [ours, theirs] = [front, behind].map(|rank| membership.news.of(rank));
    let keep_order = membership.terms().dropout(front).is_some_and(|dropout| dropout.keeps_order_with(behind));
    let behind_s = theirs.promise.at_s + NEWS_ROUNDING_S;
    !keep_order && ours.level == theirs.level && !context.paths().may_stand(front, ours.promise.at_s, behind, behind_s)
}

/// Whether a member keeps `rank` from coming, if that member neither moves on nor changes its level.
fn is_barred_by_member(context: &MasterContext, rank: Rank) -> bool {
    let membership = context.membership;
    let way_s = membership.way_to_limit_s(rank);
    let bars = |member: Rank| {
        let passes_first = context.paths().must_wait(rank, way_s, member, membership.news.of(member).promise.at_s);
        passes_first || stands_in_way(context, member, rank)
    };
    membership.members().iter().any(bars)
}

/// Whether the way of `rank` to the limit leads past the place of `other` at the progress `at_s`, as seen from above.
fn leads_past(context: &MasterContext, rank: Rank, other: Rank, at_s: f64) -> bool {
    let MasterContext { flight, membership, .. } = *context;
    let way_s = membership.way_to_limit_s(rank);
    let place = context.trajectory().sample(other, at_s).position.truncate();
    context.trajectory().passes(RankSet::only(rank), way_s, place, flight.path_clearance_m())
}

/// Whether the vehicle `other`, which is heard, stands on the way of `rank` to the limit.
fn stands_in_way(context: &MasterContext, other: Rank, rank: Rank) -> bool {
    let [ours, theirs] = [rank, other].map(|rank| context.membership.news.of(rank));
    ours.level == theirs.level && leads_past(context, rank, other, theirs.promise.stop_s)
}

/// Whether the vehicle `silent`, which is out by `dropout`, may have stopped on the way of `rank` to the limit.
fn may_be_in_way(context: &MasterContext, silent: Rank, dropout: &Dropout, rank: Rank) -> bool {
    let membership = context.membership;
    let from_s = membership.news.of(silent).promise.stop_s;
    let mut to_s = dropout.stretch[1].secs().min(context.trajectory().duration_s());
    if dropout.keeps_order_with(rank) {
        // It stops short of where `rank` passes first, and the step leaves that very place out.
        let rank_s = membership.news.of(rank).promise.at_s;
        to_s = context.paths().furthest_s(silent, [from_s, to_s], rank, rank_s) - STRETCH_STEP_S;
    }
    let steps = ((to_s - from_s) / STRETCH_STEP_S).ceil() as u32;
    let mut places_s = (0..=steps).map(|step| to_s.min(from_s + f64::from(step) * STRETCH_STEP_S).max(from_s));
    places_s.any(|at_s| leads_past(context, rank, silent, at_s))
}
