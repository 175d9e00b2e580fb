//! The transects of a search grid: the straight stretches that a sweep flies.
//!
//! Parallel lanes, one swath apart, cover the open ground and are cut into transects. Short transects called patches
//! cover what the lanes leave along edges and round obstacles.

use glam::{DVec2, IVec2};
use serde::{Deserialize, Serialize};

use super::grid::{FAR_SIDE_CELLS, REACHABLE, SearchGrid, WANTED};

/// A lane is cut into transects of up to this many times its width.
const TRANSECT_LANE_WIDTHS: i32 = 5;
/// Transects are made longer where the lanes would otherwise be cut into more than about this many.
const PREFERRED_MAX_TRANSECTS: i32 = 1500;
/// A sensor that looks ahead does not see what is under it. It best views a cell from this share of its range.
const VIEWING_SHARE_OF_RANGE: f64 = 0.7;
/// In choosing a viewpoint, a metre off the best viewing distance counts as this many metres of flight.
const VIEWING_DISTANCE_WEIGHT: f64 = 3.0;
/// A run-up is this many cells longer than the sensor needs.
const SPARE_RUN_UP_CELLS: i32 = 2;

/// A straight stretch of reachable cells, in one row or one column.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transect {
    /// The first and the last cell.
    pub ends: [IVec2; 2],
    /// Whether the transect fills a gap that the lanes leave, and is not part of a lane.
    pub is_patch: bool,
}

impl Transect {
    /// The most transects that a search may have.
    pub const MAX: usize = 8000;

    fn patch(from: IVec2, to: IVec2) -> Self {
        Self { ends: [from, to], is_patch: true }
    }

    /// The transect's cell that is nearest to `cell`.
    pub fn nearest(&self, cell: IVec2) -> IVec2 {
        let [from, to] = self.ends;
        cell.clamp(from.min(to), from.max(to))
    }
}

/// An unbroken stretch of a lane, from its first cell to its last.
struct LaneRun {
    from: IVec2,
    to: IVec2,
}

impl LaneRun {
    fn length(&self) -> i32 {
        self.to.x - self.from.x
    }

    /// Cuts the run into equal transects of up to `max_length` cells. Each starts where the last ends.
    fn cut(&self, max_length: i32) -> impl Iterator<Item = Transect> {
        let count = self.length() / max_length + 1;
        let end = move |index: i32| self.from + (self.to - self.from) * index / count;
        (0..count).map(move |index| Transect { ends: [end(index), end(index + 1)], is_patch: false })
    }
}

/// A cell at which a patch could end, and how many new cells the patch would then cover.
struct PatchEnd {
    cell: IVec2,
    gain: usize,
}

impl SearchGrid {
    /// The wanted cells that a vehicle is sure to see from a transect, each with its squared distance in cells.
    pub(super) fn swath(&self, transect: Transect) -> impl Iterator<Item = (IVec2, i32)> {
        let [from, to] = transect.ends.map(|end| end.as_dvec2());
        let reach = f64::from(self.side_rows);
        self.cells_in_box(from.min(to) - reach, from.max(to) + reach)
            .map(move |cell| (cell, transect.nearest(cell).distance_squared(cell)))
            .filter(|(cell, squared)| *squared <= self.side_rows * self.side_rows && self.is(*cell, WANTED))
    }

    /// The best reachable cell to see `cell` from, for a vehicle at the point `near`. It is `None` if none is in range.
    pub fn viewpoint(&self, cell: IVec2, near: DVec2) -> Option<IVec2> {
        let vehicle = self.in_cells(near);
        let centre = cell.as_dvec2();
        let range = self.sensor.radius_m / self.cell_m;
        let best_distance = if self.sensor.is_all_round() { 0.0 } else { VIEWING_SHARE_OF_RANGE * range };
        self.cells_around(centre, range)
            .filter(|place| self.is(*place, REACHABLE) && centre.distance(place.as_dvec2()) < range - 1.0)
            .map(|place| {
                let flight = vehicle.distance(place.as_dvec2());
                let off_best = (centre.distance(place.as_dvec2()) - best_distance).abs();
                (place, flight + VIEWING_DISTANCE_WEIGHT * off_best)
            })
            .min_by(|(_, one_cost), (_, other_cost)| one_cost.total_cmp(other_cost))
            .map(|(place, _)| place)
    }

    /// The cell at which to start flying in the direction `step`, so that a sensor that looks ahead sees all that is
    /// abreast of `cell`. An obstacle cuts the run-up short.
    pub fn run_up(&self, cell: IVec2, step: IVec2) -> IVec2 {
        if self.sensor.is_all_round() {
            return cell;
        }
        let ahead_m = self.sensor.half_swath_m() / self.sensor.widest_rad().tan();
        let count = (ahead_m / self.cell_m) as i32 + SPARE_RUN_UP_CELLS;
        let behind = (1..=count).map(|back| cell - step * back);
        behind.take_while(|place| self.is(*place, REACHABLE)).last().unwrap_or(cell)
    }

    /// The number of rows that one lane covers.
    fn lane_rows(&self) -> i32 {
        2 * self.side_rows + 1
    }

    /// The width of a lane, which is also the distance between two lanes.
    pub fn lane_m(&self) -> f64 {
        f64::from(self.lane_rows()) * self.cell_m
    }

    /// How far off a transect a vehicle may be, and still see all of its cells.
    pub fn slack_m(&self) -> f64 {
        self.sensor.half_swath_m() - (f64::from(self.side_rows) + FAR_SIDE_CELLS) * self.cell_m
    }

    /// The transects of the lanes, and then the patches. Together they cover every wanted cell that can be seen.
    pub fn transects(&self) -> Vec<Transect> {
        let runs = self.lane_runs();
        let total_length: i32 = runs.iter().map(LaneRun::length).sum();
        let max_length = (TRANSECT_LANE_WIDTHS * self.lane_rows()).max(total_length / PREFERRED_MAX_TRANSECTS);
        let mut transects: Vec<Transect> = runs.iter().flat_map(|run| run.cut(max_length)).collect();

        let mut covered = vec![false; self.flags.len()];
        for transect in &transects {
            self.mark_covered(*transect, &mut covered);
        }
        for cell in self.wanted_cells() {
            if !covered[self.index(cell)]
                && let Some(patch) = self.patch_for(cell, &covered, max_length)
            {
                self.mark_covered(patch, &mut covered);
                transects.push(patch);
            }
        }
        transects
    }

    /// The stretches of the lanes that are worth flying. The lanes are centred on the rows that have wanted cells.
    fn lane_runs(&self) -> Vec<LaneRun> {
        let first_row = self.wanted_cells().next().map_or(0, |cell| cell.y);
        let last_row = self.wanted_cells().last().map_or(0, |cell| cell.y);
        let first_lane = first_row + (last_row - first_row) % self.lane_rows() / 2;
        let mut runs: Vec<LaneRun> = Vec::new();
        for y in (first_lane..=last_row).step_by(self.lane_rows() as usize) {
            for cell in (0..self.size.x).map(|x| IVec2::new(x, y)).filter(|cell| self.is_worth_flying(*cell)) {
                match runs.last_mut() {
                    Some(run) if run.to + IVec2::X == cell => run.to = cell,
                    _ => runs.push(LaneRun { from: cell, to: cell }),
                }
            }
        }
        runs
    }

    /// Whether a lane's cell is reachable, and has a wanted cell in the middle or at an edge of its swath.
    fn is_worth_flying(&self, cell: IVec2) -> bool {
        let offsets = [-self.side_rows, 0, self.side_rows];
        self.is(cell, REACHABLE) && offsets.iter().any(|rows| self.is(cell + IVec2::Y * *rows, WANTED))
    }

    fn mark_covered(&self, transect: Transect, covered: &mut [bool]) {
        for (cell, _) in self.swath(transect) {
            covered[self.index(cell)] = true;
        }
    }

    /// The number of cells that a patch between two cells would cover, and that are not yet covered.
    fn gain(&self, from: IVec2, to: IVec2, covered: &[bool]) -> usize {
        self.swath(Transect::patch(from, to)).filter(|(cell, _)| !covered[self.index(*cell)]).count()
    }

    /// A patch that covers `cell`, or `None` if no reachable cell is near enough. It starts where it covers the most
    /// new cells, and goes on for as long as it covers more.
    fn patch_for(&self, cell: IVec2, covered: &[bool], max_length: i32) -> Option<Transect> {
        let start = self
            .cells_around(cell.as_dvec2(), f64::from(self.side_rows))
            .filter(|place| self.is(*place, REACHABLE) && place.distance_squared(cell) <= self.side_rows.pow(2))
            .max_by_key(|place| (self.gain(*place, *place, covered), -place.distance_squared(cell)))?;
        // Cells are patched row by row, so a patch never leads back to the rows before this one.
        let directions = [IVec2::X, IVec2::Y, IVec2::NEG_X];
        let ends = directions.map(|step| self.best_patch_end(start, step, covered, max_length));
        let best = ends.into_iter().max_by_key(|end| end.gain)?;
        Some(Transect::patch(start, best.cell))
    }

    /// Lengthens a patch from `start` in the direction `step`, until half a swath more of it covers no new cell.
    fn best_patch_end(&self, start: IVec2, step: IVec2, covered: &[bool], max_length: i32) -> PatchEnd {
        let mut best = PatchEnd { cell: start, gain: self.gain(start, start, covered) };
        for cell in (1..max_length).map(|count| start + step * count).take_while(|cell| self.is(*cell, REACHABLE)) {
            let gain = self.gain(start, cell, covered);
            if gain > best.gain {
                best = PatchEnd { cell, gain };
            } else if cell.distance_squared(best.cell) > self.side_rows.pow(2) {
                break;
            }
        }
        best
    }
}
