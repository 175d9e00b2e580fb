//! Divides a sweep's transects among the vehicles, so that the last is done as early as can be.
//!
//! For a given length of tour, the transect that is furthest from any vehicle without a tour goes to the nearest such
//! vehicle. Its tour grows backwards from there, towards its pad, until the length is used up. The least length that
//! leaves no transect over is found by bisection.

use glam::IVec2;

use crate::geometry::{DVec2, SearchGrid, Transect};

/// The most pads from which paths round obstacles are measured. Each other pad goes by the nearest of those bases.
const MAX_BASES: usize = 8;
/// A pad that is within this distance of a base needs no base of its own.
const BASE_RADIUS_M: f64 = 25.0;
/// The steps of the bisection for one vehicle. Each doubling of the fleet adds one.
const BISECTIONS: u32 = 7;
/// The time that the two turns between transects take, for each m/s of the cruising speed.
const TURN_S_PER_MPS: f64 = 0.35;
/// The time that the two turns between transects take at any speed, beyond that.
const TURN_FIXED_S: f64 = 0.6;
/// The greatest weight of a step's distance from the pad, which the tour must then get back to.
const PAD_WEIGHT: f64 = 0.5;
/// How many of the cheapest next steps are checked for obstacles in the way.
const SHORTLIST: usize = 8;

/// A sweep that is divided among the vehicles.
pub struct Partition {
    /// Each vehicle's transects, in the order and direction in which it flies them.
    pub tours: Vec<Vec<Transect>>,
    /// About how long the longest tour takes.
    pub longest_s: f64,
}

/// One transect, flown in one direction.
#[derive(Clone, Copy)]
struct Pass {
    transect: usize,
    /// The end at which the transect is entered: 0 or 1.
    entry: usize,
}

impl Pass {
    fn both_directions(transect: usize) -> [Self; 2] {
        [Self { transect, entry: 0 }, Self { transect, entry: 1 }]
    }

    /// The end at which the transect is left.
    fn exit(self) -> usize {
        1 - self.entry
    }
}

/// A pad from which the paths round obstacles have been measured.
struct Base {
    at: DVec2,
    /// The length of the path to each end of each transect.
    paths_m: Vec<[f64; 2]>,
}

/// A tour for each vehicle.
#[derive(Default)]
struct Tours {
    /// Each vehicle's passes, from its last to its first.
    reversed: Vec<Vec<Pass>>,
    longest_m: f64,
}

/// A pass, and the pad from which it would be flown.
struct Approach {
    pad: usize,
    pass: Pass,
    length_m: f64,
}

/// A pass that could be put at the start of a tour.
struct Candidate {
    pass: Pass,
    /// The length of the pass and of its link to the rest of the tour.
    added_m: f64,
    /// What candidates are compared by: the link, and a share of how much further from the pad the tour would start.
    cost_m: f64,
}

/// The transects and pads, and the distances between them. Pads and transects are named by index.
struct Map<'a> {
    grid: &'a SearchGrid,
    transects: &'a [Transect],
    /// The two ends of each transect.
    ends: Vec<[DVec2; 2]>,
    pads: Vec<DVec2>,
    bases: Vec<Base>,
    /// The index of each pad's base.
    base_of: Vec<usize>,
    /// The distance that could be flown in the time that the turns between two transects take.
    turn_m: f64,
}

/// Divides `transects` among vehicles that enter the grid at the cells `starts`.
pub fn divide(grid: &SearchGrid, transects: &[Transect], starts: &[IVec2], speed_mps: f64) -> Partition {
    let map = Map::new(grid, transects, starts, speed_mps);
    let mut best = map.tours_within(f64::MAX).unwrap_or_default();
    let mut too_short_m = 0.0;
    for _ in 0..BISECTIONS + starts.len().ilog2() {
        let budget_m = best.longest_m.midpoint(too_short_m);
        match map.tours_within(budget_m) {
            Some(tours) => best = tours,
            None => too_short_m = budget_m,
        }
    }
    best.reversed.resize(starts.len(), Vec::new());
    let tours = best.reversed.iter().map(|tour| tour.iter().rev().map(|pass| map.as_flown(*pass)).collect()).collect();
    Partition { tours, longest_s: best.longest_m / speed_mps }
}

impl<'a> Map<'a> {
    fn new(grid: &'a SearchGrid, transects: &'a [Transect], starts: &[IVec2], speed_mps: f64) -> Self {
        let mut map = Self {
            grid,
            transects,
            ends: transects.iter().map(|transect| transect.ends.map(|end| grid.centre(end))).collect(),
            pads: starts.iter().map(|start| grid.centre(*start)).collect(),
            bases: Vec::new(),
            base_of: vec![0; starts.len()],
            turn_m: speed_mps * (TURN_S_PER_MPS * speed_mps + TURN_FIXED_S),
        };
        map.choose_bases(starts);
        map
    }

    /// Makes a base of the pad that is furthest from any, until all are near one or there are enough. A pad that no
    /// base can reach always becomes one.
    fn choose_bases(&mut self, starts: &[IVec2]) {
        let mut to_base_m = vec![f64::INFINITY; starts.len()];
        while let Some(furthest) = (0..starts.len()).max_by(|a, b| to_base_m[*a].total_cmp(&to_base_m[*b])) {
            let is_unreached = to_base_m[furthest] == f64::INFINITY;
            let is_worth_a_base = to_base_m[furthest] > BASE_RADIUS_M && self.bases.len() < MAX_BASES;
            if !is_unreached && !is_worth_a_base {
                return;
            }
            let path_m = self.grid.distances(starts[furthest]);
            for (pad, start) in starts.iter().enumerate() {
                if path_m(*start) < to_base_m[pad] {
                    to_base_m[pad] = path_m(*start);
                    self.base_of[pad] = self.bases.len();
                }
            }
            let paths_m = self.transects.iter().map(|transect| transect.ends.map(&path_m)).collect();
            self.bases.push(Base { at: self.pads[furthest], paths_m });
        }
    }

    /// The pass's transect, with its ends in the order in which they are flown.
    fn as_flown(&self, pass: Pass) -> Transect {
        let transect = self.transects[pass.transect];
        Transect { ends: [transect.ends[pass.entry], transect.ends[pass.exit()]], ..transect }
    }

    fn entry_point(&self, pass: Pass) -> DVec2 {
        self.ends[pass.transect][pass.entry]
    }

    fn exit_point(&self, pass: Pass) -> DVec2 {
        self.ends[pass.transect][pass.exit()]
    }

    fn direction(&self, pass: Pass) -> DVec2 {
        (self.exit_point(pass) - self.entry_point(pass)).normalize_or_zero()
    }

    fn length_m(&self, pass: Pass) -> f64 {
        let [first, second] = self.ends[pass.transect];
        first.distance(second)
    }

    /// The distance from a pad to the start of a pass: the straight line, and the detour that the pad's base needs.
    fn approach_m(&self, pad: usize, pass: Pass) -> f64 {
        let base = &self.bases[self.base_of[pad]];
        let entry = self.entry_point(pass);
        let detour_m = (base.paths_m[pass.transect][pass.entry] - base.at.distance(entry)).max(0.0);
        detour_m + self.pads[pad].distance(entry)
    }

    /// The distance from the end of one pass to the start of the next, with its turns, if no obstacle is in the way.
    fn link_m(&self, from: Pass, to: Pass) -> f64 {
        let gap = self.entry_point(to) - self.exit_point(from);
        let before = self.direction(from);
        let after = self.direction(to);
        let between = gap.try_normalize().unwrap_or(after);
        // Each of the two turns counts as one less the cosine of its angle.
        gap.length() + self.turn_m * (2.0 - before.dot(between) - between.dot(after))
    }

    /// What obstacles add to the link between two passes.
    fn detour_m(&self, pad: usize, from: Pass, to: Pass) -> f64 {
        let exit_cell = self.transects[from.transect].ends[from.exit()];
        let entry_cell = self.transects[to.transect].ends[to.entry];
        let barred_m = self.grid.barred_m(exit_cell, entry_cell);
        if barred_m == 0.0 {
            return 0.0;
        }
        // No path between two points is shorter than the difference of their paths from a base.
        let paths_m = &self.bases[self.base_of[pad]].paths_m;
        let least_m = (paths_m[from.transect][from.exit()] - paths_m[to.transect][to.entry]).abs();
        let straight_m = self.exit_point(from).distance(self.entry_point(to));
        (barred_m + self.turn_m).max(least_m - straight_m)
    }

    /// Tours that are no longer than `budget_m`, or `None` if they would leave a transect over.
    fn tours_within(&self, budget_m: f64) -> Option<Tours> {
        let mut left: Vec<usize> = (0..self.transects.len()).collect();
        let mut idle_pads: Vec<usize> = (0..self.pads.len()).collect();
        let mut tours = Tours { reversed: vec![Vec::new(); self.pads.len()], longest_m: 0.0 };
        while !left.is_empty() {
            let approaches = left.iter().filter_map(|transect| self.nearest_approach(*transect, &idle_pads));
            let Approach { pad, pass, length_m } = approaches.max_by(|a, b| a.length_m.total_cmp(&b.length_m))?;
            if length_m + self.length_m(pass) > budget_m {
                return None;
            }
            idle_pads.retain(|other| *other != pad);
            let mut first = pass;
            let mut flown_m = self.length_m(first);
            loop {
                left.retain(|transect| *transect != first.transect);
                tours.reversed[pad].push(first);
                let Some(earlier) = self.best_before(pad, first, &left, budget_m - flown_m) else { break };
                first = earlier.pass;
                flown_m += earlier.added_m;
            }
            tours.longest_m = tours.longest_m.max(flown_m + self.approach_m(pad, first));
        }
        Some(tours)
    }

    /// The shortest approach to a transect from any of `pads`, or `None` if there are none.
    fn nearest_approach(&self, transect: usize, pads: &[usize]) -> Option<Approach> {
        let approaches = pads.iter().flat_map(|&pad| {
            Pass::both_directions(transect).map(|pass| Approach { pad, pass, length_m: self.approach_m(pad, pass) })
        });
        approaches.min_by(|a, b| a.length_m.total_cmp(&b.length_m))
    }

    /// The best pass to fly before `first`, of those `left` that can be flown from the pad within `room_m`.
    fn best_before(&self, pad: usize, first: Pass, left: &[usize], room_m: f64) -> Option<Candidate> {
        let mut shortlist = self.shortlist(pad, first, left, room_m);
        for candidate in &mut shortlist {
            let detour_m = self.detour_m(pad, candidate.pass, first);
            candidate.cost_m += detour_m;
            candidate.added_m += detour_m;
        }
        shortlist.retain(|candidate| candidate.added_m + self.approach_m(pad, candidate.pass) <= room_m);
        shortlist.into_iter().min_by(|a, b| a.cost_m.total_cmp(&b.cost_m))
    }

    /// The cheapest passes to fly before `first` within `room_m`, if no obstacle is in the way, the cheapest first.
    fn shortlist(&self, pad: usize, first: Pass, left: &[usize], room_m: f64) -> Vec<Candidate> {
        let first_entry = self.entry_point(first);
        let first_approach_m = self.approach_m(pad, first);
        // Only a tour that is running out of room needs to lead towards its pad. The weight is at its greatest once
        // the approach takes half of the room.
        let weight = PAD_WEIGHT * (2.0 * first_approach_m / room_m).min(1.0);
        let mut shortlist: Vec<Candidate> = Vec::new();
        for pass in left.iter().copied().flat_map(Pass::both_directions) {
            let worst_m = shortlist.get(SHORTLIST - 1).map_or(f64::MAX, |candidate| candidate.cost_m);
            let gap_m = first_entry.distance(self.exit_point(pass));
            let least_cost_m = gap_m * (1.0 - weight) - weight * self.length_m(pass);
            if least_cost_m > worst_m {
                continue;
            }
            let link_m = self.link_m(pass, first);
            let approach_m = self.approach_m(pad, pass);
            let cost_m = link_m + weight * (approach_m - first_approach_m);
            let added_m = link_m + self.length_m(pass);
            if added_m + approach_m <= room_m && cost_m < worst_m {
                let index = shortlist.partition_point(|other| other.cost_m <= cost_m);
                shortlist.insert(index, Candidate { pass, added_m, cost_m });
                shortlist.truncate(SHORTLIST);
            }
        }
        shortlist
    }
}
