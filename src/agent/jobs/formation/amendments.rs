//! What the master proposes to the members next: a further limit, and now and then a change of who is in the formation.

use super::dropping::{dropout, free_to_go_home, out_of_touch};
use super::headway::Headway;
use super::master::{MasterContext, is_homeward};
use super::rejoin_order::callable;
use super::rejoining::Rejoining;
use super::widening::{NoRoom, widening};
use crate::ids::{Rank, RankSet};
use crate::protocol::{
    AbortReason, Action, Amendment, Change, ClockMillis, Conduct, Fate, NEWS_ROUNDING_S, ProgressMillis, Step,
};
use crate::time::FlightTime;
use crate::timing::{DROP_AFTER_S, FORMATION_HORIZON_S, MAX_LEAD_S, TERMS_PERIOD_S, TICK_S};

/// The least that the date of the terms advances by. Dates are sent in whole milliseconds.
const DATE_STEP_S: f64 = 0.001;
/// Once a vehicle has been out of touch for this long, the limit is kept near to it.
const LONG_MISSED_S: f64 = 3.0;
/// The share of the radio's range by which the limit may then be ahead of that vehicle.
const LIMIT_RANGE_SHARE: f64 = 0.65;
/// The limit is then only this much further on than the members need, to fly on without a pause.
const HORIZON_SPARE_S: f64 = 1.5;
/// How long the formation may stand for vehicles that it cannot get back, before the flight is called off.
const FRUITLESS_S: f64 = 150.0;
/// The radio is too poor if it keeps the formation under this share of its speed for long.
const POOREST_RATE: f64 = 0.45;
/// How far, in progress, the formation may fall short of that before the flight is called off.
const MAX_SHORTFALL_S: f64 = 40.0;
/// The wind is too strong if a member leans as far as it can for this long, and the formation makes less than
/// [`WINDIEST_RATE`] of its speed meanwhile.
const WIND_S: f64 = 30.0;
const WINDIEST_RATE: f64 = 0.25;

/// The master's timers for the terms.
pub struct Amendments {
    proposed: FlightTime,
    rejoining: Rejoining,
    /// The headway of all the vehicles, while some wait to rejoin.
    headway: Headway,
    /// When the link was last judged.
    judged_at: FlightTime,
    /// How far the rearmost member was then.
    judged_rear_s: f64,
    /// By how much the formation has fallen short of [`POOREST_RATE`].
    shortfall_s: f64,
    /// Since when the wind has been judged, and how far the rearmost member was then.
    leaning_since: (FlightTime, f64),
}

impl Amendments {
    pub fn new(clock: FlightTime, rear_s: f64) -> Self {
        Self {
            proposed: FlightTime::NEVER,
            rejoining: Rejoining::new(clock),
            headway: Headway::new(clock),
            judged_at: clock,
            judged_rear_s: rear_s,
            shortfall_s: 0.0,
            leaning_since: (clock, rear_s),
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
        let rear = ProgressMillis::from_secs(context.rear_s(members).unwrap_or(0.0)).max(terms.rear);
        let limit = match change {
            Some(Change::TurnHome) => turn(context),
            Some(Change::Call(_)) => terms.limit,
            _ => limit(context, rear.secs(), clock - self.proposed),
        };
        let allows_climb = members.iter().any(|rank| membership.news.of(rank).conduct == Conduct::WantsToClimb);

        let is_due = clock - self.proposed > TERMS_PERIOD_S - TICK_S / 2.0;
        let sets_off = limit.secs() - terms.limit.secs() > FORMATION_HORIZON_S / 2.0;
        if !is_due && !sets_off && change.is_none() && allows_climb == terms.allows_climb() {
            return None;
        }
        self.proposed = clock;
        let awaited = terms.called().with(callable(context));
        Some(Amendment { dated, rear, limit, allows_climb, awaited, change })
    }

    /// The most urgent change, if any is due.
    fn change(&mut self, context: &MasterContext) -> Option<Change> {
        let membership = context.membership;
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
        if self.is_wind_too_strong(context) {
            return Some(Change::CallOff(dropout(context, members, Fate::GoesHome), AbortReason::Wind));
        }
        if let Some(rejoin) = terms.rejoin {
            return self.rejoining.carry_on(context, rejoin);
        }
        if context.ending == Some(Action::Rtl) && terms.turn.is_none() {
            return context.are_all(Conduct::Halted).then_some(Change::TurnHome);
        }
        let is_under_way =
            matches!(membership.master_command?.step, Step::MoveToWp(_)) && terms.turn != Some(terms.limit);
        if context.is_held || !is_under_way {
            return None;
        }
        match widening(&context.need()) {
            Ok(widening) => widening.or_else(|| self.rejoining.call(context)),
            Err(NoRoom) => Some(Change::CallOff(dropout(context, members, Fate::GoesHome), AbortReason::PoorAccuracy)),
        }
    }

    fn is_wind_too_strong(&mut self, context: &MasterContext) -> bool {
        let rear_s = context.membership.terms().rear.secs();
        let (since, from_s) = self.leaning_since;
        if !context.is_at_tilt_limit || context.is_held || rear_s - from_s > WINDIEST_RATE * WIND_S {
            self.leaning_since = (context.clock, rear_s);
            return false;
        }
        context.clock - since > WIND_S
    }

    /// Whether nobody has got on for long, while dropped vehicles wait to rejoin. They and the members may each stand
    /// in the others' way.
    fn waits_in_vain(&mut self, context: &MasterContext) -> bool {
        let MasterContext { flight, membership, clock, .. } = *context;
        let is_waiting = membership.terms().awaited.count() > 0 && !context.is_held;
        self.headway.stalled_s(membership, clock, flight.plan.ranks().collect(), !is_waiting) > FRUITLESS_S
    }

    /// Whether the radio has long kept the formation to a crawl. Time that is lost for another reason does not count.
    fn is_link_too_poor(&mut self, context: &MasterContext) -> bool {
        let MasterContext { membership, clock, .. } = *context;
        let terms = membership.terms();
        let judged_at = std::mem::replace(&mut self.judged_at, clock);
        let judged_s = std::mem::replace(&mut self.judged_rear_s, terms.rear.secs());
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

/// How far the members may go. It stands still for a rejoin, and until all have met at the turn for home. The last
/// terms were proposed `round_s` ago.
fn limit(context: &MasterContext, rear_s: f64, round_s: f64) -> ProgressMillis {
    let terms = context.membership.terms();
    let Some(Step::MoveToWp(schedule)) = context.membership.master_command.map(|command| command.step) else {
        return terms.limit;
    };
    let meets_at_turn = terms.turn == Some(terms.limit) && !is_homeward(context, &schedule);
    if terms.rejoin.is_some() || meets_at_turn {
        return terms.limit;
    }
    let due_s = schedule.progress_s(context.clock).min(schedule.to.secs()).max(schedule.from.secs());
    // A rejoin takes the formation to its limit, which must not be out of the range of those that are to come.
    let is_long_missed = |rank: &Rank| {
        context.membership.is_dropped(*rank)
            || context.clock - context.membership.dated(*rank) > LONG_MISSED_S + round_s
    };
    let expected = context.missed().filter(is_long_missed).collect::<RankSet>().with(terms.awaited);
    let expected = context.membership.agreement.within_plan(expected);
    let in_range_s = expected.iter().map(|rank| context.in_range_s(rank, LIMIT_RANGE_SHARE)).reduce(f64::min);
    let shortest_s = context.paths().stopping_s() + 2.0 * round_s + HORIZON_SPARE_S;
    let furthest_s = in_range_s.map_or(f64::INFINITY, |in_range_s| in_range_s.min(due_s + shortest_s));
    let limit_s =
        (due_s + FORMATION_HORIZON_S).min(furthest_s).min(rear_s + MAX_LEAD_S).min(context.trajectory().duration_s());
    ProgressMillis::from_secs(limit_s).max(terms.limit)
}

/// Where a formation whose members have all halted turns home. None of them has got further.
fn turn(context: &MasterContext) -> ProgressMillis {
    let membership = context.membership;
    let front_s = membership.members().iter().map(|rank| membership.news.of(rank).promise.stop_s).fold(0.0, f64::max);
    ProgressMillis::from_secs(front_s + NEWS_ROUNDING_S).min(membership.terms().limit)
}
