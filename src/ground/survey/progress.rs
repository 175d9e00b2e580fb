//! What a survey has brought in: the viewpoints that are done, the photos and the detections. Its share of the area is
//! the one figure for coverage.

use serde::{Deserialize, Serialize};

use crate::geometry::{Area, Frame, LatLon, SurveyGrid};
use crate::log::DetectionRecord;
use crate::photo::Photo;
use crate::protocol::Detection;
use crate::vehicle::VehicleId;

/// A viewpoint is given up after this many sorties that were meant to show it and showed nothing at all, or passed it by.
const MAX_FAILURES: u8 = 3;
/// Room for each viewpoint to be flown twice.
const MAX_PHOTOS: usize = 2 * SurveyGrid::MAX_VIEWPOINTS;

/// A photo, and the vehicle whose camera has it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct PhotoRecord {
    pub vehicle: VehicleId,
    #[serde(flatten)]
    pub photo: Photo,
}

/// One survey's results so far.
#[derive(Clone, Debug)]
pub struct Progress {
    pub origin: LatLon,
    pub grid: SurveyGrid,
    /// Whether each viewpoint is done.
    pub done: Vec<bool>,
    failures: Vec<u8>,
    /// In the order heard.
    pub photos: Vec<PhotoRecord>,
    pub detections: Vec<DetectionRecord>,
}

impl Progress {
    pub fn new(origin: LatLon, grid: SurveyGrid) -> Self {
        let count = grid.points.len();
        Self {
            origin,
            grid,
            done: vec![false; count],
            failures: vec![0; count],
            photos: Vec::new(),
            detections: Vec::new(),
        }
    }

    /// The share of the area that is covered.
    pub fn covered(&self) -> f64 {
        self.grid.share_of(|viewpoint| self.done[viewpoint])
    }

    /// The share of the area that no lane shows.
    pub fn hidden(&self) -> f64 {
        1.0 - self.grid.share_of(|_| true)
    }

    pub fn is_complete(&self) -> bool {
        !self.done.contains(&false)
    }

    /// Whether a viewpoint is yet to be flown.
    pub fn is_left(&self, viewpoint: usize) -> bool {
        !self.done[viewpoint] && self.failures[viewpoint] < MAX_FAILURES
    }

    pub fn note_failure(&mut self, viewpoint: usize) {
        self.failures[viewpoint] = self.failures[viewpoint].saturating_add(1);
    }

    pub fn add_photo(&mut self, vehicle: VehicleId, photo: Photo) {
        if self.photos.len() < MAX_PHOTOS {
            self.photos.push(PhotoRecord { vehicle, photo });
        }
    }

    /// Returns the detection's number, or `None` if its target is known already or there is no room for it.
    pub fn add_detection(&mut self, detection: &Detection, merge_m: f64) -> Option<usize> {
        let is_alike = |known: &DetectionRecord| {
            known.label == detection.label && known.place().distance_m(detection.place()) <= merge_m
        };
        if self.detections.len() >= Detection::MAX || self.detections.iter().any(is_alike) {
            return None;
        }
        self.detections.push(DetectionRecord::new(self.detections.len() + 1, detection));
        Some(self.detections.len())
    }

    /// The ground of `wanted` that is covered, and the rest of it, for a map.
    pub fn covered_and_left(&self, wanted: &[Area<LatLon>], keep_out: &[Area<LatLon>]) -> [Vec<Area<LatLon>>; 2] {
        let frame = Frame::new(self.origin);
        let wanted = Area::without(&frame.areas(wanted), &frame.areas(keep_out));
        let strips = |is_done: bool| -> Vec<_> {
            self.grid
                .runs(|viewpoint| self.done[viewpoint] == is_done)
                .into_iter()
                .map(|run| self.grid.strip(run))
                .collect()
        };
        let left = Area::common(&wanted, &Area::without(&strips(false), &strips(true)));
        [Area::common(&wanted, &strips(true)), left]
            .map(|areas| areas.iter().map(|area| area.map(|point| frame.to_lat_lon(point))).collect())
    }
}
