//! What a vehicle says of its errand. This is all that vehicles exchange to agree who flies.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::geometry::{Corridor, Frame, LatLon};
use crate::ids::VehicleSet;
use crate::protocol::{Action, AssignmentId, ClockMillis, Commands, Outcome};
use crate::vehicle::{VehicleId, name_all};

/// A corridor that means the same in every frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReservedRoute {
    ends_e7: [[i32; 2]; 2],
    height_cm: u32,
    climbs: bool,
}

impl ReservedRoute {
    pub fn new(corridor: &Corridor, frame: Frame) -> Self {
        Self {
            ends_e7: [corridor.from, corridor.to].map(|end| frame.to_lat_lon(end).to_e7()),
            height_cm: (corridor.height_m * 100.0).round() as u32,
            climbs: corridor.climbs,
        }
    }

    pub fn ends(&self) -> [LatLon; 2] {
        self.ends_e7.map(LatLon::from_e7)
    }

    pub fn height_m(&self) -> f64 {
        f64::from(self.height_cm) / 100.0
    }

    pub fn corridor(&self, frame: Frame) -> Corridor {
        let [from, to] = self.ends().map(|end| frame.to_local(end));
        Corridor { from, to, height_m: self.height_m(), climbs: self.climbs }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ReservationState {
    /// On the ground, with no route that it could fly now.
    Aside,
    /// The paper's Waiting Acks: it gives way, and would like this route.
    Yielding(ReservedRoute),
    /// The paper's Waiting Notifies. Its route is the paper's sync.
    Asking {
        route: ReservedRoute,
        /// The vehicles whose notify it still needs.
        missing: VehicleSet,
    },
    /// The paper's Flying. What is left of the route shrinks, which is the ack.
    Cleared {
        route: ReservedRoute,
        /// No other leg follows in this errand.
        last: bool,
    },
}

impl ReservationState {
    /// The route that others must keep off.
    pub fn held(&self) -> Option<ReservedRoute> {
        self.route().filter(|_| !matches!(self, Self::Yielding(_)))
    }

    pub fn route(&self) -> Option<ReservedRoute> {
        match *self {
            Self::Aside => None,
            Self::Yielding(route) | Self::Asking { route, .. } | Self::Cleared { route, .. } => Some(route),
        }
    }
}

/// One vehicle's part in the agreement.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reservation {
    pub assignment: AssignmentId,
    /// Counts the times that it has asked. A notify is good for one round.
    pub round: u32,
    pub state: ReservationState,
    pub notifies: Vec<(AssignmentId, u32)>,
}

/// Its row in the paper's collision table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Priority {
    pub order: Option<u64>,
    pub collisions: u8,
    /// The hub's latest serial when it had given way `notify_threshold` times for this leg, if it has.
    pub starved_at: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeliveryStatus {
    pub reservation: Reservation,
    pub priority: Priority,
    pub clock: ClockMillis,
    pub phase: DeliveryPhase,
    /// It has the parcel.
    pub laden: bool,
    pub wait_reason: Option<DeliveryWait>,
    pub commands: Commands,
    pub held: bool,
    /// How the errand ends for it, once that is settled.
    pub outcome: Option<Outcome>,
    pub lease_request: Option<LeaseRequest>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeliveryPhase {
    Loading,
    Waiting,
    Arming,
    TakeOff,
    Cruise,
    Land,
    /// It has lost its position or its autopilot, and comes down where it is.
    EmergencyLanding,
    Unloading,
}

impl DeliveryPhase {
    pub fn is_aloft(self) -> bool {
        matches!(self, Self::TakeOff | Self::Cruise | Self::Land | Self::EmergencyLanding)
    }
}

impl fmt::Display for DeliveryPhase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Loading => "loading",
            Self::Waiting => "waiting",
            Self::Arming => "arming",
            Self::TakeOff => "take_off",
            Self::Cruise => "cruise",
            Self::Land => "land",
            Self::EmergencyLanding => "sinking",
            Self::Unloading => "unloading",
        })
    }
}

/// Why a vehicle does not get on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeliveryWait {
    GivingWay(VehicleSet),
    Silent(VehicleSet),
    Unanswered(VehicleSet),
    /// By vehicles that are in the air and not on a cleared route.
    Obstructed(VehicleSet),
    NoSpot(VehicleSet),
    Crowded(VehicleSet),
    Unheard,
    NotReady,
    Held,
}

impl DeliveryWait {
    pub fn vehicles(&self) -> Vec<VehicleId> {
        use DeliveryWait::*;
        match self {
            GivingWay(set) | Silent(set) | Unanswered(set) | Obstructed(set) | NoSpot(set) | Crowded(set) => {
                set.iter().collect()
            }
            Unheard | NotReady | Held => Vec::new(),
        }
    }

    /// Whether it is more than the usual wait for a turn.
    pub fn is_trouble(&self) -> bool {
        !matches!(self, Self::GivingWay(_) | Self::Held)
    }
}

impl fmt::Display for DeliveryWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let who = self.vehicles();
        let who = if who.is_empty() { "others".into() } else { name_all(&who) };
        match self {
            Self::GivingWay(_) => write!(f, "gives way to {who}"),
            Self::Silent(_) => write!(f, "waits for silent {who}, which may be flying"),
            Self::Unanswered(_) => write!(f, "has no answer from {who}"),
            Self::Obstructed(_) => write!(f, "is blocked by {who}, in the air and on no cleared route"),
            Self::NoSpot(_) => write!(f, "has no free landing spot, because of {who}"),
            Self::Crowded(_) => write!(f, "cannot take off so near to {who}"),
            Self::Unheard => write!(f, "is heard by neither the hub nor enough of the fleet"),
            Self::NotReady => write!(f, "is not ready to arm"),
            Self::Held => write!(f, "holds at the operator's word"),
        }
    }
}

/// How a vehicle's last errand ended. It repeats this until it ends another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeliveryResult {
    pub serial: u32,
    pub outcome: Outcome,
    /// It had the parcel.
    pub laden: bool,
    /// The last that it had heard the whole fleet be told.
    pub fleet_command: Option<Action>,
}

/// A witness's word that it heard a vehicle which misses the hub. A quorum of them renews the lease, so the
/// witness repeats it for a whole lease, and the hub takes nobody for gone while too many might do so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaseAck {
    pub assignment: AssignmentId,
    pub heard: ClockMillis,
}

/// A request for pledges, from a vehicle that misses the hub.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaseRequest {
    pub witnesses: VehicleSet,
    pub lease_s: u32,
}
