//! Polygons with holes, and the geofence that they make: where vehicles may fly, seen from above.
//!
//! A geofence holds at every height. Overlapping areas are merged, so each edge parts allowed from forbidden.

use geo::buffer::{BufferStyle, LineCap, LineJoin};
use geo::{BooleanOps, Buffer, ConvexHull, LineString, MultiPolygon, Polygon};
use glam::{DVec2, Vec2};
use serde::{Deserialize, Serialize};

use super::frame::{Frame, LatLon};
use super::points::extent;
use super::segment::{closest_on_segment, distance_between, ring_edges};

/// A widened area's round corners are made of edges that each turn by about this angle.
const ROUND_CORNER_STEP_RAD: f64 = 0.8;
/// A hull is widened by a polygon with this many corners around each point.
const HULL_CORNERS: u32 = 12;

/// A polygon: an outline and its holes. `P` is a local or a geodetic point. A ring does not repeat its first point.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Area<P> {
    pub outline: Vec<P>,
    pub holes: Vec<Vec<P>>,
}

impl<P: Copy> Area<P> {
    /// The same area, with each corner converted.
    pub fn map<Q>(&self, convert: impl Fn(P) -> Q) -> Area<Q> {
        let convert_ring = |ring: &Vec<P>| ring.iter().copied().map(&convert).collect();
        Area { outline: convert_ring(&self.outline), holes: self.holes.iter().map(convert_ring).collect() }
    }

    /// The corners of the outline, and then those of the holes.
    pub fn corners(&self) -> impl Iterator<Item = &P> {
        self.outline.iter().chain(self.holes.iter().flatten())
    }
}

impl Area<LatLon> {
    /// The size of the ground within the outline. Holes are not subtracted.
    pub fn size_m2(&self) -> f64 {
        let Some(&origin) = self.outline.first() else { return 0.0 };
        let frame = Frame::new(origin);
        self.map(|corner| frame.to_local(corner)).size_m2()
    }
}

impl Area<DVec2> {
    /// Whether the area has an inside. One whose corners lie on a line has none.
    pub fn encloses_ground(&self) -> bool {
        !union(std::slice::from_ref(self)).0.is_empty()
    }

    /// The size of the ground within the outline. Holes are not subtracted.
    pub fn size_m2(&self) -> f64 {
        ring_edges(&self.outline).map(|(from, to)| from.perp_dot(to)).sum::<f64>().abs() / 2.0
    }

    /// A convex area that holds all of the points, and reaches `margin_m` beyond them or a little more.
    pub fn hull(points: &[DVec2], margin_m: f64) -> Self {
        let hull_of = |points: &[DVec2]| Self::from_polygon(&line_string(points).convex_hull());
        let turn_rad = std::f64::consts::TAU / f64::from(HULL_CORNERS);
        let radius_m = margin_m / (turn_rad / 2.0).cos();
        let around = |point: DVec2| {
            (0..HULL_CORNERS).map(move |corner| point + DVec2::from_angle(f64::from(corner) * turn_rad) * radius_m)
        };
        let outer = if points.len() > HULL_CORNERS as usize { hull_of(points).outline } else { points.to_vec() };
        let corners: Vec<DVec2> = outer.into_iter().chain(points.first().copied()).flat_map(around).collect();
        hull_of(&corners)
    }

    /// The ground that lies in one of `these` and in none of `those`.
    pub fn without(these: &[Self], those: &[Self]) -> Vec<Self> {
        areas_of(&union(these).difference(&union(those)))
    }

    /// The ground that lies both in one of `these` and in one of `those`.
    pub fn common(these: &[Self], those: &[Self]) -> Vec<Self> {
        areas_of(&union(these).intersection(&union(those)))
    }

    /// The ground that is within about `margin_m` of the area.
    pub fn widened(&self, margin_m: f64) -> Vec<Self> {
        let style = BufferStyle::new(margin_m).line_join(LineJoin::Round(ROUND_CORNER_STEP_RAD));
        areas_of(&union(std::slice::from_ref(self)).buffer_with_style(style))
    }

    /// The strip of ground that is `width_m` wide about a centre line, and ends square where the line does.
    pub fn along(centre_line: &[DVec2], width_m: f64) -> Vec<Self> {
        let style = BufferStyle::new(width_m / 2.0).line_join(LineJoin::Round(ROUND_CORNER_STEP_RAD));
        areas_of(&line_string(centre_line).buffer_with_style(style.line_cap(LineCap::Butt)))
    }

    fn to_polygon(&self) -> Polygon {
        Polygon::new(line_string(&self.outline), self.holes.iter().map(|hole| line_string(hole)).collect())
    }

    fn from_polygon(polygon: &Polygon) -> Self {
        Self {
            outline: corners_of(polygon.exterior()).collect(),
            holes: polygon.interiors().iter().map(|hole| corners_of(hole).collect()).collect(),
        }
    }
}

/// The ground that lies in any of the areas, as polygons that neither overlap nor cross themselves.
fn union(areas: &[Area<DVec2>]) -> MultiPolygon {
    match areas {
        [] => MultiPolygon::empty(),
        [area] => MultiPolygon::empty().union(&area.to_polygon()),
        _ => {
            let (first_half, second_half) = areas.split_at(areas.len() / 2);
            union(first_half).union(&union(second_half))
        }
    }
}

fn areas_of(region: &MultiPolygon) -> Vec<Area<DVec2>> {
    region.iter().map(Area::from_polygon).collect()
}

fn line_string(ring: &[DVec2]) -> LineString {
    ring.iter().map(|point| (point.x, point.y)).collect()
}

/// The corners of one of `geo`'s rings, each once. Such a ring starts and ends with the same point.
pub(super) fn corners_of(ring: &LineString) -> impl Iterator<Item = DVec2> {
    ring.coords().skip(1).map(|at| DVec2::new(at.x, at.y))
}

impl Frame {
    /// The areas in this frame's metres.
    pub fn areas(self, areas: &[Area<LatLon>]) -> Vec<Area<DVec2>> {
        areas.iter().map(|area| area.map(|corner| self.to_local(corner))).collect()
    }
}

/// Where vehicles may fly. The default geofence allows everywhere.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Geofence {
    /// Crossing any of these rings leads from allowed ground to forbidden ground, or back.
    pub rings: Vec<Vec<Vec2>>,
    /// Whether the ground outside all of the rings is forbidden.
    pub bounded: bool,
}

impl Geofence {
    pub const MAX_CORNERS: usize = 1000;
    /// The distance that a planned path keeps from the geofence, for error in position.
    pub const MARGIN_M: f64 = 2.0;

    /// The same as [`Self::new`], for areas in latitude and longitude.
    pub fn in_frame(frame: Frame, inside: &[Area<LatLon>], keep_out: &[Area<LatLon>]) -> Self {
        Self::new(&frame.areas(inside), &frame.areas(keep_out))
    }

    /// Allows the ground that is in any of `inside` and in none of `keep_out`. An empty `inside` means everywhere.
    pub fn new(inside: &[Area<DVec2>], keep_out: &[Area<DVec2>]) -> Self {
        let bounded = !inside.is_empty();
        let region = if bounded { union(inside).difference(&union(keep_out)) } else { union(keep_out) };
        let mut rings = Vec::new();
        for polygon in &region {
            for ring in std::iter::once(polygon.exterior()).chain(polygon.interiors()) {
                rings.push(corners_of(ring).map(|corner| corner.as_vec2()).collect());
            }
        }
        Self { rings, bounded }
    }

    /// Allows only the inside of one ring.
    pub fn within(ring: &[DVec2]) -> Self {
        Self { rings: vec![ring.iter().copied().map(DVec2::as_vec2).collect()], bounded: true }
    }

    /// Whether the geofence forbids anywhere at all.
    pub fn is_set(&self) -> bool {
        self.bounded || !self.rings.is_empty()
    }

    /// The ends of every edge of every ring.
    pub fn edges(&self) -> impl Iterator<Item = (DVec2, DVec2)> {
        self.rings.iter().flat_map(|ring| ring_edges(ring)).map(|(from, to)| (from.as_dvec2(), to.as_dvec2()))
    }

    /// A geofence that is the same within `reach_m` of `point`, and quicker to test, since it leaves far rings out.
    pub fn around(&self, point: DVec2, reach_m: f64) -> Self {
        let rings = self.rings.iter().filter(|ring| box_is_near(ring, point, reach_m)).cloned().collect();
        Self { rings, bounded: self.bounded }
    }

    /// The distance from `point` to the nearest edge, or `most_m` if that is less.
    pub fn gap_m(&self, point: DVec2, most_m: f64) -> f64 {
        self.near(point, most_m).map(|nearest| nearest.distance(point)).fold(most_m, f64::min)
    }

    pub fn allows(&self, point: DVec2) -> bool {
        let crossings = self.edges().filter(|edge| passes_east_of(*edge, point)).count();
        let is_enclosed = crossings % 2 == 1;
        is_enclosed == self.bounded
    }

    /// The west and the east end of each stretch that the rings enclose, on the line that is `north_m` north.
    pub fn spans_at(&self, north_m: f64) -> Vec<[f64; 2]> {
        let mut crossings_m: Vec<f64> = self.edges().filter_map(|edge| crossing_m(edge, north_m)).collect();
        crossings_m.sort_by(f64::total_cmp);
        crossings_m.as_chunks().0.to_vec()
    }

    /// Whether the straight path between two points is allowed, and keeps `margin_m` from every edge.
    pub fn clears(&self, from: DVec2, to: DVec2, margin_m: f64) -> bool {
        // Only an edge that meets the box around the path can be too near, and that test is cheap.
        let low = from.min(to) - margin_m;
        let high = from.max(to) + margin_m;
        let keeps_margin = self
            .edges()
            .filter(|(a, b)| a.max(*b).cmpge(low).all() && a.min(*b).cmple(high).all())
            .all(|edge| distance_between((from, to), edge) >= margin_m);
        keeps_margin && self.allows(from)
    }

    /// The nearest point of each edge that is within `reach_m` of `point`.
    pub fn near(&self, point: DVec2, reach_m: f64) -> impl Iterator<Item = DVec2> {
        self.edges()
            .map(move |(from, to)| closest_on_segment(point, from, to))
            .filter(move |nearest| nearest.distance(point) < reach_m)
    }
}

/// Whether the box around a ring comes within `reach_m` of `point`.
fn box_is_near(ring: &[Vec2], point: DVec2, reach_m: f64) -> bool {
    let corners = extent(ring.iter().copied().map(Vec2::as_dvec2));
    corners.is_some_and(|(low, high)| point.clamp(low, high).distance(point) <= reach_m)
}

/// Whether an edge crosses the ray that leads due east from `point`.
fn passes_east_of(edge: (DVec2, DVec2), point: DVec2) -> bool {
    crossing_m(edge, point.y).is_some_and(|east_m| point.x < east_m)
}

/// How far east an edge crosses the line that is `north_m` north, or `None` if it does not.
fn crossing_m((a, b): (DVec2, DVec2), north_m: f64) -> Option<f64> {
    ((a.y > north_m) != (b.y > north_m)).then(|| a.x + (north_m - a.y) * (b.x - a.x) / (b.y - a.y))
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
