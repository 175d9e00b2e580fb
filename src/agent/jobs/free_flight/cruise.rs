//! Level flight: whether the vehicle may be steered at all, and what it is told.

use super::avoidance::{Goal, Obstacle, Obstacles, VelocityPlanner};
use super::{FreeFlightJob, NavContext, Stage};
use crate::autopilot::{OwnState, Setpoint};
use crate::geometry::{DVec2, Motion};
use crate::physics::landing_s;
use crate::protocol::{AbortReason, Action, Contact, End, FreeFlightPhase, FreeFlightWait};
use crate::time::{FlightTime, Time};
use crate::timing::{POSITION_CURRENT_S, SIDESTEP_S};

const HEIGHT_GAIN_PER_S: f64 = 0.6;
const CLIMB_MPS: f64 = 1.5;
/// It sets off within this of the flight's height.
const LEVEL_M: f64 = 1.0;
/// Without getting nearer for this long it gives up. It is several times what a silent vehicle can cost.
const STUCK_S: f64 = 180.0;
/// Once it is to land at once, it looks for free ground for this long.
const HASTE_S: f64 = 60.0;
const STANDING_MPS: f64 = 0.3;
/// How many times the way home is allowed for, with its turns and giving way.
const DETOUR: f64 = 1.4;
/// For a sensor program to come back.
const BLIND_S: f64 = 20.0;

#[derive(Clone, Copy)]
pub struct Cruise {
    pub phase: FreeFlightPhase,
    planner: VelocityPlanner,
    height_m: f64,
    climb_mps: f64,
    /// The least way that it has had left, and when.
    best: (f64, FlightTime),
    /// Since when it has been looking for ground to land on at once.
    hasty_since: Option<FlightTime>,
}

impl Cruise {
    pub fn new(height_m: f64, clock: FlightTime) -> Self {
        let (phase, planner) = (FreeFlightPhase::TakeOff, VelocityPlanner::default());
        Self { phase, planner, height_m, climb_mps: 0.0, best: (f64::MAX, clock), hasty_since: None }
    }

    pub fn setpoint(&self, heading: DVec2) -> Setpoint {
        let VelocityPlanner { velocity, acceleration, .. } = self.planner;
        Setpoint {
            velocity: velocity.extend(self.climb_mps),
            acceleration: acceleration.extend(0.0),
            urgent: false,
            heading,
        }
    }
}

impl FreeFlightJob {
    /// A reason to search no more, which leaves it able to end as planned.
    fn search_abort_reason(&mut self, now: Time, clock: FlightTime) -> Option<AbortReason> {
        let (search, searcher) =
            self.plan.search().zip(self.navigator.searcher.as_mut().filter(|searcher| !searcher.is_over()))?;
        let is_short = search.end == End::Return && {
            let way_m = searcher.way_home_m(clock, self.position, self.navigator.goal, &self.plan);
            self.battery.to_reserve_s()
                < DETOUR * way_m / searcher.speed_limit.top_mps + landing_s(self.plan.altitude_m)
        };
        let is_blind = self.blind_since.is_some_and(|since| now.since(since) > BLIND_S);
        is_short.then_some(AbortReason::Range).or(is_blind.then_some(AbortReason::Sensor))
    }

    pub(super) fn cruise(&mut self, mut cruise: Cruise, now: Time, own: &OwnState, motion: Motion) -> Stage {
        let clock = self.clock.read(now);
        let stuck = (clock - cruise.best.1 > STUCK_S).then_some(AbortReason::WayBlocked);
        if let Some(abort_reason) = stuck.or(self.called_off()).or_else(|| self.search_abort_reason(now, clock)) {
            let returns = self.plan.search().is_some_and(|search| search.end == End::Return);
            let is_rtl = abort_reason == AbortReason::Commanded(Action::Rtl)
                || (returns && matches!(abort_reason, AbortReason::Range | AbortReason::Sensor));
            if is_rtl && self.abort_reason.is_none() {
                cruise.best.0 = f64::MAX;
            }
            let goal = if is_rtl { self.plan.members[self.me].pad } else { motion.rest().truncate() };
            self.navigator.fly_freely_to(goal, !is_rtl);
            // It has not got home after all.
            self.abort_reason =
                self.abort_reason.filter(|first| *first != AbortReason::Range || is_rtl).or(Some(abort_reason));
        }
        cruise.hasty_since = cruise.hasty_since.or(self.navigator.is_in_haste().then_some(clock));
        let is_out = self.quorum.contact == Contact::Lost && !self.alone;
        let is_held = self.command_state.holds() && cruise.hasty_since.is_none();
        if !is_held && cruise.hasty_since.is_none() {
            cruise.height_m = self.plan.altitude_m;
        }
        cruise.climb_mps = ((cruise.height_m - motion.position.z) * HEIGHT_GAIN_PER_S).clamp(-CLIMB_MPS, CLIMB_MPS);
        let is_level = motion.position.z > self.plan.altitude_m - LEVEL_M;

        let in_touch = self.quorum.may_steer(clock);
        let seen = self.quorum.seen(clock, &self.plan, !in_touch && (is_out || self.alone));
        let (position, velocity) = (motion.position.truncate(), motion.velocity.truncate());
        let view = NavContext {
            clock,
            me: self.me,
            plan: &self.plan,
            quorum: &self.quorum,
            seen: &seen,
            fence: &self.near.fence,
            position,
            speed_mps: velocity.length(),
            agrees: self.settings.safeguards.agreement,
        };
        let is_halted = self.quorum.contact != Contact::Connected && !self.alone && cruise.hasty_since.is_none();
        let is_blind =
            self.blind_since.is_some() && self.navigator.searcher.as_ref().is_some_and(|searcher| !searcher.is_over());
        let aim = if is_held || is_halted || is_blind || !(is_level || cruise.hasty_since.is_some()) {
            self.navigator.stand_aside();
            cruise.best.1 = clock;
            None
        } else {
            let guidance = self.navigator.guide(&view);
            if cruise.phase == FreeFlightPhase::Searching && guidance.phase != cruise.phase {
                cruise.best.0 = f64::MAX;
            }
            (cruise.phase, self.left_m) = (guidance.phase, guidance.left_m);
            let is_kept =
                guidance.aim.speed_mps > 2.0 * STANDING_MPS && cruise.planner.velocity.length() < STANDING_MPS;
            self.wait_reason = guidance.wait_reason.or(is_kept.then_some(FreeFlightWait::Traffic));
            if guidance.left_m < cruise.best.0 - 1.0 {
                cruise.best = (guidance.left_m, clock);
            }
            let top_mps = self.navigator.searcher.as_mut().map_or(f64::MAX, |searcher| {
                searcher.speed_limit.observe(cruise.planner.velocity - velocity);
                searcher.speed_limit.top_mps
            });
            let Goal { towards, speed_mps, swerves } = guidance.aim;
            Some(Goal { towards, speed_mps: speed_mps.min(top_mps), swerves: swerves && (in_touch || is_out) })
        };
        let patience_s = if is_out { SIDESTEP_S } else { HASTE_S };
        let is_overdue = cruise.hasty_since.is_some_and(|since| clock - since > patience_s);
        if is_overdue || (aim.is_some() && self.navigator.may_land(&view)) {
            self.left_m = 0.0;
            return Stage::Land;
        }

        let knows_its_place = own.fix.is_some_and(|fix| now.since(fix.at) < POSITION_CURRENT_S);
        let may_steer = in_touch || self.alone || is_out;
        self.wait_reason = self
            .wait_reason
            .filter(|_| may_steer)
            .or(is_blind.then_some(FreeFlightWait::Sensor))
            .or(is_halted.then_some(FreeFlightWait::LinkLoss));
        let others: Vec<Obstacle> = view.aloft().map(|seen| seen.other).collect();
        let (others, zones) = (if self.settings.safeguards.guard { &others[..] } else { &[] }, self.navigator.zones());
        let (keep_m, clearance_m, fence) = (self.plan.keep_m, self.plan.clearance_m, &self.near.fence);
        let space = Obstacles { position, velocity, others, zones, keep_m, fence, clearance_m };
        cruise.planner.steer(aim.filter(|_| may_steer && knows_its_place), &space);
        Stage::Cruise(cruise)
    }
}
