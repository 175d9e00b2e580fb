//! The finds of one search, as a vehicle or a station has heard them. It only ever grows.

use std::collections::BTreeSet;

use crate::geometry::{DVec2, Frame};
use crate::protocol::Detection;
use crate::vehicle::VehicleId;

pub struct Detections {
    frame: Frame,
    merge_m: f64,
    known: BTreeSet<(VehicleId, u16)>,
    /// In the order heard, each with its place in the frame.
    pub all: Vec<(Detection, DVec2)>,
}

impl Detections {
    pub fn new(frame: Frame, merge_m: f64) -> Self {
        Self { frame, merge_m, known: BTreeSet::new(), all: Vec::new() }
    }

    /// Whether it was new, and there was room for it.
    pub fn add(&mut self, find: &Detection) -> bool {
        let is_new = self.all.len() < Detection::MAX && self.known.insert((find.by, find.serial));
        self.all.extend(is_new.then(|| (find.clone(), self.frame.to_local(find.place()))));
        is_new
    }

    /// Whether one that is known is the same thing.
    pub fn has_alike(&self, place: DVec2, label: &str) -> bool {
        self.all.iter().any(|(find, at)| at.distance(place) <= self.merge_m && find.label == label)
    }
}
