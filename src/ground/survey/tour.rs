//! The order in which the open lanes are flown. A share is a stretch of this tour.

use std::ops::Range;

use super::site::Site;
use crate::geometry::{DVec2, Run, SurveyGrid};

/// For each metre that a run lies further back across the lanes, the tour goes this much further to it. So it works its
/// way across the area, and leaves little behind.
const BEHIND_WEIGHT: f64 = 1.5;

/// At which of the area's four corners a tour starts.
#[derive(Clone, Copy)]
pub struct Start {
    /// 1 to work towards the left of the lanes' direction, and -1 towards the right.
    pub across: f64,
    /// The same, for the first lane itself.
    pub along: f64,
}

impl Start {
    pub const ALL: [Self; 4] = [
        Self { across: 1.0, along: 1.0 },
        Self { across: 1.0, along: -1.0 },
        Self { across: -1.0, along: 1.0 },
        Self { across: -1.0, along: -1.0 },
    ];
}

/// One viewpoint of a tour.
struct Visit {
    viewpoint: usize,
    /// The time from the tour's start.
    reached_s: f64,
    /// Whether a share may end here.
    may_end: bool,
}

/// The time that a straight way home takes from each viewpoint, for each of its metres.
pub struct HomePaces(Vec<f32>);

impl HomePaces {
    pub fn new(site: &Site, grid: &SurveyGrid, pads_centre: DVec2) -> Self {
        let times = site.times();
        let pace = |point: &DVec2| {
            let both_ways_s = times.cruise_s(*point, pads_centre) + times.cruise_s(pads_centre, *point);
            (both_ways_s / 2.0 / point.distance(pads_centre)).max(1.0 / site.speed_mps) as f32
        };
        Self(grid.points.iter().map(pace).collect())
    }

    /// The level flight between a pad and a viewpoint.
    pub fn transit_s(&self, site: &Site, grid: &SurveyGrid, pad: DVec2, viewpoint: usize) -> f64 {
        let length_m = grid.points[viewpoint].distance(pad);
        length_m * f64::from(self.0[viewpoint]) + site.times().stop_s(length_m)
    }
}

/// Viewpoints in the order in which one tireless vehicle would fly them.
pub struct Tour<'a> {
    site: &'a Site,
    grid: &'a SurveyGrid,
    paces: &'a HomePaces,
    visits: Vec<Visit>,
    up_and_down_s: f64,
}

impl<'a> Tour<'a> {
    pub fn new(site: &'a Site, grid: &'a SurveyGrid, paces: &'a HomePaces, runs: &[Run], start: Start) -> Self {
        let times = site.times();
        // Two vehicles that share a lane must keep apart where one ends and the other begins.
        let may_share_lanes = grid.pitch.step_m >= 1.1 * site.keep.beside_m && grid.pitch.run_up_m == 0.0;
        let mut visits: Vec<Visit> = Vec::new();
        let mut reached_s = 0.0;
        for run in ordered(grid, runs, start) {
            let (from, to) = grid.ends(run);
            if let Some(last) = visits.last() {
                reached_s += times.leg_s(site.at_lanes(grid.points[last.viewpoint]), site.at_lanes(from));
            }
            let mut before = from;
            for (step, viewpoint) in run.viewpoints().enumerate() {
                let point = grid.points[viewpoint];
                // The share may be flown either way round.
                reached_s += (times.cruise_s(before, point) + times.cruise_s(point, before)) / 2.0;
                reached_s += if step == 1 { times.stop_s(from.distance(to)) } else { 0.0 };
                visits.push(Visit { viewpoint, reached_s, may_end: may_share_lanes || viewpoint == run.last });
                before = point;
            }
        }
        Self { site, grid, paces, visits, up_and_down_s: site.up_and_down_s() }
    }

    pub fn len(&self) -> usize {
        self.visits.len()
    }

    fn transit_s(&self, pad: DVec2, index: usize) -> f64 {
        self.paces.transit_s(self.site, self.grid, pad, self.visits[index].viewpoint)
    }

    /// The time on the lanes from the visit with this index to the end.
    pub fn left_s(&self, first: usize) -> f64 {
        self.visits.get(first).zip(self.visits.last()).map_or(0.0, |(first, last)| last.reached_s - first.reached_s)
    }

    /// What a sortie takes beside its lanes, on average over the visits from `first` on.
    pub fn overhead_s(&self, pad: DVec2, first: usize) -> f64 {
        const SAMPLES: usize = 16;
        let samples = (first..self.len()).step_by((self.len() - first).div_ceil(SAMPLES).max(1));
        self.up_and_down_s
            + 2.0 * samples.clone().map(|index| self.transit_s(pad, index)).sum::<f64>() / samples.count().max(1) as f64
    }

    /// How long a sortie from `pad` takes that flies this stretch.
    pub fn sortie_s(&self, pad: DVec2, share: &Range<usize>) -> f64 {
        if share.is_empty() {
            return 0.0;
        }
        let lanes_s = self.visits[share.end - 1].reached_s - self.visits[share.start].reached_s;
        self.up_and_down_s + self.transit_s(pad, share.start) + lanes_s + self.transit_s(pad, share.end - 1)
    }

    /// The longest stretch from `first` on that a sortie of `budget_s` flies. It ends in mid-lane only if it may, or must.
    pub fn share(&self, pad: DVec2, first: usize, budget_s: f64) -> Range<usize> {
        let Some(start) = self.visits.get(first) else { return first..first };
        let lanes_s = budget_s - self.up_and_down_s - self.transit_s(pad, first);
        let within = self.visits[first..].partition_point(|visit| visit.reached_s - start.reached_s <= lanes_s);
        let fitting = (first..first + within).rev().filter(|last| self.sortie_s(pad, &(first..last + 1)) <= budget_s);
        let last = fitting.clone().find(|last| self.visits[*last].may_end).or(fitting.clone().next());
        first..last.map_or(first, |last| last + 1)
    }

    /// The runs of a stretch. It starts with its further end, so that a vehicle which turns back early has less far to go.
    pub fn runs(&self, pad: DVec2, share: Range<usize>) -> Vec<Run> {
        let starts_far = share.is_empty() || self.transit_s(pad, share.start) >= self.transit_s(pad, share.end - 1);
        let runs = self.grid.joined(self.visits[share].iter().map(|visit| visit.viewpoint), |_, _| true);
        if starts_far { runs } else { runs.into_iter().rev().map(Run::reversed).collect() }
    }
}

/// Goes from each run to the nearest end of another.
fn ordered(grid: &SurveyGrid, runs: &[Run], start: Start) -> Vec<Run> {
    let across_m = |point: DVec2| start.across * grid.across_m(point);
    let mut left: Vec<Run> = runs.to_vec();
    let mut tour: Vec<Run> = Vec::with_capacity(left.len());
    while !left.is_empty() {
        let cost_m = |run: &Run| {
            let entry = grid.points[run.first];
            match tour.last() {
                Some(last) => grid.points[last.last].distance(entry) + BEHIND_WEIGHT * across_m(entry),
                None => across_m(entry) + 1e-4 * start.along * entry.dot(grid.along),
            }
        };
        let either_way = left
            .iter()
            .enumerate()
            .flat_map(|(index, run)| [*run, run.reversed()].map(|run| (cost_m(&run), index, run)));
        let Some((_, index, run)) = either_way.min_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        left.swap_remove(index);
        tour.push(run);
    }
    tour
}
