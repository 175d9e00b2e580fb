//! Paths through a search grid, which go round its obstacles and keep the clearance.
//!
//! A path is found from cell to cell, and is then straightened wherever there is room.

use glam::{DVec2, IVec2};
use pathfinding::prelude::{astar, dijkstra_reach};

use super::grid::{NEIGHBOURS, REACHABLE, ROOMY, SearchGrid, WANTED};
use crate::geometry::Geofence;

/// The cost of a step along a row or a column. Costs are in tenths of a cell.
const STRAIGHT_COST: u32 = 10;
const DIAGONAL_COST: u32 = 14;
/// The cost that A* expects for each cell of distance that is left. Overstating it visits far fewer cells, for a path
/// that is hardly longer once it is straightened.
const ESTIMATED_COST: f64 = 12.0;
/// A step into a disc that is to be avoided costs this many times as much.
const AVOIDED_COST_FACTOR: u32 = 12;
/// The most steps that are replaced by one straight line.
const MAX_STRAIGHTENED_STEPS: usize = 120;

/// A disc that a path should keep out of, in grid coordinates.
struct AvoidedDisc {
    centre: DVec2,
    radius: f64,
}

impl SearchGrid {
    /// The nearest reachable cell that can be flown to straight from `point`, or `None` if none is near.
    pub fn open_cell(&self, point: DVec2, fence: &Geofence, clearance_m: f64) -> Option<IVec2> {
        self.entry_cell(point, REACHABLE, fence, clearance_m)
    }

    /// The cell of the search area with the shortest path from `from`, or `None` if no path leads into the area.
    pub fn way_in(&self, from: IVec2) -> Option<IVec2> {
        self.cells_by_distance(from).map(|(cell, _)| cell).find(|cell| self.is(*cell, WANTED))
    }

    /// The reachable neighbours of a cell, each with the cost of the step to it.
    fn steps(&self, cell: IVec2) -> impl Iterator<Item = (IVec2, u32)> + use<'_> {
        let steps = NEIGHBOURS.into_iter().map(move |step| (cell + step, step_cost(step)));
        steps.filter(|(next, _)| self.is(*next, REACHABLE))
    }

    /// Every cell that can be flown to from `from`, the nearest first, with the length of its path in metres.
    fn cells_by_distance(&self, from: IVec2) -> impl Iterator<Item = (IVec2, f64)> {
        let reached = dijkstra_reach(&from, |cell| self.steps(*cell));
        reached.map(|item| (item.node, f64::from(item.total_cost) / f64::from(STRAIGHT_COST) * self.cell_m))
    }

    /// A function that gives the length in metres of the path from `from` to a cell. It is infinite if there is none.
    pub fn distances(&self, from: IVec2) -> impl Fn(IVec2) -> f64 + use<'_> {
        let mut lengths_m = vec![f32::INFINITY; self.flags.len()];
        for (cell, length_m) in self.cells_by_distance(from) {
            lengths_m[self.index(cell)] = length_m as f32;
        }
        move |cell| lengths_m[self.index(cell)].into()
    }

    /// How much of the straight line between two cells cannot be flown.
    pub fn barred_m(&self, from: IVec2, to: IVec2) -> f64 {
        let barred = half_steps(from, to).filter(|at| !self.is(at.round().as_ivec2(), REACHABLE));
        barred.count() as f64 * self.cell_m / 2.0
    }

    /// A path between two cells, as local points under two cells apart, or `None` if there is no path.
    ///
    /// `avoided` has the centres and radii of discs, in metres. The path keeps out of them where that costs little.
    pub fn route(&self, from: IVec2, to: IVec2, avoided: &[(DVec2, f64)]) -> Option<Vec<DVec2>> {
        let discs: Vec<AvoidedDisc> = avoided
            .iter()
            .map(|(centre, radius_m)| AvoidedDisc { centre: self.in_cells(*centre), radius: radius_m / self.cell_m })
            .collect();
        let cells =
            if self.is_clear_line(from, to, &discs) { vec![from, to] } else { self.cell_path(from, to, &discs)? };

        let mut points = vec![self.centre(from)];
        let mut at = 0;
        while at + 1 < cells.len() {
            let next = self.end_of_straight_line(&cells, at, &discs);
            let whole_steps = half_steps(cells[at], cells[next]).skip(1).step_by(2);
            points.extend(whole_steps.map(|point| self.in_metres(point)));
            at = next;
        }
        Some(points)
    }

    /// A short chain of neighbouring cells between two cells, or `None` if there is none.
    fn cell_path(&self, from: IVec2, to: IVec2, discs: &[AvoidedDisc]) -> Option<Vec<IVec2>> {
        let (cells, _cost) = astar(
            &from,
            |cell| self.weighted_steps(*cell, discs),
            |cell| (ESTIMATED_COST * (to - *cell).as_dvec2().length()) as u32,
            |cell| *cell == to,
        )?;
        Some(cells)
    }

    /// The steps from a cell, with a higher cost for those that end in a disc.
    fn weighted_steps(&self, cell: IVec2, discs: &[AvoidedDisc]) -> impl Iterator<Item = (IVec2, u32)> {
        self.steps(cell).map(move |(next, cost)| {
            let factor = if is_in_any(discs, next.as_dvec2()) { AVOIDED_COST_FACTOR } else { 1 };
            (next, cost * factor)
        })
    }

    /// The index of a far cell of the chain to which a clear line leads from `cells[at]`, or else of the next cell.
    fn end_of_straight_line(&self, cells: &[IVec2], at: usize, discs: &[AvoidedDisc]) -> usize {
        let end = cells.len().min(at + MAX_STRAIGHTENED_STEPS);
        let mut furthest_first = (at + 2..end).rev().step_by(2);
        furthest_first.find(|next| self.is_clear_line(cells[at], cells[*next], discs)).unwrap_or(at + 1)
    }

    /// Whether the straight line between two cells keeps the clearance, and enters no disc.
    fn is_clear_line(&self, from: IVec2, to: IVec2, discs: &[AvoidedDisc]) -> bool {
        half_steps(from, to).all(|at| self.is(at.round().as_ivec2(), ROOMY) && !is_in_any(discs, at))
    }
}

fn step_cost(step: IVec2) -> u32 {
    if step.x == 0 || step.y == 0 { STRAIGHT_COST } else { DIAGONAL_COST }
}

fn is_in_any(discs: &[AvoidedDisc], point: DVec2) -> bool {
    discs.iter().any(|disc| disc.centre.distance_squared(point) < disc.radius * disc.radius)
}

/// Points about half a cell apart on the line between two cells, in grid coordinates. They include `to` but not `from`.
fn half_steps(from: IVec2, to: IVec2) -> impl Iterator<Item = DVec2> {
    let steps = 2 * (to - from).abs().max_element().max(1);
    (1..=steps).map(move |step| from.as_dvec2().lerp(to.as_dvec2(), f64::from(step) / f64::from(steps)))
}
