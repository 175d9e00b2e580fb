//! One flight as the ground sees it: upload the plan, start the flight, and follow it until all are down.
//!
//! The vehicles need none of this after take-off.

use std::any::Any;

use super::events::event::Event;
use super::fleet::{Fleet, KnownVehicle};
use super::flight_result::FlightResult;
use super::progress::formation::FormationTracker;
use super::progress::free_flight::FreeFlightTracker;
use super::progress::tracker::FlightTracker;
use super::search::tracker::SearchTracker;
use crate::plan::FormationFlight;
use crate::protocol::{
    Budget, FlightId, FlightPlan, Fragment, JobStatus, MAX_DATAGRAM_BYTES, Message, Outcome, SecureChannel, Share,
};
use crate::time::Time;
use crate::timing::{START_RETRY_S, STATION_LINK_TIMEOUT_S};
use crate::vehicle::{VehicleId, name_all};

/// This many make 55 kB/s. A slow channel gets fewer.
const MAX_FRAGMENTS_PER_TICK: usize = 5;
/// It outlasts a member's drop-out of 10 s, besides several hops of a poor radio.
const UPLOAD_TIMEOUT_S: f64 = 40.0;
/// The timeout grows by this for each fragment: enough rounds that 250 vehicles all get it at 40% loss.
const UPLOAD_TIMEOUT_PER_FRAGMENT_S: f64 = 0.6;
/// The fewest members that can fly on together.
const SMALLEST_GROUP: usize = 2;

/// How far a flight has got, as far as the ground knows.
#[derive(Clone, Debug, PartialEq)]
pub enum SessionStage {
    /// The plan is being uploaded.
    Uploading,
    /// Every member has the plan, and the start command is being repeated.
    Starting,
    /// The flight has started, and no member has taken off yet.
    Arming,
    Flying,
    Over(FlightResult),
    /// The flight was not seen to start, for this reason.
    Failed(String),
}

/// A flight that a station has launched, or watches.
pub struct FlightSession {
    id: FlightId,
    plan: FlightPlan,
    /// The members, by rank.
    members: Vec<VehicleId>,
    tracker: Box<dyn FlightTracker>,
    fragments: Vec<Fragment>,
    next_fragment: usize,
    stage: SessionStage,
    stage_started: Time,
    /// Until when the start is repeated, or `None` if this station has not given it.
    start_until: Option<Time>,
}

/// Chooses the tracker for a kind of flight.
fn tracker_for(id: FlightId, plan: &FlightPlan) -> Box<dyn FlightTracker> {
    match plan {
        FlightPlan::Formation(plan) => Box::new(FormationTracker::new(FormationFlight::new(id, plan.clone()))),
        FlightPlan::FreeFlight(plan) => match plan.search() {
            Some(search) => Box::new(SearchTracker::new(id, plan, search)),
            None => Box::new(FreeFlightTracker::new(id, plan.clone())),
        },
    }
}

impl FlightSession {
    /// A flight that this station launches.
    pub fn new(now: Time, plan: FlightPlan) -> Self {
        let (id, fragments) = Fragment::cut(&plan.encode());
        let tracker = tracker_for(id, &plan);
        Self {
            id,
            plan,
            members: tracker.members(),
            tracker,
            fragments,
            next_fragment: 0,
            stage: SessionStage::Uploading,
            stage_started: now,
            start_until: None,
        }
    }

    /// A flight that another station has started. What has happened so far gives no events.
    pub fn watching(now: Time, plan: FlightPlan, fleet: &Fleet) -> Self {
        let mut session = Self::new(now, plan);
        session.tracker.update(now, fleet);
        session.stage = if session.has_taken_off(fleet) { SessionStage::Flying } else { SessionStage::Arming };
        session
    }

    pub fn id(&self) -> FlightId {
        self.id
    }

    pub fn plan(&self) -> &FlightPlan {
        &self.plan
    }

    /// The members, by rank.
    pub fn members(&self) -> &[VehicleId] {
        &self.members
    }

    pub fn is_formation(&self) -> bool {
        matches!(self.plan, FlightPlan::Formation(_))
    }

    /// The flight's tracker, or `None` if it is not a `T`. This is how a job reaches results of its own.
    pub(super) fn tracker<T: FlightTracker>(&self) -> Option<&T> {
        let tracker: &dyn Any = self.tracker.as_ref();
        tracker.downcast_ref()
    }

    /// Takes any message that the station has heard.
    pub fn hear(&mut self, message: &Message) {
        self.tracker.hear(message);
    }

    pub fn stage(&self) -> &SessionStage {
        &self.stage
    }

    pub fn is_over(&self) -> bool {
        matches!(self.stage, SessionStage::Over(_) | SessionStage::Failed(_))
    }

    pub fn has_flown(&self) -> bool {
        matches!(self.stage, SessionStage::Flying | SessionStage::Over(_))
    }

    /// Whether the whole flight was ended early.
    pub fn is_called_off(&self) -> bool {
        self.tracker.is_called_off()
    }

    /// The share that has been flown, from 0 to 1.
    pub fn done(&self) -> f64 {
        self.tracker.progress().done
    }

    /// The flying time until the landing starts, if nothing holds it up.
    pub fn left_s(&self) -> f64 {
        self.tracker.progress().left_s
    }

    /// Sends what the stage calls for, and returns what has happened since the last tick.
    pub fn tick(&mut self, now: Time, fleet: &Fleet, budget: Budget, radio: &mut SecureChannel) -> Vec<Event> {
        if self.is_over() {
            return Vec::new();
        }
        let mut events = self.tracker.update(now, fleet);
        self.repeat_start(now, fleet, radio);
        let next = match self.stage {
            SessionStage::Uploading => self.upload(now, fleet, budget, radio),
            SessionStage::Starting => self.await_start(now),
            SessionStage::Arming if self.has_taken_off(fleet) => Some(SessionStage::Flying),
            SessionStage::Arming | SessionStage::Flying => self.result(now, fleet).map(SessionStage::Over),
            SessionStage::Over(_) | SessionStage::Failed(_) => None,
        };
        let Some(next) = next else { return events };
        match &next {
            SessionStage::Starting => {
                self.start_until = Some(now.after(START_RETRY_S));
                events.push(Event::ReadyToFly { master: self.tracker.first_master() });
            }
            SessionStage::Flying => events.push(Event::TakeOff),
            SessionStage::Over(result) => events.push(Event::Over(result.clone())),
            SessionStage::Uploading | SessionStage::Arming | SessionStage::Failed(_) => {}
        }
        self.stage = next;
        self.stage_started = now;
        events
    }

    /// Sends the next fragments. Returns the next stage once every member has the plan, or the time is up.
    fn upload(&mut self, now: Time, fleet: &Fleet, budget: Budget, radio: &mut SecureChannel) -> Option<SessionStage> {
        let mut without_plan: Vec<VehicleId> =
            self.members.iter().copied().filter(|id| fleet.beacon_in(self.id, *id).is_none()).collect();
        if without_plan.is_empty() {
            return Some(SessionStage::Starting);
        }
        let timeout_s = UPLOAD_TIMEOUT_S + UPLOAD_TIMEOUT_PER_FRAGMENT_S * self.fragments.len() as f64;
        if now.since(self.stage_started) > timeout_s {
            without_plan.sort();
            let names = name_all(&without_plan);
            let reason = format!("{names} did not take the flight plan, so nothing took off. Try `skein check`");
            return Some(SessionStage::Failed(reason));
        }
        let per_tick = budget.per_tick(Share::Upload, budget.airtime_s(MAX_DATAGRAM_BYTES), MAX_FRAGMENTS_PER_TICK);
        for _ in 0..per_tick.min(self.fragments.len()) {
            radio.send(&Message::Fragment(self.fragments[self.next_fragment].clone()));
            self.next_fragment = (self.next_fragment + 1) % self.fragments.len();
        }
        None
    }

    /// Sends the start command while a member still waits for it, even if the others have started.
    fn repeat_start(&self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) {
        if self.start_until.is_none_or(|until| now > until) || self.is_called_off() {
            return;
        }
        let mut beacons = self.members.iter().filter_map(|id| fleet.beacon_in(self.id, *id));
        if beacons.any(|beacon| beacon.planned_flight() == Some((self.id, false))) {
            radio.send(&Message::Start(self.id));
        }
    }

    /// Returns the next stage once a member has started, or the time is up.
    fn await_start(&self, now: Time) -> Option<SessionStage> {
        if self.tracker.has_started() {
            return Some(SessionStage::Arming);
        }
        if now.since(self.stage_started) > START_RETRY_S {
            let reason = "nobody answered the command to take off. It may have been heard: watch the vehicles";
            return Some(SessionStage::Failed(reason.into()));
        }
        None
    }

    fn has_taken_off(&self, fleet: &Fleet) -> bool {
        let mut beacons = self.members.iter().filter_map(|id| fleet.beacon_in(self.id, *id));
        beacons.any(|beacon| self.tracker.has_taken_off(beacon))
    }

    /// Returns `None` until every member is down, or has been silent for longer than it could be flying.
    fn result(&self, now: Time, fleet: &Fleet) -> Option<FlightResult> {
        let members: Vec<&KnownVehicle> = self.members.iter().filter_map(|id| fleet.vehicle(*id)).collect();
        let mut outcomes: Vec<_> = members.iter().map(|member| (member.beacon.id, self.outcome(member))).collect();
        outcomes.sort_by_key(|(id, _)| *id);
        let unknown = outcomes.iter().filter(|(_, outcome)| outcome.is_none()).count();
        let result = FlightResult(outcomes);
        // While enough are silent to be a formation, they may be flying on out of range.
        let has_ended = result.finishers() > 0 || self.is_called_off();
        let may_fly_on = !has_ended && unknown >= members.len().min(SMALLEST_GROUP);
        let all_are_down = members.iter().all(|member| self.is_down(now, member, may_fly_on));
        if all_are_down { Some(result) } else { None }
    }

    /// How this flight ended for a member, or `None` until the member is idle and says so.
    fn outcome(&self, member: &KnownVehicle) -> Option<Outcome> {
        match member.beacon.job {
            JobStatus::Idle { last: Some((flight, outcome)) } if flight == self.id => Some(outcome),
            _ => None,
        }
    }

    /// Whether a member says that it is down, or has been silent for so long that it must be.
    fn is_down(&self, now: Time, member: &KnownVehicle, may_fly_on: bool) -> bool {
        let is_parked = !member.beacon.armed && member.beacon.planned_flight().is_none();
        if is_parked || self.outcome(member).is_some() {
            return true;
        }
        let silent_s = member.silent_s(now);
        silent_s > STATION_LINK_TIMEOUT_S && silent_s > self.tracker.aloft_s(member, may_fly_on)
    }
}
