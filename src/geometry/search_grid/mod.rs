//! A search area as square cells: which are to be searched, and which a vehicle can get to.
//!
//! The rows lie along the area's longest side. Ways stay within the area, or where a pad lies outside it,
//! within the convex hull of the area and the pads.

mod routes;
#[cfg(test)]
mod tests;
mod transects;

use geo::{ConvexHull, MultiPoint};
use glam::{DVec2, IVec2};

pub use self::transects::{Coverage, Transect};
use super::{Cone, Geofence, distance_to_segment, extent, ring_edges};

/// In the area and in no obstacle.
const WANTED: u8 = 1;
/// The way from its centre to that of another such cell beside it keeps the clearance.
const FREE: u8 = 2;
/// All of it keeps the clearance.
const ROOMY: u8 = 4;
/// Free, and joined to a pad.
const OPEN: u8 = 8;

/// Beyond the clearance, for a vehicle that is a little off its way.
const SPARE_M: f64 = 0.2;
/// A pad this near the area counts as in it.
const VERGE_M: f64 = 2.0;
/// Rows to each side of a lane. More make narrower cells, which find narrower gaps.
const ROWS: [i32; 2] = [3, 12];
/// From a cell's centre to its corners, in cells.
const CORNER: f64 = 0.71;
/// How far beyond a cell's centre a sensor that passes it must reach, to take in its far corners.
const FAR_SIDE: f64 = 0.58;
/// For each of those rows, a vehicle may be this many cells off its lane.
const SLACK: f64 = 0.17;
/// Cells are made no finer than this, nor more, unless the sensor needs it.
const FINE: (f64, f64) = (0.55, 150_000.0);

pub struct SearchSite<'a> {
    pub area: &'a [DVec2],
    /// With the obstacles.
    pub fence: &'a Geofence,
    pub clearance_m: f64,
    pub pads: &'a [DVec2],
    pub sensor: Cone,
}

pub struct SearchGrid {
    along: DVec2,
    /// The centre of cell 0,0, along and across the rows.
    corner: DVec2,
    size: IVec2,
    pub cell_m: f64,
    /// To each side of a lane.
    rows: i32,
    sensor: Cone,
    flags: Vec<u8>,
}

impl SearchGrid {
    /// A daemon finds a way across so many within about a tick.
    pub const MAX_CELLS: f64 = 1e6;

    /// The error is by how many times it has too many cells.
    pub fn new(site: &SearchSite) -> Result<Self, f64> {
        let sides = ring_edges(site.area).map(|(from, to)| to - from);
        let longest = sides.max_by(|a, b| a.length().total_cmp(&b.length()));
        let along = longest.and_then(DVec2::try_normalize).unwrap_or(DVec2::X);
        let range = Self::range(site.area, site.pads, site.clearance_m);
        let (low, high) = extent(range.iter().map(|point| unturn(along, *point))).unwrap_or_default();
        let (swath_m, span) = (site.sensor.half_swath_m(), high - low);
        let finest_m = FINE.0.max((span.x * span.y / FINE.1).sqrt());
        let rows = (((swath_m / finest_m - FAR_SIDE) / (1.0 + SLACK)) as i32).clamp(ROWS[0], ROWS[1]);
        let cell_m = swath_m / (f64::from(rows) * (1.0 + SLACK) + FAR_SIDE);
        let size = (span / cell_m).ceil().max(DVec2::ONE);
        let excess = size.x * size.y / Self::MAX_CELLS;
        if !(0.0..=1.0).contains(&excess) {
            return Err(excess);
        }
        let (corner, flags) = ((low + high - (size - 1.0) * cell_m) / 2.0, vec![0; (size.x * size.y) as usize]);
        let mut field = Self { along, corner, size: size.as_ivec2(), cell_m, rows, sensor: site.sensor, flags };
        field.fill(ring_edges(site.area), true, |flags| flags | WANTED);
        field.fill(ring_edges(&range), true, |flags| flags | FREE | ROOMY);
        field.fill(site.fence.edges(), !site.fence.bounded, |_| 0);
        site.fence.edges().for_each(|edge| field.keep_from(edge, site.clearance_m + SPARE_M));
        field.open_from(site);
        Ok(field)
    }

    /// The ring that ways stay within.
    pub fn range(area: &[DVec2], pads: &[DVec2], clearance_m: f64) -> Vec<DVec2> {
        let outline = Geofence::within(area);
        if pads.iter().all(|pad| outline.allows(*pad) || outline.gap_m(*pad, VERGE_M) < VERGE_M) {
            return area.to_vec();
        }
        let corners = [DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y].map(|side| side * (2.0 * clearance_m + 3.0));
        let around = pads.iter().flat_map(|pad| corners.map(|corner| *pad + corner));
        let points: MultiPoint = around.chain(area.iter().copied()).map(|point| (point.x, point.y)).collect();
        points.convex_hull().exterior().coords().skip(1).map(|at| DVec2::new(at.x, at.y)).collect()
    }

    /// Changes the cells that are `inside` the rings that these edges make, or those that are not.
    fn fill(&mut self, edges: impl Iterator<Item = (DVec2, DVec2)>, inside: bool, change: impl Fn(u8) -> u8) {
        let mut crossings = vec![Vec::new(); self.size.y as usize];
        for (a, b) in edges.map(|(from, to)| (self.in_cells(from), self.in_cells(to))) {
            for row in (a.y.min(b.y).ceil() as i32).max(0)..(a.y.max(b.y).ceil() as i32).min(self.size.y) {
                crossings[row as usize].push(a.x + (f64::from(row) - a.y) * (b.x - a.x) / (b.y - a.y));
            }
        }
        for (row, mut crossings) in self.flags.chunks_mut(self.size.x as usize).zip(crossings) {
            crossings.sort_by(f64::total_cmp);
            for (column, flags) in row.iter_mut().enumerate() {
                if (crossings.partition_point(|x| *x <= column as f64) % 2 == 1) == inside {
                    *flags = change(*flags);
                }
            }
        }
    }

    fn keep_from(&mut self, (from, to): (DVec2, DVec2), clearance_m: f64) {
        let (from, to, least) = (self.in_cells(from), self.in_cells(to), clearance_m / self.cell_m);
        let (free, roomy) = ((least * least + 0.5).sqrt(), least + CORNER);
        // The box around a long slanting edge would be most of the field.
        let pieces = (from.distance(to) / 16.0).ceil().max(1.0);
        for piece in 0..pieces as u32 {
            let [a, b] = [piece, piece + 1].map(|end| from.lerp(to, f64::from(end) / pieces));
            for cell in self.between(a.min(b) - roomy, a.max(b) + roomy) {
                let (away, index) = (distance_to_segment(cell.as_dvec2(), a, b), self.index(cell));
                self.flags[index] &= !((FREE * u8::from(away < free)) | (ROOMY * u8::from(away < roomy)));
            }
        }
    }

    fn open_from(&mut self, site: &SearchSite) {
        let start = |pad: &DVec2| self.entry(*pad, FREE, site.fence, site.clearance_m);
        let mut next: Vec<IVec2> = site.pads.iter().filter_map(start).collect();
        while let Some(cell) = next.pop() {
            if self.is(cell, FREE) && !self.is(cell, OPEN) {
                let index = self.index(cell);
                self.flags[index] |= OPEN;
                next.extend(routes::STEPS.map(|(step, _)| cell + step));
            }
        }
    }

    /// The nearest cell of that kind that no obstacle parts from a point.
    fn entry(&self, point: DVec2, kind: u8, fence: &Geofence, clearance_m: f64) -> Option<IVec2> {
        let centre = self.in_cells(point).clamp(DVec2::ZERO, (self.size - 1).as_dvec2());
        let reach = (clearance_m + VERGE_M) / self.cell_m + 4.0;
        let mut near: Vec<IVec2> =
            self.between(centre - reach, centre + reach).filter(|cell| self.is(*cell, kind)).collect();
        near.sort_by(|a, b| centre.distance(a.as_dvec2()).total_cmp(&centre.distance(b.as_dvec2())));
        near.into_iter().find(|cell| fence.clears(point, self.centre(*cell), 0.01))
    }

    pub fn centre(&self, cell: IVec2) -> DVec2 {
        self.along.rotate(self.corner + cell.as_dvec2() * self.cell_m)
    }

    pub fn cell(&self, point: DVec2) -> IVec2 {
        self.in_cells(point).round().as_ivec2()
    }

    fn in_cells(&self, point: DVec2) -> DVec2 {
        (unturn(self.along, point) - self.corner) / self.cell_m
    }

    /// Those of the field whose centres are in a box.
    fn between(&self, low: DVec2, high: DVec2) -> impl Iterator<Item = IVec2> + use<> {
        let (low, high) = (low.ceil().as_ivec2().max(IVec2::ZERO), high.floor().as_ivec2().min(self.size - 1));
        (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec2::new(x, y)))
    }

    fn cells(&self) -> impl Iterator<Item = IVec2> + use<> {
        self.between(DVec2::ZERO, self.size.as_dvec2())
    }

    fn index(&self, cell: IVec2) -> usize {
        (cell.y * self.size.x + cell.x) as usize
    }

    fn is(&self, cell: IVec2, kind: u8) -> bool {
        (0..self.size.x).contains(&cell.x)
            && (0..self.size.y).contains(&cell.y)
            && self.flags[self.index(cell)] & kind == kind
    }

    pub fn is_wanted(&self, point: DVec2) -> bool {
        self.is(self.cell(point), WANTED)
    }

    pub fn across_m(&self) -> f64 {
        self.size.as_dvec2().length() * self.cell_m
    }

    pub fn wanted_m2(&self) -> f64 {
        self.cells().filter(|cell| self.is(*cell, WANTED)).count() as f64 * self.cell_m * self.cell_m
    }
}

fn unturn(along: DVec2, point: DVec2) -> DVec2 {
    DVec2::new(along.dot(point), along.perp_dot(point))
}
