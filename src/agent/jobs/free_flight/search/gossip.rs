//! What a searcher knows of finds and swept strips, and passes on. All of it is repeated for as long as the
//! search lasts, by every member, so it outlives loss and whoever learned it first.

use crate::geometry::{DVec2, Frame};
use crate::ids::Rank;
use crate::plan::Detections;
use crate::protocol::{
    ClockMillis, CoverageMap, Detection, FlightId, FreeFlightPlan, Search, SearchUpdate, SensorReport, SwarmMechanism,
};
use crate::time::FlightTime;
use crate::vehicle::VehicleId;

const UPDATE_S: f64 = 1.0;
/// In each message: of the finds that are no older than this, so many. And so many of all, by turns.
const NEWS: (f64, usize) = (10.0, 6);
const BY_TURNS: usize = SearchUpdate::MAX_DETECTIONS - NEWS.1;
/// The published tick, in which one mark is left.
const MARK_S: f64 = 1.0;
const MAX_WAITING: usize = 200;
/// No sensor sees further, so the numbers are wrong.
const MAX_RANGE_M: f64 = 2000.0;

pub struct Gossip {
    id: VehicleId,
    frame: Frame,
    merge_m: f64,
    leaves_marks: bool,
    pub detections: Detections,
    pub coverage_map: CoverageMap,
    /// Detections that are not finds yet.
    waiting: Vec<(DVec2, String)>,
    serial: u16,
    marked_at: FlightTime,
    sent_at: FlightTime,
    turn: usize,
}

impl Gossip {
    pub fn new(plan: &FreeFlightPlan, search: &Search, me: Rank) -> Self {
        Self {
            id: plan.members[me].id,
            frame: plan.frame(),
            merge_m: search.merge_m,
            leaves_marks: search.strategy.has(SwarmMechanism::Pheromone),
            detections: Detections::new(plan.frame(), search.merge_m),
            coverage_map: CoverageMap::new(search.transects.len()),
            waiting: Vec::new(),
            serial: 0,
            marked_at: FlightTime::NEVER,
            sent_at: FlightTime::NEVER,
            turn: me.index(),
        }
    }

    /// The error is for the sensor's author.
    pub fn detect(&mut self, detection: &SensorReport, here: DVec2) -> Result<(), String> {
        let (place, label) = (detection.place.map_or(here, |place| self.frame.to_local(place)), &detection.label);
        let is_alike = |(at, other): &(DVec2, String)| at.distance(place) <= self.merge_m && other == label;
        if place.distance(here) > MAX_RANGE_M {
            Err(format!("that is {:.0} km from the vehicle: are lat and lon swapped?", place.distance(here) / 1e3))
        } else if self.detections.has_alike(place, label) || self.waiting.iter().any(is_alike) {
            Ok(())
        } else if self.waiting.len() >= MAX_WAITING || self.detections.all.len() + self.waiting.len() >= Detection::MAX
        {
            Err(format!("a search holds {} finds, and {MAX_WAITING} new ones at a time: raise merge_m", Detection::MAX))
        } else {
            self.waiting.push((place, label.clone()));
            Ok(())
        }
    }

    /// Once a tick. While it `is_searching` with pheromone, the nearest is marked first and the others in later ticks.
    pub fn release(&mut self, clock: FlightTime, here: DVec2, is_searching: bool) -> Vec<Detection> {
        self.waiting.sort_by(|a, b| b.0.distance(here).total_cmp(&a.0.distance(here)));
        let mut released = Vec::new();
        while !(self.leaves_marks && is_searching && clock - self.marked_at < MARK_S)
            && let Some((place, label)) = self.waiting.pop()
        {
            if !self.detections.has_alike(place, &label) {
                (self.serial, self.marked_at, self.sent_at) = (self.serial.wrapping_add(1), clock, FlightTime::NEVER);
                let (place_e7, at) = (self.frame.to_lat_lon(place).to_e7(), ClockMillis::from_time(clock));
                let find = Detection { by: self.id, serial: self.serial, place_e7, at, label };
                self.detections.add(&find);
                released.push(find);
            }
        }
        released
    }

    pub fn hear(&mut self, search_update: &SearchUpdate) {
        search_update.detections.iter().for_each(|find| _ = self.detections.add(find));
        self.coverage_map.merge(&search_update.coverage_page);
    }

    pub fn tell(&mut self, flight: FlightId, clock: FlightTime) -> Option<SearchUpdate> {
        if clock - self.sent_at < UPDATE_S || (self.detections.all.is_empty() && self.coverage_map.count() == 0) {
            return None;
        }
        (self.sent_at, self.turn) = (clock, self.turn + 1);
        let all = || self.detections.all.iter().map(|(find, _)| find);
        let mut detections: Vec<Detection> =
            all().rev().filter(|find| clock - find.at.time() < NEWS.0).take(NEWS.1).cloned().collect();
        for find in all().cycle().skip(self.turn * BY_TURNS % all().len().max(1)).take(BY_TURNS) {
            detections.extend((!detections.contains(find)).then(|| find.clone()));
        }
        Some(SearchUpdate { flight, detections, coverage_page: self.coverage_map.page(self.turn) })
    }
}
