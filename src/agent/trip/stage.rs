//! The steps of a trip, and what makes a vehicle move on or give up.

use super::{Cruise, Trip};
use crate::agent::flying::{ANSWER_S, Ascent, Descent, LINGER_S, UNFIT_S, footing};
use crate::agent::guard::Manner;
use crate::autopilot::{Intent, OwnState};
use crate::space::Motion;
use crate::time::Time;
use crate::wire::{Contact, Delay, Setback, TripPhase};

/// For the word to start, after the last piece of the plan.
const READY_S: f64 = 30.0;
/// For room overhead, for its autopilot or for the operator, once its time has come.
const ON_PAD_S: f64 = 600.0;
/// How long the air over its pad is claimed before it climbs, so that two claims are heard by each other.
const CLAIM_S: f64 = 0.6;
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
    Cruise(Cruise),
    Land,
    Sinking,
    Released,
    Down,
    Over,
}

impl Stage {
    pub fn phase(&self) -> TripPhase {
        match self {
            Self::Ready => TripPhase::ReadyToFly,
            Self::Waiting { .. } => TripPhase::Waiting,
            Self::Arming | Self::StandDown => TripPhase::Arming,
            Self::TakeOff => TripPhase::TakeOff,
            Self::Cruise(cruise) => cruise.phase,
            Self::Land => TripPhase::Land,
            Self::Sinking => TripPhase::Sinking,
            Self::Released => TripPhase::Released,
            Self::Down | Self::Over => TripPhase::Down,
        }
    }
}

impl Trip {
    pub(super) fn advance(&mut self, now: Time, own: &OwnState, motion: Option<Motion>, fit: bool) -> Intent {
        let before = std::mem::discriminant(&self.stage);
        self.delay = None;
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        self.stage = self.next(now, own, motion, fit);
        if std::mem::discriminant(&self.stage) != before {
            self.since = now;
        }
        if self.stage.phase().is_final() {
            self.navigator.stand_aside();
        }
        match self.stage {
            Stage::Ready | Stage::Waiting { .. } | Stage::Released => Intent::Watch,
            Stage::Arming => Intent::Arm,
            Stage::TakeOff => Intent::TakeOff { height_m: self.plan.altitude_m },
            Stage::Cruise(cruise) => Intent::Fly(cruise.setpoint(self.heading())),
            Stage::StandDown | Stage::Land | Stage::Sinking => Intent::Land,
            Stage::Down | Stage::Over => Intent::Release,
        }
    }

    pub(super) fn give_up(&mut self, stage: Stage, setback: Setback) -> Stage {
        self.setback.get_or_insert(setback);
        stage
    }

    /// A reason to go no further.
    pub(super) fn called_off(&self) -> Option<Setback> {
        let is_flat = self.battery.to_reserve_s() <= 0.0;
        let is_out = self.company.contact == Contact::Out && !self.alone;
        let told = self.directive.ending().map(Setback::Told);
        is_flat.then_some(Setback::Battery).or(is_out.then_some(Setback::NoMajority)).or(told)
    }

    fn next(&mut self, now: Time, own: &OwnState, motion: Option<Motion>, fit: bool) -> Stage {
        let (spent_s, clock_s) = (now.since(self.since), self.clock.read_s(now));
        match (self.stage, own.taken_over) {
            // Whoever arms it now is a pilot, and the others must keep clear.
            (Stage::Down, _) if own.armed && own.mode.is_some() => Stage::Released,
            (Stage::Down, _) if spent_s > FAREWELL_S && self.company.are_all_done(clock_s) => Stage::Over,
            (Stage::Released, _) if !own.armed => Stage::Down,
            (Stage::Down | Stage::Over | Stage::Released, _) => self.stage,
            (_, Some(mode)) => self.give_up(Stage::Released, Setback::TakenOver(mode)),
            (Stage::Ready | Stage::Waiting { .. }, _) if own.armed => {
                self.give_up(Stage::Released, own.mode.map_or(Setback::AutopilotLost, Setback::TakenOver))
            }
            (Stage::Ready, _) if self.started.is_some() => Stage::Waiting { fit: None },
            (Stage::Ready, _) if spent_s > READY_S => self.give_up(Stage::Over, Setback::NeverStarted),
            (Stage::Ready, _) => Stage::Ready,
            (Stage::Waiting { fit: since }, _) => self.wait(now, since.filter(|_| !fit).unwrap_or(now)),
            (Stage::StandDown, _) if !own.armed && spent_s > LINGER_S => Stage::Waiting { fit: None },
            (Stage::StandDown | Stage::Land | Stage::Sinking, _) => {
                match Descent::of(own, self.plan.altitude_m, spent_s) {
                    Descent::Presumed => self.give_up(Stage::Down, Setback::AutopilotLost),
                    Descent::Landed if !matches!(self.stage, Stage::StandDown) => Stage::Down,
                    Descent::Fallen if !matches!(self.stage, Stage::StandDown) => {
                        self.give_up(Stage::Down, Setback::Disarmed)
                    }
                    _ => self.stage,
                }
            }
            _ => match footing(own, motion) {
                Ok(motion) => self.under_way(now, own, motion),
                Err(lost) => self.give_up(Stage::Sinking, lost),
            },
        }
    }

    fn wait(&mut self, now: Time, fit: Time) -> Stage {
        let clock_s = self.clock.read_s(now);
        let late_s = clock_s - self.started.unwrap_or_default().secs() - self.plan.departure_s(self.me);
        let setback = (self.setback.or(self.called_off()))
            .or((now.since(fit) > UNFIT_S).then_some(Setback::NotReady))
            .or((late_s.min(now.since(self.since)) > ON_PAD_S).then_some(Setback::WayBlocked));
        if let Some(setback) = setback {
            return self.give_up(Stage::Down, setback);
        }
        self.delay = if late_s < 0.0 { Some(Delay::Time) } else { self.overhead(clock_s, false) };
        let may_go = self.delay.is_none() && fit == now && !self.directive.holds();
        if may_go { Stage::Arming } else { Stage::Waiting { fit: Some(fit) } }
    }

    /// What keeps it from climbing. Once it has `claimed` the air, others give way, but for an earlier claim.
    fn overhead(&self, clock_s: f64, claimed: bool) -> Option<Delay> {
        if !(self.alone || self.company.may_steer(clock_s)) {
            return Some(Delay::OutOfTouch);
        }
        let (pad, keep_m) = ((self.position, self.position), self.plan.keep_m);
        let seen = self.company.seen(clock_s, &self.plan, self.alone);
        let mut over = seen.iter().filter(|seen| {
            let room_m = if seen.other.manner == Manner::Steering && !claimed { keep_m + 1.0 } else { keep_m };
            let is_near = seen.other.reach.gap_m(pad) < room_m;
            match seen.phase {
                TripPhase::ReadyToFly | TripPhase::Waiting if seen.top_m == 0.0 => false,
                TripPhase::Arming if claimed => is_near && seen.rank < self.me,
                _ => is_near && seen.top_m > 0.0,
            }
        });
        over.next().map(|seen| if seen.settles { Delay::Blocked } else { Delay::Traffic })
    }

    /// From arming until it is over its spot.
    fn under_way(&mut self, now: Time, own: &OwnState, motion: Motion) -> Stage {
        let (spent_s, clock_s) = (now.since(self.since), self.clock.read_s(now));
        let (called_off, altitude_m) = (self.called_off(), self.plan.altitude_m);
        match self.stage {
            Stage::Arming if called_off.is_some() || self.directive.holds() => Stage::StandDown,
            Stage::Arming if own.armed && spent_s > CLAIM_S && self.overhead(clock_s, true).is_none() => Stage::TakeOff,
            // ArduCopter would disarm by itself.
            Stage::Arming if own.armed && spent_s > ANSWER_S / 2.0 => Stage::StandDown,
            Stage::Arming if spent_s > ANSWER_S => self.give_up(Stage::StandDown, Setback::DidNotArm(self.settings.id)),
            Stage::Arming => Stage::Arming,
            // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
            _ if !own.armed => self.give_up(Stage::Down, Setback::Disarmed),
            Stage::Cruise(cruise) => self.cruise(cruise, now, own, motion),
            _ if called_off.is_some() => {
                self.setback = self.setback.or(called_off);
                Stage::Land
            }
            _ => match Ascent::of(&motion, altitude_m, self.directive.holds(), spent_s) {
                Ascent::Rising => Stage::TakeOff,
                Ascent::Over => Stage::Cruise(Cruise::new(altitude_m, clock_s)),
                Ascent::Held(stop_m) => Stage::Cruise(Cruise::new(stop_m, clock_s)),
                Ascent::Stalled => self.give_up(Stage::Land, Setback::Lagging),
            },
        }
    }
}
