//! Measures how close the vehicles came, and how well they kept their formation's shape.
//!
//! Tracks hold no plan, so for them the slots and the members of the formation are inferred from the positions.

use std::collections::BTreeMap;

use super::flight_data::{FleetSnapshot, FlightData, VehicleSample};
use crate::geometry::{DVec2, DVec3};
use crate::vehicle::VehicleId;

/// A vehicle above this height is in the air.
const AIRBORNE_M: f64 = 0.5;
/// Where the file does not say, a vehicle this far from its slot is taken to be out of the formation.
pub const OUT_OF_FORMATION_M: f64 = 2.5;
/// A vehicle faster than this is moving, and two whose velocities differ by less than this move in step.
const MOVING_MPS: f64 = 0.5;

/// The two closest vehicles at one time.
#[derive(Clone, Copy, Debug)]
pub struct ClosestPair {
    pub t_s: f64,
    pub apart_m: f64,
    /// The two ids, the lower first.
    pub ids: [VehicleId; 2],
}

/// How far a formation's members are from their slots around its centre, at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FormationError {
    pub mean_m: f64,
    pub worst_m: f64,
}

/// A value for each of some vehicles.
type ByVehicle<T> = BTreeMap<VehicleId, T>;

fn is_airborne(sample: &VehicleSample) -> bool {
    sample.position.z > AIRBORNE_M
}

/// The closest two vehicles of which at least one is in the air, or `None` if there are no such two. A vehicle that
/// is falling, disarmed, does not count.
pub fn least_separation(snapshot: &FleetSnapshot) -> Option<ClosestPair> {
    let mut west_to_east: Vec<_> =
        snapshot.vehicles.iter().filter(|(_, sample)| sample.armed || !is_airborne(sample)).collect();
    west_to_east.sort_by(|(_, one), (_, other)| one.position.x.total_cmp(&other.position.x));
    let mut closest: Option<ClosestPair> = None;
    for (index, &(&one_id, one)) in west_to_east.iter().enumerate() {
        for &(&other_id, other) in &west_to_east[index + 1..] {
            let least_m = closest.map_or(f64::INFINITY, |pair| pair.apart_m);
            // This vehicle is too far east to be closer, and so are all that follow it.
            if other.position.x - one.position.x >= least_m {
                break;
            }
            let apart_m = one.position.distance(other.position);
            if apart_m < least_m && (is_airborne(one) || is_airborne(other)) {
                let ids = [one_id.min(other_id), one_id.max(other_id)];
                closest = Some(ClosestPair { t_s: snapshot.t_s, apart_m, ids });
            }
        }
    }
    closest
}

/// The formation error at each snapshot, or `None` where there is no formation.
pub fn formation_errors(flight: &FlightData) -> Vec<Option<FormationError>> {
    let slots = match &flight.plan {
        Some(plan) => plan.members.iter().map(|member| (member.id, member.slot)).collect(),
        None => inferred_slots(&flight.snapshots),
    };
    let follows_terrain = flight.plan.as_ref().is_some_and(|plan| plan.follows_terrain);
    flight.snapshots.iter().map(|snapshot| formation_error(snapshot, &slots, follows_terrain)).collect()
}

fn formation_error(
    snapshot: &FleetSnapshot,
    slots: &ByVehicle<DVec2>,
    follows_terrain: bool,
) -> Option<FormationError> {
    let position = |sample: &VehicleSample| match sample.over_terrain {
        Some(over) if follows_terrain => sample.position.with_z(over.clearance_m),
        _ => sample.position,
    };
    // Each member's position, less its slot, is where that member has the formation's centre.
    let mut centres: Vec<DVec3> = snapshot
        .vehicles
        .iter()
        .filter(|(_, sample)| sample.in_formation.unwrap_or(sample.armed && is_airborne(sample)))
        .filter_map(|(id, sample)| Some(position(sample) - slots.get(id)?.extend(0.0)))
        .collect();
    let members_are_unknown = snapshot.vehicles.values().any(|sample| sample.in_formation.is_none());
    if members_are_unknown {
        let flying = centres.len();
        let middle = median(&centres)?;
        centres.retain(|centre| centre.distance(middle) < OUT_OF_FORMATION_M);
        let most_are_in_formation = 2 * centres.len() > flying;
        if !most_are_in_formation {
            return None;
        }
    }
    if centres.len() < 2 {
        return None;
    }
    let count = centres.len() as f64;
    let centre = centres.iter().sum::<DVec3>() / count;
    let errors_m = centres.iter().map(|own| own.distance(centre));
    Some(FormationError { mean_m: errors_m.clone().sum::<f64>() / count, worst_m: errors_m.fold(0.0, f64::max) })
}

/// Infers each vehicle's slot from where it mostly was, while it moved in step with most of the others.
fn inferred_slots(snapshots: &[FleetSnapshot]) -> ByVehicle<DVec2> {
    let groups: Vec<ByVehicle<DVec3>> = snapshots
        .windows(2)
        .map(|pair| positions_in_step(&pair[0], &pair[1]))
        .filter(|group| group.len() > 1)
        .collect();
    // Slots count from one vehicle and not from the centre, since the centre moves when a vehicle leaves.
    let Some(anchor) = longest_in_step(&groups) else { return ByVehicle::new() };
    let mut offsets = ByVehicle::<Vec<DVec3>>::new();
    for group in &groups {
        let Some(anchor_position) = group.get(&anchor) else { continue };
        for (id, position) in group {
            offsets.entry(*id).or_default().push(*position - *anchor_position);
        }
    }
    offsets.into_iter().filter_map(|(id, own)| Some((id, median(&own)?.truncate()))).collect()
}

/// The later positions of the vehicles that moved between two snapshots, at about the median velocity.
fn positions_in_step(before: &FleetSnapshot, after: &FleetSnapshot) -> ByVehicle<DVec3> {
    let mut velocities = ByVehicle::new();
    for (id, sample) in &after.vehicles {
        let Some(earlier) = before.vehicles.get(id) else { continue };
        let velocity = (sample.position - earlier.position) / (after.t_s - before.t_s);
        if velocity.truncate().length() > MOVING_MPS {
            velocities.insert(*id, velocity);
        }
    }
    let usual = median(&velocities.values().copied().collect::<Vec<_>>()).unwrap_or_default();
    velocities
        .into_iter()
        .filter(|(_, velocity)| velocity.distance(usual) < MOVING_MPS)
        .map(|(id, _)| (id, after.vehicles[&id].position))
        .collect()
}

/// The vehicle that is in the most groups, or `None` if there are no groups.
fn longest_in_step(groups: &[ByVehicle<DVec3>]) -> Option<VehicleId> {
    let mut counts = ByVehicle::<usize>::new();
    for id in groups.iter().flat_map(ByVehicle::keys) {
        *counts.entry(*id).or_default() += 1;
    }
    counts.into_iter().max_by_key(|(_, count)| *count).map(|(id, _)| id)
}

/// The median along each axis, or `None` if there are no points.
fn median(points: &[DVec3]) -> Option<DVec3> {
    if points.is_empty() {
        return None;
    }
    Some(DVec3::from_array(std::array::from_fn(|axis| median_along(points, axis))))
}

fn median_along(points: &[DVec3], axis: usize) -> f64 {
    let mut values: Vec<f64> = points.iter().map(|point| point[axis]).collect();
    let (_, median, _) = values.select_nth_unstable_by(points.len() / 2, f64::total_cmp);
    *median
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::tracks;

    #[test]
    fn a_known_error_and_separation_are_measured_and_a_leaver_is_left_out() {
        let mut csv = "t_s,vehicle,east_m,north_m,up_m,armed\n".to_owned();
        for t in 0..100 {
            // Vehicle 2 strays for a second, and vehicle 4 stays behind after 40 s.
            let stray = if t == 70 { 0.9 } else { 0.0 };
            let left = t.min(40);
            csv += &format!(
                "{t},1,0,{t},20,1\n{t},2,{},{t},20,1\n{t},3,20,{t},20,1\n{t},4,34,{left},20,1\n",
                10.0 + stray
            );
        }
        let flight = tracks::parse("", &csv).unwrap();
        let errors = formation_errors(&flight);
        let FormationError { mean_m, worst_m } = errors[70].unwrap();
        assert!((mean_m - 0.4).abs() < 1e-9 && (worst_m - 0.6).abs() < 1e-9);
        assert_eq!(errors[90], Some(FormationError { mean_m: 0.0, worst_m: 0.0 }));
        let ClosestPair { apart_m, ids: [a, b], .. } = least_separation(&flight.snapshots[70]).unwrap();
        assert!((apart_m - 9.1).abs() < 1e-9 && (a.number(), b.number()) == (2, 3));
    }
}
