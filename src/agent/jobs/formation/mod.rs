//! MUSCOP: one vehicle's part in flying a route in formation.
//!
//! Every member, the master too, obeys the newest master's command that it knows. A command promises motion only for a
//! moment past the oldest news of any member, so whatever fails, the whole formation brakes by itself. It goes on once
//! a majority has agreed who is left, and the way is clear. A member that is dropped, or waits in vain, flies an RTL.

mod conflict_probe;
mod context;
mod contingency;
mod landing;
mod landing_rules;
mod leaving;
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
use crate::agent::event::Event;
use crate::agent::guard::FlightLimits;
use crate::agent::job::{Ending, FlightState, Job, Prediction, Tick};
use crate::agent::lifecycle::{EmergencyPolicy, Request, State};
use crate::agent::settings::Settings;
use crate::agent::traffic::{Peer, Traffic};
use crate::geometry::{DVec2, Frame, Persistence};
use crate::ids::{Rank, RankSet};
use crate::physics::ControlState;
use crate::plan::FormationFlight;
use crate::protocol::{
    AbortReason, Beacon, ClockMillis, DurationMillis, Epoch, FlightId, FlightPlan, FormationPhase, FormationPlan,
    FormationStatus, JobStatus, MasterCommand, Message, Outcome, Session, Step,
};
use crate::time::Time;
use crate::timing::{FORMATION_HORIZON_S, FORMATION_START_TIMEOUT_S};
use crate::vehicle::VehicleId;

/// The time between two positions from the autopilot. An older one shows that the autopilot link has gone quiet.
const POSITION_PERIOD_S: f64 = 0.1;

/// One member of a formation.
pub struct FormationJob {
    flight: FormationFlight,
    rank: Rank,
    /// Each member's rank, by its vehicle number.
    ranks: [Option<Rank>; 256],
    /// Whether the formation keeps out of the volumes of others. Only tests turn that off.
    avoids_volumes: bool,
    membership: Membership,
    peers: FormationPeers,
    /// `None` unless this member is the master.
    master: Option<Master>,
    stage: Stage,
    /// When a ground station last sent a fragment of the plan.
    uploaded: Time,
    /// When the autopilot last gave a position.
    positioned: Time,
    /// The last agreed list of dropped members that did not have this vehicle on it.
    agreed_before: RankSet,
    /// The dropped members that have been logged.
    logged_dropped: RankSet,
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
            peers: FormationPeers::default(),
            flight: FormationFlight::new(id, plan),
            rank,
            ranks,
            avoids_volumes: settings.safeguards.guard,
            master: None,
            stage: Stage::ReadyToFly,
            uploaded: now,
            positioned: now,
            agreed_before: RankSet::default(),
            logged_dropped: RankSet::default(),
        }
    }

    /// The rank of a daemon that the plan names. One that has restarted since knows nothing of the flight.
    fn rank_of(&self, id: VehicleId, session: Session) -> Option<Rank> {
        let rank = self.ranks[usize::from(id.number())]?;
        if self.flight.plan.members[rank].nonce.session == session { Some(rank) } else { None }
    }

    /// Why a plan that has not been started is dropped, if it is.
    fn reason_to_drop_plan(&self, tick: &Tick) -> Option<AbortReason> {
        if let Some(action) = tick.state.commands.ending() {
            return Some(AbortReason::Commanded(action));
        }
        let is_abandoned = tick.now.since(self.uploaded) > FORMATION_START_TIMEOUT_S;
        if is_abandoned || tick.own.armed { Some(AbortReason::NeverStarted) } else { None }
    }

    /// Anything that leaves the vehicle no way to be steered. Once the flight has started, the others wait for this
    /// member, so that holds on its pad too.
    fn fault(&self, tick: &Tick) -> Option<AbortReason> {
        let lifecycle = &tick.state.lifecycle;
        let is_awaited_on_pad = !self.awaits_start() && lifecycle.state() == State::OnGround;
        let fault_on_pad = if is_awaited_on_pad { tick.steering_fault() } else { None };
        lifecycle.fault().or(fault_on_pad)
    }

    fn note_membership(&mut self) {
        self.peers.note_departures(&self.flight, &self.membership, self.rank);
        let agreed = self.membership.succession.member_list().agreed;
        if !agreed.contains(self.rank) {
            self.agreed_before = agreed;
        }
    }

    /// Drops the members that have been silent for too long. This one is judged like the others, by its own status.
    fn review_members(&mut self, tick: &Tick, events: &mut Vec<Event>) {
        let own_status = self.formation_status(tick.now, tick.state);
        self.membership.liveness.hear(self.rank, &own_status);
        self.membership.drop_silent(tick.clock);
        self.note_membership();

        let dropped = self.membership.succession.member_list().dropped;
        for rank in dropped.without(self.logged_dropped).iter().filter(|rank| *rank != self.rank) {
            events.push(Event::Dropped(self.flight.plan.members[rank].id));
        }
        self.logged_dropped = dropped;
    }

    /// Issues the master's command afresh, if this member is the master.
    fn lead(&mut self, tick: &Tick, events: &mut Vec<Event>) {
        let Some(mut command) = self.membership.master_command else { return };
        if !self.membership.succession.leads() {
            return;
        }
        if self.master.is_none() && self.rank != Rank::ZERO {
            command.epoch = Epoch(command.epoch.0.saturating_add(1));
            events.push(Event::BecameMaster(command.epoch));
        }
        let context = MasterContext {
            flight: &self.flight,
            membership: &self.membership,
            volumes: self.peers.volumes(),
            clock: tick.clock,
            halted: self.is_any_member_held() || tick.state.commands.ends_for_all(),
        };
        let laggard = self.master.get_or_insert_with(|| Master::new(tick.clock)).command(&mut command, &context);
        self.membership.master_command = Some(command);
        if let Some(rank) = laggard {
            self.membership.succession.drop(RankSet::only(rank));
            self.note_membership();
        }
    }

    fn is_any_member_held(&self) -> bool {
        let mut statuses = self.membership.members().iter().filter_map(|rank| self.membership.liveness.status(rank));
        statuses.any(|status| status.header.held)
    }

    /// Moves the stage on, and returns what it asks of the vehicle.
    fn advance(&mut self, tick: &Tick) -> Request {
        let fault = self.fault(tick);
        let context = TickContext {
            flight: &self.flight,
            rank: self.rank,
            clock: tick.clock,
            own: tick.own,
            motion: tick.motion,
            lifecycle: &tick.state.lifecycle,
            traffic: tick.traffic,
            outsiders: tick.outsiders,
            battery: &tick.state.battery,
            membership: &self.membership,
            peers: &self.peers,
            command_state: &tick.state.commands,
            agreed_before: self.agreed_before,
        };
        self.stage = std::mem::replace(&mut self.stage, Stage::ReadyToFly).next(&context, fault);
        self.stage.request(&context)
    }

    /// Tells the others that this member has done the step that the master commands, if it has.
    fn note_step_done(&mut self, state: State) {
        if let Some(MasterCommand { step, .. }) = self.membership.master_command
            && self.stage.has_done(step, self.flight.trajectory.wave(self.rank), state)
        {
            self.membership.note_done(&step, RankSet::only(self.rank));
        }
    }

    /// Takes this member out of the formation, unless all leave together.
    fn leave(&mut self, abort_reason: AbortReason, state: &FlightState) {
        self.master = None;
        // A command is only taken from a member, so whoever passes on one that ends the flight must stay a member.
        let fleet_is_commanded = matches!(abort_reason, AbortReason::Commanded(_)) && state.commands.ends_for_all();
        let master_aborted =
            matches!(self.membership.master_command, Some(MasterCommand { step: Step::Abort(..), .. }));
        if !fleet_is_commanded && !master_aborted {
            self.membership.succession.drop(RankSet::only(self.rank));
        }
    }

    fn phase(&self, state: &FlightState) -> FormationPhase {
        self.stage.phase(self.membership.master_command.map(|command| command.step), state.lifecycle.state())
    }

    fn formation_status(&self, now: Time, state: &FlightState) -> FormationStatus {
        let clock = state.clock.read(now);
        let phase = self.phase(state);
        let mut header = state.header(now);
        header.held &= phase.can_hold();
        let (error_m, on_route) = match (&self.stage, &self.membership.master_command) {
            (Stage::InFormation(keeping), Some(command)) => {
                (keeping.error_m, self.flight.is_on_route(command.step, clock))
            }
            _ => (0.0, false),
        };
        let member_list = self.membership.succession.member_list();
        let Doubts { unheard, behind } = self.membership.liveness.doubts(self.membership.members(), member_list, clock);
        let leads = self.master.is_some() && self.membership.is_quorate();
        let will_lead = self.awaits_start() && self.rank == Rank::ZERO;
        let without_autopilot_s = now.since(self.positioned) - POSITION_PERIOD_S;
        FormationStatus {
            header,
            phase,
            master: leads || will_lead,
            done: self.membership.done(),
            error_dm: (error_m * 10.0) as u8,
            link_loss: DurationMillis::from_secs(self.membership.deaf_s(clock).max(without_autopilot_s)),
            on_route,
            unheard,
            behind,
            membership: member_list,
            master_command: self.membership.master_command,
            outcome: self.stage.outcome(),
            land_reason: self.stage.land_reason(),
            ending: state.commands.ending(),
        }
    }
}

impl Job for FormationJob {
    fn frame(&self) -> Frame {
        self.flight.frame
    }

    fn limits(&self) -> FlightLimits<'_> {
        let FormationPlan { separation_m, ceiling_m, speed_mps, ref fence, .. } = self.flight.plan;
        FlightLimits { separation_m, ceiling_m, speed_mps, fence }
    }

    fn emergency_policy(&self) -> EmergencyPolicy {
        // A member that loses GPS must brake with the formation, and get under it.
        EmergencyPolicy { steers_without_gps: true, ..EmergencyPolicy::default() }
    }

    fn names(&self, session: Session, beacon: &Beacon) -> bool {
        self.rank_of(beacon.id, session).is_some()
    }

    fn hear_beacon(&mut self, session: Session, beacon: &Beacon, traffic: &Traffic) {
        if let Some(rank) = self.rank_of(beacon.id, session)
            && let Some(status) = beacon.formation()
            && status.header.flight == self.flight.id
        {
            self.membership.hear(rank, status, traffic.clock);
            self.note_membership();
            self.membership.hear_master_command(rank, status);
        }
    }

    fn hear_message(&mut self, now: Time, message: &Message, state: &FlightState) {
        match message {
            Message::Fragment(fragment) if fragment.flight == self.flight.id => self.uploaded = now,
            // Any member starts on the operator's command, so that the flight outlives even its first master.
            Message::Start(flight) if *flight == self.flight.id && self.awaits_start() => {
                let all_heard = ClockMillis::from_time(state.clock.read(now) - FORMATION_HORIZON_S);
                self.membership.master_command = Some(MasterCommand { all_heard, ..MasterCommand::default() });
            }
            _ => {}
        }
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        if let Some(fix) = tick.own.fix {
            self.positioned = fix.at;
        }
        if self.awaits_start()
            && let Some(abort_reason) = self.reason_to_drop_plan(tick)
        {
            self.stage = Stage::Over(Outcome::Aborted(abort_reason));
        }
        let is_member = self.stage.outcome().is_none();
        if is_member {
            self.review_members(tick, events);
        }
        if self.avoids_volumes {
            self.peers.refresh(&self.flight, tick.traffic, tick.outsiders);
        }
        if is_member {
            self.lead(tick, events);
        }

        let was_landing_here = self.stage.land_reason().is_some();
        let request = self.advance(tick);
        self.note_step_done(tick.state.lifecycle.state());
        if is_member && let Some(abort_reason) = self.abort_reason() {
            self.leave(abort_reason, tick.state);
        }
        if !was_landing_here && let Some(reason) = self.stage.land_reason() {
            events.push(Event::LandingHere(reason));
        }
        request
    }

    fn predicts(&self, peer: &Peer) -> bool {
        let Some(rank) = self.rank_of(peer.id(), peer.session()) else { return false };
        let beacon = peer.beacon();
        // The plan says nothing of a member that a pilot flies, or that is out of the flight without a contingency.
        let is_followed = beacon.formation().is_some() || self.membership.is_dropped(rank);
        beacon.is_of_flight(self.flight.id) && is_followed && beacon.control != ControlState::Piloted
    }

    fn predict(&self, tick: &Tick) -> Prediction {
        // The time slots keep one RTL from another's pad, so a member that has left need not avoid those.
        let has_left = self.abort_reason().is_some();
        let mut volumes = self.peers.silent_volumes().to_vec();
        volumes.retain(|volume| !has_left || volume.persistence != Persistence::Reserved);
        Prediction { traffic: self.peers.motions(&self.flight, &self.membership, tick.traffic).collect(), volumes }
    }

    fn status(&self, now: Time, state: &FlightState) -> JobStatus {
        JobStatus::Formation(self.formation_status(now, state))
    }

    fn phase_event(&self, state: &FlightState) -> Event {
        Event::FormationPhase(self.phase(state))
    }

    fn abort_reason(&self) -> Option<AbortReason> {
        match self.stage.outcome()? {
            Outcome::Aborted(abort_reason) => Some(abort_reason),
            Outcome::Finished => None,
        }
    }

    fn ending(&self, _state: &FlightState) -> Option<Ending> {
        let Stage::Over(outcome) = self.stage else { return None };
        Some(Ending { outcome, event: Event::FlightOver(outcome), result: None })
    }

    fn heading(&self) -> DVec2 {
        self.flight.heading
    }

    fn flight_plan(&self) -> Option<FlightPlan> {
        Some(FlightPlan::Formation(self.flight.plan.clone()))
    }

    fn awaits_start(&self) -> bool {
        self.membership.master_command.is_none()
    }

    #[cfg(test)]
    fn volumes(&self) -> &[crate::geometry::Volume] {
        self.peers.volumes()
    }
}
