//! Plans a goto: each vehicle flies to a point of its own, directly or on a grid.

use std::collections::BTreeMap;

use glam::IVec2;

use super::routing::{KeepRange, LaunchSite, MemberPath, Routing};
use crate::geometry::{DVec2, Frame, Geofence, LatLon, closest_pair};
use crate::ground::preflight::fleet::ROUNDING_M;
use crate::ground::preflight::request_problem::FreeFlightProblem;
use crate::protocol::Method;
use crate::vehicle::VehicleId;

/// How much wider a cell is than the distance that vehicles in neighbouring cells keep.
const CELL_SPARE_M: f64 = 1.5;
/// How many cells from a pad or a goal its own cell may be. That leaves one for each vehicle of the largest fleet.
const CELL_REACH: i32 = 9;
/// A bound on a cell's coordinates, so that those of its neighbours fit an `i32` however far off a goal is.
const MAX_CELL_INDEX: f64 = 1e8;

/// A goal for each vehicle.
#[derive(Clone, Debug)]
pub struct Goto {
    pub goals: BTreeMap<VehicleId, LatLon>,
    /// The width of the grid's cells, or `None` for direct flight.
    pub cell_m: Option<f64>,
}

impl Goto {
    /// Checks the goals and the cells. Returns the distance that vehicles are to keep from each other.
    pub(super) fn vet(&self, keep: KeepRange) -> Result<f64, FreeFlightProblem> {
        let (ids, places): (Vec<VehicleId>, Vec<LatLon>) = self.goals.iter().unzip();
        if let Some(index) = places.iter().position(|place| place.lat.abs() > Frame::MAX_LATITUDE) {
            return Err(FreeFlightProblem::GoalNearPole(ids[index]));
        }
        let goals: Vec<DVec2> = places.iter().map(|place| Frame::new(places[0]).to_local(*place)).collect();
        if let Some((a, b, apart_m)) = closest_pair(&goals)
            && apart_m < keep.least_m - ROUNDING_M
        {
            return Err(FreeFlightProblem::GoalsTooClose { ids: [ids[a], ids[b]], apart_m, needed_m: keep.least_m });
        }
        let Some(cell_m) = self.cell_m else { return Ok(keep.wanted_m) };
        let room_m = cell_m - CELL_SPARE_M;
        if room_m < keep.least_m {
            return Err(FreeFlightProblem::CellTooSmall { cell_m, needed_m: keep.least_m + CELL_SPARE_M });
        }
        Ok(keep.wanted_m.min(room_m))
    }

    /// Makes the cells as wide as `keep` needs, in whole metres, if they are not.
    pub(super) fn widen_cells(&mut self, keep: KeepRange) {
        let needed_m = keep.least_m + CELL_SPARE_M;
        self.cell_m = self.cell_m.map(|cell_m| if cell_m < needed_m { needed_m.ceil() } else { cell_m });
    }

    pub(super) fn route(&self, site: &LaunchSite) -> Result<Routing, FreeFlightProblem> {
        let goals: Vec<DVec2> = self.goals.values().map(|place| site.frame.to_local(*place)).collect();
        let ends = site.pads.iter().zip(&goals);
        let paths = ends.map(|(pad, goal)| MemberPath { points: vec![*pad, *goal], first_stop: *goal }).collect();
        let Some(cell_m) = self.cell_m else { return Ok(Routing { method: Method::Direct, paths }) };
        let grid = Grid { cell_m, fence: site.fence, fence_margin_m: site.fence_margin_m };
        let first_cells = grid.assign_cells(site.pads)?;
        let last_cells = grid.assign_cells(&goals)?;
        let first_and_last = first_cells.into_iter().zip(last_cells).map(Into::into).collect();
        Ok(Routing { method: Method::Grid { cell_m, first_and_last }, paths })
    }
}

/// Square cells, of which one is centred on the origin.
struct Grid<'a> {
    cell_m: f64,
    fence: &'a Geofence,
    fence_margin_m: f64,
}

impl Grid<'_> {
    /// A cell of its own for each point. The points that are nearest to a cell's centre choose first.
    fn assign_cells(&self, points: &[DVec2]) -> Result<Vec<IVec2>, FreeFlightProblem> {
        let offsets_m: Vec<f64> = points.iter().map(|point| self.offset_m(*point, self.nearest_cell(*point))).collect();
        let mut order: Vec<usize> = (0..points.len()).collect();
        order.sort_by(|a, b| offsets_m[*a].total_cmp(&offsets_m[*b]));
        let mut cells: Vec<Option<IVec2>> = vec![None; points.len()];
        for index in order {
            let point = points[index];
            let mut free = self.cells_around(point).into_iter().filter(|cell| !cells.contains(&Some(*cell)));
            let reachable = free.find(|cell| self.fence.clears(point, self.centre(*cell), self.fence_margin_m));
            cells[index] = Some(reachable.ok_or(FreeFlightProblem::TooFewCells)?);
        }
        Ok(cells.into_iter().flatten().collect())
    }

    /// The cells that a point may be given, the nearest first.
    fn cells_around(&self, point: DVec2) -> Vec<IVec2> {
        let nearest = self.nearest_cell(point);
        let mut cells = Vec::new();
        for x in -CELL_REACH..=CELL_REACH {
            for y in -CELL_REACH..=CELL_REACH {
                cells.push(nearest + IVec2::new(x, y));
            }
        }
        cells.sort_by(|a, b| self.offset_m(point, *a).total_cmp(&self.offset_m(point, *b)));
        cells
    }

    fn nearest_cell(&self, point: DVec2) -> IVec2 {
        (point / self.cell_m).round().clamp_length_max(MAX_CELL_INDEX).as_ivec2()
    }

    fn centre(&self, cell: IVec2) -> DVec2 {
        cell.as_dvec2() * self.cell_m
    }

    fn offset_m(&self, point: DVec2, cell: IVec2) -> f64 {
        point.distance(self.centre(cell))
    }
}
