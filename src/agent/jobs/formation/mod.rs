//! MUSCOP: one vehicle's part in flying a route in formation.
//!
//! Each member flies its own path, and gives way by news that stays true however old it is (`right_of_way`). That alone
//! keeps the members apart. The master's command keeps them in shape (`master`). A majority agrees how far all may go
//! and who is out (`agreement`), which bounds where a silent vehicle can be (`contingency`). One that is dropped waits
//! to be called back, and otherwise flies an RTL.

mod agreement;
mod amendments;
mod confirmed_stop;
mod conflict_probe;
mod context;
mod contingency;
mod course;
mod departure;
mod dropping;
mod footprint;
mod headway;
mod landing;
mod landing_rules;
mod leaving;
mod level;
mod master;
mod membership;
mod news_table;
mod pacer;
mod passing_height;
mod peers;
mod ramp;
mod rejoin_order;
mod rejoining;
mod right_of_way;
mod route_camera;
mod rtl;
mod stage;
mod track;
mod widening;

use self::agreement::Agreement;
use self::amendments::Amendments;
use self::context::TickContext;
use self::contingency::Knowledge;
use self::course::Course;
use self::master::{Master, MasterContext};
use self::membership::Membership;
use self::peers::{FormationPeers, OFF_PATH_M, heard_motions, unplanned_motions};
use self::right_of_way::Paths;
use self::route_camera::RouteCamera;
use self::stage::Stage;
use crate::accuracy::Margins;
use crate::agent::event::Event;
use crate::agent::guard::FlightLimits;
use crate::agent::job::{Ending, FlightState, Job, Prediction, Tick};
use crate::agent::lifecycle::{EmergencyPolicy, Request, State};
use crate::agent::settings::Settings;
use crate::agent::traffic::{Peer, Traffic};
use crate::geometry::{DVec2, Frame, Persistence};
use crate::height::Datum;
use crate::ids::{Rank, RankSet};
use crate::physics::ControlState;
use crate::plan::FormationFlight;
use crate::protocol::{
    AbortReason, Beacon, Claim, FlightId, FlightPlan, FormationPhase, FormationPlan, FormationStatus, JobStatus,
    MasterCommand, Message, News, Outcome, ProgressMillis, Session, Step,
};
use crate::time::Time;
use crate::timing::{FORMATION_BEACON_PERIOD_S, START_TIMEOUT_S};
use crate::vehicle::VehicleId;
use crate::warning::Warning;

/// The last waypoint's photo is taken this long before the end, by when the formation has all but stopped.
const LAST_PHOTO_LEAD_S: f64 = 0.7;
/// How far a Raspberry Pi's own antenna reaches.
const LEAST_RANGE_M: f64 = 75.0;

/// What a member keeps while a quorum holds its claim to be master.
struct Leadership {
    claim: Claim,
    master: Master,
    amendments: Amendments,
}

/// One member of a formation.
pub struct FormationJob {
    flight: FormationFlight,
    rank: Rank,
    /// Each member's rank, by its vehicle number.
    ranks: [Option<Rank>; 256],
    /// Whether the member keeps out of the others' way. Only tests turn that off.
    avoids_others: bool,
    membership: Membership,
    peers: FormationPeers,
    /// `None` unless this member is the master.
    leadership: Option<Leadership>,
    course: Course,
    stage: Stage,
    camera: RouteCamera,
    wants_photo: bool,
    /// The members that the operator holds, as far as they have been heard.
    held: RankSet,
    /// The furthest from its pad that this vehicle has heard a ground station, which shows how far the radio reaches.
    station_heard_m: f64,
    /// When a ground station last sent a fragment of the plan.
    uploaded: Time,
    /// The dropped members that have been logged.
    logged_dropped: RankSet,
}

impl FormationJob {
    pub fn new(now: Time, id: FlightId, plan: FormationPlan, rank: Rank, settings: &Settings) -> Self {
        let mut ranks = [None; 256];
        for (rank, member) in plan.ranks().zip(&plan.members) {
            ranks[usize::from(member.id.number())] = Some(rank);
        }
        Self {
            membership: Membership::new(rank, plan.members.len(), settings.safeguards.majority, plan.master_timeout_s),
            peers: FormationPeers::default(),
            course: Course::new(now, plan.speed_mps, &plan.basis.airframes.planned),
            flight: FormationFlight::new(id, plan),
            rank,
            ranks,
            avoids_others: settings.safeguards.guard,
            leadership: None,
            stage: Stage::ReadyToFly,
            camera: RouteCamera::default(),
            wants_photo: false,
            held: RankSet::default(),
            station_heard_m: LEAST_RANGE_M,
            uploaded: now,
            logged_dropped: RankSet::default(),
        }
    }

    fn is_photo_due(&mut self, tick: &Tick) -> bool {
        let is_outbound = self.membership.agreement.round().terms.turn.is_none();
        let flies_route = matches!(self.stage, Stage::InFormation(_)) && is_outbound && !tick.state.commands.holds();
        let Some(motion) = tick.motion.filter(|_| flies_route) else { return false };
        let progress_s = self.course.progress_s(tick.now);
        // The command to land may come before a member's own progress has quite reached the end.
        let is_at_end = self.flight.waypoints_reached(progress_s + LAST_PHOTO_LEAD_S) == self.flight.plan.route.len();
        let reached = if is_at_end { self.flight.plan.route.len() } else { self.flight.waypoints_reached(progress_s) };
        self.camera.is_due(&self.flight.plan.waypoint_params, reached, motion.position.truncate(), tick.clock)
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
        let is_abandoned = tick.now.since(self.uploaded) > START_TIMEOUT_S;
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

    /// Logs the other vehicles that have been dropped or have rejoined since the last tick.
    fn log_members(&mut self, events: &mut Vec<Event>) {
        let dropped = self.membership.agreement.within_plan(self.membership.terms().dropped());
        let id = |rank: Rank| self.flight.plan.members[rank].id;
        let newly_dropped = dropped.without(self.logged_dropped).without(RankSet::only(self.rank));
        events.extend(newly_dropped.iter().map(|rank| Event::Dropped(id(rank))));
        events.extend(self.logged_dropped.without(dropped).iter().map(|rank| Event::Rejoined(id(rank))));
        self.logged_dropped = dropped;
    }

    fn follow_terms(&mut self, events: &mut Vec<Event>) {
        let before = self.flight.margin_m();
        self.flight.follow(self.membership.terms());
        if self.flight.margin_m() != before {
            events.push(Event::Widened { margin_m: self.flight.margin_m() });
        }
    }

    /// Takes over as master if that is due. As the master, issues the command afresh and has the terms renewed.
    fn lead(&mut self, tick: &Tick, events: &mut Vec<Event>) {
        let clock = tick.clock;
        let Some(mut command) = self.membership.master_command else { return };
        // A member that has left only acks. The rest of a formation that is landing needs no master.
        if self.stage.outcome().is_some() || self.membership.is_dropped(self.rank) {
            self.leadership = None;
            return;
        }
        if command.step != Step::Land {
            self.membership.succeed_if_due(clock);
        }
        let has_quorum = self.membership.agree(clock, Agreement::count_acks);
        self.follow_terms(events);
        let claim = self.membership.agreement.round().claim;
        self.leadership.take_if(|leadership| leadership.claim != claim);
        if self.leadership.is_none() && has_quorum {
            let amendments = Amendments::new(clock, self.membership.terms().rear.secs());
            self.leadership = Some(Leadership { claim, master: Master::default(), amendments });
            events.extend((claim != Claim::default()).then_some(Event::BecameMaster(claim.epoch)));
        }
        let is_held = self.is_held(tick);
        let Some(leadership) = &mut self.leadership else { return };

        let commands = &tick.state.commands;
        let ending = commands.ending().filter(|_| commands.ends_for_all());
        let members = self.membership.members().iter().map(|rank| &self.flight.plan.members[rank]);
        let beacons: Vec<&Beacon> =
            members.filter_map(|member| Some(tick.traffic.peer(member.id, member.nonce.session)?.beacon())).collect();
        let accuracies = beacons.iter().filter_map(|beacon| Some(beacon.nav?.accuracy()));
        let context = MasterContext {
            needed: Margins::among(accuracies.chain([tick.needs.accuracy])),
            is_at_tilt_limit: tick.vehicle.is_at_tilt_limit
                || beacons.iter().any(|beacon| beacon.warnings.contains(&Warning::TiltLimit)),
            flight: &self.flight,
            membership: &self.membership,
            clock,
            is_held,
            ending,
            range_m: self.station_heard_m,
            hears_station: tick.vehicle.hears_station,
        };
        let amendment =
            if self.membership.agreement.may_propose() { leadership.amendments.next(&context) } else { None };
        if has_quorum || self.membership.is_in_touch(clock) {
            command.epoch = claim.epoch;
            leadership.master.command(&mut command, &context);
            self.membership.master_command = Some(command);
        }
        if let Some(amendment) = amendment {
            self.membership.agree(clock, |agreement| agreement.propose(amendment));
        }
    }

    fn is_held(&self, tick: &Tick) -> bool {
        let members = self.membership.members();
        tick.state.commands.holds() || members.without(self.held) != members
    }

    /// Works out where the dropped vehicles and the outsiders may be.
    fn refresh_peers(&mut self, tick: &Tick) {
        let is_high = self.course.level(tick.clock).may_be_high();
        let known = Knowledge {
            flight: &self.flight,
            membership: &self.membership,
            clock: tick.clock,
            passing_at: tick.motion.filter(|_| is_high).map(|motion| motion.position.truncate()),
            rank: self.rank,
            at_s: self.course.promise.at_s,
        };
        self.peers.refresh(&known, tick.traffic, tick.outsiders);
    }

    /// Moves the course and the stage on, and renews this member's news. Returns what the stage asks of the vehicle.
    fn advance(&mut self, tick: &Tick) -> Request {
        let fault = self.fault(tick);
        let context = TickContext {
            flight: &self.flight,
            rank: self.rank,
            paths: Paths {
                flight: &self.flight,
                trajectory: self.flight.paths(self.membership.is_homeward(self.rank)),
            },
            now: tick.now,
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
            is_held: self.is_held(tick),
            keeps_right_of_way: self.avoids_others,
            headroom_m: self.flight.headroom_m(tick.needs.margins),
        };
        self.course.steer(&context, fault.is_none() && matches!(self.stage, Stage::InFormation(_)));
        self.stage = std::mem::replace(&mut self.stage, Stage::ReadyToFly).next(&context, &self.course, fault);
        let request = self.stage.request(&context, &self.course);
        let news = News {
            stamp: tick.clock,
            promise: self.course.promise,
            dated: self.membership.dated(self.rank),
            conduct: self.stage.conduct(&context, &self.course),
            level: self.course.level(tick.clock),
        };
        self.membership.news.say(tick.now, news);
        request
    }

    /// Tells the others that this member has done the step that the master commands, if it has.
    fn note_step_done(&mut self, state: State) {
        if let Some(MasterCommand { step, .. }) = self.membership.master_command
            && self.stage.has_done(step, self.flight.trajectory.wave(self.rank), state)
        {
            self.membership.note_done(&step, RankSet::only(self.rank));
        }
    }

    fn phase(&self, state: &FlightState) -> FormationPhase {
        let step = self.membership.master_command.map(|command| command.step);
        self.stage.phase(step, state.lifecycle.state(), self.membership.is_homeward(self.rank))
    }

    fn formation_status(&self, now: Time, state: &FlightState) -> FormationStatus {
        let phase = self.phase(state);
        let mut header = state.header(now);
        header.held &= phase.can_hold();
        let clock = header.clock.time();
        let progress = ProgressMillis::from_secs(self.course.promise.at_s);
        let is_member = !self.membership.is_dropped(self.rank) && !self.membership.is_homeward(self.rank);
        let leads = self.leadership.is_some() && self.membership.is_in_touch(clock);
        let has_started_leading = self.membership.terms().serial > 0 || self.stage.outcome().is_some();
        let is_landing = self.membership.master_command.is_some_and(|command| command.step == Step::Land);
        // Before the first terms and during the landing there is nothing to agree, and the claim is enough.
        let has_claim = self.membership.agreement.round().claim.master == self.rank;
        FormationStatus {
            header,
            phase,
            master: leads || (has_claim && (!has_started_leading || is_landing)),
            done: self.membership.done(),
            on_route: matches!(self.stage, Stage::InFormation(_))
                && is_member
                && self.flight.is_on_route(progress.secs()),
            progress,
            news: self.membership.news.pack(clock, progress.secs()),
            round: self.membership.agreement.round().clone(),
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

    fn datum(&self) -> Option<Datum> {
        Some(self.flight.plan.basis.datum)
    }

    fn limits(&self) -> FlightLimits<'_> {
        let FormationPlan { separation_m, ceiling_m, speed_mps, ref fence, .. } = self.flight.plan;
        FlightLimits {
            separation_m,
            ceiling_m,
            speed_mps,
            fence,
            fence_share: 1.0,
            terrain: self.flight.plan.terrain.as_ref(),
        }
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
            self.membership.hear(traffic.now, traffic.clock, rank, status);
            self.held =
                if status.header.held { RankSet::with } else { RankSet::without }(self.held, RankSet::only(rank));
        }
    }

    fn hear_message(&mut self, now: Time, message: &Message, state: &FlightState) {
        match message {
            Message::Fragment(fragment) if fragment.flight == self.flight.id => self.uploaded = now,
            // Any member starts on the operator's command, so that the flight outlives even its first master.
            Message::Start(flight) if *flight == self.flight.id => self.membership.start(state.clock.read(now)),
            _ => {}
        }
    }

    fn step(&mut self, tick: &Tick, events: &mut Vec<Event>) -> Request {
        if self.awaits_start()
            && let Some(abort_reason) = self.reason_to_drop_plan(tick)
        {
            self.stage = Stage::Over(Outcome::Aborted(abort_reason));
        }
        if tick.vehicle.hears_station
            && let Some(motion) = tick.motion
        {
            let from_pad_m = motion.position.truncate().distance(self.flight.rtl_plan.pad(self.rank));
            self.station_heard_m = self.station_heard_m.max(from_pad_m);
        }
        self.lead(tick, events);
        self.follow_terms(events);
        self.log_members(events);
        if self.avoids_others {
            self.refresh_peers(tick);
        }

        let was_landing_here = self.stage.land_reason().is_some();
        let request = self.advance(tick);
        self.wants_photo = self.is_photo_due(tick);
        self.note_step_done(tick.state.lifecycle.state());
        if !was_landing_here && let Some(reason) = self.stage.land_reason() {
            events.push(Event::LandingHere(reason));
        }
        request
    }

    fn poll_shutter(&mut self) -> bool {
        self.wants_photo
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
        let here = tick.motion.unwrap_or_default().position;
        let follows_path = matches!(self.stage, Stage::InFormation(_) | Stage::Leaving(_));
        let volumes =
            self.peers.silent_volumes(follows_path.then_some(here), tick.needs.keep_m(self.flight.plan.separation_m));
        let volumes = volumes.filter(|volume| !has_left || volume.persistence != Persistence::Reserved);
        let is_on_path = follows_path && self.course.error_m < OFF_PATH_M;
        let traffic = if is_on_path {
            unplanned_motions(&self.flight, &self.membership, tick.traffic, here).collect()
        } else {
            heard_motions(&self.flight, tick.traffic).collect()
        };
        Prediction { traffic, volumes: volumes.copied().collect() }
    }

    fn longest_beacon_period_s(&self) -> f64 {
        FORMATION_BEACON_PERIOD_S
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

    #[cfg(test)]
    fn stopping_lines(&self, now: Time) -> Vec<[DVec2; 2]> {
        let trajectory = self.flight.paths(self.membership.is_homeward(self.rank));
        self.course.stopping_lines(Paths { flight: &self.flight, trajectory }, self.rank, now)
    }
}
