//! Which vehicles a fault strikes, and whether skein promises to survive it there and then.
//!
//! A vehicle that falls, or that its autopilot lands, cannot see what is under it. Chaos therefore withholds a fault
//! for as long as it would bring its victim down on another vehicle.

use super::fault::{FaultKind, Victims};
use super::jobs::Job;
use super::vehicle::Vehicle;
use super::world::World;
use crate::geometry::{DVec2, distance_to_segment};
use crate::plan::FormationFlight;
use crate::protocol::{DeliveryParams, DeliveryPhase, FormationStatus, FreeFlightPlan, Step};
use crate::vehicle::VehicleId;

/// Legs that were agreed keep the whole clearance, so only a vehicle that is nearer by this much is in the way.
const CLEARANCE_SLACK_M: f64 = 1.0;
/// A vehicle that is this much lower than another is under it.
const UNDER_M: f64 = 1.0;
/// A vehicle that is higher than this has left the ground, and is not only rounded off it.
const OFF_GROUND_M: f64 = 1e-6;
/// A vehicle in free flight may come down this share of its stopping distance beyond its stop.
const OVERRUN: f64 = 0.3;
/// A vehicle on a sortie runs on and drifts no further than this as it comes down.
const SORTIE_REACH_M: f64 = 40.0;

/// The vehicles that a fault would strike now, or `None` if it is meant for the master or a member and there is none.
pub fn choose(victims: &Victims, world: &World, job: &Job) -> Option<Vec<VehicleId>> {
    match victims {
        Victims::Nobody => Some(Vec::new()),
        Victims::Vehicles(ids) => Some(ids.clone()),
        Victims::Launched { vehicle, .. } => Some(vec![*vehicle]),
        Victims::Master if matches!(job, Job::FreeFlight(_)) => Some(vec![next_leader(world)?]),
        Victims::Master if matches!(job, Job::Survey(_)) => choose(&Victims::Member(0.0), world, job),
        Victims::Master => Some(vec![master(world, job)?]),
        Victims::Member(share) => {
            let members: Vec<&Vehicle> = world.vehicles.iter().filter(|vehicle| is_on_job(vehicle, job)).collect();
            let member = members.get((share * members.len() as f64) as usize)?;
            Some(vec![member.id])
        }
    }
}

/// Whether any vehicle has started on its job.
pub fn has_job_started(world: &World) -> bool {
    world.vehicles.iter().any(|vehicle| {
        let has_command = vehicle.formation_status().is_some_and(|status| status.master_command.is_some());
        has_command || vehicle.delivery_status().is_some() || is_in_free_flight(vehicle) || is_on_sortie(vehicle)
    })
}

/// Whether the vehicle's free flight has started, and the vehicle is not down yet.
fn is_in_free_flight(vehicle: &Vehicle) -> bool {
    let Some(status) = vehicle.free_flight_status() else { return false };
    status.started.is_some() && (status.phase.is_before_take_off() || status.phase.is_flying())
}

/// The vehicle's status, or `None` unless it is about the job's formation flight.
fn status_in_formation<'a>(vehicle: &'a Vehicle, job: &Job) -> Option<&'a FormationStatus> {
    let Job::Formation(flight) = job else { return None };
    vehicle.formation_status().filter(|status| status.header.flight == flight.id)
}

fn is_on_job(vehicle: &Vehicle, job: &Job) -> bool {
    if let Some(status) = status_in_formation(vehicle, job) {
        let is_finishing = status.master_command.is_some_and(|command| command.step == Step::Land);
        return status.phase.is_in_formation() || is_finishing;
    }
    vehicle.delivery_status().is_some() || is_in_free_flight(vehicle) || is_on_sortie(vehicle)
}

fn is_on_sortie(vehicle: &Vehicle) -> bool {
    vehicle.beacon.as_ref().is_some_and(|beacon| beacon.armed && beacon.sortie().is_some())
}

/// The master of the latest epoch.
fn master(world: &World, job: &Job) -> Option<VehicleId> {
    let statuses = world.vehicles.iter().filter_map(|vehicle| Some((vehicle.id, status_in_formation(vehicle, job)?)));
    let masters = statuses.filter(|(_, status)| status.master);
    let (id, _) = masters.max_by_key(|(_, status)| status.master_command.map(|command| command.epoch))?;
    Some(id)
}

/// The vehicle that gets a junction lock next. Chaos asks for one in flights without lanes too, where any will do.
fn next_leader(world: &World) -> Option<VehicleId> {
    let mut members = world.vehicles.iter().filter(|vehicle| is_in_free_flight(vehicle));
    let junction_status = |vehicle: &Vehicle| vehicle.free_flight_status()?.junction;
    let has_lanes = members.clone().any(|vehicle| junction_status(vehicle).is_some());
    let leader = if has_lanes {
        members.find(|vehicle| junction_status(vehicle).is_some_and(|status| status.is_next))
    } else {
        members.next()
    };
    leader.map(|vehicle| vehicle.id)
}

/// Whether this fault would bring one of the vehicles `ids` down, unsteered, on another.
pub fn would_hit_another(kind: FaultKind, ids: &[VehicleId], is_first_fault: bool, world: &World, job: &Job) -> bool {
    use FaultKind::*;
    let lands_unsteered = matches!(kind, Daemon | Link | Gps);
    let comes_down = lands_unsteered || matches!(kind, Crash | Reboot);
    let mut victims = world.vehicles.iter().filter(|vehicle| ids.contains(&vehicle.id));
    match job {
        Job::Formation(flight) => {
            // A fall counts only over one that has yet to land, since that one may not hear where the wreck lies.
            let hits_one = |victim: &Vehicle| {
                let hovers_under = |other: &Vehicle| {
                    other.position.z > world.terrain.height_m(other.position.truncate()) + OFF_GROUND_M
                        && other.position.z < victim.position.z - UNDER_M
                };
                dropped_members_near(victim, world, flight).any(|other| lands_unsteered || hovers_under(other))
            };
            !is_first_fault && comes_down && victims.any(hits_one)
        }
        Job::FreeFlight(harness) => {
            comes_down && victims.any(|victim| is_over_low_member(victim, world, &harness.plan))
        }
        Job::Survey(_) => (comes_down || kind == Pilot) && victims.any(|victim| is_over_another(victim, world)),
        Job::Delivery(harness) => {
            let params = &harness.deliveries.service_area.params;
            (comes_down || kind == Pilot) && victims.any(|victim| is_leg_over_low_vehicle(victim, world, params))
        }
    }
}

/// The victims of earlier faults that are within a member's reach, seen from above. For that member, those faults have not settled.
fn dropped_members_near<'a>(
    victim: &'a Vehicle,
    world: &'a World,
    flight: &'a FormationFlight,
) -> impl Iterator<Item = &'a Vehicle> {
    let reach_m = flight.clearance_m() + flight.airframe().run_on_m(flight.plan.speed_mps);
    let is_dropped = move |other: &&Vehicle| [victim, other].iter().any(|by| counts_as_out(other, by, flight));
    let dropped = world.vehicles.iter().filter(is_dropped);
    dropped.filter(move |other| (other.position - victim.position).truncate().length() < reach_m)
}

/// Whether `vehicle` is out of the formation by the terms that `by` holds. One that is cut off does not know it itself.
fn counts_as_out(vehicle: &Vehicle, by: &Vehicle, flight: &FormationFlight) -> bool {
    let Some(status) = by.formation_status() else { return true };
    flight.plan.rank_of(vehicle.id).is_some_and(|rank| status.round.terms.dropout(rank).is_some())
}

/// A delivery passes over vehicles that climb or land in a lower layer, and over parked ones that leave it no way round.
fn is_leg_over_low_vehicle(victim: &Vehicle, world: &World, params: &DeliveryParams) -> bool {
    let Some(status) = victim.delivery_status() else { return false };
    let here = victim.position.truncate();
    // The victim may fly on for a second more than it takes to stop.
    let reach_m = victim.beacon.as_ref().map_or(params.airframe, |beacon| beacon.airframe).run_on_m(params.speed_mps)
        + params.speed_mps;
    let velocity =
        victim.beacon.as_ref().and_then(|beacon| beacon.nav).map_or(DVec2::ZERO, |nav| nav.velocity().truncate());
    let run_on =
        if status.phase == DeliveryPhase::Cruise { velocity.normalize_or_zero() * reach_m } else { DVec2::ZERO };
    world.vehicles.iter().any(|other| {
        let is_cruising = other.delivery_status().is_some_and(|status| status.phase == DeliveryPhase::Cruise);
        let gap_m = distance_to_segment(other.position.truncate(), here, here + run_on);
        other.id != victim.id && !is_cruising && gap_m < params.clearance_m() - CLEARANCE_SLACK_M
    })
}

/// Vehicles in free flight pass over those that are on or near the ground.
fn is_over_low_member(victim: &Vehicle, world: &World, plan: &FreeFlightPlan) -> bool {
    let is_cruising = victim.free_flight_status().is_some_and(|status| status.phase.is_cruise());
    if !is_in_free_flight(victim) || !is_cruising {
        return false;
    }
    let reported = victim.beacon.as_ref().and_then(|beacon| beacon.nav);
    let stop = reported.map_or(victim.position, |state| plan.basis.airframes.planned.rest(&state.motion(world.frame)));
    let furthest = ((1.0 + OVERRUN) * stop - OVERRUN * victim.position).truncate();
    let low_m = world.height_of_m(plan.basis.datum) + plan.altitude_m - plan.separation_m;
    let mut low = world.vehicles.iter().filter(|other| other.id != victim.id && other.position.z < low_m);
    low.any(|other| distance_to_segment(other.position.truncate(), victim.position.truncate(), furthest) < plan.keep_m)
}

/// Sorties pass over each other, and over vehicles on their pads.
fn is_over_another(victim: &Vehicle, world: &World) -> bool {
    let mut others = world.vehicles.iter().filter(|other| other.position.z < victim.position.z - UNDER_M);
    others.any(|other| (other.position - victim.position).truncate().length() < SORTIE_REACH_M)
}
