//! Deliveries in the simulator: the hub's database, its customers, and what is checked of each parcel.
//!
//! The simulated vehicles have no gripper, so a daemon's event marks the moment of a release. The parcel counts as
//! delivered only if that vehicle truly stood at the parcel's start, and truly stands at its destination.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use super::arrivals::landing_slack_m;
use super::crew::{Crew, Scene};
use crate::agent::Event;
use crate::geometry::DVec2;
use crate::ground::Station;
use crate::ground::dispatch::{Dispatcher, DispatcherState, Order, OrderState};
use crate::protocol::{DeliveryPhase, Session};
use crate::sim::copter::Truth;
use crate::sim::scenario::{Booking, Deliveries, Scenario};
use crate::sim::vehicle::Vehicle;
use crate::sim::world::{RadioSide, World};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How often the hub stores the changes that are not urgent.
const STORE_S: f64 = 1.0;
/// How long a hub command is given to cross a poor radio.
const HUB_COMMAND_S: f64 = 10.0;
/// A time that is this little short of another has reached it, but for rounding.
const ROUNDING_S: f64 = 1e-6;
/// A vehicle is on a marked pad if it is this near, and the slack for its GPS.
const ON_PAD_M: f64 = 3.0;
/// The most orders that a report names for one rule.
const MAX_NAMED: usize = 3;

/// How many orders a run had, and what became of them.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Tally {
    pub orders: usize,
    pub delivered: usize,
    /// How many of the delivered parcels a vehicle had fallen with, or given up.
    pub recovered: usize,
    /// How many batteries were swapped.
    pub swaps: usize,
    /// The median error of each order's first time of arrival, as a percentage of the time that it then took.
    pub eta_error_pct: Option<f64>,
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
    /// For each order, when the hub first gave a time of arrival, and that time, both on the world's clock.
    first_etas: BTreeMap<u64, [f64; 2]>,
    eta_errors_pct: Vec<f64>,
    /// `None` in a test that plays the people itself.
    pub crew: Option<Crew>,
    crew_worked_s: f64,
    broken: Vec<String>,
}

impl DeliveryHarness {
    pub fn new(deliveries: &Deliveries, scenario: &Scenario) -> Self {
        Self {
            deliveries: deliveries.clone(),
            stored_state: DispatcherState::default(),
            orders: BTreeMap::new(),
            stored_s: 0.0,
            slack_m: landing_slack_m(scenario.worst_weather().gps_error_m),
            released: BTreeMap::new(),
            stood_at_start: BTreeMap::new(),
            delivered: BTreeSet::new(),
            cut_off_s: vec![0.0; scenario.all_pads().count()],
            first_etas: BTreeMap::new(),
            eta_errors_pct: Vec::new(),
            crew: Some(Crew::new(scenario.swap_s)),
            crew_worked_s: 0.0,
            broken: Vec::new(),
        }
    }

    /// Starts the dispatcher of a station that has none, gives it the orders that are due, and stores its changes.
    /// A customer whose hub is away tries until it is back.
    pub fn tick(&mut self, at_s: f64, world: &mut World) {
        let range_m = self.deliveries.service_area.policy.radio_range_m.unwrap_or(f64::INFINITY);
        for ((cut_off_s, side), vehicle) in self.cut_off_s.iter_mut().zip(world.sides()).zip(&world.vehicles) {
            if side != RadioSide::GROUND || world.station.is_none() || vehicle.position.length() > range_m {
                *cut_off_s = at_s;
            }
        }
        let now = world.now();
        let Some(station) = &mut world.station else { return };
        let session = station.session();
        let dispatcher = station.dispatcher.get_or_insert_with(|| self.restore_dispatcher(now, session));
        while let Some(booking) = self.due_booking(at_s) {
            let id = self.orders.len() as u64 + 1;
            let order = booking.order(id, world.frame, &self.deliveries.service_area);
            self.orders.insert(id, order.clone());
            dispatcher.submit(now, order);
        }
        if dispatcher.is_urgent() || at_s >= self.stored_s + STORE_S {
            for order in dispatcher.changes() {
                if let Some(eta_s) = order.progress.eta_unix_s {
                    self.first_etas.entry(order.id).or_insert([now.secs(), eta_s]);
                }
            }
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
    fn due_booking(&self, at_s: f64) -> Option<&Booking> {
        let next = self.deliveries.orders.get(self.orders.len());
        next.filter(|booking| booking.at_s <= at_s + ROUNDING_S)
    }

    fn store(&mut self, at_s: f64, dispatcher: &mut Dispatcher) {
        self.orders.extend(dispatcher.changes().map(|order| (order.id, order.clone())));
        self.stored_state = dispatcher.state().clone();
        self.stored_s = at_s;
        dispatcher.stored();
    }

    /// Notes who stands at the start of an order, judges each parcel that was released in this frame, and lets the crew work.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth], world: &mut World) {
        for (id, event) in &world.log {
            let index = usize::from(id.number()) - 1;
            match *event {
                Event::ParcelReleased(order) => self.judge_release(at_s, *id, order, truths, world),
                Event::DeliveryPhase(DeliveryPhase::Loading) | Event::AssignmentAccepted { .. } => {
                    let starts = self.orders.keys().filter(|order| self.stands_at(&truths[index], **order, 0, world));
                    for order in starts.copied().collect::<Vec<_>>() {
                        self.stood_at_start.entry(order).or_default().insert(index);
                    }
                }
                _ => {}
            }
        }
        if let Some(crew) = self.crew.as_mut().filter(|_| at_s >= self.crew_worked_s + STORE_S) {
            self.crew_worked_s = at_s;
            let (orders, delivered) = (&self.orders, &self.delivered);
            let scene = Scene { at_s, truths, service_area: &self.deliveries.service_area, orders, delivered };
            crew.work(&scene, world);
        }
    }

    fn booking(&self, order: u64) -> &Booking {
        &self.deliveries.orders[order as usize - 1]
    }

    /// Whether a vehicle stands at an order's start, which is `end` 0, or at its destination.
    fn stands_at(&self, truth: &Truth, order: u64, end: usize, world: &World) -> bool {
        let (Booking { from, to, request, .. }, area) = (self.booking(order), &self.deliveries.service_area);
        let (point, site) = [(from, &request.from_site), (to, &request.to_site)][end];
        let is_near = |point: DVec2, reach_m: f64| truth.position.truncate().distance(point) <= reach_m + self.slack_m;
        let is_there = match site.as_ref().and_then(|name| area.site(name)) {
            Some(site) => site.pads.iter().any(|pad| is_near(world.frame.to_local(*pad), ON_PAD_M)),
            None => is_near(*point, area.params.landing_radius_m + area.params.margin_m),
        };
        is_there && !truth.is_airborne()
    }

    /// Whether the vehicle can have had the parcel. Somebody carries a fallen parcel to the vehicle that comes for it.
    fn has_fetched(&self, index: usize, order: u64) -> bool {
        let is_fetched = !self.deliveries.service_area.policy.waits_for_person;
        let has_fallen = is_fetched && self.orders.get(&order).is_some_and(|order| !order.fallen.is_empty());
        has_fallen || self.stood_at_start.get(&order).is_some_and(|vehicles| vehicles.contains(&index))
    }

    /// Judges a release by where the vehicle truly is, and truly has been.
    fn judge_release(&mut self, at_s: f64, id: VehicleId, order: u64, truths: &[Truth], world: &World) {
        let index = usize::from(id.number()) - 1;
        let destination = self.booking(order).to;
        if !self.stands_at(&truths[index], order, 1, world) {
            let off_m = truths[index].position.truncate().distance(destination);
            self.broken.push(format!(
                "address: vehicle {id} left order {order} {off_m:.1} m from its destination, at {at_s:.1} s"
            ));
        } else if !self.has_fetched(index, order) {
            self.broken
                .push(format!("pick-up: vehicle {id} never fetched order {order}, and released it at {at_s:.1} s"));
        } else if self.delivered.insert(order)
            && let Some([given_s, eta_s]) = self.first_etas.get(&order)
        {
            let now_s = world.now().secs();
            self.eta_errors_pct.push(100.0 * (eta_s - now_s).abs() / (now_s - given_s).max(STORE_S));
        }
        let closed_s = *self.released.entry(order).or_default();
        let was_recalled = closed_s.is_some_and(|closed_s| at_s > closed_s.max(self.cut_off_s[index]) + HUB_COMMAND_S);
        if was_recalled {
            self.broken.push(format!("once: vehicle {id} delivered order {order} again, at {at_s:.1} s"));
        }
    }

    /// Whether every order has been placed and closed, and the vehicles that go home by themselves are there.
    pub fn is_done(&self, world: &World) -> bool {
        let are_all_placed = self.orders.len() == self.deliveries.orders.len();
        let is_busy = |station: &Station| {
            station.dispatcher.as_ref().is_some_and(|hub| hub.is_busy(world.now(), station.fleet()))
        };
        let is_on_its_way =
            |vehicle: &Vehicle| vehicle.delivery_status().is_some_and(|status| status.wait_reason.is_none());
        let has_depot = self.deliveries.service_area.sites().iter().any(|site| site.depot);
        are_all_placed
            && self.orders.values().all(|order| self.is_closed(order, world))
            && !(has_depot && world.station.as_ref().is_some_and(is_busy))
            && !world.vehicles.iter().any(is_on_its_way)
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
        let mut errors_pct = self.eta_errors_pct.clone();
        errors_pct.sort_by(f64::total_cmp);
        let eta_error_pct = errors_pct.get(errors_pct.len() / 2).map(|pct| (10.0 * pct).round() / 10.0);
        let (orders, swaps) = (self.deliveries.orders.len(), self.crew.as_ref().map_or(0, |crew| crew.swaps));
        Tally { orders, delivered: delivered.len(), recovered, swaps, eta_error_pct }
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
