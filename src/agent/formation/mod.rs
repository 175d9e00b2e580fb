//! MUSCOP: one vehicle's part in flying a route in formation.
//!
//! Every member, the master too, obeys the newest orders that it knows. Orders promise motion only a
//! moment ahead, so when news stops the whole formation brakes by itself, and if it stays stopped for
//! the master's timeout, each lands where it is.

mod clock;
mod master;
mod roster;

use self::clock::FlightClock;
use self::master::Master;
use self::roster::Roster;
use super::{Event, tracking};
use crate::autopilot::{Intent, OwnState};
use crate::space::Motion;
use crate::time::Time;
use crate::wire::{
    Beacon, Epoch, Flight, FlightId, FlightStatus, Millis, Orders, Outcome, Phase, Plan, Session, Setback, Step,
};

/// How long a plan is kept once the ground station has stopped asking for it to be flown.
const WAIT_S: f64 = 10.0;
/// The paper's distance for having reached a waypoint.
const ARRIVAL_M: f64 = 1.0;
/// A route may pass through a stop's place long before it stops there.
const ARRIVAL_S: f64 = 2.0;
const CLIMB_OVER_M: f64 = 0.5;
/// Time for a last order to spread, and for an arming that was already asked for to show.
const LINGER_S: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    ReadyToFly { asked: Time },
    Arming { armed: bool },
    TakeOff,
    Aloft { reached: u16, error_m: f64 },
    Land { since: Time, outcome: Outcome },
    Released { since: Time, outcome: Outcome },
    Over(Outcome),
}

pub struct Formation {
    flight: Flight,
    rank: usize,
    /// Each vehicle id's rank.
    ranks: [Option<u8>; 256],
    clock: FlightClock,
    roster: Roster,
    orders: Option<Orders>,
    master: Option<Master>,
    stage: Stage,
}

impl Formation {
    pub fn new(now: Time, id: FlightId, plan: Plan, rank: usize) -> Self {
        let mut ranks = [None; 256];
        for (rank, member) in plan.members.iter().enumerate() {
            ranks[usize::from(member.id.number())] = Some(rank as u8);
        }
        Self {
            roster: Roster::new(plan.members.len()),
            flight: Flight::new(id, plan),
            rank,
            ranks,
            clock: FlightClock::starting(now),
            orders: None,
            master: None,
            stage: Stage::ReadyToFly { asked: now },
        }
    }

    pub fn flight(&self) -> FlightId {
        self.flight.id
    }

    /// No order has been given yet, so the plan may still be dropped.
    pub fn is_waiting(&self) -> bool {
        self.orders.is_none()
    }

    pub fn keep_waiting(&mut self, now: Time) {
        if let Stage::ReadyToFly { asked } = &mut self.stage {
            *asked = now;
        }
    }

    /// The operator's word, which only the master acts on.
    pub fn go(&mut self, now: Time, flight: FlightId) {
        if flight != self.flight.id {
            return;
        }
        self.keep_waiting(now);
        if self.rank == 0 && self.is_waiting() {
            let clock_s = self.clock.read_s(now);
            self.master = Some(Master::new(clock_s));
            self.orders =
                Some(Orders { epoch: Epoch(0), issued: Millis::from_secs(clock_s), step: Step::Arm { wave: 0 } });
        }
    }

    pub fn hear(&mut self, now: Time, session: Session, beacon: &Beacon) {
        let Some(rank) = self.ranks[usize::from(beacon.id.number())].map(usize::from) else { return };
        let Some(status) = beacon.flight().filter(|status| status.flight == self.flight.id) else { return };
        if session != self.flight.plan.members[rank].ticket.session {
            return;
        }
        self.clock.hear(now, status.clock);
        self.roster.hear(rank, status);
        if let Some(orders) = status.orders
            && self.orders.is_none_or(|ours| orders.supersedes(&ours))
        {
            self.orders = Some(orders);
        }
    }

    pub fn step(&mut self, now: Time, own: &OwnState) -> Intent {
        let clock_s = self.clock.read_s(now);
        self.roster.hear(self.rank, &self.status(now));
        if let (Some(master), Some(orders)) = (&mut self.master, &mut self.orders) {
            orders.step = master.next(orders.step, &self.flight, &self.roster, clock_s);
            orders.issued = Millis::from_secs(clock_s);
        }
        let motion = own.fix.map(|fix| tracking::motion_now(now, &fix, &self.flight.frame));
        self.stage = self.next_stage(now, own, motion);
        match (self.stage, motion, self.orders) {
            (Stage::ReadyToFly { .. } | Stage::Over(_), ..) => Intent::Release,
            (Stage::Arming { .. }, ..) => Intent::Arm,
            (Stage::TakeOff, ..) => Intent::TakeOff { height_m: self.flight.top_of_climb_m(self.rank) },
            (Stage::Aloft { .. }, Some(motion), Some(orders)) => {
                let reference = |ahead_s| self.flight.reference(self.rank, orders.step, clock_s + ahead_s);
                Intent::Fly(tracking::follow(&motion, reference, self.flight.plan.speed_mps, self.flight.heading))
            }
            _ => Intent::Land,
        }
    }

    fn next_stage(&self, now: Time, own: &OwnState, motion: Option<Motion>) -> Stage {
        let land = |outcome| Stage::Land { since: now, outcome };
        let orders = match (self.stage, self.orders) {
            (Stage::Land { since, outcome } | Stage::Released { since, outcome }, _)
                if !own.armed && now.since(since) > LINGER_S =>
            {
                return Stage::Over(outcome);
            }
            (Stage::Land { outcome, .. }, _) if own.taken_over.is_some() => {
                return Stage::Released { since: now, outcome };
            }
            (Stage::ReadyToFly { asked }, None) if now.since(asked) > WAIT_S || own.armed => {
                return Stage::Over(Outcome::GaveUp(Setback::NeverStarted));
            }
            (Stage::Land { .. } | Stage::Released { .. } | Stage::Over(_), _) | (_, None) => return self.stage,
            (_, Some(orders)) => orders,
        };
        if let Some(mode) = own.taken_over {
            return Stage::Released { since: now, outcome: Outcome::GaveUp(Setback::TakenOver(mode)) };
        }
        let clock_s = self.clock.read_s(now);
        if let Some(setback) = self.setback(own, clock_s - orders.issued.secs()) {
            return land(Outcome::GaveUp(setback));
        }
        let Some(motion) = motion else { return self.stage };
        let our_wave = self.flight.dance.wave(self.rank);
        match (self.stage, orders.step) {
            (_, Step::Land) => land(Outcome::Finished),
            (_, Step::Abort(setback)) => land(Outcome::GaveUp(setback)),
            (Stage::ReadyToFly { .. }, Step::Arm { wave }) if wave == our_wave && !own.armed => {
                Stage::Arming { armed: false }
            }
            (Stage::Arming { .. }, Step::TakeOff { .. }) => Stage::TakeOff,
            (Stage::Arming { .. }, _) => Stage::Arming { armed: own.armed },
            // A target sent before the climb is over would cut it short.
            (Stage::TakeOff, _) if motion.position.z > self.flight.top_of_climb_m(self.rank) - CLIMB_OVER_M => {
                Stage::Aloft { reached: 0, error_m: 0.0 }
            }
            (Stage::Aloft { reached, .. }, step) => Stage::Aloft {
                reached: reached.max(self.arrival(&motion, step, clock_s).unwrap_or(0)),
                error_m: self.flight.reference(self.rank, step, clock_s).position.distance(motion.position),
            },
            (stage, _) => stage,
        }
    }

    fn setback(&self, own: &OwnState, orders_age_s: f64) -> Option<Setback> {
        if own.mode.is_none() {
            Some(Setback::AutopilotLost)
        } else if !own.navigating {
            Some(Setback::PositionLost)
        } else if !own.armed && matches!(self.stage, Stage::TakeOff | Stage::Aloft { .. }) {
            Some(Setback::Disarmed)
        } else if orders_age_s > self.flight.plan.master_timeout_s {
            Some(Setback::MasterLost)
        } else {
            None
        }
    }

    /// The stop that the vehicle has been ordered to, if it is there.
    fn arrival(&self, motion: &Motion, step: Step, clock_s: f64) -> Option<u16> {
        let Step::MoveToWp { stop, progress } = step else { return None };
        let stop_s = self.flight.dance.stop_s(stop);
        let due = self.flight.progress_at(stop, &progress, clock_s).0 > stop_s - ARRIVAL_S;
        let there = self.flight.dance.sample(self.rank, stop_s).position.distance(motion.position) < ARRIVAL_M;
        (due && there).then_some(stop)
    }

    pub fn phase(&self) -> Phase {
        match (self.stage, self.orders.map(|orders| orders.step)) {
            (Stage::ReadyToFly { .. }, _) => Phase::ReadyToFly,
            (Stage::Arming { armed: false }, _) => Phase::Arming,
            (Stage::Arming { armed: true }, _) => Phase::Armed,
            (Stage::TakeOff, _) => Phase::TakeOff,
            (Stage::Aloft { reached, .. }, Some(Step::MoveToWp { stop, .. })) if reached < stop => Phase::MoveToWp,
            (Stage::Aloft { .. }, _) => Phase::ReachedWp,
            (Stage::Land { .. } | Stage::Over(_), _) => Phase::Land,
            (Stage::Released { .. }, _) => Phase::Released,
        }
    }

    /// What to log, given the phase before the last step.
    pub fn news(&self, before: Phase) -> Option<Event> {
        (self.phase() != before).then(|| match self.stage {
            Stage::Land { outcome: Outcome::GaveUp(setback), .. }
            | Stage::Released { outcome: Outcome::GaveUp(setback), .. } => Event::GivingUp(setback),
            _ => Event::Entered(self.phase()),
        })
    }

    pub fn outcome(&self) -> Option<Outcome> {
        match self.stage {
            Stage::Over(outcome) => Some(outcome),
            _ => None,
        }
    }

    pub fn status(&self, now: Time) -> FlightStatus {
        let clock_s = self.clock.read_s(now);
        let (reached, error_m) = match self.stage {
            Stage::Aloft { reached, error_m } => (Some(reached), error_m),
            _ => (None, 0.0),
        };
        FlightStatus {
            flight: self.flight.id,
            clock: Millis::from_secs(clock_s),
            phase: self.phase(),
            master: self.rank == 0,
            reached,
            error_dm: (error_m * 10.0) as u8,
            unheard: self.roster.unheard(clock_s),
            orders: self.orders,
        }
    }
}
