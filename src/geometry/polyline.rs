//! A path of straight legs, measured along its length.

use glam::DVec2;

use super::closest_on_segment;

#[derive(Clone, Debug)]
pub struct Polyline {
    /// At least two, each with how far along it is.
    corners: Vec<(f64, DVec2)>,
}

impl Polyline {
    pub fn new(points: impl IntoIterator<Item = DVec2>) -> Self {
        let mut corners: Vec<(f64, DVec2)> = Vec::new();
        for point in points {
            corners.push((corners.last().map_or(0.0, |(at_m, last)| at_m + last.distance(point)), point));
        }
        corners.resize(corners.len().max(2), corners.last().copied().unwrap_or_default());
        Self { corners }
    }

    pub fn length_m(&self) -> f64 {
        self.corner_m(self.corners.len() - 1)
    }

    pub fn corner_m(&self, index: usize) -> f64 {
        self.corners[index].0
    }

    /// The index of the corner that starts the leg.
    pub fn leg(&self, at_m: f64) -> usize {
        self.corners.partition_point(|(corner_m, _)| *corner_m <= at_m).clamp(1, self.corners.len() - 1) - 1
    }

    pub fn direction(&self, leg: usize) -> DVec2 {
        (self.corners[leg + 1].1 - self.corners[leg].1).normalize_or_zero()
    }

    /// Beyond either end it goes straight on.
    pub fn point(&self, at_m: f64) -> DVec2 {
        let leg = self.leg(at_m);
        self.corners[leg].1 + self.direction(leg) * (at_m - self.corner_m(leg))
    }

    /// The straight pieces between two distances, each with the distance at which it starts.
    pub fn pieces(&self, from_m: f64, to_m: f64) -> impl Iterator<Item = (f64, (DVec2, DVec2))> {
        let (first, last) = (self.leg(from_m), self.leg(to_m.max(from_m)));
        (first..=last).map(move |leg| {
            let start_m = if leg == first { from_m } else { self.corner_m(leg) };
            let end_m = if leg == last { to_m.max(from_m) } else { self.corner_m(leg + 1) };
            (start_m, (self.point(start_m), self.point(end_m)))
        })
    }

    /// Of that stretch: how far along the path its nearest point to `point` is, and how far off.
    pub fn nearest(&self, point: DVec2, from_m: f64, to_m: f64) -> (f64, f64) {
        let each = self.pieces(from_m, to_m).map(|(start_m, (start, end))| {
            let foot = closest_on_segment(point, start, end);
            (start_m + start.distance(foot), foot.distance(point))
        });
        each.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((from_m, f64::INFINITY))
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
