//! The search grid's cells and their flags, and conversions between local metres and cells.
//!
//! A cell is named by its column (x) and its row (y). In grid coordinates a cell is 1 wide, and its centre is whole.

use glam::{DVec2, IVec2};

use crate::geometry::{Cone, Geofence};

/// The flag of a cell that is to be searched: it is in the area, and in no obstacle.
pub const WANTED: u8 = 1;
/// The flag of a cell whose centre is clear: a step from there to a free neighbour's centre keeps the clearance.
pub const FREE: u8 = 2;
/// The flag of a cell that keeps the clearance at every point.
pub const ROOMY: u8 = 4;
/// The flag of a free cell that a vehicle can get to from a pad.
pub const REACHABLE: u8 = 8;

/// A pad this near the area counts as in it.
pub const PAD_TOLERANCE_M: f64 = 2.0;
/// How far beyond a cell's centre, in cells, a sensor that passes the cell must reach to see its far corners.
pub const FAR_SIDE_CELLS: f64 = 0.58;
/// How many cells further than the clearance and a pad's tolerance to look, for a cell at which to enter the grid.
const ENTRY_SEARCH_CELLS: f64 = 4.0;
/// The path from a point to its entry cell need only miss the obstacles, since it may start within the clearance.
const ENTRY_MARGIN_M: f64 = 0.01;

/// The steps from a cell to its eight neighbours.
pub const NEIGHBOURS: [IVec2; 8] = [
    IVec2::new(1, 0),
    IVec2::new(0, 1),
    IVec2::new(-1, 0),
    IVec2::new(0, -1),
    IVec2::new(1, 1),
    IVec2::new(-1, 1),
    IVec2::new(-1, -1),
    IVec2::new(1, -1),
];

/// The square cells that cover a search area and the ground between it and the pads.
pub struct SearchGrid {
    /// The unit vector along the rows.
    pub(super) along: DVec2,
    /// The centre of cell 0,0, in metres along and across the rows.
    pub(super) corner: DVec2,
    /// The number of columns (x) and of rows (y).
    pub(super) size: IVec2,
    /// The width of a cell.
    pub cell_m: f64,
    /// How many rows to each side of its own a vehicle sees.
    pub(super) side_rows: i32,
    pub(super) sensor: Cone,
    /// The flags of each cell, row by row.
    pub(super) flags: Vec<u8>,
}

impl SearchGrid {
    /// The centre of a cell, in local metres.
    pub fn centre(&self, cell: IVec2) -> DVec2 {
        self.in_metres(cell.as_dvec2())
    }

    /// The cell that holds a point. It may lie outside the grid.
    pub fn cell(&self, point: DVec2) -> IVec2 {
        self.in_cells(point).round().as_ivec2()
    }

    /// Converts local metres to grid coordinates.
    pub(super) fn in_cells(&self, point: DVec2) -> DVec2 {
        (along_and_across(self.along, point) - self.corner) / self.cell_m
    }

    /// Converts grid coordinates to local metres.
    pub(super) fn in_metres(&self, point: DVec2) -> DVec2 {
        self.along.rotate(self.corner + point * self.cell_m)
    }

    /// The grid's cells whose centres are in a box of grid coordinates, row by row.
    pub(super) fn cells_in_box(&self, low: DVec2, high: DVec2) -> impl Iterator<Item = IVec2> + use<> {
        let low = low.ceil().as_ivec2().max(IVec2::ZERO);
        let high = high.floor().as_ivec2().min(self.size - 1);
        (low.y..=high.y).flat_map(move |y| (low.x..=high.x).map(move |x| IVec2::new(x, y)))
    }

    /// The grid's cells whose centres are within `reach` of `centre` along both axes, in grid coordinates.
    pub(super) fn cells_around(&self, centre: DVec2, reach: f64) -> impl Iterator<Item = IVec2> + use<> {
        self.cells_in_box(centre - reach, centre + reach)
    }

    /// The cells that are to be searched, row by row.
    pub(super) fn wanted_cells(&self) -> impl Iterator<Item = IVec2> {
        self.cells_in_box(DVec2::ZERO, self.size.as_dvec2()).filter(|cell| self.is(*cell, WANTED))
    }

    /// The place of a cell in a list that has an entry for each cell. The cell must be in the grid.
    pub(super) fn index(&self, cell: IVec2) -> usize {
        (cell.y * self.size.x + cell.x) as usize
    }

    /// Whether a cell is in the grid and has the flag.
    pub(super) fn is(&self, cell: IVec2, flag: u8) -> bool {
        let is_in_grid = (0..self.size.x).contains(&cell.x) && (0..self.size.y).contains(&cell.y);
        is_in_grid && self.flags[self.index(cell)] & flag == flag
    }

    /// The nearest cell with the flag that can be flown to straight from `point`, or `None` if none is near.
    pub(super) fn entry_cell(&self, point: DVec2, flag: u8, fence: &Geofence, clearance_m: f64) -> Option<IVec2> {
        let centre = self.in_cells(point).clamp(DVec2::ZERO, (self.size - 1).as_dvec2());
        let reach = (clearance_m + PAD_TOLERANCE_M) / self.cell_m + ENTRY_SEARCH_CELLS;
        let mut near: Vec<IVec2> = self.cells_around(centre, reach).filter(|cell| self.is(*cell, flag)).collect();
        near.sort_by(|a, b| centre.distance(a.as_dvec2()).total_cmp(&centre.distance(b.as_dvec2())));
        near.into_iter().find(|cell| fence.clears(point, self.centre(*cell), ENTRY_MARGIN_M))
    }

    /// Whether a point is in a cell that is to be searched.
    pub fn is_wanted(&self, point: DVec2) -> bool {
        self.is(self.cell(point), WANTED)
    }

    /// Whether there is free ground that no path joins to a pad.
    pub fn has_cut_off_ground(&self) -> bool {
        self.flags.iter().any(|flags| flags & (FREE | REACHABLE) == FREE)
    }

    pub fn is_reachable(&self, cell: IVec2) -> bool {
        self.is(cell, REACHABLE)
    }

    /// The length of the grid's diagonal.
    pub fn across_m(&self) -> f64 {
        self.size.as_dvec2().length() * self.cell_m
    }

    /// The size of the ground that is to be searched.
    pub fn wanted_m2(&self) -> f64 {
        self.wanted_cells().count() as f64 * self.cell_m * self.cell_m
    }
}

/// The parts of `vector` along the unit vector `along` (x) and across it, to the left (y).
pub fn along_and_across(along: DVec2, vector: DVec2) -> DVec2 {
    DVec2::new(along.dot(vector), along.perp_dot(vector))
}
