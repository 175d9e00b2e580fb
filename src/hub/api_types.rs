//! The JSON that the API gives and takes.

use std::time::{Duration, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::store::Stored;
use crate::geometry::LatLon;
use crate::ground::Fleet;
use crate::ground::dispatch::{DispatcherState, Fall, OrderState};
use crate::log::{StateRecord, rounded};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Degrees, WGS 84.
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

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `from` and `to`")]
pub struct NewDelivery {
    pub from: Point,
    pub to: Point,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Delivery {
    pub id: u64,
    /// `flying` is with the parcel on board. After a fall it is `pending` again.
    pub state: OrderState,
    /// The one that has the order, or delivered it.
    pub vehicle: Option<u8>,
    pub from: Point,
    /// Where the parcel is, as far as anyone knows.
    pub current: Point,
    pub to: Point,
    pub fallen: Vec<Fallen>,
    /// What it waits for, in words.
    pub note: Option<String>,
    #[schema(format = DateTime)]
    pub created_at: String,
    #[schema(format = DateTime)]
    pub updated_at: String,
}

/// A vehicle that fell, or gave the order up. For a silent one, these are its last word and a best guess.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Fallen {
    #[schema(format = DateTime)]
    pub time: String,
    pub lat: f64,
    pub lon: f64,
    pub vehicle: u8,
    pub cause: String,
}

impl From<Stored> for Delivery {
    fn from(Stored { order, created_unix_s, updated_unix_s }: Stored) -> Self {
        let fallen = |Fall { unix_s, at, vehicle, cause }| Fallen {
            time: date(unix_s),
            lat: rounded(at.lat, 7),
            lon: rounded(at.lon, 7),
            vehicle: vehicle.number(),
            cause,
        };
        Self {
            id: order.id,
            state: order.state,
            vehicle: order.vehicle.map(VehicleId::number),
            from: order.from.into(),
            current: order.current.into(),
            to: order.to.into(),
            fallen: order.fallen.into_iter().map(fallen).collect(),
            note: order.note,
            created_at: date(created_unix_s),
            updated_at: date(updated_unix_s),
        }
    }
}

fn date(unix_s: f64) -> String {
    /// RFC 3339 has no year after 9999.
    const LAST_UNIX_S: f64 = 2.5e11;
    humantime::format_rfc3339_millis(
        UNIX_EPOCH + Duration::try_from_secs_f64(unix_s.min(LAST_UNIX_S)).unwrap_or_default(),
    )
    .to_string()
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Deliveries {
    pub deliveries: Vec<Delivery>,
    /// Give it as `after` for the next page. Null on the last.
    pub next: Option<u64>,
}

/// What is unknown is null.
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
    /// Since it was last heard.
    pub age_s: Option<f64>,
    pub delivery: Option<u64>,
    /// Why it gets no order until `skein resume --vehicle N`.
    pub benched: Option<String>,
    /// What stops it from flying.
    pub problems: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Vehicles {
    pub vehicles: Vec<Vehicle>,
    /// The operator has stopped the fleet, and no order is given out until `skein resume`.
    pub paused: bool,
}

/// The fleet as the dispatching hub last stored it, for all hubs to serve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FleetView {
    unix_s: f64,
    fleet: Vehicles,
}

impl FleetView {
    pub fn new(now: Time, unix_s: f64, fleet: &Fleet, memory: &DispatcherState) -> Self {
        let vehicle = |StateRecord { id, news }: StateRecord| {
            let member = memory.vehicles.get(&id);
            let place = news.lat_lon().or(member.and_then(|member| member.last_known).map(|last| last.at));
            Vehicle {
                id: id.number(),
                lat: place.map(|place| place.lat),
                lon: place.map(|place| place.lon),
                delivery: member
                    .and_then(|member| member.task.as_ref())
                    .filter(|task| task.open)
                    .and_then(|task| task.assignment.order),
                benched: member.and_then(|member| member.benched.clone()),
                phase: news.phase,
                armed: news.armed,
                mode: news.mode,
                alt_m: news.alt_m,
                battery_pct: news.battery_pct,
                ready: news.ready,
                age_s: news.age_s,
                problems: news.problems,
            }
        };
        let mut vehicles: Vec<Vehicle> = fleet.states(now).chain(fleet.unheard()).map(vehicle).collect();
        vehicles.sort_by_key(|vehicle| vehicle.id);
        Self { unix_s, fleet: Vehicles { vehicles, paused: memory.is_paused() } }
    }

    pub fn at(mut self, unix_s: f64) -> Vehicles {
        let ages = self.fleet.vehicles.iter_mut().filter_map(|vehicle| vehicle.age_s.as_mut());
        ages.for_each(|age_s| *age_s = rounded(*age_s + (unix_s - self.unix_s).max(0.0), 2));
        self.fleet
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Health {
    /// This hub is the one that dispatches.
    pub dispatching: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Error {
    pub error: String,
    /// The part of the request that is at fault, such as `to.lat`.
    pub field: Option<String>,
}
