//! What a vehicle knows of detections and swept transects, and passes on.
//!
//! Every member repeats all of it for as long as the search lasts, so it outlives lost messages and the vehicle that
//! learned it first.

use crate::geometry::{DVec2, Frame};
use crate::ids::Rank;
use crate::plan::Detections;
use crate::protocol::{
    ClockMillis, CoverageMap, Detection, FlightId, FreeFlightPlan, Search, SearchUpdate, SensorReport, SwarmMechanism,
};
use crate::time::FlightTime;
use crate::vehicle::VehicleId;

/// The period of search updates. A new detection is sent at once.
const UPDATE_S: f64 = 1.0;
/// A detection is recent for this long.
const RECENT_S: f64 = 10.0;
/// Each update carries up to this many recent detections.
const RECENT_PER_UPDATE: usize = 6;
/// Each update carries up to this many detections of any age, in rotation.
const ROTATED_PER_UPDATE: usize = SearchUpdate::MAX_DETECTIONS - RECENT_PER_UPDATE;
/// The published tick, in which one mark of pheromone is left.
const MARK_S: f64 = 1.0;
/// The most sensor reports that may wait to become detections.
const MAX_WAITING: usize = 200;
/// No sensor sees further than this, so a report from further off has wrong numbers.
const MAX_RANGE_M: f64 = 2000.0;

/// A sensor report that is not a detection yet.
struct WaitingReport {
    place: DVec2,
    label: String,
}

/// The search's results as one vehicle knows them.
pub struct Gossip {
    id: VehicleId,
    frame: Frame,
    /// Reports with one label that are nearer to each other than this are one detection.
    merge_m: f64,
    /// Whether a detection is a mark of pheromone too.
    leaves_marks: bool,
    pub detections: Detections,
    pub coverage_map: CoverageMap,
    waiting: Vec<WaitingReport>,
    /// The serial number of this vehicle's last detection.
    serial: u16,
    /// When this vehicle made its last detection.
    marked_at: FlightTime,
    sent_at: FlightTime,
    /// This counts updates, and picks what each carries. It starts at the rank, so that members send different parts.
    rotation: usize,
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
            rotation: me.index(),
        }
    }

    /// Queues a sensor report, unless its target is known. The error is for the sensor's author.
    pub fn detect(&mut self, report: &SensorReport, here: DVec2) -> Result<(), String> {
        let place = report.place.map_or(here, |place| self.frame.to_local(place));
        let range_m = place.distance(here);
        if range_m > MAX_RANGE_M {
            return Err(format!("that is {:.0} km from the vehicle: are lat and lon swapped?", range_m / 1e3));
        }
        if self.is_known(place, &report.label) {
            return Ok(());
        }
        let count = self.detections.all.len() + self.waiting.len();
        if self.waiting.len() >= MAX_WAITING || count >= Detection::MAX {
            let most = Detection::MAX;
            return Err(format!(
                "a search holds {most} detections, and {MAX_WAITING} new ones at a time: raise merge_m"
            ));
        }
        self.waiting.push(WaitingReport { place, label: report.label.clone() });
        Ok(())
    }

    /// Whether a detection or a waiting report is of the same target.
    fn is_known(&self, place: DVec2, label: &str) -> bool {
        self.detections.has_alike(place, label)
            || self.waiting.iter().any(|report| report.place.distance(place) <= self.merge_m && report.label == label)
    }

    /// Turns waiting reports into detections, the nearest first, and returns those. Call it once a tick.
    ///
    /// While the vehicle `is_searching` with pheromone, it makes only one detection in each [`MARK_S`].
    pub fn release(&mut self, clock: FlightTime, here: DVec2, is_searching: bool) -> Vec<Detection> {
        self.waiting.sort_by(|a, b| b.place.distance(here).total_cmp(&a.place.distance(here)));
        let is_paced = self.leaves_marks && is_searching;
        let mut released = Vec::new();
        while (!is_paced || clock - self.marked_at >= MARK_S)
            && let Some(report) = self.waiting.pop()
        {
            if !self.detections.has_alike(report.place, &report.label) {
                released.push(self.record(report, clock));
            }
        }
        released
    }

    /// Makes a detection of a report, and has the next update go at once.
    fn record(&mut self, report: WaitingReport, clock: FlightTime) -> Detection {
        self.serial = self.serial.wrapping_add(1);
        self.marked_at = clock;
        self.sent_at = FlightTime::NEVER;
        let detection = Detection {
            by: self.id,
            serial: self.serial,
            place_e7: self.frame.to_lat_lon(report.place).to_e7(),
            at: ClockMillis::from_time(clock),
            label: report.label,
        };
        self.detections.add(&detection);
        detection
    }

    /// Merges a peer's update.
    pub fn hear(&mut self, update: &SearchUpdate) {
        for detection in &update.detections {
            self.detections.add(detection);
        }
        self.coverage_map.merge(&update.coverage_page);
    }

    /// The update to send, or `None` if none is due or there is nothing to pass on.
    pub fn next_update(&mut self, flight: FlightId, clock: FlightTime) -> Option<SearchUpdate> {
        if clock - self.sent_at < UPDATE_S {
            return None;
        }
        if self.detections.all.is_empty() && self.coverage_map.count() == 0 {
            return None;
        }
        self.sent_at = clock;
        self.rotation += 1;
        let coverage_page = self.coverage_map.page(self.rotation);
        Some(SearchUpdate { flight, detections: self.detections_to_send(clock), coverage_page })
    }

    /// The recent detections, the last heard first, and then the next ones in the rotation.
    fn detections_to_send(&self, clock: FlightTime) -> Vec<Detection> {
        let all = self.detections.all.iter().map(|(detection, _)| detection);
        let recent = all.clone().rev().filter(|detection| clock - detection.at.time() < RECENT_S);
        let mut chosen: Vec<Detection> = recent.take(RECENT_PER_UPDATE).cloned().collect();
        let first = self.rotation * ROTATED_PER_UPDATE % all.len().max(1);
        for detection in all.cycle().skip(first).take(ROTATED_PER_UPDATE) {
            if !chosen.contains(detection) {
                chosen.push(detection.clone());
            }
        }
        chosen
    }
}
