//! Orders, and their records.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::dates::rfc_3339;
use super::places::{Place, Point};
use crate::ground::dispatch::{Fall, Order, OrderStage, OrderState};
use crate::log::rounded;
use crate::vehicle::VehicleId;

/// An order: where a parcel is, and its destination.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `from` and `to`")]
pub struct NewDelivery {
    pub from: Place,
    pub to: Place,
    /// A higher one goes first. It is 0 by default.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = -1000, maximum = 1000)]
    pub priority: Option<i32>,
    /// Your own name for the order. It need not be unique.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(min_length = 1, max_length = 200)]
    pub reference: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(minimum = 0, maximum = 1000)]
    pub weight_kg: Option<f64>,
    /// No vehicle is given the order before this date, which is at most a year ahead.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(format = DateTime)]
    pub not_before: Option<String>,
}

/// Where a person has put a parcel, ready to be fetched.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `at`")]
pub struct Found {
    /// Without this, the parcel is at the record's `current`.
    pub at: Option<Place>,
}

/// The record of one order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Delivery {
    pub id: u64,
    /// `flying` means that the parcel is on board. After a fall the order is `pending` again.
    pub state: OrderState,
    pub stage: OrderStage,
    /// The vehicle that has the order, or that delivered it.
    pub vehicle: Option<u8>,
    pub from: Point,
    /// Where the parcel is, as far as anyone knows.
    pub current: Point,
    pub to: Point,
    /// The site that the order starts at, if it names one. `from` is then that site's first pad.
    pub from_site: Option<String>,
    /// The site that the order goes to, if it names one. `to` is then that site's first pad.
    pub to_site: Option<String>,
    pub priority: i32,
    pub reference: Option<String>,
    pub weight_kg: Option<f64>,
    #[schema(format = DateTime)]
    pub not_before: Option<String>,
    /// The vehicles that fell with this order or gave it up.
    pub fallen: Vec<Fallen>,
    pub reason: Option<Reason>,
    /// The text of `reason`.
    pub note: Option<String>,
    /// When the parcel should arrive. It is null if that is not known, and once the order is closed.
    #[schema(format = DateTime)]
    pub eta: Option<String>,
    /// Whether a person has said that the parcel is on board.
    pub loaded: bool,
    /// Whether a person has said that the parcel has arrived.
    pub received: bool,
    #[schema(format = DateTime)]
    pub created_at: String,
    #[schema(format = DateTime)]
    pub updated_at: String,
}

/// What an order waits for, or what went wrong.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Reason {
    /// A word for programs.
    pub code: String,
    pub text: String,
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

impl Delivery {
    pub fn new(order: Order, created_unix_s: f64, updated_unix_s: f64) -> Self {
        let stage = order.stage();
        let Order { request, progress, .. } = order;
        let code = progress.reason_code.unwrap_or_else(|| "other".into());
        Self {
            id: order.id,
            state: order.state,
            stage,
            vehicle: order.vehicle.map(VehicleId::number),
            from: order.from.into(),
            current: order.current.into(),
            to: order.to.into(),
            from_site: request.from_site,
            to_site: request.to_site,
            priority: request.priority,
            reference: request.reference,
            weight_kg: request.weight_kg,
            not_before: request.not_before_unix_s.map(rfc_3339),
            fallen: order.fallen.into_iter().map(Fallen::from).collect(),
            reason: order.note.clone().map(|text| Reason { code, text }),
            note: order.note,
            eta: progress.eta_unix_s.filter(|_| order.state.is_open()).map(rfc_3339),
            loaded: progress.is_loaded,
            received: progress.is_received,
            created_at: rfc_3339(created_unix_s),
            updated_at: rfc_3339(updated_unix_s),
        }
    }
}

impl From<Fall> for Fallen {
    fn from(Fall { unix_s, at, vehicle, cause }: Fall) -> Self {
        /// Seven decimals of a degree are about a centimetre.
        const DECIMALS: i32 = 7;
        Self {
            time: rfc_3339(unix_s),
            lat: rounded(at.lat, DECIMALS),
            lon: rounded(at.lon, DECIMALS),
            vehicle: vehicle.number(),
            cause,
        }
    }
}

/// A stage as the API spells it.
pub fn stage_code(stage: OrderStage) -> String {
    serde_json::json!(stage).as_str().unwrap_or_default().into()
}
