//! What the master proposes to the members next: a further limit, and now and then a change of who is in the formation.

use super::master::{LONG_DROPOUT_S, MasterContext, is_homeward};
use crate::ids::{Rank, RankSet};
use crate::protocol::{
    AbortReason, Action, Amendment, Change, ClockMillis, Conduct, Dropout, Fate, Level, ProgressMillis, Rejoin, Step,
};
use crate::time::FlightTime;
use crate::timing::{CUT_OFF_STOP_S, DROP_AFTER_S, FORMATION_HORIZON_S, MAX_LEAD_S, TERMS_PERIOD_S, TICK_S};

/// The least that the date of the terms advances by. Dates are sent in whole milliseconds.
const DATE_STEP_S: f64 = 0.001;
/// When one member is dropped, so are those that fell silent up to this long after it. They then rejoin together.
const TOGETHER_S: f64 = 3.0;
/// A dropped vehicle is called only while its news is younger than this.
const HEARD_S: f64 = 5.0;
/// How long the members are given to get out of the way of those that are called.
const MAKE_WAY_S: f64 = 60.0;
/// How long those that rejoin may make no headway.
const REJOIN_STALL_S: f64 = 20.0;
/// How long the formation may stand for vehicles that it cannot get back, before the flight is called off.
const FRUITLESS_S: f64 = 150.0;
/// The gain in progress that counts as headway.
const HEADWAY_S: f64 = 1.0;
/// News that has been passed on may fall short of a member's progress by this much.
const ROUNDING_S: f64 = 0.1;
/// The radio is too poor if it keeps the formation under this share of its speed for long.
const POOREST_RATE: f64 = 0.45;
/// How far, in progress, the formation may fall short of that before the flight is called off.
const MAX_SHORTFALL_S: f64 = 40.0;

/// The master's timers for the terms.
pub struct Amendments {
    proposed: FlightTime,
    /// When a rejoin last got on, and how far its rearmost vehicle was then.
    rejoin_headway: (FlightTime, f64),
    /// When the formation last got on or had nobody to wait for, and the sum of all the vehicles' progress then.
    headway: (FlightTime, f64),
    /// When the link was last judged, and how far the rearmost member was then.
    judged: (FlightTime, f64),
    /// By how much the formation has fallen short of [`POOREST_RATE`].
    shortfall_s: f64,
}

impl Amendments {
    pub fn new(clock: FlightTime, rear_s: f64) -> Self {
        Self {
            proposed: FlightTime::NEVER,
            rejoin_headway: (clock, 0.0),
            headway: (clock, 0.0),
            judged: (clock, rear_s),
            shortfall_s: 0.0,
        }
    }

    /// The amendment to propose at this tick, or `None` if the terms are young enough and there is nothing to change.
    pub fn next(&mut self, context: &MasterContext) -> Option<Amendment> {
        let MasterContext { membership, clock, .. } = *context;
        let terms = membership.terms();
        let mut change = self.change(context);
        let dropped = match change {
            Some(Change::Drop(dropout) | Change::CallOff(dropout, _)) => dropout.ranks,
            _ => RankSet::default(),
        };
        let members = membership.members().without(dropped);
        let latest = members.iter().map(|rank| membership.dated(rank) + DROP_AFTER_S).fold(clock, FlightTime::min);
        let dated = ClockMillis::from_time(latest.max(terms.dated.time() + DATE_STEP_S));
        if let Some(Change::Drop(dropout) | Change::CallOff(dropout, _)) = &mut change {
            dropout.since = dated;
            dropout.dated[1] = dated;
        }
        let rear = ProgressMillis::from_secs(rear_s(context, members).unwrap_or(0.0)).max(terms.rear);
        let limit = match change {
            Some(Change::TurnHome) => turn(context),
            Some(Change::Call(_)) => terms.limit,
            _ => limit(context, rear.secs()),
        };
        let allows_climb = members.iter().any(|rank| membership.news.of(rank).conduct == Conduct::WantsToClimb);

        let is_due = clock - self.proposed > TERMS_PERIOD_S - TICK_S / 2.0;
        let sets_off = limit.secs() - terms.limit.secs() > FORMATION_HORIZON_S / 2.0;
        if !is_due && !sets_off && change.is_none() && allows_climb == terms.allows_climb() {
            return None;
        }
        self.proposed = clock;
        let called = terms.rejoin.map(|rejoin| rejoin.ranks).unwrap_or_default();
        let awaited = terms.dropouts.iter().fold(called, |all, dropout| all.with(callable(context, dropout)));
        Some(Amendment { dated, rear, limit, allows_climb, awaited, change })
    }

    /// The most urgent change, if any is due.
    fn change(&mut self, context: &MasterContext) -> Option<Change> {
        let MasterContext { membership, clock, .. } = *context;
        let terms = membership.terms();
        let members = membership.members();
        let with_conduct = |wanted: &[Conduct]| -> RankSet {
            members.iter().filter(|rank| wanted.contains(&membership.news.of(*rank).conduct)).collect()
        };
        let to_drop = [
            (with_conduct(&[Conduct::Out]), Fate::Out),
            (with_conduct(&[Conduct::Leaving, Conduct::GoingHome]), Fate::GoesHome),
            (out_of_touch(context), Fate::Silent),
            (free_to_go_home(context), Fate::GoesHome),
        ];
        if let Some((ranks, fate)) = to_drop.into_iter().find(|(ranks, _)| ranks.count() > 0) {
            return Some(Change::Drop(dropout(context, ranks, fate)));
        }
        if self.is_link_too_poor(context) {
            return Some(Change::CallOff(dropout(context, members, Fate::GoesHome), AbortReason::PoorLink));
        }
        if self.waits_in_vain(context) {
            return Some(Change::CallOff(dropout(context, members, Fate::GoesHome), AbortReason::WayBlocked));
        }
        if let Some(rejoin) = terms.rejoin {
            return self.carry_on_rejoin(context, rejoin);
        }
        self.rejoin_headway = (clock, 0.0);
        if context.ending == Some(Action::Rtl) && terms.turn.is_none() {
            return context.are_all(Conduct::Halted).then_some(Change::TurnHome);
        }
        let is_under_way =
            matches!(membership.master_command?.step, Step::MoveToWp(_)) && terms.turn != Some(terms.limit);
        if context.is_held || !is_under_way {
            return None;
        }
        let first = callable(context, first_to_rejoin(context)?);
        (first.count() > 0).then_some(Change::Call(first))
    }

    /// The next change of a rejoin: calling more, clearing them, readmitting them, or giving up on them.
    fn carry_on_rejoin(&mut self, context: &MasterContext, rejoin: Rejoin) -> Option<Change> {
        let MasterContext { membership, clock, .. } = *context;
        let called = membership.agreement.within_plan(rejoin.ranks);
        let have_settled = |ranks: RankSet| {
            let mut news = ranks.iter().map(|rank| membership.news.of(rank));
            news.all(|news| news.conduct == Conduct::Settled && news.dated >= rejoin.called.time())
        };
        let rear_s = rear_s(context, if rejoin.is_cleared { called } else { membership.members() })?;
        if context.is_held || (rear_s - self.rejoin_headway.1).abs() > HEADWAY_S {
            self.rejoin_headway = (clock, rear_s);
        }
        let stalled_s = clock - self.rejoin_headway.0.max(membership.unbroken_since);
        let has_stalled = stalled_s > if rejoin.is_cleared { REJOIN_STALL_S } else { MAKE_WAY_S };
        let has_one_left = called.iter().any(|rank| membership.news.of(rank).conduct.has_left());
        let awaits_turn = context.ending.is_some() && membership.terms().turn.is_none();
        let is_overtaken = first_to_rejoin(context).is_some_and(|first| first.ranks.without(called) == first.ranks);
        if has_stalled || has_one_left || awaits_turn || (is_overtaken && !rejoin.is_cleared) {
            let dropout = dropout(context, called, Fate::Silent);
            return Some(Change::Drop(Dropout { calls: dropout.calls.saturating_add(has_stalled.into()), ..dropout }));
        }
        if rejoin.is_cleared {
            return have_settled(called).then_some(Change::Readmit);
        }
        let fellows = callable(context, membership.terms().dropout(called.iter().next()?)?);
        if fellows.without(called).count() > 0 {
            return Some(Change::Call(called.with(fellows)));
        }
        have_settled(membership.members()).then_some(Change::Clear)
    }

    /// Whether nobody has got on for long, while dropped vehicles wait to rejoin. They and the members may each stand
    /// in the others' way.
    fn waits_in_vain(&mut self, context: &MasterContext) -> bool {
        let MasterContext { flight, membership, clock, .. } = *context;
        let sum_s: f64 = flight.plan.ranks().map(|rank| membership.news.of(rank).promise.at_s).sum();
        let is_waiting = membership.terms().awaited.count() > 0 && !context.is_held;
        if !is_waiting || sum_s > self.headway.1 + HEADWAY_S {
            self.headway = (clock, sum_s);
        }
        clock - self.headway.0.max(membership.unbroken_since) > FRUITLESS_S
    }

    /// Whether the radio has long kept the formation to a crawl. Time that is lost for another reason does not count.
    fn is_link_too_poor(&mut self, context: &MasterContext) -> bool {
        let MasterContext { membership, clock, .. } = *context;
        let terms = membership.terms();
        let (judged_at, judged_s) = std::mem::replace(&mut self.judged, (clock, terms.rear.secs()));
        let has_conduct = |conduct| membership.members().iter().any(|rank| membership.news.of(rank).conduct == conduct);
        let is_radio_slow = has_conduct(Conduct::Waiting)
            || clock - judged_at > TERMS_PERIOD_S
            || membership.members().iter().any(|rank| membership.is_silent(rank, clock));
        let waits_for_dropped = terms.awaited.count() > 0 || context.missed().any(|rank| membership.is_dropped(rank));
        let has_excuse = context.is_held || waits_for_dropped || has_conduct(Conduct::Blocked);
        let due_s = if is_radio_slow && !has_excuse { POOREST_RATE * (clock - judged_at) } else { 0.0 };
        self.shortfall_s = (self.shortfall_s + due_s - (terms.rear.secs() - judged_s)).max(0.0);
        self.shortfall_s > MAX_SHORTFALL_S
    }
}

/// The progress of the rearmost of `ranks`, or `None` if there are none.
fn rear_s(context: &MasterContext, ranks: RankSet) -> Option<f64> {
    ranks.iter().map(|rank| context.membership.news.of(rank).promise.at_s).reduce(f64::min)
}

/// How far the members may go. It stands still for a rejoin, and until all have met at the turn for home.
fn limit(context: &MasterContext, rear_s: f64) -> ProgressMillis {
    let terms = context.membership.terms();
    let Some(Step::MoveToWp(schedule)) = context.membership.master_command.map(|command| command.step) else {
        return terms.limit;
    };
    let meets_at_turn = terms.turn == Some(terms.limit) && !is_homeward(context, &schedule);
    if terms.rejoin.is_some() || meets_at_turn {
        return terms.limit;
    }
    let due_s = schedule.progress_s(context.clock).min(schedule.to.secs()).max(schedule.from.secs());
    let limit_s = (due_s + FORMATION_HORIZON_S).min(rear_s + MAX_LEAD_S).min(context.trajectory().duration_s());
    ProgressMillis::from_secs(limit_s).max(terms.limit)
}

/// Where a formation whose members have all halted turns home. None of them has got further.
fn turn(context: &MasterContext) -> ProgressMillis {
    let membership = context.membership;
    let front_s = membership.members().iter().map(|rank| membership.news.of(rank).promise.stop_s).fold(0.0, f64::max);
    ProgressMillis::from_secs(front_s + ROUNDING_S).min(membership.terms().limit)
}

/// The members to drop for their silence. That counts only while a majority is in touch.
fn out_of_touch(context: &MasterContext) -> RankSet {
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
    let idle_s = if is_taking_off { LONG_DROPOUT_S.min(flight.plan.link_loss_wait_s) } else { CUT_OFF_STOP_S };
    if missed_for(behind_s, idle_s).count() == 0 {
        return RankSet::default();
    }
    let missed = missed_for(behind_s - TOGETHER_S, idle_s - TOGETHER_S);
    if membership.agreement.is_quorum(members.without(missed)) { missed } else { RankSet::default() }
}

/// Of the dropouts that are heard or expected back, the one that is furthest on. It may stand in the others' way.
fn first_to_rejoin<'a>(context: &'a MasterContext) -> Option<&'a Dropout> {
    let terms = context.membership.terms();
    let expected = context.missed().collect::<RankSet>().with(terms.awaited);
    let is_expected =
        |dropout: &&Dropout| dropout.ranks.without(expected) != dropout.ranks || callable(context, dropout).count() > 0;
    let front = |dropout: &&Dropout| {
        let ranks = context.membership.agreement.within_plan(dropout.ranks);
        ranks.iter().map(|rank| ProgressMillis::from_secs(context.membership.news.of(rank).promise.stop_s)).max()
    };
    terms.dropouts.iter().filter(is_expected).max_by_key(front)
}

/// The vehicles of one dropout that have given up on rejoining, if nobody can be over them. They need wait no longer.
fn free_to_go_home(context: &MasterContext) -> RankSet {
    let membership = context.membership;
    let terms = membership.terms();
    let is_leaving =
        |rank: &Rank| membership.news.of(*rank).conduct == Conduct::Leaving && terms.rejoin_of(*rank).is_none();
    let silent = terms.dropouts.iter().filter(|dropout| dropout.fate == Fate::Silent);
    let mut leaving =
        silent.map(|dropout| membership.agreement.within_plan(dropout.ranks).iter().filter(is_leaving).collect());
    let Some(leaving) = leaving.find(|ranks: &RankSet| ranks.count() > 0) else { return RankSet::default() };
    let is_one_high = may_be_high(context, membership.members())
        || terms.dropouts.iter().any(|dropout| dropout.may_be_high && dropout.ranks.without(leaving).count() > 0);
    if is_one_high { RankSet::default() } else { leaving }
}

/// Whether one of `members` is over the height of its route, or may have had leave to climb since its last news.
fn may_be_high(context: &MasterContext, members: RankSet) -> bool {
    let climb_allowed = context.membership.terms().climb_allowed;
    members.iter().map(|rank| context.membership.news.of(rank)).any(|news| {
        matches!(news.level, Level::High | Level::Changing) || climb_allowed.is_some_and(|at| at.time() >= news.dated)
    })
}

/// Those of a dropout that are heard, stand still, and would like to rejoin.
fn callable(context: &MasterContext, dropout: &Dropout) -> RankSet {
    let MasterContext { membership, clock, .. } = *context;
    let shares_paths = dropout.is_homeward == membership.terms().turn.is_some();
    if !dropout.may_be_called() || !shares_paths {
        return RankSet::default();
    }
    let hears_terms = |rank: Rank| membership.terms().dated.time() - membership.dated(rank) < HEARD_S;
    let is_ready = |rank: &Rank| {
        membership.cut_off_news(*rank).is_some_and(|news| clock - news.stamp < HEARD_S) && hears_terms(*rank)
    };
    membership.agreement.within_plan(dropout.ranks).iter().filter(is_ready).collect()
}

/// The bounds on vehicles that are about to be dropped, or given up on. The amendment fills in its own date.
fn dropout(context: &MasterContext, ranks: RankSet, fate: Fate) -> Dropout {
    let membership = context.membership;
    let terms = membership.terms();
    let from_s = ranks.iter().map(|rank| membership.news.of(rank).promise.stop_s).fold(f64::INFINITY, f64::min);
    let waits_from = ranks.iter().map(|rank| membership.earliest_wait(rank)).fold(context.clock, FlightTime::min);
    let earliest = ClockMillis::from_time(waits_from);
    // Vehicles that are dropped a second time all come from one dropout. Unless they were cleared, they have not moved.
    let before = ranks.iter().find_map(|rank| terms.dropout(rank));
    let were_cleared = ranks.iter().filter_map(|rank| terms.rejoin_of(rank)).any(|rejoin| rejoin.is_cleared);
    let to = before.filter(|_| !were_cleared).map_or(terms.limit, |before| before.stretch[1]);
    Dropout {
        ranks,
        fate,
        stretch: [ProgressMillis::from_secs(from_s).min(to), to],
        since: earliest,
        dated: [earliest; 2],
        may_be_high: before.map_or_else(|| may_be_high(context, ranks), |before| before.may_be_high),
        is_homeward: before.map_or(terms.turn.is_some(), |before| before.is_homeward),
        calls: before.map_or(0, |before| before.calls),
    }
}
