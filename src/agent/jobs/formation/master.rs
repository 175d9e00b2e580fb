//! What the master commands next: MUSCOP's takeOff, moveToWP and land, each once the members are ready for it.
//!
//! On the way it delays its schedule for a member that lags, so that the formation keeps its shape. It waits for a
//! silent member only before the assembly, before the landing, and so as to stay in its range.

use super::membership::Membership;
use super::pacer::SAME_STOP_S;
use super::right_of_way::Paths;
use super::widening::{Need, SPREADING_RATE, is_spreading};
use crate::accuracy::Margins;
use crate::ids::{Rank, RankSet};
use crate::plan::{FormationFlight, FormationTrajectory};
use crate::protocol::{AbortReason, Action, ClockMillis, Conduct, MasterCommand, ProgressMillis, Schedule, Step};
use crate::time::FlightTime;
use crate::timing::{COMMITTED_S, TERMS_PERIOD_S, TICK_S, WAVE_ARM_TIMEOUT_S};

/// The time for a command to reach every member and take effect, so that all leave a stop together.
const LEAD_S: f64 = COMMITTED_S + 0.25;
/// How far, in progress, a member may lag before the schedule waits for it. It catches that much up by itself.
const LAG_S: f64 = 0.6;
/// The same for a member that waits for a silent one. The rest go on for a while, but not out of its range.
const WAITING_LAG_S: f64 = 3.0;
/// A member that is straining sets the pace: the schedule is kept a little behind it, to make up for the age of its news.
const STRAINING_LAG_S: f64 = -0.2;
/// A member of which the master has had no news for this long is told so. It is then at rest before it has been cut
/// off for [`CUT_OFF_STOP_S`](crate::timing::CUT_OFF_STOP_S).
const UNHEARD_S: f64 = 6.0;
/// After a break in the terms, every member has this long to be heard again.
const AFTER_BREAK_S: f64 = 2.0;

/// For this long a vehicle that is out of touch is expected back. Meanwhile the formation stays in its range, and does
/// not land.
pub const LONG_DROPOUT_S: f64 = 50.0;
/// The share of the radio's range by which the schedule may run ahead of such a vehicle. The rest is for the spacing,
/// and for stopping.
const RANGE_SHARE: f64 = 0.4;
/// How far a formation may fly on, from going out of the station's range until it stands.
const NEAR_PAD_M: f64 = 35.0;

/// A member stands while the schedule is this far behind it.
const STANDING_S: f64 = 1.5;

/// The master's own timer.
#[derive(Default)]
pub struct Master {
    /// For how long the wave has been arming, while the master was in touch.
    arming_s: f64,
}

/// All that the master decides by at one tick.
pub struct MasterContext<'a> {
    pub flight: &'a FormationFlight,
    pub membership: &'a Membership,
    pub clock: FlightTime,
    /// Whether the operator holds a member.
    pub is_held: bool,
    /// The land or RTL that the operator has commanded the whole fleet.
    pub ending: Option<Action>,
    /// How far the radio is known to reach.
    pub range_m: f64,
    /// Whether the master still hears a ground station, so that the radio may reach any distance.
    pub hears_station: bool,
    /// The margins that the members' present accuracy calls for.
    pub needed: Margins,
    /// Whether a member has long leaned as far as it can.
    pub is_at_tilt_limit: bool,
}

impl MasterContext<'_> {
    pub fn need(&self) -> Need<'_> {
        Need { flight: self.flight, trajectory: self.trajectory(), membership: self.membership, needed: self.needed }
    }

    /// The trajectory that the members fly.
    pub fn trajectory(&self) -> &FormationTrajectory {
        self.flight.paths(self.membership.terms().turn.is_some())
    }

    pub fn paths(&self) -> Paths<'_> {
        Paths { flight: self.flight, trajectory: self.trajectory() }
    }

    /// The progress at which the formation is this share of the radio's range from the vehicle `rank`.
    ///
    /// It is infinite while the loss of the station would give warning in time. That is not so for a vehicle that is
    /// near its pad or in the assembly, since it would be out of range as soon as the station.
    pub fn in_range_s(&self, rank: Rank, share: f64) -> f64 {
        let stop_s = self.membership.news.of(rank).promise.stop_s;
        let from_pad_m =
            self.trajectory().sample(rank, stop_s).position.truncate().distance(self.flight.rtl_plan.pad(rank));
        let has_warning = self.hears_station && stop_s > self.trajectory().assembled_s() && from_pad_m > NEAR_PAD_M;
        if has_warning { f64::INFINITY } else { stop_s + share * self.range_m / self.flight.plan.speed_mps }
    }

    /// The vehicles that are out of touch, or dropped for that, and may well come back.
    pub fn missed(&self) -> impl Iterator<Item = Rank> {
        let Self { flight, membership, clock, .. } = *self;
        let terms = membership.terms();
        flight.plan.ranks().filter(move |&rank| {
            let is_missed =
                terms.dropout(rank).map_or(membership.is_silent(rank, clock), |dropout| terms.may_call(dropout));
            let missed_s = clock - membership.earliest_wait(rank).max(membership.started);
            is_missed
                && !membership.news.of(rank).conduct.has_left()
                && missed_s < LONG_DROPOUT_S.min(flight.patience_s())
        })
    }

    /// The members that are waited for.
    fn heard(&self) -> impl Iterator<Item = Rank> {
        self.membership.members().iter().filter(|rank| !self.membership.is_silent(*rank, self.clock))
    }

    /// The first member that is heard, and is not known to have done the step.
    fn laggard(&self) -> Option<Rank> {
        self.heard().find(|rank| !self.membership.done().contains(*rank))
    }

    /// Whether all that are heard have done the step, and they are a quorum.
    fn have_heard_done(&self) -> bool {
        self.laggard().is_none() && self.membership.agreement.is_quorum(self.membership.done())
    }

    fn have_all_done(&self) -> bool {
        self.membership.members().without(self.membership.done()).count() == 0
    }

    /// The progress of the rearmost of `ranks`, or `None` if there are none.
    pub fn rear_s(&self, ranks: RankSet) -> Option<f64> {
        ranks.iter().map(|rank| self.membership.news.of(rank).promise.at_s).reduce(f64::min)
    }

    /// Whether every member has this conduct.
    pub fn are_all(&self, conduct: Conduct) -> bool {
        self.membership.members().iter().all(|rank| self.membership.news.of(rank).conduct == conduct)
    }

    /// The flight from the stop at `from_s` to the next, or the landing if there is none.
    fn leg_from(&self, from_s: f64, set_off: FlightTime) -> Step {
        let to_s = self.trajectory().stop_from(from_s + 2.0 * SAME_STOP_S);
        if to_s < from_s + 2.0 * SAME_STOP_S {
            return Step::Land;
        }
        let [from, to] = [from_s, to_s].map(ProgressMillis::from_secs);
        Step::MoveToWp(Schedule { from, to, set_off: ClockMillis::from_time(set_off) })
    }

    /// The first leg from a place at which the terms' limit stands. It sets off once that can have been raised.
    fn leg_from_limit(&self, from_s: f64) -> Step {
        self.leg_from(from_s, self.clock + LEAD_S + TERMS_PERIOD_S)
    }
}

impl Master {
    /// Issues the command afresh.
    pub fn command(&mut self, command: &mut MasterCommand, context: &MasterContext) {
        let MasterContext { membership, clock, .. } = *context;
        command.issued = ClockMillis::from_time(clock);
        let has_had_time = clock - membership.unbroken_since > AFTER_BREAK_S;
        let is_unheard = |rank: &Rank| has_had_time && clock - membership.news.of(*rank).stamp > UNHEARD_S;
        command.unheard = membership.members().with(membership.called()).iter().filter(is_unheard).collect::<RankSet>();
        command.step = match command.step {
            // A vehicle that is armed on its pad cannot wait.
            Step::Arm { .. } if context.is_held => Step::Abort(AbortReason::Commanded(Action::Hold)),
            Step::Arm { wave } => self.await_arming(context, wave),
            Step::TakeOff { wave } if context.have_all_done() && !context.is_held => {
                if wave < context.trajectory().last_wave() {
                    Step::Arm { wave: wave + 1 }
                } else {
                    context.leg_from_limit(0.0)
                }
            }
            Step::MoveToWp(schedule) => move_on(context, schedule),
            step @ (Step::TakeOff { .. } | Step::Land | Step::Abort(_)) => step,
        };
    }

    /// Commands the take-off once the wave has armed, or calls it off if a member does not arm in time.
    fn await_arming(&mut self, context: &MasterContext, wave: u8) -> Step {
        if context.have_heard_done() {
            self.arming_s = 0.0;
            return Step::TakeOff { wave };
        }
        self.arming_s += TICK_S;
        match context.laggard() {
            Some(rank) if self.arming_s > WAVE_ARM_TIMEOUT_S => {
                Step::Abort(AbortReason::DidNotArm(context.flight.plan.members[rank].id))
            }
            _ => Step::Arm { wave },
        }
    }
}

/// The step of a formation that is under way: on along this leg, or the next one once the members have arrived.
fn move_on(context: &MasterContext, schedule: Schedule) -> Step {
    let MasterContext { membership, clock, .. } = *context;
    let terms = membership.terms();
    match terms.turn {
        None if context.ending.is_some() => return Step::MoveToWp(schedule),
        Some(turn) if turn == terms.limit && !is_homeward(context, &schedule) => {
            let have_met = context.are_all(Conduct::Settled);
            return if have_met { context.leg_from_limit(turn.secs()) } else { Step::MoveToWp(schedule) };
        }
        _ => {}
    }
    let to_s = schedule.to.secs();
    let is_last = to_s >= context.trajectory().duration_s() - SAME_STOP_S;
    let have_arrived = if is_last {
        // A rejoin may have stopped all just short of the end, and the limit does not move on during the landing.
        let may_reach_end = terms.limit.secs() >= to_s - SAME_STOP_S;
        context.have_all_done() && may_reach_end && terms.rejoin.is_none() && context.missed().next().is_none()
    } else {
        context.have_heard_done()
    };
    if have_arrived && !context.is_held {
        let due_at = schedule.set_off.time() + (to_s - schedule.from.secs());
        return context.leg_from(to_s, due_at.max(clock + LEAD_S));
    }
    // A rejoin stops the formation anyway, and it must get to its limit for that.
    let missed = context.missed().filter(|_| terms.rejoin.is_none());
    let out_of_range = missed.map(|rank| schedule.progress_s(clock).min(to_s) - context.in_range_s(rank, RANGE_SHARE));
    // To fly on would only give those that are heard, and wait for their call, further to catch up.
    let awaits_call = terms.awaited.count() > 0 && terms.rejoin.is_none();
    let standing = awaits_call.then(|| schedule.progress_s(clock) - terms.rear.secs() + STANDING_S);
    let delay_s = context
        .heard()
        .map(|rank| lag_s(context, &schedule, rank))
        .chain(out_of_range)
        .chain(standing)
        .chain(is_spreading(&context.need()).then_some((1.0 - SPREADING_RATE) * TICK_S))
        .fold(0.0, f64::max);
    Step::MoveToWp(Schedule { set_off: ClockMillis::from_time(schedule.set_off.time() + delay_s), ..schedule })
}

/// Whether the schedule leads on from the formation's turn for home.
pub fn is_homeward(context: &MasterContext, schedule: &Schedule) -> bool {
    let Some(turn) = context.membership.terms().turn else { return false };
    let next_s = context.trajectory().stop_from(turn.secs() + 2.0 * SAME_STOP_S);
    schedule.from == turn && schedule.to == ProgressMillis::from_secs(next_s)
}

/// By how much the schedule must be delayed for one member.
fn lag_s(context: &MasterContext, schedule: &Schedule, rank: Rank) -> f64 {
    let news = context.membership.news.of(rank);
    let allowed_s = match news.conduct {
        Conduct::Waiting => WAITING_LAG_S,
        Conduct::Straining => STRAINING_LAG_S,
        _ => LAG_S,
    };
    let has_arrived = news.promise.at_s > schedule.to.secs() - LAG_S;
    if has_arrived || news.conduct.has_left() {
        0.0
    } else {
        schedule.progress_s(news.stamp) - news.promise.at_s - allowed_s
    }
}
