//! One flight as the ground sees it: hand out the plan, give the word, watch until all are down.
//!
//! The vehicles need none of this after take-off.

use super::events::event::Event;
use super::fleet::{Fleet, KnownVehicle};
use super::progress::{self, FlightTracker, SearchResults};
use crate::log::PlanRecord;
use crate::protocol::{
    Beacon, FlightId, FlightPlan, Fragment, JobStatus, Message, Outcome, SearchUpdate, SecureChannel,
};
use crate::time::Time;
use crate::timing::{START_RETRY_S, STATION_LINK_TIMEOUT_S};
use crate::vehicle::{VehicleId, name_all};

/// 55 kB/s, which fits Wi-Fi's slowest multicast rate.
const FRAGMENTS_PER_TICK: usize = 5;
const HAND_OUT_S: f64 = 15.0;
/// More for each piece: enough rounds that 250 vehicles all get it at 40% loss.
const HAND_OUT_PER_FRAGMENT_S: f64 = 0.6;

#[derive(Clone, Debug, PartialEq)]
pub enum SessionStage {
    HandingOut,
    Starting,
    Arming,
    Flying,
    Over(FlightResult),
    /// The flight was not seen to start, for this reason.
    Failed(String),
}

/// How the flight ended for each member, or nothing where that is not known.
#[derive(Clone, Debug, PartialEq)]
pub struct FlightResult(pub Vec<(VehicleId, Option<Outcome>)>);

impl FlightResult {
    pub fn finishers(&self) -> usize {
        self.0.iter().filter(|(_, outcome)| *outcome == Some(Outcome::Finished)).count()
    }
}

pub struct FlightSession {
    id: FlightId,
    /// By rank.
    members: Vec<VehicleId>,
    tracker: Box<dyn FlightTracker + Send>,
    fragments: Vec<Fragment>,
    next_fragment: usize,
    stage: SessionStage,
    since: Time,
}

impl FlightSession {
    pub fn new(now: Time, flight_plan: FlightPlan) -> Self {
        let (id, fragments) = Fragment::cut(&flight_plan.encode());
        let tracker = progress::of(id, flight_plan);
        Self {
            id,
            members: tracker.members(),
            tracker,
            fragments,
            next_fragment: 0,
            stage: SessionStage::HandingOut,
            since: now,
        }
    }

    /// One that another station has started. What has happened so far is no news.
    pub fn watching(now: Time, flight_plan: FlightPlan, fleet: &Fleet) -> Self {
        let mut flight_session = Self { stage: SessionStage::Arming, ..Self::new(now, flight_plan) };
        flight_session.tracker.tell(now, fleet);
        if flight_session.has_taken_off(fleet) {
            flight_session.stage = SessionStage::Flying;
        }
        flight_session
    }

    pub fn id(&self) -> FlightId {
        self.id
    }

    pub fn members(&self) -> &[VehicleId] {
        &self.members
    }

    pub fn is_formation(&self) -> bool {
        self.tracker.master().is_some()
    }

    pub fn plan_record(&self) -> PlanRecord {
        self.tracker.plan_record()
    }

    pub fn search_results(&self) -> Option<&SearchResults> {
        self.tracker.search_results()
    }

    pub fn hear(&mut self, search_update: &SearchUpdate) {
        self.tracker.hear(search_update);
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

    pub fn is_called_off(&self) -> bool {
        self.tracker.is_called_off()
    }

    /// The share that has been flown.
    pub fn done(&self) -> f64 {
        self.tracker.progress().0
    }

    /// The flying time until the landing starts, if nothing holds it up.
    pub fn left_s(&self) -> f64 {
        self.tracker.progress().1
    }

    pub fn tick(&mut self, now: Time, fleet: &Fleet, radio: &mut SecureChannel) -> Vec<Event> {
        if self.is_over() {
            return Vec::new();
        }
        let mut events = self.tracker.tell(now, fleet);
        let next = match self.stage {
            SessionStage::HandingOut => self.hand_out(now, fleet, radio, &mut events),
            SessionStage::Starting if self.tracker.has_started() => Some(SessionStage::Arming),
            SessionStage::Starting if now.since(self.since) > START_RETRY_S => Some(SessionStage::Failed(
                "nobody answered the order to take off. It may have been heard: watch the vehicles".into(),
            )),
            SessionStage::Starting => {
                radio.send(&Message::Start(self.id));
                None
            }
            SessionStage::Arming if self.has_taken_off(fleet) => Some(SessionStage::Flying),
            SessionStage::Arming | SessionStage::Flying => self.flight_result(now, fleet).map(SessionStage::Over),
            SessionStage::Over(_) | SessionStage::Failed(_) => None,
        };
        if let Some(stage) = next {
            match &stage {
                SessionStage::Flying => events.push(Event::TakeOff),
                SessionStage::Over(flight_result) => events.push(Event::Over(flight_result.clone())),
                _ => {}
            }
            (self.stage, self.since) = (stage, now);
        }
        events
    }

    /// A member's last beacon, if that is about this flight.
    fn beacon<'a>(&self, fleet: &'a Fleet, id: VehicleId) -> Option<&'a Beacon> {
        Some(&fleet.vehicle(id)?.beacon)
            .filter(|beacon| beacon.planned_flight().is_some_and(|(flight, _)| flight == self.id))
    }

    fn has_taken_off(&self, fleet: &Fleet) -> bool {
        self.members.iter().filter_map(|id| self.beacon(fleet, *id)).any(|beacon| self.tracker.has_taken_off(beacon))
    }

    fn hand_out(
        &mut self,
        now: Time,
        fleet: &Fleet,
        radio: &mut SecureChannel,
        events: &mut Vec<Event>,
    ) -> Option<SessionStage> {
        let mut without: Vec<VehicleId> =
            self.members.iter().copied().filter(|id| self.beacon(fleet, *id).is_none()).collect();
        if without.is_empty() {
            events.push(Event::ReadyToFly { master: self.tracker.master() });
            return Some(SessionStage::Starting);
        }
        if now.since(self.since) > HAND_OUT_S + HAND_OUT_PER_FRAGMENT_S * self.fragments.len() as f64 {
            without.sort();
            let whom = name_all(&without);
            return Some(SessionStage::Failed(format!(
                "{whom} did not take the route, so nothing took off. Try `skein check`"
            )));
        }
        for _ in 0..FRAGMENTS_PER_TICK.min(self.fragments.len()) {
            radio.send(&Message::Fragment(self.fragments[self.next_fragment].clone()));
            self.next_fragment = (self.next_fragment + 1) % self.fragments.len();
        }
        None
    }

    /// Nothing until every member is down, or has been silent for longer than it could be flying.
    fn flight_result(&self, now: Time, fleet: &Fleet) -> Option<FlightResult> {
        let outcome = |sighting: &KnownVehicle| match sighting.beacon.job {
            JobStatus::Idle { last: Some((flight, outcome)) } if flight == self.id => Some(outcome),
            _ => None,
        };
        let sightings: Vec<&KnownVehicle> = self.members.iter().filter_map(|id| fleet.vehicle(*id)).collect();
        // While enough are silent to be a formation, they may be flying on out of range.
        let unknown = sightings.iter().filter(|sighting| outcome(sighting).is_none()).count();
        let finished =
            sightings.iter().any(|sighting| outcome(sighting) == Some(Outcome::Finished)) || self.is_called_off();
        let may_fly_on = !finished && unknown >= sightings.len().min(2);
        let settled = |sighting: &&KnownVehicle| {
            let down =
                outcome(sighting).is_some() || (!sighting.beacon.armed && sighting.beacon.planned_flight().is_none());
            let silent_s = now.since(sighting.heard);
            down || (silent_s > STATION_LINK_TIMEOUT_S && silent_s > self.tracker.aloft_s(sighting, may_fly_on))
        };
        sightings.iter().all(settled).then(|| {
            let mut ends: Vec<_> = sightings.iter().map(|sighting| (sighting.beacon.id, outcome(sighting))).collect();
            ends.sort_by_key(|(id, _)| *id);
            FlightResult(ends)
        })
    }
}
