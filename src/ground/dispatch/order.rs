//! An order: a customer's parcel, and what has happened to it.

use serde::{Deserialize, Serialize};

use crate::geometry::LatLon;
use crate::ground::events::order_wait::OrderWait;
use crate::vehicle::VehicleId;

/// The most falls that an order records, which is enough for any parcel that will ever arrive. Beyond that, the oldest
/// but the first are dropped.
const MAX_FALLS: usize = 100;
/// An order with which this many vehicles have turned back waits for a person.
const MAX_TURNED_BACK: u8 = 2;

/// A parcel that a customer wants flown from one place to another.
#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    pub id: u64,
    pub state: OrderState,
    pub from: LatLon,
    pub to: LatLon,
    /// Where the parcel is, as far as anyone knows.
    pub current: LatLon,
    /// The vehicle that has been assigned the order, or that delivered it.
    pub vehicle: Option<VehicleId>,
    /// The falls, the oldest first.
    pub fallen: Vec<Fall>,
    /// What the order waits for, or what went wrong.
    pub note: Option<String>,
    pub request: OrderRequest,
    pub progress: OrderProgress,
}

/// What a customer has asked for, beside the two places. The hub stores it as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OrderRequest {
    /// The sites that the order names. [`Order::from`] and [`Order::to`] are then their first pads.
    pub from_site: Option<String>,
    pub to_site: Option<String>,
    /// A higher one goes first.
    pub priority: i32,
    /// The customer's own name for the order.
    pub reference: Option<String>,
    pub weight_kg: Option<f64>,
    /// No vehicle is given the order before this date.
    pub not_before_unix_s: Option<f64>,
}

/// What the dispatcher knows of an order beside its state. The hub stores it as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct OrderProgress {
    /// `None` until the dispatcher has set one. Read it with [`Order::stage`].
    pub stage: Option<OrderStage>,
    /// The code of what [`Order::note`] says in words.
    pub reason_code: Option<String>,
    /// When the parcel should arrive.
    pub eta_unix_s: Option<f64>,
    /// A person has said that the parcel is on board.
    pub is_loaded: bool,
    /// A person has said that the parcel has arrived.
    pub is_received: bool,
    /// The site at which a person has put the parcel after a fall.
    pub found_at_site: Option<String>,
    /// The parcel is on board this vehicle, which has landed safely short of the destination and is to go on with it.
    pub aboard: Option<VehicleId>,
    /// How many vehicles have turned back with the order, since a person last said where the parcel is.
    pub turned_back: u8,
}

/// How far an order has come, more finely than [`OrderState`] says it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum OrderStage {
    /// Its `not_before` has not come.
    Scheduled,
    /// It waits for a vehicle.
    Queued,
    /// It has a vehicle, which is yet to reach the parcel.
    Fetching,
    /// The vehicle stands at the parcel, and takes it on.
    Loading,
    /// The vehicle has the parcel, and waits for its clearance.
    AwaitingClearance,
    EnRoute,
    /// The vehicle is on a round trip, is not heard, and is not overdue.
    OutOfContact,
    Unloading,
    /// The vehicle has left the parcel, and a person is to say that it was received.
    AwaitingReceipt,
    /// Nothing happens until a person says where the parcel is.
    NeedsPerson,
    Delivered,
    Cancelled,
    /// The hub has given the order up. Its state is `cancelled`.
    Failed,
}

/// What a person can say of a parcel. The hub stores these as JSON until the dispatcher has taken them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Confirmation {
    Loaded,
    Received,
    /// The parcel is ready to be fetched from this place, which is a site's first pad if a site is named.
    Found {
        at: LatLon,
        site: Option<String>,
    },
}

/// How far an order has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum OrderState {
    Pending,
    Flying,
    Completed,
    Cancelled,
}

impl OrderState {
    /// The states of an order that is still to be delivered.
    pub const OPEN: [Self; 2] = [Self::Pending, Self::Flying];
    const ALL: [Self; 4] = [Self::Pending, Self::Flying, Self::Completed, Self::Cancelled];

    /// The name in the database and in the API.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Flying => "flying",
            Self::Completed => "completed",
            Self::Cancelled => "cancelled",
        }
    }

    /// The state with this name, or `None` if there is none.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|state| state.name() == name)
    }

    pub fn is_open(self) -> bool {
        Self::OPEN.contains(&self)
    }
}

/// The record of a vehicle that fell, or gave the order up. The hub stores these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fall {
    /// When the vehicle's position was last heard.
    pub unix_s: f64,
    pub at: LatLon,
    pub vehicle: VehicleId,
    pub cause: String,
}

impl Order {
    pub fn new(id: u64, from: LatLon, to: LatLon) -> Self {
        Self {
            id,
            state: OrderState::Pending,
            from,
            to,
            current: from,
            vehicle: None,
            fallen: Vec::new(),
            note: None,
            request: OrderRequest::default(),
            progress: OrderProgress::default(),
        }
    }

    /// The stage. An order that was cancelled, or was stored without one, has the stage that its state implies.
    pub fn stage(&self) -> OrderStage {
        match (self.state, self.progress.stage) {
            (OrderState::Completed, _) => OrderStage::Delivered,
            (OrderState::Cancelled, Some(OrderStage::Failed)) => OrderStage::Failed,
            (OrderState::Cancelled, _) => OrderStage::Cancelled,
            (_, Some(stage)) => stage,
            (OrderState::Flying, None) => OrderStage::EnRoute,
            (OrderState::Pending, None) if self.vehicle.is_some() => OrderStage::Fetching,
            (OrderState::Pending, None) => OrderStage::Queued,
        }
    }

    /// Whether a person can truly say this of the parcel at the order's present stage.
    pub fn accepts(&self, confirmation: &Confirmation) -> bool {
        use OrderStage::*;
        match confirmation {
            Confirmation::Loaded => matches!(self.stage(), Loading | AwaitingClearance | EnRoute | OutOfContact),
            Confirmation::Received => {
                matches!(self.stage(), EnRoute | OutOfContact | Unloading | AwaitingReceipt | NeedsPerson)
            }
            Confirmation::Found { .. } => matches!(self.stage(), NeedsPerson | AwaitingReceipt),
        }
    }

    /// The site at which the parcel waits, if it does at one.
    pub(super) fn pickup_site(&self) -> Option<&str> {
        let has_not_moved = self.current == self.from;
        self.progress.found_at_site.as_deref().or(self.request.from_site.as_deref().filter(|_| has_not_moved))
    }

    /// Whether the order is to be given to a vehicle, now or later.
    pub(super) fn wants_vehicle(&self) -> bool {
        let waits_for_person =
            self.stage() == OrderStage::NeedsPerson && (self.progress.aboard.is_none() || self.is_tried_in_vain());
        self.state.is_open() && self.vehicle.is_none() && !waits_for_person
    }

    pub(super) fn is_tried_in_vain(&self) -> bool {
        self.progress.turned_back >= MAX_TURNED_BACK
    }

    /// Sets the stage, and the code and the text of why the order waits.
    pub(super) fn set_stage(&mut self, stage: OrderStage, reason: Option<(&str, String)>) {
        self.progress.stage = Some(stage);
        (self.progress.reason_code, self.note) = reason.map(|(code, text)| (code.to_owned(), text)).unzip();
    }

    pub(super) fn set_wait(&mut self, stage: OrderStage, wait: OrderWait) {
        self.set_stage(stage, Some((wait.code(), wait.to_string())));
    }

    /// Takes the order from its vehicle. One that waits for a person goes on waiting.
    pub(super) fn requeue(&mut self) {
        self.state = OrderState::Pending;
        self.vehicle = None;
        self.progress.stage = self.progress.stage.filter(|stage| *stage == OrderStage::NeedsPerson);
    }

    /// Notes that the parcel has been flown to another place.
    pub(super) fn move_to(&mut self, place: LatLon) {
        self.current = place;
        self.progress.found_at_site = None;
    }

    pub(super) fn add_fall(&mut self, fall: Fall) {
        if self.fallen.len() == MAX_FALLS {
            self.fallen.remove(1);
        }
        self.fallen.push(fall);
    }
}
