//! The detections of one search, as a vehicle or a station has heard them. The set only ever grows.

use std::collections::BTreeSet;

use crate::geometry::{DVec2, Frame};
use crate::protocol::Detection;
use crate::vehicle::VehicleId;

/// A set of detections, which holds each once.
pub struct Detections {
    frame: Frame,
    /// Detections with one label that are within this distance are of one target.
    merge_m: f64,
    /// The vehicle and the serial of each detection.
    known: BTreeSet<(VehicleId, u16)>,
    /// The detections in the order heard, each with its position in the frame.
    pub all: Vec<(Detection, DVec2)>,
}

impl Detections {
    pub fn new(frame: Frame, merge_m: f64) -> Self {
        Self { frame, merge_m, known: BTreeSet::new(), all: Vec::new() }
    }

    /// Adds a detection. Returns whether it was new, and there was room for it.
    pub fn add(&mut self, detection: &Detection) -> bool {
        // Detections are passed on, and a longer one would make a search update too large for a datagram.
        if self.all.len() >= Detection::MAX || !detection.is_within_limits() {
            return false;
        }
        let is_new = self.known.insert((detection.by, detection.serial));
        if is_new {
            self.all.push((detection.clone(), self.frame.to_local(detection.place())));
        }
        is_new
    }

    /// Whether a known detection is of the same target as one with this position and label.
    pub fn has_alike(&self, place: DVec2, label: &str) -> bool {
        self.all.iter().any(|(detection, at)| at.distance(place) <= self.merge_m && detection.label == label)
    }
}
