//! The stages of one member's flight, and what it asks of its vehicle in each.

use super::context::TickContext;
use super::course::{Course, LAG_STOP_M};
use super::departure::Departure;
use super::landing::Landing;
use super::leaving::reason_to_leave;
use super::pacer::SAME_STOP_S;
use super::rtl::{Rtl, RtlDecision};
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::position_control;
use crate::geometry::Motion;
use crate::protocol::{
    AbortReason, Action, Conduct, FormationPhase, LandReason, MasterCommand, Outcome, ProgressMillis, Step,
};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// The paper's distance for having reached a waypoint.
const ARRIVAL_M: f64 = 1.0;
/// A route may pass through a stop's place long before it stops there, so only this much progress before it counts.
const ARRIVAL_S: f64 = 2.0;
/// How long a member may be so far from its slot that its progress has stopped.
const LAGGING_S: f64 = 10.0;
/// A member that ends its flight on the ground stays in the job this long, so that a last command can spread.
const LINGER_S: f64 = 2.0;

/// What a member is doing in its flight.
#[derive(Clone, Debug)]
pub enum Stage {
    /// The member waits on its pad for its wave.
    ReadyToFly,
    /// The member arms, and waits for the rest of its wave to.
    Arming,
    TakeOff,
    InFormation(SlotKeeping),
    /// The member has left. It stops on its path, and waits until it may climb.
    Leaving(Departure),
    Rtl(Rtl, AbortReason),
    /// `reason` says why a member that has left lands where it does.
    Land {
        landing: Landing,
        since: FlightTime,
        outcome: Outcome,
        reason: Option<LandReason>,
    },
    Over(Outcome),
}

/// How well a member keeps its slot.
#[derive(Clone, Copy, Debug)]
pub struct SlotKeeping {
    /// The last stop of the trajectory that the member has reached.
    reached: Option<ProgressMillis>,
    /// When the member was last near enough to its slot for its progress to run.
    in_slot_at: FlightTime,
    /// When the member was last short of the stop that is commanded.
    under_way_at: FlightTime,
}

impl Stage {
    /// The stage after this tick. `fault` is anything that leaves the vehicle no way to be steered.
    pub fn next(self, context: &TickContext, course: &Course, fault: Option<AbortReason>) -> Self {
        let is_on_ground = context.lifecycle.state() == State::OnGround;
        match (self, fault) {
            (over @ Self::Over(_), _) => over,
            (Self::Land { .. }, Some(AbortReason::Fell)) => Self::Over(Outcome::Aborted(AbortReason::Fell)),
            (Self::Land { since, outcome, .. }, _) if is_on_ground && context.clock - since > LINGER_S => {
                Self::Over(outcome)
            }
            (Self::Land { landing, since, outcome, reason }, _) => {
                let landing = if fault.is_some() { Landing::Down } else { landing.next(context) };
                Self::Land { landing, since, outcome, reason }
            }
            (stage, Some(fault)) => land(Landing::Down, stage.outcome().unwrap_or(Outcome::Aborted(fault)), context),
            (Self::Leaving(mut departure), None) => match departure.decide(context, course) {
                Some(decision) => Self::after_leaving(decision, departure.abort_reason, context),
                None => Self::Leaving(departure),
            },
            (Self::Rtl(rtl, abort_reason), None) => Self::after_leaving(rtl.next(context), abort_reason, context),
            (stage, None) => match (&context.membership.master_command, &context.motion) {
                (Some(command), Some(motion)) => stage.follow(context, course, command, motion),
                _ => stage,
            },
        }
    }

    fn after_leaving(decision: RtlDecision, abort_reason: AbortReason, context: &TickContext) -> Self {
        match decision {
            RtlDecision::Fly(rtl) => Self::Rtl(rtl, abort_reason),
            RtlDecision::LandHere(landing, reason) => Self::Land {
                landing,
                since: context.clock,
                outcome: Outcome::Aborted(abort_reason),
                reason: Some(reason),
            },
        }
    }

    /// The next stage of a member that still follows the master's command.
    fn follow(self, context: &TickContext, course: &Course, command: &MasterCommand, motion: &Motion) -> Self {
        let TickContext { flight, rank, clock, membership, .. } = *context;
        let is_lagging = matches!(self, Self::InFormation(keeping) if clock - keeping.in_slot_at > LAGGING_S);
        if let Some(abort_reason) = reason_to_leave(context, course, command, is_lagging) {
            return self.leave(abort_reason, context, course);
        }
        let is_our_wave = |wave| wave == flight.trajectory.wave(rank);
        let may_arm = !context.command_state.holds() && membership.is_in_touch(clock);
        match (self, command.step, context.lifecycle.state()) {
            (Self::ReadyToFly, Step::Arm { wave } | Step::TakeOff { wave }, State::OnGround)
                if is_our_wave(wave) && may_arm =>
            {
                Self::Arming
            }
            // The vehicle stood armed for too long, and no command to take off came. It arms again once it is in touch.
            (Self::Arming, _, State::Disarming) => Self::ReadyToFly,
            // The vehicle stood armed for too long, because the operator holds it or an outsider is over its pad.
            (Self::TakeOff, _, State::Disarming) => {
                let is_held = context.command_state.holds();
                let reason = if is_held { AbortReason::Commanded(Action::Hold) } else { AbortReason::WayBlocked };
                land(Landing::Down, Outcome::Aborted(reason), context)
            }
            (Self::Arming, Step::TakeOff { .. }, State::Armed) => Self::TakeOff,
            (Self::TakeOff, _, State::Airborne) => {
                Self::InFormation(SlotKeeping { reached: None, in_slot_at: clock, under_way_at: clock })
            }
            (Self::InFormation(keeping), Step::Land, _) if keeping.may_land(context, course) => {
                land_at_end(context, course)
            }
            (Self::InFormation(keeping), step, _) => Self::InFormation(keeping.next(context, course, step, motion)),
            (stage, ..) => stage,
        }
    }

    /// A member that is not yet in formation comes down on its pad, and one at the end of its path lands there.
    fn leave(self, abort_reason: AbortReason, context: &TickContext, course: &Course) -> Self {
        let Self::InFormation(keeping) = self else {
            return land(Landing::Down, Outcome::Aborted(abort_reason), context);
        };
        if keeping.stands_at_end(context, course) && abort_reason != AbortReason::Commanded(Action::Rtl) {
            return land_at_end(context, course);
        }
        Self::Leaving(Departure::new(abort_reason, context.clock))
    }

    /// What the member asks of its vehicle at this tick.
    pub fn request(&self, context: &TickContext, course: &Course) -> Request {
        let TickContext { flight, rank, .. } = *context;
        match self {
            Self::ReadyToFly => Request::Standby,
            Self::Arming => Request::Arm,
            Self::TakeOff => Request::TakeOff(Climb {
                top: flight.trajectory.sample(rank, 0.0).position,
                heading: flight.heading,
                paused: context.command_state.holds(),
            }),
            Self::Over(_) => Request::Release,
            _ => self.follow_reference(context, course).unwrap_or(Request::Land),
        }
    }

    /// The setpoint that follows the stage's path, or `None` if the autopilot is to land the vehicle.
    fn follow_reference(&self, context: &TickContext, course: &Course) -> Option<Request> {
        let flight = context.flight;
        let wanted = [self.reference(context, course, 0.0)?, self.reference(context, course, TICK_S)?];
        Some(Request::Fly(position_control::follow(&context.motion?, wanted, flight.plan.speed_mps, flight.heading)))
    }

    /// Where the vehicle should be, `after_s` after this tick.
    fn reference(&self, context: &TickContext, course: &Course, after_s: f64) -> Option<Motion> {
        match self {
            Self::InFormation(_) => Some(course.reference(context, after_s)),
            Self::Leaving(departure) => Some(departure.reference(context, course, after_s)),
            Self::Rtl(rtl, _) => Some(rtl.reference(context.clock + after_s)),
            Self::Land { landing, .. } => landing.reference(context.clock + after_s),
            Self::ReadyToFly | Self::Arming | Self::TakeOff | Self::Over(_) => None,
        }
    }

    /// What the member tells the others.
    pub fn conduct(&self, context: &TickContext, course: &Course) -> Conduct {
        match self {
            Self::ReadyToFly | Self::Arming | Self::TakeOff => Conduct::Following,
            Self::InFormation(_) => course.conduct(context),
            Self::Leaving(_) => Conduct::Leaving,
            Self::Rtl(..) => Conduct::GoingHome,
            Self::Land { .. } | Self::Over(_) if course.is_at_end(context) => Conduct::Finished,
            Self::Land { .. } | Self::Over(_) => Conduct::Out,
        }
    }

    /// Whether a member that takes off in `our_wave` has done what `step` asks of it.
    pub fn has_done(&self, step: Step, our_wave: u8, state: State) -> bool {
        match (self, step) {
            (Self::ReadyToFly, Step::Arm { wave } | Step::TakeOff { wave }) => our_wave > wave,
            (Self::Arming, Step::Arm { .. }) => state == State::Armed,
            (Self::InFormation(keeping), Step::MoveToWp(schedule)) => keeping.reached == Some(schedule.to),
            (Self::InFormation(_), Step::Arm { .. } | Step::TakeOff { .. }) => true,
            _ => false,
        }
    }

    /// How the flight ends for the member, once that is settled.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Leaving(Departure { abort_reason, .. }) | Self::Rtl(_, abort_reason) => {
                Some(Outcome::Aborted(*abort_reason))
            }
            Self::Land { outcome, .. } | Self::Over(outcome) => Some(*outcome),
            Self::ReadyToFly | Self::Arming | Self::TakeOff | Self::InFormation(_) => None,
        }
    }

    /// Why a member that has left lands where it does, once it has started to.
    pub fn land_reason(&self) -> Option<LandReason> {
        if let Self::Land { reason, .. } = self { *reason } else { None }
    }

    /// The phase that the member reports, while the master's command is `step`.
    pub fn phase(&self, step: Option<Step>, state: State, is_homeward: bool) -> FormationPhase {
        match (self, step) {
            _ if state == State::TakenOver => FormationPhase::TakenOver,
            (Self::ReadyToFly, _) => FormationPhase::ReadyToFly,
            (Self::Arming, _) if state == State::Armed => FormationPhase::Armed,
            (Self::Arming, _) => FormationPhase::Arming,
            (Self::TakeOff, _) => FormationPhase::TakeOff,
            (Self::InFormation(_), _) if is_homeward => FormationPhase::Rtl,
            (Self::InFormation(keeping), Some(Step::MoveToWp(schedule))) if keeping.reached != Some(schedule.to) => {
                FormationPhase::MoveToWp
            }
            (Self::InFormation(_), _) => FormationPhase::ReachedWp,
            (Self::Leaving(_), _) => FormationPhase::Leaving,
            (Self::Rtl(..), _) => FormationPhase::Rtl,
            (Self::Land { landing, .. }, _) => landing.phase(),
            (Self::Over(_), _) => FormationPhase::Land,
        }
    }
}

fn land(landing: Landing, outcome: Outcome, context: &TickContext) -> Stage {
    Stage::Land { landing, since: context.clock, outcome, reason: None }
}

fn land_at_end(context: &TickContext, course: &Course) -> Stage {
    let is_homeward = context.membership.is_homeward(context.rank);
    let outcome = if is_homeward { Outcome::Aborted(AbortReason::Commanded(Action::Rtl)) } else { Outcome::Finished };
    land(Landing::at(course.reference(context, 0.0).position, context), outcome, context)
}

impl SlotKeeping {
    /// Whether the member is at the end of its path, and has had the time to settle over its spot.
    fn may_land(&self, context: &TickContext, course: &Course) -> bool {
        course.is_at_end(context) && (course.error_m < ARRIVAL_M || context.clock - self.under_way_at > LAGGING_S)
    }

    /// Whether the member is at the end of its path, or so near that it has said so. The others may have landed once
    /// it reported the waypoint reached, and then no news comes that would let it fly the last metre.
    fn stands_at_end(&self, context: &TickContext, course: &Course) -> bool {
        let end_s = context.paths.trajectory.duration_s();
        let has_reached_end = self.reached.is_some_and(|stop| (stop.secs() - end_s).abs() < SAME_STOP_S);
        course.is_at_end(context) || (has_reached_end && course.is_at_rest(context))
    }

    fn next(mut self, context: &TickContext, course: &Course, step: Step, motion: &Motion) -> Self {
        let TickContext { paths, rank, now, clock, .. } = *context;
        if course.error_m < LAG_STOP_M {
            self.in_slot_at = clock;
        }
        let Step::MoveToWp(schedule) = step else {
            return if course.is_at_end(context) { self } else { Self { under_way_at: clock, ..self } };
        };
        let to_go_s = schedule.to.secs() - course.progress_s(now);
        if to_go_s > SAME_STOP_S {
            self.under_way_at = clock;
        }
        let offset =
            course.reference(context, 0.0).position - paths.trajectory.sample(rank, course.progress_s(now)).position;
        let stop = paths.trajectory.sample(rank, schedule.to.secs()).position + offset;
        let is_there = to_go_s < ARRIVAL_S && stop.distance(motion.position) < ARRIVAL_M;
        // A vehicle that wind keeps just off the spot must not hold the others up for ever.
        if is_there || clock - self.under_way_at > LAGGING_S {
            self.reached = Some(schedule.to);
        }
        self
    }
}
