//! What a search has brought in so far: its detections, and how much of a sweep is done.

use crate::geometry::{Coverage, Frame, LatLon, SearchGrid};
use crate::log::DetectionRecord;
use crate::plan::Detections;
use crate::protocol::{CoverageMap, Detection, FreeFlightPlan, Search, SearchUpdate};

/// The sum of the search updates that a station has heard.
pub struct SearchResults {
    frame: Frame,
    /// Every detection that has been heard.
    heard: Detections,
    /// The detections that are left when those of one target count once.
    merged: Detections,
    coverage_map: CoverageMap,
    /// The area that each transect shows. It is empty unless the search is a sweep.
    transect_m2: Vec<f64>,
    /// A sweep's grid, and the transect that each of its cells belongs to.
    cells: Option<(SearchGrid, Coverage)>,
    /// The most detections that any vehicle has said that it knows.
    expected: usize,
    /// The share of the area that is out of the sensors' reach.
    pub hidden: f64,
}

impl SearchResults {
    pub fn new(plan: &FreeFlightPlan, search: &Search) -> Self {
        let frame = plan.frame();
        let grid = if search.transects.is_empty() { None } else { search.grid(plan) };
        let cells = grid.map(|grid| {
            let coverage = Coverage::new(&grid, &search.transects);
            (grid, coverage)
        });
        Self {
            frame,
            heard: Detections::new(frame, search.merge_m),
            merged: Detections::new(frame, search.merge_m),
            coverage_map: CoverageMap::new(search.transects.len()),
            transect_m2: cells.as_ref().map_or_else(Vec::new, |(grid, coverage)| coverage.unseen_m2(grid)),
            cells,
            expected: 0,
            hidden: search.hidden,
        }
    }

    pub fn hear(&mut self, update: &SearchUpdate) {
        self.coverage_map.merge(&update.coverage_page);
        for detection in &update.detections {
            let is_new = self.heard.add(detection);
            // Two vehicles may detect one target before either hears of the other.
            if is_new && !self.merged.has_alike(self.frame.to_local(detection.place()), &detection.label) {
                self.merged.add(detection);
            }
        }
    }

    /// Notes that a vehicle knows `count` detections.
    pub fn expect_at_least(&mut self, count: usize) {
        self.expected = self.expected.max(count);
    }

    /// How many targets have been detected.
    pub fn count(&self) -> usize {
        self.merged.all.len()
    }

    /// The detections in the order heard, numbered from 1.
    pub fn numbered(&self) -> impl Iterator<Item = (usize, &Detection)> {
        (1..).zip(self.merged.all.iter().map(|(detection, _)| detection))
    }

    /// A record for each detection, in the order heard.
    pub fn detection_records(&self) -> impl Iterator<Item = DetectionRecord> {
        self.numbered().map(|(number, detection)| DetectionRecord::new(number, detection))
    }

    /// How many detections the vehicles have that have not reached this station.
    pub fn missing(&self) -> usize {
        self.expected.saturating_sub(self.heard.all.len())
    }

    /// Whether a sweep has nothing left to see at a place.
    pub fn has_seen(&self, place: LatLon) -> bool {
        let owner = self.cells.as_ref().and_then(|(grid, coverage)| coverage.owner(grid, self.frame.to_local(place)));
        owner.is_none_or(|transect| self.coverage_map.contains(transect))
    }

    /// The share of the whole area that a sweep has covered, or `None` for any other search.
    pub fn covered(&self) -> Option<f64> {
        self.coverage().map(|(share, _)| share * (1.0 - self.hidden))
    }

    /// The share of a sweep that is done, and whether that is all of it. It is `None` for any other search.
    pub fn coverage(&self) -> Option<(f64, bool)> {
        let all_m2: f64 = self.transect_m2.iter().sum();
        let left = self.transect_m2.iter().enumerate().filter(|(transect, _)| !self.coverage_map.contains(*transect));
        let left_m2: f64 = left.map(|(_, area_m2)| area_m2).sum();
        if all_m2 > 0.0 { Some((1.0 - left_m2 / all_m2, left_m2 == 0.0)) } else { None }
    }
}
