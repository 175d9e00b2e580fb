//! The steps of an errand, and what makes a vehicle move on or give up.

use super::DeliveryJob;
use super::clearance_request::{Clearance, ClearanceRequest, RequestContext};
use super::context::TickContext;
use super::cruise::{Cruise, CruiseContext};
use super::peers::LEVEL_M;
use super::routing::Leg;
use crate::agent::lifecycle::{Ascent, Descent, LINGER_S, UNFIT_S, footing};
use crate::agent::line_profile::LineProfile;
use crate::agent::position_control;
use crate::autopilot::{Grip, Intent, OwnState, Setpoint};
use crate::geometry::{CLIMB_MPS, Corridor, DVec3, Motion};
use crate::height::Height;
use crate::physics::{landing_s, surely_down_s};
use crate::protocol::{AbortReason, Action, DeliveryPhase, DeliveryWait, HubCommand, Outcome, ReservedRoute};
use crate::time::{FlightTime, Time};
use crate::timing::{AUTOPILOT_ANSWER_S, EMERGENCY_WARNING_S};

/// Under ArduCopter's default WPNAV_ACCEL_Z.
const CLIMB_MPS2: f64 = 0.8;

#[derive(Clone, Debug)]
pub enum Stage {
    /// Opens for the parcel, waits for it, and takes hold.
    Loading {
        opened_at: Option<FlightTime>,
    },
    Waiting {
        turn: ClearanceRequest,
        ready_at: Option<FlightTime>,
    },
    Arming(Corridor),
    TakeOff(Corridor),
    /// A take-off that the operator has held, which the daemon steers from then on.
    Climb(Corridor, LineProfile),
    Cruise(Cruise),
    /// A take-off that was called off before it left the ground.
    StandDown,
    Land,
    EmergencyLanding {
        height_m: f64,
    },
    Unloading {
        opened_at: Option<FlightTime>,
    },
    Over(Outcome),
}

impl Stage {
    pub const LOADING: Self = Self::Loading { opened_at: None };

    pub fn waiting() -> Self {
        Self::Waiting { turn: ClearanceRequest::default(), ready_at: None }
    }

    pub fn phase(&self) -> DeliveryPhase {
        match self {
            Self::Loading { .. } => DeliveryPhase::Loading,
            Self::Waiting { .. } => DeliveryPhase::Waiting,
            Self::Arming(_) | Self::StandDown => DeliveryPhase::Arming,
            Self::TakeOff(_) | Self::Climb(..) => DeliveryPhase::TakeOff,
            Self::Cruise(_) => DeliveryPhase::Cruise,
            Self::Land | Self::Over(_) => DeliveryPhase::Land,
            Self::EmergencyLanding { .. } => DeliveryPhase::EmergencyLanding,
            Self::Unloading { .. } => DeliveryPhase::Unloading,
        }
    }
}

impl DeliveryJob {
    pub(super) fn advance(&mut self, now: Time, own: &OwnState, fit: bool) -> Intent {
        let (clock, frame) = (self.read_clock(now), self.geometry.frame);
        let motion = own.fix.map(|fix| position_control::motion_now(now, &fix, frame));
        let moment = TickContext { now, clock, spent_s: clock - self.since, own, motion, can_arm: fit };
        let stage = std::mem::replace(&mut self.stage, Stage::Land);
        let before = std::mem::discriminant(&stage);
        let has_landed = matches!(stage, Stage::Land | Stage::StandDown);
        self.wait_reason = None;
        self.stage = match stage {
            Stage::Over(_) => stage,
            _ if own.taken_over.is_some() => self.end(own.taken_over.map(AbortReason::TakenOver)),
            Stage::Loading { .. } | Stage::Waiting { .. } | Stage::Unloading { .. } => {
                self.on_the_ground(stage, moment)
            }
            Stage::StandDown | Stage::Land | Stage::EmergencyLanding { .. } => self.coming_down(stage, moment),
            _ => self.under_way(stage, moment),
        };
        if std::mem::discriminant(&self.stage) != before {
            self.since = clock;
            if has_landed && !own.armed {
                // The next leg is a new flight to the autopilot.
                return Intent::Release;
            }
        }
        self.intent(moment)
    }

    fn end(&mut self, abort_reason: Option<AbortReason>) -> Stage {
        self.abort_reason = self.abort_reason.or(abort_reason);
        Stage::Over(self.abort_reason.map_or(Outcome::Finished, Outcome::Aborted))
    }

    fn give_up(&mut self, stage: Stage, abort_reason: AbortReason) -> Stage {
        self.abort_reason.get_or_insert(abort_reason);
        stage
    }

    fn leg(&self) -> Leg {
        let (frame, destination) = (self.geometry.frame, self.assignment.destination);
        match self.assignment.pickup.filter(|_| !self.laden) {
            Some((at, within_m)) => {
                Leg { goal: frame.to_local(at), within_m, onward: Some(frame.to_local(destination)) }
            }
            None => Leg { goal: frame.to_local(destination), within_m: self.assignment.params.aim_m(), onward: None },
        }
    }

    /// A reason to start no leg.
    fn called_off(&self) -> Option<AbortReason> {
        let hub_command = match self.hub_command {
            HubCommand::Carry => None,
            HubCommand::Recall => Some(AbortReason::Recalled),
            HubCommand::Abort => Some(AbortReason::AbortedByOperator),
        };
        self.command_state.ending().map(AbortReason::Commanded).or(hub_command)
    }

    fn is_held(&self) -> bool {
        self.command_state.holds() || self.paused
    }

    fn on_the_ground(&mut self, stage: Stage, moment: TickContext) -> Stage {
        let TickContext { clock, spent_s, own, .. } = moment;
        let wait_s = self.settings.payload_wait_s;
        let opened = |opened_at: Option<FlightTime>| opened_at.or((own.grip == Some(Grip::Open)).then_some(clock));
        match stage {
            _ if own.armed => self.end(Some(own.mode.map_or(AbortReason::AutopilotLost, AbortReason::TakenOver))),
            Stage::Unloading { opened_at: Some(opened_at) } if clock >= opened_at + wait_s => {
                Stage::Over(Outcome::Finished)
            }
            Stage::Unloading { opened_at: None } if spent_s > AUTOPILOT_ANSWER_S => {
                self.end(Some(AbortReason::Payload))
            }
            Stage::Unloading { opened_at } => Stage::Unloading { opened_at: opened(opened_at) },
            _ if self.called_off().is_some() => self.end(self.called_off()),
            _ if self.lease.left_s(clock) <= 0.0 => self.end(Some(AbortReason::LeaseOver)),
            Stage::Loading { .. } if own.grip == Some(Grip::Close) => {
                self.laden = true;
                Stage::waiting()
            }
            Stage::Loading { .. } if spent_s > wait_s + AUTOPILOT_ANSWER_S => self.end(Some(AbortReason::Payload)),
            Stage::Loading { opened_at } => Stage::Loading { opened_at: opened(opened_at) },
            Stage::Waiting { turn, ready_at } => {
                self.wait(turn, ready_at.filter(|_| !moment.can_arm).unwrap_or(clock), moment)
            }
            _ => stage,
        }
    }

    fn wait(&mut self, mut turn: ClearanceRequest, ready_at: FlightTime, moment: TickContext) -> Stage {
        let TickContext { now, clock, own, motion, can_arm, .. } = moment;
        if own.battery_pct.is_some_and(|pct| f64::from(pct) <= self.settings.reserve_pct) {
            return self.end(Some(AbortReason::Battery));
        }
        if clock - ready_at > UNFIT_S {
            return self.end(Some(AbortReason::NotReady));
        }
        let (assignment, geometry, leg) = (&self.assignment, &self.geometry, self.leg());
        let taken = match motion.filter(|_| can_arm).map(|motion| motion.position.truncate()) {
            Some(here) if assignment.gap_m(geometry.frame, (here, here)) > assignment.params.margin_m / 2.0 => {
                return self.end(Some(AbortReason::Moved));
            }
            Some(here) if !self.is_held() => {
                let heard = self.zero.after(self.lease.heard_at().secs() + 0.001);

                turn.poll(
                    &mut self.agreement,
                    &RequestContext { now, assignment, geometry, peers: &self.peers, here, leg, heard },
                )
            }
            here => {
                self.agreement.give_way(None);
                Clearance::Waiting(Some(if here.is_some() { DeliveryWait::Held } else { DeliveryWait::NotReady }))
            }
        };
        match taken {
            Clearance::Granted(route) => {
                let corridor = route.corridor(self.geometry.frame);
                self.heading = (corridor.to - corridor.from).try_normalize().unwrap_or(self.heading);
                Stage::Arming(corridor)
            }
            // Another can fetch the parcel from beside it.
            Clearance::Waiting(Some(DeliveryWait::Crowded(_))) if moment.spent_s > self.assignment.lease_s() => {
                self.end(Some(AbortReason::WayBlocked))
            }
            Clearance::Waiting(wait_reason) => {
                self.wait_reason = wait_reason;
                Stage::Waiting { turn, ready_at: Some(ready_at) }
            }
        }
    }

    /// From arming until it is over its spot.
    fn under_way(&mut self, stage: Stage, moment: TickContext) -> Stage {
        let TickContext { clock, spent_s, own, .. } = moment;
        let motion = match footing(own, moment.motion) {
            Ok(motion) => motion,
            Err(lost) => {
                let height_m = if let Stage::Cruise(cruise) = &stage { cruise.corridor().height_m } else { 0.0 };
                return self.give_up(Stage::EmergencyLanding { height_m }, lost);
            }
        };
        let ascent = |corridor: &Corridor| Ascent::of(&motion, corridor.height_m, self.command_state.holds(), spent_s);
        let ascent = if let Stage::TakeOff(way) | Stage::Climb(way, _) = &stage { ascent(way) } else { Ascent::Over };
        let height_m = motion.position.z;
        let urgent = self
            .called_off()
            .filter(|why| matches!(why, AbortReason::AbortedByOperator | AbortReason::Commanded(Action::Land)));
        let spent = (self.lease.left_s(clock) < surely_down_s(height_m)).then_some(AbortReason::LeaseOver);
        match stage {
            Stage::Arming(corridor) if own.armed && !self.command_state.holds() => Stage::TakeOff(corridor),
            Stage::Arming(_) if spent_s > AUTOPILOT_ANSWER_S => {
                self.give_up(Stage::StandDown, AbortReason::DidNotArm(self.settings.id))
            }
            Stage::Arming(_) | Stage::TakeOff(_)
                if own.on_ground && (self.is_held() || self.called_off().is_some()) =>
            {
                Stage::StandDown
            }
            Stage::Arming(_) => stage,
            // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
            _ if !own.armed => self.end(Some(AbortReason::Disarmed)),
            Stage::Cruise(_) if spent.is_some() => self.give_up(Stage::Land, AbortReason::LeaseOver),
            Stage::Cruise(cruise) => self.cruise(cruise, urgent, motion, moment),
            _ if urgent.or(spent).is_some() => {
                self.abort_reason = self.abort_reason.or(urgent).or(spent);
                Stage::Land
            }
            Stage::TakeOff(corridor) | Stage::Climb(corridor, _) if ascent == Ascent::Over => {
                Stage::Cruise(Cruise::new(&corridor, self.assignment.params.speed_mps, clock))
            }
            Stage::TakeOff(corridor) => match ascent {
                Ascent::Held(stop_m) => {
                    let ends = [stop_m, corridor.height_m].map(|height_m| corridor.from.extend(height_m));
                    Stage::Climb(corridor, LineProfile::new(ends, CLIMB_MPS, CLIMB_MPS2, clock))
                }
                Ascent::Stalled => self.give_up(Stage::Land, AbortReason::Lagging),
                Ascent::Rising | Ascent::Over => stage,
            },
            Stage::Climb(..) if self.battery.to_reserve_s() <= 0.0 => self.give_up(Stage::Land, AbortReason::Battery),
            Stage::Climb(corridor, mut glide) => {
                let top_m = glide.progress_m(corridor.from.extend(corridor.height_m));
                glide.advance(clock, &motion, if self.command_state.holds() { 0.0 } else { top_m });
                Stage::Climb(corridor, glide)
            }
            _ => stage,
        }
    }

    fn cruise(&mut self, mut cruise: Cruise, urgent: Option<AbortReason>, own: Motion, moment: TickContext) -> Stage {
        let TickContext { now, clock, .. } = moment;
        let (params, height_m) = (&self.assignment.params, own.position.z);
        let flight_s = params.cruise_s(cruise.left_m());
        let is_flat = self.battery.left_s() < flight_s + landing_s(height_m)
            || (self.command_state.holds() && self.battery.to_reserve_s() <= 0.0);
        let is_late = self.lease.left_s(clock) < flight_s + surely_down_s(height_m);
        let short = is_flat.then_some(AbortReason::Battery).or(is_late.then_some(AbortReason::LeaseOver));
        self.abort_reason = self.abort_reason.or(urgent).or(short);

        let cut_short = self.abort_reason.is_some();
        let held = self.command_state.holds() && !cut_short;
        let outlook =
            CruiseContext { now, clock, own, params, geometry: &self.geometry, peers: &self.peers, held, cut_short };
        let trouble = cruise.fly(&outlook);
        self.abort_reason = self.abort_reason.or(trouble);
        self.wait_reason = cruise.wait_reason;
        self.agreement.narrow(ReservedRoute::new(&cruise.corridor(), self.geometry.frame));
        if trouble == Some(AbortReason::Lagging) {
            Stage::EmergencyLanding { height_m }
        } else if (cruise.has_arrived(&own) && !held) || self.battery.left_s() < landing_s(height_m) / 2.0 {
            Stage::Land
        } else {
            Stage::Cruise(cruise)
        }
    }

    fn coming_down(&mut self, stage: Stage, moment: TickContext) -> Stage {
        let TickContext { spent_s, own, motion, .. } = moment;
        let descent = Descent::of(own, self.assignment.params.top_m(), spent_s);
        if own.mode.is_none() {
            self.abort_reason.get_or_insert(AbortReason::AutopilotLost);
            let height_m = if let Stage::EmergencyLanding { height_m } = stage { height_m } else { 0.0 };
            return if descent == Descent::Presumed { self.end(None) } else { Stage::EmergencyLanding { height_m } };
        }
        if descent == Descent::Sinking || (matches!(stage, Stage::StandDown) && spent_s < LINGER_S) {
            if let (Stage::Land, Some(motion), Some(route)) =
                (&stage, motion, self.agreement.reservation().state.route())
            {
                // The air above it is acked as it sinks.
                let left = route.corridor(self.geometry.frame);
                let height_m = left.height_m.min(motion.position.z.max(0.0) + LEVEL_M / 2.0);
                let here = motion.position.truncate();
                let column = Corridor { from: here, to: here, height_m, climbs: false };
                self.agreement.narrow(ReservedRoute::new(&column, self.geometry.frame));
            }
            return stage;
        }
        self.agreement.give_way(None);
        let leg = self.leg();
        let off_m = motion.map_or(f64::INFINITY, |motion| motion.position.distance(leg.goal.extend(0.0)));
        // GPS has wandered since the spot was chosen.
        let has_arrived = off_m <= leg.within_m + self.assignment.params.margin_m;
        match stage {
            Stage::StandDown if self.abort_reason.is_none() => Stage::waiting(),
            Stage::Land if descent == Descent::Fallen => self.end(Some(AbortReason::Disarmed)),
            Stage::Land if has_arrived && self.laden && self.hub_command == HubCommand::Carry => {
                Stage::Unloading { opened_at: None }
            }
            Stage::Land if has_arrived && self.assignment.order.is_none() => Stage::Over(Outcome::Finished),
            Stage::Land if has_arrived && !self.laden && self.abort_reason.is_none() => Stage::LOADING,
            _ => self.end(self.called_off().or(Some(AbortReason::WayBlocked))),
        }
    }

    fn intent(&self, moment: TickContext) -> Intent {
        let follow = |glide: &LineProfile| {
            let speed_mps = self.assignment.params.speed_mps;
            let setpoint = |own| Intent::Fly(position_control::follow(&own, glide.motions(), speed_mps, self.heading));
            moment.motion.map_or(Intent::Land, setpoint)
        };
        match &self.stage {
            Stage::Loading { opened_at: Some(opened_at) }
                if moment.clock >= *opened_at + self.settings.payload_wait_s =>
            {
                Intent::Grip(Grip::Close)
            }
            Stage::Loading { .. } | Stage::Unloading { .. } => Intent::Grip(Grip::Open),
            Stage::Waiting { .. } => Intent::Watch,
            Stage::Arming(_) => Intent::Arm,
            Stage::TakeOff(corridor) => Intent::TakeOff { height: Height::from_metres(corridor.height_m) },
            Stage::Climb(_, glide) | Stage::Cruise(Cruise { profile: glide, .. }) => follow(glide),
            Stage::EmergencyLanding { height_m }
                if *height_m > self.assignment.params.altitude_m + LEVEL_M
                    && moment.clock < self.since + EMERGENCY_WARNING_S =>
            {
                let still = DVec3::ZERO;
                Intent::Fly(Setpoint { velocity: still, acceleration: still, urgent: false, heading: self.heading })
            }
            Stage::StandDown | Stage::Land | Stage::EmergencyLanding { .. } => Intent::Land,
            Stage::Over(_) => Intent::Release,
        }
    }
}
