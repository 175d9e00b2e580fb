//! Geometry: the local metric frame, shapes and smooth paths, fences, lanes, and the field of a search.
//!
//! Local points are `glam` vectors of metres east (x), north (y) and up (z).

mod corridor;
mod frame;
mod geofence;
mod lanes;
mod pheromone;
mod polyline;
mod search_grid;
mod sensor;
mod shape;
mod slot_matching;
mod trajectory;
mod volume;

pub use self::corridor::{Capsule, Corridor, rings_around, spots_around};
pub use self::frame::{Frame, LatLon};
pub use self::geofence::{Area, Geofence, ring_edges};
pub use self::lanes::{Lane, LaneRoute, Lanes, NodeId, Nodes, Passage};
pub use self::pheromone::{Mark, Pheromone};
pub use self::polyline::Polyline;
pub use self::search_grid::{Coverage, SearchGrid, SearchSite, Transect};
pub use self::sensor::Cone;
pub use self::shape::{Shape, heading};
pub use self::slot_matching::assign;
pub use self::trajectory::{
    ACCELERATION_MPS2, CLIMB_MPS, DESCENT_MPS, JERK_WINDOW_S, Leg, Motion, Pace, Trajectory, WaypointParams,
};
pub use self::volume::{Persistence, Volume};
pub use glam::{DVec2, DVec3};

/// Kept beyond the separation from a vehicle that has left the formation, for the GPS errors of both.
pub const MARGIN_M: f64 = 2.5;
/// Below this, height error alone can put a vehicle on the ground.
pub const MIN_HEIGHT_M: f64 = 2.0;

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
