//! Plays a scenario's faults into the world, each at its moment, and lifts them again.

use serde::Serialize;

use super::copter::VehicleFault;
use super::fault::{Fault, FaultKind, Target, Trigger};
use super::run::Job;
use super::world::{Vehicle, World};
use crate::geometry::{DVec2, DVec3, Motion, distance_to_segment};
use crate::plan::FormationFlight;
use crate::protocol::{
    DeliveryParams, DeliveryPhase, DeliveryStatus, FormationStatus, FreeFlightPlan, FreeFlightStatus, Step,
};
use crate::vehicle::{Mode, VehicleId};

/// The charge that the `battery` fault leaves.
const RESERVE: f64 = 0.2;
/// After a fault has struck or lifted, its victim has left the formation's height or is back in it.
const SETTLE_S: f64 = 40.0;
const NO_MASTER_S: f64 = 3.0;

/// A fault that has struck.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Played {
    pub kind: FaultKind,
    pub vehicles: Vec<VehicleId>,
    pub at_s: f64,
    pub for_s: Option<f64>,
    #[serde(skip)]
    lifted: bool,
    #[serde(skip)]
    drawn: bool,
}

impl Played {
    fn has_settled(&self, at_s: f64) -> bool {
        at_s >= self.at_s + self.for_s.unwrap_or(0.0) + SETTLE_S
    }
}

pub struct FaultInjector {
    waiting: Vec<Fault>,
    pub played: Vec<Played>,
}

impl FaultInjector {
    pub fn new(faults: &[Fault]) -> Self {
        Self { waiting: faults.to_vec(), played: Vec::new() }
    }

    pub fn add(&mut self, faults: Vec<Fault>) {
        self.waiting.extend(faults);
    }

    pub fn tick(&mut self, at_s: f64, world: &mut World, job: &Job) {
        for index in 0..self.played.len() {
            let fault = &mut self.played[index];
            if !fault.lifted && fault.for_s.is_some_and(|for_s| at_s >= fault.at_s + for_s - 1e-6) {
                fault.lifted = true;
                self.apply(index, world);
            }
        }
        for mut fault in std::mem::take(&mut self.waiting) {
            if let Trigger::Waypoint { index, after_s } = fault.trigger
                && let Job::Formation(flight) = job
                && waypoints_reached(world, flight) > index
            {
                fault.trigger = Trigger::At { at_s: at_s + after_s };
            }
            let drawn = matches!(fault.trigger, Trigger::Calm { .. });
            // The last turn at a junction may be over, and the fault must still strike.
            if let (Job::FreeFlight(_), Trigger::Calm { at_s: due_s }, Target::Master) =
                (job, fault.trigger, &fault.target)
                && at_s > due_s + NO_MASTER_S
            {
                fault.target = Target::Member(0.5);
            }
            // A scenario's own faults may overlap each other, but not one that was drawn.
            let calm = || self.played.iter().filter(|other| drawn || other.drawn).all(|other| other.has_settled(at_s));
            let due = match fault.trigger {
                Trigger::At { at_s: due_s } => at_s >= due_s - 1e-6 && calm(),
                Trigger::Calm { at_s: due_s } => {
                    at_s >= due_s
                        && calm()
                        && (statuses(world).any(|(_, status)| status.master_command.is_some())
                            || couriers(world).next().is_some()
                            || travellers(world).next().is_some())
                }
                Trigger::Waypoint { .. } => false,
            };
            let promised = |ids: &Vec<VehicleId>| match job {
                _ if !drawn => true,
                Job::Formation(flight) => {
                    self.played.is_empty() || !would_land_on_another(fault.kind, ids, world, flight)
                }
                Job::FreeFlight(trips) => !would_drop_on_another(fault.kind, ids, world, &trips.plan),
                Job::Delivery(shift) => {
                    !would_come_down_on_another(fault.kind, ids, world, &shift.job.service_area.params)
                }
            };
            match due.then(|| victims(&fault.target, world, job)).flatten().filter(promised) {
                Some(vehicles) => {
                    self.played.push(Played {
                        kind: fault.kind,
                        vehicles,
                        at_s,
                        for_s: fault.for_s,
                        lifted: false,
                        drawn,
                    });
                    self.apply(self.played.len() - 1, world);
                }
                None => self.waiting.push(fault),
            }
        }
    }

    /// Makes the world agree with a fault that has just struck or lifted, and with any that overlap it.
    fn apply(&self, index: usize, world: &mut World) {
        use FaultKind::*;
        let Played { kind, vehicles, lifted, .. } = &self.played[index];
        let holds = |kind, id: Option<VehicleId>| {
            let mut same = self.played.iter().filter(|other| other.kind == kind && (!other.lifted || kind == Crash));
            same.any(|other| id.is_none_or(|id| other.vehicles.contains(&id)))
        };
        world.blackout = holds(Loss, None);
        match kind {
            Ground if holds(Ground, None) => world.station = None,
            Ground => world.start_station(),
            _ => {}
        }
        for &id in vehicles {
            let (node, active) = (usize::from(id.number()) - 1, holds(*kind, Some(id)));
            let impairments = &mut world.vehicles[node].impairments;
            match kind {
                Mute => impairments.mute = active,
                Deaf => impairments.deaf = active,
                Link => impairments.cut = active,
                Partition => impairments.side ^= 1 << (index % 32),
                Daemon if active || holds(Crash, Some(id)) => world.kill_daemon(node),
                Daemon => world.start_daemon(node),
                Gps => world.inflict(node, VehicleFault::Gps { lost: active }),
                Loss | Ground => {}
                Pilot if *lifted => world.inflict(node, VehicleFault::PilotLands),
                _ if *lifted => {}
                Crash => {
                    world.kill_daemon(node);
                    world.inflict(node, VehicleFault::Crash);
                }
                Pilot => world.inflict(node, VehicleFault::Pilot(Mode::LOITER)),
                Battery => world.inflict(node, VehicleFault::Battery(RESERVE)),
                Reboot => world.inflict(node, VehicleFault::Reboot),
            }
        }
    }
}

fn statuses(world: &World) -> impl Iterator<Item = (VehicleId, &FormationStatus)> {
    world.vehicles.iter().filter_map(|vehicle| Some((vehicle.id, vehicle.beacon.as_ref()?.formation()?)))
}

fn couriers(world: &World) -> impl Iterator<Item = (&Vehicle, &DeliveryStatus)> {
    world.vehicles.iter().filter_map(|vehicle| Some((vehicle, vehicle.beacon.as_ref()?.delivery()?)))
}

/// Those whose trip has started, until they are down.
fn travellers(world: &World) -> impl Iterator<Item = (&Vehicle, &FreeFlightStatus)> {
    let all = world.vehicles.iter().filter_map(|vehicle| Some((vehicle, vehicle.beacon.as_ref()?.free_flight()?)));
    all.filter(|(_, status)| {
        status.started.is_some() && (status.phase.is_before_take_off() || status.phase.is_flying())
    })
}

fn waypoints_reached(world: &World, flight: &FormationFlight) -> usize {
    let progress =
        statuses(world).filter_map(|(_, status)| flight.progress_of(status.master_command?.step, status.clock.time()));
    progress.map(|progress_s| flight.waypoints_reached(progress_s)).max().unwrap_or(0)
}

/// An autopilot that lands by itself cannot see what is under it, so an earlier fault has not settled for
/// a vehicle that is passing over the victim.
fn would_land_on_another(kind: FaultKind, ids: &[VehicleId], world: &World, flight: &FormationFlight) -> bool {
    let speed_mps = flight.plan.speed_mps;
    let reach_m = flight.clearance_m() + Motion { velocity: DVec3::X * speed_mps, ..Motion::default() }.rest().x;
    let is_out = |vehicle: &&Vehicle| {
        let status = vehicle.beacon.as_ref().and_then(|beacon| beacon.formation());
        status.is_none_or(|status| {
            flight.plan.rank_of(vehicle.id).is_some_and(|rank| status.membership.dropped.contains(rank))
        })
    };
    let mut victims = world.vehicles.iter().filter(|vehicle| ids.contains(&vehicle.id));
    matches!(kind, FaultKind::Daemon | FaultKind::Link | FaultKind::Gps)
        && victims.any(|victim| {
            let mut out = world.vehicles.iter().filter(is_out);
            out.any(|other| (other.position - victim.position).truncate().length() < reach_m)
        })
}

/// Delivery routes are straight, so they pass over vehicles that stand, climb or land, and what falls there or
/// lands by itself cannot miss them.
fn would_come_down_on_another(kind: FaultKind, ids: &[VehicleId], world: &World, params: &DeliveryParams) -> bool {
    use FaultKind::*;
    let mut victims = couriers(world).filter(|(victim, _)| ids.contains(&victim.id));
    matches!(kind, Daemon | Link | Gps | Crash | Reboot | Pilot)
        && victims.any(|(victim, status)| {
            let here = victim.position.truncate();
            let left = status.reservation.state.route().map(|route| route.corridor(world.frame));
            let reach_m =
                Motion { velocity: DVec3::X * params.speed_mps, ..Motion::default() }.rest().x + params.speed_mps;
            let stop = here + left.map_or(DVec2::ZERO, |left| (left.to - here).clamp_length_max(reach_m));
            let is_low = |other: &&Vehicle| {
                let phase = other.beacon.as_ref().and_then(|beacon| beacon.delivery()).map(|status| status.phase);
                other.id != victim.id && phase != Some(DeliveryPhase::Cruise)
            };
            let mut low = world.vehicles.iter().filter(is_low);
            low.any(|other| distance_to_segment(other.position.truncate(), here, stop) < params.clearance_m() - 1.0)
        })
}

/// Trips, too, pass over vehicles that are on or near the ground.
fn would_drop_on_another(kind: FaultKind, ids: &[VehicleId], world: &World, plan: &FreeFlightPlan) -> bool {
    use FaultKind::*;
    let mut victims = travellers(world).filter(|(victim, status)| ids.contains(&victim.id) && status.phase.is_cruise());
    matches!(kind, Daemon | Link | Gps | Crash | Reboot)
        && victims.any(|(victim, _)| {
            let place = victim.beacon.as_ref().and_then(|beacon| beacon.place);
            let stop = place.map_or(victim.position, |place| place.motion(world.frame).rest());
            let mut low = world.vehicles.iter().filter(|other| other.position.z < plan.altitude_m - plan.separation_m);
            low.any(|other| {
                let way = [victim.position, 1.3 * stop - 0.3 * victim.position].map(DVec3::truncate);
                distance_to_segment(other.position.truncate(), way[0], way[1]) < plan.keep_m
            })
        })
}

/// Nothing while the fault is meant for the master or a member, and there is none.
fn victims(target: &Target, world: &World, job: &Job) -> Option<Vec<VehicleId>> {
    let flying =
        statuses(world).filter(|(_, status)| matches!(job, Job::Formation(flight) if status.flight == flight.id));
    match target {
        Target::Nobody => Some(Vec::new()),
        Target::Vehicles(ids) => Some(ids.clone()),
        Target::Master if matches!(job, Job::FreeFlight(_)) => {
            let has_lanes = travellers(world).any(|(_, status)| status.junction.is_some());
            // Chaos draws this for a goto too, where any will do.
            let mut next =
                travellers(world).filter(|(_, status)| status.junction.map_or(!has_lanes, |own| own.is_next));
            next.next().map(|(vehicle, _)| vec![vehicle.id])
        }
        Target::Master => {
            let leading = flying.filter(|(_, status)| status.master);
            leading
                .max_by_key(|(_, status)| status.master_command.map(|master_command| master_command.epoch))
                .map(|(id, _)| vec![id])
        }
        Target::Member(share) => {
            let finishing = |status: &FormationStatus| {
                status.master_command.is_some_and(|master_command| master_command.step == Step::Land)
            };
            let members =
                flying.filter(|(_, status)| status.phase.is_in_formation() || finishing(status)).map(|(id, _)| id);
            let others =
                couriers(world).map(|(vehicle, _)| vehicle).chain(travellers(world).map(|(vehicle, _)| vehicle));
            let members: Vec<_> = members.chain(others.map(|vehicle| vehicle.id)).collect();
            members.get((share * members.len() as f64) as usize).map(|id| vec![*id])
        }
    }
}
