//! Level flight: whether the vehicle may be steered at all, its setpoint, when it starts RTL, and when it lands.
//!
//! The navigator says where to head, and the velocity planner keeps clear of the others. The vehicle brakes unless it
//! knows its position and has a majority. It needs no majority while it is far from all the others, or to step aside
//! before it lands after link loss.

use super::avoidance::{Goal, Obstacle, Obstacles, VelocityPlanner};
use super::context::NavContext;
use super::navigator::{self, Navigator};
use super::prediction::{self, VehicleObstacle};
use super::quorum::Quorum;
use crate::agent::settings::Safeguards;
use crate::agent::traffic::Outsider;
use crate::autopilot::Setpoint;
use crate::geometry::{DVec2, Geofence, Motion};
use crate::ids::Rank;
use crate::protocol::{AbortReason, Action, Contact, FreeFlightPhase, FreeFlightPlan, FreeFlightWait};
use crate::time::{FlightTime, Time};
use crate::timing::{POSITION_CURRENT_S, SIDESTEP_S};

/// The climb rate for each metre of error in height.
const HEIGHT_GAIN_PER_S: f64 = 0.6;
/// The vehicle sets off once it is less than this below the flight's height.
const LEVEL_M: f64 = 1.0;
/// The vehicle gives up after this long without progress. That is several times what a silent vehicle can cost.
const STUCK_S: f64 = 180.0;
/// The way left must shrink by this much to count as progress.
const PROGRESS_M: f64 = 1.0;
/// The same, of the ways of all its peers together.
const PEERS_PROGRESS_M: f64 = 10.0;
/// A vehicle that is to land as soon as it can looks for free ground for this long.
const GROUND_SEARCH_S: f64 = 60.0;
/// A vehicle that is slower than this stands still.
const STANDING_MPS: f64 = 0.3;

/// What [`Cruise::step`] needs to know of one tick.
pub struct CruiseInput<'a> {
    pub now: Time,
    pub clock: FlightTime,
    pub me: Rank,
    pub plan: &'a FreeFlightPlan,
    pub quorum: &'a Quorum,
    pub outsiders: &'a [Outsider],
    /// The part of the plan's geofence that is near.
    pub fence: &'a Geofence,
    pub safeguards: Safeguards,
    /// The vehicle's own position and velocity.
    pub motion: Motion,
    /// When the autopilot last reported a position.
    pub fix_at: Option<Time>,
    /// The flying time until the battery is down to its reserve.
    pub to_reserve_s: f64,
    /// Whether the operator has commanded a hold.
    pub hold_commanded: bool,
    /// Whether the vehicle's way is so far from all the others' that it needs no majority.
    pub alone: bool,
    /// The fastest that the vehicle is to fly at present.
    pub speed_mps: f64,
    /// A reason to go no further that holds in this tick: the battery, link loss or the operator's command.
    pub called_off: Option<AbortReason>,
    /// The abort reason that the flight has so far.
    pub abort_reason: Option<AbortReason>,
}

impl CruiseInput<'_> {
    fn has_majority(&self) -> bool {
        self.quorum.may_steer(self.clock)
    }

    /// Whether the vehicle needs a majority, and has given up waiting for one.
    fn has_lost_link(&self) -> bool {
        self.quorum.contact == Contact::Lost && !self.alone
    }

    fn may_steer(&self) -> bool {
        self.has_majority() || self.alone || self.has_lost_link()
    }

    fn knows_position(&self) -> bool {
        self.fix_at.is_some_and(|at| self.now.since(at) < POSITION_CURRENT_S)
    }

    fn position(&self) -> DVec2 {
        self.motion.position.truncate()
    }

    fn velocity(&self) -> DVec2 {
        self.motion.velocity.truncate()
    }

    /// The peers as obstacles. A vehicle that steers without a majority can only go by where it last heard them.
    fn members(&self) -> Vec<VehicleObstacle> {
        let as_last_heard = self.may_steer() && !self.has_majority();
        let mut vehicles = prediction::obstacles(self.quorum.peers(), self.clock, self.plan, as_last_heard);
        vehicles.extend(prediction::outsider_obstacles(self.outsiders, self.plan));
        vehicles
    }

    fn nav_context<'a>(&'a self, members: &'a [VehicleObstacle]) -> NavContext<'a> {
        NavContext {
            clock: self.clock,
            me: self.me,
            plan: self.plan,
            quorum: self.quorum,
            members,
            fence: self.fence,
            position: self.position(),
            speed_mps: self.velocity().length(),
            needs_agreement: self.safeguards.agreement,
        }
    }
}

/// What [`Cruise::step`] has decided.
pub struct CruiseDecision {
    pub action: CruiseAction,
    /// The flight's abort reason from here on. It replaces [`CruiseInput::abort_reason`].
    pub abort_reason: Option<AbortReason>,
    pub wait_reason: Option<FreeFlightWait>,
    /// The way that is left, or `None` if the vehicle is paused and has not measured it.
    pub left_m: Option<f64>,
}

/// What the vehicle does in this tick.
pub enum CruiseAction {
    Fly(Setpoint),
    /// The cruise is over, and the vehicle lands where it is.
    Land,
}

/// The reasons for which a vehicle hovers, and does not ask its navigator where to go.
struct Pause {
    /// The operator holds the vehicle.
    is_held: bool,
    /// The vehicle has missed its majority for a while.
    is_halted: bool,
    /// The vehicle has yet to reach the flight's height.
    is_low: bool,
    /// What the navigator waits for.
    navigator_wait: Option<FreeFlightWait>,
}

impl Pause {
    fn applies(&self) -> bool {
        self.is_held || self.is_halted || self.is_low || self.navigator_wait.is_some()
    }

    fn wait_reason(&self) -> Option<FreeFlightWait> {
        let link_loss = if self.is_halted { Some(FreeFlightWait::LinkLoss) } else { None };
        self.navigator_wait.or(link_loss)
    }
}

/// One vehicle's level flight, from the top of its take-off to the start of its landing.
#[derive(Clone, Copy)]
pub struct Cruise {
    phase: FreeFlightPhase,
    planner: VelocityPlanner,
    climb_mps: f64,
    /// The least way that the vehicle has had left to its present goal.
    least_left_m: f64,
    /// The least way that its peers have had left, all together.
    least_peers_left_m: f64,
    /// When the vehicle last made progress, or was paused.
    progress_at: FlightTime,
    /// Since when the vehicle has been looking for ground to land on as soon as it can.
    seeks_ground_since: Option<FlightTime>,
}

impl Cruise {
    pub fn new(clock: FlightTime) -> Self {
        Self {
            phase: FreeFlightPhase::TakeOff,
            planner: VelocityPlanner::default(),
            climb_mps: 0.0,
            least_left_m: f64::MAX,
            least_peers_left_m: f64::MAX,
            progress_at: clock,
            seeks_ground_since: None,
        }
    }

    /// The phase that the vehicle reports. It is `TakeOff` until the navigator first guides the vehicle.
    pub fn phase(&self) -> FreeFlightPhase {
        self.phase
    }

    /// The setpoint of the last step. Before the first step, it is a hover.
    pub fn setpoint(&self, navigator: &Navigator) -> Setpoint {
        Setpoint {
            velocity: self.planner.velocity.extend(self.climb_mps),
            acceleration: self.planner.acceleration.extend(0.0),
            urgent: false,
            heading: navigator.heading(),
        }
    }

    /// Decides one tick.
    pub fn step(&mut self, navigator: &mut Navigator, input: &CruiseInput) -> CruiseDecision {
        let abort_reason = match self.reason_to_abort(navigator, input) {
            Some(reason) => Some(self.abort(reason, navigator, input)),
            None => input.abort_reason,
        };
        if navigator.is_landing_soon() {
            self.seeks_ground_since.get_or_insert(input.clock);
        }
        let pause = self.pause(navigator, input);
        self.hold_height(input);

        let members = input.members();
        let context = input.nav_context(&members);
        let mut goal = None;
        let mut wait_reason = None;
        let mut left_m = None;
        if pause.applies() {
            navigator.pause(&context);
            self.progress_at = input.clock;
        } else {
            let guidance = navigator.guide(&context);
            self.record_progress(guidance.phase, guidance.left_m, input.clock);
            if matches!(guidance.wait_reason, Some(FreeFlightWait::Queue | FreeFlightWait::JunctionLock)) {
                self.record_peers_progress(input);
            }
            wait_reason = guidance.wait_reason.or(self.traffic_wait(&guidance.goal));
            left_m = Some(guidance.left_m);
            goal = Some(self.limit(guidance.goal, navigator, input));
        }

        let has_arrived = !pause.applies() && navigator.may_land(&context);
        if has_arrived || self.is_landing_overdue(input) {
            return CruiseDecision { action: CruiseAction::Land, abort_reason, wait_reason, left_m: Some(0.0) };
        }
        if !input.may_steer() {
            wait_reason = None;
        }
        self.steer(goal, navigator, &context, input);
        CruiseDecision {
            action: CruiseAction::Fly(self.setpoint(navigator)),
            abort_reason,
            wait_reason: wait_reason.or(pause.wait_reason()),
            left_m,
        }
    }

    /// The most pressing reason not to go on that holds in this tick.
    fn reason_to_abort(&self, navigator: &mut Navigator, input: &CruiseInput) -> Option<AbortReason> {
        if input.clock - self.progress_at > STUCK_S {
            return Some(AbortReason::WayBlocked);
        }
        if input.called_off.is_some() {
            return input.called_off;
        }
        navigator.abort_reason(input.now, input.clock, input.position(), input.to_reserve_s, input.plan)
    }

    /// Sends the vehicle to its pad or to the nearest free ground, and returns the flight's abort reason.
    fn abort(&mut self, reason: AbortReason, navigator: &mut Navigator, input: &CruiseInput) -> AbortReason {
        let is_rtl = reason == AbortReason::Commanded(Action::Rtl) || navigator.returns_after(reason);
        if is_rtl {
            navigator.fly_to(input.plan.members[input.me].pad);
        } else {
            navigator.land_near(input.plan.basis.airframes.planned.rest(&input.motion).truncate());
        }
        if is_rtl && input.abort_reason.is_none() {
            self.least_left_m = f64::MAX;
        }
        match input.abort_reason {
            // `Range` says that the vehicle returned to its pad, which it will not reach after all.
            Some(AbortReason::Range) if !is_rtl => reason,
            Some(first) => first,
            None => reason,
        }
    }

    /// Why the vehicle should hover. One that seeks ground is not stopped by a hold, link loss or its height.
    fn pause(&self, navigator: &Navigator, input: &CruiseInput) -> Pause {
        let may_pause = self.seeks_ground_since.is_none();
        let misses_majority = input.quorum.contact != Contact::Connected && !input.alone;
        let is_level = input.motion.position.z > input.plan.altitude_m - LEVEL_M;
        Pause {
            is_held: may_pause && input.hold_commanded,
            is_halted: may_pause && misses_majority,
            is_low: may_pause && !is_level,
            navigator_wait: navigator.wait_reason(),
        }
    }

    /// Sets the climb rate.
    fn hold_height(&mut self, input: &CruiseInput) {
        let error_m = input.plan.altitude_m - input.motion.position.z;
        let airframe = &input.plan.basis.airframes.planned;
        let most_mps = airframe.climb_mps.min(airframe.descent_mps);
        self.climb_mps = (error_m * HEIGHT_GAIN_PER_S).clamp(-most_mps, most_mps);
    }

    fn record_progress(&mut self, phase: FreeFlightPhase, left_m: f64, clock: FlightTime) {
        if navigator::restarts_way_left(self.phase, phase) {
            self.least_left_m = f64::MAX;
        }
        self.phase = phase;
        if left_m < self.least_left_m - PROGRESS_M {
            self.least_left_m = left_m;
            self.progress_at = clock;
        }
    }

    /// A vehicle that waits its turn is not stuck while the others get on, however many go before it.
    fn record_peers_progress(&mut self, input: &CruiseInput) {
        let statuses = input.quorum.peers().iter().filter_map(|peer| peer.status);
        let left_m: f64 = statuses.map(|status| f64::from(status.left_m)).sum();
        if left_m < self.least_peers_left_m - PEERS_PROGRESS_M {
            self.least_peers_left_m = left_m;
            self.progress_at = input.clock;
        }
    }

    /// `Traffic` if the vehicle stands although its goal asks for speed.
    fn traffic_wait(&self, goal: &Goal) -> Option<FreeFlightWait> {
        let wants_to_move = goal.speed_mps > 2.0 * STANDING_MPS;
        let stands = self.planner.velocity.length() < STANDING_MPS;
        if wants_to_move && stands { Some(FreeFlightWait::Traffic) } else { None }
    }

    /// Holds the goal to the navigator's speed limit, and to the terrain's. A vehicle that flies on alone keeps to its
    /// straight way, where the others expect it.
    fn limit(&self, goal: Goal, navigator: &mut Navigator, input: &CruiseInput) -> Goal {
        let along = (goal.towards - input.position()).normalize_or_zero();
        let top_mps = navigator.update_speed_limit(self.planner.velocity - input.velocity(), along);
        let airframe = &input.plan.basis.airframes.planned;
        let slope_mps = input.plan.terrain.as_ref().map_or(input.speed_mps, |terrain| {
            terrain.map.approach_mps(input.position(), along, input.speed_mps, airframe)
        });
        let may_swerve = input.has_majority() || input.has_lost_link();
        Goal {
            towards: goal.towards,
            speed_mps: goal.speed_mps.min(top_mps).min(slope_mps),
            swerves: goal.swerves && may_swerve,
        }
    }

    /// Whether the vehicle has looked for free ground for as long as it may.
    fn is_landing_overdue(&self, input: &CruiseInput) -> bool {
        let allowed_s = if input.has_lost_link() { SIDESTEP_S } else { GROUND_SEARCH_S };
        self.seeks_ground_since.is_some_and(|since| input.clock - since > allowed_s)
    }

    /// Steers for the goal among the others. The vehicle brakes if it has no goal, or may not be steered.
    fn steer(&mut self, goal: Option<Goal>, navigator: &Navigator, context: &NavContext, input: &CruiseInput) {
        let others: Vec<Obstacle> =
            if input.safeguards.guard { context.aloft().map(|member| member.obstacle).collect() } else { Vec::new() };
        let obstacles = Obstacles {
            position: input.position(),
            velocity: input.velocity(),
            others: &others,
            zones: navigator.zones(),
            keep_m: input.plan.keep_m,
            fence: input.fence,
            clearance_m: input.plan.clearance_m,
            airframes: &input.plan.basis.airframes,
        };
        let allowed_goal = if input.may_steer() && input.knows_position() { goal } else { None };
        self.planner.steer(allowed_goal, &obstacles);
    }
}
