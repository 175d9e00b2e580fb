//! The wanted ground in small square cells, whose rows run along the lanes, and the viewpoint that each belongs to.

use std::ops::Range;

use glam::DVec2;

use crate::geometry::geofence::Geofence;
use crate::geometry::points::extent;

/// The distance between two lanes is this many cells, or else the coarser number if that would make too many.
const CELLS_PER_LANE: [usize; 2] = [4, 2];
const MAX_CELLS: f64 = 2e6;

/// What is known of one cell.
#[derive(Clone, Copy, PartialEq)]
pub enum Cell {
    Unwanted,
    Unseen,
    /// The nearest viewpoint that shows the cell, and its distance.
    Seen {
        viewpoint: u32,
        distance_m: f32,
    },
}

/// The cells over an area. Points are in the lanes' own frame, with x along the lanes and y across them.
pub struct Cells {
    /// The direction of the lanes.
    along: DVec2,
    /// The corner of the first cell.
    pub corner: DVec2,
    pub size_m: f64,
    pub columns: usize,
    pub rows: usize,
    pub per_lane: usize,
    cells: Vec<Cell>,
}

impl Cells {
    /// `None` if there would be too many. The rows are a whole number of lanes, and centred on the ground.
    pub fn new(wanted: &Geofence, along: DVec2, spacing_m: f64) -> Option<Self> {
        let turned = |corner: &glam::Vec2| DVec2::new(along.x, -along.y).rotate(corner.as_dvec2()).as_vec2();
        let rings = wanted.rings.iter().map(|ring| ring.iter().map(turned).collect()).collect();
        let wanted = Geofence { rings, bounded: true };
        let (low, high) = extent(wanted.edges().map(|(from, _)| from)).unwrap_or_default();
        // An area that is a whole number of lanes wide gets no further one for rounding.
        let lanes = ((high.y - low.y) / spacing_m - 1e-3).ceil().max(1.0);
        let count = |per_lane: usize| lanes * ((high.x - low.x) / spacing_m + 1.0) * (per_lane * per_lane) as f64;
        let per_lane = CELLS_PER_LANE.into_iter().find(|per_lane| count(*per_lane) <= MAX_CELLS)?;
        let size_m = spacing_m / per_lane as f64;
        let columns = ((high.x - low.x) / size_m).round().max(1.0) as usize;
        let rows = lanes as usize * per_lane;
        let corner = low.midpoint(high) - DVec2::new(columns as f64, rows as f64) * size_m / 2.0;
        let mut cells =
            Self { along, corner, size_m, columns, rows, per_lane, cells: vec![Cell::Unwanted; columns * rows] };
        for row in 0..rows {
            // A row's middle may miss a strip that is thinner than a cell, at the edge of the ground.
            let across_m = cells.centre(0, row).y.max(low.y + 1e-3).min(high.y - 1e-3);
            let is_beyond = (across_m - cells.centre(0, row).y).abs() > size_m / 2.0;
            for [start_m, end_m] in wanted.spans_at(across_m).into_iter().filter(|_| !is_beyond) {
                let span = cells.columns_between(start_m, end_m);
                cells.cells[row * columns..][span].fill(Cell::Unseen);
            }
        }
        Some(cells)
    }

    pub fn to_lanes(&self, point: DVec2) -> DVec2 {
        DVec2::new(point.dot(self.along), self.along.perp_dot(point))
    }

    pub fn to_local(&self, in_lanes: DVec2) -> DVec2 {
        self.along.rotate(in_lanes)
    }

    pub fn centre(&self, column: usize, row: usize) -> DVec2 {
        self.corner + (DVec2::new(column as f64, row as f64) + 0.5) * self.size_m
    }

    fn between(&self, start_m: f64, end_m: f64, count: usize) -> Range<usize> {
        let index = |offset_m: f64| ((offset_m / self.size_m).round().max(0.0) as usize).min(count);
        index(start_m)..index(end_m).max(index(start_m))
    }

    /// The columns whose centres lie between two distances along the lanes.
    pub fn columns_between(&self, start_m: f64, end_m: f64) -> Range<usize> {
        self.between(start_m - self.corner.x, end_m - self.corner.x, self.columns)
    }

    /// The rows whose centres lie within `reach_m` of a line.
    pub fn rows_near(&self, across_m: f64, reach_m: f64) -> Range<usize> {
        self.between(across_m - reach_m - self.corner.y, across_m + reach_m - self.corner.y, self.rows)
    }

    pub fn get(&self, column: usize, row: usize) -> Cell {
        self.cells[row * self.columns + column]
    }

    /// Gives a viewpoint the cells that are nearest to it, of those within `reach_m` of its part of the lane.
    pub fn show(&mut self, viewpoint: u32, at: DVec2, [start_m, end_m]: [f64; 2], reach_m: f64) {
        for row in self.rows_near(at.y, reach_m) {
            for column in self.columns_between(start_m - reach_m, end_m + reach_m) {
                let centre = self.centre(column, row);
                let is_shown = centre.distance(DVec2::new(centre.x.clamp(start_m, end_m), at.y)) <= reach_m;
                let distance_m = centre.distance(at) as f32;
                let cell = &mut self.cells[row * self.columns + column];
                let is_nearest = match *cell {
                    Cell::Unwanted => false,
                    Cell::Unseen => true,
                    Cell::Seen { distance_m: other_m, .. } => distance_m < other_m,
                };
                if is_shown && is_nearest {
                    *cell = Cell::Seen { viewpoint, distance_m };
                }
            }
        }
    }

    /// The ground of each of so many viewpoints, and all of the wanted ground.
    pub fn areas_m2(&self, viewpoints: usize) -> (Vec<f64>, f64) {
        let cell_m2 = self.size_m * self.size_m;
        let mut shown_m2 = vec![0.0; viewpoints];
        for cell in &self.cells {
            if let Cell::Seen { viewpoint, .. } = cell {
                shown_m2[*viewpoint as usize] += cell_m2;
            }
        }
        (shown_m2, self.cells.iter().filter(|cell| **cell != Cell::Unwanted).count() as f64 * cell_m2)
    }
}
