//! Follows each errand to its end, and its parcel further.

use super::state::{Capabilities, DispatchMode, IssuedAssignment};
use super::{Dispatcher, Fall, OrderState};
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::fleet::KnownVehicle;
use crate::physics::{ControlState, LastKnown};
use crate::protocol::{AbortReason, Action, DeliveryResult, DeliveryStatus, DeliveryWait, HubCommand, Outcome};
use crate::time::Time;
use crate::timing::LEASE_GRACE_S;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId};

/// A disarmed vehicle that is higher is falling.
const GROUND_M: f64 = 1.5;
const STILL_MPS: f64 = 0.5;

impl Dispatcher {
    pub(super) fn observe(&mut self, now: Time, sighting: &KnownVehicle) {
        let (id, hello) = (sighting.beacon.id, &sighting.hello.value);
        let is_new = self.watch(id).placed < Some(sighting.heard);
        let member = self.memory.vehicles.entry(id).or_default();
        let Some(here) = sighting.beacon.last_known().filter(|_| is_new && sighting.is_fresh(now)) else { return };
        (member.last_known, member.removed) = (Some(here), false);
        member.capabilities = Some(Capabilities {
            top_speed_mps: hello.top_speed_mps,
            endurance_s: hello.endurance_s.unwrap_or(USUAL_ENDURANCE_S),
            reserve_pct: hello.reserve_pct,
        });
        if sighting.beacon.ready && member.pad.is_none_or(|(session, _)| session != sighting.session()) {
            member.pad = Some((sighting.session(), here.at));
        }
        let watch = self.watch(id);
        watch.placed = Some(sighting.heard);
        if here.velocity.length() > STILL_MPS {
            watch.moved = now;
        }
    }

    /// Of its whereabouts. What was stored before a restart is stale, and may be only just so.
    pub(super) fn age_s(&self, now: Time, id: VehicleId) -> f64 {
        let placed = self.watches.get(&id).and_then(|watch| watch.placed);
        placed.map_or(now.since(self.started) + LEASE_GRACE_S, |placed| now.since(placed))
    }

    /// The operator's word that a silent vehicle has been switched off and taken away.
    pub fn remove(&mut self, now: Time, id: VehicleId) {
        if self.age_s(now, id) < LEASE_GRACE_S {
            return self.tell(format!("vehicle {id} is being heard, and so is not off the field"), true);
        }
        self.give_up(now, id, "the operator removed it".into(), true);
        let member = self.memory.vehicles.entry(id).or_default();
        (member.removed, member.last_known, member.task, self.urgent) = (true, None, None, true);
        self.tell(format!("vehicle {id} is off the field"), false);
    }

    /// For every vehicle that it remembers, heard since it started or not.
    pub(super) fn review(&mut self, now: Time, fleet: &Fleet, id: VehicleId) {
        let age_s = self.age_s(now, id);
        let member = self.memory.vehicles.entry(id).or_default();
        member.last_known = member.last_known.map(|last| last.aged(age_s));
        let Some(task) = member.task.clone() else { return };
        let (assignment, sighting) = (task.assignment.id, fleet.vehicle(id));
        let same_daemon = sighting.filter(|sighting| sighting.session() == assignment.session);
        let delivery_result = same_daemon
            .and_then(|sighting| sighting.beacon.delivery_result)
            .filter(|last| last.serial == assignment.serial);
        let is_down = |sighting: &&KnownVehicle| {
            let here = sighting.beacon.last_known();
            sighting.is_fresh(now)
                && here.is_some_and(|here| here.control == ControlState::Parked && here.height_m < GROUND_M)
        };
        let restarted = same_daemon.is_none() && sighting.filter(is_down).is_some() && !fleet.is_duplicated(now, id);
        if let Some(delivery_result) = delivery_result {
            self.take_delivery_result(now, &task, delivery_result);
        } else if restarted {
            self.give_up(now, id, "its daemon restarted".into(), task.laden);
        } else if task.open {
            if let Some((sighting, status)) =
                same_daemon.and_then(|sighting| Some((sighting, sighting.assignment(assignment)?)))
            {
                let watch = self.watch(id);
                watch.renewed = watch.renewed.max(sighting.heard);
                self.follow(&task, status, sighting.is_fresh(now));
            }
            if now.since(self.watch(id).renewed) > task.assignment.lease_s() + LEASE_GRACE_S
                && self.is_unvouched(now, fleet, &task)
            {
                let was_aloft =
                    self.memory.vehicles[&id].last_known.is_some_and(|last| last.control != ControlState::Parked);
                self.give_up(now, id, "it fell silent".into(), task.laden || was_aloft);
            }
        }
        if restarted || delivery_result.is_some() {
            self.trace_parcel(now, id, same_daemon.is_some());
            let has_no_autopilot = sighting.is_some_and(|sighting| sighting.beacon.mode.is_none());
            if sighting.filter(is_down).is_some() || (has_no_autopilot && !task.laden) {
                self.memory.vehicles.entry(id).or_default().task = None;
            }
        }
    }

    /// Whether too few of its witnesses can be renewing its lease.
    fn is_unvouched(&self, now: Time, fleet: &Fleet, task: &IssuedAssignment) -> bool {
        let assignment = &task.assignment;
        let denies = |id: VehicleId| {
            self.memory.vehicles.get(&id).is_some_and(|member| member.removed)
                || fleet.vehicle(id).is_some_and(|witness| {
                    witness.is_fresh(now)
                        && now.since(witness.first_heard) > assignment.lease_s()
                        && witness.beacon.lease_acks.iter().all(|lease_ack| lease_ack.assignment != assignment.id)
                })
        };
        assignment.witnesses.iter().filter(|id| !denies(**id)).count() < assignment.quorum()
    }

    fn follow(&mut self, task: &IssuedAssignment, status: &DeliveryStatus, fresh: bool) {
        let id = task.assignment.id.vehicle;
        if let Some(wait_reason @ DeliveryWait::NoSpot(_)) = status.wait_reason.filter(|_| fresh) {
            self.make_room(&wait_reason.vehicles());
        }
        let Some(order) = task.assignment.order.filter(|order| task.is_for(*order)) else { return };
        let member = self.memory.vehicles.entry(id).or_default();
        member.task.iter_mut().for_each(|task| task.laden = status.laden);
        let here = member.last_known.map(|here| here.at);
        let note = match status.wait_reason {
            _ if !fresh => Some("is silent, and may be flying".into()),
            Some(wait_reason) => Some(wait_reason.to_string()),
            None => (!status.laden).then(|| "fetches the parcel".into()),
        };
        let is_flying = status.laden && status.phase.is_aloft();
        if is_flying && self.orders.get(&order).is_some_and(|order| order.state == OrderState::Pending) {
            self.tell(format!("order {order} is flying, on {id}"), false);
        }
        self.amend(order, |order| {
            order.note = note.map(|note| format!("vehicle {id} {note}"));
            if is_flying {
                (order.state, order.current) = (OrderState::Flying, here.unwrap_or(order.current));
            }
        });
    }

    /// Sends idle vehicles that take up a landing place back to their pads.
    fn make_room(&mut self, parked: &[VehicleId]) {
        let idle = self.memory.vehicles.iter_mut().filter(|(id, member)| parked.contains(id) && member.task.is_none());
        idle.for_each(|(_, member)| member.homeward |= member.benched.is_none());
    }

    fn take_delivery_result(&mut self, now: Time, task: &IssuedAssignment, delivery_result: DeliveryResult) {
        use AbortReason::*;
        let id = task.assignment.id.vehicle;
        // A hub that was away has missed the command itself.
        if task.open && self.memory.mode == DispatchMode::Running && self.commands.fleet.is_none() {
            delivery_result
                .fleet_command
                .into_iter()
                .filter(|action| *action != Action::Resume)
                .for_each(|action| self.obey(action));
        }
        let member = self.memory.vehicles.entry(id).or_default();
        let here = member.last_known.map(|here| here.at);
        let Outcome::Aborted(abort_reason) = delivery_result.outcome else {
            self.close(id);
            self.memory.vehicles.entry(id).or_default().task = None;
            return task.assignment.order.into_iter().for_each(|order| self.complete(order, id, here));
        };
        if let Some(task) = member.task.as_mut().filter(|task| task.hub_command != HubCommand::Recall) {
            task.laden = delivery_result.laden;
        }
        // Someone has had a hand on it, or should look at it first.
        let needs_care =
            matches!(abort_reason, TakenOver(_) | AbortedByOperator | DidNotArm(_) | Disarmed | Lagging | Payload)
                || (matches!(abort_reason, Commanded(_)) && delivery_result.fleet_command.is_none());
        if needs_care && task.open {
            member.benched = Some(abort_reason.to_string());
            self.tell(format!("{id} gets no other order until `skein resume --vehicle {id}`: {abort_reason}"), true);
        }
        let flew = task
            .assignment
            .order
            .and_then(|order| self.orders.get(&order))
            .is_some_and(|order| order.state == OrderState::Flying);
        self.give_up(now, id, abort_reason.to_string(), flew || needs_care);
    }

    fn complete(&mut self, order: u64, id: VehicleId, here: Option<LatLon>) {
        if self.orders.get(&order).is_some_and(|order| order.state.is_open()) {
            self.recall(order, HubCommand::Recall);
            self.amend(order, |order| {
                (order.state, order.vehicle, order.note) = (OrderState::Completed, Some(id), None);
                order.current = here.unwrap_or(order.to);
            });
            self.tell(format!("order {order} is delivered, by {id}"), false);
        }
    }

    /// Ends an open errand, and has its order wait for another vehicle.
    fn give_up(&mut self, now: Time, id: VehicleId, cause: String, is_fall: bool) {
        let Some(task) = self.close(id) else { return };
        let Some(order) = task.assignment.order.filter(|order| task.is_for(*order)) else { return };
        let at = self.memory.vehicles[&id].last_known.as_ref().map_or(task.assignment.start, LastKnown::fallen_at);
        let unix_s = self.unix_s + now.secs() - self.age_s(now, id);
        self.tell(format!("{id} gave up order {order}: {cause}"), is_fall);
        self.amend(order, |order| {
            order.current = if task.laden && order.state == OrderState::Flying { at } else { order.current };
            (order.state, order.vehicle) = (OrderState::Pending, None);
            order.note = Some(format!("vehicle {id} gave it up: {cause}"));
            if is_fall {
                order.add_fall(Fall { unix_s, at, vehicle: id, cause });
            }
        });
    }

    /// Returns the task as it was, if it was open.
    fn close(&mut self, id: VehicleId) -> Option<IssuedAssignment> {
        let task = self.memory.vehicles.get_mut(&id)?.task.as_mut().filter(|task| task.open)?;
        let before = task.clone();
        (task.open, self.urgent) = (false, true);
        self.memory
            .tasks_mut()
            .for_each(|other| other.touching.retain(|serial| *serial != before.assignment.id.serial));
        Some(before)
    }

    /// The parcel is with the vehicle that gave it up. If that is not where it was thought to be, whoever was sent
    /// there is called back. A restarted vehicle may have been carried off by hand since the parcel was taken from it.
    fn trace_parcel(&mut self, now: Time, id: VehicleId, same_daemon: bool) {
        let member = &self.memory.vehicles[&id];
        let Some((task, here)) = member.task.as_ref().filter(|task| task.laden).zip(member.last_known) else { return };
        let Some(order) = task.assignment.order.and_then(|order| self.orders.get(&order)) else { return };
        let Some(fall) = order.fallen.last().filter(|fall| fall.vehicle == id) else { return };
        let successor = self.memory.open_tasks().find(|other| other.is_for(order.id));
        let is_astray = fall.at.distance_m(here.at) > task.assignment.params.aim_m() / 2.0;
        let stands = successor.is_some_and(|successor| !is_astray || (successor.laden && !same_daemon));
        if stands || self.age_s(now, id) > LEASE_GRACE_S {
            return;
        }
        let (order, is_fetched) = (order.id, successor.is_some());
        if is_fetched {
            self.recall(order, HubCommand::Recall);
        }
        self.amend(order, |order| {
            (order.state, order.vehicle, order.current) = (OrderState::Pending, None, here.at);
            order.fallen.last_mut().into_iter().for_each(|fall| fall.at = here.at);
        });
    }
}
