//! Deliveries in the simulator: the hub's database, its customers, and what is checked of each parcel.
//!
//! The simulated vehicles have no gripper, so a daemon's event marks the moment of a release. The parcel counts as
//! delivered only if that vehicle truly stood at the parcel's start, and truly stands at its destination.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::arrivals::landing_slack_m;
use crate::agent::Event;
use crate::geometry::DVec2;
use crate::ground::dispatch::{Dispatcher, DispatcherState, Order, OrderState};
use crate::protocol::{Outcome, Session};
use crate::sim::copter::Truth;
use crate::sim::scenario::{Booking, Deliveries};
use crate::sim::world::{RadioSide, World};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How often the hub stores the changes that are not urgent.
const STORE_S: f64 = 1.0;
/// How long a hub command is given to cross a poor radio.
const HUB_COMMAND_S: f64 = 10.0;
/// A time that is this little short of another has reached it, but for rounding.
const ROUNDING_S: f64 = 1e-6;
/// The most orders that a report names for one rule.
const MAX_NAMED: usize = 3;

/// How many orders a run had, and what became of them.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Tally {
    pub orders: usize,
    pub delivered: usize,
    /// How many of the delivered parcels a vehicle had fallen with, or given up.
    pub recovered: usize,
}

/// Stands in for the hub's process and its customers, around the real dispatcher.
pub struct DeliveryHarness {
    pub deliveries: Deliveries,
    /// The dispatcher's state, as a restarted hub would find it.
    stored_state: DispatcherState,
    /// The orders that have been placed, as they are stored.
    pub orders: BTreeMap<u64, Order>,
    stored_s: f64,
    /// What is added to the landing radius for the GPS error.
    slack_m: f64,
    /// The orders whose parcels have been released, each with when the hub closed it, or `None` if it has not.
    released: BTreeMap<u64, Option<f64>>,
    /// For each order, the vehicles that have truly stood at its start since it was placed, by index.
    stood_at_start: BTreeMap<u64, BTreeSet<usize>>,
    /// The orders whose parcels truly reached their destinations.
    delivered: BTreeSet<u64>,
    /// When each vehicle was last out of the hub's reach.
    cut_off_s: Vec<f64>,
    broken: Vec<String>,
}

impl DeliveryHarness {
    pub fn new(deliveries: &Deliveries, vehicles: usize, gps_error_m: f64) -> Self {
        Self {
            deliveries: deliveries.clone(),
            stored_state: DispatcherState::default(),
            orders: BTreeMap::new(),
            stored_s: 0.0,
            slack_m: landing_slack_m(gps_error_m),
            released: BTreeMap::new(),
            stood_at_start: BTreeMap::new(),
            delivered: BTreeSet::new(),
            cut_off_s: vec![0.0; vehicles],
            broken: Vec::new(),
        }
    }

    /// Starts the dispatcher of a station that has none, gives it the orders that are due, and stores its changes.
    /// A customer whose hub is away tries until it is back.
    pub fn tick(&mut self, at_s: f64, world: &mut World) {
        for (cut_off_s, side) in self.cut_off_s.iter_mut().zip(world.sides()) {
            if side != RadioSide::GROUND || world.station.is_none() {
                *cut_off_s = at_s;
            }
        }
        let now = world.now();
        let Some(station) = &mut world.station else { return };
        let session = station.session();
        let dispatcher = station.dispatcher.get_or_insert_with(|| self.restore_dispatcher(now, session));
        while let Some(booking) = self.due_booking(at_s) {
            let id = self.orders.len() as u64 + 1;
            let order = Order::new(id, world.frame.to_lat_lon(booking.from), world.frame.to_lat_lon(booking.to));
            self.orders.insert(id, order.clone());
            dispatcher.submit(now, order);
        }
        if dispatcher.is_urgent() || at_s >= self.stored_s + STORE_S {
            self.store(at_s, dispatcher);
        }
        for (id, closed_s) in &mut self.released {
            if closed_s.is_none() && !self.orders[id].state.is_open() {
                *closed_s = Some(at_s);
            }
        }
    }

    fn restore_dispatcher(&self, now: Time, session: Session) -> Dispatcher {
        let service_area = self.deliveries.service_area.clone();
        let mut dispatcher = Dispatcher::new(now, session, service_area, self.stored_state.clone());
        for order in self.orders.values().filter(|order| order.state.is_open()) {
            dispatcher.submit(now, order.clone());
        }
        dispatcher
    }

    /// The next order that is to be placed, or `None` if its time has not come.
    fn due_booking(&self, at_s: f64) -> Option<Booking> {
        let next = self.deliveries.orders.get(self.orders.len());
        next.copied().filter(|booking| booking.at_s <= at_s + ROUNDING_S)
    }

    fn store(&mut self, at_s: f64, dispatcher: &mut Dispatcher) {
        self.orders.extend(dispatcher.changes().map(|order| (order.id, order.clone())));
        self.stored_state = dispatcher.state().clone();
        self.stored_s = at_s;
        dispatcher.stored();
    }

    /// Notes who stands at the start of an open order, and judges each parcel that was released in this frame.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &World) {
        for order in self.orders.values().filter(|order| order.state.is_open()) {
            let start = self.booking(order.id).from;
            for (index, truth) in truths.iter().enumerate() {
                if self.stands_at(truth, start) {
                    self.stood_at_start.entry(order.id).or_default().insert(index);
                }
            }
        }
        for (id, event) in &world.log {
            if let Event::AssignmentOver { order: Some(order), outcome: Outcome::Finished } = *event {
                self.judge_release(at_s, *id, order, truths);
            }
        }
    }

    fn booking(&self, order: u64) -> Booking {
        self.deliveries.orders[order as usize - 1]
    }

    fn stands_at(&self, truth: &Truth, point: DVec2) -> bool {
        let params = &self.deliveries.service_area.params;
        !truth.is_airborne()
            && truth.position.truncate().distance(point) <= params.landing_radius_m + params.margin_m + self.slack_m
    }

    /// Whether the vehicle can have had the parcel. Somebody carries a fallen parcel to the vehicle that comes for it.
    fn has_fetched(&self, index: usize, order: u64) -> bool {
        let has_fallen = self.orders.get(&order).is_some_and(|order| !order.fallen.is_empty());
        has_fallen || self.stood_at_start.get(&order).is_some_and(|vehicles| vehicles.contains(&index))
    }

    /// Judges a release by where the vehicle truly is, and truly has been.
    fn judge_release(&mut self, at_s: f64, id: VehicleId, order: u64, truths: &[Truth]) {
        let index = usize::from(id.number()) - 1;
        let destination = self.booking(order).to;
        if !self.stands_at(&truths[index], destination) {
            let off_m = truths[index].position.truncate().distance(destination);
            self.broken.push(format!(
                "address: vehicle {id} left order {order} {off_m:.1} m from its destination, at {at_s:.1} s"
            ));
        } else if !self.has_fetched(index, order) {
            self.broken
                .push(format!("pick-up: vehicle {id} never fetched order {order}, and released it at {at_s:.1} s"));
        } else {
            self.delivered.insert(order);
        }
        let closed_s = *self.released.entry(order).or_default();
        let was_recalled = closed_s.is_some_and(|closed_s| at_s > closed_s.max(self.cut_off_s[index]) + HUB_COMMAND_S);
        if was_recalled {
            self.broken.push(format!("once: vehicle {id} delivered order {order} again, at {at_s:.1} s"));
        }
    }

    /// Whether every order has been placed and closed.
    pub fn is_done(&self, world: &World) -> bool {
        let are_all_placed = self.orders.len() == self.deliveries.orders.len();
        are_all_placed && self.orders.values().all(|order| self.is_closed(order, world))
    }

    /// A hub that is gone cannot close an order, so the release of its parcel counts instead.
    fn is_closed(&self, order: &Order, world: &World) -> bool {
        let is_released_without_hub = world.station.is_none() && self.released.contains_key(&order.id);
        !order.state.is_open() || is_released_without_hub
    }

    fn is_delivered(&self, order: &Order) -> bool {
        self.delivered.contains(&order.id)
    }

    /// What became of each order that was not delivered, in words.
    pub fn undelivered(&self) -> Vec<String> {
        let ids = (1..=self.deliveries.orders.len() as u64).filter(|id| !self.delivered.contains(id));
        ids.map(|id| self.describe(id)).collect()
    }

    fn describe(&self, id: u64) -> String {
        match self.orders.get(&id) {
            Some(Order { state, note: Some(note), .. }) => format!("order {id} is {} ({note})", state.name()),
            Some(Order { state, .. }) => format!("order {id} is {}", state.name()),
            None => format!("order {id} was never placed"),
        }
    }

    pub fn tally(&self) -> Tally {
        let delivered: Vec<&Order> = self.orders.values().filter(|order| self.is_delivered(order)).collect();
        let recovered = delivered.iter().filter(|order| !order.fallen.is_empty()).count();
        Tally { orders: self.deliveries.orders.len(), delivered: delivered.len(), recovered }
    }

    /// The rules that were broken, with the first few orders that the hub has wrong or has left open.
    pub fn broken(&self, world: &World) -> Vec<String> {
        let wrong_records = self.orders.values().filter_map(|order| self.wrong_record(order, world));
        self.broken.iter().cloned().chain(wrong_records.take(MAX_NAMED)).collect()
    }

    fn wrong_record(&self, order: &Order, world: &World) -> Option<String> {
        if order.state == OrderState::Completed && !self.is_delivered(order) {
            return Some(format!("order {} is recorded as completed, and was not", order.id));
        }
        if !self.is_closed(order, world) {
            let why = order.note.as_deref().unwrap_or(order.state.name());
            return Some(format!("order {} is still open: {why}", order.id));
        }
        None
    }
}
