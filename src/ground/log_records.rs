//! Turns what a station knows into log records, which is also what the monitor draws.

use super::fleet::{Fleet, KnownVehicle};
use super::flight_session::FlightSession;
use super::station::Station;
use crate::geometry::Frame;
use crate::log::{Entry, PlanRecord, QueueRecord, Record, StateRecord, SurveyRecord, rounded};
use crate::protocol::{FlightId, FlightPlan, JobStatus, Session};
use crate::time::{Every, Time};

const STATES_PERIOD_S: f64 = 0.2;
const COVERAGE_PERIOD_S: f64 = 2.0;

/// Remembers what has been recorded of a station, so that each plan and detection is recorded once.
pub struct LogRecords {
    states: Every,
    coverage: Every,
    /// The flight whose plan was recorded last.
    flight: Option<FlightId>,
    /// How many of that flight's detections have been recorded.
    detections: usize,
    /// The survey whose end was recorded last.
    ended: Option<FlightId>,
}

impl LogRecords {
    pub fn new(now: Time) -> Self {
        Self {
            states: Every::new(now, STATES_PERIOD_S),
            coverage: Every::new(now, COVERAGE_PERIOD_S),
            flight: None,
            detections: 0,
            ended: None,
        }
    }

    /// Returns the records that are new since the last call. This takes the station's events.
    pub fn poll(&mut self, now: Time, station: &mut Station) -> Vec<Record> {
        let t_s = now.secs();
        let mut records = Vec::new();
        if let Some(flight) = station.flight_session() {
            records.extend(self.flight_entries(flight).into_iter().map(|entry| Record::new(t_s, entry)));
        }
        let has_just_ended = station
            .survey()
            .is_some_and(|survey| survey.end().is_some() && self.ended.replace(survey.id()) != Some(survey.id()));
        if self.coverage.due(now) || has_just_ended {
            records.extend(
                coverage_entries(now, station, has_just_ended).into_iter().map(|entry| Record::new(t_s, entry)),
            );
        }
        if let Some(survey) = station.survey() {
            let new = survey.progress.detections.iter().skip(self.detections).cloned();
            records.extend(new.map(|detection| Record::new(t_s, Entry::Detection(detection))));
            self.detections = survey.progress.detections.len();
        }
        while let Some(event) = station.poll_event() {
            records.push(Record::event(t_s, event.code(), event.to_string(), event.is_alarm()));
        }
        if self.states.due(now) {
            records.extend(periodic_entries(now, station).into_iter().map(|entry| Record::new(t_s, entry)));
        }
        records
    }

    /// The flight's plan and detections, as far as they have not been recorded.
    fn flight_entries(&mut self, flight: &FlightSession) -> Vec<Entry> {
        let mut entries = Vec::new();
        if self.flight != Some(flight.id()) {
            self.flight = Some(flight.id());
            self.detections = 0;
            entries.push(Entry::Plan(PlanRecord::of(flight.id(), flight.plan())));
        }
        if let Some(results) = flight.search_results() {
            entries.extend(results.detection_records().skip(self.detections).map(Entry::Detection));
            self.detections = results.count();
        }
        entries
    }
}

/// How far a survey or a sweep has got, whichever station runs it.
fn coverage_entries(now: Time, station: &Station, has_just_ended: bool) -> Vec<Entry> {
    let own = station
        .survey()
        .filter(|survey| survey.end().is_none() || has_just_ended)
        .map(|survey| survey.status(now, Session(0)));
    if let Some(status) = own.as_ref().or(station.fleet().survey(now).map(|heard| &heard.value)) {
        let progress = Entry::Progress { done: rounded(status.covered, 4), left_s: rounded(status.left_s.into(), 1) };
        return vec![Entry::Survey(SurveyRecord::new(status)), progress];
    }
    let covered = station.flight_session().and_then(|flight| flight.search_results()?.covered());
    covered.map(|covered| Entry::Coverage { covered: rounded(covered, 4) }).into_iter().collect()
}

/// The state of each vehicle, the hub's queue, and the progress of a flight that goes on as planned.
fn periodic_entries(now: Time, station: &Station) -> Vec<Entry> {
    let fleet = station.fleet();
    let states = fleet.states(now).map(|record| with_terrain(record, station));
    let mut entries: Vec<Entry> = states.chain(fleet.unheard()).map(Entry::State).collect();
    if let Some(hub) = fleet.hub(now) {
        let hub = &hub.value;
        entries.push(Entry::Hub(QueueRecord { paused: hub.paused, count: hub.queued, first: hub.queue.clone() }));
    }
    if let Some(flight) = station.flight_session()
        && !flight.is_over()
        && !flight.is_called_off()
    {
        entries.push(Entry::Progress { done: rounded(flight.done(), 4), left_s: rounded(flight.left_s(), 1) });
    }
    entries
}

/// Adds what the terrain of the station's job says of the ground under a vehicle.
fn with_terrain(mut record: StateRecord, station: &Station) -> StateRecord {
    let of_flight = station.flight_session().and_then(|flight| match flight.plan() {
        FlightPlan::Formation(plan) => Some((&plan.terrain.as_ref()?.map, Frame::new(plan.origin), plan.basis.datum)),
        FlightPlan::FreeFlight(plan) => Some((&plan.terrain.as_ref()?.map, plan.frame(), plan.basis.datum)),
    });
    if let Some((map, frame, datum)) = station.survey().and_then(|survey| survey.terrain()).or(of_flight)
        && let Some(nav) = station.fleet().vehicle(record.id).and_then(|vehicle| vehicle.beacon.nav)
    {
        let position = nav.above(datum.altitude).motion(frame).position;
        let ground_m = map.height_m(position.truncate());
        record.state.terrain_m = Some(rounded(datum.altitude.metres() + ground_m, 1));
        record.state.clearance_m = Some(rounded(position.z - ground_m, 2));
    }
    record
}

impl Fleet {
    /// A record for every vehicle that has been heard, expected or not, by id.
    pub fn states(&self, now: Time) -> impl Iterator<Item = StateRecord> {
        self.vehicles().map(move |vehicle| self.state(now, vehicle))
    }

    /// A record for each expected vehicle that has never been heard.
    pub fn unheard(&self) -> impl Iterator<Item = StateRecord> {
        self.expected().iter().filter(|id| self.vehicle(**id).is_none()).copied().map(StateRecord::unheard)
    }

    fn state(&self, now: Time, vehicle: &KnownVehicle) -> StateRecord {
        let mut record = StateRecord::new(&vehicle.beacon, vehicle.silent_s(now));
        record.state.link_pct = Some(vehicle.link_pct());
        record.state.benched = self.hub(now).is_some_and(|hub| hub.value.benched.contains(&record.id));
        let is_idle = matches!(vehicle.beacon.job, JobStatus::Idle { .. });
        let has_fresh_hello = vehicle.current_hello(now).is_some();
        if is_idle && has_fresh_hello {
            record.state.problems = self.problems(now, record.id).into_iter().map(|problem| problem.text).collect();
        }
        record
    }
}
