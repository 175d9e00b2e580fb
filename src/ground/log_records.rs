//! Turns what a station knows into log records, which is also what the monitor draws.

use super::fleet::{Fleet, KnownVehicle};
use super::flight_session::FlightSession;
use super::station::Station;
use crate::log::{Entry, PlanRecord, QueueRecord, Record, StateRecord, rounded};
use crate::protocol::{FlightId, JobStatus};
use crate::time::{Every, Time};

const STATES_PERIOD_S: f64 = 0.2;

/// Remembers what has been recorded of a station, so that each plan and detection is recorded once.
pub struct LogRecords {
    states: Every,
    /// The flight whose plan was recorded last.
    flight: Option<FlightId>,
    /// How many of that flight's detections have been recorded.
    detections: usize,
}

impl LogRecords {
    pub fn new(now: Time) -> Self {
        Self { states: Every::new(now, STATES_PERIOD_S), flight: None, detections: 0 }
    }

    /// Returns the records that are new since the last call. This takes the station's events.
    pub fn poll(&mut self, now: Time, station: &mut Station) -> Vec<Record> {
        let t_s = now.secs();
        let mut records = Vec::new();
        if let Some(flight) = station.flight_session() {
            records.extend(self.flight_entries(flight).into_iter().map(|entry| Record::new(t_s, entry)));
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

/// The state of each vehicle, the hub's queue, and the progress of a flight that goes on as planned.
fn periodic_entries(now: Time, station: &Station) -> Vec<Entry> {
    let fleet = station.fleet();
    let mut entries: Vec<Entry> = fleet.states(now).chain(fleet.unheard()).map(Entry::State).collect();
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
