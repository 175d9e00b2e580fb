//! Follows each assignment to its end.

use super::dispatcher::Dispatcher;
use super::matching::WIND_PAUSE_S;
use super::order::{OrderStage, OrderState};
use super::parcels::lands_safely;
use super::state::{DispatchMode, IssuedAssignment};
use crate::ground::Fleet;
use crate::ground::events::hub::{HubEvent, RequeueReason};
use crate::ground::fleet::KnownVehicle;
use crate::physics::ControlState;
use crate::protocol::{
    AbortReason, Action, Assignment, DeliveryPhase, DeliveryResult, DeliveryStatus, DeliveryWait, HubCommand, Outcome,
};
use crate::text::time_of_day;
use crate::time::{Stamped, Time};
use crate::timing::LEASE_GRACE_S;
use crate::vehicle::VehicleId;

/// A vehicle that is not back this long after it was due is followed by no other.
const LATE_S: f64 = 60.0;
/// A round trip that ends further than this from its start and its last stop has been cut short.
const AT_HOME_M: f64 = 20.0;
/// No radio has a shorter range, so a vehicle that falls silent nearer than this says nothing of the range.
const LEAST_RANGE_M: f64 = 75.0;
/// After a blackout the witnesses may be heard first. The vehicle itself gets this much longer.
const HEARD_AGAIN_S: f64 = 3.0;

impl Dispatcher {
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
        (member.task, member.pad, member.parked_at) = (None, None, None);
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
            let may_be_laden = issued.laden || issued.progress.last_route.is_some();
            self.end_assignment(now, id, RequeueReason::DaemonRestarted, may_be_laden);
        } else {
            if issued.open {
                self.supervise_lease(now, fleet, &issued, same_daemon);
            }
            return;
        }

        // The assignment is over. Its record is kept until it is known where the vehicle and the parcel are.
        self.trace_parcel(now, id, same_daemon.is_some());
        let has_no_autopilot = vehicle.is_some_and(|vehicle| vehicle.beacon.mode.is_none());
        if (is_parked || (has_no_autopilot && !issued.laden))
            && let Some(issued) = self.member_mut(id).task.take()
        {
            self.bench_if_laden(&issued);
            if !result.is_some_and(|result| matches!(result.outcome, Outcome::Aborted(why) if lands_safely(why))) {
                self.bench_if_in_field(id);
            }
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
            self.follow_status(now, issued, status, vehicle.is_fresh(now));
        }
        let is_unheard = !vehicle.is_some_and(|vehicle| vehicle.is_fresh(now)) && issued.progress.last_route.is_some();
        let is_late =
            is_unheard && issued.progress.due_unix_s.is_some_and(|due_s| self.unix_s_at(now) > due_s + LATE_S);
        self.member_mut(id).task.iter_mut().for_each(|stored| stored.progress.is_late = is_late);
        let has_expired = now.since(self.last_seen_mut(id).renewed) > assignment.lease_s() + LEASE_GRACE_S;
        if !has_expired {
            return;
        }
        if !self.lacks_quorum(now, fleet, assignment) {
            self.last_seen_mut(id).witnessed = Some(now);
        } else if self.last_seen_mut(id).witnessed.is_none_or(|at| now.since(at) > HEARD_AGAIN_S) {
            let last_known = self.state.vehicles[&id].last_known;
            let was_aloft = last_known.is_some_and(|last_known| last_known.control != ControlState::Parked);
            let is_round_trip = assignment.is_round_trip();
            if is_round_trip {
                self.report(HubEvent::Overdue(id));
                self.member_mut(id)
                    .task
                    .iter_mut()
                    .for_each(|stored| (stored.progress.is_late, stored.progress.is_overdue) = (true, true));
            } else if let Some((hub, last_known)) = self.hub_position().zip(last_known) {
                let lost_m = Some(hub.distance_m(last_known.at)).filter(|lost_m| *lost_m > LEAST_RANGE_M);
                self.state.lost_at_m = self.state.lost_at_m.into_iter().chain(lost_m).reduce(f64::min);
            }
            self.end_assignment(now, id, RequeueReason::Silent, issued.laden || was_aloft || is_round_trip);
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

    /// Brings an assignment and its order up to date with the last status of the vehicle that flies it.
    fn follow_status(&mut self, now: Time, issued: &IssuedAssignment, status: &DeliveryStatus, is_fresh: bool) {
        let id = issued.assignment.id.vehicle;
        if is_fresh && let Some(wait_reason @ DeliveryWait::NoSpot(_)) = status.wait_reason {
            self.make_room(&wait_reason.vehicles());
        }
        let last_route = status.reservation.state.last_route().filter(|_| issued.assignment.is_round_trip());
        let end = last_route.map(|route| route.ends()[1]);
        let homes = [issued.assignment.start].into_iter().chain(issued.assignment.stops.last().map(|stop| stop.at));
        let is_away = !is_fresh && end.is_some_and(|end| homes.into_iter().any(|home| home.is_within(end, AT_HOME_M)));
        let last_seen = self.last_seen_mut(id);
        if is_fresh && (status.wind.is_some() || status.phase == DeliveryPhase::Land) {
            last_seen.wind = status.wind.map(|report| Stamped::new(now, report));
        }
        let due_unix_s = issued.progress.due_unix_s.unwrap_or_default();
        if !std::mem::replace(&mut last_seen.is_out_of_contact, is_away) && is_away {
            self.report(HubEvent::OutOfContact { id, due_in_s: (due_unix_s - self.unix_s_at(now)).max(0.0) });
        }
        self.urgent |= last_route.is_some() && issued.progress.last_route.is_none();
        let member = self.member_mut(id);
        let here = member.last_known.map(|here| here.at);
        if let Some(stored) = &mut member.task {
            stored.laden = status.laden && issued.served_order().is_some();
            (stored.progress.stop, stored.progress.last_route) = (status.stop.into(), last_route.cloned());
        }
        if status.delivered {
            return self.note_delivered(issued);
        }
        let Some(order) = issued.served_order() else { return };
        let is_flying = status.laden && status.phase.is_aloft();
        if is_flying && self.order_state(order) == Some(OrderState::Pending) {
            self.report(HubEvent::OrderFlying { order, on: id });
        }
        self.amend(order, |order| {
            if status.outcome.is_some() {
                order.progress.eta_unix_s = None;
            }
            if is_away && status.outcome.is_none() {
                let text = format!("vehicle {id} is out of contact, due at {}", time_of_day(due_unix_s));
                order.set_stage(OrderStage::OutOfContact, Some(("out_of_contact", text)));
            } else {
                order.set_stage(stage_of(status), progress_note(id, status, is_fresh));
            }
            if is_flying {
                order.state = OrderState::Flying;
                order.move_to(here.unwrap_or(order.current));
            }
        });
    }

    fn order_state(&self, order: u64) -> Option<OrderState> {
        self.orders.get(&order).map(|order| order.state)
    }

    fn take_delivery_result(&mut self, now: Time, issued: &IssuedAssignment, result: DeliveryResult) {
        let id = issued.assignment.id.vehicle;
        // A hub that was away has missed the operator's command itself.
        let may_have_missed_command =
            issued.open && self.state.mode == DispatchMode::Running && !self.has_fleet_command;
        if may_have_missed_command
            && let Some(action) = result.fleet_command
            && action != Action::Resume
        {
            self.apply_fleet_command(action);
        }
        if result.delivered {
            self.note_delivered(issued);
        }
        let member = self.member_mut(id);
        let mut was_overdue = false;
        if let Some(stored) = &mut member.task {
            stored.laden = result.laden && stored.hub_command != HubCommand::Recall;
            was_overdue = std::mem::take(&mut stored.progress.is_overdue);
            stored.progress.is_late = false;
        }
        if !issued.open && !result.delivered {
            self.take_late_result(issued, result);
        }
        let member = self.member_mut(id);
        let Outcome::Aborted(abort_reason) = result.outcome else {
            member.parked_at = issued.assignment.stops.last().map(|stop| stop.at);
            // The vehicle has brought the parcel to a depot, where it gets a battery for the rest of the way.
            if let Some(order) = self.close_assignment(id).and_then(|closed| closed.served_order()) {
                self.keep_aboard(order, id);
            }
            self.member_mut(id).task = None;
            return;
        };
        let needs_person = needs_person(&result);
        if needs_person && (issued.open || was_overdue) {
            member.benched = Some(abort_reason.to_string());
            self.report(HubEvent::Benched(id, abort_reason));
        }
        if abort_reason == AbortReason::Wind && issued.open {
            self.blown_down = Some(Stamped::new(now, id));
            self.report(HubEvent::TooWindy(id, WIND_PAUSE_S));
        }
        let has_flown = issued.assignment.order.and_then(|order| self.order_state(order)) == Some(OrderState::Flying);
        self.end_assignment(now, id, RequeueReason::Aborted(abort_reason), has_flown || needs_person);
    }

    /// Ends an open assignment that has not gone as planned.
    fn end_assignment(&mut self, now: Time, id: VehicleId, reason: RequeueReason, is_fall: bool) {
        if let Some(issued) = self.close_assignment(id) {
            self.take_order_back(now, &issued, reason, is_fall);
        }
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
}

/// Whether a fresh beacon shows the vehicle disarmed on the ground.
fn is_seen_parked(now: Time, vehicle: &KnownVehicle) -> bool {
    let Some(here) = vehicle.beacon.last_known() else { return false };
    vehicle.is_fresh(now) && here.control == ControlState::Parked && vehicle.beacon.nav.is_some_and(|nav| nav.stands())
}

/// The stage of the order that a vehicle with this status flies.
fn stage_of(status: &DeliveryStatus) -> OrderStage {
    match status.phase {
        DeliveryPhase::Loading => OrderStage::Loading,
        DeliveryPhase::Unloading => OrderStage::Unloading,
        _ if !status.laden => OrderStage::Fetching,
        DeliveryPhase::Waiting | DeliveryPhase::Arming => OrderStage::AwaitingClearance,
        _ => OrderStage::EnRoute,
    }
}

/// The code and the text of the note on an order that vehicle `id` is flying, or `None` if the parcel is simply on its way.
fn progress_note(id: VehicleId, status: &DeliveryStatus, is_fresh: bool) -> Option<(&'static str, String)> {
    if let Some(Outcome::Aborted(reason)) = status.outcome {
        Some(("giving_up", format!("vehicle {id} is giving it up: {reason}")))
    } else if !is_fresh {
        Some(("silent", format!("vehicle {id} is silent, and may be flying")))
    } else if let Some(wait_reason) = status.wait_reason {
        Some((wait_reason.code(), format!("vehicle {id} {wait_reason}")))
    } else if !status.laden {
        Some(("fetching", format!("vehicle {id} fetches the parcel")))
    } else {
        None
    }
}

/// Whether a person has intervened in the vehicle's flight, or should look at it before it flies again.
fn needs_person(result: &DeliveryResult) -> bool {
    use AbortReason::*;
    match result.outcome {
        Outcome::Aborted(TakenOver(_) | AbortedByOperator | DidNotArm(_) | Disarmed | Lagging | Payload | Wind) => true,
        Outcome::Aborted(Commanded(_)) => result.fleet_command.is_none(),
        _ => false,
    }
}
