//! What becomes of a parcel when its vehicle has done with it, and what a person can say of it.

use super::dispatcher::{Dispatcher, Waiting};
use super::matching::LONG_WAIT_S;
use super::order::{Confirmation, Fall, Order, OrderStage, OrderState};
use super::state::IssuedAssignment;
use crate::ground::events::hub::{HubEvent, RequeueReason};
use crate::ground::events::order_wait::OrderWait;
use crate::physics::{ControlState, LastKnown};
use crate::protocol::{AbortReason, DeliveryResult, HubCommand, Outcome, StopTask};
use crate::time::Time;
use crate::timing::LEASE_GRACE_S;
use crate::vehicle::VehicleId;

/// A parcel that a pilot holds in the air is fetched once it has stayed still for this long.
const HOVERING_S: f64 = 30.0;

impl Dispatcher {
    /// Takes a person's word. One that is not true at the order's stage changes nothing.
    pub fn confirm(&mut self, id: u64, confirmation: Confirmation) {
        let Some(order) = self.orders.get(&id).filter(|order| order.accepts(&confirmation)) else { return };
        let (stage, by) = (order.stage(), order.vehicle.or(order.fallen.last().map(|fall| fall.vehicle)));
        self.urgent = true;
        match confirmation {
            Confirmation::Loaded => self.amend(id, |order| order.progress.is_loaded = true),
            Confirmation::Received => {
                self.amend(id, |order| order.progress.is_received = true);
                // A vehicle that is heard to be on its way still has to let go.
                if !matches!(stage, OrderStage::EnRoute | OrderStage::Unloading) {
                    self.forget_parcel(id);
                    self.complete_order(id, by);
                }
            }
            Confirmation::Found { at, site } => {
                self.forget_parcel(id);
                self.waiting.remove(&id);
                self.amend(id, |order| {
                    (order.current, order.progress.turned_back) = (at, 0);
                    (order.progress.found_at_site, order.progress.aboard, order.progress.is_loaded) =
                        (site, None, false);
                    order.set_stage(OrderStage::Queued, None);
                    order.requeue();
                });
            }
        }
    }

    /// No vehicle whose assignment is over has the order's parcel.
    fn forget_parcel(&mut self, order: u64) {
        for issued in
            self.state.assignments_mut().filter(|issued| !issued.open && issued.assignment.order == Some(order))
        {
            (issued.laden, issued.hub_command) = (false, HubCommand::Recall);
        }
    }

    /// Notes that a vehicle has left its parcel at the destination, and recalls any other that was sent for it.
    pub(super) fn note_delivered(&mut self, issued: &IssuedAssignment) {
        let id = issued.assignment.id.vehicle;
        let member = self.member_mut(id);
        let here = member.last_known.filter(|here| here.control == ControlState::Parked).map(|here| here.at);
        if let Some(stored) = &mut member.task {
            (stored.laden, stored.progress.delivered) = (false, true);
        }
        let Some(order) = issued.assignment.order.and_then(|order| self.orders.get(&order)) else { return };
        let Some(stop) = issued.assignment.stops.iter().find(|stop| stop.task == StopTask::Unload) else { return };
        if issued.progress.delivered || !order.state.is_open() {
            return;
        }
        let left_at =
            here.filter(|here| here.is_within(stop.at, 2.0 * issued.assignment.leeway_m())).unwrap_or(stop.at);
        let site = order.request.to_site.as_ref().and_then(|name| self.service_area.site(name));
        let needs_receipt = site.is_some_and(|site| site.confirm_receipt);
        let is_unconfirmed = issued.assignment.loading_wait_s.is_some() && !order.progress.is_loaded;
        let (order, is_received) = (order.id, order.progress.is_received);
        self.command_carrier(order, HubCommand::Recall);
        self.amend(order, |order| {
            order.move_to(left_at);
            (order.state, order.vehicle, order.progress.aboard) = (OrderState::Flying, Some(id), None);
            order.progress.eta_unix_s = None;
        });
        if is_received || !(needs_receipt || is_unconfirmed) {
            self.complete_order(order, Some(id));
        } else if needs_receipt {
            self.amend(order, |order| order.set_wait(OrderStage::AwaitingReceipt, OrderWait::AwaitsReceipt));
        } else {
            self.wait_for_person(order, OrderWait::Unconfirmed(id));
        }
    }

    fn complete_order(&mut self, order: u64, by: Option<VehicleId>) {
        self.amend(order, |order| {
            if order.stage() == OrderStage::NeedsPerson || order.stage() == OrderStage::OutOfContact {
                order.current = order.to;
            }
            (order.state, order.vehicle, order.progress.eta_unix_s) = (OrderState::Completed, by, None);
            order.set_stage(OrderStage::Delivered, None);
        });
        if let Some(by) = by {
            self.report(HubEvent::OrderDelivered { order, by });
        }
    }

    fn wait_for_person(&mut self, order: u64, wait: OrderWait) {
        self.report(HubEvent::OrderStuck { order, wait });
        self.amend(order, |order| {
            order.set_wait(OrderStage::NeedsPerson, wait);
            order.progress.eta_unix_s = None;
        });
    }

    /// Raises an alarm for each parcel that has long been left and not received.
    pub(super) fn watch_receipts(&mut self, now: Time) {
        let left = self.orders.values().filter(|order| order.stage() == OrderStage::AwaitingReceipt);
        for order in left.map(|order| order.id).collect::<Vec<_>>() {
            let waiting = self.waiting.entry(order).or_insert(Waiting { since: now, has_alarmed: false });
            if now.since(waiting.since) > LONG_WAIT_S && !std::mem::replace(&mut waiting.has_alarmed, true) {
                self.report(HubEvent::OrderStuck { order, wait: OrderWait::AwaitsReceipt });
            }
        }
    }

    /// Takes an order from a vehicle that has not delivered it. A fall is recorded with the order, and raises an alarm.
    pub(super) fn take_order_back(
        &mut self,
        now: Time,
        issued: &IssuedAssignment,
        reason: RequeueReason,
        is_fall: bool,
    ) {
        let Some(order) = issued.served_order() else { return };
        let id = issued.assignment.id.vehicle;
        let at = self.state.vehicles[&id].last_known.as_ref().map_or(issued.assignment.start, LastKnown::fallen_at);
        let unix_s = self.unix_s_at(now) - self.position_age_s(now, id);
        let waits_for_person = self.service_area.policy.waits_for_person;
        let is_safely_aboard =
            issued.laden && waits_for_person && matches!(reason, RequeueReason::Aborted(why) if lands_safely(why));
        let is_fall = is_fall && !is_safely_aboard;
        self.report(HubEvent::OrderRequeued { order, from: id, reason, is_fall });
        self.amend(order, |order| {
            if issued.laden && order.state == OrderState::Flying {
                order.move_to(at);
            }
            order.requeue();
            order.set_stage(OrderStage::Queued, Some(("given_up", format!("vehicle {id} gave it up: {reason}"))));
            if is_fall {
                order.add_fall(Fall { unix_s, at, vehicle: id, cause: reason.to_string() });
            }
        });
        let is_unknown = issued.assignment.is_round_trip() && !matches!(reason, RequeueReason::Aborted(_));
        match reason {
            _ if is_safely_aboard => self.keep_aboard(order, id),
            RequeueReason::Silent if is_unknown => self.wait_for_person(order, OrderWait::Overdue(id)),
            RequeueReason::Aborted(AbortReason::NotLoaded) => self.wait_for_person(order, OrderWait::NotLoaded(id)),
            _ if waits_for_person && (issued.laden || (is_unknown && issued.progress.last_route.is_some())) => {
                self.wait_for_person(order, OrderWait::Fallen(id));
            }
            _ => {}
        }
        if let RequeueReason::Aborted(why @ (AbortReason::WayBlocked | AbortReason::Range | AbortReason::OutOfTime)) =
            reason
            && issued.progress.last_route.is_some()
        {
            self.amend(order, |order| order.progress.turned_back = order.progress.turned_back.saturating_add(1));
            if self.orders.get(&order).is_some_and(Order::is_tried_in_vain) {
                self.wait_for_person(order, OrderWait::TriedInVain(why));
            }
        }
    }

    /// Has a vehicle that stands with a parcel on board go on with it, and no other vehicle come for it.
    pub(super) fn keep_aboard(&mut self, order: u64, id: VehicleId) {
        let here = self.state.vehicles[&id].last_known.map(|here| here.at);
        self.amend(order, |order| {
            order.move_to(here.unwrap_or(order.current));
            order.progress.aboard = Some(id);
            order.set_wait(OrderStage::Queued, OrderWait::Aboard(id));
            order.requeue();
        });
    }

    pub(super) fn has_parcel_aboard(&self, id: VehicleId) -> bool {
        self.orders.values().any(|order| order.progress.aboard == Some(id) && order.state.is_open())
    }

    /// The order that waits for a person because of what has become of this assignment.
    fn order_in_doubt(&self, issued: &IssuedAssignment) -> Option<u64> {
        let order = self.orders.get(&issued.assignment.order?).filter(|_| issued.hub_command != HubCommand::Recall)?;
        let is_in_doubt =
            order.stage() == OrderStage::NeedsPerson && order.progress.aboard.is_none() && order.vehicle.is_none();
        let is_ours = order.fallen.last().is_some_and(|fall| fall.vehicle == issued.assignment.id.vehicle);
        (is_in_doubt && is_ours).then_some(order.id)
    }

    /// A vehicle that had been given up is heard again, and says what it did with the parcel.
    pub(super) fn take_late_result(&mut self, issued: &IssuedAssignment, result: DeliveryResult) {
        let Some(order) = self.order_in_doubt(issued) else { return };
        match result.outcome {
            Outcome::Aborted(AbortReason::NotLoaded) => {}
            _ if !result.laden => self.amend(order, |order| order.set_stage(OrderStage::Queued, None)),
            Outcome::Aborted(why) if !lands_safely(why) => {}
            _ => self.keep_aboard(order, issued.assignment.id.vehicle),
        }
    }

    /// Keeps a vehicle where it is, if a person must yet take a parcel from it.
    pub(super) fn bench_if_laden(&mut self, issued: &IssuedAssignment) {
        let id = issued.assignment.id.vehicle;
        if let Some(order) = self.order_in_doubt(issued)
            && self.orders[&order].progress.reason_code.as_deref() != Some(OrderWait::NotLoaded(id).code())
            && self.member_mut(id).benched.is_none()
        {
            let member = self.member_mut(id);
            (member.benched, member.rtl_pending) =
                (Some(format!("it may have the parcel of order {order} on board")), false);
            self.report(HubEvent::BenchedWithParcel(id, order));
        }
    }

    /// Moves a parcel to where the vehicle that gave it up is heard. If it was thought to be elsewhere, the vehicle
    /// that was sent there is recalled.
    pub(super) fn trace_parcel(&mut self, now: Time, id: VehicleId, same_daemon: bool) {
        let member = &self.state.vehicles[&id];
        let Some(issued) = member.task.as_ref().filter(|issued| issued.laden) else { return };
        let Some(here) = member.last_known else { return };
        let Some(order) = issued.assignment.order.and_then(|order| self.orders.get(&order)) else { return };
        let Some(fall) = order.fallen.last().filter(|fall| fall.vehicle == id) else { return };
        if self.position_age_s(now, id) > LEASE_GRACE_S || order.stage() == OrderStage::AwaitingReceipt {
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
            order.move_to(here.at);
            if let Some(fall) = order.fallen.last_mut() {
                fall.at = here.at;
            }
        });
    }

    /// The vehicle that has the order's parcel in the air, if there is one.
    pub(super) fn carrier_aloft(&self, now: Time, order: u64) -> Option<VehicleId> {
        let has_fallen = self.orders.get(&order).is_some_and(|order| !order.fallen.is_empty());
        let mut members = self.state.vehicles.iter().filter(|_| has_fallen);
        let carrier = members.find(|(id, member)| {
            let has_parcel =
                member.task.as_ref().is_some_and(|issued| issued.laden && issued.assignment.order == Some(order));
            has_parcel && member.last_known.is_some_and(|last_known| self.is_aloft(now, **id, last_known.control))
        });
        carrier.map(|(id, _)| *id)
    }

    fn is_aloft(&self, now: Time, id: VehicleId, control: ControlState) -> bool {
        match control {
            ControlState::Piloted => {
                let moved = self.last_seen(id).map_or(self.started, |last_seen| last_seen.moved);
                now.since(moved) < HOVERING_S
            }
            ControlState::Steered | ControlState::Descending => true,
            ControlState::Parked | ControlState::Down => false,
        }
    }
}

/// Whether a vehicle that has aborted for this reason has landed under its own control, and nothing is wrong with it.
pub(super) fn lands_safely(reason: AbortReason) -> bool {
    use AbortReason::*;
    matches!(
        reason,
        Commanded(_) | Recalled | NewZone | WayBlocked | LeaseOver | OutOfTime | Range | Battery | NotReady
    )
}
