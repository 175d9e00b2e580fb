//! The cleared route of a round trip. All of it stays reserved until the last leg, so the vehicle may go home along it at
//! any moment, onwards or back, and need tell nobody.

use crate::geometry::{Clearance, Corridor, DVec2, Polyline};

/// All the legs of one assignment. A position that is a single number is a distance along them from the start.
pub struct RoundTrip {
    path: Polyline,
    /// Where each leg starts, and then where the last ends.
    stops_m: Vec<f64>,
    height_m: f64,
    clearance: Clearance,
}

impl RoundTrip {
    pub fn new(corridor: &Corridor) -> Self {
        let path = Polyline::new(corridor.points.iter().copied());
        let stops_m = corridor.column_indices().map(|index| path.corner_m(index)).collect();
        Self { path, stops_m, height_m: corridor.height_m, clearance: corridor.clearance }
    }

    /// The leg with this index, and those after it.
    pub fn legs_from(&self, index: usize) -> impl Iterator<Item = Vec<DVec2>> {
        self.stops_m[index..].windows(2).map(|ends_m| self.path.points(ends_m[0], ends_m[1]))
    }

    /// The two ways home from `at_m` along a leg, without a stop: back to the start, and onwards to the end.
    pub fn ways_home(&self, leg: usize, at_m: f64) -> [Vec<DVec2>; 2] {
        let here_m = self.stops_m[leg] + at_m;
        let mut back = self.path.points(0.0, here_m);
        back.reverse();
        [back, self.path.points(here_m, self.path.length_m())]
    }

    /// The corridor of one leg or one way home.
    pub fn corridor(&self, points: Vec<DVec2>) -> Corridor {
        Corridor::of_legs(&[points], self.height_m, self.clearance)
    }
}
