//! An order: a customer's parcel, and what has happened to it.

use serde::{Deserialize, Serialize};

use crate::geometry::LatLon;
use crate::vehicle::VehicleId;

/// The most falls that an order records, which is enough for any parcel that will ever arrive. Beyond that, the oldest
/// but the first are dropped.
const MAX_FALLS: usize = 100;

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
        Self { id, state: OrderState::Pending, from, to, current: from, vehicle: None, fallen: Vec::new(), note: None }
    }

    /// Has the order wait for a vehicle again.
    pub(super) fn requeue(&mut self) {
        self.state = OrderState::Pending;
        self.vehicle = None;
    }

    pub(super) fn add_fall(&mut self, fall: Fall) {
        if self.fallen.len() == MAX_FALLS {
            self.fallen.remove(1);
        }
        self.fallen.push(fall);
    }
}
