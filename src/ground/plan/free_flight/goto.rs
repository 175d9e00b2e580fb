//! Each vehicle to a point of its own, directly or on a grid.

use std::collections::BTreeMap;

use glam::IVec2;

use super::{LaunchSite, Routed};
use crate::geometry::{DVec2, Frame, Geofence, LatLon, closest_pair};
use crate::protocol::Method;
use crate::vehicle::VehicleId;

/// Of a cell, what is left over when two vehicles are in neighbouring ones.
const CELL_SPARE_M: f64 = 1.5;
/// How many cells from a pad or a goal its own cell may be. That leaves one for each of the largest fleet.
const CELL_REACH: i32 = 9;

#[derive(Clone, Debug)]
pub struct Goto {
    pub goals: BTreeMap<VehicleId, LatLon>,
    /// Nothing for direct flight.
    pub cell_m: Option<f64>,
}

impl Goto {
    /// Given the least that vehicles may keep from each other and what is wanted, returns what they keep.
    pub(super) fn vet(&self, [least_m, wanted_m]: [f64; 2]) -> Result<f64, String> {
        let (ids, places): (Vec<VehicleId>, Vec<LatLon>) = self.goals.iter().unzip();
        if let Some(index) = places.iter().position(|place| place.lat.abs() > Frame::MAX_LATITUDE) {
            return Err(format!("the goal of vehicle {} is beyond latitude {}", ids[index], Frame::MAX_LATITUDE));
        }
        let goals: Vec<DVec2> = places.iter().map(|place| Frame::new(places[0]).to_local(*place)).collect();
        if let Some((a, b, apart_m)) = closest_pair(&goals).filter(|(.., apart_m)| *apart_m < least_m - 0.02) {
            return Err(format!(
                "the goals of vehicles {} and {} are {apart_m:.1} m apart, and must be {least_m:.1} m",
                ids[a], ids[b]
            ));
        }
        match self.cell_m {
            Some(cell_m) if cell_m - CELL_SPARE_M < least_m => {
                Err(format!("a cell of {cell_m} m is too small: it must be {:.1} m", least_m + CELL_SPARE_M))
            }
            cell_m => Ok(cell_m.map_or(wanted_m, |cell_m| wanted_m.min(cell_m - CELL_SPARE_M))),
        }
    }

    pub(super) fn route(&self, site: &LaunchSite) -> Result<Routed, String> {
        let goals: Vec<DVec2> = self.goals.values().map(|place| site.frame.to_local(*place)).collect();
        let ways = site.pads.iter().zip(&goals).map(|(pad, goal)| (vec![*pad, *goal], *goal)).collect();
        let Some(cell_m) = self.cell_m else { return Ok((Method::Direct, ways)) };
        let (first, last) = (cells(site.pads, cell_m, site.fence)?, cells(&goals, cell_m, site.fence)?);
        let first_and_last = first.into_iter().zip(last).map(Into::into).collect();
        Ok((Method::Grid { cell_m, first_and_last }, ways))
    }
}

/// A cell of its own for each point. Those nearest to a cell choose first.
fn cells(points: &[DVec2], cell_m: f64, fence: &Geofence) -> Result<Vec<IVec2>, String> {
    let nearest = |point: DVec2| (point / cell_m).round().clamp_length_max(1e8).as_ivec2();
    let off_m = |point: DVec2, cell: IVec2| point.distance(cell.as_dvec2() * cell_m);
    let mut order: Vec<(usize, DVec2)> = points.iter().copied().enumerate().collect();
    order.sort_by(|a, b| off_m(a.1, nearest(a.1)).total_cmp(&off_m(b.1, nearest(b.1))));
    let mut cells: Vec<Option<IVec2>> = vec![None; points.len()];
    for (index, point) in order {
        let span = || -CELL_REACH..=CELL_REACH;
        let mut around: Vec<IVec2> =
            span().flat_map(|x| span().map(move |y| nearest(point) + IVec2::new(x, y))).collect();
        around.sort_by(|a, b| off_m(point, *a).total_cmp(&off_m(point, *b)));
        let is_free = |cell: &IVec2| {
            !cells.contains(&Some(*cell)) && fence.clears(point, cell.as_dvec2() * cell_m, Geofence::MARGIN_M)
        };
        cells[index] =
            Some(around.into_iter().find(is_free).ok_or("the fence leaves too few cells near the pads or goals")?);
    }
    Ok(cells.into_iter().flatten().collect())
}
