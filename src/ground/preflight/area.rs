//! The checks of an area that is to be searched or surveyed.

use super::request_problem::{MAX_REACH_M, SearchProblem, TooFar};
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon};
use crate::vehicle::VehicleId;

/// The most corners that the areas and their obstacles may have together.
pub const MAX_CORNERS: usize = 10_000;

/// Runs the checks that need no fleet.
pub fn vet_area(areas: &[Area<LatLon>], obstacles: &[Area<LatLon>]) -> Result<(), SearchProblem> {
    let corners = || areas.iter().chain(obstacles).flat_map(Area::corners);
    let first = *areas.first().and_then(|area| area.outline.first()).ok_or(SearchProblem::TooFewCorners)?;
    let count = corners().count();
    if count > MAX_CORNERS {
        return Err(SearchProblem::TooManyCorners { count, limit: MAX_CORNERS });
    }
    if first.lat.abs() > Frame::MAX_LATITUDE {
        return Err(SearchProblem::NearPole);
    }
    if corners().any(|corner| corner.distance_m(first) > MAX_REACH_M) {
        return Err(SearchProblem::OutOfReach);
    }
    let is_empty = |area: &Area<LatLon>| {
        let outline = area.outline.iter().map(|corner| Frame::new(first).to_local(*corner)).collect();
        !Area { outline, holes: Vec::new() }.encloses_ground()
    };
    if areas.iter().any(is_empty) {
        return Err(SearchProblem::EmptyArea);
    }
    obstacles.iter().position(is_empty).map_or(Ok(()), |index| Err(SearchProblem::EmptyObstacle(index + 1)))
}

/// Checks that each vehicle's pad is in one of the areas, or within `limit_m` of one.
pub fn check_area_distance(
    areas: &[Area<LatLon>],
    frame: Frame,
    (ids, pads): (&[VehicleId], &[DVec2]),
    limit_m: f64,
) -> Result<(), SearchProblem> {
    let outlines: Vec<Geofence> = frame.areas(areas).iter().map(|area| Geofence::within(&area.outline)).collect();
    let is_near = |pad: DVec2| {
        outlines
            .iter()
            .any(|outline| outline.allows(pad) || outline.gap_m(pad, f64::INFINITY) <= limit_m.min(MAX_REACH_M))
    };
    let Some((id, pad)) = ids.iter().zip(pads).find(|(_, pad)| !is_near(**pad)) else { return Ok(()) };
    let (pad, corner) = (frame.to_lat_lon(*pad), areas[0].outline[0]);
    Err(SearchProblem::TooFar(*id, TooFar::new(corner, pad, pad.distance_m(corner), limit_m)))
}
