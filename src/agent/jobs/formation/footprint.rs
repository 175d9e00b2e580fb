//! The ground over which a vehicle may be, and the volumes that stand on it.

use super::right_of_way::{Paths, Place};
use crate::geometry::{DVec3, Persistence, Volume, distance_to_segment};
use crate::ids::Rank;

/// How far a hovering vehicle wanders.
pub const HOVER_M: f64 = 0.3;
/// A stretch of a path is covered by pieces of this much progress, or of more if that would make too many.
const PIECE_S: f64 = 0.5;
const MAX_PIECES: f64 = 400.0;
/// Pieces that are in line to within this are joined.
const IN_LINE_M: f64 = 0.02;

/// All that is within `radius_m` of a line, as seen from above. The vehicle hovers at the line's height.
#[derive(Clone, Copy, Debug)]
pub struct Footprint {
    pub from: DVec3,
    pub to: DVec3,
    pub radius_m: f64,
}

impl Footprint {
    pub fn point(at: DVec3) -> Self {
        Self { from: at, to: at, radius_m: 0.0 }
    }

    /// The footprints of a member that stops between two values of the progress. With `may_run_on`, they also cover
    /// where a dead daemon leaves it.
    pub fn of_stretch(paths: Paths, rank: Rank, [from_s, to_s]: [f64; 2], may_run_on: bool) -> Vec<Self> {
        let span_s = (to_s - from_s).max(0.0);
        let pieces = (span_s / PIECE_S).ceil().clamp(1.0, MAX_PIECES);
        let places = (0..=pieces as u32).map(|piece| paths.place(rank, from_s + span_s * f64::from(piece) / pieces));
        let places: Vec<Place> = places.collect();
        let steered: Vec<DVec3> = places.iter().map(|place| place.steered.position).collect();
        let mut footprints = Self::along(&steered);
        let stops: [fn(&Place) -> DVec3; 2] =
            [|place| place.run_on, |place| place.early_stop.extend(place.steered.position.z)];
        for stop in stops.into_iter().filter(|_| may_run_on) {
            if places.iter().any(|place| place.steered.position.distance(stop(place)) > HOVER_M) {
                footprints.extend(Self::along(&places.iter().map(stop).collect::<Vec<_>>()));
            }
        }
        footprints
    }

    fn along(points: &[DVec3]) -> Vec<Self> {
        let mut footprints: Vec<Self> = Vec::new();
        for pair in points.windows(2) {
            match footprints.last_mut() {
                Some(last) if last.leads_straight_to(pair[1]) => last.to = pair[1],
                _ => footprints.push(Self { from: pair[0], to: pair[1], radius_m: HOVER_M }),
            }
        }
        footprints
    }

    /// Whether the line is level, and would go on to `next` without a bend.
    fn leads_straight_to(&self, next: DVec3) -> bool {
        let bend_m = distance_to_segment(self.to.truncate(), self.from.truncate(), next.truncate());
        bend_m < IN_LINE_M && (self.from.z - next.z).abs() < IN_LINE_M && (self.to.z - next.z).abs() < IN_LINE_M
    }

    /// The lowest and the highest that the vehicle hovers.
    pub fn heights_m(&self) -> [f64; 2] {
        [self.from.z.min(self.to.z) - HOVER_M, self.from.z.max(self.to.z) + HOVER_M]
    }

    /// The air over the footprint between two heights, or `None` if `high_m` is under `low_m`.
    pub fn air(&self, low_m: f64, high_m: f64, persistence: Persistence) -> Option<Volume> {
        (high_m >= low_m).then_some(Volume { low_m, high_m, persistence, ..self.ground() })
    }

    /// The ground of the footprint, which stays taken.
    pub fn ground(&self) -> Volume {
        Volume { to: self.to.truncate(), radius_m: self.radius_m, ..Volume::parked(self.from.truncate()) }
    }
}
