//! The stages of one member's flight, and what it asks of its vehicle in each.

use super::context::TickContext;
use super::landing::Landing;
use super::leaving::reason_to_leave;
use super::master::LAG_STOP_M;
use super::rtl::{Braking, Rtl, RtlDecision};
use crate::agent::lifecycle::{Climb, Request, State};
use crate::agent::position_control;
use crate::geometry::Motion;
use crate::protocol::{AbortReason, Action, FormationPhase, LandReason, MasterCommand, Outcome, Step};
use crate::time::FlightTime;
use crate::timing::TICK_S;

/// The paper's distance for having reached a waypoint.
const ARRIVAL_M: f64 = 1.0;
/// A route may pass through a stop's place long before it stops there, so only this much progress before it counts.
const ARRIVAL_S: f64 = 2.0;
/// How long a member may be so far from its slot that the formation has stopped for it.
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
    /// The member has left, and brakes with the formation.
    Leaving(Braking),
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
    reached: u16,
    /// How far the member is from where it belongs.
    pub error_m: f64,
    /// When the member was last near enough for the formation to move.
    in_slot_at: FlightTime,
}

impl Stage {
    /// The stage after this tick. `fault` is anything that leaves the vehicle no way to be steered.
    pub fn next(self, context: &TickContext, fault: Option<AbortReason>) -> Self {
        let is_on_ground = context.lifecycle.state() == State::OnGround;
        match (self, fault) {
            (over @ Self::Over(_), _) => over,
            (Self::Land { since, outcome, .. }, _) if is_on_ground && context.clock - since > LINGER_S => {
                Self::Over(outcome)
            }
            (Self::Land { landing, since, outcome, reason }, _) => {
                let landing = if fault.is_some() { Landing::Down } else { landing.next(context) };
                Self::Land { landing, since, outcome, reason }
            }
            (stage, Some(fault)) => land(Landing::Down, stage.outcome().unwrap_or(Outcome::Aborted(fault)), context),
            (Self::Leaving(braking), None) => match braking.decide(context) {
                Some(decision) => Self::after_leaving(decision, braking.abort_reason, context),
                None => Self::Leaving(braking),
            },
            (Self::Rtl(rtl, abort_reason), None) => Self::after_leaving(rtl.next(context), abort_reason, context),
            (stage, None) => match (&context.membership.master_command, &context.motion) {
                (Some(command), Some(motion)) => stage.follow(context, command, motion),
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
    fn follow(self, context: &TickContext, command: &MasterCommand, motion: &Motion) -> Self {
        let TickContext { flight, rank, clock, .. } = *context;
        let is_lagging = matches!(self, Self::InFormation(keeping) if clock - keeping.in_slot_at > LAGGING_S);
        if let Some(abort_reason) = reason_to_leave(context, command, is_lagging) {
            return self.leave(abort_reason, context, command);
        }
        let slot = flight.reference(rank, command, clock).position;
        let is_our_wave = |wave| wave == flight.trajectory.wave(rank);
        match (self, command.step, context.lifecycle.state()) {
            (_, Step::Land, _) => land(Landing::at(slot, context), Outcome::Finished, context),
            (Self::ReadyToFly, Step::Arm { wave }, _) if is_our_wave(wave) && !context.command_state.holds() => {
                Self::Arming
            }
            // The vehicle stood armed for too long, and no command to take off came.
            (Self::Arming, _, State::Disarming) => {
                land(Landing::Down, Outcome::Aborted(AbortReason::NoMajority), context)
            }
            // The vehicle stood armed for too long, because the operator holds it or an outsider is over its pad.
            (Self::TakeOff, _, State::Disarming) => {
                let is_held = context.command_state.holds();
                let reason = if is_held { AbortReason::Commanded(Action::Hold) } else { AbortReason::WayBlocked };
                land(Landing::Down, Outcome::Aborted(reason), context)
            }
            (Self::Arming, Step::TakeOff { .. }, _) => Self::TakeOff,
            (Self::TakeOff, _, State::Airborne) => {
                Self::InFormation(SlotKeeping { reached: 0, error_m: 0.0, in_slot_at: clock })
            }
            (Self::InFormation(keeping), ..) => {
                let error_m = slot.distance(motion.position);
                Self::InFormation(SlotKeeping {
                    reached: keeping.reached.max(reached_stop(context, command, motion).unwrap_or(0)),
                    error_m,
                    in_slot_at: if error_m < LAG_STOP_M { clock } else { keeping.in_slot_at },
                })
            }
            (stage, ..) => stage,
        }
    }

    /// A member that is not yet in formation comes down on its pad, and one at the end of the route lands there.
    fn leave(self, abort_reason: AbortReason, context: &TickContext, command: &MasterCommand) -> Self {
        let TickContext { flight, rank, clock, .. } = *context;
        if !matches!(self, Self::InFormation(_)) {
            return land(Landing::Down, Outcome::Aborted(abort_reason), context);
        }
        let progress_s = flight.progress_of(command.step, clock);
        let is_at_the_end = progress_s.is_some_and(|progress_s| progress_s >= flight.trajectory.duration_s());
        if is_at_the_end && abort_reason != AbortReason::Commanded(Action::Rtl) {
            let slot = flight.reference(rank, command, clock).position;
            return land(Landing::at(slot, context), Outcome::Finished, context);
        }
        Self::Leaving(Braking::new(abort_reason, *command, context))
    }

    /// What the member asks of its vehicle at this tick.
    pub fn request(&self, context: &TickContext) -> Request {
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
            _ => self.follow_reference(context).unwrap_or(Request::Land),
        }
    }

    /// The setpoint that follows the stage's path, or `None` if the autopilot is to land the vehicle.
    fn follow_reference(&self, context: &TickContext) -> Option<Request> {
        let TickContext { flight, clock, .. } = *context;
        let wanted = [self.reference(context, clock)?, self.reference(context, clock + TICK_S)?];
        Some(Request::Fly(position_control::follow(&context.motion?, wanted, flight.plan.speed_mps, flight.heading)))
    }

    /// Where the vehicle should be at `clock`.
    fn reference(&self, context: &TickContext, clock: FlightTime) -> Option<Motion> {
        match self {
            Self::InFormation(_) => {
                Some(context.flight.reference(context.rank, context.membership.master_command.as_ref()?, clock))
            }
            Self::Leaving(braking) => Some(braking.reference(context, clock)),
            Self::Rtl(rtl, _) => Some(rtl.reference(clock)),
            Self::Land { landing, .. } => landing.reference(clock),
            Self::ReadyToFly | Self::Arming | Self::TakeOff | Self::Over(_) => None,
        }
    }

    /// Whether a member that takes off in `our_wave` has done what `step` asks of it.
    pub fn has_done(&self, step: Step, our_wave: u8, state: State) -> bool {
        match (self, step) {
            (Self::ReadyToFly, Step::Arm { wave } | Step::TakeOff { wave }) => our_wave > wave,
            (Self::Arming, Step::Arm { .. }) => state == State::Armed,
            (Self::InFormation(keeping), Step::MoveToWp { stop, .. }) => keeping.reached >= stop,
            (Self::InFormation(_), Step::Arm { .. } | Step::TakeOff { .. }) => true,
            _ => false,
        }
    }

    /// How the flight ends for the member, once that is settled.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Leaving(Braking { abort_reason, .. }) | Self::Rtl(_, abort_reason) => {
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
    pub fn phase(&self, step: Option<Step>, state: State) -> FormationPhase {
        match (self, step) {
            _ if state == State::TakenOver => FormationPhase::TakenOver,
            (Self::ReadyToFly, _) => FormationPhase::ReadyToFly,
            (Self::Arming, _) if state == State::Armed => FormationPhase::Armed,
            (Self::Arming, _) => FormationPhase::Arming,
            (Self::TakeOff, _) => FormationPhase::TakeOff,
            (Self::InFormation(keeping), Some(Step::MoveToWp { stop, .. })) if keeping.reached < stop => {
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

/// The stop that the master has commanded, if the vehicle is there.
fn reached_stop(context: &TickContext, command: &MasterCommand, motion: &Motion) -> Option<u16> {
    let TickContext { flight, rank, clock, .. } = *context;
    let Step::MoveToWp { stop, progress } = command.step else { return None };
    let stop_s = flight.trajectory.stop_s(stop);
    let is_due = flight.progress_at(stop, &progress, clock).progress_s > stop_s - ARRIVAL_S;
    let (offset_m, _) = command.altitude_offset.sample(clock);
    let mut place = flight.trajectory.sample(rank, stop_s).position;
    place.z += offset_m;
    if is_due && place.distance(motion.position) < ARRIVAL_M { Some(stop) } else { None }
}
