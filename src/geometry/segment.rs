//! Straight segments, seen from above: the distance of one from a point or from another.
//!
//! A segment may have no length. It then behaves as a point.

use glam::DVec2;

/// This stands in for the squared length of a segment that has none, so as not to divide by zero.
const MIN_LENGTH_SQUARED: f64 = 1e-12;

/// The point of the segment from `start` to `end` that is nearest to `point`.
pub fn closest_on_segment(point: DVec2, start: DVec2, end: DVec2) -> DVec2 {
    let along = end - start;
    let share = (point - start).dot(along) / along.length_squared().max(MIN_LENGTH_SQUARED);
    start + along * share.clamp(0.0, 1.0)
}

pub fn distance_to_segment(point: DVec2, start: DVec2, end: DVec2) -> f64 {
    point.distance(closest_on_segment(point, start, end))
}

/// The least distance between two segments, each given by its ends. It is 0 if they cross.
pub fn distance_between((a, b): (DVec2, DVec2), (c, d): (DVec2, DVec2)) -> f64 {
    let they_cross = line_separates(a, b, c, d) && line_separates(c, d, a, b);
    if they_cross {
        return 0.0;
    }
    // Segments that do not cross are nearest at an end of one of them.
    let from_ends = [
        distance_to_segment(a, c, d),
        distance_to_segment(b, c, d),
        distance_to_segment(c, a, b),
        distance_to_segment(d, a, b),
    ];
    from_ends.into_iter().fold(f64::INFINITY, f64::min)
}

/// Whether the points `one` and `other` lie on opposite sides of the line through `from` and `to`.
fn line_separates(from: DVec2, to: DVec2, one: DVec2, other: DVec2) -> bool {
    let along = to - from;
    along.perp_dot(one - from) * along.perp_dot(other - from) < 0.0
}

/// Points that are at most `step_m` apart, from `start` to `end` and with both.
pub fn points_along(start: DVec2, end: DVec2, step_m: f64) -> impl Iterator<Item = DVec2> {
    let steps = (start.distance(end) / step_m).ceil().max(1.0);
    (0..=steps as u32).map(move |step| start.lerp(end, f64::from(step) / steps))
}

/// The straight pieces of the path through these points.
pub fn pieces_of(points: &[DVec2]) -> impl Iterator<Item = (DVec2, DVec2)> + Clone {
    points.windows(2).map(|pair| (pair[0], pair[1]))
}

/// The edges of a closed ring, including the one from its last corner back to its first.
pub fn ring_edges<P: Copy>(ring: &[P]) -> impl Iterator<Item = (P, P)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}
