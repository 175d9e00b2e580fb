//! Geometry: the local metric frame, shapes and smooth paths, fences, lanes, and the field of a search.
//!
//! Local points are `glam` vectors of metres east (x), north (y) and up (z).

mod assembly;
mod assignment;
mod choreography;
mod corridor;
mod escape;
mod fence;
mod field;
mod frame;
mod lanes;
mod pheromone;
mod polyline;
mod sensor;
mod shape;
mod trajectory;
mod unsteered;
mod volume;
mod whereabouts;

pub use assignment::assign;
pub use choreography::{Choreography, End, Layout};
pub use corridor::{Blot, Corridor, rings_around, spots_around};
pub use escape::{Escapes, SKEW_S, Way};
pub use fence::{Area, Fence, ring_edges};
pub use field::{Coverage, Field, Site, Strip};
pub use frame::{Frame, LatLon};
pub use glam::{DVec2, DVec3};
pub use lanes::{Course, Lane, Lanes, NodeId, Nodes, Passage};
pub use pheromone::{Mark, Pheromone};
pub use polyline::Polyline;
pub use sensor::Cone;
pub use shape::{Shape, heading};
pub use trajectory::{ACCELERATION_MPS2, CLIMB_MPS, Cue, DESCENT_MPS, JERK_WINDOW_S, Motion, Pace, Trajectory};
pub use unsteered::{
    CARRY_S, COAST_S, DESCENT_STARTS_S, FAILSAFE_TIMEOUT_S, FAST_LANDING_MPS, JERK_MPS3, SLOW_LANDING_M,
    SLOWEST_LANDING_MPS, VERTICAL_BRAKING_MPS2, landing_s, stoppable_mps, sunk_m, surely_down_s,
};
pub use volume::{Claim, Volume};
pub use whereabouts::{Handling, Whereabouts, stray_m};

/// Kept beyond the separation from a vehicle that has left the formation, for the GPS errors of both.
pub const MARGIN_M: f64 = 2.5;
/// Below this, height error alone can put a vehicle on the ground.
pub const MIN_HEIGHT_M: f64 = 2.0;

/// How long a neighbour may go on at cruising speed before the others have reacted.
pub const REACTION_S: f64 = 1.0;
/// How far past the oldest news of any member a formation may fly before it brakes.
pub const HORIZON_S: f64 = 0.7;

/// What a formation needs between neighbours, beyond the separation. Up to 12 m/s that is a second
/// of flight. Above, it is how far the rest can get from one that fails just as they set off or turn.
pub fn room_needed_m(speed_mps: f64) -> f64 {
    let stopping_s = HORIZON_S + speed_mps / (2.0 * ACCELERATION_MPS2);
    let turning_m = if speed_mps > 5.0 { ACCELERATION_MPS2 / 2.0 * stopping_s * stopping_s } else { 0.0 };
    turning_m.max(speed_mps * REACTION_S)
}

/// The two nearest of `points`, by index, and their distance.
pub fn closest_pair(points: &[DVec2]) -> Option<(usize, usize, f64)> {
    pairs(points.len()).map(|(a, b)| (a, b, points[a].distance(points[b]))).min_by(|x, y| x.2.total_cmp(&y.2))
}

/// The lowest and highest corner of the box around the points.
pub fn extent(points: impl Iterator<Item = DVec2>) -> Option<(DVec2, DVec2)> {
    points.map(|point| (point, point)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

pub fn centroid(points: &[DVec2]) -> DVec2 {
    points.iter().sum::<DVec2>() / points.len().max(1) as f64
}

/// Every two indices below `count`, the smaller first.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
}

/// The point of the segment from `start` to `end` that is nearest to `point`.
pub fn closest_on_segment(point: DVec2, start: DVec2, end: DVec2) -> DVec2 {
    let along = end - start;
    let share = (point - start).dot(along) / along.length_squared().max(1e-12);
    start + along * share.clamp(0.0, 1.0)
}

pub fn distance_to_segment(point: DVec2, start: DVec2, end: DVec2) -> f64 {
    point.distance(closest_on_segment(point, start, end))
}

/// Of two segments.
pub fn distance_between((a, b): (DVec2, DVec2), (c, d): (DVec2, DVec2)) -> f64 {
    let straddles = |from: DVec2, to: DVec2, p: DVec2, q: DVec2| {
        (to - from).perp_dot(p - from) * (to - from).perp_dot(q - from) < 0.0
    };
    if straddles(a, b, c, d) && straddles(c, d, a, b) {
        return 0.0;
    }
    [(a, c, d), (b, c, d), (c, a, b), (d, a, b)]
        .map(|(point, from, to)| distance_to_segment(point, from, to))
        .into_iter()
        .fold(f64::INFINITY, f64::min)
}
