//! How the master gets dropped vehicles back: it calls them, clears them once the members have made way, and readmits
//! them at the limit. Every step that stalls ends in their being dropped again.

use super::dropping::dropout;
use super::headway::Headway;
use super::master::MasterContext;
use super::rejoin_order::{callable, next_to_call};
use crate::ids::{Rank, RankSet};
use crate::protocol::{Change, Conduct, Dropout, Fate, Rejoin};
use crate::time::FlightTime;
use crate::timing::{CUT_OFF_STOP_S, TERMS_PERIOD_S};

/// How long the members may make no headway in getting out of the way of those that are called.
const MAKE_WAY_S: f64 = 60.0;
/// Members that have made no headway for this long are taken to be stuck.
const STUCK_S: f64 = 10.0;
/// How long those that rejoin may make no headway.
const STALL_S: f64 = 20.0;

/// The master's timers for a rejoin.
pub struct Rejoining {
    /// When the master last chose whom to call.
    chosen: FlightTime,
    /// The headway of the vehicles that have to move: first the members, and then those that are called.
    headway: Headway,
}

impl Rejoining {
    pub fn new(clock: FlightTime) -> Self {
        Self { chosen: FlightTime::NEVER, headway: Headway::new(clock) }
    }

    /// A new call, if others should be called than are.
    pub fn call(&mut self, context: &MasterContext) -> Option<Change> {
        let terms = context.membership.terms();
        if terms.rejoin.is_none() {
            self.headway = Headway::new(context.clock);
        }
        if context.clock - self.chosen < TERMS_PERIOD_S {
            return None;
        }
        self.chosen = context.clock;
        let are_members_stuck = context.clock - self.headway.at > STUCK_S;
        let next = next_to_call(context, callable(context).with(terms.called()), are_members_stuck);
        (next != terms.called()).then_some(Change::Call(next))
    }

    /// The next change of a rejoin: calling others, clearing them, readmitting them, or giving up on them.
    pub fn carry_on(&mut self, context: &MasterContext, rejoin: Rejoin) -> Option<Change> {
        let MasterContext { membership, clock, .. } = *context;
        let called = membership.called();
        let moving = if rejoin.is_cleared { called } else { membership.members() };
        let has_settled = |rank: &Rank| {
            let news = membership.news.of(*rank);
            news.conduct == Conduct::Settled && news.dated >= rejoin.called.time()
        };
        let unsettled: RankSet = moving.iter().filter(|rank| !has_settled(rank)).collect();
        let give_up = |ranks: RankSet, is_in_vain: bool| {
            let dropout = dropout(context, ranks, Fate::Silent);
            Some(Change::Drop(Dropout { calls: dropout.calls.saturating_add(is_in_vain.into()), ..dropout }))
        };

        let have_left: RankSet = called.iter().filter(|rank| membership.news.of(*rank).conduct.has_left()).collect();
        if have_left.count() > 0 {
            return give_up(have_left, false);
        }
        if context.ending.is_some() && membership.terms().turn.is_none() {
            return give_up(called, false);
        }
        let stalled_s = self.headway.stalled_s(membership, clock, moving, context.is_held);
        if !rejoin.is_cleared {
            // A member that has settled short of the limit may hold up one that must go on. A new call sets it free.
            let is_stuck = stalled_s > STUCK_S && clock - rejoin.called.time() > STUCK_S;
            let again = is_stuck.then_some(Change::Call(called));
            let next = self.call(context).or((unsettled.count() == 0).then_some(Change::Clear)).or(again);
            return if stalled_s > MAKE_WAY_S { give_up(called, true) } else { next };
        }
        if unsettled.count() == 0 {
            return Some(Change::Readmit);
        }
        // Those that have come stay called, and are readmitted next. A new drop-out is nobody's fault.
        let is_out_of_touch = |rank: Rank| clock - membership.dated(rank) > CUT_OFF_STOP_S;
        if stalled_s > STALL_S { give_up(unsettled, !unsettled.iter().any(is_out_of_touch)) } else { None }
    }
}
