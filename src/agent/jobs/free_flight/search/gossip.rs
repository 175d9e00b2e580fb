//! What a searcher knows of finds and swept strips, and passes on. All of it is repeated for as long as the
//! search lasts, by every member, so it outlives loss and whoever learned it first.

use crate::geometry::{DVec2, Frame};
use crate::plan::Detections;
use crate::protocol::{
    CoverageMap, Detection, FlightId, FreeFlightPlan, Millis, Search, SearchUpdate, SensorReport, SwarmMechanism,
};
use crate::vehicle::VehicleId;

const UPDATE_S: f64 = 1.0;
/// In each message: of the finds that are no older than this, so many. And so many of all, by turns.
const NEWS: (f64, usize) = (10.0, 6);
const BY_TURNS: usize = SearchUpdate::MAX_FINDS - NEWS.1;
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
    pub finds: Detections,
    pub swept: CoverageMap,
    /// Detections that are not finds yet.
    waiting: Vec<(DVec2, String)>,
    serial: u16,
    marked_s: f64,
    told_s: f64,
    turn: usize,
}

impl Gossip {
    pub fn new(plan: &FreeFlightPlan, search: &Search, me: usize) -> Self {
        Self {
            id: plan.members[me].id,
            frame: plan.frame(),
            merge_m: search.merge_m,
            leaves_marks: search.strategy.has(SwarmMechanism::Pheromone),
            finds: Detections::new(plan.frame(), search.merge_m),
            swept: CoverageMap::new(search.transects.len()),
            waiting: Vec::new(),
            serial: 0,
            marked_s: f64::MIN,
            told_s: f64::MIN,
            turn: me,
        }
    }

    /// The error is for the sensor's author.
    pub fn detect(&mut self, detection: &SensorReport, here: DVec2) -> Result<(), String> {
        let (place, label) = (detection.place.map_or(here, |place| self.frame.to_local(place)), &detection.label);
        let is_alike = |(at, other): &(DVec2, String)| at.distance(place) <= self.merge_m && other == label;
        if place.distance(here) > MAX_RANGE_M {
            Err(format!("that is {:.0} km from the vehicle: are lat and lon swapped?", place.distance(here) / 1e3))
        } else if self.finds.has_alike(place, label) || self.waiting.iter().any(is_alike) {
            Ok(())
        } else if self.waiting.len() >= MAX_WAITING || self.finds.all.len() + self.waiting.len() >= Detection::MAX {
            Err(format!("a search holds {} finds, and {MAX_WAITING} new ones at a time: raise merge_m", Detection::MAX))
        } else {
            self.waiting.push((place, label.clone()));
            Ok(())
        }
    }

    /// Once a tick. While it `is_searching` with pheromone, the nearest is marked first and the others in later ticks.
    pub fn release(&mut self, clock_s: f64, here: DVec2, is_searching: bool) -> Vec<Detection> {
        self.waiting.sort_by(|a, b| b.0.distance(here).total_cmp(&a.0.distance(here)));
        let mut released = Vec::new();
        while !(self.leaves_marks && is_searching && clock_s - self.marked_s < MARK_S)
            && let Some((place, label)) = self.waiting.pop()
        {
            if !self.finds.has_alike(place, &label) {
                (self.serial, self.marked_s, self.told_s) = (self.serial.wrapping_add(1), clock_s, f64::MIN);
                let (place_e7, at) = (self.frame.to_lat_lon(place).to_e7(), Millis::from_secs(clock_s));
                let find = Detection { by: self.id, serial: self.serial, place_e7, at, label };
                self.finds.add(&find);
                released.push(find);
            }
        }
        released
    }

    pub fn hear(&mut self, search_update: &SearchUpdate) {
        search_update.finds.iter().for_each(|find| _ = self.finds.add(find));
        self.swept.merge(&search_update.swept);
    }

    pub fn tell(&mut self, flight: FlightId, clock_s: f64) -> Option<SearchUpdate> {
        if clock_s - self.told_s < UPDATE_S || (self.finds.all.is_empty() && self.swept.count() == 0) {
            return None;
        }
        (self.told_s, self.turn) = (clock_s, self.turn + 1);
        let all = || self.finds.all.iter().map(|(find, _)| find);
        let mut finds: Vec<Detection> =
            all().rev().filter(|find| clock_s - find.at.secs() < NEWS.0).take(NEWS.1).cloned().collect();
        for find in all().cycle().skip(self.turn * BY_TURNS % all().len().max(1)).take(BY_TURNS) {
            finds.extend((!finds.contains(find)).then(|| find.clone()));
        }
        Some(SearchUpdate { flight, finds, swept: self.swept.page(self.turn) })
    }
}
