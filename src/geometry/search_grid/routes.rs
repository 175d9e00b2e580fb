//! Ways through a field, round its obstacles.

use glam::{DVec2, IVec2};
use pathfinding::prelude::{astar, dijkstra_reach};

use super::{Geofence, OPEN, ROOMY, SearchGrid, WANTED};

/// With their costs, in tenths of a cell.
pub const STEPS: [(IVec2, u32); 8] = [
    (IVec2::new(1, 0), 10),
    (IVec2::new(0, 1), 10),
    (IVec2::new(-1, 0), 10),
    (IVec2::new(0, -1), 10),
    (IVec2::new(1, 1), 14),
    (IVec2::new(-1, 1), 14),
    (IVec2::new(-1, -1), 14),
    (IVec2::new(1, -1), 14),
];
/// Overstating what is left looks at far fewer cells, for a way that is hardly longer once it is pulled straight.
const GREED: f64 = 12.0;
/// How many times its length a step counts, within a disc that is to be shunned.
const SHUNNED: u32 = 12;
/// The most steps that are pulled straight at once.
const PULL: usize = 120;

impl SearchGrid {
    /// The nearest cell that can be flown to from a point.
    pub fn open_cell(&self, point: DVec2, fence: &Geofence, clearance_m: f64) -> Option<IVec2> {
        self.entry(point, OPEN, fence, clearance_m)
    }

    /// The nearest place that can be flown to in the area.
    pub fn way_in(&self, from: IVec2) -> Option<IVec2> {
        self.spread(from).map(|(cell, _)| cell).find(|cell| self.is(*cell, WANTED))
    }

    fn steps(&self, cell: IVec2) -> impl Iterator<Item = (IVec2, u32)> + use<'_> {
        STEPS.into_iter().map(move |(step, cost)| (cell + step, cost)).filter(|(next, _)| self.is(*next, OPEN))
    }

    /// Every cell that can be flown to, nearest first, with the length of the way.
    fn spread(&self, from: IVec2) -> impl Iterator<Item = (IVec2, f64)> {
        let reached = dijkstra_reach(&from, |cell| self.steps(*cell));
        reached.map(|item| (item.node, f64::from(item.total_cost) / 10.0 * self.cell_m))
    }

    /// The length of the way to any cell, which is infinite if there is none.
    pub fn distances(&self, from: IVec2) -> impl Fn(IVec2) -> f64 + use<'_> {
        let mut ways_m = vec![f32::INFINITY; self.flags.len()];
        self.spread(from).for_each(|(cell, way_m)| ways_m[self.index(cell)] = way_m as f32);
        move |cell| ways_m[self.index(cell)].into()
    }

    fn line(from: IVec2, to: IVec2) -> impl Iterator<Item = DVec2> {
        let steps = 2 * (to - from).abs().max_element().max(1);
        (1..=steps).map(move |step| from.as_dvec2().lerp(to.as_dvec2(), f64::from(step) / f64::from(steps)))
    }

    /// How much of the straight way cannot be flown.
    pub fn barred_m(&self, from: IVec2, to: IVec2) -> f64 {
        Self::line(from, to).filter(|at| !self.is(at.round().as_ivec2(), OPEN)).count() as f64 * self.cell_m / 2.0
    }

    /// Points under two cells apart, after `from`. It keeps out of the `shunned` discs where that costs little.
    pub fn route(&self, from: IVec2, to: IVec2, shunned: &[(DVec2, f64)]) -> Option<Vec<DVec2>> {
        let discs: Vec<(DVec2, f64)> =
            shunned.iter().map(|(centre, radius_m)| (self.in_cells(*centre), radius_m / self.cell_m)).collect();
        let is_shunned = |at: DVec2| discs.iter().any(|(centre, radius)| centre.distance_squared(at) < radius * radius);
        let is_plain =
            |from, to| Self::line(from, to).all(|at| self.is(at.round().as_ivec2(), ROOMY) && !is_shunned(at));
        let weigh =
            |(cell, cost): (IVec2, u32)| (cell, if is_shunned(cell.as_dvec2()) { cost * SHUNNED } else { cost });
        let left = |cell: &IVec2| (GREED * (to - *cell).as_dvec2().length()) as u32;
        let cells = match is_plain(from, to) {
            true => vec![from, to],
            false => astar(&from, |cell| self.steps(*cell).map(weigh), left, |cell| *cell == to)?.0,
        };
        let (mut points, mut at) = (vec![self.centre(from)], 0);
        while at + 1 < cells.len() {
            let mut further = (at + 2..cells.len().min(at + PULL)).rev().step_by(2);
            let next = further.find(|next| is_plain(cells[at], cells[*next])).unwrap_or(at + 1);
            let line = Self::line(cells[at], cells[next]).skip(1).step_by(2);
            points.extend(line.map(|point| self.along.rotate(self.corner + point * self.cell_m)));
            at = next;
        }
        Some(points)
    }
}
