//! The JSON that the API gives and takes.
//!
//! The names and doc comments of the types with `ToSchema` are published in `/openapi.json`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::dispatch::{DispatcherState, OrderState};
use crate::log::{StateRecord, rounded};
use crate::time::Time;

/// A position in degrees, on WGS 84.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `lat` and `lon`")]
pub struct Point {
    #[schema(minimum = -85, maximum = 85)]
    pub lat: f64,
    #[schema(minimum = -180, maximum = 180)]
    pub lon: f64,
}

impl From<LatLon> for Point {
    fn from(LatLon { lat, lon }: LatLon) -> Self {
        Self { lat, lon }
    }
}

/// An order: where a parcel is, and its destination.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `from` and `to`")]
pub struct NewDelivery {
    pub from: Point,
    pub to: Point,
}

/// The record of one order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Delivery {
    pub id: u64,
    /// `flying` means that the parcel is on board. After a fall the order is `pending` again.
    pub state: OrderState,
    /// The vehicle that has the order, or that delivered it.
    pub vehicle: Option<u8>,
    pub from: Point,
    /// Where the parcel is, as far as anyone knows.
    pub current: Point,
    pub to: Point,
    /// The vehicles that fell with this order or gave it up.
    pub fallen: Vec<Fallen>,
    /// What the order waits for, in words.
    pub note: Option<String>,
    #[schema(format = DateTime)]
    pub created_at: String,
    #[schema(format = DateTime)]
    pub updated_at: String,
}

/// A vehicle that fell, or gave the order up. For a silent vehicle, the time is when it was last heard, and the
/// position is a best guess.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Fallen {
    #[schema(format = DateTime)]
    pub time: String,
    pub lat: f64,
    pub lon: f64,
    pub vehicle: u8,
    pub cause: String,
}

/// One page of deliveries.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Deliveries {
    pub deliveries: Vec<Delivery>,
    /// Give this as `after` to get the next page. It is null on the last page.
    pub next: Option<u64>,
}

/// The state of one vehicle. What is unknown is null.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Vehicle {
    pub id: u8,
    pub phase: String,
    pub armed: bool,
    pub mode: Option<String>,
    pub lat: Option<f64>,
    pub lon: Option<f64>,
    pub alt_m: Option<f64>,
    pub battery_pct: Option<u8>,
    pub ready: bool,
    /// Seconds since the vehicle was last heard.
    pub age_s: Option<f64>,
    /// The id of the order that the vehicle has.
    pub delivery: Option<u64>,
    /// Why the vehicle gets no order until `skein resume --vehicle N`.
    pub benched: Option<String>,
    /// The pre-arm problems that stop the vehicle from flying.
    pub problems: Vec<String>,
}

/// The whole fleet.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Vehicles {
    pub vehicles: Vec<Vehicle>,
    /// Whether the operator has stopped the fleet. If so, no order is given out until `skein resume`.
    pub paused: bool,
}

/// The fleet as the dispatching hub last stored it, for all hubs to serve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetView {
    /// The date at which the vehicles' ages held.
    unix_s: f64,
    fleet: Vehicles,
}

impl Vehicle {
    fn new(StateRecord { id, state }: StateRecord, dispatcher: &DispatcherState) -> Self {
        let member = dispatcher.vehicles.get(&id);
        let last_known = member.and_then(|member| member.last_known);
        let position = state.lat_lon().or(last_known.map(|last| last.at));
        let open_task = member.and_then(|member| member.task.as_ref()).filter(|task| task.open);
        Self {
            id: id.number(),
            lat: position.map(|position| position.lat),
            lon: position.map(|position| position.lon),
            delivery: open_task.and_then(|task| task.assignment.order),
            benched: member.and_then(|member| member.benched.clone()),
            phase: state.phase.stored_word(),
            armed: state.armed,
            mode: state.mode,
            alt_m: state.alt_m,
            battery_pct: state.battery_pct,
            ready: state.ready,
            age_s: state.age_s,
            problems: state.problems,
        }
    }
}

impl FleetView {
    pub fn new(now: Time, unix_s: f64, fleet: &Fleet, dispatcher: &DispatcherState) -> Self {
        let states = fleet.states(now).chain(fleet.unheard());
        let mut vehicles: Vec<Vehicle> = states.map(|state| Vehicle::new(state, dispatcher)).collect();
        vehicles.sort_by_key(|vehicle| vehicle.id);
        Self { unix_s, fleet: Vehicles { vehicles, paused: dispatcher.is_paused() } }
    }

    /// The fleet, with each vehicle's age brought up to the date `unix_s`.
    pub fn aged_to(mut self, unix_s: f64) -> Vehicles {
        let elapsed_s = (unix_s - self.unix_s).max(0.0);
        for vehicle in &mut self.fleet.vehicles {
            vehicle.age_s = vehicle.age_s.map(|age_s| rounded(age_s + elapsed_s, 2));
        }
        self.fleet
    }
}

/// The state of a hub that reaches its database.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Health {
    /// Whether this hub is the one that dispatches.
    pub dispatching: bool,
}

/// Why a request was refused.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Error {
    pub error: String,
    /// The part of the request that is at fault, such as `to.lat`.
    pub field: Option<String>,
}
