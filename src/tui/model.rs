//! What the monitor knows, built from log records.
//!
//! The texts of states and events are made printable on their way in, so no panel can be made to send a control code.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use super::search_view::SearchView;
use super::survey::SurveyView;
use super::vehicle_view::{Standing, VehicleView};
use crate::geometry::{DVec2, Frame, LatLon};
use crate::log::{
    DeliveryState, DetectionRecord, Entry, FreeFlightState, Phase, PlanRecord, QueueRecord, Record, StateRecord,
    SurveyRecord, VehicleState,
};
use crate::text::printable;
use crate::vehicle::VehicleId;

/// A flight's progress and the hub's queue are shown for this long after their last record.
const SHOWN_FOR_S: f64 = 4.0;
const MAX_EVENTS: usize = 500;

/// Everything that the panels draw.
#[derive(Default)]
pub struct Model {
    /// The present, on the log's time.
    pub now_s: f64,
    pub vehicles: BTreeMap<VehicleId, VehicleView>,
    /// The plan of the latest flight.
    pub plan: Option<PlanRecord>,
    pub search: Option<SearchView>,
    pub survey: Option<SurveyView>,
    /// The events, the newest first.
    pub events: VecDeque<EventView>,
    /// A likely reason why vehicles are not heard.
    pub hint: Option<String>,
    /// The origin of the map: the plan's, or else the first place that a vehicle reported.
    origin: Option<LatLon>,
    progress: Option<Logged<Progress>>,
    queue: Option<Logged<QueueRecord>>,
}

/// One line of the events panel.
pub struct EventView {
    pub at_s: f64,
    pub text: String,
    pub is_alarm: bool,
}

/// How far the flight has got.
#[derive(Clone, Copy)]
pub struct Progress {
    /// The share that has been flown, from 0 to 1.
    pub done: f64,
    pub left_s: f64,
}

/// A delivery's route on the map.
pub struct Route {
    pub ends: [DVec2; 2],
    pub is_cleared: bool,
}

/// A value with the time of its record.
struct Logged<T> {
    at_s: f64,
    value: T,
}

impl<T> Logged<T> {
    /// The value, or `None` if it is too old to show.
    fn recent(&self, now_s: f64) -> Option<&T> {
        if now_s - self.at_s < SHOWN_FOR_S { Some(&self.value) } else { None }
    }
}

impl Model {
    pub fn apply(&mut self, record: &Record) {
        let at_s = record.t_s;
        match &record.entry {
            Entry::Plan(plan) => self.apply_plan(plan),
            Entry::State(state) => self.apply_state(at_s, state),
            Entry::Progress { done, left_s } => {
                let value = Progress { done: done.clamp(0.0, 1.0), left_s: *left_s };
                self.progress = Some(Logged { at_s, value });
            }
            Entry::Event { text, alarm } => {
                self.events.push_front(EventView { at_s, text: printable(text), is_alarm: *alarm });
                self.events.truncate(MAX_EVENTS);
            }
            Entry::Hub(queue) => self.queue = Some(Logged { at_s, value: queue.clone() }),
            Entry::Detection(detection) => self.apply_detection(detection),
            Entry::Survey(survey) => self.apply_survey(at_s, survey),
            Entry::Coverage { covered } => self.search.iter_mut().for_each(|search| search.covered = Some(*covered)),
            Entry::Header { .. } | Entry::Unknown => {}
        }
    }

    /// Call this after each batch of records, and as time passes without any.
    pub fn advance(&mut self, now_s: f64) {
        self.now_s = now_s;
        for vehicle in self.vehicles.values_mut() {
            vehicle.advance(now_s);
        }
    }

    fn apply_plan(&mut self, plan: &PlanRecord) {
        if self.plan.as_ref() == Some(plan) {
            return;
        }
        self.plan = Some(plan.clone());
        self.origin = Some(plan.origin);
        (self.search, self.survey) = (SearchView::new(plan), None);
        for vehicle in self.vehicles.values_mut() {
            vehicle.trail.clear();
            vehicle.place = vehicle.state.lat_lon().map(|place| plan.frame().to_local(place));
        }
    }

    fn apply_state(&mut self, at_s: f64, record: &StateRecord) {
        let state = printable_state(&record.state);
        self.origin = self.origin.or(state.lat_lon());
        let place = state.lat_lon().and_then(|place| self.on_map(place));
        // A delivery shows that the search is over.
        if state.assignment.is_some() {
            (self.search, self.survey) = (None, None);
        }
        let vehicle = self.vehicles.entry(record.id).or_insert_with(|| VehicleView::new(record.id));
        if let Some(search) = &mut self.search
            && let Some(place) = place
            && let Some(clock_s) = state.clock_s
        {
            search.clock_s = search.clock_s.max(clock_s);
            if state.phase == Phase::Searching {
                search.mark_seen(vehicle.place.unwrap_or(place), place);
            }
        }
        vehicle.update(at_s, state, place);
    }

    fn apply_survey(&mut self, at_s: f64, record: &SurveyRecord) {
        let corner = Frame::new(*self.origin.get_or_insert(record.corner)).to_local(record.corner);
        let squares = record.squares().map(|(offset, patch)| (corner + offset, patch)).collect();
        for id in &record.vehicles {
            let standing = match id {
                id if record.overdue.contains(id) => Standing::Overdue,
                id if record.want_battery.contains(id) => Standing::WantsBattery,
                id if record.await_operator.contains(id) => Standing::AwaitsOperator,
                _ => Standing::Working,
            };
            self.vehicles.entry(*id).or_insert_with(|| VehicleView::new(*id)).in_survey = Some((at_s, standing));
        }
        (self.plan, self.search) = (None, None);
        self.survey = Some(SurveyView { record: record.clone(), squares });
    }

    fn apply_detection(&mut self, detection: &DetectionRecord) {
        if let Some(place) = self.on_map(detection.place())
            && let Some(search) = &mut self.search
        {
            search.add_detection(detection, place);
        }
    }

    /// Where a place is on the map, or `None` until the map has an origin.
    fn on_map(&self, place: LatLon) -> Option<DVec2> {
        Some(Frame::new(self.origin?).to_local(place))
    }

    /// The flight's progress, or `None` unless a flight goes on.
    pub fn progress(&self) -> Option<Progress> {
        self.progress.as_ref()?.recent(self.now_s).copied()
    }

    /// The hub's queue, or `None` unless a hub is answering.
    pub fn queue(&self) -> Option<&QueueRecord> {
        self.queue.as_ref()?.recent(self.now_s)
    }

    /// The vehicles that have an assignment.
    pub fn assignments(&self) -> impl Iterator<Item = (&VehicleView, &DeliveryState)> {
        self.vehicles.values().filter_map(|vehicle| Some((vehicle, vehicle.state.assignment.as_ref()?)))
    }

    /// The vehicles that were in a free flight when they were last heard.
    pub fn free_flight_members(&self) -> impl Iterator<Item = (&VehicleView, &FreeFlightState)> {
        self.vehicles.values().filter_map(|vehicle| Some((vehicle, vehicle.state.free_flight.as_ref()?)))
    }

    /// Whether a free flight goes on. A silent vehicle does not count, because it keeps its last state for ever.
    pub fn has_free_flight(&self) -> bool {
        self.free_flight_members().any(|(vehicle, _)| !vehicle.is_stale())
    }

    /// Whether there is a search, a survey, a free flight or a delivery to show. A formation has no panel of its own.
    pub fn has_job_panel(&self) -> bool {
        let has_deliveries = self.queue.is_some() || self.assignments().next().is_some();
        self.search.is_some() || self.survey.is_some() || self.has_free_flight() || has_deliveries
    }

    /// The routes of the queued orders, and then those of the assignments.
    pub fn delivery_routes(&self) -> impl Iterator<Item = Route> {
        let orders = self.queue().into_iter().flat_map(|queue| &queue.first);
        let queued = orders.filter_map(|(_, ends)| self.route(*ends, false));
        let assigned = self.assignments().filter_map(|(_, delivery)| self.route(delivery.route?, delivery.cleared));
        queued.chain(assigned)
    }

    fn route(&self, [from, to]: [LatLon; 2], is_cleared: bool) -> Option<Route> {
        Some(Route { ends: [self.on_map(from)?, self.on_map(to)?], is_cleared })
    }

    pub fn master(&self) -> Option<VehicleId> {
        self.vehicles.values().find(|vehicle| vehicle.is_master()).map(|vehicle| vehicle.id)
    }

    /// The vehicles, the worst first and otherwise by id.
    pub fn by_trouble(&self) -> Vec<&VehicleView> {
        let mut vehicles: Vec<&VehicleView> = self.vehicles.values().collect();
        vehicles.sort_by_cached_key(|vehicle| Reverse(vehicle.health()));
        vehicles
    }
}

/// A copy of `state` whose free texts are safe to print. Its role, phase and GPS fix see to that when they are shown.
fn printable_state(state: &VehicleState) -> VehicleState {
    let mut state = state.clone();
    state.mode = state.mode.as_deref().map(printable);
    state.gave_up = state.gave_up.as_deref().map(printable);
    for text in state.problems.iter_mut().chain(&mut state.warnings).chain(&mut state.rtk) {
        *text = printable(text);
    }
    if let Some(assignment) = &mut state.assignment {
        assignment.why = assignment.why.as_deref().map(printable);
    }
    if let Some(free_flight) = &mut state.free_flight {
        free_flight.why = free_flight.why.as_deref().map(printable);
    }
    state
}
