//! What a search has brought in so far.

use crate::geometry::{Coverage, Frame};
use crate::log::DetectionRecord;
use crate::plan::Detections;
use crate::protocol::{CoverageMap, Detection, FreeFlightPlan, Search, SearchUpdate};

pub struct SearchResults {
    frame: Frame,
    heard: Detections,
    merged: Detections,
    coverage_map: CoverageMap,
    /// What each strip of a sweep shows.
    shown_m2: Vec<f64>,
    /// The most finds that a vehicle has said that it knows.
    pub known: usize,
    /// The share of the area that is out of the sensors' reach.
    pub hidden: f64,
}

impl SearchResults {
    pub fn new(plan: &FreeFlightPlan, search: &Search) -> Self {
        let field = (!search.transects.is_empty()).then(|| search.grid(plan)).flatten();
        let shown_m2 = field.map(|field| Coverage::new(&field, &search.transects).unseen_m2(&field));
        let (frame, coverage_map) = (plan.frame(), CoverageMap::new(search.transects.len()));
        let [heard, merged] = [(); 2].map(|()| Detections::new(frame, search.merge_m));
        Self {
            frame,
            heard,
            merged,
            coverage_map,
            shown_m2: shown_m2.unwrap_or_default(),
            known: 0,
            hidden: search.hidden,
        }
    }

    pub fn hear(&mut self, search_update: &SearchUpdate) {
        self.coverage_map.merge(&search_update.coverage_page);
        // Two vehicles may find one thing before either hears of the other.
        for find in search_update.detections.iter().filter(|find| self.heard.add(find)) {
            if !self.merged.has_alike(self.frame.to_local(find.place()), &find.label) {
                self.merged.add(find);
            }
        }
    }

    pub fn count(&self) -> usize {
        self.merged.all.len()
    }

    /// In the order heard, numbered from 1.
    pub fn finds(&self) -> impl Iterator<Item = DetectionRecord> {
        let found = |(number, (find, _)): (usize, &(Detection, _))| DetectionRecord::new(number, find);
        (1..).zip(&self.merged.all).map(found)
    }

    /// How many finds the vehicles have that have not come through.
    pub fn missing(&self) -> usize {
        self.known.saturating_sub(self.heard.all.len())
    }

    /// Of a sweep: the share that is done, and whether that is all of it.
    pub fn swept(&self) -> Option<(f64, bool)> {
        let left = || self.shown_m2.iter().enumerate().filter(|(transect, _)| !self.coverage_map.contains(*transect));
        let (left_m2, all_m2): (f64, f64) = (left().map(|(_, shown_m2)| shown_m2).sum(), self.shown_m2.iter().sum());
        (all_m2 > 0.0).then(|| (1.0 - left_m2 / all_m2, left_m2 == 0.0))
    }
}
