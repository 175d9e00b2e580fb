//! Plays a scenario's faults into the world, each at its moment, and lifts them again.
//!
//! A scenario's own faults strike when they are due, and may overlap each other. A fault that chaos drew overlaps
//! no other, and waits for as long as it would bring a vehicle down on another.

use serde::Serialize;

use super::chaos::{field, radio};
use super::copter::VehicleFault;
use super::fault::{Fault, FaultKind, Trigger, Victims};
use super::jobs::Job;
use super::tracks::has_reached;
use super::victims;
use super::world::World;
use crate::geometry::DVec3;
use crate::plan::FormationFlight;
use crate::protocol::{FormationStatus, Step};
use crate::vehicle::{Mode, VehicleId};

/// The share of the charge that the `battery` fault leaves.
const RESERVE: f64 = 0.2;
/// This long after a fault has struck or lifted, its victim has left the formation's height or is back in it.
const SETTLE_S: f64 = 40.0;
/// How long a drawn fault waits for a next leader in free flight, before it strikes any member.
const NO_LEADER_S: f64 = 3.0;

/// A fault that has struck.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Played {
    pub kind: FaultKind,
    pub vehicles: Vec<VehicleId>,
    pub at_s: f64,
    /// How long the fault lasts, or `None` if it is for good.
    pub for_s: Option<f64>,
    #[serde(skip)]
    is_lifted: bool,
    /// Chaos drew the fault.
    #[serde(skip)]
    is_drawn: bool,
    /// Where the pilot of a launch flies to.
    #[serde(skip)]
    to: Option<DVec3>,
}

impl Played {
    /// Whether chaos drew the fault, and it is an ordinary one, after which the job must still get done.
    pub fn is_ordinary(&self) -> bool {
        self.is_drawn && (radio::is_ordinary(self.kind, self.for_s) || field::is_ordinary(self.kind))
    }

    fn has_settled(&self, at_s: f64) -> bool {
        at_s >= self.at_s + self.for_s.unwrap_or(0.0) + SETTLE_S
    }

    fn is_due_to_lift(&self, at_s: f64) -> bool {
        !self.is_lifted && self.for_s.is_some_and(|for_s| has_reached(at_s, self.at_s + for_s))
    }

    /// A crash is never undone.
    fn is_in_force(&self) -> bool {
        !self.is_lifted || self.kind == FaultKind::Crash
    }
}

/// A fault that has not struck yet.
struct Waiting {
    fault: Fault,
    was_withheld: bool,
}

/// The faults of one run.
pub struct FaultInjector {
    waiting: Vec<Waiting>,
    /// The faults that have struck, in that order.
    pub played: Vec<Played>,
    /// How many drawn faults were held back when they were due. Each may have struck later.
    pub withheld: usize,
}

impl FaultInjector {
    pub fn new(faults: &[Fault]) -> Self {
        let mut injector = Self { waiting: Vec::new(), played: Vec::new(), withheld: 0 };
        injector.add(faults.to_vec());
        injector
    }

    pub fn add(&mut self, faults: Vec<Fault>) {
        self.waiting.extend(faults.into_iter().map(|fault| Waiting { fault, was_withheld: false }));
    }

    /// Lifts the faults that are over, and plays those that are due.
    pub fn tick(&mut self, at_s: f64, world: &mut World, job: &Job) {
        for index in 0..self.played.len() {
            if self.played[index].is_due_to_lift(at_s) {
                self.played[index].is_lifted = true;
                self.apply(index, world);
            }
        }
        for mut waiting in std::mem::take(&mut self.waiting) {
            update(&mut waiting.fault, at_s, world, job);
            match self.victims_now(&mut waiting, at_s, world, job) {
                Some(vehicles) => self.play(&waiting.fault, vehicles, at_s, world),
                None => self.waiting.push(waiting),
            }
        }
    }

    /// The vehicles that the fault strikes now, or `None` if it must wait.
    fn victims_now(&mut self, waiting: &mut Waiting, at_s: f64, world: &World, job: &Job) -> Option<Vec<VehicleId>> {
        let fault = &waiting.fault;
        if !self.is_due(fault, at_s, world) {
            return None;
        }
        let ids = victims::choose(&fault.victims, world, job)?;
        let is_first_fault = self.played.is_empty();
        if fault.is_drawn() && victims::would_hit_another(fault.kind, &ids, is_first_fault, world, job) {
            if !waiting.was_withheld {
                waiting.was_withheld = true;
                self.withheld += 1;
            }
            return None;
        }
        Some(ids)
    }

    fn is_due(&self, fault: &Fault, at_s: f64, world: &World) -> bool {
        let is_time = match fault.trigger {
            Trigger::At { at_s: due_s } => has_reached(at_s, due_s),
            Trigger::Calm { at_s: due_s } => at_s >= due_s && victims::has_job_started(world),
            Trigger::Waypoint { .. } => false,
        };
        let mut not_to_overlap = self.played.iter().filter(|other| fault.is_drawn() || other.is_drawn);
        is_time && not_to_overlap.all(|other| other.has_settled(at_s))
    }

    fn play(&mut self, fault: &Fault, vehicles: Vec<VehicleId>, at_s: f64, world: &mut World) {
        let to = match fault.victims {
            Victims::Launched { to, .. } => Some(to),
            _ => None,
        };
        self.played.push(Played {
            kind: fault.kind,
            vehicles,
            at_s,
            for_s: fault.for_s,
            is_lifted: false,
            is_drawn: fault.is_drawn(),
            to,
        });
        self.apply(self.played.len() - 1, world);
    }

    fn in_force(&self, kind: FaultKind) -> impl Iterator<Item = &Played> {
        self.played.iter().filter(move |fault| fault.kind == kind && fault.is_in_force())
    }

    fn afflicts(&self, kind: FaultKind, id: VehicleId) -> bool {
        self.in_force(kind).any(|fault| fault.vehicles.contains(&id))
    }

    /// Makes the world agree with a fault that has just struck or lifted, and with any that overlap it.
    fn apply(&self, index: usize, world: &mut World) {
        let fault = &self.played[index];
        world.blackout = self.in_force(FaultKind::Loss).next().is_some();
        if fault.kind == FaultKind::Ground {
            if self.in_force(FaultKind::Ground).next().is_some() {
                world.station = None;
            } else {
                world.start_station();
            }
        }
        for &id in &fault.vehicles {
            self.apply_to_vehicle(index, id, world);
        }
    }

    fn apply_to_vehicle(&self, index: usize, id: VehicleId, world: &mut World) {
        use FaultKind::*;
        let fault = &self.played[index];
        let node = usize::from(id.number()) - 1;
        let is_afflicted = self.afflicts(fault.kind, id);
        let impairments = &mut world.vehicles[node].impairments;
        match fault.kind {
            Mute => impairments.mute = is_afflicted,
            Deaf => impairments.deaf = is_afflicted,
            Link => impairments.cut = is_afflicted,
            // Each partition has a bit of its own, which striking sets and lifting clears.
            Partition => impairments.side ^= 1 << (index % u32::BITS as usize),
            Daemon if is_afflicted || self.afflicts(Crash, id) => world.kill_daemon(node),
            Daemon => world.start_daemon(node),
            Gps => world.inflict(node, VehicleFault::Gps { lost: is_afflicted }),
            Glitch => world.inflict(node, VehicleFault::Glitch { lasts: is_afflicted }),
            Rtk => world.inflict(node, VehicleFault::Rtk { lost: is_afflicted }),
            Loss | Ground => {}
            Pilot | Launch if fault.is_lifted => world.inflict(node, VehicleFault::PilotLands),
            Crash | Battery | Reboot | Lane | Cell if fault.is_lifted => {}
            Lane => world.inflict(node, VehicleFault::LaneSwitch),
            Cell => world.inflict(node, VehicleFault::Cell),
            Crash => {
                world.kill_daemon(node);
                world.inflict(node, VehicleFault::Crash);
            }
            Pilot => world.inflict(node, VehicleFault::Pilot(Mode::LOITER)),
            Launch => {
                if let Some(to) = fault.to {
                    world.inflict(node, VehicleFault::Launch(to));
                }
            }
            Battery => world.inflict(node, VehicleFault::Battery(RESERVE)),
            Reboot => world.inflict(node, VehicleFault::Reboot),
        }
    }
}

/// Gives a fault its time once its waypoint is reached, and another victim if its own will not come.
fn update(fault: &mut Fault, at_s: f64, world: &World, job: &Job) {
    match (fault.trigger, job) {
        (Trigger::Waypoint { index, after_s }, Job::Formation(flight)) if waypoints_reached(world, flight) > index => {
            fault.trigger = Trigger::At { at_s: at_s + after_s };
        }
        // The last vehicle may have crossed the junction, and the fault must still strike.
        (Trigger::Calm { at_s: due_s }, Job::FreeFlight(_))
            if fault.victims == Victims::Master && at_s > due_s + NO_LEADER_S =>
        {
            fault.victims = Victims::Member(0.5);
        }
        _ => {}
    }
}

/// How many waypoints the member that is furthest on has reached.
fn waypoints_reached(world: &World, flight: &FormationFlight) -> usize {
    let statuses = world.vehicles.iter().filter_map(|vehicle| vehicle.formation_status());
    statuses
        .map(|status| flight.waypoints_reached(status.progress.secs()) * usize::from(has_set_off(status)))
        .max()
        .unwrap_or(0)
}

fn has_set_off(status: &FormationStatus) -> bool {
    status.master_command.is_some_and(|command| matches!(command.step, Step::MoveToWp(_) | Step::Land))
}
