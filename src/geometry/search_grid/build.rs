//! Lays a search grid over a site: chooses the size of its cells, and sets the flags of each.

use geo::{ConvexHull, MultiPoint};
use glam::{DVec2, IVec2};

use super::grid::{
    FAR_SIDE_CELLS, FREE, NEIGHBOURS, PAD_TOLERANCE_M, REACHABLE, ROOMY, SearchGrid, WANTED, along_and_across,
};
use crate::geometry::geofence::corners_of;
use crate::geometry::{Cone, Geofence, distance_to_segment, extent, ring_edges};

/// Free cells keep this much more than the clearance, for a vehicle that is a little off its path.
const SPARE_CLEARANCE_M: f64 = 0.2;
/// If a pad lies outside the area, the room around each pad is twice the clearance and this much more.
const PAD_ROOM_M: f64 = 3.0;
/// The fewest rows that a vehicle sees to each side of its own.
const MIN_SIDE_ROWS: i32 = 3;
/// The most rows that a vehicle sees to each side of its own. More rows make narrower cells, which find narrower gaps.
const MAX_SIDE_ROWS: i32 = 12;
/// The distance from a cell's centre to its corners, in cells, rounded up.
const HALF_DIAGONAL_CELLS: f64 = 0.71;
/// The square of half a diagonal step between two cells' centres.
const HALF_DIAGONAL_SQUARED: f64 = 0.5;
/// For each row that it sees to a side, a vehicle may be this many cells off its transect.
const SLACK_CELLS_PER_ROW: f64 = 0.17;
/// Cells are no narrower than this, unless the sensor's swath is too narrow for [`MIN_SIDE_ROWS`] of them.
const PREFERRED_MIN_CELL_M: f64 = 0.55;
/// A grid has no more cells than this, unless the sensor's swath is too narrow for [`MIN_SIDE_ROWS`] of them.
const PREFERRED_MAX_CELLS: f64 = 150_000.0;
/// An edge is handled in parts of up to this many cells, since the box around a long slanting edge would be most of
/// the grid.
const EDGE_PART_CELLS: f64 = 16.0;

/// All that a search grid is made from, in local metres.
pub struct SearchSite<'a> {
    /// The outline of the area to search.
    pub area: &'a [DVec2],
    /// The geofence, which includes the obstacles.
    pub fence: &'a Geofence,
    /// The distance that vehicles keep from the geofence.
    pub clearance_m: f64,
    pub pads: &'a [DVec2],
    pub sensor: Cone,
}

impl SearchGrid {
    /// The most cells that a grid may have. A daemon finds a path across so many within about a tick.
    pub const MAX_CELLS: f64 = 1e6;

    /// Lays a grid over the site. If it would be too large, the error is its cells divided by [`Self::MAX_CELLS`].
    pub fn new(site: &SearchSite) -> Result<Self, f64> {
        let range = Self::range(site.area, site.pads, site.clearance_m);
        let mut grid = Self::blank(site, &range)?;
        grid.change_flags(ring_edges(site.area), true, |flags| flags | WANTED);
        grid.change_flags(ring_edges(&range), true, |flags| flags | FREE | ROOMY);
        // The forbidden ground is outside the rings of a bounded geofence, and inside those of any other.
        grid.change_flags(site.fence.edges(), !site.fence.bounded, |_| 0);
        grid.keep_clearance(site);
        Ok(grid)
    }

    /// Bars the cells that are within the site's clearance of its geofence, and those that they cut off. The cells
    /// themselves stay as they are, so the clearance may be wider than the grid was laid for.
    pub fn keep_clearance(&mut self, site: &SearchSite) {
        for edge in site.fence.edges() {
            self.keep_clear_of(edge, site.clearance_m + SPARE_CLEARANCE_M);
        }
        self.flags.iter_mut().for_each(|flags| *flags &= !REACHABLE);
        self.flag_reachable_cells(site);
    }

    /// The ring that paths stay within. It is the area if that holds every pad, or else the convex hull of both.
    pub fn range(area: &[DVec2], pads: &[DVec2], clearance_m: f64) -> Vec<DVec2> {
        let outline = Geofence::within(area);
        let holds_every_pad =
            pads.iter().all(|pad| outline.allows(*pad) || outline.gap_m(*pad, PAD_TOLERANCE_M) < PAD_TOLERANCE_M);
        if holds_every_pad {
            return area.to_vec();
        }
        let room_m = 2.0 * clearance_m + PAD_ROOM_M;
        let offsets = [DVec2::X, DVec2::Y, DVec2::NEG_X, DVec2::NEG_Y].map(|direction| direction * room_m);
        let around_pads = pads.iter().flat_map(|pad| offsets.map(|offset| *pad + offset));
        let points: MultiPoint = around_pads.chain(area.iter().copied()).map(|point| (point.x, point.y)).collect();
        corners_of(points.convex_hull().exterior()).collect()
    }

    /// A grid that is centred on `range` and covers it, with no flags set. The error is that of [`Self::new`].
    fn blank(site: &SearchSite, range: &[DVec2]) -> Result<Self, f64> {
        let along = direction_of_longest_side(site.area);
        let (low, high) = extent(range.iter().map(|point| along_and_across(along, *point))).unwrap_or_default();
        let span = high - low;

        // Half of the swath holds the rows to one side, their slack, and the far side of the last row.
        let half_swath_m = site.sensor.half_swath_m();
        let finest_m = PREFERRED_MIN_CELL_M.max((span.x * span.y / PREFERRED_MAX_CELLS).sqrt());
        let rows_that_fit = (half_swath_m / finest_m - FAR_SIDE_CELLS) / (1.0 + SLACK_CELLS_PER_ROW);
        let side_rows = (rows_that_fit as i32).clamp(MIN_SIDE_ROWS, MAX_SIDE_ROWS);
        let cell_m = half_swath_m / (f64::from(side_rows) * (1.0 + SLACK_CELLS_PER_ROW) + FAR_SIDE_CELLS);

        let size = (span / cell_m).ceil().max(DVec2::ONE);
        let cells = size.x * size.y;
        let share_of_limit = cells / Self::MAX_CELLS;
        if !(0.0..=1.0).contains(&share_of_limit) {
            return Err(share_of_limit);
        }
        let corner = (low + high - (size - 1.0) * cell_m) / 2.0;
        let flags = vec![0; cells as usize];
        Ok(Self { along, corner, size: size.as_ivec2(), cell_m, side_rows, sensor: site.sensor, flags })
    }

    /// Changes the flags of the cells inside the rings that `edges` make or, if `inside` is false, outside them.
    fn change_flags(&mut self, edges: impl Iterator<Item = (DVec2, DVec2)>, inside: bool, change: impl Fn(u8) -> u8) {
        let crossings_by_row = self.row_crossings(edges);
        for (row, mut crossings) in self.flags.chunks_mut(self.size.x as usize).zip(crossings_by_row) {
            crossings.sort_by(f64::total_cmp);
            for (column, flags) in row.iter_mut().enumerate() {
                let is_inside = crossings.partition_point(|x| *x <= column as f64) % 2 == 1;
                if is_inside == inside {
                    *flags = change(*flags);
                }
            }
        }
    }

    /// For each row, the x in grid coordinates of each edge that crosses the row's centre line.
    fn row_crossings(&self, edges: impl Iterator<Item = (DVec2, DVec2)>) -> Vec<Vec<f64>> {
        let mut crossings = vec![Vec::new(); self.size.y as usize];
        for (from, to) in edges {
            let a = self.in_cells(from);
            let b = self.in_cells(to);
            let first_row = (a.y.min(b.y).ceil() as i32).max(0);
            let end_row = (a.y.max(b.y).ceil() as i32).min(self.size.y);
            for row in first_row..end_row {
                crossings[row as usize].push(a.x + (f64::from(row) - a.y) * (b.x - a.x) / (b.y - a.y));
            }
        }
        crossings
    }

    /// Clears the flags [`FREE`] and [`ROOMY`] of the cells that are too near an edge to have them.
    fn keep_clear_of(&mut self, (from, to): (DVec2, DVec2), clearance_m: f64) {
        let from = self.in_cells(from);
        let to = self.in_cells(to);
        let clearance = clearance_m / self.cell_m;
        // The middle of a diagonal step between two centres that are this far off still keeps the clearance.
        let free_beyond = (clearance * clearance + HALF_DIAGONAL_SQUARED).sqrt();
        let roomy_beyond = clearance + HALF_DIAGONAL_CELLS;

        let parts = (from.distance(to) / EDGE_PART_CELLS).ceil().max(1.0);
        for part in 0..parts as u32 {
            let start = from.lerp(to, f64::from(part) / parts);
            let end = from.lerp(to, f64::from(part + 1) / parts);
            for cell in self.cells_in_box(start.min(end) - roomy_beyond, start.max(end) + roomy_beyond) {
                let distance = distance_to_segment(cell.as_dvec2(), start, end);
                let index = self.index(cell);
                if distance < free_beyond {
                    self.flags[index] &= !FREE;
                }
                if distance < roomy_beyond {
                    self.flags[index] &= !ROOMY;
                }
            }
        }
    }

    /// Sets the flag [`REACHABLE`] of each free cell that a chain of free cells joins to a pad.
    fn flag_reachable_cells(&mut self, site: &SearchSite) {
        let mut to_visit: Vec<IVec2> =
            site.pads.iter().filter_map(|pad| self.entry_cell(*pad, FREE, site.fence, site.clearance_m)).collect();
        while let Some(cell) = to_visit.pop() {
            if self.is(cell, FREE) && !self.is(cell, REACHABLE) {
                let index = self.index(cell);
                self.flags[index] |= REACHABLE;
                to_visit.extend(NEIGHBOURS.map(|step| cell + step));
            }
        }
    }
}

/// The unit vector along a ring's longest side, or east if no side has a length.
fn direction_of_longest_side(ring: &[DVec2]) -> DVec2 {
    let sides = ring_edges(ring).map(|(from, to)| to - from);
    let longest = sides.max_by(|a, b| a.length().total_cmp(&b.length()));
    longest.and_then(DVec2::try_normalize).unwrap_or(DVec2::X)
}
