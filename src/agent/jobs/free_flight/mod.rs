//! Trips: each vehicle of a `goto`, a `cross` or a `search` takes off, flies a way of its own and lands.
//! There is no master. All fly at one height. The method says where to head, and the guard keeps them apart whatever it says.

mod avoidance;
mod context;
mod cruise;
mod grid;
mod junction;
mod local_geofence;
mod navigator;
mod peer;
mod prediction;
mod quorum;
mod search;
mod stage;

use self::local_geofence::LocalGeofence;
use self::navigator::Navigator;
use self::quorum::Quorum;
use self::stage::Stage;
use crate::agent::battery::Battery;
use crate::agent::clock::FlightClock;
use crate::agent::guard::Surroundings;
use crate::agent::operator_commands::CommandState;
use crate::agent::{Event, Settings, position_control};
use crate::autopilot::{Intent, OwnState};
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{
    AbortReason, Beacon, ClockMillis, Command, FlightId, FreeFlightPhase, FreeFlightPlan, FreeFlightStatus,
    FreeFlightWait, Method, Outcome, SearchUpdate, SensorReport, Session,
};
use crate::time::Time;

/// How far apart two straight ways must be, for neither vehicle's detours to matter to the other: in units of what
/// vehicles keep from each other, and seconds of flight.
const LEEWAY: (f64, f64) = (4.0, 2.0);

pub struct FreeFlightJob {
    flight: FlightId,
    plan: FreeFlightPlan,
    me: Rank,
    settings: Settings,
    clock: FlightClock,
    started: Option<ClockMillis>,
    quorum: Quorum,
    navigator: Navigator,
    near: LocalGeofence,
    battery: Battery,
    command_state: CommandState,
    stage: Stage,
    /// When the stage began.
    since: Time,
    position: DVec2,
    alone: bool,
    wait_reason: Option<FreeFlightWait>,
    left_m: f64,
    /// The first reason not to finish.
    abort_reason: Option<AbortReason>,
}

impl FreeFlightJob {
    /// Nothing if its method cannot be flown.
    pub fn new(now: Time, flight: FlightId, plan: FreeFlightPlan, me: Rank, settings: &Settings) -> Option<Self> {
        let (pad, goal) = (plan.members[me].pad, plan.members[me].goal);
        Some(Self {
            flight,
            me,
            settings: *settings,
            clock: FlightClock::starting(now),
            started: None,
            quorum: Quorum::new(&plan, me),
            navigator: Navigator::new(&plan, me)?,
            near: LocalGeofence::new(&plan, pad),
            battery: Battery::new(settings.reserve_pct, settings.endurance_s),
            command_state: CommandState::default(),
            stage: Stage::Ready,
            since: now,
            position: pad,
            alone: false,
            wait_reason: None,
            left_m: pad.distance(goal),
            abort_reason: None,
            plan,
        })
    }

    pub fn flight(&self) -> FlightId {
        self.flight
    }

    pub fn plan(&self) -> &FreeFlightPlan {
        &self.plan
    }

    pub fn is_waiting(&self) -> bool {
        self.started.is_none()
    }

    /// The station is still handing the plan out.
    pub fn keep_waiting(&mut self, now: Time) {
        if self.is_waiting() {
            self.since = now;
        }
    }

    pub fn go(&mut self, now: Time, flight: FlightId) {
        if flight == self.flight {
            self.started.get_or_insert(ClockMillis::from_time(self.clock.read(now)));
        }
    }

    pub fn command(&mut self, now: Time, command: Command, for_fleet: bool) -> bool {
        self.command_state.hear(self.clock.read(now), command, for_fleet)
    }

    pub fn hear(&mut self, now: Time, session: Session, beacon: &Beacon) {
        let is_member = |rank: &Rank| *rank != self.me && self.plan.members[*rank].nonce.session == session;
        let Some(rank) = self.plan.rank_of(beacon.id).filter(is_member) else { return };
        if let Some(status) = beacon.free_flight().filter(|status| status.flight == self.flight) {
            self.clock.hear(now, status.clock);
            self.started = self.started.max(status.started);
            status.commands.fleet.into_iter().for_each(|command| self.command_state.take(command, true));
            self.navigator.hear(status);
        }
        self.quorum.hear(self.flight, rank, beacon, self.position);
    }

    pub fn hear_search_update(&mut self, search_update: &SearchUpdate) {
        if search_update.flight == self.flight {
            self.navigator.hear_search_update(search_update);
        }
    }

    pub fn search_update(&mut self, now: Time) -> Option<SearchUpdate> {
        self.navigator.search_update(self.flight, self.clock.read(now))
    }

    /// Nothing unless it is in the air for a search.
    pub fn detect(&mut self, detection: &SensorReport) -> Option<Result<(), String>> {
        if !self.stage.phase().is_flying() {
            return None;
        }
        self.navigator.detect(detection, self.position)
    }

    /// Before each step.
    pub fn watch_sensor(&mut self, now: Time, has_sensor: bool) {
        self.navigator.watch_sensor(now, has_sensor);
    }

    /// Where its nose points.
    pub fn heading(&self) -> DVec2 {
        self.navigator.heading()
    }

    /// `fit` says that the autopilot would arm.
    pub fn step(&mut self, now: Time, own: &OwnState, fit: bool, events: &mut Vec<Event>) -> Intent {
        let (before, motion) =
            (self.status(now), own.fix.map(|fix| position_control::motion_now(now, &fix, self.plan.frame())));
        self.position = motion.map_or(self.position, |motion| motion.position.truncate());
        self.near.follow(&self.plan, self.position);
        let detections = self.navigator.begin_tick(self.clock.read(now), self.started, before.phase, self.position);
        events.extend(detections.into_iter().map(Event::Detected));
        self.quorum.update(self.clock.read(now), self.started.is_some());
        let leeway_m = LEEWAY.0 * self.plan.keep_m + LEEWAY.1 * self.plan.speed_mps;
        self.alone = self.plan.method == Method::Direct
            && prediction::is_far_from_all(
                self.quorum.peers(),
                (self.position, self.navigator.goal()),
                leeway_m,
                &self.plan,
            );
        events.extend(self.command_state.news().map(Event::Commanded));
        let (abort_reason, intent) = (self.abort_reason, self.advance(now, own, motion, fit));

        let after = self.status(now);
        let holds = |status: &FreeFlightStatus| status.junction.is_some_and(|junction| junction.is_leader());
        events.extend(self.abort_reason.filter(|_| abort_reason != self.abort_reason).map(Event::Aborting));
        events.extend((after.phase != before.phase).then_some(Event::FreeFlightPhase(after.phase)));
        events.extend((after.contact != before.contact).then_some(Event::Contact(after.contact)));
        events.extend((holds(&after) && !holds(&before)).then_some(Event::JunctionLockAcquired));
        intent
    }

    /// For the guard.
    pub fn surroundings(&self, now: Time, own: &OwnState) -> Option<Surroundings<'_>> {
        Some(Surroundings {
            own: position_control::motion_now(now, own.fix.as_ref()?, self.plan.frame()),
            traffic: prediction::traffic(self.quorum.peers(), self.clock.read(now)),
            volumes: Vec::new(),
            separation_m: self.plan.separation_m,
            ceiling_m: self.plan.ceiling_m,
            fence: &self.near.fence,
            top_speed_mps: position_control::top_speed_mps(self.plan.speed_mps),
        })
    }

    /// Once the flight is over for it.
    pub fn outcome(&self) -> Option<Outcome> {
        matches!(self.stage, Stage::Over).then(|| self.abort_reason.map_or(Outcome::Finished, Outcome::Aborted))
    }

    pub fn status(&self, now: Time) -> FreeFlightStatus {
        let (clock, phase) = (self.clock.read(now), self.stage.phase());
        let mut status = FreeFlightStatus {
            flight: self.flight,
            clock: ClockMillis::from_time(clock),
            started: self.started,
            phase,
            unheard: self.quorum.unheard(clock),
            contact: self.quorum.contact,
            alone: self.alone,
            left_m: self.left_m.round() as u32,
            wait_reason: self.wait_reason,
            commands: self.command_state.taken,
            held: self.command_state.holds() && !phase.is_final(),
            outcome: self
                .abort_reason
                .map(Outcome::Aborted)
                .or((phase == FreeFlightPhase::Down).then_some(Outcome::Finished)),
            step: None,
            junction: None,
            search: None,
        };
        self.navigator.fill(&mut status);
        status
    }
}
