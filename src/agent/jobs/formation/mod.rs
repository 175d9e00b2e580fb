//! MUSCOP: one vehicle's part in flying a route in formation.
//!
//! Every member, the master too, obeys the newest orders that it knows. Orders promise motion only a
//! moment past the oldest news of any member, so whatever fails, the whole formation brakes by itself.
//! It goes on once a majority has agreed who is left, and the way is clear. Whoever is dropped, or
//! waits in vain, goes home.

mod conflict_probe;
mod context;
mod contingency;
mod landing;
mod landing_rules;
mod liveness;
mod master;
mod membership;
mod peers;
mod promise;
mod rtl;
mod stage;
mod succession;
mod track;

use self::context::TickContext;
use self::liveness::Doubts;
use self::master::{Master, MasterContext};
use self::membership::Membership;
use self::peers::FormationPeers;
use self::stage::Stage;
use self::succession::Succession;
use crate::agent::battery::Battery;
use crate::agent::clock::FlightClock;
use crate::agent::guard::Surroundings;
use crate::agent::operator_commands::CommandState;
use crate::agent::{Event, Safeguards, Settings, position_control};
use crate::autopilot::{Intent, OwnState};
use crate::geometry::Persistence;
use crate::ids::{Rank, RankSet};
use crate::plan::FormationFlight;
use crate::protocol::{
    AbortReason, Beacon, ClockMillis, Command, DurationMillis, Epoch, FlightId, FormationPhase, FormationPlan,
    FormationStatus, JobStatus, LandReason, MasterCommand, Outcome, Session, Step,
};
use crate::time::{FlightTime, Time};
use crate::timing::{FORMATION_HORIZON_S, FORMATION_START_TIMEOUT_S};

/// The time between two fixes. One that is older shows that the cable has gone quiet.
const FIX_S: f64 = 0.1;

pub struct FormationJob {
    flight: FormationFlight,
    rank: Rank,
    /// Each vehicle id's rank.
    ranks: [Option<Rank>; 256],
    safeguards: Safeguards,
    clock: FlightClock,
    membership: Membership,
    peers: FormationPeers,
    battery: Battery,
    command_state: CommandState,

    master: Option<Master>,
    stage: Stage,
    land_reason: Option<LandReason>,
    /// When the ground station last asked for the plan to be flown.
    asked: Time,
    fixed: Time,
    agreed_before: RankSet,
    /// The dropped that have been logged.
    told: RankSet,
}

impl FormationJob {
    pub fn new(now: Time, id: FlightId, plan: FormationPlan, rank: Rank, settings: &Settings) -> Self {
        let mut ranks = [None; 256];
        for (rank, member) in plan.ranks().zip(&plan.members) {
            ranks[usize::from(member.id.number())] = Some(rank);
        }
        let succession = Succession::new(rank, plan.members.len(), settings.safeguards.majority);
        Self {
            membership: Membership::new(rank, succession, plan.master_timeout_s),
            peers: FormationPeers::new(plan.members.len()),
            flight: FormationFlight::new(id, plan),
            rank,
            ranks,
            safeguards: settings.safeguards,
            clock: FlightClock::starting(now),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
            command_state: CommandState::default(),

            master: None,
            stage: Stage::ReadyToFly,
            land_reason: None,
            asked: now,
            fixed: now,
            agreed_before: RankSet::default(),
            told: RankSet::default(),
        }
    }

    pub fn flight(&self) -> FlightId {
        self.flight.id
    }

    pub fn plan(&self) -> &FormationPlan {
        &self.flight.plan
    }

    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        self.command_state.hear(self.clock.read(now), command, for_fleet)
    }

    /// No order has been given yet, so the plan may still be dropped.
    pub fn is_waiting(&self) -> bool {
        self.membership.master_command.is_none()
    }

    pub fn keep_waiting(&mut self, now: Time) {
        self.asked = now;
    }

    /// The operator's word. Any member starts on it, so that the flight outlives even its first master.
    pub fn go(&mut self, now: Time, flight: FlightId) {
        if flight == self.flight.id && self.is_waiting() {
            let all_heard = ClockMillis::from_time(self.clock.read(now) - FORMATION_HORIZON_S);
            self.membership.master_command = Some(MasterCommand { all_heard, ..MasterCommand::default() });
        }
    }

    /// Only the daemons that the plan names are heard. One that has restarted since knows nothing of the
    /// flight, so its beacons could as well be a recording.
    pub fn hear(&mut self, now: Time, session: Session, beacon: &Beacon) {
        let Some(rank) = self.ranks[usize::from(beacon.id.number())] else { return };
        if session != self.flight.plan.members[rank].nonce.session {
            return;
        }
        match &beacon.job {
            JobStatus::Formation(status) if status.flight == self.flight.id => {
                self.clock.hear(now, status.clock);
                self.peers.hear(&self.flight, rank, beacon, status.clock.time());
                self.membership.hear(rank, status, self.clock.read(now));
                self.note_membership();
                if let Some(command) = status.commands.fleet {
                    self.command_state.take(command, true);
                }
                self.membership.hear_master_command(rank, status);
            }
            JobStatus::Idle { last: Some((flight, _)) } if *flight == self.flight.id => {
                self.peers.hear(&self.flight, rank, beacon, self.clock.read(now));
            }
            _ => {}
        }
    }

    fn note_membership(&mut self) {
        self.peers.note_departures(&self.flight, &self.membership, self.rank);
        let agreed = self.membership.succession.member_list().agreed;
        if !agreed.contains(self.rank) {
            self.agreed_before = agreed;
        }
    }

    pub fn step(&mut self, now: Time, own: &OwnState, events: &mut Vec<Event>) -> Intent {
        let (clock, before, undecided) = (self.clock.read(now), self.phase(), self.stage.outcome().is_none());
        self.fixed = own.fix.map_or(self.fixed, |fix| fix.at);
        self.battery.observe(now, own.battery_pct, own.armed && !own.on_ground);
        if self.is_waiting() && (now.since(self.asked) > FORMATION_START_TIMEOUT_S || own.armed) {
            self.stage = Stage::Over(Outcome::Aborted(AbortReason::NeverStarted));
        }
        events.extend(self.command_state.news().map(Event::Commanded));
        if let Some(action) = self.command_state.ending().filter(|_| self.is_waiting()) {
            self.stage = Stage::Over(Outcome::Aborted(AbortReason::Commanded(action)));
        }
        if undecided {
            self.membership.liveness.hear(self.rank, &self.status(now));
            self.membership.drop_silent(clock);
            self.note_membership();
        }
        if self.safeguards.guard {
            self.peers.refresh(&self.flight, clock);
        }
        if undecided {
            self.lead(clock, events);
        }

        let situation = TickContext {
            flight: &self.flight,
            rank: self.rank,
            clock,
            own,
            motion: own.fix.map(|fix| position_control::motion_now(now, &fix, self.flight.frame)),
            battery: &self.battery,
            membership: &self.membership,
            peers: &self.peers,
            command_state: &self.command_state,
            agreed_before: self.agreed_before,
        };
        self.stage = std::mem::replace(&mut self.stage, Stage::ReadyToFly).next(&situation, events);
        let land_reason = |event: &Event| if let Event::LandingHere(why) = event { Some(*why) } else { None };
        self.land_reason = self.land_reason.or(events.iter().find_map(land_reason));
        let intent = self.stage.intent(&situation);
        if let Some(master_command) = self
            .membership
            .master_command
            .filter(|master_command| self.stage.has_done(master_command.step, self.flight.trajectory.wave(self.rank)))
        {
            self.membership.note_done(&master_command.step, RankSet::only(self.rank));
        }
        match self.stage.outcome() {
            Some(Outcome::Aborted(abort_reason)) if undecided => self.leave(abort_reason, events),
            _ if self.phase() != before => events.push(Event::FormationPhase(self.phase())),
            _ => {}
        }
        intent
    }

    fn lead(&mut self, clock: FlightTime, events: &mut Vec<Event>) {
        let dropped = self.membership.succession.member_list().dropped;
        let gone = dropped.without(std::mem::replace(&mut self.told, dropped)).without(RankSet::only(self.rank));
        events.extend(gone.iter().map(|rank| Event::Dropped(self.flight.plan.members[rank].id)));
        let Some(mut master_command) = self.membership.master_command.filter(|_| self.membership.succession.leads())
        else {
            return;
        };
        if self.master.is_none() && self.rank != Rank::ZERO {
            master_command.epoch = Epoch(master_command.epoch.0.saturating_add(1));
            events.push(Event::BecameMaster(master_command.epoch));
        }
        let held = self
            .membership
            .members()
            .iter()
            .any(|rank| self.membership.liveness.status(rank).is_some_and(|status| status.held));
        let halted = held || self.command_state.ends_for_all();
        let view = MasterContext {
            flight: &self.flight,
            membership: &self.membership,
            volumes: self.peers.volumes(),
            clock,
            halted,
        };
        let laggard = self.master.get_or_insert_with(|| Master::new(clock)).command(&mut master_command, &view);
        self.membership.master_command = Some(master_command);
        if let Some(rank) = laggard {
            self.membership.succession.drop(RankSet::only(rank));
            self.note_membership();
        }
    }

    fn leave(&mut self, abort_reason: AbortReason, events: &mut Vec<Event>) {
        events.push(Event::Aborting(abort_reason));
        self.master = None;
        // An order to abort is only taken from a member, so whoever passes it on must stay one.
        let with_all = matches!(abort_reason, AbortReason::Commanded(_)) && self.command_state.ends_for_all();
        if !with_all
            && !self
                .membership
                .master_command
                .is_some_and(|master_command| matches!(master_command.step, Step::Abort(..)))
        {
            self.membership.succession.drop(RankSet::only(self.rank));
        }
    }

    /// For the guard.
    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        let FormationPlan { separation_m, ceiling_m, speed_mps, .. } = self.flight.plan;
        // Ways home are kept from each other's pads by the clock.
        let homing = matches!(self.stage.outcome(), Some(Outcome::Aborted(_)));
        Some(Surroundings {
            own: position_control::motion_now(now, own.fix.as_ref()?, self.flight.frame),
            traffic: self.peers.traffic(&self.flight, &self.membership, self.clock.read(now)).collect(),
            volumes: self
                .peers
                .unheard_volumes()
                .iter()
                .filter(|volume| !homing || volume.claim != Persistence::Reserved)
                .collect(),
            separation_m,
            ceiling_m,
            fence: &self.flight.plan.fence,
            top_speed_mps: position_control::top_speed_mps(speed_mps),
        })
    }

    #[cfg(test)]
    pub fn volumes(&self) -> &[crate::geometry::Volume] {
        self.peers.volumes()
    }

    fn phase(&self) -> FormationPhase {
        self.stage.phase(self.membership.master_command.map(|master_command| master_command.step))
    }

    /// How the flight ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        self.stage.outcome().filter(|_| matches!(self.stage, Stage::Over(_)))
    }

    pub fn status(&self, now: Time) -> FormationStatus {
        let clock = self.clock.read(now);
        let error_m = if let Stage::Aloft { error_m, .. } = self.stage { error_m } else { 0.0 };
        let membership = self.membership.succession.member_list();
        let Doubts { unheard, behind } = self.membership.liveness.doubts(self.membership.members(), membership, clock);
        let leading = self.master.is_some() && self.membership.is_quorate();
        FormationStatus {
            flight: self.flight.id,
            clock: ClockMillis::from_time(clock),
            phase: self.phase(),
            master: leading || (self.is_waiting() && self.rank == Rank::ZERO),
            done: self.membership.done(),
            error_dm: (error_m * 10.0) as u8,
            link_loss: DurationMillis::from_secs(self.membership.deaf_s(clock).max(now.since(self.fixed) - FIX_S)),
            on_route: matches!(self.stage, Stage::Aloft { .. })
                && self
                    .membership
                    .master_command
                    .is_some_and(|master_command| self.flight.is_on_route(master_command.step, clock)),
            unheard,
            behind,
            membership,
            master_command: self.membership.master_command,
            commands: self.command_state.taken,
            held: self.command_state.holds() && self.phase().can_hold(),
            outcome: self.stage.outcome(),
            land_reason: self.land_reason,
            ending: self.command_state.ending(),
        }
    }
}
