//! One member's flight along its path: how fast it would like to go, and how far it may.
//!
//! The master's schedule is only a wish. The terms' limit, the right of way and the volumes of dropped vehicles have
//! the say.

use super::confirmed_stop::ConfirmedStop;
use super::conflict_probe::ConflictProbe;
use super::context::TickContext;
use super::footprint::HOVER_M;
use super::level::LevelKeeper;
use super::pacer::{Pacer, SAME_STOP_S, Wish};
use super::passing_height;
use super::peers::OFF_PATH_M;
use super::ramp::ProgressSample;
use super::right_of_way::RightOfWay;
use crate::geometry::{Airframe, JERK_WINDOW_S, Motion, Persistence};
use crate::ids::{Rank, RankSet};
use crate::protocol::{Action, ClockMillis, Conduct, Dropout, Level, Promise, Step};
use crate::time::{FlightTime, Time};
use crate::timing::{COMMITTED_S, CUT_OFF_STOP_S, POSITION_CURRENT_S, TICK_S};

/// The fastest that the progress runs, to catch up with the schedule.
const CATCH_UP_RATE: f64 = 1.08;
/// Rates that differ by less than this need no ramp worth the name.
const SAME_RATE: f64 = 0.01;
/// The share of its acceleration that a member uses by choice. The autopilot has the rest in hand, to hold it to its place.
const RAMP_SHARE: f64 = 0.8;
/// A vehicle that brakes straight after speeding up overshoots by up to this much. One that lags does by its lag.
const OVERSHOOT_M: f64 = 1.0;
/// A smaller gain in speed than this is no speeding up.
const SPEEDING_UP_MPS: f64 = 0.3;
/// A member catches up only where its path's velocity, at these times ahead, differs by less than [`STEADY_MPS`].
const STRAIGHT_AHEAD_S: [f64; 2] = [1.0, 2.5];
const STEADY_MPS: f64 = 1.0;
/// The share of the acceleration that a change of rate may use, even where the path takes all.
const LEAST_SPARE_SHARE: f64 = 0.08;
/// The change of rate for each second that the progress is off the schedule.
const SCHEDULE_GAIN_PER_S: f64 = 1.0;
/// The progress slows for a vehicle that is further than this from its place.
const LAG_SLOW_M: f64 = 1.5;
/// For this long after it was last that far from its place, a member says that it is straining.
const STRAINING_S: f64 = 10.0;
/// The progress stops for a vehicle that is this far from its place.
pub const LAG_STOP_M: f64 = 4.5;
/// A vehicle that is further than this behind its place promises that much less.
const LAG_IGNORED_M: f64 = 0.5;
/// A lag is turned into progress at no less than this speed.
const LEAST_MPS: f64 = 1.0;
/// A promise is renewed only while the autopilot has been heard within this time, since it rests on the setpoints.
const AUTOPILOT_HEARD_S: f64 = 2.0 * TICK_S;
/// However long a member takes to brake, it flies on for this long without new terms.
const LEAST_RIDE_S: f64 = 3.0;
/// A member that is at rest this near to the limit, in progress, stands at it.
const AT_LIMIT_S: f64 = 0.05;
/// A member that has been kept standing for this long does not expect to get to the limit.
const STUCK_S: f64 = 3.0;
/// A member waits for another if that one's news is older than this.
const OLD_NEWS_S: f64 = 0.8;
/// A member that leaves a dropped vehicle its way back stops this much short of where the right of way would stop it.
const OFF_THE_WAY_M: f64 = 2.0;

/// What kept a member from its wish.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hindrance {
    Limit,
    Member { has_old_news: bool },
    Volume(Persistence),
}

/// A member's progress and level.
pub struct Course {
    pacer: Pacer,
    level: LevelKeeper,
    /// The promise that the others are told.
    pub promise: Promise,
    confirmed: ConfirmedStop,
    /// How far the vehicle is from where it belongs.
    pub error_m: f64,
    hindrance: Option<Hindrance>,
    /// Since when volumes have kept the member standing, and since when permanent ones have.
    blocked_since: [Option<FlightTime>; 2],
    /// When the member last moved, or was free to.
    unhindered_at: FlightTime,
    /// When the vehicle was last too far from its place to keep the pace.
    strained_at: FlightTime,
    /// The call to rejoin for which the member has made way.
    settled_for: Option<ClockMillis>,
}

impl Course {
    pub fn new(now: Time, speed_mps: f64, airframe: &Airframe) -> Self {
        Self {
            pacer: Pacer::new(now, speed_mps, airframe),
            level: LevelKeeper::new(),
            promise: Promise::default(),
            confirmed: ConfirmedStop::default(),
            error_m: 0.0,
            hindrance: None,
            blocked_since: [None; 2],
            unhindered_at: FlightTime::ZERO,
            strained_at: FlightTime::NEVER,
            settled_for: None,
        }
    }

    /// Where the vehicle belongs, `after_s` after this tick.
    pub fn reference(&self, context: &TickContext, after_s: f64) -> Motion {
        let ProgressSample { progress_s, rate, .. } = self.pacer.sample(context.now.after(after_s));
        let planned = context.paths.trajectory.sample(context.rank, progress_s);
        let offset = self.level.offset(context.clock + after_s);
        passing_height::raised(Motion { velocity: planned.velocity * rate, ..planned }, offset, context.flight)
    }

    pub fn progress_s(&self, now: Time) -> f64 {
        self.pacer.sample(now).progress_s
    }

    /// The lines on which the member stops if its daemon dies now. They reach from the promise that the others were
    /// told to the furthest that it has checked to be free, with no allowance for overshoot.
    #[cfg(test)]
    pub fn stopping_lines(
        &self,
        paths: super::right_of_way::Paths,
        rank: Rank,
        now: Time,
    ) -> Vec<[crate::geometry::DVec2; 2]> {
        let checked = Promise { at_s: self.progress_s(now), stop_s: self.pacer.stop_s() };
        let [near, far] = [self.promise, checked].map(|promise| paths.place(rank, promise.stop_s));
        let overrun = far.steered.position + far.steered.velocity * paths.overrun_s(checked);
        let lines = [
            [near.steered.position, near.run_on],
            [near.steered.position, near.early_stop.extend(0.0)],
            [near.steered.position, far.steered.position],
            [far.steered.position, far.run_on],
            [far.run_on, far.run_on + far.swing.extend(0.0)],
            [far.steered.position, overrun],
        ];
        lines.map(|line| line.map(|end| end.truncate())).into()
    }

    pub fn level(&self, clock: FlightTime) -> Level {
        self.level.level(clock)
    }

    pub fn is_at_rest(&self, context: &TickContext) -> bool {
        self.pacer.is_at_rest(context.now) && self.level(context.clock) != Level::Changing
    }

    pub fn is_at_end(&self, context: &TickContext) -> bool {
        self.progress_s(context.now) >= context.paths.trajectory.duration_s() - SAME_STOP_S && self.is_at_rest(context)
    }

    /// For how long volumes have kept the member standing, and for how long permanent ones have.
    pub fn blocked_s(&self, clock: FlightTime) -> [f64; 2] {
        self.blocked_since.map(|since| since.map_or(0.0, |since| clock - since))
    }

    /// One tick. A member that is not `in_formation` stays where it is, or brakes.
    pub fn steer(&mut self, context: &TickContext, in_formation: bool) {
        let TickContext { now, clock, membership, rank, own, .. } = *context;
        let position_age_s = own.fix.map_or(f64::INFINITY, |fix| now.since(fix.at));
        let reference = self.reference(context, 0.0);
        let error = context.motion.map(|motion| reference.position - motion.position).unwrap_or_default();
        self.error_m = if in_formation { error.length() } else { 0.0 };

        if self.error_m > LAG_SLOW_M {
            self.strained_at = clock;
        }
        let may_fly = in_formation && position_age_s < POSITION_CURRENT_S;
        let wish = if may_fly { self.wish(context) } else { Wish::default() };
        let wish = Wish { rate: self.flyable_rate(context, wish.rate), ..wish };
        let probe = ConflictProbe { context, at_s: self.progress_s(now), makes_way: false };
        let offsets_m = self.level.offsets_m(clock);
        let overshoot_m = self.error_m.min(OVERSHOOT_M) + if self.is_speeding_up(context) { OVERSHOOT_M } else { 0.0 };
        let mut hindrance = None;
        let is_met = self.pacer.advance(now, wish, context.paths.trajectory, |promise| {
            let found = hindrance_to(promise, &probe, offsets_m, overshoot_m);
            hindrance = hindrance.or(found);
            found.is_none()
        });
        self.hindrance = hindrance.filter(|_| !is_met);
        self.note_blockage(clock);
        if self.hindrance.is_none() || !self.pacer.is_at_rest(now) {
            self.unhindered_at = clock;
        }

        if let Some(fix) = own.fix.filter(|_| position_age_s < AUTOPILOT_HEARD_S) {
            let Promise { at_s, stop_s } = self.pacer.promise(now);
            let planned = context.paths.trajectory.sample(rank, at_s).velocity.truncate();
            let behind_m = if in_formation { error.truncate().dot(planned.normalize_or_zero()) } else { 0.0 };
            let lag_s = ((behind_m - LAG_IGNORED_M) / planned.length().max(LEAST_MPS)).clamp(0.0, at_s);
            // A vehicle that lags because it is slower than its reference stops sooner too.
            let speed_mps = context.motion.map_or(0.0, |motion| motion.velocity.truncate().length());
            let reference_mps = reference.velocity.truncate().length().max(LEAST_MPS);
            let share = if lag_s > 0.0 { (speed_mps / reference_mps).min(1.0) } else { 1.0 };
            let steered = Promise { at_s: at_s - lag_s, stop_s: at_s - lag_s + share * (stop_s - at_s) };
            self.promise = self.confirmed.promise(steered, now, fix.at);
        }
        self.level.wants_to_climb = false;
        if may_fly && !membership.is_dropped(rank) {
            self.choose_level(probe);
        }
    }

    /// Whether the vehicle is under its path's pace, or that is about to grow.
    fn is_speeding_up(&self, context: &TickContext) -> bool {
        let ProgressSample { progress_s, rate, .. } = self.pacer.sample(context.now);
        let planned_mps = |at_s: f64| context.paths.trajectory.sample(context.rank, at_s).velocity.length();
        planned_mps(progress_s + 2.0 * COMMITTED_S) > planned_mps(progress_s) * rate + SPEEDING_UP_MPS
    }

    fn note_blockage(&mut self, clock: FlightTime) {
        let persistence =
            if let Some(Hindrance::Volume(persistence)) = self.hindrance { Some(persistence) } else { None };
        let is_blocked = [persistence.is_some(), persistence == Some(Persistence::Permanent)];
        for (since, is_blocked) in self.blocked_since.iter_mut().zip(is_blocked) {
            *since = is_blocked.then(|| since.unwrap_or(clock));
        }
    }

    /// Passes what is in the way, and at the limit makes way for those that are called to rejoin.
    fn choose_level(&mut self, probe: ConflictProbe) {
        let context = probe.context;
        let terms = context.membership.terms();
        let called = terms.rejoin.map(|rejoin| rejoin.called);
        let stop_s = self.pacer.stop_s();
        if called.is_none() {
            return self.level.choose(&probe, stop_s, f64::INFINITY);
        }
        if self.settled_for == called {
            return;
        }
        let stays_behind = self.may_stay_behind(context);
        let probe = ConflictProbe { makes_way: stays_behind || self.stands_at_limit(context), ..probe };
        self.level.choose(&probe, stop_s, if stays_behind { stop_s } else { terms.limit.secs() });
        let is_out_of_the_way = probe.obstruction(stop_s, self.level.offsets_m(context.clock)).is_none();
        if probe.makes_way && self.is_at_rest(context) && is_out_of_the_way {
            self.settled_for = called;
        }
    }

    /// Whether the member is kept from the limit, and may wait where it is. It may if those that are called can come
    /// without getting ahead of it anywhere that it passes first. It then follows them once they are members again.
    fn may_stay_behind(&self, context: &TickContext) -> bool {
        let TickContext { membership, paths, rank, clock, .. } = *context;
        let must_wait =
            |called: Rank| paths.must_wait(called, membership.way_to_limit_s(called), rank, self.promise.at_s);
        clock - self.unhindered_at > STUCK_S && !membership.called().iter().any(must_wait)
    }

    fn has_made_way(&self, context: &TickContext) -> bool {
        context.membership.terms().rejoin.is_some_and(|rejoin| self.settled_for == Some(rejoin.called))
    }

    fn stands_at_limit(&self, context: &TickContext) -> bool {
        self.progress_s(context.now) > context.membership.terms().limit.secs() - AT_LIMIT_S
            && self.pacer.stop_s() - self.progress_s(context.now) < AT_LIMIT_S
    }

    /// How the member would like its progress to run.
    fn wish(&self, context: &TickContext) -> Wish {
        let TickContext { flight, membership, rank, now, clock, command_state, .. } = *context;
        let terms = membership.terms();
        let Some(command) = &membership.master_command else { return Wish::default() };
        let is_dropped = membership.is_dropped(rank);
        let is_cleared = terms.rejoin_of(rank).is_some_and(|rejoin| rejoin.is_cleared);
        let braking_s = 2.0 * (context.paths.stopping_s() - COMMITTED_S) + COMMITTED_S + JERK_WINDOW_S;
        let is_cut_off = clock - membership.renewed > (CUT_OFF_STOP_S - braking_s).max(LEAST_RIDE_S);
        let awaits_turn = command_state.ending().is_some() && !membership.is_homeward(rank);
        let is_unheard = command.unheard.contains(rank);
        let is_held = context.is_held || command_state.ending() == Some(Action::Land);
        if (is_dropped && !is_cleared)
            || is_cut_off
            || awaits_turn
            || is_unheard
            || is_held
            || self.has_made_way(context)
        {
            return Wish::default();
        }

        let keeping_up = ((LAG_STOP_M - self.error_m) / (LAG_STOP_M - LAG_SLOW_M)).clamp(0.0, 1.0);
        let freely = Wish { rate: keeping_up, past_stop_s: TICK_S };
        let ahead = self.pacer.ahead();
        let stop_s = flight.paths(membership.is_homeward(rank)).stop_from(ahead.progress_s);
        let schedule = match command.step {
            // All meet at the limit, and one that cannot get there must not hold up the others.
            _ if terms.rejoin.is_some() => return freely,
            // All meet at the turn, and the old schedule says nothing of that.
            _ if terms.turn == Some(terms.limit) => return freely,
            Step::MoveToWp(schedule) => schedule,
            Step::Land => return freely,
            Step::Arm { .. } | Step::TakeOff { .. } | Step::Abort(_) => return Wish::default(),
        };
        let due_s = schedule.progress_s(clock + COMMITTED_S);
        if stop_s < schedule.from.secs() - SAME_STOP_S {
            return freely;
        }
        if stop_s < schedule.from.secs() + SAME_STOP_S {
            return Wish { past_stop_s: due_s - stop_s, ..freely };
        }
        let late_s = due_s - (ahead.progress_s + ahead.rate * self.pacer.step_s(now));
        Wish { rate: (1.0 + SCHEDULE_GAIN_PER_S * late_s).clamp(0.0, CATCH_UP_RATE) * keeping_up, past_stop_s: 0.0 }
    }

    /// The rate nearest to `wished` that the vehicle can ramp to. The path's own turns, starts and stops take some of
    /// its acceleration, and a vehicle that is asked for more falls short of its promise.
    fn flyable_rate(&self, context: &TickContext, wished: f64) -> f64 {
        let ProgressSample { progress_s, rate, .. } = self.pacer.ahead();
        let is_on_schedule = (wished - 1.0).abs() < SAME_RATE && (rate - 1.0).abs() < SAME_RATE;
        if wished == 0.0 || is_on_schedule {
            return wished;
        }
        let velocity =
            |after_s: f64| context.paths.trajectory.sample(context.rank, progress_s + after_s).velocity.truncate();
        let [now, soon, later] = [0.0, JERK_WINDOW_S, 2.0 * JERK_WINDOW_S].map(velocity);
        let path_mps2 = now.distance(soon).max(soon.distance(later)) / JERK_WINDOW_S;
        let is_cruising = STRAIGHT_AHEAD_S.iter().all(|after_s| velocity(*after_s).distance(now) < STEADY_MPS);
        let top_rate = if is_cruising { CATCH_UP_RATE } else { 1.0 };
        let most_mps2 = context.flight.airframe().acceleration_mps2;
        let spare_mps2 = (RAMP_SHARE * most_mps2 - path_mps2 * rate * rate).max(LEAST_SPARE_SHARE * most_mps2);
        let slope = spare_mps2 / now.length().max(soon.length());
        // A ramp whose goal stays this far off keeps that slope.
        let step = slope * (slope * JERK_WINDOW_S / (2.0 * context.paths.steepest()) + TICK_S);
        wished.min(top_rate).clamp(rate - step, rate + step)
    }

    /// What a member that is in formation tells the others.
    pub fn conduct(&self, context: &TickContext) -> Conduct {
        let TickContext { membership, rank, command_state, .. } = *context;
        let terms = membership.terms();
        let stands = self.is_at_rest(context) && self.error_m < OFF_PATH_M;
        let is_cleared = terms.rejoin_of(rank).is_some_and(|rejoin| rejoin.is_cleared);
        let is_left_behind = membership.is_dropped(rank) && !is_cleared;
        let meets_at_limit = is_cleared || terms.turn == Some(terms.limit);
        match self.hindrance {
            _ if is_left_behind && !stands => Conduct::Following,
            _ if is_left_behind && terms.awaited.contains(rank) => Conduct::Awaited,
            _ if is_left_behind => Conduct::CutOff,
            _ if stands && command_state.ending().is_some() && !membership.is_homeward(rank) => Conduct::Halted,
            _ if self.has_made_way(context) || (meets_at_limit && self.stands_at_limit(context)) => Conduct::Settled,
            _ if self.level.wants_to_climb => Conduct::WantsToClimb,
            Some(Hindrance::Volume(_)) => Conduct::Blocked,
            Some(Hindrance::Member { has_old_news: true }) => Conduct::Waiting,
            _ if context.clock - self.strained_at < STRAINING_S => Conduct::Straining,
            _ => Conduct::Following,
        }
    }
}

/// What forbids a promise, or `None` if the member may give it.
fn hindrance_to(promise: Promise, probe: &ConflictProbe, offsets_m: [f64; 2], overshoot_m: f64) -> Option<Hindrance> {
    let TickContext { paths, membership, rank, now, .. } = *probe.context;
    let terms = membership.terms();
    if promise.stop_s > terms.limit.secs() + SAME_STOP_S {
        return Some(Hindrance::Limit);
    }
    let company = if terms.rejoin_of(rank).is_some() { membership.called() } else { membership.members() };
    let others = company.without(RankSet::only(rank));
    let rule = RightOfWay::new(paths, rank, promise, overshoot_m);
    for other in others.iter().filter(|_| probe.context.keeps_right_of_way) {
        let entry = membership.news.entry(other);
        let age_s = now.since(entry.arrived).max(0.0);
        if !rule.yields_to(other, entry.news.promise, age_s) {
            return Some(Hindrance::Member { has_old_news: probe.context.clock - entry.news.stamp > OLD_NEWS_S });
        }
    }
    let obstruction = probe.obstruction(promise.stop_s + paths.overrun_s(promise), offsets_m);
    let bars_way = || bars_way_back(promise, probe.context, overshoot_m).then_some(Persistence::Temporary);
    obstruction.or_else(bars_way).map(Hindrance::Volume)
}

/// Whether a promise would put a member on the way of a dropped vehicle that may yet be called, and passes there first.
/// That matters only while heights are too unsure for the member to make way by a change of level.
fn bars_way_back(promise: Promise, context: &TickContext, overshoot_m: f64) -> bool {
    let TickContext { flight, paths, membership, rank, clock, .. } = *context;
    let terms = membership.terms();
    let can_make_way = context.headroom_m <= flight.rtl_plan.step_m - HOVER_M;
    if can_make_way || terms.dropouts.is_empty() || membership.is_dropped(rank) {
        return false;
    }
    let may_come_back = |dropout: &&Dropout| {
        let is_waiting = clock - dropout.dated[1].time() < flight.patience_s();
        terms.may_call(dropout) && is_waiting
    };
    let rule = RightOfWay::new(paths, rank, promise, overshoot_m + OFF_THE_WAY_M);
    let waiting = terms.dropouts.iter().filter(may_come_back);
    let mut waiting = waiting.flat_map(|dropout| membership.agreement.within_plan(dropout.ranks).iter());
    waiting.any(|other| {
        let news = membership.news.of(other);
        // Where the two pass first by turns, the member could not be called past, and must go on.
        let could_pass = || !paths.must_wait(other, membership.way_to_limit_s(other), rank, promise.at_s);
        !news.conduct.has_left() && !rule.yields_to(other, news.promise, 0.0) && could_pass()
    })
}
