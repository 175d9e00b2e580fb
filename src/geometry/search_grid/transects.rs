//! The straight stretches that a sweep flies, and which of their cells have been seen.
//!
//! Lanes cover the open ground. Patches cover what those leave along edges and round obstacles.

use glam::{DVec2, IVec2};
use serde::{Deserialize, Serialize};

use super::{FAR_SIDE, OPEN, SearchGrid, WANTED, unturn};

/// A lane is cut into strips of this many times its width, or longer if there would be over so many.
const CUT: (i32, usize) = (5, 1500);
const NOBODY: u16 = u16::MAX;
const CORNERS: [DVec2; 4] =
    [DVec2::new(-0.5, -0.5), DVec2::new(0.5, -0.5), DVec2::new(0.5, 0.5), DVec2::new(-0.5, 0.5)];

/// Open cells side by side, in a row or a column.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transect {
    pub ends: [IVec2; 2],
    pub is_patch: bool,
}

impl Transect {
    pub const MAX: usize = 8000;

    pub fn nearest(&self, cell: IVec2) -> IVec2 {
        cell.clamp(self.ends[0].min(self.ends[1]), self.ends[0].max(self.ends[1]))
    }
}

impl SearchGrid {
    /// The wanted cells that flying a strip is sure to show, each with its distance squared.
    fn swath(&self, transect: Transect) -> impl Iterator<Item = (IVec2, i32)> {
        let [a, b] = transect.ends.map(|end| end.as_dvec2());
        let around = self.between(a.min(b) - f64::from(self.rows), a.max(b) + f64::from(self.rows));
        let each = around.map(move |cell| (cell, transect.nearest(cell).distance_squared(cell)));
        each.filter(|(cell, squared)| *squared <= self.rows * self.rows && self.is(*cell, WANTED))
    }

    /// A place to see a cell from, for a vehicle that is `near` somewhere.
    pub fn viewpoint(&self, cell: IVec2, near: DVec2) -> Option<IVec2> {
        let (near, centre, reach) = (self.in_cells(near), cell.as_dvec2(), self.sensor.radius_m / self.cell_m);
        // A sensor that looks ahead does not see what is under it.
        let ideal = if self.sensor.is_all_round() { 0.0 } else { 0.7 * reach };
        let cost =
            |place: &IVec2| near.distance(place.as_dvec2()) + 3.0 * (centre.distance(place.as_dvec2()) - ideal).abs();
        let places = self.between(centre - reach, centre + reach);
        let places = places.filter(|place| self.is(*place, OPEN) && centre.distance(place.as_dvec2()) < reach - 1.0);
        places.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    /// Where to start, going by `step`, for a sensor that looks ahead to see all that is abreast of `cell`.
    pub fn run_up(&self, cell: IVec2, step: IVec2) -> IVec2 {
        let ahead_m = self.sensor.half_swath_m() / (self.sensor.angle_deg.min(180.0) / 2.0).to_radians().tan();
        let count = if self.sensor.is_all_round() { 0 } else { (ahead_m / self.cell_m) as i32 + 2 };
        let before = (1..=count).map(|back| cell - step * back).take_while(|before| self.is(*before, OPEN));
        before.last().unwrap_or(cell)
    }

    pub fn lane_m(&self) -> f64 {
        f64::from(2 * self.rows + 1) * self.cell_m
    }

    /// How far off a strip a vehicle may be, and still see all of its cells.
    pub fn slack_m(&self) -> f64 {
        self.sensor.half_swath_m() - (f64::from(self.rows) + FAR_SIDE) * self.cell_m
    }

    /// Together they show every wanted cell that can be shown.
    pub fn transects(&self) -> Vec<Transect> {
        let width = 2 * self.rows + 1;
        let is_useful = |cell: IVec2| {
            self.is(cell, OPEN) && [-self.rows, 0, self.rows].iter().any(|up| self.is(cell + IVec2::Y * *up, WANTED))
        };
        let wanted_rows = || self.cells().filter(|cell| self.is(*cell, WANTED)).map(|cell| cell.y);
        let (first, last) = (wanted_rows().next().unwrap_or(0), wanted_rows().last().unwrap_or(0));
        let mut runs: Vec<[IVec2; 2]> = Vec::new();
        for y in (first + (last - first) % width / 2..=last).step_by(width as usize) {
            for cell in (0..self.size.x).map(|x| IVec2::new(x, y)).filter(|cell| is_useful(*cell)) {
                match runs.last_mut().filter(|run| run[1] + IVec2::X == cell) {
                    Some(run) => run[1] = cell,
                    None => runs.push([cell; 2]),
                }
            }
        }
        let longest = (CUT.0 * width).max(runs.iter().map(|run| run[1].x - run[0].x).sum::<i32>() / CUT.1 as i32);
        let cut = |[from, to]: [IVec2; 2]| {
            let count = (to.x - from.x) / longest + 1;
            let end = move |index: i32| from + (to - from) * index / count;
            (0..count).map(move |index| Transect { ends: [end(index), end(index + 1)], is_patch: false })
        };
        let mut transects: Vec<Transect> = runs.into_iter().flat_map(cut).collect();
        let mut shown = vec![false; self.flags.len()];
        transects
            .iter()
            .flat_map(|transect| self.swath(*transect))
            .for_each(|(cell, _)| shown[self.index(cell)] = true);
        for cell in self.cells().filter(|cell| self.is(*cell, WANTED)) {
            if !shown[self.index(cell)]
                && let Some(patch) = self.patch(cell, &shown, longest)
            {
                self.swath(patch).for_each(|(cell, _)| shown[self.index(cell)] = true);
                transects.push(patch);
            }
        }
        transects
    }

    /// From the place that shows `cell` and most else that is new, on for as long as it shows more.
    fn patch(&self, cell: IVec2, shown: &[bool], longest: i32) -> Option<Transect> {
        let patch = |from, to| Transect { ends: [from, to], is_patch: true };
        let gain = |transect: Transect| self.swath(transect).filter(|(cell, _)| !shown[self.index(*cell)]).count();
        let (centre, rows) = (cell.as_dvec2(), f64::from(self.rows));
        let places = self.between(centre - rows, centre + rows);
        let places = places.filter(|place| self.is(*place, OPEN) && place.distance_squared(cell) <= self.rows.pow(2));
        let start = places.max_by_key(|place| (gain(patch(*place, *place)), -place.distance_squared(cell)))?;
        let extend = |step: IVec2| {
            let mut best = (gain(patch(start, start)), start);
            for end in (1..longest).map(|count| start + step * count).take_while(|end| self.is(*end, OPEN)) {
                match gain(patch(start, end)) {
                    more if more > best.0 => best = (more, end),
                    _ if end.distance_squared(best.1) > self.rows.pow(2) => break,
                    _ => {}
                }
            }
            best
        };
        let (_, end) = [IVec2::X, IVec2::Y, IVec2::NEG_X].map(extend).into_iter().max_by_key(|(gain, _)| *gain)?;
        Some(patch(start, end))
    }
}

/// Each cell that can be shown belongs to one strip, until it has been seen.
pub struct Coverage {
    owners: Vec<u16>,
    /// By strip.
    unseen: Vec<u32>,
}

impl Coverage {
    pub fn new(field: &SearchGrid, transects: &[Transect]) -> Self {
        let (mut owners, mut claims) = (vec![NOBODY; field.flags.len()], vec![(true, u8::MAX); field.flags.len()]);
        for (number, transect) in (0..).zip(transects) {
            for (cell, squared) in field.swath(*transect) {
                let (index, claim) = (field.index(cell), (transect.is_patch, squared as u8));
                if claim < claims[index] {
                    (owners[index], claims[index]) = (number, claim);
                }
            }
        }
        let mut unseen = vec![0; transects.len()];
        owners.iter().filter(|owner| **owner != NOBODY).for_each(|owner| unseen[usize::from(*owner)] += 1);
        Self { owners, unseen }
    }

    /// By strip.
    pub fn unseen_m2(&self, field: &SearchGrid) -> Vec<f64> {
        self.unseen.iter().map(|cells| f64::from(*cells) * field.cell_m * field.cell_m).collect()
    }

    pub fn is_seen(&self, field: &SearchGrid, cell: IVec2) -> bool {
        self.owners[field.index(cell)] == NOBODY
    }

    /// Returns the strips that this look has finished.
    pub fn look(&mut self, field: &SearchGrid, from: DVec2, heading: DVec2) -> Vec<usize> {
        let (centre, reach) = (field.in_cells(from), field.sensor.radius_m / field.cell_m);
        let (heading, mut finished) = (unturn(field.along, heading), Vec::new());
        for cell in field.between(centre - reach, centre + reach) {
            let owner = &mut self.owners[field.index(cell)];
            let is_held =
                |corner: DVec2| field.sensor.holds(heading, (cell.as_dvec2() + corner - centre) * field.cell_m);
            if *owner != NOBODY && CORNERS.into_iter().all(is_held) {
                let transect = usize::from(std::mem::replace(owner, NOBODY));
                self.unseen[transect] -= 1;
                finished.extend((self.unseen[transect] == 0).then_some(transect));
            }
        }
        finished
    }

    /// The first and the last of a strip's cells that are still unseen, going along it.
    pub fn unseen_ends(&self, field: &SearchGrid, number: usize, transect: Transect) -> Option<[IVec2; 2]> {
        let along = |cell: IVec2| cell.dot((transect.ends[1] - transect.ends[0]).signum());
        let unseen = field.swath(transect).filter(|(cell, _)| usize::from(self.owners[field.index(*cell)]) == number);
        unseen.map(|(cell, _)| [cell; 2]).reduce(|[first, last], [cell, _]| {
            [if along(cell) < along(first) { cell } else { first }, if along(cell) > along(last) { cell } else { last }]
        })
    }
}
