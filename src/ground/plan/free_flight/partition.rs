//! Divides a sweep's strips among the vehicles, so that the last is done as early as can be.
//!
//! For a given time, the strip furthest from any vehicle that is left goes to the nearest, and its tour grows
//! backwards from there, towards its pad, until the time is used up. The least time that leaves nothing is found
//! by halving.

use glam::IVec2;

use crate::geometry::{DVec2, SearchGrid, Transect};

/// Ways round obstacles are measured from so many pads at most. The others go by the nearest of those.
const MAX_BASES: usize = 8;
const BASE_M: f64 = 25.0;
const HALVINGS: u32 = 7;
/// What a turn costs: for the two of them between strips, as seconds for each m/s, and beyond that.
const TURN_S: (f64, f64) = (0.35, 0.6);
/// How much it counts that a step leads away from the pad, which the tour must then get back to.
const HOMEWARD: f64 = 0.5;
/// Of the nearest, so many are checked for obstacles in the way.
const SHORTLIST: usize = 8;

struct Map<'a> {
    field: &'a SearchGrid,
    transects: &'a [Transect],
    ends: Vec<[DVec2; 2]>,
    pads: Vec<DVec2>,
    /// Each with its place, and the length of the way to each end of each strip.
    bases: Vec<(DVec2, Vec<[f64; 2]>)>,
    /// By pad.
    base_of: Vec<usize>,
    turn_m: f64,
}

/// A strip, and the end at which it is entered.
type Pass = (usize, usize);

/// Each vehicle's strips in order, and about how many seconds the longest tour takes.
pub fn divide(
    field: &SearchGrid,
    transects: &[Transect],
    starts: &[IVec2],
    speed_mps: f64,
) -> (Vec<Vec<Transect>>, f64) {
    let map = Map::new(field, transects, starts, speed_mps);
    let (mut tours, mut enough_m) = map.tours(f64::MAX).unwrap_or_default();
    let mut short_m = 0.0;
    for _ in 0..HALVINGS + starts.len().ilog2() {
        let budget_m = enough_m.midpoint(short_m);
        match map.tours(budget_m) {
            Some(found) => (tours, enough_m) = found,
            None => short_m = budget_m,
        }
    }
    let entered = |&(transect, end): &Pass| Transect {
        ends: [end, 1 - end].map(|end| transects[transect].ends[end]),
        ..transects[transect]
    };
    tours.resize(starts.len(), Vec::new());
    (tours.iter().map(|tour| tour.iter().rev().map(entered).collect()).collect(), enough_m / speed_mps)
}

impl<'a> Map<'a> {
    fn new(field: &'a SearchGrid, transects: &'a [Transect], starts: &[IVec2], speed_mps: f64) -> Self {
        let (pads, ends): (Vec<DVec2>, _) = (
            starts.iter().map(|start| field.centre(*start)).collect(),
            transects.iter().map(|transect| transect.ends.map(|end| field.centre(end))).collect(),
        );
        let (mut bases, mut nearest) = (Vec::new(), vec![(f64::INFINITY, 0); pads.len()]);
        while let Some(pad) = (0..pads.len()).max_by(|a, b| nearest[*a].0.total_cmp(&nearest[*b].0))
            && (nearest[pad].0 == f64::INFINITY || (nearest[pad].0 > BASE_M && bases.len() < MAX_BASES))
        {
            let way_m = field.distances(starts[pad]);
            for (start, nearest) in
                starts.iter().zip(&mut nearest).filter(|(start, nearest)| way_m(**start) < nearest.0)
            {
                *nearest = (way_m(*start), bases.len());
            }
            bases.push((pads[pad], transects.iter().map(|transect| transect.ends.map(&way_m)).collect()));
        }
        let base_of = nearest.into_iter().map(|(_, base)| base).collect();
        Self { field, transects, ends, pads, bases, base_of, turn_m: speed_mps * (TURN_S.0 * speed_mps + TURN_S.1) }
    }

    fn way_out_m(&self, pad: usize, (transect, end): Pass) -> f64 {
        let ((base, ways_m), there) = (&self.bases[self.base_of[pad]], self.ends[transect][end]);
        (ways_m[transect][end] - base.distance(there)).max(0.0) + self.pads[pad].distance(there)
    }

    fn length_m(&self, transect: usize) -> f64 {
        self.ends[transect][0].distance(self.ends[transect][1])
    }

    /// From the end of one to the start of the next, if nothing is in the way.
    fn link_m(&self, from: Pass, to: Pass) -> f64 {
        let along =
            |(transect, end): Pass| (self.ends[transect][1 - end] - self.ends[transect][end]).normalize_or_zero();
        let gap = self.ends[to.0][to.1] - self.ends[from.0][1 - from.1];
        let (before, after) = (along(from), along(to));
        let between = gap.try_normalize().unwrap_or(after);
        gap.length() + self.turn_m * (2.0 - before.dot(between) - between.dot(after))
    }

    /// What obstacles add to that.
    fn detour_m(&self, pad: usize, from: Pass, to: Pass) -> f64 {
        let ways_m = &self.bases[self.base_of[pad]].1;
        let least_m = (ways_m[from.0][1 - from.1] - ways_m[to.0][to.1]).abs();
        match self.field.barred_m(self.transects[from.0].ends[1 - from.1], self.transects[to.0].ends[to.1]) {
            0.0 => 0.0,
            barred_m => {
                (barred_m + self.turn_m).max(least_m - self.ends[from.0][1 - from.1].distance(self.ends[to.0][to.1]))
            }
        }
    }

    /// Each from last to first, and the length of the longest. Nothing if a strip is left over.
    fn tours(&self, budget_m: f64) -> Option<(Vec<Vec<Pass>>, f64)> {
        let (mut left, mut idle): (Vec<usize>, Vec<usize>) =
            ((0..self.transects.len()).collect(), (0..self.pads.len()).collect());
        let (mut tours, mut longest_m) = (vec![Vec::new(); idle.len()], 0.0f64);
        while !left.is_empty() {
            let nearest = |transect: usize| {
                let each = idle
                    .iter()
                    .flat_map(|pad| [0, 1].map(|end| (self.way_out_m(*pad, (transect, end)), *pad, (transect, end))));
                each.min_by(|a, b| a.0.total_cmp(&b.0))
            };
            let (way_m, pad, last) =
                left.iter().filter_map(|transect| nearest(*transect)).max_by(|a, b| a.0.total_cmp(&b.0))?;
            if way_m + self.length_m(last.0) > budget_m {
                return None;
            }
            idle.retain(|other| *other != pad);
            let (mut next, mut first_m) = (Some((self.length_m(last.0), last)), 0.0);
            while let Some((flown_m, pass)) = next {
                left.retain(|transect| *transect != pass.0);
                tours[pad].push(pass);
                first_m = flown_m + self.way_out_m(pad, pass);
                next = self.before(pad, pass, &left, budget_m - flown_m).map(|(more_m, pass)| (flown_m + more_m, pass));
            }
            longest_m = longest_m.max(first_m);
        }
        Some((tours, longest_m))
    }

    /// The best strip to fly before `head`, and what it adds, of those that can be flown from the pad in `room_m`.
    fn before(&self, pad: usize, head: Pass, left: &[usize], room_m: f64) -> Option<(f64, Pass)> {
        let (there, head_m) = (self.ends[head.0][head.1], self.way_out_m(pad, head));
        // Only a tour that is running out of time needs to lead towards its pad.
        let weight = HOMEWARD * (2.0 * head_m / room_m).min(1.0);
        let mut best: Vec<(f64, f64, Pass)> = Vec::new();
        for pass in left.iter().flat_map(|transect| [(*transect, 0), (*transect, 1)]) {
            let worst = best.get(SHORTLIST - 1).map_or(f64::MAX, |(cost, ..)| *cost);
            if there.distance(self.ends[pass.0][1 - pass.1]) * (1.0 - weight) - weight * self.length_m(pass.0) > worst {
                continue;
            }
            let (link_m, way_m) = (self.link_m(pass, head), self.way_out_m(pad, pass));
            let (cost, more_m) = (link_m + weight * (way_m - head_m), link_m + self.length_m(pass.0));
            if more_m + way_m <= room_m && cost < worst {
                best.insert(best.partition_point(|(other, ..)| *other <= cost), (cost, more_m, pass));
                best.truncate(SHORTLIST);
            }
        }
        let detoured = best.into_iter().map(|(cost, more_m, pass)| {
            let detour_m = self.detour_m(pad, pass, head);
            (cost + detour_m, more_m + detour_m, pass)
        });
        let fitting = detoured.filter(|(_, more_m, pass)| more_m + self.way_out_m(pad, *pass) <= room_m);
        fitting.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, more_m, pass)| (more_m, pass))
    }
}
