//! The checks of the fleet as it stands, and of the geofence's size, before a flight is planned.

use super::basis::datum;
use super::refusal::{FleetProblem, Refusal};
use super::request_problem::{GeofenceProblem, MAX_REACH_M};
use crate::geometry::{Airframe, Area, DVec2, Geofence, LatLon, closest_pair};
use crate::ground::fleet::Fleet;
use crate::protocol::{Hello, PrearmProblemKind};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Positions are reported to a centimetre, so points that are measured out exactly may seem this much too close.
pub const ROUNDING_M: f64 = 0.02;
/// How long ArduCopter takes to arm and spool up, at default parameters.
const SPOOL_UP_S: f64 = 6.5;
/// ArduCopter's rate of climb at take-off, at default parameters.
const TAKEOFF_CLIMB_MPS: f64 = 2.5;

/// A vehicle that has passed its pre-arm checks.
#[derive(Clone, Copy)]
pub struct ReadyVehicle<'a> {
    pub hello: &'a Hello,
    /// Where the vehicle stands.
    pub pad: LatLon,
}

impl ReadyVehicle<'_> {
    pub fn id(&self) -> VehicleId {
        self.hello.beacon.id
    }
}

/// Checks that a geofence fits in a plan, and lies within reach of the plan's `origin`.
pub fn vet_fence(inside: &[Area<LatLon>], keep_out: &[Area<LatLon>], origin: LatLon) -> Result<(), GeofenceProblem> {
    let corners: Vec<&LatLon> = inside.iter().chain(keep_out).flat_map(Area::corners).collect();
    if corners.len() > Geofence::MAX_CORNERS {
        return Err(GeofenceProblem::TooManyCorners(corners.len()));
    }
    if corners.iter().any(|corner| corner.distance_m(origin) > MAX_REACH_M) {
        return Err(GeofenceProblem::OutOfReach);
    }
    Ok(())
}

/// Checks that no two pads are within the separation. `pads` is in the order of `vehicles`.
pub fn check_pads(vehicles: &[ReadyVehicle], pads: &[DVec2], separation_m: f64) -> Result<(), FleetProblem> {
    if let Some((a, b, apart_m)) = closest_pair(pads)
        && apart_m < separation_m - ROUNDING_M
    {
        return Err(FleetProblem::PadsTooClose { ids: [vehicles[a].id(), vehicles[b].id()], apart_m, separation_m });
    }
    Ok(())
}

/// The altitude of the datum that a plan would have now, if all the vehicles are ready.
pub fn ground_elevation_m(now: Time, fleet: &Fleet) -> Result<f64, Refusal> {
    let hellos: Vec<&Hello> =
        ready_vehicles(now, fleet, fleet.expected())?.iter().map(|vehicle| vehicle.hello).collect();
    Ok(datum(&hellos).ok_or(FleetProblem::NoElevation)?.altitude.metres())
}

/// The vehicles `ids` in that order, or a refusal with all their pre-arm problems.
pub fn ready_vehicles<'a>(now: Time, fleet: &'a Fleet, ids: &[VehicleId]) -> Result<Vec<ReadyVehicle<'a>>, Refusal> {
    let mut problems = Vec::new();
    let mut is_fixable = false;
    for (id, problem) in fleet.problems_of(now, ids) {
        is_fixable |= problem.kind == PrearmProblemKind::Parameter;
        problems.push(FleetProblem::Prearm { id, text: problem.text });
    }
    if is_fixable {
        problems.push(FleetProblem::FixableParameters);
    }
    Refusal::if_any(&problems)?;
    ids.iter().map(|id| on_its_pad(fleet, *id).ok_or(Refusal::Fleet(Vec::new()))).collect()
}

/// The vehicle and where it stands, or `None` if that is not known.
fn on_its_pad(fleet: &Fleet, id: VehicleId) -> Option<ReadyVehicle<'_>> {
    let hello = &fleet.vehicle(id)?.hello.value;
    Some(ReadyVehicle { hello, pad: hello.beacon.nav?.lat_lon() })
}

/// Checks that vehicles which have the fleet's key but are not `members` are disarmed, and out of the flight's way.
pub fn check_bystanders(
    now: Time,
    fleet: &Fleet,
    members: &[VehicleId],
    is_in_the_way: impl Fn(LatLon) -> bool,
) -> Result<(), Refusal> {
    let mut problems = Vec::new();
    for bystander in fleet.vehicles().filter(|vehicle| vehicle.is_fresh(now) && !members.contains(&vehicle.beacon.id)) {
        let beacon = &bystander.beacon;
        if beacon.armed {
            problems.push(FleetProblem::BystanderArmed(beacon.id));
        } else if beacon.nav.is_some_and(|place| is_in_the_way(place.lat_lon())) {
            problems.push(FleetProblem::BystanderInTheWay(beacon.id));
        }
    }
    Refusal::if_any(&problems)
}

/// How long a take-off to this height takes.
pub fn climb_s(height_m: f64, airframe: &Airframe) -> f64 {
    let is_gentle = airframe.climb_mps < Airframe::USUAL.climb_mps;
    SPOOL_UP_S + height_m / if is_gentle { airframe.climb_mps } else { TAKEOFF_CLIMB_MPS }
}
