//! Gives each waiting order, the oldest first, to the nearest idle vehicle that can fly it. RTL is assigned here too,
//! as a leg back to the pad.

use super::assignment::{IdleVehicle, Parcel};
use super::dispatcher::Dispatcher;
use super::order::Order;
use super::state::DispatchMode;
use super::wait_reason::OrderWait;
use crate::geometry::{DVec2, Frame, LatLon};
use crate::ground::events::hub::HubEvent;
use crate::ground::fleet::KnownVehicle;
use crate::ground::{DISCOVERY_S, Fleet};
use crate::physics::{ControlState, stray_m};
use crate::protocol::{Action, Assignment, AssignmentId, JobStatus};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How long a hub that has just started waits for vehicles that it has not heard.
const STARTUP_WAIT_S: f64 = 4.0;
/// A vehicle that has answered no discovery for this long is deaf.
const DISCOVERY_UNANSWERED_S: f64 = 8.0;
/// The most orders examined in one round. It bounds the work when no idle vehicle suits the oldest orders.
const MAX_EXAMINED: usize = 500;
/// A parcel that a pilot holds in the air is fetched once it has stayed still for this long.
const HOVERING_S: f64 = 30.0;
/// The width of the ring around a fallen vehicle in which the one that fetches its parcel may land.
const LANDING_RING_M: f64 = 1.0;

/// An assignment for an order, and the vehicle that would fly it.
struct Match {
    assignment: Assignment,
    /// The vehicle's index among the idle ones.
    idle_index: usize,
}

impl Dispatcher {
    /// One round of matching. Each order that is examined gets a vehicle, or a note of why it waits.
    pub(super) fn match_orders(&mut self, now: Time, fleet: &Fleet) {
        let listened_s = now.since(self.started);
        let awaits_vehicles = listened_s < STARTUP_WAIT_S && !fleet.missing(now).is_empty();
        if listened_s < DISCOVERY_S || awaits_vehicles {
            return;
        }
        // The reason for which all the remaining orders wait, if there is one.
        let mut common_wait = self.fleet_wait_reason(now, fleet);
        let mut idle = Vec::new();
        if common_wait.is_none() {
            idle = self.idle_vehicles(now, fleet);
            idle.retain(|vehicle| !self.start_pending_rtl(now, fleet, *vehicle));
            if self.state.is_paused() {
                common_wait = Some(OrderWait::Paused);
            }
        }

        let waiting: Vec<u64> = self.waiting_orders().map(|order| order.id).take(MAX_EXAMINED).collect();
        for order in waiting {
            if let Some(reason) = common_wait {
                self.note_wait(order, reason);
            } else if let Err(reason) = self.assign_order(now, fleet, order, &mut idle) {
                self.note_wait(order, reason);
                if matches!(reason, OrderWait::Congested { .. }) {
                    common_wait = Some(reason);
                }
            }
        }
    }

    /// Gives an order to the best of the `idle` vehicles, and takes that one off the list.
    fn assign_order(
        &mut self,
        now: Time,
        fleet: &Fleet,
        order: u64,
        idle: &mut Vec<IdleVehicle>,
    ) -> Result<(), OrderWait> {
        let Match { assignment, idle_index } = self.best_match(now, fleet, &self.orders[&order], idle)?;
        let id = assignment.id.vehicle;
        let vehicle = idle.remove(idle_index);
        self.issue(now, assignment, vehicle.known)?;
        self.report(HubEvent::OrderAssigned { order, to: id });
        self.amend(order, |order| {
            order.vehicle = Some(id);
            order.note = None;
        });
        Ok(())
    }

    fn note_wait(&mut self, order: u64, reason: OrderWait) {
        self.amend(order, |order| order.note = Some(reason.to_string()));
    }

    /// Why no vehicle may be sent anywhere, or `None` if they may.
    fn fleet_wait_reason(&self, now: Time, fleet: &Fleet) -> Option<OrderWait> {
        if self.state.mode == DispatchMode::Stopped {
            return Some(OrderWait::Paused);
        }
        let mut heard = fleet.vehicles().filter(|vehicle| vehicle.is_fresh(now));
        heard.find_map(|vehicle| self.wait_reason_from(vehicle))
    }

    /// Why this vehicle's job holds up the whole fleet, or `None` if it does not.
    fn wait_reason_from(&self, vehicle: &KnownVehicle) -> Option<OrderWait> {
        match &vehicle.beacon.job {
            JobStatus::Idle { .. } => None,
            JobStatus::Delivery(status) if self.has_issued(status.reservation.assignment) => {
                let is_held = status.header.commands.fleet.is_some_and(|command| command.action == Action::Hold);
                if is_held { Some(OrderWait::Paused) } else { None }
            }
            _ => Some(OrderWait::ForeignFlight(vehicle.beacon.id)),
        }
    }

    fn has_issued(&self, id: AssignmentId) -> bool {
        let issued = self.state.vehicles.get(&id.vehicle).and_then(|member| member.task.as_ref());
        issued.is_some_and(|issued| issued.assignment.id == id)
    }

    fn idle_vehicles<'a>(&self, now: Time, fleet: &'a Fleet) -> Vec<IdleVehicle<'a>> {
        fleet.expected().iter().filter_map(|id| self.idle_vehicle(now, fleet, *id)).collect()
    }

    /// The vehicle, or `None` if it cannot take an assignment.
    fn idle_vehicle<'a>(&self, now: Time, fleet: &'a Fleet, id: VehicleId) -> Option<IdleVehicle<'a>> {
        let known = fleet.vehicle(id)?;
        let member = self.state.vehicles.get(&id)?;
        let at = member.last_known?.at;
        let hello = known.hello.within(now, DISCOVERY_UNANSWERED_S)?;
        // A nonce from before the vehicle's last assignment would be void.
        let has_valid_nonce = hello.beacon.delivery_result == known.beacon.delivery_result;
        let is_free = member.task.is_none() && known.beacon.ready && has_valid_nonce;
        let may_fly = member.rtl_pending || member.benched.is_none();
        let is_heard = known.is_fresh(now) && !fleet.is_duplicated(now, id);
        if !is_free || !may_fly || !is_heard || self.is_crowded(now, id, at) {
            return None;
        }
        Some(IdleVehicle { known, at })
    }

    /// Whether a peer may be within the separation of a vehicle that stands `at` this place.
    fn is_crowded(&self, now: Time, id: VehicleId, at: LatLon) -> bool {
        let mut peers = self.volumes(now, Frame::new(at)).filter(|(owner, _)| *owner != id);
        peers.any(|(_, volume)| volume.crowds(DVec2::ZERO, self.service_area.params.separation_m))
    }

    /// Sends a vehicle to its pad if an RTL is pending. Returns whether the vehicle therefore takes no order.
    fn start_pending_rtl(&mut self, now: Time, fleet: &Fleet, vehicle: IdleVehicle) -> bool {
        let id = vehicle.known.beacon.id;
        let at_pad_m = self.service_area.params.landing_reach_m();
        let member = self.member_mut(id);
        if !member.rtl_pending {
            return false;
        }
        member.rtl_pending = false;
        let distant_pad = member.pad_position().filter(|pad| pad.distance_m(vehicle.at) > at_pad_m);
        let Some(pad) = distant_pad else { return member.benched.is_some() };
        match self.draft_assignment(now, fleet, vehicle, None, pad) {
            Ok(assignment) => {
                let must_retry = self.issue(now, assignment, vehicle.known).is_err();
                self.member_mut(id).rtl_pending = must_retry;
            }
            Err(lack) => self.report(HubEvent::NoWayToPad(id, lack)),
        }
        true
    }

    /// The nearest idle vehicle that can fly the order.
    fn best_match(&self, now: Time, fleet: &Fleet, order: &Order, idle: &[IdleVehicle]) -> Result<Match, OrderWait> {
        if let Some(carrier) = self.carrier_aloft(now, order.id) {
            return Err(OrderWait::ParcelAloft(carrier));
        }
        let parcel = self.parcel_of(order);
        let distances_m: Vec<f64> = idle.iter().map(|vehicle| vehicle.at.distance_m(parcel.at)).collect();
        let mut nearest_first: Vec<usize> = (0..idle.len()).collect();
        nearest_first.sort_by(|a, b| distances_m[*a].total_cmp(&distances_m[*b]));
        let mut first_lack = None;
        for idle_index in nearest_first {
            match self.draft_assignment(now, fleet, idle[idle_index], Some(parcel), order.to) {
                Ok(assignment) => return Ok(Match { assignment, idle_index }),
                Err(lack) => first_lack = first_lack.or(Some(lack)),
            }
        }
        Err(first_lack.map_or(OrderWait::NoIdleVehicle, OrderWait::NoSuitableVehicle))
    }

    fn parcel_of(&self, order: &Order) -> Parcel {
        let params = &self.service_area.params;
        let mut within_m = params.landing_reach_m();
        if !order.fallen.is_empty() {
            // There must be room to land beside a vehicle whose position is not known exactly.
            within_m = within_m.max(params.clearance_m() + stray_m(params.top_m()) + LANDING_RING_M);
        }
        Parcel { order: order.id, at: order.current, within_m }
    }

    /// The vehicle that has the order's parcel in the air, if there is one.
    fn carrier_aloft(&self, now: Time, order: u64) -> Option<VehicleId> {
        for (id, member) in &self.state.vehicles {
            let has_parcel =
                member.task.as_ref().is_some_and(|issued| issued.laden && issued.assignment.order == Some(order));
            if has_parcel && member.last_known.is_some_and(|last_known| self.is_aloft(now, *id, last_known.control)) {
                return Some(*id);
            }
        }
        None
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
