//! A path of straight legs, seen from above. A place on it is named by its distance along the path, `at_m`.

use glam::DVec2;

use super::segment::closest_on_segment;

/// A path of straight legs. Leg `n` leads from corner `n` to corner `n + 1`.
#[derive(Clone, Debug)]
pub struct Polyline {
    /// There are always at least two corners.
    corners: Vec<Corner>,
}

/// A point of a polyline, and its distance along the path.
#[derive(Clone, Copy, Debug, Default)]
struct Corner {
    at_m: f64,
    point: DVec2,
}

impl Polyline {
    /// The path through `points`. With fewer than two points, it is one leg of no length.
    pub fn new(points: impl IntoIterator<Item = DVec2>) -> Self {
        let mut corners: Vec<Corner> = Vec::new();
        for point in points {
            let at_m = corners.last().map_or(0.0, |last| last.at_m + last.point.distance(point));
            corners.push(Corner { at_m, point });
        }
        while corners.len() < 2 {
            corners.push(corners.last().copied().unwrap_or_default());
        }
        Self { corners }
    }

    pub fn length_m(&self) -> f64 {
        self.corner_m(self.corners.len() - 1)
    }

    /// The distance along the path to corner `index`.
    pub fn corner_m(&self, index: usize) -> f64 {
        self.corners[index].at_m
    }

    /// The index of the leg that holds `at_m`. Beyond either end of the path, it is the leg at that end.
    pub fn leg(&self, at_m: f64) -> usize {
        let corners_passed = self.corners.partition_point(|corner| corner.at_m <= at_m);
        corners_passed.clamp(1, self.corners.len() - 1) - 1
    }

    /// The unit vector along a leg, or zero if the leg has no length.
    pub fn direction(&self, leg: usize) -> DVec2 {
        (self.corners[leg + 1].point - self.corners[leg].point).normalize_or_zero()
    }

    /// The point at `at_m`. Beyond either end, the path goes straight on.
    pub fn point(&self, at_m: f64) -> DVec2 {
        let leg = self.leg(at_m);
        self.corners[leg].point + self.direction(leg) * (at_m - self.corner_m(leg))
    }

    /// The straight segments of the path from `from_m` to `to_m`: the distance at which each starts, and its ends.
    pub fn pieces(&self, from_m: f64, to_m: f64) -> impl Iterator<Item = (f64, (DVec2, DVec2))> {
        let to_m = to_m.max(from_m);
        let first = self.leg(from_m);
        let last = self.leg(to_m);
        (first..=last).map(move |leg| {
            let start_m = if leg == first { from_m } else { self.corner_m(leg) };
            let end_m = if leg == last { to_m } else { self.corner_m(leg + 1) };
            (start_m, (self.point(start_m), self.point(end_m)))
        })
    }

    /// The ends of the path from `from_m` to `to_m`, and the corners between them.
    pub fn points(&self, from_m: f64, to_m: f64) -> Vec<DVec2> {
        let inner = self.corners.iter().filter(|corner| from_m < corner.at_m && corner.at_m < to_m);
        [self.point(from_m)].into_iter().chain(inner.map(|corner| corner.point)).chain([self.point(to_m)]).collect()
    }

    /// Finds the place between `from_m` and `to_m` that is nearest to `point`. Returns that place's distance along the
    /// path, and its distance from `point`.
    pub fn nearest(&self, point: DVec2, from_m: f64, to_m: f64) -> (f64, f64) {
        let candidates = self.pieces(from_m, to_m).map(|(start_m, (start, end))| {
            let closest = closest_on_segment(point, start, end);
            (start_m + start.distance(closest), closest.distance(point))
        });
        candidates.min_by(|(_, one_m), (_, other_m)| one_m.total_cmp(other_m)).unwrap_or((from_m, f64::INFINITY))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_measured_round_corners_and_beyond_its_end() {
        let line = Polyline::new([(0.0, 0.0), (10.0, 0.0), (10.0, 10.0)].map(DVec2::from));
        assert_eq!([line.point(13.0), line.point(25.0)], [DVec2::new(10.0, 3.0), DVec2::new(10.0, 15.0)]);
        assert_eq!(line.nearest(DVec2::new(12.0, 4.0), 0.0, 20.0), (14.0, 2.0));
        assert_eq!(line.nearest(DVec2::new(8.0, 4.0), 0.0, 5.0), (5.0, 5.0));
    }
}
