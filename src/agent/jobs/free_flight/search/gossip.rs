//! What a vehicle knows of detections and swept transects, and passes on.
//!
//! Every member repeats all of it for as long as the search lasts, so it outlives lost messages and the vehicle that
//! learned it first.

use crate::agent::sightings::Sightings;
use crate::geometry::DVec2;
use crate::ids::Rank;
use crate::protocol::{CoverageMap, Detection, FlightId, FreeFlightPlan, Search, SearchUpdate, SwarmMechanism};
use crate::time::{FlightTime, Utc};

/// The period of search updates. A new detection is sent at once.
const UPDATE_S: f64 = 1.0;
/// A detection is recent for this long.
const RECENT_S: f64 = 10.0;
/// Each update carries up to this many recent detections, in at most half of its room.
const RECENT_PER_UPDATE: usize = 6;
/// Each update carries up to this many detections of any age, in rotation.
const ROTATED_PER_UPDATE: usize = 8;
/// The published tick, in which one mark of pheromone is left.
const MARK_S: f64 = 1.0;

/// The search's results as one vehicle knows them.
pub struct Gossip {
    /// Whether a detection is a mark of pheromone too.
    leaves_marks: bool,
    pub sightings: Sightings,
    pub coverage_map: CoverageMap,
    /// When this vehicle made its last detection.
    marked_at: FlightTime,
    sent_at: FlightTime,
    /// The next page of the coverage map, and the next detection of the rotation. They start by the rank, so that
    /// members send different parts.
    next_page: usize,
    next_detection: usize,
}

impl Gossip {
    pub fn new(plan: &FreeFlightPlan, search: &Search, me: Rank) -> Self {
        Self {
            leaves_marks: search.strategy.has(SwarmMechanism::Pheromone),
            sightings: Sightings::new(plan.members[me].id, plan.frame(), search.merge_m),
            coverage_map: CoverageMap::new(search.transects.len()),
            marked_at: FlightTime::NEVER,
            sent_at: FlightTime::NEVER,
            next_page: me.index(),
            next_detection: me.index() * ROTATED_PER_UPDATE,
        }
    }

    /// Turns waiting reports into detections, and has the next update go at once. Call it once a tick.
    ///
    /// While the vehicle `is_searching` with pheromone, it makes only one detection in each [`MARK_S`].
    pub fn release(&mut self, clock: FlightTime, utc: Option<Utc>, here: DVec2, is_searching: bool) -> Vec<Detection> {
        let is_paced = self.leaves_marks && is_searching;
        let most = if is_paced { usize::from(clock - self.marked_at >= MARK_S) } else { usize::MAX };
        let released = self.sightings.release(clock, utc, here, most);
        if !released.is_empty() {
            self.marked_at = clock;
            self.sent_at = FlightTime::NEVER;
        }
        released
    }

    /// Merges a peer's update.
    pub fn hear(&mut self, update: &SearchUpdate) {
        for detection in &update.detections {
            self.sightings.detections.add(detection);
        }
        self.coverage_map.merge(&update.coverage_page);
    }

    /// The update to send, or `None` if none is due or there is nothing to pass on.
    pub fn next_update(&mut self, flight: FlightId, clock: FlightTime) -> Option<SearchUpdate> {
        if clock - self.sent_at < UPDATE_S {
            return None;
        }
        if self.sightings.detections.all.is_empty() && self.coverage_map.count() == 0 {
            return None;
        }
        self.sent_at = clock;
        self.next_page += 1;
        let coverage_page = self.coverage_map.page(self.next_page);
        Some(SearchUpdate { flight, detections: self.detections_to_send(clock), coverage_page })
    }

    /// The recent detections, the last heard first, and then the next ones in the rotation.
    fn detections_to_send(&mut self, clock: FlightTime) -> Vec<Detection> {
        let all = self.sightings.detections.all.iter().map(|(detection, _)| detection);
        let mut chosen: Vec<Detection> = Vec::new();
        let mut add = |detection: &Detection, room: usize| {
            let fits = chosen.iter().chain([detection]).map(Detection::bytes).sum::<usize>() <= room;
            if fits && !chosen.contains(detection) {
                chosen.push(detection.clone());
            }
            fits
        };
        for detection in
            all.clone().rev().filter(|detection| clock - detection.at.time() < RECENT_S).take(RECENT_PER_UPDATE)
        {
            add(detection, SearchUpdate::MAX_DETECTION_BYTES / 2);
        }
        let first = self.next_detection % all.len().max(1);
        let rotated = all.cycle().skip(first).take(ROTATED_PER_UPDATE);
        self.next_detection +=
            rotated.take_while(|detection| add(detection, SearchUpdate::MAX_DETECTION_BYTES)).count();
        chosen
    }
}
