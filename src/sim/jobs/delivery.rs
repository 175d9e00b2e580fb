//! Deliveries in the simulator: the hub's database, its customers, and what is checked of each parcel.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::agent::Event;
use crate::geometry::{DVec2, Frame};
use crate::ground::dispatch::{Dispatcher, DispatcherState, Order, OrderState, ServiceArea};
use crate::protocol::Outcome;
use crate::sim::World;
use crate::vehicle::VehicleId;

/// As the hub stores what is not urgent.
const STORE_S: f64 = 1.0;
/// Long enough for the hub's word to cross a poor radio.
const TOLD_S: f64 = 10.0;

#[derive(Clone, Debug)]
pub struct Deliveries {
    pub service_area: ServiceArea,
    /// The earliest first.
    pub orders: Vec<Booking>,
}

#[derive(Clone, Copy, Debug)]
pub struct Booking {
    pub at_s: f64,
    pub from: DVec2,
    pub to: DVec2,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Tally {
    pub orders: usize,
    pub delivered: usize,
    /// Those that a vehicle fell with, or gave up.
    pub recovered: usize,
}

pub struct DeliveryHarness {
    pub job: Deliveries,
    frame: Frame,
    /// What a restarted hub would find.
    memory: DispatcherState,
    pub orders: BTreeMap<u64, Order>,
    stored_s: f64,
    /// The orders that vehicles have let go of, and when the hub closed each.
    released: BTreeMap<u64, Option<f64>>,
    /// When each vehicle was last out of the hub's reach.
    cut_off_s: Vec<f64>,
    pub broken: Vec<String>,
}

impl DeliveryHarness {
    pub fn new(job: &Deliveries, frame: Frame, vehicles: usize) -> Self {
        Self {
            job: job.clone(),
            frame,
            memory: DispatcherState::default(),
            orders: BTreeMap::new(),
            stored_s: 0.0,
            released: BTreeMap::new(),
            cut_off_s: vec![0.0; vehicles],
            broken: Vec::new(),
        }
    }

    /// Starts the dispatcher of a station that has none, gives it the orders that are due, and stores its changes.
    /// A customer whose hub is away tries until it is back.
    pub fn tick(&mut self, at_s: f64, world: &mut World) {
        for (cut_off_s, side) in self.cut_off_s.iter_mut().zip(world.sides()) {
            *cut_off_s = if side != 0 || world.station.is_none() { at_s } else { *cut_off_s };
        }
        let now = world.now();
        let Some(station) = &mut world.station else { return };
        let session = station.session();
        let dispatcher = station.dispatcher.get_or_insert_with(|| {
            let mut dispatcher = Dispatcher::new(now, session, self.job.service_area.clone(), self.memory.clone());
            self.orders
                .values()
                .filter(|order| order.state.is_open())
                .for_each(|order| dispatcher.submit(now, order.clone()));
            dispatcher
        });
        while let Some(booking) = self.job.orders.get(self.orders.len()).filter(|booking| booking.at_s <= at_s + 1e-6) {
            let [from, to] = [booking.from, booking.to].map(|point| self.frame.to_lat_lon(point));
            let order = Order::new(self.orders.len() as u64 + 1, from, to);
            self.orders.insert(order.id, order.clone());
            dispatcher.submit(now, order);
        }
        if dispatcher.is_urgent() || at_s >= self.stored_s + STORE_S {
            self.orders.extend(dispatcher.changes().map(|order| (order.id, order.clone())));
            (self.memory, self.stored_s) = (dispatcher.memory().clone(), at_s);
            dispatcher.stored();
        }
        for (id, closed_s) in &mut self.released {
            *closed_s = closed_s.or((!self.orders[id].state.is_open()).then_some(at_s));
        }
    }

    /// Judges an event by where the vehicle truly is.
    pub fn witness(&mut self, at_s: f64, id: VehicleId, event: &Event, world: &World) {
        let &Event::AssignmentOver { order: Some(order), outcome: Outcome::Finished } = event else { return };
        let (index, params) = (usize::from(id.number()) - 1, &self.job.service_area.params);
        let off_m = world.vehicles[index].position.distance(self.job.orders[order as usize - 1].to.extend(0.0));
        if off_m > params.landing_radius_m + params.margin_m {
            self.broken
                .push(format!("address: vehicle {id} left order {order} {off_m:.1} m from its goal, at {at_s:.1} s"));
        }
        if self
            .released
            .entry(order)
            .or_default()
            .is_some_and(|closed_s| at_s > closed_s.max(self.cut_off_s[index]) + TOLD_S)
        {
            self.broken.push(format!("once: vehicle {id} delivered order {order} again, at {at_s:.1} s"));
        }
    }

    /// A hub that is gone cannot know.
    pub fn is_done(&self, world: &World) -> bool {
        let is_closed = |order: &Order| {
            !order.state.is_open() || (world.station.is_none() && self.released.contains_key(&order.id))
        };
        self.orders.len() == self.job.orders.len() && self.orders.values().all(is_closed)
    }

    pub fn tally(&self) -> Tally {
        let delivered = || self.orders.values().filter(|order| self.released.contains_key(&order.id));
        let recovered = delivered().filter(|order| !order.fallen.is_empty()).count();
        Tally { orders: self.job.orders.len(), delivered: delivered().count(), recovered }
    }

    /// Those that the hub has wrong, or has left open.
    pub fn shortfalls(&self, world: &World) -> Vec<String> {
        let fault = |order: &Order| match (order.state, self.released.contains_key(&order.id)) {
            (OrderState::Completed, false) => Some(format!("order {} is recorded as completed, and was not", order.id)),
            (state, released) if state.is_open() && !(released && world.station.is_none()) => {
                Some(format!("order {} is still open: {}", order.id, order.note.as_deref().unwrap_or(state.name())))
            }
            _ => None,
        };
        self.orders.values().filter_map(fault).take(3).collect()
    }
}
