//! Sets of points, seen from above: their middle, their extent, their closest pair, and rings of points to try.

use std::f64::consts::TAU;

use glam::DVec2;

/// The least distance between two of the rings that [`spots_around`] gives.
const SPOT_STEP_M: f64 = 0.5;
/// The most rings that [`spots_around`] gives. It bounds the search for a spot, however wide the radius is.
const MAX_RINGS: f64 = 30.0;
/// Each ring has this many more points than the one inside it. It is about 2π, so points stay about a step apart.
const POINTS_PER_RING: u32 = 6;
/// [`spread_apart`] pushes each close pair apart this many times at most, and each time this much further than it must.
const SPREADING_ROUNDS: usize = 40;
const SPREADING_SPARE_M: f64 = 0.1;

/// The indices of the two closest points and their distance, or `None` if there are fewer than two points.
pub fn closest_pair(points: &[DVec2]) -> Option<(usize, usize, f64)> {
    pairs(points.len())
        .map(|(a, b)| (a, b, points[a].distance(points[b])))
        .min_by(|(.., one_m), (.., other_m)| one_m.total_cmp(other_m))
}

/// The lowest and the highest corner of the box around the points, or `None` if there are no points.
pub fn extent(mut points: impl Iterator<Item = DVec2>) -> Option<(DVec2, DVec2)> {
    let first = points.next()?;
    Some(points.fold((first, first), |(low, high), point| (low.min(point), high.max(point))))
}

/// The mean of the points, or the origin if there are none.
pub fn centroid(points: &[DVec2]) -> DVec2 {
    points.iter().sum::<DVec2>() / points.len().max(1) as f64
}

/// The points, each moved as little as it takes for no two to be under `least_m` apart.
pub fn spread_apart(points: &[DVec2], least_m: f64) -> Vec<DVec2> {
    let mut spread = points.to_vec();
    for _ in 0..SPREADING_ROUNDS {
        let mut has_moved = false;
        for (a, b) in pairs(spread.len()) {
            let gap = spread[a] - spread[b];
            if gap.length_squared() < least_m * least_m {
                let push = gap.normalize_or(DVec2::X) * (least_m + SPREADING_SPARE_M - gap.length()) / 2.0;
                spread[a] += push;
                spread[b] -= push;
                has_moved = true;
            }
        }
        if !has_moved {
            return spread;
        }
    }
    // A large, dense pattern gives way too slowly from its middle, so what is left is made up by enlarging it.
    let middle = centroid(&spread);
    let scale = closest_pair(&spread).map_or(1.0, |(.., apart_m)| (least_m / apart_m.max(SPREADING_SPARE_M)).max(1.0));
    spread.iter().map(|point| middle + (*point - middle) * scale).collect()
}

/// Every pair of indices below `count`, with the smaller index first.
pub fn pairs(count: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count).flat_map(move |a| (a + 1..count).map(move |b| (a, b)))
}

/// Points within `radius_m` of `centre`, the nearest first.
pub fn spots_around(centre: DVec2, radius_m: f64) -> impl Iterator<Item = DVec2> {
    let step_m = SPOT_STEP_M.max(radius_m / MAX_RINGS);
    rings_around(centre, step_m, (radius_m / step_m) as u32)
}

/// The centre, and then `rings` rings of points around it. Neighbouring points are about `step_m` apart.
pub fn rings_around(centre: DVec2, step_m: f64, rings: u32) -> impl Iterator<Item = DVec2> {
    (0..=rings).flat_map(move |ring| {
        let count = (POINTS_PER_RING * ring).max(1);
        (0..count).map(move |index| {
            let direction = DVec2::from_angle(TAU * f64::from(index) / f64::from(count));
            centre + direction * step_m * f64::from(ring)
        })
    })
}
