//! What this vehicle itself is doing in the flight, and what makes it move on or give up.

use super::context::TickContext;
use super::landing::Landing;
use super::landing_rules::is_taken;
use super::master::LAG_STOP_M;
use super::rtl::{Braking, Rtl, RtlDecision};
use crate::agent::event::Event;
use crate::agent::lifecycle::{Ascent, Descent, LINGER_S, end_of_climb_m};
use crate::agent::position_control::{self, Segment};
use crate::autopilot::Intent;
use crate::geometry::Motion;
use crate::height::Height;
use crate::protocol::{AbortReason, Action, FormationPhase, MasterCommand, Outcome, Step};
use crate::time::FlightTime;
use crate::timing::{LINK_LOSS_WAIT_S, RTL_SKEW_S, TICK_S};
use crate::vehicle::BATTERY_SPARE;

/// The paper's distance for having reached a waypoint.
const ARRIVAL_M: f64 = 1.0;
/// A route may pass through a stop's place long before it stops there.
const ARRIVAL_S: f64 = 2.0;
/// How long it may be so far from its place that the formation has stopped for it.
const LAGGING_S: f64 = 10.0;

#[derive(Clone, Debug)]
pub enum Stage {
    ReadyToFly,
    Arming {
        armed: bool,
    },
    TakeOff,
    /// A take-off that the operator has held, which the daemon steers from then on.
    Climb {
        hop: Segment,
        held: bool,
    },
    Aloft {
        reached: u16,
        error_m: f64,
        in_place_at: FlightTime,
    },
    Leaving(Braking),
    Rtl(Rtl, AbortReason),
    Land {
        landing: Landing,
        since: FlightTime,
        outcome: Outcome,
    },
    TakenOver {
        since: FlightTime,
        outcome: Outcome,
    },
    Over(Outcome),
}

impl Stage {
    pub fn next(self, now: &TickContext, events: &mut Vec<Event>) -> Self {
        let TickContext { own, clock, .. } = *now;
        let land = |landing, outcome| Self::Land { landing, since: clock, outcome };
        let breakdown = self.breakdown(now);
        let outcome = self.outcome().or(breakdown.map(Outcome::Aborted)).unwrap_or(Outcome::Finished);
        match self {
            Self::Over(_) => self,
            Self::Land { since, outcome, .. } | Self::TakenOver { since, outcome } if is_down(now, since) => {
                Self::Over(outcome)
            }
            Self::TakenOver { .. } => self,
            _ if own.taken_over.is_some() => Self::TakenOver { since: clock, outcome },
            Self::Land { landing, since, outcome } => Self::Land { landing: landing.next(now), since, outcome },
            _ if now.membership.master_command.is_none() => self,
            _ if breakdown.is_some() => land(Landing::Down, outcome),
            Self::Leaving(ref leaving) => match leaving.decide(now) {
                None => self,
                Some(RtlDecision::Fly(homing)) => Self::Rtl(homing, leaving.abort_reason),
                Some(RtlDecision::LandHere(landing, why)) => {
                    events.push(Event::LandingHere(why));
                    land(landing, Outcome::Aborted(leaving.abort_reason))
                }
            },
            Self::Rtl(homing, abort_reason) => match homing.next(now) {
                RtlDecision::Fly(homing) => Self::Rtl(homing, abort_reason),
                RtlDecision::LandHere(landing, why) => {
                    events.push(Event::LandingHere(why));
                    land(landing, Outcome::Aborted(abort_reason))
                }
            },
            _ => match now.membership.master_command.zip(now.motion) {
                Some((master_command, motion)) => self.follow(now, &master_command, &motion),
                None => self,
            },
        }
    }

    /// What leaves it no way to steer.
    fn breakdown(&self, now: &TickContext) -> Option<AbortReason> {
        // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
        let was_armed = !matches!(self, Self::ReadyToFly | Self::Arming { armed: false });
        if now.own.mode.is_none() {
            Some(AbortReason::AutopilotLost)
        } else if was_armed && !now.own.armed {
            Some(AbortReason::Disarmed)
        } else {
            now.own.taken_over.map(AbortReason::TakenOver).or(now.motion.is_none().then_some(AbortReason::PositionLost))
        }
    }

    fn follow(self, now: &TickContext, master_command: &MasterCommand, motion: &Motion) -> Self {
        let TickContext { flight, rank, own, clock, .. } = *now;
        let land = |landing, outcome| Self::Land { landing, since: clock, outcome };
        let place = flight.reference(rank, master_command, clock).position;
        if let Some(abort_reason) = self.reason_to_leave(now, master_command) {
            let at_the_end = flight
                .progress_of(master_command.step, clock)
                .is_some_and(|at_s| at_s >= flight.trajectory.duration_s());
            return match self {
                Self::Aloft { .. } if at_the_end && abort_reason != AbortReason::Commanded(Action::Rtl) => {
                    land(Landing::at(place, now), Outcome::Finished)
                }
                Self::Aloft { .. } => Self::Leaving(Braking::new(abort_reason, *master_command, now)),
                _ => land(Landing::Down, Outcome::Aborted(abort_reason)),
            };
        }
        let (our_wave, top_m) = (flight.trajectory.wave(rank), flight.top_of_climb_m(rank));
        match (self, master_command.step) {
            (_, Step::Land) => land(Landing::at(place, now), Outcome::Finished),
            (Self::ReadyToFly, Step::Arm { wave }) if wave == our_wave && !own.armed && !now.command_state.holds() => {
                Self::Arming { armed: false }
            }
            (Self::Arming { .. }, Step::TakeOff { .. }) => Self::TakeOff,
            (Self::Arming { .. }, _) => Self::Arming { armed: own.armed },
            // One that stalls is for the master to drop, which waits for all of a wave alike.
            (Self::TakeOff, _) => match Ascent::of(motion, top_m, now.command_state.holds(), 0.0) {
                Ascent::Over => Self::Aloft { reached: 0, error_m: 0.0, in_place_at: clock },
                Ascent::Held(stop_m) => hover(now, stop_m),
                Ascent::Rising | Ascent::Stalled => Self::TakeOff,
            },
            (Self::Climb { held: false, .. }, _) if now.command_state.holds() => {
                hover(now, end_of_climb_m(motion, top_m))
            }
            (Self::Climb { hop, held: true }, _) if !now.command_state.holds() => {
                Self::Climb { hop: Segment::new(hop.path.end(), place, flight.plan.speed_mps, clock), held: false }
            }
            (Self::Climb { hop, held: false }, _) if clock > hop.end_at() => {
                Self::Aloft { reached: 0, error_m: 0.0, in_place_at: clock }
            }
            (Self::Aloft { reached, in_place_at, .. }, _) => {
                let error_m = place.distance(motion.position);
                Self::Aloft {
                    reached: reached.max(arrival(now, master_command, motion).unwrap_or(0)),
                    error_m,
                    in_place_at: if error_m < LAG_STOP_M { clock } else { in_place_at },
                }
            }
            (stage, _) => stage,
        }
    }

    fn reason_to_leave(&self, now: &TickContext, master_command: &MasterCommand) -> Option<AbortReason> {
        let (members, pad) = (now.membership.members(), now.flight.rtl_plan.pad(now.rank).extend(0.0));
        let waited_s = now.clock - master_command.all_heard.time();
        if !now.own.navigating {
            Some(AbortReason::PositionLost)
        } else if let Some(action) = now.command_state.ending() {
            // When all leave, the master lets its promise run out first, and all stop together.
            let stopped = now.clock >= now.flight.stopped_at(master_command);
            (stopped || !now.command_state.ends_for_all()).then_some(AbortReason::Commanded(action))
        } else if now.command_state.holds() && now.own.on_ground && matches!(self, Self::Arming { .. } | Self::TakeOff)
        {
            Some(AbortReason::Commanded(Action::Hold))
        } else if let Step::Abort(abort_reason, _) = master_command.step {
            Some(abort_reason)
        } else if matches!(self, Self::Aloft { in_place_at, .. } if now.clock - *in_place_at > LAGGING_S) {
            Some(AbortReason::Lagging)
        } else if must_turn_home(now, master_command) {
            Some(AbortReason::Battery)
        } else if matches!(self, Self::ReadyToFly | Self::Arming { .. })
            && is_taken(pad, now.flight.landing_clearance_m(), now.peers.volumes())
        {
            Some(AbortReason::WayBlocked)
        } else if !members.contains(now.rank) {
            Some(AbortReason::Dropped)
        } else if !now.membership.succession.is_quorum(members) {
            Some(if members.count() == 1 && waited_s < LINK_LOSS_WAIT_S - RTL_SKEW_S {
                AbortReason::LastOneLeft
            } else {
                AbortReason::NoMajority
            })
        } else {
            (waited_s > LINK_LOSS_WAIT_S).then_some(AbortReason::NoMajority)
        }
    }

    pub fn intent(&self, now: &TickContext) -> Intent {
        let TickContext { flight, rank, clock, .. } = *now;
        let follow = |reference: &dyn Fn(FlightTime) -> Option<Motion>| {
            let (own, wanted, next) = (now.motion?, reference(clock)?, reference(clock + TICK_S)?);
            Some(Intent::Fly(position_control::follow(&own, [wanted, next], flight.plan.speed_mps, flight.heading)))
        };
        let steered = match self {
            Self::Over(_) => Some(Intent::Release),
            Self::ReadyToFly | Self::TakenOver { .. } => Some(Intent::Watch),
            Self::Arming { .. } => Some(Intent::Arm),
            Self::TakeOff => Some(Intent::TakeOff { height: Height::from_metres(flight.top_of_climb_m(rank)) }),
            Self::Climb { hop, .. } => follow(&|at| Some(hop.sample(at))),
            Self::Aloft { .. } => {
                follow(&|at| Some(flight.reference(rank, now.membership.master_command.as_ref()?, at)))
            }
            Self::Leaving(leaving) => follow(&|at| Some(leaving.reference(now, at))),
            Self::Rtl(homing, _) => follow(&|at| Some(homing.reference(at))),
            Self::Land { landing, .. } => follow(&|at| landing.reference(at)),
        };
        steered.unwrap_or(Intent::Land)
    }

    /// For a vehicle that takes off in `our_wave`.
    pub fn has_done(&self, step: Step, our_wave: u8) -> bool {
        match (self, step) {
            (Self::ReadyToFly, Step::Arm { wave } | Step::TakeOff { wave }) => our_wave > wave,
            (Self::Arming { armed }, Step::Arm { .. }) => *armed,
            (Self::Aloft { reached, .. }, Step::MoveToWp { stop, .. }) => *reached >= stop,
            (Self::Aloft { .. }, Step::Arm { .. } | Step::TakeOff { .. }) => true,
            _ => false,
        }
    }

    /// How the flight ends for it, once that is settled.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Leaving(Braking { abort_reason, .. }) | Self::Rtl(_, abort_reason) => {
                Some(Outcome::Aborted(*abort_reason))
            }
            Self::Land { outcome, .. } | Self::TakenOver { outcome, .. } | Self::Over(outcome) => Some(*outcome),
            _ => None,
        }
    }

    pub fn phase(&self, step: Option<Step>) -> FormationPhase {
        match (self, step) {
            (Self::ReadyToFly, _) => FormationPhase::ReadyToFly,
            (Self::Arming { armed: false }, _) => FormationPhase::Arming,
            (Self::Arming { armed: true }, _) => FormationPhase::Armed,
            (Self::TakeOff | Self::Climb { .. }, _) => FormationPhase::TakeOff,
            (Self::Aloft { reached, .. }, Some(Step::MoveToWp { stop, .. })) if *reached < stop => {
                FormationPhase::MoveToWp
            }
            (Self::Aloft { .. }, _) => FormationPhase::ReachedWp,
            (Self::Leaving(_), _) => FormationPhase::Leaving,
            (Self::Rtl(..), _) => FormationPhase::Rtl,
            (Self::Land { landing, .. }, _) if landing.is_finding_spot() => FormationPhase::FindingSpot,
            (Self::Land { .. } | Self::Over(_), _) => FormationPhase::Land,
            (Self::TakenOver { .. }, _) => FormationPhase::TakenOver,
        }
    }
}

/// Over the pad.
fn hover(now: &TickContext, height_m: f64) -> Stage {
    let top = now.flight.trajectory.sample(now.rank, 0.0).position;
    let stop = top.with_z(height_m.min(top.z));
    Stage::Climb { hop: Segment::new(stop, stop, now.flight.plan.speed_mps, now.clock), held: true }
}

/// It lingers, so that a last order can spread too.
fn is_down(now: &TickContext, since: FlightTime) -> bool {
    let highest_m = now.flight.rtl_plan.layer_m(now.rank).unwrap_or(now.flight.rtl_plan.route_top_m);
    let waited_s = now.clock - since;
    waited_s > LINGER_S && Descent::of(now.own, highest_m, waited_s) != Descent::Sinking
}

/// At the reserve; or earlier, if the route would take it past the reserve and home is getting out of reach.
fn must_turn_home(now: &TickContext, master_command: &MasterCommand) -> bool {
    let TickContext { flight, rank, clock, battery, .. } = *now;
    let flown_s = flight.progress_of(master_command.step, clock).unwrap_or(0.0);
    let to_fly_s = if now.command_state.holds() { f64::INFINITY } else { flight.trajectory.duration_s() - flown_s };
    let home_s = || {
        let way = flight.rtl_plan.path(rank, now.motion?.position, clock, None)?;
        // At worst it must wait for others that left unheard, and then just misses a beat.
        let climbed_s =
            LINK_LOSS_WAIT_S + RTL_SKEW_S + flight.rtl_plan.vertical_s(now.motion?.position.z, way.path.end().z);
        Some(way.down_at() + (climbed_s + flight.rtl_plan.time_slot_s()) - way.depart_at)
    };
    battery.to_reserve_s() <= 0.0
        || (battery.to_reserve_s() < to_fly_s
            && home_s().is_some_and(|home_s| battery.left_s() < BATTERY_SPARE * home_s))
}

/// The stop that the vehicle has been ordered to, if it is there.
fn arrival(now: &TickContext, master_command: &MasterCommand, motion: &Motion) -> Option<u16> {
    let TickContext { flight, rank, clock, .. } = *now;
    let Step::MoveToWp { stop, progress } = master_command.step else { return None };
    let stop_s = flight.trajectory.stop_s(stop);
    let due = flight.progress_at(stop, &progress, clock).progress_s > stop_s - ARRIVAL_S;
    let mut place = flight.trajectory.sample(rank, stop_s).position;
    place.z += master_command.altitude_offset.sample(clock).0;
    (due && place.distance(motion.position) < ARRIVAL_M).then_some(stop)
}
