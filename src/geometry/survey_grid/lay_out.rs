//! Lays the lanes over an area: evenly spaced ones first, and then short ones for what obstacles have left uncovered.

use glam::DVec2;

use super::cells::{Cell, Cells};
use super::grid::{Pitch, SurveyGrid, SurveyLane};
use crate::geometry::geofence::Geofence;

/// A short lane must show this share of a square that is as wide as the lanes' spacing.
const LEAST_PATCH_SHARE: f64 = 0.1;
/// Short lanes are laid in two rounds, and in the first only where they fill this share of their strip.
const WELL_FILLED_SHARE: f64 = 0.3;
/// A lane goes on across unwanted ground that is no longer than this many times the lanes' spacing.
const BRIDGED_SPACINGS: usize = 1;

/// What lanes are laid over, and what they keep away from.
pub struct LaneSite<'a> {
    /// The ground to cover.
    pub wanted: &'a Geofence,
    pub fence: &'a Geofence,
    /// What a lane keeps from the geofence.
    pub clearance_m: f64,
    /// A lane over a pad would keep that vehicle on the ground, so one is laid there only for ground that no other shows.
    pub pads: &'a [DVec2],
    pub pad_room_m: f64,
    pub pitch: Pitch,
}

/// The area needs more lanes or viewpoints than a survey may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TooLarge;

/// Which ground one round of lanes is for.
#[derive(Clone, Copy)]
enum Round {
    /// All that is wanted.
    Even,
    /// What is still unseen, where a lane would fill this share of its strip.
    Patches { least_fill: f64, keeps_off_pads: bool },
}

impl LaneSite<'_> {
    /// The lanes in the unit direction `along`.
    pub fn lay_out(&self, along: DVec2) -> Result<SurveyGrid, TooLarge> {
        let cells = Cells::new(self.wanted, along, self.pitch.spacing_m).ok_or(TooLarge)?;
        let mut layer = Layer { site: self, cells, lanes: Vec::new(), viewpoints: 0 };
        let Cells { rows, per_lane, .. } = layer.cells;
        for line in (per_lane / 2..rows).step_by(per_lane) {
            layer.lay_line(line, Round::Even)?;
        }
        for (least_fill, keeps_off_pads) in
            [(WELL_FILLED_SHARE, true), (0.0, true), (WELL_FILLED_SHARE, false), (0.0, false)]
        {
            for line in (0..per_lane).flat_map(|offset| (offset..=rows).step_by(per_lane)) {
                layer.lay_line(line, Round::Patches { least_fill, keeps_off_pads })?;
            }
        }
        Ok(SurveyGrid::new(along, self.pitch, layer.lanes, &layer.cells))
    }
}

/// The lanes so far.
struct Layer<'a> {
    site: &'a LaneSite<'a>,
    cells: Cells,
    lanes: Vec<SurveyLane>,
    viewpoints: usize,
}

impl Layer<'_> {
    /// Lays lanes on the line before the row of cells with this number.
    fn lay_line(&mut self, line: usize, round: Round) -> Result<(), TooLarge> {
        let Pitch { spacing_m, reach_m, .. } = self.site.pitch;
        let across_m = self.cells.corner.y + line as f64 * self.cells.size_m;
        let is_even = matches!(round, Round::Even);
        let rows = self.cells.rows_near(across_m, if is_even { spacing_m / 2.0 } else { reach_m });
        let is_needed = |cell: Cell| cell == Cell::Unseen || (is_even && cell != Cell::Unwanted);
        let needed_in = |column| rows.clone().filter(|row| is_needed(self.cells.get(column, *row))).count();
        let needed: Vec<usize> = (0..self.cells.columns).map(needed_in).collect();

        let keeps_off_pads = !matches!(round, Round::Patches { keeps_off_pads: false, .. });
        let is_flyable = |column: usize| {
            let start_m = self.cells.centre(column, 0).x - self.cells.size_m / 2.0;
            self.is_flyable([start_m, start_m + self.cells.size_m], across_m, keeps_off_pads)
        };
        let mut spans: Vec<[usize; 2]> = Vec::new();
        for column in (0..needed.len()).filter(|column| needed[*column] > 0 && is_flyable(*column)) {
            let most_gap = BRIDGED_SPACINGS * self.cells.per_lane;
            match spans.last_mut().filter(|[_, end]| column - *end <= most_gap && (*end..column).all(is_flyable)) {
                Some([_, end]) => *end = column + 1,
                None => spans.push([column, column + 1]),
            }
        }
        for [start, end] in spans {
            let count = needed[start..end].iter().sum::<usize>() as f64;
            let per_lane = self.cells.per_lane as f64;
            let is_worth_it = match round {
                Round::Even => true,
                Round::Patches { least_fill, .. } => {
                    count >= LEAST_PATCH_SHARE * per_lane * per_lane
                        && count >= least_fill * (end - start) as f64 * per_lane
                }
            };
            if is_worth_it {
                let ends_m = [start, end].map(|column| self.cells.corner.x + column as f64 * self.cells.size_m);
                self.add(ends_m, across_m, keeps_off_pads)?;
            }
        }
        Ok(())
    }

    fn is_flyable(&self, ends_m: [f64; 2], across_m: f64, keeps_off_pads: bool) -> bool {
        let LaneSite { fence, clearance_m, pads, pad_room_m, .. } = *self.site;
        let [from, to] = ends_m.map(|along_m| self.cells.to_local(DVec2::new(along_m, across_m)));
        let is_over = |pad: &DVec2| crate::geometry::segment::distance_to_segment(*pad, from, to) < pad_room_m;
        !(keeps_off_pads && pads.iter().any(is_over)) && fence.clears(from, to, clearance_m)
    }

    /// Adds a lane, with a run-up at each end that has room for one.
    fn add(&mut self, [start_m, end_m]: [f64; 2], across_m: f64, keeps_off_pads: bool) -> Result<(), TooLarge> {
        let pitch = self.site.pitch;
        let [from, to] = [[start_m, start_m - pitch.run_up_m], [end_m, end_m + pitch.run_up_m]].map(|ends_m| {
            let has_room = self.is_flyable(ends_m, across_m, keeps_off_pads);
            self.cells.to_local(DVec2::new(ends_m[usize::from(has_room)], across_m))
        });
        let viewpoints = (from.distance(to) / pitch.step_m - 1e-6).ceil() as usize + 1;
        if self.lanes.len() >= SurveyGrid::MAX_LANES || viewpoints > SurveyGrid::MAX_VIEWPOINTS - self.viewpoints {
            return Err(TooLarge);
        }
        let lane = SurveyLane { from, to, viewpoints };
        lane.show(self.viewpoints, &pitch, &mut self.cells);
        self.viewpoints += viewpoints;
        self.lanes.push(lane);
        Ok(())
    }
}
