//! Follows each assignment to its end, and its parcel until it is known where that lies.

use super::dispatcher::Dispatcher;
use super::order::{Fall, OrderState};
use super::state::{Capabilities, DispatchMode, IssuedAssignment};
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::events::hub::{HubEvent, RequeueReason};
use crate::ground::fleet::KnownVehicle;
use crate::physics::{ControlState, LastKnown};
use crate::protocol::{
    AbortReason, Action, Assignment, DeliveryResult, DeliveryStatus, DeliveryWait, HubCommand, Outcome,
};
use crate::time::Time;
use crate::timing::LEASE_GRACE_S;
use crate::vehicle::{USUAL_ENDURANCE_S, VehicleId};

/// A vehicle that is slower than this counts as still.
const STILL_MPS: f64 = 0.5;
/// After a blackout the witnesses may be heard first. The vehicle itself gets this much longer.
const HEARD_AGAIN_S: f64 = 3.0;

impl Dispatcher {
    /// Records what a new beacon says of a vehicle's position, capabilities and pad.
    pub(super) fn observe(&mut self, now: Time, vehicle: &KnownVehicle) {
        let id = vehicle.beacon.id;
        let is_new = self.last_seen_mut(id).located < Some(vehicle.heard);
        let datum = self.state.datum;
        let member = self.member_mut(id);
        if !is_new || !vehicle.is_fresh(now) {
            return;
        }
        let Some(nav) = vehicle.beacon.nav else { return };
        let here = vehicle.beacon.last_known_at(datum.map_or(nav, |(_, datum)| nav.above(datum)));
        let hello = &vehicle.hello.value;
        member.last_known = Some(here);
        member.removed = false;
        member.capabilities = Some(Capabilities {
            top_speed_mps: hello.top_speed_mps,
            endurance_s: hello.endurance_s.unwrap_or(USUAL_ENDURANCE_S),
            reserve_pct: hello.reserve_pct,
        });
        let is_new_daemon = member.pad.is_none_or(|(session, _)| session != vehicle.session());
        if vehicle.beacon.ready && is_new_daemon {
            member.pad = Some((vehicle.session(), here.at));
        }
        let last_seen = self.last_seen_mut(id);
        last_seen.located = Some(vehicle.heard);
        if here.velocity.length() > STILL_MPS {
            last_seen.moved = now;
        }
    }

    /// Takes the operator's statement that a silent vehicle has been switched off and carried away.
    pub fn remove(&mut self, now: Time, id: VehicleId) {
        if self.position_age_s(now, id) < LEASE_GRACE_S {
            self.report(HubEvent::RemovalRefused(id));
            return;
        }
        self.end_assignment(now, id, RequeueReason::Removed, true);
        let member = self.member_mut(id);
        member.removed = true;
        member.last_known = None;
        member.task = None;
        self.urgent = true;
        self.report(HubEvent::Removed(id));
    }

    /// Follows one vehicle's assignment. It runs for every vehicle in the state, heard since the start or not.
    pub(super) fn supervise(&mut self, now: Time, fleet: &Fleet, id: VehicleId) {
        let age_s = self.position_age_s(now, id);
        let member = self.member_mut(id);
        member.last_known = member.last_known.map(|last_known| last_known.aged(age_s));
        let Some(issued) = member.task.clone() else { return };
        let assignment = issued.assignment.id;
        let vehicle = fleet.vehicle(id);
        let same_daemon = vehicle.filter(|vehicle| vehicle.session() == assignment.session);
        let last_result = same_daemon.and_then(|vehicle| vehicle.beacon.delivery_result);
        let result = last_result.filter(|result| result.serial == assignment.serial);
        let is_parked = vehicle.is_some_and(|vehicle| is_seen_parked(now, vehicle));
        let has_restarted = same_daemon.is_none() && is_parked && !fleet.is_duplicated(now, id);
        if let Some(result) = result {
            self.take_delivery_result(now, &issued, result);
        } else if has_restarted {
            self.end_assignment(now, id, RequeueReason::DaemonRestarted, issued.laden);
        } else {
            if issued.open {
                self.supervise_lease(now, fleet, &issued, same_daemon);
            }
            return;
        }

        // The assignment is over. Its record is kept until it is known where the vehicle and the parcel are.
        self.trace_parcel(now, id, same_daemon.is_some());
        let has_no_autopilot = vehicle.is_some_and(|vehicle| vehicle.beacon.mode.is_none());
        if is_parked || (has_no_autopilot && !issued.laden) {
            self.member_mut(id).task = None;
        }
    }

    /// Renews the lease of an open assignment while its daemon is heard, and gives it up once the lease has run out.
    fn supervise_lease(&mut self, now: Time, fleet: &Fleet, issued: &IssuedAssignment, vehicle: Option<&KnownVehicle>) {
        let assignment = &issued.assignment;
        let id = assignment.id.vehicle;
        if let Some(vehicle) = vehicle
            && let Some(status) = vehicle.assignment(assignment.id)
        {
            let last_seen = self.last_seen_mut(id);
            last_seen.renewed = last_seen.renewed.max(vehicle.heard);
            self.follow_status(issued, status, vehicle.is_fresh(now));
        }
        let has_expired = now.since(self.last_seen_mut(id).renewed) > assignment.lease_s() + LEASE_GRACE_S;
        if !has_expired {
            return;
        }
        if !self.lacks_quorum(now, fleet, assignment) {
            self.last_seen_mut(id).witnessed = Some(now);
        } else if self.last_seen_mut(id).witnessed.is_none_or(|at| now.since(at) > HEARD_AGAIN_S) {
            let last_known = self.state.vehicles[&id].last_known;
            let was_aloft = last_known.is_some_and(|last_known| last_known.control != ControlState::Parked);
            self.end_assignment(now, id, RequeueReason::Silent, issued.laden || was_aloft);
        }
    }

    /// Whether too few of an assignment's witnesses can be renewing its lease.
    fn lacks_quorum(&self, now: Time, fleet: &Fleet, assignment: &Assignment) -> bool {
        let renewing = assignment.witnesses.iter().filter(|id| self.may_be_renewing(now, fleet, **id, assignment));
        renewing.count() < assignment.quorum()
    }

    /// A witness may be renewing a lease unless it is removed, or is heard not to be.
    fn may_be_renewing(&self, now: Time, fleet: &Fleet, witness: VehicleId, assignment: &Assignment) -> bool {
        if self.state.vehicles.get(&witness).is_some_and(|member| member.removed) {
            return false;
        }
        let Some(witness) = fleet.vehicle(witness).filter(|witness| witness.is_fresh(now)) else { return true };
        // A daemon that is younger than the lease does not know what the one before it acknowledged.
        let knows_whole_lease = now.since(witness.first_heard) > assignment.lease_s();
        let has_acked = witness.beacon.lease_acks.iter().any(|ack| ack.assignment == assignment.id);
        has_acked || !knows_whole_lease
    }

    /// Brings an order up to date with the last status of the vehicle that flies it.
    fn follow_status(&mut self, issued: &IssuedAssignment, status: &DeliveryStatus, is_fresh: bool) {
        let id = issued.assignment.id.vehicle;
        if is_fresh && let Some(wait_reason @ DeliveryWait::NoSpot(_)) = status.wait_reason {
            self.make_room(&wait_reason.vehicles());
        }
        let Some(order) = issued.served_order() else { return };
        let member = self.member_mut(id);
        if let Some(stored) = &mut member.task {
            stored.laden = status.laden;
        }
        let here = member.last_known.map(|here| here.at);
        let is_flying = status.laden && status.phase.is_aloft();
        if is_flying && self.order_state(order) == Some(OrderState::Pending) {
            self.report(HubEvent::OrderFlying { order, on: id });
        }
        self.amend(order, |order| {
            order.note = progress_note(id, status, is_fresh);
            if is_flying {
                order.state = OrderState::Flying;
                order.current = here.unwrap_or(order.current);
            }
        });
    }

    fn order_state(&self, order: u64) -> Option<OrderState> {
        self.orders.get(&order).map(|order| order.state)
    }

    /// Sends idle vehicles that take up a landing place back to their pads.
    fn make_room(&mut self, parked: &[VehicleId]) {
        for (id, member) in &mut self.state.vehicles {
            if parked.contains(id) && member.task.is_none() && member.benched.is_none() {
                member.rtl_pending = true;
            }
        }
    }

    fn take_delivery_result(&mut self, now: Time, issued: &IssuedAssignment, result: DeliveryResult) {
        let id = issued.assignment.id.vehicle;
        // A hub that was away has missed the operator's command itself.
        let may_have_missed_command =
            issued.open && self.state.mode == DispatchMode::Running && self.commands.fleet.is_none();
        if may_have_missed_command
            && let Some(action) = result.fleet_command
            && action != Action::Resume
        {
            self.apply_fleet_command(action);
        }
        let member = self.member_mut(id);
        let Outcome::Aborted(abort_reason) = result.outcome else {
            let here = member.last_known.map(|here| here.at);
            self.close_assignment(id);
            self.member_mut(id).task = None;
            if let Some(order) = issued.assignment.order {
                self.complete_order(order, id, here);
            }
            return;
        };
        if let Some(stored) = &mut member.task
            && stored.hub_command != HubCommand::Recall
        {
            stored.laden = result.laden;
        }
        let needs_person = needs_person(&result);
        if needs_person && issued.open {
            member.benched = Some(abort_reason.to_string());
            self.report(HubEvent::Benched(id, abort_reason));
        }
        let has_flown = issued.assignment.order.and_then(|order| self.order_state(order)) == Some(OrderState::Flying);
        self.end_assignment(now, id, RequeueReason::Aborted(abort_reason), has_flown || needs_person);
    }

    /// Closes an order that vehicle `id` has delivered, and recalls any other vehicle that was sent for it.
    fn complete_order(&mut self, order: u64, id: VehicleId, here: Option<LatLon>) {
        if !self.order_state(order).is_some_and(OrderState::is_open) {
            return;
        }
        self.command_carrier(order, HubCommand::Recall);
        self.amend(order, |order| {
            order.state = OrderState::Completed;
            order.vehicle = Some(id);
            order.note = None;
            order.current = here.unwrap_or(order.to);
        });
        self.report(HubEvent::OrderDelivered { order, by: id });
    }

    /// Ends an open assignment, and has its order wait for another vehicle. A fall is recorded with the order, and
    /// raises an alarm.
    fn end_assignment(&mut self, now: Time, id: VehicleId, reason: RequeueReason, is_fall: bool) {
        let Some(issued) = self.close_assignment(id) else { return };
        let Some(order) = issued.served_order() else { return };
        let at = self.state.vehicles[&id].last_known.as_ref().map_or(issued.assignment.start, LastKnown::fallen_at);
        let unix_s = self.unix_s + now.secs() - self.position_age_s(now, id);
        self.report(HubEvent::OrderRequeued { order, from: id, reason, is_fall });
        self.amend(order, |order| {
            if issued.laden && order.state == OrderState::Flying {
                order.current = at;
            }
            order.requeue();
            order.note = Some(format!("vehicle {id} gave it up: {reason}"));
            if is_fall {
                order.add_fall(Fall { unix_s, at, vehicle: id, cause: reason.to_string() });
            }
        });
    }

    /// Returns the vehicle's assignment as it was before it was closed, or `None` if it had no open one.
    fn close_assignment(&mut self, id: VehicleId) -> Option<IssuedAssignment> {
        let issued = self.state.vehicles.get_mut(&id)?.task.as_mut().filter(|issued| issued.open)?;
        let before = issued.clone();
        issued.open = false;
        self.urgent = true;
        for other in self.state.assignments_mut() {
            other.touching.remove(&before.assignment.id.serial);
        }
        Some(before)
    }

    /// Moves a parcel to where the vehicle that gave it up is heard. If it was thought to be elsewhere, the vehicle
    /// that was sent there is recalled.
    fn trace_parcel(&mut self, now: Time, id: VehicleId, same_daemon: bool) {
        let member = &self.state.vehicles[&id];
        let Some(issued) = member.task.as_ref().filter(|issued| issued.laden) else { return };
        let Some(here) = member.last_known else { return };
        let Some(order) = issued.assignment.order.and_then(|order| self.orders.get(&order)) else { return };
        let Some(fall) = order.fallen.last().filter(|fall| fall.vehicle == id) else { return };
        if self.position_age_s(now, id) > LEASE_GRACE_S {
            return;
        }
        let order = order.id;
        let successor = self.state.open_assignments().find(|other| other.is_for(order));
        if let Some(successor) = successor {
            let is_elsewhere = fall.at.distance_m(here.at) > issued.assignment.params.landing_reach_m() / 2.0;
            // A restarted vehicle may have been carried off by hand since the parcel was taken from it.
            let is_picked_up = successor.laden && !same_daemon;
            if !is_elsewhere || is_picked_up {
                return;
            }
            self.command_carrier(order, HubCommand::Recall);
        }
        self.amend(order, |order| {
            order.requeue();
            order.current = here.at;
            if let Some(fall) = order.fallen.last_mut() {
                fall.at = here.at;
            }
        });
    }
}

/// Whether a fresh beacon shows the vehicle disarmed on the ground.
fn is_seen_parked(now: Time, vehicle: &KnownVehicle) -> bool {
    let Some(here) = vehicle.beacon.last_known() else { return false };
    vehicle.is_fresh(now) && here.control == ControlState::Parked && vehicle.beacon.nav.is_some_and(|nav| nav.stands())
}

/// The note on an order that vehicle `id` is flying, or `None` if the parcel is simply on its way.
fn progress_note(id: VehicleId, status: &DeliveryStatus, is_fresh: bool) -> Option<String> {
    if !is_fresh {
        Some(format!("vehicle {id} is silent, and may be flying"))
    } else if let Some(wait_reason) = status.wait_reason {
        Some(format!("vehicle {id} {wait_reason}"))
    } else if !status.laden {
        Some(format!("vehicle {id} fetches the parcel"))
    } else {
        None
    }
}

/// Whether a person has intervened in the vehicle's flight, or should look at it before it flies again.
fn needs_person(result: &DeliveryResult) -> bool {
    use AbortReason::*;
    match result.outcome {
        Outcome::Aborted(TakenOver(_) | AbortedByOperator | DidNotArm(_) | Disarmed | Lagging | Payload) => true,
        Outcome::Aborted(Commanded(_)) => result.fleet_command.is_none(),
        _ => false,
    }
}
