//! MUSCOP: one vehicle's part in flying a route in formation.
//!
//! Every member, the master too, obeys the newest orders that it knows. Orders promise motion only a
//! moment past the oldest news of any member, so whatever fails, the whole formation brakes by itself.
//! It goes on once a majority has agreed who is left, and the way is clear. Whoever is dropped, or
//! waits in vain, goes home.

mod crew;
mod departure;
mod homing;
mod landing;
mod lookout;
mod master;
mod roster;
mod sky;
mod stage;
mod succession;

use self::crew::Crew;
use self::master::{Master, View};
use self::sky::Sky;
use self::stage::{Situation, Stage};
use self::succession::Succession;
use super::battery::Battery;
use super::clock::FlightClock;
use super::directive::Directive;
use super::guard::Surroundings;
use super::{Event, Safeguards, Settings, tracking};
use crate::autopilot::{Intent, OwnState};
use crate::space::{Claim, HORIZON_S};
use crate::time::Time;
use crate::wire::{
    Beacon, Command, Duty, Epoch, Flight, FlightId, FlightStatus, Grounding, Millis, Orders, Outcome, PATIENCE_S,
    Phase, Plan, Ranks, Session, Setback, Step,
};

/// How long a plan is kept once the ground station has stopped asking for it to be flown.
const WAIT_S: f64 = 10.0;
/// The time between two fixes. One that is older shows that the cable has gone quiet.
const FIX_S: f64 = 0.1;

pub struct Formation {
    flight: Flight,
    rank: usize,
    /// Each vehicle id's rank.
    ranks: [Option<u8>; 256],
    safeguards: Safeguards,
    clock: FlightClock,
    crew: Crew,
    sky: Sky,
    battery: Battery,
    directive: Directive,

    master: Option<Master>,
    stage: Stage,
    grounding: Option<Grounding>,
    /// When the ground station last asked for the plan to be flown.
    asked: Time,
    fixed: Time,
    agreed_before: Ranks,
    /// The dropped that have been logged.
    told: Ranks,
}

impl Formation {
    pub fn new(now: Time, id: FlightId, plan: Plan, rank: usize, settings: &Settings) -> Self {
        let mut ranks = [None; 256];
        for (rank, member) in plan.members.iter().enumerate() {
            ranks[usize::from(member.id.number())] = Some(rank as u8);
        }
        let succession = Succession::new(rank, plan.members.len(), settings.safeguards.majority);
        Self {
            crew: Crew::new(rank, succession, plan.master_timeout_s),
            sky: Sky::new(plan.members.len()),
            flight: Flight::new(id, plan),
            rank,
            ranks,
            safeguards: settings.safeguards,
            clock: FlightClock::starting(now),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
            directive: Directive::default(),

            master: None,
            stage: Stage::ReadyToFly,
            grounding: None,
            asked: now,
            fixed: now,
            agreed_before: Ranks::default(),
            told: Ranks::default(),
        }
    }

    pub fn flight(&self) -> FlightId {
        self.flight.id
    }

    pub fn plan(&self) -> &Plan {
        &self.flight.plan
    }

    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        self.directive.hear(self.clock.read_s(now), command, for_fleet)
    }

    /// No order has been given yet, so the plan may still be dropped.
    pub fn is_waiting(&self) -> bool {
        self.crew.orders.is_none()
    }

    pub fn keep_waiting(&mut self, now: Time) {
        self.asked = now;
    }

    /// The operator's word. Any member starts on it, so that the flight outlives even its first master.
    pub fn go(&mut self, now: Time, flight: FlightId) {
        if flight == self.flight.id && self.is_waiting() {
            let all_heard = Millis::from_secs(self.clock.read_s(now) - HORIZON_S);
            self.crew.orders = Some(Orders { all_heard, ..Orders::default() });
        }
    }

    /// Only the daemons that the plan names are heard. One that has restarted since knows nothing of the
    /// flight, so its beacons could as well be a recording.
    pub fn hear(&mut self, now: Time, session: Session, beacon: &Beacon) {
        let Some(rank) = self.ranks[usize::from(beacon.id.number())].map(usize::from) else { return };
        if session != self.flight.plan.members[rank].ticket.session {
            return;
        }
        match &beacon.duty {
            Duty::Formation(status) if status.flight == self.flight.id => {
                self.clock.hear(now, status.clock);
                self.sky.hear(&self.flight, rank, beacon, status.clock.secs());
                self.crew.hear(rank, status, self.clock.read_s(now));
                self.note_membership();
                if let Some(command) = status.commands.fleet {
                    self.directive.take(command, true);
                }
                self.crew.obey(rank, status);
            }
            Duty::Idle { last: Some((flight, _)) } if *flight == self.flight.id => {
                self.sky.hear(&self.flight, rank, beacon, self.clock.read_s(now));
            }
            _ => {}
        }
    }

    fn note_membership(&mut self) {
        self.sky.note_departures(&self.flight, &self.crew, self.rank);
        let agreed = self.crew.succession.membership().agreed;
        if !agreed.contains(self.rank) {
            self.agreed_before = agreed;
        }
    }

    pub fn step(&mut self, now: Time, own: &OwnState, events: &mut Vec<Event>) -> Intent {
        let (clock_s, before, undecided) = (self.clock.read_s(now), self.phase(), self.stage.outcome().is_none());
        self.fixed = own.fix.map_or(self.fixed, |fix| fix.at);
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        if self.is_waiting() && (now.since(self.asked) > WAIT_S || own.armed) {
            self.stage = Stage::Over(Outcome::GaveUp(Setback::NeverStarted));
        }
        events.extend(self.directive.news().map(Event::Told));
        if let Some(action) = self.directive.ending().filter(|_| self.is_waiting()) {
            self.stage = Stage::Over(Outcome::GaveUp(Setback::Told(action)));
        }
        if undecided {
            self.crew.roster.hear(self.rank, &self.status(now));
            self.crew.review(clock_s);
            self.note_membership();
        }
        if self.safeguards.guard {
            self.sky.refresh(&self.flight, clock_s);
        }
        if undecided {
            self.lead(clock_s, events);
        }

        let situation = Situation {
            flight: &self.flight,
            rank: self.rank,
            clock_s,
            own,
            motion: own.fix.map(|fix| tracking::motion_now(now, &fix, self.flight.frame)),
            battery: &self.battery,
            crew: &self.crew,
            sky: &self.sky,
            directive: &self.directive,
            agreed_before: self.agreed_before,
        };
        self.stage = std::mem::replace(&mut self.stage, Stage::ReadyToFly).next(&situation, events);
        let grounding = |event: &Event| if let Event::LandingHere(why) = event { Some(*why) } else { None };
        self.grounding = self.grounding.or(events.iter().find_map(grounding));
        let intent = self.stage.intent(&situation);
        if let Some(orders) =
            self.crew.orders.filter(|orders| self.stage.has_done(orders.step, self.flight.dance.wave(self.rank)))
        {
            self.crew.note_done(&orders.step, Ranks::only(self.rank));
        }
        match self.stage.outcome() {
            Some(Outcome::GaveUp(setback)) if undecided => self.leave(setback, events),
            _ if self.phase() != before => events.push(Event::Entered(self.phase())),
            _ => {}
        }
        intent
    }

    fn lead(&mut self, clock_s: f64, events: &mut Vec<Event>) {
        let dropped = self.crew.succession.membership().dropped;
        let gone = dropped.without(std::mem::replace(&mut self.told, dropped)).without(Ranks::only(self.rank));
        events.extend(gone.iter().map(|rank| Event::Dropped(self.flight.plan.members[rank].id)));
        let Some(mut orders) = self.crew.orders.filter(|_| self.crew.succession.leads()) else { return };
        if self.master.is_none() && self.rank > 0 {
            orders.epoch = Epoch(orders.epoch.0.saturating_add(1));
            events.push(Event::Leading(orders.epoch));
        }
        let held =
            self.crew.members().iter().any(|rank| self.crew.roster.status(rank).is_some_and(|status| status.held));
        let halted = held || self.directive.ends_for_all();
        let view = View { flight: &self.flight, crew: &self.crew, volumes: self.sky.volumes(), clock_s, halted };
        let laggard = self.master.get_or_insert_with(|| Master::new(clock_s)).command(&mut orders, &view);
        self.crew.orders = Some(orders);
        if let Some(rank) = laggard {
            self.crew.succession.drop(Ranks::only(rank));
            self.note_membership();
        }
    }

    fn leave(&mut self, setback: Setback, events: &mut Vec<Event>) {
        events.push(Event::GivingUp(setback));
        self.master = None;
        // An order to abort is only taken from a member, so whoever passes it on must stay one.
        let with_all = matches!(setback, Setback::Told(_)) && self.directive.ends_for_all();
        if !with_all && !self.crew.orders.is_some_and(|orders| matches!(orders.step, Step::Abort(..))) {
            self.crew.succession.drop(Ranks::only(self.rank));
        }
    }

    /// For the guard.
    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        let Plan { separation_m, ceiling_m, speed_mps, .. } = self.flight.plan;
        // Ways home are kept from each other's pads by the clock.
        let homing = matches!(self.stage.outcome(), Some(Outcome::GaveUp(_)));
        Some(Surroundings {
            own: tracking::motion_now(now, own.fix.as_ref()?, self.flight.frame),
            traffic: self.sky.traffic(&self.flight, &self.crew, self.clock.read_s(now)).collect(),
            volumes: self
                .sky
                .unheard_volumes()
                .iter()
                .filter(|volume| !homing || volume.claim != Claim::Reserved)
                .collect(),
            separation_m,
            ceiling_m,
            fence: &self.flight.plan.fence,
            top_speed_mps: tracking::top_speed_mps(speed_mps),
        })
    }

    #[cfg(test)]
    pub fn volumes(&self) -> &[crate::space::Volume] {
        self.sky.volumes()
    }

    fn phase(&self) -> Phase {
        self.stage.phase(self.crew.orders.map(|orders| orders.step))
    }

    /// How the flight ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        self.stage.outcome().filter(|_| matches!(self.stage, Stage::Over(_)))
    }

    pub fn status(&self, now: Time) -> FlightStatus {
        let clock_s = self.clock.read_s(now);
        let error_m = if let Stage::Aloft { error_m, .. } = self.stage { error_m } else { 0.0 };
        let membership = self.crew.succession.membership();
        let (unheard, behind) = self.crew.roster.doubts(self.crew.members(), membership, clock_s);
        let leading = self.master.is_some() && self.crew.is_quorate();
        FlightStatus {
            flight: self.flight.id,
            clock: Millis::from_secs(clock_s),
            phase: self.phase(),
            master: leading || (self.is_waiting() && self.rank == 0),
            done: self.crew.done(),
            error_dm: (error_m * 10.0) as u8,
            out_of_touch: Millis::from_secs(self.crew.deaf_s(clock_s).max(now.since(self.fixed) - FIX_S)),
            on_route: matches!(self.stage, Stage::Aloft { .. })
                && self.crew.orders.is_some_and(|orders| self.flight.is_on_route(orders.step, clock_s)),
            unheard,
            behind,
            membership,
            orders: self.crew.orders,
            commands: self.directive.taken,
            held: self.directive.holds() && self.phase() <= Phase::GoingHome,
            outcome: self.stage.outcome(),
            grounding: self.grounding,
            ending: self.directive.ending(),
        }
    }
}
