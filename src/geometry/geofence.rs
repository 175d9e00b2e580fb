//! Where vehicles may fly, seen from above.

use geo::buffer::{BufferStyle, LineJoin};
use geo::{BooleanOps, Buffer, LineString, MultiPolygon, Polygon};
use glam::{DVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::{Frame, LatLon, closest_on_segment, distance_between, extent};

/// An outline and its holes. A ring does not repeat its first point.
#[derive(Clone, Debug, PartialEq)]
pub struct Area<P> {
    pub outline: Vec<P>,
    pub holes: Vec<Vec<P>>,
}

impl<P: Copy> Area<P> {
    pub fn map<Q>(&self, convert: impl Fn(P) -> Q) -> Area<Q> {
        let ring = |ring: &Vec<P>| ring.iter().copied().map(&convert).collect();
        Area { outline: ring(&self.outline), holes: self.holes.iter().map(ring).collect() }
    }

    pub fn corners(&self) -> impl Iterator<Item = &P> {
        self.outline.iter().chain(self.holes.iter().flatten())
    }
}

impl Area<DVec2> {
    pub fn encloses_ground(&self) -> bool {
        !union(std::slice::from_ref(self)).0.is_empty()
    }

    /// Within its outline.
    pub fn size_m2(&self) -> f64 {
        ring_edges(&self.outline).map(|(from, to)| from.perp_dot(to)).sum::<f64>().abs() / 2.0
    }

    /// What lies both in one of `these` and in one of `those`.
    pub fn common(these: &[Self], those: &[Self]) -> Vec<Self> {
        Self::all_of(&union(these).intersection(&union(those)))
    }

    /// All that is within about `margin_m` of it.
    pub fn widened(&self, margin_m: f64) -> Vec<Self> {
        let style = BufferStyle::new(margin_m).line_join(LineJoin::Round(0.8));
        Self::all_of(&union(std::slice::from_ref(self)).buffer_with_style(style))
    }

    fn all_of(region: &MultiPolygon) -> Vec<Self> {
        let area = |polygon: &Polygon| Self {
            outline: corners(polygon.exterior()).collect(),
            holes: polygon.interiors().iter().map(|hole| corners(hole).collect()).collect(),
        };
        region.iter().map(area).collect()
    }
}

fn union(areas: &[Area<DVec2>]) -> MultiPolygon {
    let ring = |points: &Vec<DVec2>| points.iter().map(|point| (point.x, point.y)).collect::<LineString>();
    match areas {
        [] => MultiPolygon::empty(),
        [area] => {
            MultiPolygon::empty().union(&Polygon::new(ring(&area.outline), area.holes.iter().map(ring).collect()))
        }
        _ => union(&areas[..areas.len() / 2]).union(&union(&areas[areas.len() / 2..])),
    }
}

pub fn ring_edges<P: Copy>(ring: &[P]) -> impl Iterator<Item = (P, P)> {
    ring.iter().copied().zip(ring.iter().copied().cycle().skip(1))
}

fn corners(ring: &LineString) -> impl Iterator<Item = DVec2> {
    ring.coords().skip(1).map(|at| DVec2::new(at.x, at.y))
}

/// Each ring that is crossed leads from allowed to forbidden, or back. By default, all is allowed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Geofence {
    pub rings: Vec<Vec<Vec2>>,
    /// Far away is forbidden.
    pub bounded: bool,
}

impl Frame {
    pub fn areas(self, areas: &[Area<LatLon>]) -> Vec<Area<DVec2>> {
        areas.iter().map(|area| area.map(|corner| self.to_local(corner))).collect()
    }
}

impl Geofence {
    pub const MAX_CORNERS: usize = 1000;
    /// What a planned path keeps from the fence, for error in position.
    pub const MARGIN_M: f64 = 2.0;

    pub fn in_frame(frame: Frame, inside: &[Area<LatLon>], keep_out: &[Area<LatLon>]) -> Self {
        Self::new(&frame.areas(inside), &frame.areas(keep_out))
    }

    /// Within any of `inside`, if there are any, and in none of `keep_out`.
    pub fn new(inside: &[Area<DVec2>], keep_out: &[Area<DVec2>]) -> Self {
        let region = if inside.is_empty() { union(keep_out) } else { union(inside).difference(&union(keep_out)) };
        let rings = region.iter().flat_map(|polygon| [polygon.exterior()].into_iter().chain(polygon.interiors()));
        let rings = rings.map(|ring| corners(ring).map(|corner| corner.as_vec2()).collect());
        Self { rings: rings.collect(), bounded: !inside.is_empty() }
    }

    pub fn within(ring: &[DVec2]) -> Self {
        Self { rings: vec![ring.iter().copied().map(DVec2::as_vec2).collect()], bounded: true }
    }

    pub fn is_set(&self) -> bool {
        self.bounded || !self.rings.is_empty()
    }

    pub fn edges(&self) -> impl Iterator<Item = (DVec2, DVec2)> {
        self.rings.iter().flat_map(|ring| ring_edges(ring)).map(|(from, to)| (from.as_dvec2(), to.as_dvec2()))
    }

    /// The same within `reach_m` of a point, with fewer rings to go through.
    pub fn around(&self, point: DVec2, reach_m: f64) -> Self {
        let is_near = |ring: &&Vec<Vec2>| {
            let corners = extent(ring.iter().copied().map(Vec2::as_dvec2));
            corners.is_some_and(|(low, high)| point.clamp(low, high).distance(point) <= reach_m)
        };
        Self { rings: self.rings.iter().filter(is_near).cloned().collect(), bounded: self.bounded }
    }

    /// To the nearest edge, or `most_m`.
    pub fn gap_m(&self, point: DVec2, most_m: f64) -> f64 {
        self.near(point, most_m).map(|there| there.distance(point)).fold(most_m, f64::min)
    }

    pub fn allows(&self, point: DVec2) -> bool {
        let to_the_east = |(a, b): &(DVec2, DVec2)| {
            (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) * (b.x - a.x) / (b.y - a.y)
        };
        (self.edges().filter(to_the_east).count() % 2 == 1) == self.bounded
    }

    /// Whether the straight way is allowed, and keeps `margin_m` from the fence.
    pub fn clears(&self, from: DVec2, to: DVec2, margin_m: f64) -> bool {
        let (low, high) = (from.min(to) - margin_m, from.max(to) + margin_m);
        let mut near = self.edges().filter(|(a, b)| a.max(*b).cmpge(low).all() && a.min(*b).cmple(high).all());
        near.all(|edge| distance_between((from, to), edge) >= margin_m) && self.allows(from)
    }

    /// The nearest point of each edge that is within `reach_m`.
    pub fn near(&self, point: DVec2, reach_m: f64) -> impl Iterator<Item = DVec2> {
        let nearest = self.edges().map(move |(from, to)| closest_on_segment(point, from, to));
        nearest.filter(move |there| there.distance(point) < reach_m)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn square(west: f64, south: f64, size: f64) -> Area<DVec2> {
        let outline = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)]
            .map(|unit| DVec2::new(west, south) + DVec2::from(unit) * size);
        Area { outline: outline.into(), holes: Vec::new() }
    }

    #[test]
    fn overlapping_areas_are_one_and_zones_are_cut_out_of_them() {
        let fence = Geofence::new(&[square(0.0, 0.0, 100.0), square(80.0, 0.0, 100.0)], &[square(40.0, 40.0, 20.0)]);
        let at = DVec2::new;
        assert!(fence.clears(at(10.0, 10.0), at(170.0, 10.0), 2.0));
        assert!(!fence.clears(at(10.0, 50.0), at(90.0, 50.0), 2.0));
        assert!(!fence.clears(at(10.0, 39.0), at(90.0, 39.0), 2.0));
        assert!(!fence.allows(at(50.0, 50.0)) && !fence.allows(at(-1.0, 50.0)));
    }

    #[test]
    fn with_zones_alone_everywhere_else_is_allowed_and_a_zone_can_leave_nothing() {
        let zones = Geofence::new(&[], &[square(0.0, 0.0, 20.0), square(10.0, 10.0, 20.0)]);
        assert!(zones.allows(DVec2::splat(500.0)) && !zones.allows(DVec2::splat(15.0)));
        assert!(!Geofence::new(&[square(5.0, 5.0, 5.0)], &[square(0.0, 0.0, 20.0)]).allows(DVec2::splat(7.0)));
        assert!(Geofence::default().clears(DVec2::ZERO, DVec2::splat(1e4), 2.0));
    }
}
