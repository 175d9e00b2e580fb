//! Which cells of a search grid have been seen, and so which transects are finished.
//!
//! A cell counts as seen only once all four of its corners are in the sensor's view at the same time.

use glam::{DVec2, IVec2};

use super::grid::{SearchGrid, along_and_across};
use super::transects::Transect;

/// The owner of a cell that has been seen, or that no transect covers.
const NO_OWNER: u16 = u16::MAX;
/// The offsets from a cell's centre to its corners, in cells.
const CORNERS: [DVec2; 4] =
    [DVec2::new(-0.5, -0.5), DVec2::new(0.5, -0.5), DVec2::new(0.5, 0.5), DVec2::new(-0.5, 0.5)];

/// The cells that are still to be seen. Each belongs to one of the transects that cover it, until it has been seen.
pub struct Coverage {
    /// For each cell, the number of the transect that it belongs to, or [`NO_OWNER`].
    owners: Vec<u16>,
    /// For each transect, how many of its cells are still to be seen.
    unseen: Vec<u32>,
}

/// How well a transect suits a cell. The lowest rank owns the cell: a lane before a patch, and then the nearest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct OwnerRank {
    is_patch: bool,
    distance_squared: u8,
}

impl OwnerRank {
    const WORST: Self = Self { is_patch: true, distance_squared: u8::MAX };
}

impl Coverage {
    /// The coverage before any cell has been seen.
    pub fn new(grid: &SearchGrid, transects: &[Transect]) -> Self {
        let mut owners = vec![NO_OWNER; grid.flags.len()];
        let mut ranks = vec![OwnerRank::WORST; grid.flags.len()];
        for (number, transect) in (0..).zip(transects) {
            for (cell, distance_squared) in grid.swath(*transect) {
                let index = grid.index(cell);
                let rank = OwnerRank { is_patch: transect.is_patch, distance_squared: distance_squared as u8 };
                if rank < ranks[index] {
                    owners[index] = number;
                    ranks[index] = rank;
                }
            }
        }
        let mut unseen = vec![0; transects.len()];
        for owner in owners.iter().filter(|owner| **owner != NO_OWNER) {
            unseen[usize::from(*owner)] += 1;
        }
        Self { owners, unseen }
    }

    /// For each transect, the size of its ground that is still to be seen.
    pub fn unseen_m2(&self, grid: &SearchGrid) -> Vec<f64> {
        self.unseen.iter().map(|cells| f64::from(*cells) * grid.cell_m * grid.cell_m).collect()
    }

    /// The transect that the cell at a point belongs to, or `None` if that has been seen or no transect covers it.
    pub fn owner(&self, grid: &SearchGrid, point: DVec2) -> Option<usize> {
        let owner = if grid.is_wanted(point) { self.owners[grid.index(grid.cell(point))] } else { NO_OWNER };
        (owner != NO_OWNER).then_some(owner.into())
    }

    /// Whether a cell has been seen. A cell that no transect covers counts as seen.
    pub fn is_seen(&self, grid: &SearchGrid, cell: IVec2) -> bool {
        self.owners[grid.index(cell)] == NO_OWNER
    }

    /// Records what a sensor sees at the point `from`, facing along the unit vector `heading`. Returns the numbers of
    /// the transects that this finishes.
    pub fn look(&mut self, grid: &SearchGrid, from: DVec2, heading: DVec2) -> Vec<usize> {
        let vehicle = grid.in_cells(from);
        let heading = along_and_across(grid.along, heading);
        let mut finished = Vec::new();
        for cell in grid.cells_around(vehicle, grid.sensor.radius_m / grid.cell_m) {
            let index = grid.index(cell);
            if self.owners[index] == NO_OWNER || !is_in_view(grid, cell, vehicle, heading) {
                continue;
            }
            let transect = usize::from(self.owners[index]);
            self.owners[index] = NO_OWNER;
            self.unseen[transect] -= 1;
            if self.unseen[transect] == 0 {
                finished.push(transect);
            }
        }
        finished
    }

    /// The first and the last unseen cell of transect `number`, going along it, or `None` if it is finished.
    pub fn unseen_ends(&self, grid: &SearchGrid, number: usize, transect: Transect) -> Option<[IVec2; 2]> {
        let direction = (transect.ends[1] - transect.ends[0]).signum();
        let cells = grid.swath(transect).map(|(cell, _)| cell);
        let mut unseen = cells.filter(|cell| usize::from(self.owners[grid.index(*cell)]) == number);
        let mut first = unseen.next()?;
        let mut last = first;
        for cell in unseen {
            if cell.dot(direction) < first.dot(direction) {
                first = cell;
            }
            if cell.dot(direction) > last.dot(direction) {
                last = cell;
            }
        }
        Some([first, last])
    }
}

/// Whether the sensor sees all of a cell. `vehicle` and `heading` are in grid coordinates.
fn is_in_view(grid: &SearchGrid, cell: IVec2, vehicle: DVec2, heading: DVec2) -> bool {
    CORNERS.into_iter().all(|corner| grid.sensor.holds(heading, (cell.as_dvec2() + corner - vehicle) * grid.cell_m))
}
