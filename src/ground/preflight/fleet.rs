//! What is asked of the fleet and the place before any kind of flight.

use crate::geometry::{Area, DVec2, Geofence, LatLon, closest_pair};
use crate::ground::Refusal;
use crate::ground::fleet::Fleet;
use crate::height::SeaLevelAltitude;
use crate::protocol::{Hello, PrearmProblemKind};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A flat map is a fair picture of the Earth this far, and no battery goes further.
pub const MAX_REACH_M: f64 = 100_000.0;
/// Positions are reported to a centimetre, so pads measured out exactly must not be refused.
const ROUNDING_M: f64 = 0.02;

pub type Participants<'a> = Vec<(&'a Hello, LatLon)>;

pub fn vet_fence(inside: &[Area<LatLon>], keep_out: &[Area<LatLon>], start: LatLon) -> Result<(), Refusal> {
    let refuse = |reason: String| Err(Refusal::BadRequest(reason));
    let corners = || inside.iter().chain(keep_out).flat_map(Area::corners);
    if corners().count() > Geofence::MAX_CORNERS {
        return refuse(format!(
            "the fence has {} corners, over the limit of {}: simplify it",
            corners().count(),
            Geofence::MAX_CORNERS
        ));
    } else if corners().any(|corner| corner.distance_m(start) > MAX_REACH_M) {
        return refuse(format!(
            "the fence reaches over {} km from the route: check that it is the right file",
            MAX_REACH_M / 1e3
        ));
    }
    Ok(())
}

/// For a place that is too far from the fleet.
pub fn advice_on_distance(place: LatLon, fleet: LatLon) -> &'static str {
    if place.swapped().distance_m(fleet) < place.distance_m(fleet) / 100.0 {
        "Its latitude and longitude look swapped"
    } else {
        "Check that it is the right place, or raise max_start_distance_m"
    }
}

pub fn check_pads(crew: &Participants, pads: &[DVec2], separation_m: f64) -> Result<(), Refusal> {
    match closest_pair(pads).filter(|(.., apart_m)| *apart_m < separation_m - ROUNDING_M) {
        None => Ok(()),
        Some((a, b, apart_m)) => Err(Refusal::Fleet(vec![format!(
            "the pads of vehicles {} and {} are {apart_m:.1} m apart, closer than the separation of \
                 {separation_m} m: move one",
            crew[a].0.beacon.id, crew[b].0.beacon.id
        )])),
    }
}

/// The take-off ground above sea level: the median of what the vehicles say, if all are ready.
pub fn ground_elevation_m(now: Time, fleet: &Fleet) -> Result<f64, Refusal> {
    let mut all: Vec<f64> = muster(now, fleet, fleet.expected())?
        .iter()
        .filter_map(|(hello, _)| hello.ground_elevation)
        .map(SeaLevelAltitude::metres)
        .collect();
    all.sort_by(f64::total_cmp);
    let middle = all.get(all.len().saturating_sub(1) / 2).zip(all.get(all.len() / 2));
    middle
        .map(|(low_m, high_m)| (low_m + high_m) / 2.0)
        .ok_or(Refusal::Fleet(vec!["no vehicle knows its elevation".into()]))
}

/// Those vehicles and where they stand, if all are ready.
pub fn muster<'a>(now: Time, fleet: &'a Fleet, ids: &[VehicleId]) -> Result<Participants<'a>, Refusal> {
    let problems = fleet.problems_of(now, ids);
    let mut reasons: Vec<String> =
        problems.iter().map(|(id, problem)| format!("vehicle {id}: {}", problem.text)).collect();
    if problems.iter().any(|(_, problem)| problem.kind == PrearmProblemKind::Parameter) {
        reasons.push("`skein check --fix` sets the parameters".into());
    }
    let standing = |id: &VehicleId| {
        let hello = &fleet.vehicle(*id)?.hello.value;
        Some((hello, hello.beacon.place?.lat_lon()))
    };
    let crew: Option<Participants> = ids.iter().map(standing).collect();
    crew.filter(|_| reasons.is_empty()).ok_or(Refusal::Fleet(reasons))
}

/// Vehicles with the fleet's key that are not in this flight must be parked, and out of its way.
pub fn check_bystanders(
    now: Time,
    fleet: &Fleet,
    members: &[VehicleId],
    in_the_way: impl Fn(LatLon) -> bool,
) -> Result<(), Refusal> {
    let reasons: Vec<String> = fleet
        .vehicles()
        .filter(|sighting| sighting.is_fresh(now) && !members.contains(&sighting.beacon.id))
        .filter_map(|sighting| {
            let trouble = match sighting.beacon.place {
                _ if sighting.beacon.armed => "is armed",
                Some(place) if in_the_way(place.lat_lon()) => "stands within the separation of its way",
                _ => return None,
            };
            Some(format!("vehicle {} is not in this flight, and {trouble}", sighting.beacon.id))
        })
        .collect();
    if reasons.is_empty() { Ok(()) } else { Err(Refusal::Fleet(reasons)) }
}

/// ArduCopter's take-off at default parameters: spooling up, then 2.5 m/s.
pub fn climb_s(height_m: f64) -> f64 {
    6.5 + height_m / 2.5
}
