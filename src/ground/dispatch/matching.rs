//! Gives each waiting order to the nearest idle vehicle that can fly it, and has the vehicles that are left go home.

use std::cmp::Reverse;

use super::assignment::{Draft, IdleVehicle};
use super::dispatcher::{Dispatcher, Waiting};
use super::order::{Order, OrderStage, OrderState};
use super::readiness::{FULL_PCT, is_ready};
use super::state::DispatchMode;
use crate::ground::events::hub::HubEvent;
use crate::ground::events::order_wait::{Lack, OrderWait};
use crate::ground::fleet::KnownVehicle;
use crate::ground::{DISCOVERY_S, Fleet};
use crate::protocol::{Action, AssignmentId, JobStatus};
use crate::text::time_of_day;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How long a hub that has just started waits for vehicles that it has not heard.
const STARTUP_WAIT_S: f64 = 4.0;
/// A vehicle that has answered no discovery for this long is deaf.
const DISCOVERY_UNANSWERED_S: f64 = 8.0;
/// The most orders examined in one round. It bounds the work when no idle vehicle suits the first orders.
const MAX_EXAMINED: usize = 500;
/// One assignment in this many goes to the oldest order, whatever its priority.
const OLDEST_TURN: u64 = 4;
/// An order that has waited this long raises an alarm.
pub(super) const LONG_WAIT_S: f64 = 600.0;
/// A vehicle that an order needs with a fresh battery takes no later order for this long.
const SWAP_WAIT_S: f64 = 300.0;
/// No vehicle takes off for this long after the wind has brought one down.
pub(super) const WIND_PAUSE_S: f64 = 600.0;

/// Why no idle vehicle takes an order.
struct Mismatch {
    wait: OrderWait,
    /// The vehicles that would take it with a fresh battery.
    short_of_battery: Vec<VehicleId>,
}

impl Dispatcher {
    /// One round of matching. Each order that is examined gets a vehicle, or a note of why it waits.
    pub(super) fn match_orders(&mut self, now: Time, fleet: &Fleet) {
        let listened_s = now.since(self.started);
        let awaits_vehicles = listened_s < STARTUP_WAIT_S && !fleet.missing(now).is_empty();
        if listened_s < DISCOVERY_S || awaits_vehicles {
            return;
        }
        self.watch_batteries(now, fleet);
        self.count_pads(fleet);
        // The reason for which all the remaining orders wait, if there is one.
        let mut common_wait = self.fleet_wait_reason(now, fleet);
        let all_idle = if common_wait.is_none() { self.idle_vehicles(now, fleet) } else { Vec::new() };
        common_wait = common_wait.or(self.state.is_paused().then_some(OrderWait::Paused));
        let mut idle = all_idle.clone();
        idle.retain(|vehicle| {
            let member = &self.state.vehicles[&vehicle.known.beacon.id];
            member.benched.is_none() && (!member.rtl_pending || self.is_at_home(member))
        });

        // Orders between the same places mostly wait for the same reason.
        let mut unserved: Vec<(u64, OrderWait)> = Vec::new();
        let mut queue = self.queue(now);
        let mut examined = 0;
        while let Some(&order) = queue.get(examined) {
            examined += 1;
            let is_alike = |(other, _): &&(u64, OrderWait)| self.orders[other].is_like(&self.orders[&order]);
            let known_wait = common_wait.or_else(|| unserved.iter().find(is_alike).map(|(_, wait)| *wait));
            let Err(wait) = known_wait.map_or_else(|| self.assign_order(now, fleet, order, &mut idle), Err) else {
                self.sort_queue(&mut queue[examined..]);
                continue;
            };
            self.note_wait(now, order, wait);
            match wait {
                OrderWait::Congested { .. } => common_wait = Some(wait),
                OrderWait::NoSuitableVehicle(lack) if known_wait.is_none() && lack != Lack::Battery => {
                    unserved.push((order, wait))
                }
                _ => {}
            }
        }
        for vehicle in all_idle {
            if self.state.vehicles[&vehicle.known.beacon.id].task.is_none() {
                self.send_home(now, fleet, vehicle);
            }
        }
    }

    /// The waiting orders whose time has come, in the order in which they are served next.
    fn queue(&mut self, now: Time) -> Vec<u64> {
        let unix_s = self.unix_s_at(now);
        let starts_at = |order: &Order| order.request.not_before_unix_s.filter(|start_s| *start_s > unix_s);
        let is_unmarked = |order: &&Order| order.stage() != OrderStage::Scheduled;
        let early: Vec<(u64, f64)> =
            self.waiting_orders().filter(is_unmarked).filter_map(|order| Some((order.id, starts_at(order)?))).collect();
        for (order, start_s) in early {
            let text = format!("it is not to start before {}", time_of_day(start_s));
            self.amend(order, |order| order.set_stage(OrderStage::Scheduled, Some(("scheduled", text))));
        }
        let mut due: Vec<u64> =
            self.waiting_orders().filter(|order| starts_at(order).is_none()).map(|order| order.id).collect();
        self.sort_queue(&mut due);
        due.truncate(MAX_EXAMINED);
        due
    }

    fn sort_queue(&self, queue: &mut [u64]) {
        let is_oldests_turn = (self.orders_assigned + 1).is_multiple_of(OLDEST_TURN);
        queue.sort_by_cached_key(|id| {
            (Reverse(if is_oldests_turn { 0 } else { self.orders[id].request.priority }), *id)
        });
    }

    /// Gives an order to the best of the `idle` vehicles, and takes that one off the list.
    fn assign_order(
        &mut self,
        now: Time,
        fleet: &Fleet,
        order: u64,
        idle: &mut Vec<IdleVehicle>,
    ) -> Result<(), OrderWait> {
        let (draft, index) = match self.best_match(now, fleet, &self.orders[&order], idle) {
            Ok(found) => found,
            Err(Mismatch { wait, short_of_battery }) => {
                self.ask_for_battery(now, &short_of_battery, idle);
                if let OrderWait::NoSuitableVehicle(Lack::Pad(holder)) = wait {
                    self.make_room(&[holder]);
                }
                return Err(wait);
            }
        };
        let id = draft.assignment.id.vehicle;
        self.issue(now, draft, idle.remove(index).known)?;
        self.orders_assigned += 1;
        self.waiting.remove(&order);
        self.report(HubEvent::OrderAssigned { order, to: id });
        self.amend(order, |order| {
            order.vehicle = Some(id);
            order.progress.is_loaded &= order.progress.aboard.take().is_some();
            order.set_stage(OrderStage::Fetching, None);
        });
        Ok(())
    }

    /// Has one of these vehicles get a fresh battery for an order, and keeps it from later orders for a while.
    fn ask_for_battery(&mut self, now: Time, short: &[VehicleId], idle: &mut Vec<IdleVehicle>) {
        let wanted_since = |id: VehicleId| self.last_seen(id).and_then(|last_seen| last_seen.wants_battery);
        let beacons = idle.iter().map(|vehicle| &vehicle.known.beacon);
        let candidates = beacons.filter(|beacon| short.contains(&beacon.id) && beacon.battery_pct < Some(FULL_PCT));
        let Some(beacon) = candidates.min_by_key(|beacon| (wanted_since(beacon.id).is_none(), beacon.battery_pct))
        else {
            return;
        };
        let id = beacon.id;
        if wanted_since(id).is_none_or(|since| now.since(since) < SWAP_WAIT_S) {
            idle.retain(|vehicle| vehicle.known.beacon.id != id);
        }
        self.want_battery(now, id);
    }

    /// Says why an order waits. After a long wait it raises an alarm, or gives the order up if the config says so.
    fn note_wait(&mut self, now: Time, order: u64, wait: OrderWait) {
        let waiting = self.waiting.entry(order).or_insert(Waiting { since: now, has_alarmed: false });
        if wait == OrderWait::Paused {
            waiting.since = now;
        }
        let waited_s = now.since(waiting.since);
        let is_lasting = matches!(wait, OrderWait::NoSuitableVehicle(lack) if !lack.passes());
        let must_alarm = (is_lasting || waited_s > LONG_WAIT_S) && !std::mem::replace(&mut waiting.has_alarmed, true);
        let carrier = self.orders[&order].progress.aboard;
        let is_in_vain = self.service_area.policy.give_up_after_s.is_some_and(|limit_s| waited_s > limit_s);
        if is_in_vain && carrier.is_none() {
            self.report(HubEvent::OrderFailed { order, wait });
            return self.amend(order, |order| {
                order.state = OrderState::Cancelled;
                order.progress.eta_unix_s = None;
                order.set_wait(OrderStage::Failed, wait);
            });
        }
        if must_alarm {
            self.report(HubEvent::OrderStuck { order, wait });
        }
        let is_benched = |id: VehicleId| {
            self.state.vehicles.get(&id).is_none_or(|member| member.benched.is_some() || member.removed)
        };
        let needs_person = carrier.is_some_and(|id| is_benched(id) || is_lasting || waited_s > LONG_WAIT_S);
        let stage = if needs_person { OrderStage::NeedsPerson } else { OrderStage::Queued };
        self.amend(order, |order| order.set_wait(stage, wait));
    }

    /// Why no vehicle may be sent anywhere, or `None` if they may.
    fn fleet_wait_reason(&self, now: Time, fleet: &Fleet) -> Option<OrderWait> {
        if self.state.mode == DispatchMode::Stopped {
            return Some(OrderWait::Paused);
        }
        if let Some(id) = self.blown_down.as_ref().and_then(|blown_down| blown_down.within(now, WIND_PAUSE_S)) {
            return Some(OrderWait::Wind(*id));
        }
        fleet.fresh_vehicles(now).find_map(|vehicle| self.wait_reason_from(vehicle))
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

    /// The vehicles that can take an assignment at once.
    fn idle_vehicles<'a>(&self, now: Time, fleet: &'a Fleet) -> Vec<IdleVehicle<'a>> {
        let ready = fleet.expected().iter().filter_map(|id| self.ready_vehicle(now, fleet, *id));
        let has_valid_nonce = |IdleVehicle { known, .. }: &IdleVehicle| {
            // A nonce from before the vehicle's last assignment would be void.
            let hello = known.hello.within(now, DISCOVERY_UNANSWERED_S);
            hello.is_some_and(|hello| hello.beacon.delivery_result == known.beacon.delivery_result)
        };
        ready
            .filter(has_valid_nonce)
            .filter(|vehicle| self.state.vehicles[&vehicle.known.beacon.id].task.is_none())
            .collect()
    }

    /// The vehicle, if it is heard to be ready for a job.
    pub(super) fn ready_vehicle<'a>(&self, now: Time, fleet: &'a Fleet, id: VehicleId) -> Option<IdleVehicle<'a>> {
        let known = fleet.vehicle(id).filter(|known| known.is_fresh(now) && is_ready(now, known))?;
        let at = self.state.vehicles.get(&id)?.last_known?.at;
        (!fleet.is_duplicated(now, id)).then_some(IdleVehicle { known, at })
    }

    /// The nearest idle vehicle that can fly the order, by its index, and its assignment.
    fn best_match(
        &self,
        now: Time,
        fleet: &Fleet,
        order: &Order,
        idle: &[IdleVehicle],
    ) -> Result<(Draft, usize), Mismatch> {
        let mut mismatch = Mismatch { wait: OrderWait::NoIdleVehicle, short_of_battery: Vec::new() };
        if let Some(carrier) = self.carrier_aloft(now, order.id) {
            return Err(Mismatch { wait: OrderWait::ParcelAloft(carrier), ..mismatch });
        }
        if let Some(lack) = self.lack_of_ends(order) {
            return Err(Mismatch { wait: OrderWait::NoSuitableVehicle(lack), ..mismatch });
        }
        let may_take = |vehicle: &IdleVehicle| {
            let id = vehicle.known.beacon.id;
            order.progress.aboard.map_or_else(|| !self.has_parcel_aboard(id), |carrier| carrier == id)
        };
        let candidates = idle.iter().enumerate().filter(|(_, vehicle)| may_take(vehicle));
        let mut nearest_first: Vec<(f64, usize)> =
            candidates.map(|(index, vehicle)| (vehicle.at.distance_m(order.current), index)).collect();
        nearest_first.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut lacks = Vec::new();
        for (_, index) in nearest_first {
            match self.draft_assignment(now, fleet, idle[index], Some(order)) {
                Ok(draft) => return Ok((draft, index)),
                Err(Lack::Battery) => {
                    mismatch.short_of_battery.push(idle[index].known.beacon.id);
                    lacks.push(Lack::Battery);
                }
                Err(lack) => lacks.push(lack),
            }
        }
        let benched = self.state.vehicles.iter().find(|(_, member)| member.benched.is_some() && !member.removed);
        let is_any_at_work = self.state.open_assignments().next().is_some();
        mismatch.wait =
            match (lacks.iter().find(|lack| lack.passes()).or(lacks.first()), order.progress.aboard, benched) {
                // What a vehicle lacks that is far from home, or too weak, another may have when it is back.
                (Some(Lack::Range | Lack::Payload), None, _)
                    if self.service_area.vet(order, &self.state).is_ok() && is_any_at_work =>
                {
                    OrderWait::NoIdleVehicle
                }
                (Some(lack), ..) => OrderWait::NoSuitableVehicle(*lack),
                (None, Some(carrier), _) => OrderWait::Aboard(carrier),
                (None, None, Some((id, _))) if !is_any_at_work => OrderWait::OutOfService(*id),
                (None, None, _) => OrderWait::NoIdleVehicle,
            };
        Err(mismatch)
    }
}

impl Order {
    /// Whether any vehicle that can fly one of the two orders can fly the other.
    fn is_like(&self, other: &Self) -> bool {
        let key = |order: &Self| {
            (order.current, order.to, order.request.weight_kg, order.progress.aboard, order.fallen.len())
        };
        key(self) == key(other)
    }
}
