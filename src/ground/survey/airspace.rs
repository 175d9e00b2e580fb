//! Air that is taken, as a set of legs, and the test of whether another leg keeps clear of it.

use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, DVec3, Run, SurveyGrid, distance_between};

/// Layers are exactly as far apart as they must be, and must not seem nearer for rounding.
const ROUNDING_M: f64 = 0.01;

/// Two legs are apart if they are this far beside each other, or else this far over each other.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Keep {
    pub beside_m: f64,
    pub over_m: f64,
}

/// A line over the ground, between two heights.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AirLeg {
    pub from: DVec2,
    pub to: DVec2,
    pub heights_m: [f64; 2],
}

impl AirLeg {
    pub fn new(from: DVec3, to: DVec3) -> Self {
        Self { from: from.truncate(), to: to.truncate(), heights_m: [from.z.min(to.z), from.z.max(to.z)] }
    }

    /// The air over a point, from the ground up to `top_m`.
    pub fn column(at: DVec2, top_m: f64) -> Self {
        Self::new(at.extend(0.0), at.extend(top_m))
    }

    fn meets(&self, other: &Self, keep: Keep) -> bool {
        let gap_m = (self.heights_m[0] - other.heights_m[1]).max(other.heights_m[0] - self.heights_m[1]);
        let boxes_gap =
            (self.from.min(self.to) - other.from.max(other.to)).max(other.from.min(other.to) - self.from.max(self.to));
        gap_m < keep.over_m - ROUNDING_M
            && boxes_gap.max_element() < keep.beside_m
            && distance_between((self.from, self.to), (other.from, other.to)) < keep.beside_m
    }
}

/// Legs that others must keep clear of.
#[derive(Clone)]
pub struct Airspace {
    pub keep: Keep,
    pub legs: Vec<AirLeg>,
}

impl Airspace {
    pub fn is_free(&self, leg: &AirLeg) -> bool {
        !self.legs.iter().any(|taken| taken.meets(leg, self.keep))
    }

    /// The part of the airspace that a leg meets.
    fn meeting(&self, leg: &AirLeg) -> Self {
        Self { keep: self.keep, legs: self.legs.iter().filter(|taken| taken.meets(leg, self.keep)).copied().collect() }
    }

    /// The parts of these runs that are free at the height of the lanes, in the same order.
    pub fn free_parts(&self, grid: &SurveyGrid, runs: &[Run], altitude_m: f64) -> Vec<Run> {
        let leg = |from: DVec2, to: DVec2| AirLeg { from, to, heights_m: [altitude_m; 2] };
        let parts_of = |run: &Run| {
            let (from, to) = grid.ends(*run);
            let near = self.meeting(&leg(from, to));
            let free = run
                .viewpoints()
                .filter(|viewpoint| near.is_free(&leg(grid.points[*viewpoint], grid.points[*viewpoint])));
            grid.joined(free, |from, to| near.is_free(&leg(from, to)))
        };
        runs.iter().flat_map(parts_of).collect()
    }
}
