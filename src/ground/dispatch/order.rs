//! One parcel's record.

use serde::{Deserialize, Serialize};

use crate::geometry::LatLon;
use crate::vehicle::VehicleId;

/// Enough to tell the story of any parcel that will ever arrive. The oldest but the first are dropped.
const MAX_FALLS: usize = 100;

#[derive(Clone, Debug, PartialEq)]
pub struct Order {
    pub id: u64,
    pub state: OrderState,
    pub from: LatLon,
    pub to: LatLon,
    /// Where the parcel is, as far as anyone knows.
    pub current: LatLon,
    pub vehicle: Option<VehicleId>,
    pub fallen: Vec<Fall>,
    /// What it waits for, or what went wrong.
    pub note: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum OrderState {
    Pending,
    Flying,
    Completed,
    Cancelled,
}

impl OrderState {
    pub const OPEN: [Self; 2] = [Self::Pending, Self::Flying];
    const ALL: [Self; 4] = [Self::Pending, Self::Flying, Self::Completed, Self::Cancelled];

    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Flying => "flying",
            Self::Completed => "completed",
            Self::Cancelled => "cancelled",
        }
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|state| state.name() == name)
    }

    pub fn is_open(self) -> bool {
        Self::OPEN.contains(&self)
    }
}

/// A vehicle that fell, or gave the order up. The hub stores these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fall {
    pub unix_s: f64,
    pub at: LatLon,
    pub vehicle: VehicleId,
    pub cause: String,
}

impl Order {
    pub fn new(id: u64, from: LatLon, to: LatLon) -> Self {
        Self { id, state: OrderState::Pending, from, to, current: from, vehicle: None, fallen: Vec::new(), note: None }
    }

    pub(super) fn add_fall(&mut self, fall: Fall) {
        if self.fallen.len() == MAX_FALLS {
            self.fallen.remove(1);
        }
        self.fallen.push(fall);
    }
}
