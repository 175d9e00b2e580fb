//! Takes one member through the stages of its free flight, and decides when it aborts.

use super::cruise::{Cruise, CruiseAction, CruiseInput};
use super::local_geofence::LocalGeofence;
use super::navigator::Navigator;
use super::prediction;
use super::quorum::Quorum;
use super::stage::{PadAir, Stage};
use super::widening::Widening;
use crate::agent::event::Event;
use crate::agent::job::{FlightState, PREARM_WAIT_S, Tick};
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::settings::Safeguards;
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{AbortReason, ClockMillis, Contact, FreeFlightPhase, FreeFlightPlan, FreeFlightWait, Method};
use crate::time::{FlightTime, Time};
use crate::timing::{AUTO_DISARM_S, FREE_FLIGHT_VOUCH_S, START_TIMEOUT_S, TAKEOFF_CLAIM_S};

/// How long a member whose time has come waits for room overhead, for its autopilot or for the operator.
const PAD_WAIT_S: f64 = 600.0;
/// A member that has claimed the air over its pad and still cannot climb after this long disarms, and tries again.
const CLAIM_WAIT_S: f64 = AUTO_DISARM_S / 2.0;
/// A member stays in the job this long after it is down, so that the others hear of that.
const LINGER_S: f64 = 1.0;
/// A vehicle's detours stay within this many times the plan's `keep_m` of its straight way, plus [`LEEWAY_S`] of
/// flight. Two vehicles whose ways are further apart than that do not meet.
const LEEWAY_KEEPS: f64 = 4.0;
const LEEWAY_S: f64 = 2.0;

/// One member's free flight, as far as it has got.
pub struct FreeFlightRun {
    /// The plan, with the distances that are kept at present.
    pub plan: FreeFlightPlan,
    pub widening: Widening,
    pub me: Rank,
    /// When a ground station last sent a fragment of the plan.
    pub uploaded: Time,
    /// When the operator started the flight.
    pub started: Option<ClockMillis>,
    pub quorum: Quorum,
    pub navigator: Navigator,
    pub local_fence: LocalGeofence,
    pub stage: Stage,
    /// When the stage began.
    since: FlightTime,
    /// Where the vehicle last knew itself to be.
    pub position: DVec2,
    /// The member's way is so far from all the others' that it needs no majority.
    pub alone: bool,
    pub wait_reason: Option<FreeFlightWait>,
    /// The way that is left to fly.
    pub left_m: f64,
    /// The first reason not to finish.
    pub abort_reason: Option<AbortReason>,
    safeguards: Safeguards,
}

impl FreeFlightRun {
    /// `None` if the plan's method cannot be flown.
    pub fn new(now: Time, plan: FreeFlightPlan, me: Rank, safeguards: Safeguards) -> Option<Self> {
        let member = plan.members[me];
        Some(Self {
            widening: Widening::new(&plan),
            me,
            uploaded: now,
            started: None,
            quorum: Quorum::new(&plan, me),
            navigator: Navigator::new(&plan, me)?,
            local_fence: LocalGeofence::new(&plan, member.pad),
            stage: Stage::Ready,
            since: FlightTime::ZERO,
            position: member.pad,
            alone: false,
            wait_reason: None,
            left_m: member.pad.distance(member.goal),
            abort_reason: None,
            safeguards,
            plan,
        })
    }

    pub fn phase(&self, state: &FlightState) -> FreeFlightPhase {
        self.stage.phase(state.lifecycle.state())
    }

    /// Moves on by one tick, and returns what that asks of the vehicle.
    pub fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        let contact_before = self.quorum.contact;
        let had_lock = self.navigator.holds_junction_lock();
        self.look_around(tick, events);

        let stage_before = std::mem::discriminant(&self.stage);
        self.wait_reason = None;
        self.stage = self.next_stage(tick);
        if std::mem::discriminant(&self.stage) != stage_before {
            self.since = tick.clock;
        }
        if self.phase(tick.state).is_final() {
            self.navigator.stand_aside();
        }

        if self.quorum.contact != contact_before {
            events.push(Event::Contact(self.quorum.contact));
        }
        if self.navigator.holds_junction_lock() && !had_lock {
            events.push(Event::JunctionLockAcquired);
        }
        self.request(tick)
    }

    /// Brings up to date all that the stage decides by.
    fn look_around(&mut self, tick: &Tick, events: &mut Vec<Event>) {
        if let Some(motion) = tick.motion {
            self.position = motion.position.truncate();
        }
        self.widen(tick, events);
        self.local_fence.follow(&self.plan, self.position);
        self.navigator.watch_sensor(tick.now, tick.vehicle.has_sensor);
        let detections = self.navigator.begin_tick(
            (tick.clock, tick.vehicle.utc),
            self.started,
            self.phase(tick.state),
            self.position,
        );
        events.extend(detections.into_iter().map(Event::Detected));
        self.quorum.update(tick.clock, self.started.is_some());
        self.navigator.set_gone(self.quorum.out(tick.clock));

        let way = (self.position, self.navigator.goal());
        let leeway_m = LEEWAY_KEEPS * self.plan.keep_m + LEEWAY_S * self.plan.speed_mps;
        self.alone = self.plan.method == Method::Direct
            && prediction::is_far_from_all(self.quorum.peers(), way, leeway_m, &self.plan);
    }

    fn widen(&mut self, tick: &Tick, events: &mut Vec<Event>) {
        let was_widened = self.widening.is_widened(&self.plan);
        let had_outgrown = self.widening.has_outgrown_method;
        self.widening.apply(&mut self.plan, &tick.needs, self.navigator.fence_share());
        if self.widening.is_widened(&self.plan) && !was_widened {
            events.push(Event::Widened { margin_m: self.plan.keep_m - self.plan.separation_m });
        }
        if self.widening.has_outgrown_method && !had_outgrown && matches!(self.plan.method, Method::Grid { .. }) {
            self.navigator.fly_to(self.navigator.goal());
        }
    }

    fn request(&self, tick: &Tick) -> Request {
        match self.stage {
            Stage::Ready | Stage::Waiting { .. } => Request::Standby,
            Stage::Arming => Request::Arm,
            Stage::TakeOff => Request::TakeOff(Climb {
                top: self.plan.members[self.me].pad.extend(self.plan.altitude_m),
                heading: self.navigator.heading(),
                paused: tick.state.commands.holds(),
            }),
            Stage::Cruise(_, setpoint) => Request::Fly(setpoint),
            Stage::StandDown | Stage::Land => Request::Land,
            Stage::Down | Stage::Over => Request::Release,
        }
    }

    fn next_stage(&mut self, tick: &Tick) -> Stage {
        let lifecycle = &tick.state.lifecycle;
        // What a pilot does with a vehicle that is down changes nothing about how its flight went.
        if !matches!(self.stage, Stage::Down | Stage::Over) {
            self.abort_reason = self.abort_reason.or(lifecycle.fault());
        }
        match (self.stage, lifecycle.state()) {
            (Stage::Down, State::OnGround) if self.may_leave(tick) => Stage::Over,
            (Stage::Down | Stage::Over, _) => self.stage,
            (_, State::TakenOver) | (Stage::Land, State::OnGround) => Stage::Down,
            (_, State::OnGround) if lifecycle.fault().is_some() => Stage::Down,
            (_, State::Landing | State::EmergencyLanding) | (Stage::Land, _) => Stage::Land,
            (Stage::StandDown, State::OnGround) => Stage::Waiting { ready_at: tick.clock },
            (_, State::Disarming) | (Stage::StandDown, _) => Stage::StandDown,
            (Stage::Ready, _) => self.await_start(tick),
            (Stage::Waiting { ready_at }, _) => self.wait(ready_at, tick),
            (Stage::Arming, state) => self.claim_air(state == State::Armed, tick),
            (Stage::TakeOff, state) => self.climb(state == State::Airborne, tick),
            (Stage::Cruise(cruise, _), _) => self.cruise(cruise, tick),
        }
    }

    /// Whether a member that is down has been heard to be, and is needed for a majority no more.
    fn may_leave(&self, tick: &Tick) -> bool {
        let down_s = (tick.clock - self.since).min(tick.state.lifecycle.spent_s(tick.clock));
        down_s > LINGER_S && self.quorum.are_all_done(tick.clock)
    }

    /// Notes a reason to abort, unless there is an earlier one, and passes `stage` on.
    fn abort(&mut self, abort_reason: AbortReason, stage: Stage) -> Stage {
        self.abort_reason.get_or_insert(abort_reason);
        stage
    }

    /// A reason to go no further: the battery, link loss, the accuracy, or the operator's command.
    fn called_off(&self, tick: &Tick) -> Option<AbortReason> {
        if tick.state.battery.to_reserve_s() <= 0.0 {
            return Some(AbortReason::Battery);
        }
        if self.quorum.contact == Contact::Lost && !self.alone {
            return Some(AbortReason::NoMajority);
        }
        if self.widening.has_outgrown_method && matches!(self.plan.method, Method::Lanes { .. }) {
            return Some(AbortReason::PoorAccuracy);
        }
        tick.state.commands.ending().map(AbortReason::Commanded)
    }

    fn await_start(&mut self, tick: &Tick) -> Stage {
        if self.started.is_some() {
            Stage::Waiting { ready_at: tick.clock }
        } else if tick.now.since(self.uploaded) > START_TIMEOUT_S {
            self.abort(AbortReason::NeverStarted, Stage::Over)
        } else {
            Stage::Ready
        }
    }

    fn wait(&mut self, ready_at: FlightTime, tick: &Tick) -> Stage {
        let ready_at = if tick.vehicle.passes_prearm { tick.clock } else { ready_at };
        let late_s = tick.clock - self.started.unwrap_or_default().time() - self.plan.departure_s(self.me);
        if let Some(abort_reason) = self.called_off(tick) {
            return self.abort(abort_reason, Stage::Down);
        }
        if tick.clock - ready_at > PREARM_WAIT_S {
            return self.abort(AbortReason::NotReady, Stage::Down);
        }
        if late_s.min(tick.clock - self.since) > PAD_WAIT_S {
            return self.abort(AbortReason::WayBlocked, Stage::Down);
        }
        self.wait_reason = if late_s < 0.0 { Some(FreeFlightWait::Time) } else { self.obstruction(tick, false) };
        let may_arm = self.wait_reason.is_none() && tick.vehicle.passes_prearm && !tick.state.commands.holds();
        if may_arm { Stage::Arming } else { Stage::Waiting { ready_at } }
    }

    /// What keeps the member from climbing, before or after it has claimed the air over its pad.
    fn obstruction(&self, tick: &Tick, is_claimed: bool) -> Option<FreeFlightWait> {
        if !self.alone && !self.quorum.may_steer(tick.clock) {
            return Some(FreeFlightWait::LinkLoss);
        }
        if tick.outsiders.iter().any(|outsider| outsider.has_landed_beside(self.position, self.plan.separation_m)) {
            return Some(FreeFlightWait::Blocked);
        }
        let mut vehicles = prediction::obstacles(self.quorum.peers(), tick.clock, &self.plan, self.alone);
        vehicles.extend(prediction::outsider_obstacles(tick.outsiders, &self.plan));
        PadAir { pad: self.position, rank: self.me, keep_m: self.plan.keep_m, is_claimed }.obstruction(&vehicles)
    }

    fn claim_air(&mut self, is_armed: bool, tick: &Tick) -> Stage {
        let claimed_s = tick.clock - self.since;
        let needed_s = TAKEOFF_CLAIM_S + self.quorum.vouch_time().secs() - FREE_FLIGHT_VOUCH_S;
        if self.called_off(tick).is_some() || tick.state.commands.holds() {
            Stage::StandDown
        } else if is_armed && claimed_s > needed_s && self.obstruction(tick, true).is_none() {
            Stage::TakeOff
        } else if is_armed && claimed_s > CLAIM_WAIT_S {
            Stage::StandDown
        } else {
            Stage::Arming
        }
    }

    fn climb(&mut self, is_over: bool, tick: &Tick) -> Stage {
        if let Some(abort_reason) = self.called_off(tick) {
            return self.abort(abort_reason, Stage::Land);
        }
        if !is_over {
            return Stage::TakeOff;
        }
        let cruise = Cruise::new(tick.clock);
        Stage::Cruise(cruise, cruise.setpoint(&self.navigator))
    }

    /// Runs one tick of level flight, and takes over what it decides.
    fn cruise(&mut self, mut cruise: Cruise, tick: &Tick) -> Stage {
        let Some(motion) = tick.motion else { return Stage::Land };
        let input = CruiseInput {
            now: tick.now,
            clock: tick.clock,
            me: self.me,
            plan: &self.plan,
            quorum: &self.quorum,
            outsiders: tick.outsiders,
            fence: &self.local_fence.fence,
            safeguards: self.safeguards,
            motion,
            fix_at: tick.own.fix.map(|fix| fix.at),
            to_reserve_s: tick.state.battery.to_reserve_s(),
            hold_commanded: tick.state.commands.holds(),
            alone: self.alone,
            speed_mps: self.widening.speed_mps(&self.plan),
            called_off: self.called_off(tick),
            abort_reason: self.abort_reason,
        };
        let decision = cruise.step(&mut self.navigator, &input);
        self.abort_reason = decision.abort_reason;
        self.wait_reason = decision.wait_reason;
        self.left_m = decision.left_m.unwrap_or(self.left_m);
        match decision.action {
            CruiseAction::Fly(setpoint) => Stage::Cruise(cruise, setpoint),
            CruiseAction::Land => Stage::Land,
        }
    }
}
