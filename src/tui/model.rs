//! What the monitor knows. Every text is made printable on its way in, so no panel can be made to
//! send a control code.

use std::cmp::Reverse;
use std::collections::{BTreeMap, VecDeque};

use ratatui::style::{Color, Modifier, Style};

use super::search::SearchOverlay;
use crate::geometry::{DVec2, Frame, LatLon};
use crate::log::{DeliveryState, Entry, FreeFlightState, PlanRecord, QueueRecord, Record, StateRecord, VehicleState};
use crate::text::printable;
use crate::vehicle::VehicleId;

/// News older than this is stale. A vehicle on the ground speaks, and is logged, less often.
const STALE_S: [f64; 2] = [1.5, 4.0];
const LOW_BATTERY_PCT: u8 = 25;
const WEAK_LINK_PCT: u8 = 50;
const TRAIL_STEP_M: f64 = 1.5;
const TRAIL_POINTS: usize = 200;
const MAX_EVENTS: usize = 500;

#[derive(Default)]
pub struct Model {
    pub now_s: f64,
    pub vehicles: BTreeMap<VehicleId, VehicleView>,
    pub chart: Option<PlanRecord>,
    pub survey: Option<SearchOverlay>,
    /// When it was last reported, the share that is done, and the time left.
    progress: Option<(f64, f64, f64)>,
    /// Each with its time, and whether it is an alarm.
    pub events: VecDeque<(f64, String, bool)>,
    /// A likely reason why vehicles are not heard.
    pub hint: Option<String>,
    origin: Option<LatLon>,
    /// When the hub last answered, and what it said.
    queue: Option<(f64, QueueRecord)>,
}

pub struct VehicleView {
    pub id: VehicleId,
    pub news: VehicleState,
    /// When the news was true.
    heard_s: Option<f64>,
    pub age_s: Option<f64>,
    pub trail: VecDeque<DVec2>,
    pub place: Option<DVec2>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Health {
    Well,
    Doubtful,
    Bad,
}

impl Health {
    pub fn style(self) -> Style {
        match self {
            Self::Well => Style::new().fg(Color::Green),
            Self::Doubtful => Style::new().fg(Color::Yellow),
            Self::Bad => Style::new().fg(Color::Red).add_modifier(Modifier::BOLD),
        }
    }
}

impl Model {
    pub fn apply(&mut self, record: &Record) {
        match &record.entry {
            Entry::Plan(chart) => self.chart(chart),
            Entry::State(state) => self.see(record.t_s, state),
            Entry::Progress { done, left_s } => self.progress = Some((record.t_s, done.clamp(0.0, 1.0), *left_s)),
            Entry::Event { text, alarm } => {
                self.events.push_front((record.t_s, printable(text), *alarm));
                self.events.truncate(MAX_EVENTS);
            }
            Entry::Hub(queue) => self.queue = Some((record.t_s, queue.clone())),
            Entry::Detection(found) => {
                let survey = self.survey.as_mut().zip(self.origin);
                survey
                    .into_iter()
                    .for_each(|(survey, origin)| survey.find(found, Frame::new(origin).to_local(found.place())));
            }
            Entry::Header { .. } | Entry::Unknown => {}
        }
    }

    /// Call after each batch of records, and as time passes without any.
    pub fn advance(&mut self, now_s: f64) {
        self.now_s = now_s;
        self.vehicles.values_mut().for_each(|seen| seen.age_s = seen.heard_s.map(|heard_s| (now_s - heard_s).max(0.0)));
    }

    fn chart(&mut self, chart: &PlanRecord) {
        if self.chart.as_ref() != Some(chart) {
            (self.chart, self.origin) = (Some(chart.clone()), Some(chart.origin));
            self.survey = SearchOverlay::new(chart);
            for seen in self.vehicles.values_mut() {
                (seen.trail, seen.place) =
                    (VecDeque::new(), seen.news.lat_lon().map(|place| chart.frame().to_local(place)));
            }
        }
    }

    fn see(&mut self, t_s: f64, StateRecord { id, news }: &StateRecord) {
        let mut news = news.clone();
        let texts = [&mut news.role, &mut news.phase].into_iter().chain(&mut news.mode).chain(&mut news.gps);
        let why = news.assignment.as_mut().and_then(|assignment| assignment.why.as_mut());
        let why = why.or(news.free_flight.as_mut().and_then(|trip| trip.why.as_mut()));
        texts.chain(why).chain(&mut news.gave_up).chain(&mut news.problems).for_each(|text| *text = printable(text));
        let place = news.lat_lon().map(|place| Frame::new(*self.origin.get_or_insert(place)).to_local(place));
        let (before, mut trail) = self.vehicles.remove(id).map(|seen| (seen.place, seen.trail)).unwrap_or_default();
        if let Some(place) = place.filter(|place| trail.back().is_none_or(|last| last.distance(*place) > TRAIL_STEP_M))
        {
            trail.push_back(place);
            trail.drain(..trail.len().saturating_sub(TRAIL_POINTS));
        }
        self.survey.take_if(|_| news.assignment.is_some());
        if let Some((survey, (place, clock_s))) = self.survey.as_mut().zip(place.zip(news.clock_s)) {
            survey.clock_s = survey.clock_s.max(clock_s);
            if news.phase == "searching" {
                survey.pass(before.unwrap_or(place), place);
            }
        }
        let (heard_s, age_s) = (news.age_s.map(|age_s| t_s - age_s), news.age_s);
        self.vehicles.insert(*id, VehicleView { id: *id, news, heard_s, age_s, trail, place: place.or(before) });
    }

    /// The share that is done and the time left, while a flight goes on.
    pub fn progress(&self) -> Option<(f64, f64)> {
        self.progress.filter(|(at_s, ..)| self.now_s - at_s < STALE_S[1]).map(|(_, done, left_s)| (done, left_s))
    }

    /// Nothing unless a hub is answering.
    pub fn queue(&self) -> Option<&QueueRecord> {
        self.queue.as_ref().filter(|(at_s, _)| self.now_s - at_s < STALE_S[1]).map(|(_, queue)| queue)
    }

    pub fn assignments(&self) -> impl Iterator<Item = (&VehicleView, &DeliveryState)> {
        self.vehicles.values().filter_map(|seen| Some((seen, seen.news.assignment.as_ref()?)))
    }

    pub fn trips(&self) -> impl Iterator<Item = (&VehicleView, &FreeFlightState)> {
        self.vehicles.values().filter_map(|seen| Some((seen, seen.news.free_flight.as_ref()?)))
    }

    /// A silent vehicle keeps its last trip for ever.
    pub fn has_trips(&self) -> bool {
        self.trips().any(|(seen, _)| !seen.is_stale())
    }

    pub fn has_job_panel(&self) -> bool {
        self.survey.is_some() || self.has_trips() || self.queue.is_some() || self.assignments().next().is_some()
    }

    /// On the map. Nothing until some vehicle has a place.
    pub fn line(&self, ends: [LatLon; 2]) -> Option<[DVec2; 2]> {
        self.origin.map(|origin| ends.map(|end| Frame::new(origin).to_local(end)))
    }

    pub fn master(&self) -> Option<VehicleId> {
        self.vehicles.values().find(|seen| seen.is_master()).map(|seen| seen.id)
    }

    /// The worst first, and else by id.
    pub fn by_trouble(&self) -> Vec<&VehicleView> {
        let mut all: Vec<&VehicleView> = self.vehicles.values().collect();
        all.sort_by_cached_key(|seen| Reverse(seen.health()));
        all
    }
}

impl VehicleView {
    pub fn is_stale(&self) -> bool {
        self.age_s.is_none_or(|age_s| age_s > STALE_S[usize::from(!self.news.armed)])
    }

    pub fn is_master(&self) -> bool {
        self.news.is_master() && !self.is_stale()
    }

    pub fn health(&self) -> Health {
        self.trouble().map_or(Health::Well, |(health, _)| health)
    }

    /// The worst that is wrong with it, in a word or two.
    pub fn trouble(&self) -> Option<(Health, &'static str)> {
        let news = &self.news;
        let if_flying = if news.armed { Health::Bad } else { Health::Doubtful };
        let troubles = [
            (self.age_s.is_none(), Health::Bad, "not heard"),
            (self.is_stale(), Health::Bad, "silent"),
            (news.mode.is_none(), Health::Bad, "no autopilot"),
            (matches!(news.gps.as_deref(), Some("none" | "2D")), if_flying, "no GPS"),
            (news.phase == "released" || (news.phase == "idle" && news.armed), Health::Bad, "not under control"),
            (news.battery_pct.is_some_and(|pct| pct <= LOW_BATTERY_PCT), if_flying, "low battery"),
            (
                news.gave_up.is_some() && news.armed && !news.commanded,
                Health::Doubtful,
                if news.assignment.is_some() || news.free_flight.is_some() { "gave up" } else { "left the formation" },
            ),
            (news.assignment.as_ref().is_some_and(|assignment| assignment.blocked), Health::Doubtful, "blocked"),
            (news.free_flight.as_ref().is_some_and(|trip| trip.blocked), Health::Doubtful, "blocked"),
            (news.benched, Health::Doubtful, "benched"),
            (news.phase == "idle" && !news.ready, Health::Doubtful, "not ready"),
            (news.link_pct.is_some_and(|pct| pct < WEAK_LINK_PCT), Health::Doubtful, "weak link"),
        ];
        troubles.into_iter().find(|(holds, ..)| *holds).map(|(_, health, words)| (health, words))
    }
}
