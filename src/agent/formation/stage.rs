//! What this vehicle itself is doing in the flight, and what makes it move on or give up.

use super::PATIENCE_S;
use super::crew::Crew;
use super::homing::{Homing, Leaving, Parting};
use super::landing::{self, Landing};
use super::master::LAG_M;
use super::sky::Sky;
use crate::agent::TICK_S;
use crate::agent::battery::Battery;
use crate::agent::directive::Directive;
use crate::agent::event::Event;
use crate::agent::flying::{Ascent, Descent, LINGER_S, end_of_climb_m};
use crate::agent::tracking::{self, Hop};
use crate::autopilot::{Intent, OwnState};
use crate::space::{Motion, SKEW_S};
use crate::vehicle::BATTERY_SPARE;
use crate::wire::{Action, Flight, Orders, Outcome, Phase, Ranks, Setback, Step};

/// The paper's distance for having reached a waypoint.
const ARRIVAL_M: f64 = 1.0;
/// A route may pass through a stop's place long before it stops there.
const ARRIVAL_S: f64 = 2.0;
/// How long it may be so far from its place that the formation has stopped for it.
const LAGGING_S: f64 = 10.0;

/// All that a vehicle knows at one tick.
pub struct Situation<'a> {
    pub flight: &'a Flight,
    pub rank: usize,
    pub clock_s: f64,
    pub own: &'a OwnState,
    pub motion: Option<Motion>,
    pub battery: &'a Battery,
    pub crew: &'a Crew,
    pub sky: &'a Sky,
    pub directive: &'a Directive,
    /// The last agreed list of the dropped that did not have this vehicle on it.
    pub agreed_before: Ranks,
}

#[derive(Clone, Debug)]
pub enum Stage {
    ReadyToFly,
    Arming {
        armed: bool,
    },
    TakeOff,
    /// A take-off that the operator has held, which the daemon steers from then on.
    Climb {
        hop: Hop,
        held: bool,
    },
    Aloft {
        reached: u16,
        error_m: f64,
        in_place_s: f64,
    },
    Leaving(Leaving),
    GoingHome(Homing, Setback),
    Land {
        landing: Landing,
        since_s: f64,
        outcome: Outcome,
    },
    Released {
        since_s: f64,
        outcome: Outcome,
    },
    Over(Outcome),
}

impl Stage {
    pub fn next(self, now: &Situation, events: &mut Vec<Event>) -> Self {
        let Situation { own, clock_s, .. } = *now;
        let land = |landing, outcome| Self::Land { landing, since_s: clock_s, outcome };
        let breakdown = self.breakdown(now);
        let outcome = self.outcome().or(breakdown.map(Outcome::GaveUp)).unwrap_or(Outcome::Finished);
        match self {
            Self::Over(_) => self,
            Self::Land { since_s, outcome, .. } | Self::Released { since_s, outcome } if is_down(now, since_s) => {
                Self::Over(outcome)
            }
            Self::Released { .. } => self,
            _ if own.taken_over.is_some() => Self::Released { since_s: clock_s, outcome },
            Self::Land { landing, since_s, outcome } => Self::Land { landing: landing.next(now), since_s, outcome },
            _ if now.crew.orders.is_none() => self,
            _ if breakdown.is_some() => land(Landing::Down, outcome),
            Self::Leaving(ref leaving) => match leaving.part(now) {
                None => self,
                Some(Parting::Home(homing)) => Self::GoingHome(homing, leaving.setback),
                Some(Parting::Here(landing, why)) => {
                    events.push(Event::LandingHere(why));
                    land(landing, Outcome::GaveUp(leaving.setback))
                }
            },
            Self::GoingHome(homing, setback) => match homing.next(now) {
                Parting::Home(homing) => Self::GoingHome(homing, setback),
                Parting::Here(landing, why) => {
                    events.push(Event::LandingHere(why));
                    land(landing, Outcome::GaveUp(setback))
                }
            },
            _ => match now.crew.orders.zip(now.motion) {
                Some((orders, motion)) => self.follow(now, &orders, &motion),
                None => self,
            },
        }
    }

    /// What leaves it no way to steer.
    fn breakdown(&self, now: &Situation) -> Option<Setback> {
        // Arming again would overrule whoever disarmed it. An autopilot that restarts disarms too.
        let was_armed = !matches!(self, Self::ReadyToFly | Self::Arming { armed: false });
        if now.own.mode.is_none() {
            Some(Setback::AutopilotLost)
        } else if was_armed && !now.own.armed {
            Some(Setback::Disarmed)
        } else {
            now.own.taken_over.map(Setback::TakenOver).or(now.motion.is_none().then_some(Setback::PositionLost))
        }
    }

    fn follow(self, now: &Situation, orders: &Orders, motion: &Motion) -> Self {
        let Situation { flight, rank, own, clock_s, .. } = *now;
        let land = |landing, outcome| Self::Land { landing, since_s: clock_s, outcome };
        let place = flight.reference(rank, orders, clock_s).position;
        if let Some(setback) = self.reason_to_leave(now, orders) {
            let at_the_end =
                flight.progress_of(orders.step, clock_s).is_some_and(|at_s| at_s >= flight.dance.duration_s());
            return match self {
                Self::Aloft { .. } if at_the_end && setback != Setback::Told(Action::Rtl) => {
                    land(Landing::at(place, now), Outcome::Finished)
                }
                Self::Aloft { .. } => Self::Leaving(Leaving::new(setback, *orders, now)),
                _ => land(Landing::Down, Outcome::GaveUp(setback)),
            };
        }
        let (our_wave, top_m) = (flight.dance.wave(rank), flight.top_of_climb_m(rank));
        match (self, orders.step) {
            (_, Step::Land) => land(Landing::at(place, now), Outcome::Finished),
            (Self::ReadyToFly, Step::Arm { wave }) if wave == our_wave && !own.armed && !now.directive.holds() => {
                Self::Arming { armed: false }
            }
            (Self::Arming { .. }, Step::TakeOff { .. }) => Self::TakeOff,
            (Self::Arming { .. }, _) => Self::Arming { armed: own.armed },
            // One that stalls is for the master to drop, which waits for all of a wave alike.
            (Self::TakeOff, _) => match Ascent::of(motion, top_m, now.directive.holds(), 0.0) {
                Ascent::Over => Self::Aloft { reached: 0, error_m: 0.0, in_place_s: clock_s },
                Ascent::Held(stop_m) => hover(now, stop_m),
                Ascent::Rising | Ascent::Stalled => Self::TakeOff,
            },
            (Self::Climb { held: false, .. }, _) if now.directive.holds() => hover(now, end_of_climb_m(motion, top_m)),
            (Self::Climb { hop, held: true }, _) if !now.directive.holds() => {
                Self::Climb { hop: Hop::new(hop.path.end(), place, flight.plan.speed_mps, clock_s), held: false }
            }
            (Self::Climb { hop, held: false }, _) if clock_s > hop.end_s() => {
                Self::Aloft { reached: 0, error_m: 0.0, in_place_s: clock_s }
            }
            (Self::Aloft { reached, in_place_s, .. }, _) => {
                let error_m = place.distance(motion.position);
                Self::Aloft {
                    reached: reached.max(arrival(now, orders, motion).unwrap_or(0)),
                    error_m,
                    in_place_s: if error_m < LAG_M[1] { clock_s } else { in_place_s },
                }
            }
            (stage, _) => stage,
        }
    }

    fn reason_to_leave(&self, now: &Situation, orders: &Orders) -> Option<Setback> {
        let (members, pad) = (now.crew.members(), now.flight.escapes.pad(now.rank).extend(0.0));
        let waited_s = now.clock_s - orders.all_heard.secs();
        if !now.own.navigating {
            Some(Setback::PositionLost)
        } else if let Some(action) = now.directive.ending() {
            // When all leave, the master lets its promise run out first, and all stop together.
            let stopped = now.clock_s >= now.flight.stopped_s(orders);
            (stopped || !now.directive.ends_for_all()).then_some(Setback::Told(action))
        } else if now.directive.holds() && now.own.on_ground && matches!(self, Self::Arming { .. } | Self::TakeOff) {
            Some(Setback::Told(Action::Hold))
        } else if let Step::Abort(setback, _) = orders.step {
            Some(setback)
        } else if matches!(self, Self::Aloft { in_place_s, .. } if now.clock_s - in_place_s > LAGGING_S) {
            Some(Setback::Lagging)
        } else if must_turn_home(now, orders) {
            Some(Setback::Battery)
        } else if matches!(self, Self::ReadyToFly | Self::Arming { .. })
            && landing::is_taken(pad, now.flight.landing_clearance_m(), now.sky.volumes())
        {
            Some(Setback::WayBlocked)
        } else if !members.contains(now.rank) {
            Some(Setback::Dropped)
        } else if !now.crew.succession.suffices(members) {
            Some(if members.count() == 1 && waited_s < PATIENCE_S - SKEW_S {
                Setback::LastOneLeft
            } else {
                Setback::NoMajority
            })
        } else {
            (waited_s > PATIENCE_S).then_some(Setback::NoMajority)
        }
    }

    pub fn intent(&self, now: &Situation) -> Intent {
        let Situation { flight, rank, clock_s, .. } = *now;
        let follow = |reference: &dyn Fn(f64) -> Option<Motion>| {
            let (own, wanted, next) = (now.motion?, reference(clock_s)?, reference(clock_s + TICK_S)?);
            Some(Intent::Fly(tracking::follow(&own, [wanted, next], flight.plan.speed_mps, flight.heading)))
        };
        let steered = match self {
            Self::Over(_) => Some(Intent::Release),
            Self::ReadyToFly | Self::Released { .. } => Some(Intent::Watch),
            Self::Arming { .. } => Some(Intent::Arm),
            Self::TakeOff => Some(Intent::TakeOff { height_m: flight.top_of_climb_m(rank) }),
            Self::Climb { hop, .. } => follow(&|at_s| Some(hop.sample(at_s))),
            Self::Aloft { .. } => follow(&|at_s| Some(flight.reference(rank, now.crew.orders.as_ref()?, at_s))),
            Self::Leaving(leaving) => follow(&|at_s| Some(leaving.reference(now, at_s))),
            Self::GoingHome(homing, _) => follow(&|at_s| Some(homing.reference(at_s))),
            Self::Land { landing, .. } => follow(&|at_s| landing.reference(at_s)),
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
            Self::Leaving(Leaving { setback, .. }) | Self::GoingHome(_, setback) => Some(Outcome::GaveUp(*setback)),
            Self::Land { outcome, .. } | Self::Released { outcome, .. } | Self::Over(outcome) => Some(*outcome),
            _ => None,
        }
    }

    pub fn phase(&self, step: Option<Step>) -> Phase {
        match (self, step) {
            (Self::ReadyToFly, _) => Phase::ReadyToFly,
            (Self::Arming { armed: false }, _) => Phase::Arming,
            (Self::Arming { armed: true }, _) => Phase::Armed,
            (Self::TakeOff | Self::Climb { .. }, _) => Phase::TakeOff,
            (Self::Aloft { reached, .. }, Some(Step::MoveToWp { stop, .. })) if *reached < stop => Phase::MoveToWp,
            (Self::Aloft { .. }, _) => Phase::ReachedWp,
            (Self::Leaving(_), _) => Phase::Leaving,
            (Self::GoingHome(..), _) => Phase::GoingHome,
            (Self::Land { landing, .. }, _) if landing.is_finding_spot() => Phase::FindingSpot,
            (Self::Land { .. } | Self::Over(_), _) => Phase::Land,
            (Self::Released { .. }, _) => Phase::Released,
        }
    }
}

/// Over the pad.
fn hover(now: &Situation, height_m: f64) -> Stage {
    let top = now.flight.dance.sample(now.rank, 0.0).position;
    let stop = top.with_z(height_m.min(top.z));
    Stage::Climb { hop: Hop::new(stop, stop, now.flight.plan.speed_mps, now.clock_s), held: true }
}

/// It lingers, so that a last order can spread too.
fn is_down(now: &Situation, since_s: f64) -> bool {
    let highest_m = now.flight.escapes.layer_m(now.rank).unwrap_or(now.flight.escapes.route_top_m);
    let waited_s = now.clock_s - since_s;
    waited_s > LINGER_S && Descent::of(now.own, highest_m, waited_s) != Descent::Sinking
}

/// At the reserve; or earlier, if the route would take it past the reserve and home is getting out of reach.
fn must_turn_home(now: &Situation, orders: &Orders) -> bool {
    let Situation { flight, rank, clock_s, battery, .. } = *now;
    let flown_s = flight.progress_of(orders.step, clock_s).unwrap_or(0.0);
    let to_fly_s = if now.directive.holds() { f64::INFINITY } else { flight.dance.duration_s() - flown_s };
    let home_s = || {
        let way = flight.escapes.way(rank, now.motion?.position, clock_s, None)?;
        // At worst it must wait for others that left unheard, and then just misses a beat.
        let climbed_s = PATIENCE_S + SKEW_S + flight.escapes.vertical_s(now.motion?.position.z, way.path.end().z);
        Some(climbed_s + flight.escapes.beat_s() + way.down_s() - way.depart_s)
    };
    battery.to_reserve_s() <= 0.0
        || (battery.to_reserve_s() < to_fly_s
            && home_s().is_some_and(|home_s| battery.left_s() < BATTERY_SPARE * home_s))
}

/// The stop that the vehicle has been ordered to, if it is there.
fn arrival(now: &Situation, orders: &Orders, motion: &Motion) -> Option<u16> {
    let Situation { flight, rank, clock_s, .. } = *now;
    let Step::MoveToWp { stop, progress } = orders.step else { return None };
    let stop_s = flight.dance.stop_s(stop);
    let due = flight.progress_at(stop, &progress, clock_s).progress_s > stop_s - ARRIVAL_S;
    let mut place = flight.dance.sample(rank, stop_s).position;
    place.z += orders.lift.sample(clock_s).0;
    (due && place.distance(motion.position) < ARRIVAL_M).then_some(stop)
}
