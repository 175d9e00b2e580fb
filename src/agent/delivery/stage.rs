//! The steps of an errand, and what makes a vehicle move on or give up.

use super::Courier;
use super::cruise::{Cruise, Outlook};
use super::glide::Glide;
use super::routing::Leg;
use super::sky::LEVEL_M;
use super::turn::{Turn, View};
use crate::agent::flying::{ANSWER_S, Ascent, Descent, LINGER_S, UNFIT_S, footing};
use crate::agent::tracking;
use crate::autopilot::{Grip, Intent, OwnState, Setpoint};
use crate::space::{CLIMB_MPS, Corridor, DVec3, Motion, landing_s, surely_down_s};
use crate::time::Time;
use crate::wire::{Action, Doing, Hindrance, Outcome, Route, Setback, Word};

/// Without GPS it holds its height this long, so that those below can stop or pass. Its autopilot reckons on for 8 s.
const WARNING_S: f64 = 5.0;
/// Under ArduCopter's default WPNAV_ACCEL_Z.
const CLIMB_MPS2: f64 = 0.8;

#[derive(Clone, Debug)]
pub enum Stage {
    /// Opens for the parcel, waits for it, and takes hold.
    Loading {
        opened_s: Option<f64>,
    },
    Waiting {
        turn: Turn,
        fit_s: Option<f64>,
    },
    Arming(Corridor),
    TakeOff(Corridor),
    /// A take-off that the operator has held, which the daemon steers from then on.
    Climb(Corridor, Glide),
    Cruise(Cruise),
    /// A take-off that was called off before it left the ground.
    StandDown,
    Land,
    Sinking {
        height_m: f64,
    },
    Unloading {
        opened_s: Option<f64>,
    },
    Over(Outcome),
}

impl Stage {
    pub const LOADING: Self = Self::Loading { opened_s: None };

    pub fn waiting() -> Self {
        Self::Waiting { turn: Turn::default(), fit_s: None }
    }

    pub fn doing(&self) -> Doing {
        match self {
            Self::Loading { .. } => Doing::Loading,
            Self::Waiting { .. } => Doing::Waiting,
            Self::Arming(_) | Self::StandDown => Doing::Arming,
            Self::TakeOff(_) | Self::Climb(..) => Doing::TakeOff,
            Self::Cruise(_) => Doing::Cruise,
            Self::Land | Self::Over(_) => Doing::Land,
            Self::Sinking { .. } => Doing::Sinking,
            Self::Unloading { .. } => Doing::Unloading,
        }
    }
}

/// What is known at one tick.
#[derive(Clone, Copy)]
struct Moment<'a> {
    now: Time,
    clock_s: f64,
    /// In the present stage.
    spent_s: f64,
    own: &'a OwnState,
    motion: Option<Motion>,
    fit: bool,
}

impl Courier {
    pub(super) fn advance(&mut self, now: Time, own: &OwnState, fit: bool) -> Intent {
        let (clock_s, frame) = (now.since(self.zero), self.geometry.frame);
        let motion = own.fix.map(|fix| tracking::motion_now(now, &fix, frame));
        let moment = Moment { now, clock_s, spent_s: clock_s - self.since_s, own, motion, fit };
        let stage = std::mem::replace(&mut self.stage, Stage::Land);
        let before = std::mem::discriminant(&stage);
        let has_landed = matches!(stage, Stage::Land | Stage::StandDown);
        self.hindrance = None;
        self.stage = match stage {
            Stage::Over(_) => stage,
            _ if own.taken_over.is_some() => self.end(own.taken_over.map(Setback::TakenOver)),
            Stage::Loading { .. } | Stage::Waiting { .. } | Stage::Unloading { .. } => {
                self.on_the_ground(stage, moment)
            }
            Stage::StandDown | Stage::Land | Stage::Sinking { .. } => self.coming_down(stage, moment),
            _ => self.under_way(stage, moment),
        };
        if std::mem::discriminant(&self.stage) != before {
            self.since_s = clock_s;
            if has_landed && !own.armed {
                // The next leg is a new flight to the autopilot.
                return Intent::Release;
            }
        }
        self.intent(moment)
    }

    fn end(&mut self, setback: Option<Setback>) -> Stage {
        self.setback = self.setback.or(setback);
        Stage::Over(self.setback.map_or(Outcome::Finished, Outcome::GaveUp))
    }

    fn give_up(&mut self, stage: Stage, setback: Setback) -> Stage {
        self.setback.get_or_insert(setback);
        stage
    }

    fn leg(&self) -> Leg {
        let (frame, target) = (self.geometry.frame, self.errand.target);
        match self.errand.pickup.filter(|_| !self.laden) {
            Some((at, within_m)) => Leg { goal: frame.to_local(at), within_m, onward: Some(frame.to_local(target)) },
            None => Leg { goal: frame.to_local(target), within_m: self.errand.terms.aim_m(), onward: None },
        }
    }

    /// A reason to start no leg.
    fn called_off(&self) -> Option<Setback> {
        let word = match self.word {
            Word::Carry => None,
            Word::Recall => Some(Setback::Recalled),
            Word::Kill => Some(Setback::Killed),
        };
        self.directive.ending().map(Setback::Told).or(word)
    }

    fn is_held(&self) -> bool {
        self.directive.holds() || self.paused
    }

    fn on_the_ground(&mut self, stage: Stage, moment: Moment) -> Stage {
        let Moment { clock_s, spent_s, own, .. } = moment;
        let wait_s = self.settings.payload_wait_s;
        let opened = |opened_s: Option<f64>| opened_s.or((own.grip == Some(Grip::Release)).then_some(clock_s));
        match stage {
            _ if own.armed => self.end(Some(own.mode.map_or(Setback::AutopilotLost, Setback::TakenOver))),
            Stage::Unloading { opened_s: Some(opened_s) } if clock_s >= opened_s + wait_s => {
                Stage::Over(Outcome::Finished)
            }
            Stage::Unloading { opened_s: None } if spent_s > ANSWER_S => self.end(Some(Setback::Payload)),
            Stage::Unloading { opened_s } => Stage::Unloading { opened_s: opened(opened_s) },
            _ if self.called_off().is_some() => self.end(self.called_off()),
            _ if self.lease.left_s(clock_s) <= 0.0 => self.end(Some(Setback::LeaseOver)),
            Stage::Loading { .. } if own.grip == Some(Grip::Hold) => {
                self.laden = true;
                Stage::waiting()
            }
            Stage::Loading { .. } if spent_s > wait_s + ANSWER_S => self.end(Some(Setback::Payload)),
            Stage::Loading { opened_s } => Stage::Loading { opened_s: opened(opened_s) },
            Stage::Waiting { turn, fit_s } => self.wait(turn, fit_s.filter(|_| !moment.fit).unwrap_or(clock_s), moment),
            _ => stage,
        }
    }

    fn wait(&mut self, mut turn: Turn, fit_s: f64, moment: Moment) -> Stage {
        let Moment { now, clock_s, own, motion, fit, .. } = moment;
        if own.battery_pct.is_some_and(|pct| f64::from(pct) <= self.settings.reserve_pct) {
            return self.end(Some(Setback::Battery));
        }
        if clock_s - fit_s > UNFIT_S {
            return self.end(Some(Setback::NotReady));
        }
        let (errand, geometry, leg) = (&self.errand, &self.geometry, self.leg());
        let taken = match motion.filter(|_| fit).map(|motion| motion.position.truncate()) {
            Some(here) if errand.gap_m(geometry.frame, (here, here)) > errand.terms.margin_m / 2.0 => {
                return self.end(Some(Setback::Moved));
            }
            Some(here) if !self.is_held() => {
                let heard = self.zero.after(self.lease.heard_s() + 0.001);

                turn.take(&mut self.agreement, &View { now, errand, geometry, sky: &self.sky, here, leg, heard })
            }
            here => {
                self.agreement.give_way(None);
                Err(Some(if here.is_some() { Hindrance::Held } else { Hindrance::NotReady }))
            }
        };
        match taken {
            Ok(route) => {
                let corridor = route.corridor(self.geometry.frame);
                self.heading = (corridor.to - corridor.from).try_normalize().unwrap_or(self.heading);
                Stage::Arming(corridor)
            }
            // Another can fetch the parcel from beside it.
            Err(Some(Hindrance::Crowded(_))) if moment.spent_s > self.errand.lease_s() => {
                self.end(Some(Setback::WayBlocked))
            }
            Err(hindrance) => {
                self.hindrance = hindrance;
                Stage::Waiting { turn, fit_s: Some(fit_s) }
            }
        }
    }

    /// From arming until it is over its spot.
    fn under_way(&mut self, stage: Stage, moment: Moment) -> Stage {
        let Moment { clock_s, spent_s, own, .. } = moment;
        let motion = match footing(own, moment.motion) {
            Ok(motion) => motion,
            Err(lost) => {
                let height_m = if let Stage::Cruise(cruise) = &stage { cruise.corridor().height_m } else { 0.0 };
                return self.give_up(Stage::Sinking { height_m }, lost);
            }
        };
        let ascent = |corridor: &Corridor| Ascent::of(&motion, corridor.height_m, self.directive.holds(), spent_s);
        let ascent = if let Stage::TakeOff(way) | Stage::Climb(way, _) = &stage { ascent(way) } else { Ascent::Over };
        let height_m = motion.position.z;
        let urgent = self.called_off().filter(|why| matches!(why, Setback::Killed | Setback::Told(Action::Land)));
        let spent = (self.lease.left_s(clock_s) < surely_down_s(height_m)).then_some(Setback::LeaseOver);
        match stage {
            Stage::Arming(corridor) if own.armed && !self.directive.holds() => Stage::TakeOff(corridor),
            Stage::Arming(_) if spent_s > ANSWER_S => {
                self.give_up(Stage::StandDown, Setback::DidNotArm(self.settings.id))
            }
            Stage::Arming(_) | Stage::TakeOff(_)
                if own.on_ground && (self.is_held() || self.called_off().is_some()) =>
            {
                Stage::StandDown
            }
            Stage::Arming(_) => stage,
            // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
            _ if !own.armed => self.end(Some(Setback::Disarmed)),
            Stage::Cruise(_) if spent.is_some() => self.give_up(Stage::Land, Setback::LeaseOver),
            Stage::Cruise(cruise) => self.cruise(cruise, urgent, motion, moment),
            _ if urgent.or(spent).is_some() => {
                self.setback = self.setback.or(urgent).or(spent);
                Stage::Land
            }
            Stage::TakeOff(corridor) | Stage::Climb(corridor, _) if ascent == Ascent::Over => {
                Stage::Cruise(Cruise::new(&corridor, self.errand.terms.speed_mps, clock_s))
            }
            Stage::TakeOff(corridor) => match ascent {
                Ascent::Held(stop_m) => {
                    let ends = [stop_m, corridor.height_m].map(|height_m| corridor.from.extend(height_m));
                    Stage::Climb(corridor, Glide::new(ends, CLIMB_MPS, CLIMB_MPS2, clock_s))
                }
                Ascent::Stalled => self.give_up(Stage::Land, Setback::Lagging),
                Ascent::Rising | Ascent::Over => stage,
            },
            Stage::Climb(..) if self.battery.to_reserve_s() <= 0.0 => self.give_up(Stage::Land, Setback::Battery),
            Stage::Climb(corridor, mut glide) => {
                let top_m = glide.progress_m(corridor.from.extend(corridor.height_m));
                glide.advance(clock_s, &motion, if self.directive.holds() { 0.0 } else { top_m });
                Stage::Climb(corridor, glide)
            }
            _ => stage,
        }
    }

    fn cruise(&mut self, mut cruise: Cruise, urgent: Option<Setback>, own: Motion, moment: Moment) -> Stage {
        let Moment { now, clock_s, .. } = moment;
        let (terms, height_m) = (&self.errand.terms, own.position.z);
        let flight_s = terms.cruise_s(cruise.left_m());
        let is_flat = self.battery.left_s() < flight_s + landing_s(height_m)
            || (self.directive.holds() && self.battery.to_reserve_s() <= 0.0);
        let is_late = self.lease.left_s(clock_s) < flight_s + surely_down_s(height_m);
        let short = is_flat.then_some(Setback::Battery).or(is_late.then_some(Setback::LeaseOver));
        self.setback = self.setback.or(urgent).or(short);

        let cut_short = self.setback.is_some();
        let held = self.directive.holds() && !cut_short;
        let outlook = Outlook { now, clock_s, own, terms, geometry: &self.geometry, sky: &self.sky, held, cut_short };
        let trouble = cruise.fly(&outlook);
        self.setback = self.setback.or(trouble);
        self.hindrance = cruise.hindrance;
        self.agreement.narrow(Route::new(&cruise.corridor(), self.geometry.frame));
        if trouble == Some(Setback::Lagging) {
            Stage::Sinking { height_m }
        } else if (cruise.has_arrived(&own) && !held) || self.battery.left_s() < landing_s(height_m) / 2.0 {
            Stage::Land
        } else {
            Stage::Cruise(cruise)
        }
    }

    fn coming_down(&mut self, stage: Stage, moment: Moment) -> Stage {
        let Moment { spent_s, own, motion, .. } = moment;
        let descent = Descent::of(own, self.errand.terms.top_m(), spent_s);
        if own.mode.is_none() {
            self.setback.get_or_insert(Setback::AutopilotLost);
            let height_m = if let Stage::Sinking { height_m } = stage { height_m } else { 0.0 };
            return if descent == Descent::Presumed { self.end(None) } else { Stage::Sinking { height_m } };
        }
        if descent == Descent::Sinking || (matches!(stage, Stage::StandDown) && spent_s < LINGER_S) {
            if let (Stage::Land, Some(motion), Some(route)) = (&stage, motion, self.agreement.bid().stance.route()) {
                // The air above it is acked as it sinks.
                let left = route.corridor(self.geometry.frame);
                let height_m = left.height_m.min(motion.position.z.max(0.0) + LEVEL_M / 2.0);
                let here = motion.position.truncate();
                let column = Corridor { from: here, to: here, height_m, climbs: false };
                self.agreement.narrow(Route::new(&column, self.geometry.frame));
            }
            return stage;
        }
        self.agreement.give_way(None);
        let leg = self.leg();
        let off_m = motion.map_or(f64::INFINITY, |motion| motion.position.distance(leg.goal.extend(0.0)));
        // GPS has wandered since the spot was chosen.
        let has_arrived = off_m <= leg.within_m + self.errand.terms.margin_m;
        match stage {
            Stage::StandDown if self.setback.is_none() => Stage::waiting(),
            Stage::Land if descent == Descent::Fallen => self.end(Some(Setback::Disarmed)),
            Stage::Land if has_arrived && self.laden && self.word == Word::Carry => Stage::Unloading { opened_s: None },
            Stage::Land if has_arrived && self.errand.order.is_none() => Stage::Over(Outcome::Finished),
            Stage::Land if has_arrived && !self.laden && self.setback.is_none() => Stage::LOADING,
            _ => self.end(self.called_off().or(Some(Setback::WayBlocked))),
        }
    }

    fn intent(&self, moment: Moment) -> Intent {
        let follow = |glide: &Glide| {
            let speed_mps = self.errand.terms.speed_mps;
            let setpoint = |own| Intent::Fly(tracking::follow(&own, glide.motions(), speed_mps, self.heading));
            moment.motion.map_or(Intent::Land, setpoint)
        };
        match &self.stage {
            Stage::Loading { opened_s: Some(opened_s) }
                if moment.clock_s >= opened_s + self.settings.payload_wait_s =>
            {
                Intent::Grip(Grip::Hold)
            }
            Stage::Loading { .. } | Stage::Unloading { .. } => Intent::Grip(Grip::Release),
            Stage::Waiting { .. } => Intent::Watch,
            Stage::Arming(_) => Intent::Arm,
            Stage::TakeOff(corridor) => Intent::TakeOff { height_m: corridor.height_m },
            Stage::Climb(_, glide) | Stage::Cruise(Cruise { glide, .. }) => follow(glide),
            Stage::Sinking { height_m }
                if *height_m > self.errand.terms.altitude_m + LEVEL_M && moment.clock_s < self.since_s + WARNING_S =>
            {
                let still = DVec3::ZERO;
                Intent::Fly(Setpoint { velocity: still, acceleration: still, urgent: false, heading: self.heading })
            }
            Stage::StandDown | Stage::Land | Stage::Sinking { .. } => Intent::Land,
            Stage::Over(_) => Intent::Release,
        }
    }
}
