//! Gives each waiting order, the oldest first, to the nearest idle vehicle that can fly it.

use std::collections::BTreeSet;

use super::Dispatcher;
use super::state::{DispatchMode, IssuedAssignment};
use crate::geometry::{DVec2, Frame, LatLon};
use crate::ground::fleet::KnownVehicle;
use crate::ground::{DISCOVERY_S, Fleet};
use crate::height::Height;
use crate::physics::{ControlState, stray_m};
use crate::protocol::{Action, Assignment, AssignmentId, HubCommand, JobStatus};
use crate::time::Time;
use crate::vehicle::{BATTERY_SPARE, VehicleId};

/// How long a hub that has just started waits for vehicles that it has not heard.
const MUSTER_S: f64 = 4.0;
/// A vehicle that has answered no call for this long is deaf.
const ANSWERED_S: f64 = 8.0;
/// Keeps a dispatch within a datagram. An order that would touch more waits, and so do those after it.
const MAX_TOUCHING: usize = 40;
const WITNESSES: usize = 7;
/// Bounds one round's work, when no idle vehicle suits the oldest orders.
const MAX_EXAMINED: usize = 500;
/// A parcel that a pilot holds in the air is fetched once it has stayed still for this long.
const HOVERING_S: f64 = 30.0;

/// An idle vehicle, and where it stands.
type Idle<'a> = (&'a KnownVehicle, LatLon);

impl Dispatcher {
    pub(super) fn assign(&mut self, now: Time, fleet: &Fleet) {
        let listened_s = now.since(self.started);
        if listened_s < DISCOVERY_S || (listened_s < MUSTER_S && !fleet.missing(now).is_empty()) {
            return;
        }
        let stop = self.reason_to_wait(now, fleet);
        let mut idle = if stop.is_none() { self.idle(now, fleet) } else { Vec::new() };
        idle.retain(|vehicle| !self.send_home(now, fleet, *vehicle));
        let mut stop = stop.or(self.memory.is_paused().then(|| PAUSED.into()));

        let waiting = self.orders.values().filter(|order| order.state.is_open() && order.vehicle.is_none());
        for order in waiting.map(|order| order.id).take(MAX_EXAMINED).collect::<Vec<_>>() {
            let found = match &stop {
                Some(why) => Err(why.clone()),
                None => self.best_assignment(now, fleet, order, &idle),
            };
            let given = found.and_then(|(assignment, index)| {
                let id = assignment.id.vehicle;
                self.issue(now, assignment, idle.remove(index).0)
                    .map(|()| id)
                    .inspect_err(|why| stop = Some(why.clone()))
            });
            if let Ok(id) = given {
                self.tell(format!("order {order} goes to {id}"), false);
            }
            self.amend(order, |order| (order.vehicle, order.note) = (given.clone().ok(), given.err()));
        }
    }

    /// Why no vehicle may be sent anywhere.
    fn reason_to_wait(&self, now: Time, fleet: &Fleet) -> Option<String> {
        let is_ours = |assignment: AssignmentId| {
            let task = self.memory.vehicles.get(&assignment.vehicle).and_then(|member| member.task.as_ref());
            task.is_some_and(|task| task.assignment.id == assignment)
        };
        let reason = |sighting: &KnownVehicle| match &sighting.beacon.job {
            JobStatus::Idle { .. } => None,
            JobStatus::Delivery(status) if is_ours(status.reservation.assignment) => {
                status.commands.fleet.filter(|last| last.action == Action::Hold).map(|_| PAUSED.into())
            }
            _ => Some(format!("vehicle {} is on a flight that this hub did not start", sighting.beacon.id)),
        };
        let stopped = (self.memory.mode == DispatchMode::Stopped).then(|| PAUSED.into());
        stopped.or_else(|| fleet.vehicles().filter(|sighting| sighting.is_fresh(now)).find_map(reason))
    }

    fn idle<'a>(&self, now: Time, fleet: &'a Fleet) -> Vec<Idle<'a>> {
        let idle = |id: &VehicleId| {
            let (sighting, member) = (fleet.vehicle(*id)?, self.memory.vehicles.get(id)?);
            let (at, hello) = (member.last_known?.at, sighting.hello.within(now, ANSWERED_S)?);
            let is_crowded = || {
                let mut others = self.capsules(now, Frame::new(at)).filter(|(by, _)| by != id);
                others.any(|(_, capsule)| capsule.crowds(DVec2::ZERO, self.service_area.params.separation_m))
            };
            // A ticket from before its last errand would be void.
            let is_free = member.task.is_none()
                && sighting.beacon.ready
                && hello.beacon.delivery_result == sighting.beacon.delivery_result;
            let is_wanted = member.homeward || member.benched.is_none();
            (is_free && is_wanted && sighting.is_fresh(now) && !fleet.is_duplicated(now, *id) && !is_crowded())
                .then_some((sighting, at))
        };
        fleet.expected().iter().filter_map(idle).collect()
    }

    /// Returns whether the vehicle was meant to go home, and so takes no order now.
    fn send_home(&mut self, now: Time, fleet: &Fleet, vehicle @ (sighting, at): Idle) -> bool {
        let id = sighting.beacon.id;
        let member = self.memory.vehicles.entry(id).or_default();
        if !std::mem::take(&mut member.homeward) {
            return false;
        }
        let away = member.pad.map(|(_, pad)| pad).filter(|pad| pad.distance_m(at) > self.service_area.params.aim_m());
        if let Some(pad) = away {
            match self.assignment(now, fleet, vehicle, None, pad) {
                Ok(assignment) => {
                    self.memory.vehicles.entry(id).or_default().homeward =
                        self.issue(now, assignment, sighting).is_err()
                }
                Err(lack) => self.tell(format!("{id} stays where it is: the way to its pad needs {lack}"), true),
            }
        }
        away.is_some() || self.memory.vehicles[&id].benched.is_some()
    }

    /// With the index of its vehicle.
    fn best_assignment(
        &self,
        now: Time,
        fleet: &Fleet,
        order: u64,
        idle: &[Idle],
    ) -> Result<(Assignment, usize), String> {
        let order = &self.orders[&order];
        if let Some(carrier) = self.carrier_aloft(now, order.id) {
            return Err(format!("the parcel is in the air on vehicle {carrier}, which skein does not steer"));
        }
        let params = &self.service_area.params;
        // There must be room to land beside a vehicle whose place is not known exactly.
        let beside_m = if order.fallen.is_empty() { 0.0 } else { params.clearance_m() + stray_m(params.top_m()) + 1.0 };
        let parcel = (order.id, order.current, params.aim_m().max(beside_m));
        let mut nearest: Vec<(f64, usize)> = idle.iter().map(|(_, at)| at.distance_m(order.current)).zip(0..).collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut lack = None;
        for (_, index) in nearest {
            match self.assignment(now, fleet, idle[index], Some(parcel), order.to) {
                Ok(assignment) => return Ok((assignment, index)),
                Err(what) => lack = lack.or(Some(what)),
            }
        }
        Err(lack.map_or_else(|| "no vehicle is idle and ready".into(), |lack| format!("no idle vehicle has {lack}")))
    }

    fn carrier_aloft(&self, now: Time, order: u64) -> Option<VehicleId> {
        let carries = |id: &&VehicleId| {
            let member = &self.memory.vehicles[*id];
            let is_aloft = member.last_known.is_some_and(|here| match here.control {
                ControlState::Piloted => {
                    now.since(self.watches.get(*id).map_or(self.started, |watch| watch.moved)) < HOVERING_S
                }
                ControlState::Steered | ControlState::Descending => true,
                ControlState::Parked | ControlState::Down => false,
            });
            is_aloft && member.task.as_ref().is_some_and(|task| task.laden && task.assignment.order == Some(order))
        };
        self.memory.vehicles.keys().find(carries).copied()
    }

    /// `parcel` is its order, its place, and how near to land. The error is what the vehicle lacks.
    fn assignment(
        &self,
        now: Time,
        fleet: &Fleet,
        (sighting, start): Idle,
        parcel: Option<(u64, LatLon, f64)>,
        destination: LatLon,
    ) -> Result<Assignment, &'static str> {
        let (id, beacon) = (sighting.beacon.id, &sighting.beacon);
        let capabilities = self.memory.vehicles[&id].capabilities.ok_or("a position")?;
        let params = self.service_area.terms_for(&capabilities);
        // Each vehicle vouches for those before it, so that none has many to vouch for.
        let (before, after) = fleet.expected().split_at(fleet.expected().partition_point(|other| *other < id));
        let is_heard =
            |other: &VehicleId| *other != id && fleet.vehicle(*other).is_some_and(|other| other.is_fresh(now));
        // A hub with a new database must not number an errand as one that the vehicle has done.
        let serial =
            self.memory.serial.max(beacon.delivery_result.map_or(0, |delivery_result| delivery_result.serial)) + 1;
        let assignment = Assignment {
            id: AssignmentId { serial, vehicle: id, session: sighting.session() },
            order: parcel.map(|(order, ..)| order),
            start,
            pickup: parcel
                .map(|(_, at, within_m)| (at, within_m))
                .filter(|(at, _)| at.distance_m(start) > params.aim_m()),
            destination,
            params,
            witnesses: after.iter().chain(before).copied().filter(is_heard).take(WITNESSES).collect(),
        };
        let lengths_m = || assignment.legs().map(|(from, to)| from.distance_m(to));
        let needed_s = BATTERY_SPARE * lengths_m().map(|length_m| params.leg_s(length_m)).sum::<f64>();
        // The autopilot's circle is around wherever it last armed.
        let own = sighting.hello.value.fence;
        let is_fenced = own.top.is_some_and(|top| top < Height::from_metres(params.top_m()))
            || own
                .radius_m
                .is_some_and(|radius_m| lengths_m().any(|length_m| length_m + 2.0 * assignment.leeway_m() > radius_m));
        if capabilities.lasts_s(beacon.battery_pct.map_or(100.0, f64::from)) < needed_s {
            Err("enough battery")
        } else if !assignment.legs().all(|(from, to)| self.service_area.allows(from, to, assignment.leeway_m())) {
            Err("a straight way within the fence")
        } else if is_fenced {
            Err("a wide enough FENCE_RADIUS and FENCE_ALT_MAX")
        } else {
            Ok(assignment)
        }
    }

    fn issue(&mut self, now: Time, assignment: Assignment, sighting: &KnownVehicle) -> Result<(), String> {
        let (id, serial) = (assignment.id.vehicle, assignment.id.serial);
        let touched: Vec<&IssuedAssignment> =
            self.memory.open_tasks().filter(|task| assignment.touches(&task.assignment)).collect();
        if touched.len() > MAX_TOUCHING || touched.iter().any(|task| task.touching.len() >= MAX_TOUCHING) {
            return Err(format!("{MAX_TOUCHING} errands are open near its route"));
        }
        let touching: BTreeSet<u32> = touched.iter().map(|task| task.assignment.id.serial).collect();
        for task in self.memory.tasks_mut().filter(|task| touching.contains(&task.assignment.id.serial)) {
            task.touching.insert(serial);
        }
        let nonce = sighting.hello.value.nonce;
        let task =
            IssuedAssignment { assignment, nonce, hub_command: HubCommand::Carry, open: true, laden: false, touching };
        self.memory.vehicles.entry(id).or_default().task = Some(task);
        (self.memory.serial, self.urgent) = (serial, true);
        self.watch(id).renewed = now;
        Ok(())
    }
}

const PAUSED: &str = "the fleet is stopped until `skein resume`";
