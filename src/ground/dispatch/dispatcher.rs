//! The dispatcher's data, what its driver stores of it, and the small operations that all of its duties share.

use std::collections::{BTreeMap, BTreeSet};

use super::order::Order;
use super::service_area::ServiceArea;
use super::state::{DispatcherState, FleetMember};
use crate::geometry::{Frame, Volume};
use crate::ground::Event;
use crate::ground::events::hub::HubEvent;
use crate::ground::events::order_wait::Lack;
use crate::plan::Wind;
use crate::protocol::{Commands, FlightId, HubCommand, Session, TrafficSnapshot, WindReport};
use crate::time::{Every, Stamped, Time};
use crate::timing::{DISPATCH_PERIOD_S, LEASE_GRACE_S};
use crate::vehicle::VehicleId;

/// The period at which waiting orders are matched with idle vehicles.
const MATCHING_PERIOD_S: f64 = 0.5;
/// The period at which the times of arrival of waiting orders are worked out.
const FORECAST_PERIOD_S: f64 = 5.0;
/// A vehicle's report of the wind counts for this long.
const WIND_LIFE_S: f64 = 1200.0;
const SETTLING_S: f64 = 15.0;

/// What the dispatcher has last seen of one vehicle, and does not store. No time is earlier than the dispatcher's start.
#[derive(Clone, Copy)]
pub(super) struct LastSeen {
    /// When a beacon last gave the vehicle's position, or `None` if none has since the start.
    pub located: Option<Time>,
    /// The daemon that sent that beacon.
    pub session: Option<Session>,
    /// When the dispatcher heard the last beacon that it has echoed to renew the lease.
    pub renewed: Time,
    /// When the vehicle was last seen to move.
    pub moved: Time,
    /// When its witnesses alone could last have been renewing its lease.
    pub witnessed: Option<Time>,
    /// What the wind last let the vehicle make of its speed, if it held the vehicle back.
    pub wind: Option<Stamped<WindReport>>,
    /// Since when the vehicle has wanted a fresh battery.
    pub wants_battery: Option<Time>,
    /// What keeps the vehicle from going home, as the operator has been told.
    pub stranded_by: Option<Lack>,
    /// The operator has been told that the vehicle is out of contact.
    pub is_out_of_contact: bool,
}

/// How long an order has been at one wait.
#[derive(Clone, Copy)]
pub(super) struct Waiting {
    pub since: Time,
    pub has_alarmed: bool,
}

/// Runs the deliveries of one fleet, in the hub that leads.
pub struct Dispatcher {
    pub(super) service_area: ServiceArea,
    pub(super) state: DispatcherState,
    /// The open orders, and those whose closing has not been stored.
    pub(super) orders: BTreeMap<u64, Order>,
    last_seen: BTreeMap<VehicleId, LastSeen>,
    pub(super) started: Time,
    /// The id under which an operator's commands reach this dispatcher.
    pub(super) flight: FlightId,
    /// The operator's latest commands.
    pub(super) commands: Commands,
    /// The last vehicle that the wind has brought down, and when.
    pub(super) blown_down: Option<Stamped<VehicleId>>,
    /// The pads have been counted against the fleet.
    pub(super) has_counted_pads: bool,
    /// The operator has commanded the whole fleet since the start.
    pub(super) has_fleet_command: bool,
    /// The Unix time at time 0.
    pub unix_s: f64,
    /// The orders that wait for a vehicle or for a receipt.
    pub(super) waiting: BTreeMap<u64, Waiting>,
    /// How many orders have been given to vehicles since the start.
    pub(super) orders_assigned: u64,
    pub(super) matching_timer: Every,
    pub(super) forecast_timer: Every,
    pub(super) broadcast_timer: Every,
    /// The snapshot in each vehicle's latest dispatch, and when it was last found to hold.
    pub(super) snapshots: BTreeMap<VehicleId, Stamped<TrafficSnapshot>>,
    /// The ids of the orders that have changed since they were last stored.
    changed: BTreeSet<u64>,
    /// Something has happened that is worth storing at once.
    pub(super) urgent: bool,
    /// The serial of the latest assignment that is stored, and so may be sent.
    pub(super) stored_serial: u32,
    /// Counts the fragments of the geofence that have been sent.
    pub(super) fence_fragments_sent: usize,
    /// The vehicles of whose autopilots' geofence shapes the operator has been warned.
    pub(super) warned_of_shapes: BTreeSet<VehicleId>,
    pub(super) events: Vec<Event>,
}

impl Dispatcher {
    /// A dispatcher must be replaced by a new one, on a new radio, after this long. Its clock on the wire is good for
    /// 49 days, and a busy radio's counter for about 100.
    pub const TERM_S: f64 = 30.0 * 86_400.0;

    pub fn new(now: Time, session: Session, service_area: ServiceArea, state: DispatcherState) -> Self {
        Self {
            service_area,
            orders: BTreeMap::new(),
            last_seen: BTreeMap::new(),
            started: now,
            flight: FlightId::of(&session.0.to_be_bytes()),
            commands: Commands::default(),
            blown_down: None,
            has_counted_pads: false,
            has_fleet_command: false,
            unix_s: 0.0,
            waiting: BTreeMap::new(),
            orders_assigned: 0,
            matching_timer: Every::new(now, MATCHING_PERIOD_S),
            forecast_timer: Every::new(now, FORECAST_PERIOD_S),
            broadcast_timer: Every::new(now, DISPATCH_PERIOD_S),
            snapshots: BTreeMap::new(),
            changed: BTreeSet::new(),
            urgent: false,
            stored_serial: state.serial,
            state,
            fence_fragments_sent: 0,
            warned_of_shapes: BTreeSet::new(),
            events: Vec::new(),
        }
    }

    /// Takes an order that is stored already. It is matched at the next tick.
    pub fn submit(&mut self, now: Time, order: Order) {
        self.orders.insert(order.id, order);
        self.matching_timer = Every::new(now, MATCHING_PERIOD_S);
        self.forecast_timer = Every::new(now, FORECAST_PERIOD_S);
    }

    /// Goes by other zones from now on. Vehicles that are heard learn of them within seconds.
    pub fn set_service_area(&mut self, service_area: ServiceArea) {
        if service_area.zones != self.service_area.zones {
            self.report(HubEvent::Zones(service_area.zones.len()));
        }
        self.service_area = service_area;
    }

    /// The state that the driver stores.
    pub fn state(&self) -> &DispatcherState {
        &self.state
    }

    /// Whether the driver should store the state and the changed orders at once.
    pub fn is_urgent(&self) -> bool {
        self.urgent
    }

    /// The orders to store, together with the state.
    pub fn changes(&self) -> impl Iterator<Item = &Order> {
        self.changed.iter().filter_map(|id| self.orders.get(id))
    }

    /// The driver calls this once the changed orders and the present state will survive a crash.
    pub fn stored(&mut self) {
        for id in std::mem::take(&mut self.changed) {
            if self.orders.get(&id).is_some_and(|order| !order.state.is_open()) {
                self.orders.remove(&id);
                self.waiting.remove(&id);
            }
        }
        self.urgent = false;
        self.stored_serial = self.state.serial;
    }

    /// The open orders that have no vehicle, the oldest first.
    pub(super) fn waiting_orders(&self) -> impl Iterator<Item = &Order> {
        self.orders.values().filter(|order| order.wants_vehicle())
    }

    /// Whether the dispatcher has run for long enough to have heard its fleet.
    pub(in crate::ground) fn has_settled(&self, now: Time) -> bool {
        now.since(self.started) > SETTLING_S
    }

    /// The date at an instant.
    pub(super) fn unix_s_at(&self, now: Time) -> f64 {
        self.unix_s + now.secs()
    }

    /// The wind that the fleet has met lately.
    pub(super) fn wind(&self, now: Time) -> Wind {
        let mut reports: Vec<&Stamped<WindReport>> =
            self.last_seen.values().filter_map(|last_seen| last_seen.wind.as_ref()).collect();
        reports.sort_by_key(|report| report.at);
        Wind::reported(reports.into_iter().filter_map(|report| report.within(now, WIND_LIFE_S)))
    }

    /// Changes an order, and marks it to be stored. A closed order is left as it is.
    pub(super) fn amend(&mut self, id: u64, change: impl FnOnce(&mut Order)) {
        let Some(order) = self.orders.get_mut(&id).filter(|order| order.state.is_open()) else { return };
        let before = order.clone();
        change(order);
        if *order != before {
            self.changed.insert(id);
            self.urgent |=
                order.state != before.state || order.vehicle != before.vehicle || order.stage() != before.stage();
        }
    }

    /// Gives a hub command to the vehicle that an order is waiting for.
    pub(super) fn command_carrier(&mut self, order: u64, hub_command: HubCommand) {
        for issued in self.state.assignments_mut().filter(|issued| issued.is_for(order)) {
            issued.hub_command = issued.hub_command.max(hub_command);
            if hub_command == HubCommand::Recall {
                issued.laden = false;
            }
        }
        self.urgent = true;
    }

    /// The stored record of a vehicle, which is made if there is none.
    pub(super) fn member_mut(&mut self, id: VehicleId) -> &mut FleetMember {
        self.state.vehicles.entry(id).or_default()
    }

    pub(super) fn last_seen(&self, id: VehicleId) -> Option<&LastSeen> {
        self.last_seen.get(&id)
    }

    /// The record of a vehicle, which is made if there is none.
    pub(super) fn last_seen_mut(&mut self, id: VehicleId) -> &mut LastSeen {
        let started = self.started;
        self.last_seen.entry(id).or_insert(LastSeen {
            located: None,
            session: None,
            renewed: started,
            moved: started,
            witnessed: None,
            wind: None,
            wants_battery: None,
            stranded_by: None,
            is_out_of_contact: false,
        })
    }

    /// The age of a vehicle's last known position. One that was stored before a restart is stale, and may be only
    /// just so.
    pub(super) fn position_age_s(&self, now: Time, id: VehicleId) -> f64 {
        match self.last_seen(id).and_then(|last_seen| last_seen.located) {
            Some(located) => now.since(located),
            None => now.since(self.started) + LEASE_GRACE_S,
        }
    }

    /// The space that each vehicle may take up, apart from cleared routes.
    pub(super) fn volumes(&self, now: Time, frame: Frame) -> impl Iterator<Item = (VehicleId, Volume)> {
        let known = self.state.vehicles.iter().filter_map(|(id, member)| Some((*id, member.last_known?)));
        known.flat_map(move |(id, last_known)| {
            last_known.volumes(self.position_age_s(now, id), frame).map(move |volume| (id, volume))
        })
    }

    /// Tells the operator of an event.
    pub(super) fn report(&mut self, event: HubEvent) {
        self.events.push(Event::Hub(event));
    }
}
