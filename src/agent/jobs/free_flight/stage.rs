//! The steps of a trip, and what makes a vehicle move on or give up.

use super::avoidance::ObstacleKind;
use super::cruise::{Cruise, CruiseAction, CruiseInput};
use super::{FreeFlightJob, prediction};
use crate::agent::lifecycle::{Ascent, Descent, LINGER_S, UNFIT_S, footing};
use crate::autopilot::{Intent, OwnState, Setpoint};
use crate::geometry::Motion;
use crate::height::Height;
use crate::protocol::{AbortReason, Contact, FreeFlightPhase, FreeFlightWait};
use crate::time::{FlightTime, Time};
use crate::timing::{AUTO_DISARM_S, AUTOPILOT_ANSWER_S, FREE_FLIGHT_START_TIMEOUT_S, TAKEOFF_CLAIM_S};

/// For room overhead, for its autopilot or for the operator, once its time has come.
const ON_PAD_S: f64 = 600.0;
/// So that the others hear that it is down.
const FAREWELL_S: f64 = 1.0;

#[derive(Clone, Copy)]
pub enum Stage {
    Ready,
    Waiting {
        fit: Option<Time>,
    },
    Arming,
    /// A take-off that was called off before it left the ground.
    StandDown,
    TakeOff,
    Cruise(Cruise, Setpoint),
    Land,
    EmergencyLanding,
    TakenOver,
    Down,
    Over,
}

impl Stage {
    pub fn phase(&self) -> FreeFlightPhase {
        match self {
            Self::Ready => FreeFlightPhase::ReadyToFly,
            Self::Waiting { .. } => FreeFlightPhase::Waiting,
            Self::Arming | Self::StandDown => FreeFlightPhase::Arming,
            Self::TakeOff => FreeFlightPhase::TakeOff,
            Self::Cruise(cruise, _) => cruise.phase(),
            Self::Land => FreeFlightPhase::Land,
            Self::EmergencyLanding => FreeFlightPhase::EmergencyLanding,
            Self::TakenOver => FreeFlightPhase::TakenOver,
            Self::Down | Self::Over => FreeFlightPhase::Down,
        }
    }
}

impl FreeFlightJob {
    pub(super) fn advance(&mut self, now: Time, own: &OwnState, motion: Option<Motion>, fit: bool) -> Intent {
        let before = std::mem::discriminant(&self.stage);
        self.wait_reason = None;
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        self.stage = self.next(now, own, motion, fit);
        if std::mem::discriminant(&self.stage) != before {
            self.since = now;
        }
        if self.stage.phase().is_final() {
            self.navigator.stand_aside();
        }
        match self.stage {
            Stage::Ready | Stage::Waiting { .. } | Stage::TakenOver => Intent::Watch,
            Stage::Arming => Intent::Arm,
            Stage::TakeOff => Intent::TakeOff { height: Height::from_metres(self.plan.altitude_m) },
            Stage::Cruise(_, setpoint) => Intent::Fly(setpoint),
            Stage::StandDown | Stage::Land | Stage::EmergencyLanding => Intent::Land,
            Stage::Down | Stage::Over => Intent::Release,
        }
    }

    pub(super) fn give_up(&mut self, stage: Stage, abort_reason: AbortReason) -> Stage {
        self.abort_reason.get_or_insert(abort_reason);
        stage
    }

    /// A reason to go no further.
    pub(super) fn called_off(&self) -> Option<AbortReason> {
        let is_flat = self.battery.to_reserve_s() <= 0.0;
        let is_out = self.quorum.contact == Contact::Lost && !self.alone;
        let told = self.command_state.ending().map(AbortReason::Commanded);
        is_flat.then_some(AbortReason::Battery).or(is_out.then_some(AbortReason::NoMajority)).or(told)
    }

    fn next(&mut self, now: Time, own: &OwnState, motion: Option<Motion>, fit: bool) -> Stage {
        let (spent_s, clock) = (now.since(self.since), self.clock.read(now));
        match (self.stage, own.taken_over) {
            // Whoever arms it now is a pilot, and the others must keep clear.
            (Stage::Down, _) if own.armed && own.mode.is_some() => Stage::TakenOver,
            (Stage::Down, _) if spent_s > FAREWELL_S && self.quorum.are_all_done(clock) => Stage::Over,
            (Stage::TakenOver, _) if !own.armed => Stage::Down,
            (Stage::Down | Stage::Over | Stage::TakenOver, _) => self.stage,
            (_, Some(mode)) => self.give_up(Stage::TakenOver, AbortReason::TakenOver(mode)),
            (Stage::Ready | Stage::Waiting { .. }, _) if own.armed => {
                self.give_up(Stage::TakenOver, own.mode.map_or(AbortReason::AutopilotLost, AbortReason::TakenOver))
            }
            (Stage::Ready, _) if self.started.is_some() => Stage::Waiting { fit: None },
            (Stage::Ready, _) if spent_s > FREE_FLIGHT_START_TIMEOUT_S => {
                self.give_up(Stage::Over, AbortReason::NeverStarted)
            }
            (Stage::Ready, _) => Stage::Ready,
            (Stage::Waiting { fit: since }, _) => self.wait(now, since.filter(|_| !fit).unwrap_or(now)),
            (Stage::StandDown, _) if !own.armed && spent_s > LINGER_S => Stage::Waiting { fit: None },
            (Stage::StandDown | Stage::Land | Stage::EmergencyLanding, _) => {
                match Descent::of(own, self.plan.altitude_m, spent_s) {
                    Descent::Presumed => self.give_up(Stage::Down, AbortReason::AutopilotLost),
                    Descent::Landed if !matches!(self.stage, Stage::StandDown) => Stage::Down,
                    Descent::Fallen if !matches!(self.stage, Stage::StandDown) => {
                        self.give_up(Stage::Down, AbortReason::Disarmed)
                    }
                    _ => self.stage,
                }
            }
            _ => match footing(own, motion) {
                Ok(motion) => self.under_way(now, own, motion),
                Err(lost) => self.give_up(Stage::EmergencyLanding, lost),
            },
        }
    }

    fn wait(&mut self, now: Time, fit: Time) -> Stage {
        let clock = self.clock.read(now);
        let late_s = clock - self.started.unwrap_or_default().time() - self.plan.departure_s(self.me);
        let abort_reason = (self.abort_reason.or(self.called_off()))
            .or((now.since(fit) > UNFIT_S).then_some(AbortReason::NotReady))
            .or((late_s.min(now.since(self.since)) > ON_PAD_S).then_some(AbortReason::WayBlocked));
        if let Some(abort_reason) = abort_reason {
            return self.give_up(Stage::Down, abort_reason);
        }
        self.wait_reason = if late_s < 0.0 { Some(FreeFlightWait::Time) } else { self.overhead(clock, false) };
        let may_go = self.wait_reason.is_none() && fit == now && !self.command_state.holds();
        if may_go { Stage::Arming } else { Stage::Waiting { fit: Some(fit) } }
    }

    /// What keeps it from climbing. Once it has `claimed` the air, others give way, but for an earlier claim.
    fn overhead(&self, clock: FlightTime, claimed: bool) -> Option<FreeFlightWait> {
        if !(self.alone || self.quorum.may_steer(clock)) {
            return Some(FreeFlightWait::LinkLoss);
        }
        let (pad, keep_m) = ((self.position, self.position), self.plan.keep_m);
        let seen = prediction::obstacles(self.quorum.peers(), clock, &self.plan, self.alone);
        let mut over = seen.iter().filter(|seen| {
            let room_m = if seen.obstacle.kind == ObstacleKind::Steering && !claimed { keep_m + 1.0 } else { keep_m };
            let is_near = seen.obstacle.reach.gap_m(pad) < room_m;
            match seen.phase {
                FreeFlightPhase::ReadyToFly | FreeFlightPhase::Waiting if seen.top_m == 0.0 => false,
                FreeFlightPhase::Arming if claimed => is_near && seen.rank < self.me,
                _ => is_near && seen.top_m > 0.0,
            }
        });
        over.next().map(|seen| if seen.settles { FreeFlightWait::Blocked } else { FreeFlightWait::Traffic })
    }

    fn start_cruise(&self, height_m: f64, clock: FlightTime) -> Stage {
        let cruise = Cruise::new(height_m, clock);
        Stage::Cruise(cruise, cruise.setpoint(&self.navigator))
    }

    /// Runs one tick of level flight, and takes over what it decides.
    fn cruise(&mut self, mut cruise: Cruise, now: Time, own: &OwnState, motion: Motion) -> Stage {
        let input = CruiseInput {
            now,
            clock: self.clock.read(now),
            me: self.me,
            plan: &self.plan,
            quorum: &self.quorum,
            fence: &self.near.fence,
            safeguards: self.settings.safeguards,
            motion,
            fix_at: own.fix.map(|fix| fix.at),
            to_reserve_s: self.battery.to_reserve_s(),
            hold_commanded: self.command_state.holds(),
            alone: self.alone,
            called_off: self.called_off(),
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

    /// From arming until it is over its spot.
    fn under_way(&mut self, now: Time, own: &OwnState, motion: Motion) -> Stage {
        let (spent_s, clock) = (now.since(self.since), self.clock.read(now));
        let (called_off, altitude_m) = (self.called_off(), self.plan.altitude_m);
        match self.stage {
            Stage::Arming if called_off.is_some() || self.command_state.holds() => Stage::StandDown,
            Stage::Arming if own.armed && spent_s > TAKEOFF_CLAIM_S && self.overhead(clock, true).is_none() => {
                Stage::TakeOff
            }
            // ArduCopter would disarm by itself.
            Stage::Arming if own.armed && spent_s > AUTO_DISARM_S / 2.0 => Stage::StandDown,
            Stage::Arming if spent_s > AUTOPILOT_ANSWER_S => {
                self.give_up(Stage::StandDown, AbortReason::DidNotArm(self.settings.id))
            }
            Stage::Arming => Stage::Arming,
            // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
            _ if !own.armed => self.give_up(Stage::Down, AbortReason::Disarmed),
            Stage::Cruise(cruise, _) => self.cruise(cruise, now, own, motion),
            _ if called_off.is_some() => {
                self.abort_reason = self.abort_reason.or(called_off);
                Stage::Land
            }
            _ => match Ascent::of(&motion, altitude_m, self.command_state.holds(), spent_s) {
                Ascent::Rising => Stage::TakeOff,
                Ascent::Over => self.start_cruise(altitude_m, clock),
                Ascent::Held(stop_m) => self.start_cruise(stop_m, clock),
                Ascent::Stalled => self.give_up(Stage::Land, AbortReason::Lagging),
            },
        }
    }
}
