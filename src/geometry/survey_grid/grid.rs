//! The lanes of one survey or sweep, with their viewpoints numbered one after another.

use glam::DVec2;
use serde::{Deserialize, Serialize};

use super::cells::Cells;
use crate::geometry::geofence::{Area, Geofence};

/// How densely a camera or a sensor must be carried over the ground.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pitch {
    /// Between two lanes.
    pub spacing_m: f64,
    /// The most between two viewpoints of a lane.
    pub step_m: f64,
    /// Ground that is further than this from every lane is not covered. It is at least half of the spacing.
    pub reach_m: f64,
    /// How far a sensor that looks ahead must fly along a lane, before it has seen what is abreast of it.
    pub run_up_m: f64,
}

/// A straight row of viewpoints, with one at each end.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyLane {
    pub from: DVec2,
    pub to: DVec2,
    pub viewpoints: usize,
}

impl SurveyLane {
    fn points(self) -> impl Iterator<Item = DVec2> {
        let steps = self.viewpoints.saturating_sub(1).max(1) as f64;
        (0..self.viewpoints).map(move |index| self.from.lerp(self.to, index as f64 / steps))
    }

    /// Gives each of the lane's viewpoints its cells. The first has the number `first`.
    pub(super) fn show(self, first: usize, pitch: &Pitch, cells: &mut Cells) {
        let [from, to] = [self.from, self.to].map(|end| cells.to_lanes(end));
        let half_step_m = pitch.step_m / 2.0;
        for (viewpoint, point) in (first as u32..).zip(self.points()) {
            let at = cells.to_lanes(point);
            let start_m = (at.x - half_step_m).max(from.x).min(at.x);
            cells.show(viewpoint, at, [start_m, (at.x + half_step_m).min(to.x).max(at.x)], pitch.reach_m);
        }
    }
}

/// Neighbouring viewpoints of one lane, in the order in which they are flown. `last` may be before `first`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub first: usize,
    pub last: usize,
}

impl Run {
    pub fn reversed(self) -> Self {
        Self { first: self.last, last: self.first }
    }

    pub fn count(self) -> usize {
        self.first.abs_diff(self.last) + 1
    }

    pub fn viewpoints(self) -> impl Iterator<Item = usize> {
        (0..self.count()).map(move |steps| if self.last < self.first { self.first - steps } else { self.first + steps })
    }
}

/// All the lanes over one area.
#[derive(Clone, Debug)]
pub struct SurveyGrid {
    /// The direction of every lane.
    pub along: DVec2,
    pub pitch: Pitch,
    pub lanes: Vec<SurveyLane>,
    /// The place of each viewpoint.
    pub points: Vec<DVec2>,
    /// The lane of each viewpoint.
    lane_of: Vec<u32>,
    /// The ground of each viewpoint.
    shown_m2: Vec<f64>,
    /// All the ground that is wanted, whether or not a lane can show it.
    pub wanted_m2: f64,
}

impl SurveyGrid {
    pub const MAX_VIEWPOINTS: usize = 200_000;
    pub const MAX_LANES: usize = 4000;

    /// `cells` has been shown these lanes.
    pub(super) fn new(along: DVec2, pitch: Pitch, lanes: Vec<SurveyLane>, cells: &Cells) -> Self {
        let points: Vec<DVec2> = lanes.iter().flat_map(|lane| lane.points()).collect();
        let lane_of = (0..).zip(&lanes).flat_map(|(index, lane)| std::iter::repeat_n(index, lane.viewpoints)).collect();
        let (shown_m2, wanted_m2) = cells.areas_m2(points.len());
        Self { along, pitch, lanes, points, lane_of, shown_m2, wanted_m2 }
    }

    /// The grid of lanes that were laid out before, or `None` if they cannot have been.
    pub fn of_lanes(wanted: &Geofence, along: DVec2, pitch: Pitch, lanes: Vec<SurveyLane>) -> Option<Self> {
        let is_sound = |lane: &SurveyLane| {
            lane.from.is_finite() && lane.to.is_finite() && (1..=Self::MAX_VIEWPOINTS).contains(&lane.viewpoints)
        };
        let has_sound_pitch = pitch.step_m > 0.0 && (pitch.spacing_m / 2.0..=pitch.spacing_m).contains(&pitch.reach_m);
        if !along.is_normalized() || !has_sound_pitch || lanes.len() > Self::MAX_LANES || !lanes.iter().all(is_sound) {
            return None;
        }
        if lanes.iter().map(|lane| lane.viewpoints).sum::<usize>() > Self::MAX_VIEWPOINTS {
            return None;
        }
        let mut cells = Cells::new(wanted, along, pitch.spacing_m)?;
        let mut first = 0;
        for lane in &lanes {
            lane.show(first, &pitch, &mut cells);
            first += lane.viewpoints;
        }
        Some(Self::new(along, pitch, lanes, &cells))
    }

    pub fn are_in_one_lane(&self, a: usize, b: usize) -> bool {
        self.lane_of.get(a).is_some_and(|lane| self.lane_of.get(b) == Some(lane))
    }

    /// How many viewpoints a sensor's run-up takes.
    pub fn run_up_steps(&self) -> usize {
        (self.pitch.run_up_m / self.pitch.step_m).ceil() as usize
    }

    /// The run, started early enough for a sensor's run-up, as far as its lane goes.
    pub fn with_run_up(&self, run: Run) -> Run {
        let earlier = |steps: usize| {
            if run.last < run.first { run.first.checked_add(steps) } else { run.first.checked_sub(steps) }
        };
        let mut starts = (0..=self.run_up_steps()).rev().filter_map(earlier);
        Run { first: starts.find(|first| self.are_in_one_lane(*first, run.first)).unwrap_or(run.first), ..run }
    }

    /// How far a point lies to the left of the lanes' direction.
    pub fn across_m(&self, point: DVec2) -> f64 {
        self.along.perp_dot(point)
    }

    pub fn ends(&self, run: Run) -> (DVec2, DVec2) {
        (self.points[run.first], self.points[run.last])
    }

    /// The longest runs of the viewpoints that `is_in`.
    pub fn runs(&self, is_in: impl Fn(usize) -> bool) -> Vec<Run> {
        self.joined((0..self.points.len()).filter(|viewpoint| is_in(*viewpoint)), |_, _| true)
    }

    /// Makes runs of viewpoints that follow each other in a lane, wherever the step between them `may_join`.
    pub fn joined(&self, viewpoints: impl Iterator<Item = usize>, may_join: impl Fn(DVec2, DVec2) -> bool) -> Vec<Run> {
        let mut runs: Vec<Run> = Vec::new();
        for next in viewpoints {
            let follows = |run: &Run| {
                run.last.abs_diff(next) == 1
                    && run.first.abs_diff(next) == run.count()
                    && self.are_in_one_lane(run.last, next)
                    && may_join(self.points[run.last], self.points[next])
            };
            match runs.last_mut().filter(|run| follows(run)) {
                Some(run) => run.last = next,
                None => runs.push(Run { first: next, last: next }),
            }
        }
        runs
    }

    /// The share of the wanted ground that belongs to the viewpoints that `is_in`.
    pub fn share_of(&self, is_in: impl Fn(usize) -> bool) -> f64 {
        let shown = self.shown_m2.iter().enumerate().filter(|(viewpoint, _)| is_in(*viewpoint));
        shown.fold(0.0, |sum_m2, (_, area_m2)| sum_m2 + area_m2) / self.wanted_m2.max(f64::MIN_POSITIVE)
    }

    /// The strip of ground that a run covers, for a map.
    pub fn strip(&self, run: Run) -> Area<DVec2> {
        let (from, to) = self.ends(Run { first: run.first.min(run.last), last: run.first.max(run.last) });
        // Strips overlap a little, so that they merge.
        let [ahead, left] =
            [self.along * self.pitch.step_m, self.along.perp() * self.pitch.spacing_m].map(|side| side * 0.501);
        Area {
            outline: vec![from - ahead - left, to + ahead - left, to + ahead + left, from - ahead + left],
            holes: Vec::new(),
        }
    }
}
