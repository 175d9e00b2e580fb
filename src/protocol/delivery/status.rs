//! What a vehicle says of its assignment, in each beacon. This is all that vehicles exchange to agree who flies.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::accuracy::{from_centimetres, to_centimetres};
use crate::geometry::{Clearance, Corridor, Frame, LatLon, pieces_of};
use crate::ids::VehicleSet;
use crate::protocol::{Action, AssignmentId, ClockMillis, DispatchDigest, JobHeader, Outcome};
use crate::vehicle::{VehicleId, name_all};

/// A corridor as it is sent. It is in latitude and longitude, so it means the same in every frame.
/// The hub stores it as JSON, so the names of the fields must stay.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReservedRoute {
    /// The start, as latitude and longitude in units of 1e-7 degrees.
    from_e7: [i32; 2],
    /// From each point to the next, which takes fewer bytes than the next would. It wraps, as across the date line.
    steps_e7: Arc<[[i32; 2]]>,
    /// As [`Corridor::columns`].
    columns: u64,
    /// The height of the level flight.
    height_cm: u32,
    /// What the route keeps from others: beside them, and over or under them.
    clearance_cm: [u16; 2],
}

impl ReservedRoute {
    pub fn new(corridor: &Corridor, frame: Frame) -> Self {
        let to_e7 = |point| frame.to_lat_lon(point).to_e7();
        let step = |(from, to)| [0, 1].map(|axis| to_e7(to)[axis].wrapping_sub(to_e7(from)[axis]));
        Self {
            from_e7: to_e7(corridor.start()),
            steps_e7: pieces_of(&corridor.points).map(step).collect(),
            columns: corridor.columns,
            height_cm: (corridor.height_m * 100.0).round() as u32,
            clearance_cm: [corridor.clearance.horizontal_m, corridor.clearance.vertical_m].map(to_centimetres),
        }
    }

    /// The route's start, corners, stops and end. There are at least two.
    pub fn places(&self) -> impl Iterator<Item = LatLon> {
        let steps = [[0; 2]].into_iter().chain(self.steps_e7.iter().copied());
        let steps = steps.chain(self.steps_e7.is_empty().then_some([0; 2]));
        steps.scan(self.from_e7, |at, step| {
            *at = [0, 1].map(|axis| at[axis].wrapping_add(step[axis]));
            Some(LatLon::from_e7(*at))
        })
    }

    /// The route's start and end.
    pub fn ends(&self) -> [LatLon; 2] {
        let start = LatLon::from_e7(self.from_e7);
        [start, self.places().last().unwrap_or(start)]
    }

    pub fn height_m(&self) -> f64 {
        f64::from(self.height_cm) / 100.0
    }

    /// The route as a corridor in `frame`.
    pub fn corridor(&self, frame: Frame) -> Corridor {
        let [horizontal_m, vertical_m] = self.clearance_cm.map(from_centimetres);
        Corridor {
            points: self.places().map(|place| frame.to_local(place)).collect(),
            columns: self.columns,
            height_m: self.height_m(),
            clearance: Clearance { horizontal_m, vertical_m },
        }
    }
}

/// How far a vehicle has got in reserving a route.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum ReservationState {
    /// The vehicle is on the ground, with no route that it could fly now.
    NoRoute,
    /// The paper's Waiting Acks: the vehicle gives way, and would like this route.
    Yielding(ReservedRoute),
    /// The paper's Waiting Notifies: the vehicle has asked its peers for a route.
    Asking {
        /// The route that it asks for, which is the paper's sync.
        route: ReservedRoute,
        /// The vehicles whose notify it still needs.
        missing: VehicleSet,
    },
    /// The paper's Flying: the vehicle may fly the route.
    Cleared {
        /// What is left of the route. It shrinks as the vehicle flies, which is the paper's ack.
        route: ReservedRoute,
        /// The vehicle has left the ground, and will ask for no other route in this assignment.
        last: bool,
    },
}

impl ReservationState {
    /// The route that peers must keep off, if there is one.
    pub fn held(&self) -> Option<&ReservedRoute> {
        match self {
            Self::NoRoute | Self::Yielding(_) => None,
            Self::Asking { route, .. } | Self::Cleared { route, .. } => Some(route),
        }
    }

    /// All that the vehicle will still fly in its assignment, once that is settled.
    pub fn last_route(&self) -> Option<&ReservedRoute> {
        if let Self::Cleared { route, last: true } = self { Some(route) } else { None }
    }

    /// The route that the vehicle holds or would like, if there is one.
    pub fn route(&self) -> Option<&ReservedRoute> {
        match self {
            Self::NoRoute => None,
            Self::Yielding(route) | Self::Asking { route, .. } | Self::Cleared { route, .. } => Some(route),
        }
    }
}

/// One vehicle's part in the agreement.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Reservation {
    /// The assignment that the route is for.
    pub assignment: AssignmentId,
    /// How many times the vehicle has asked. A notify is good for one round.
    pub round: u32,
    /// How far the vehicle has got.
    pub state: ReservationState,
    /// The paper's notifies: the assignment and round of each request that this vehicle consents to.
    pub notifies: Vec<(AssignmentId, u32)>,
}

/// A vehicle's row in the paper's collision table, which decides who gives way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Priority {
    /// The number of the vehicle's order, or `None` if it is only moving. The older order wins a tie.
    pub order: Option<u64>,
    /// How many peers' routes conflict with the vehicle's. The vehicle with fewer goes first.
    pub collisions: u8,
    /// The hub's latest serial when the vehicle had given way `notify_threshold` times for this leg, or `None` if it
    /// has not.
    pub starved_at: Option<u32>,
}

/// The part of a beacon that is about the vehicle's assignment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeliveryStatus {
    /// What all jobs have in common. It travels in the frozen core of the beacon.
    #[serde(skip)]
    pub header: JobHeader,
    /// The route that the vehicle wants or holds, and its answers to its peers.
    pub reservation: Reservation,
    /// The vehicle's claim to go first.
    pub priority: Priority,
    /// What the vehicle is doing.
    pub phase: DeliveryPhase,
    /// Whether the vehicle has the parcel.
    pub laden: bool,
    /// Whether the vehicle has left the parcel at its destination.
    pub delivered: bool,
    /// The index of the stop that the vehicle flies to next.
    pub stop: u8,
    /// What the wind has let the vehicle make of its speed, or `None` if it has not held the vehicle back.
    pub wind: Option<WindReport>,
    /// Whether the vehicle lacks the hub's geofence, which asks the hub to send that.
    pub needs_geofence: bool,
    /// The hub's dispatch that the vehicle holds. The hub sends a newer one until it is named here.
    pub dispatch: DispatchDigest,
    /// Why the vehicle waits, if it does.
    pub wait_reason: Option<DeliveryWait>,
    /// How the assignment ends for the vehicle, once that is settled.
    pub outcome: Option<Outcome>,
    /// The vehicle's request to its witnesses, while it misses the hub.
    pub lease_request: Option<LeaseRequest>,
}

/// For each sector of the compass, the percentage of its speed that a vehicle has made. It is 0 where it has not flown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct WindReport(pub [u8; Self::SECTORS]);

impl WindReport {
    pub const SECTORS: usize = 12;
}

/// What a vehicle with an assignment is doing. `Display` gives the names that logs and JSON use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeliveryPhase {
    /// The vehicle is on the ground, and takes hold of the parcel.
    Loading,
    /// The vehicle is on the ground, until it is cleared for its next leg.
    Waiting,
    /// The vehicle is cleared, and arms.
    Arming,
    /// The vehicle climbs to its layer.
    TakeOff,
    /// The vehicle flies level along its route.
    Cruise,
    /// The vehicle descends to land.
    Land,
    /// The vehicle has lost its position or its autopilot, and descends where it is.
    EmergencyLanding,
    /// The vehicle is on the ground, and lets go of the parcel.
    Unloading,
}

impl DeliveryPhase {
    /// Whether the vehicle is in the air.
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
            Self::EmergencyLanding => "emergency",
            Self::Unloading => "unloading",
        })
    }
}

/// Why a vehicle with an assignment waits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum DeliveryWait {
    /// These peers have conflicting routes, and go first.
    GivingWay(VehicleSet),
    /// These peers have an assignment nearby and are silent, so they may be flying.
    Silent(VehicleSet),
    /// These peers have not answered the vehicle's request for a route.
    Unanswered(VehicleSet),
    /// These peers are in the way, in the air and not on a cleared route.
    Obstructed(VehicleSet),
    /// These peers leave no free spot to land on.
    NoSpot(VehicleSet),
    /// These peers are too near for a take-off.
    Crowded(VehicleSet),
    /// Neither the hub nor enough witnesses hear the vehicle.
    Unheard,
    /// The vehicle fails its pre-arm checks.
    NotReady,
    /// The vehicle has not yet received the hub's geofence.
    NoGeofence,
    /// The operator has commanded a hold.
    Held,
    /// No person has said yet that the parcel is loaded.
    NotLoaded,
}

impl DeliveryWait {
    /// The peers that cause the wait, where they are known.
    pub fn vehicles(&self) -> Vec<VehicleId> {
        use DeliveryWait::*;
        match self {
            GivingWay(set) | Silent(set) | Unanswered(set) | Obstructed(set) | NoSpot(set) | Crowded(set) => {
                set.iter().collect()
            }
            Unheard | NotReady | NoGeofence | Held | NotLoaded => Vec::new(),
        }
    }

    /// Whether the wait is for more than giving way, loading or the operator's hold.
    pub fn is_trouble(&self) -> bool {
        !matches!(self, Self::GivingWay(_) | Self::Held | Self::NotLoaded)
    }

    /// A word for the reason, for programs to read. Unlike the `Display` text, it never changes.
    pub fn code(&self) -> &'static str {
        match self {
            Self::GivingWay(_) => "giving_way",
            Self::Silent(_) => "silent_peer",
            Self::Unanswered(_) => "unanswered",
            Self::Obstructed(_) => "obstructed",
            Self::NoSpot(_) => "no_spot",
            Self::Crowded(_) => "crowded",
            Self::Unheard => "link_loss",
            Self::NotReady => "not_ready",
            Self::NoGeofence => "no_geofence",
            Self::Held => "held",
            Self::NotLoaded => "awaiting_loading",
        }
    }
}

impl fmt::Display for DeliveryWait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let vehicles = self.vehicles();
        let who = if vehicles.is_empty() { "others".into() } else { name_all(&vehicles) };
        match self {
            Self::GivingWay(_) => write!(f, "gives way to {who}"),
            Self::Silent(_) => write!(f, "waits for silent {who}, which may be flying"),
            Self::Unanswered(_) => write!(f, "has no answer from {who}"),
            Self::Obstructed(_) => write!(f, "is blocked by {who}, which may be in the air on no cleared route"),
            Self::NoSpot(_) => write!(f, "has no free landing spot, because of {who}"),
            Self::Crowded(_) => write!(f, "cannot take off so near to {who}"),
            Self::Unheard => write!(f, "is heard by neither the hub nor enough of the fleet"),
            Self::NoGeofence => write!(f, "waits for the geofence from the hub"),
            Self::NotReady => write!(f, "is not ready to arm"),
            Self::Held => write!(f, "holds at the operator's command"),
            Self::NotLoaded => write!(f, "waits for a person to say that the parcel is loaded"),
        }
    }
}

/// How a vehicle's last assignment ended. The vehicle's beacon repeats this until it ends another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeliveryResult {
    /// The assignment's serial.
    pub serial: u32,
    /// How the assignment ended.
    pub outcome: Outcome,
    /// Whether the vehicle still had the parcel.
    pub laden: bool,
    /// Whether the vehicle left the parcel at its destination, however the assignment ended after that.
    pub delivered: bool,
    /// The last command to the whole fleet that the vehicle had heard.
    pub fleet_command: Option<Action>,
}

/// A witness's statement that it heard a vehicle which misses the hub. A quorum of lease acks renews the lease. So the
/// witness repeats its ack for a whole lease, and the hub counts no vehicle as gone while too many witnesses might be
/// doing so.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaseAck {
    /// The assignment of the vehicle that was heard.
    pub assignment: AssignmentId,
    /// The assignment's clock in the beacon that the witness heard.
    pub heard: ClockMillis,
}

/// A request for lease acks, from a vehicle that misses the hub.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct LeaseRequest {
    /// The peers that are asked.
    pub witnesses: VehicleSet,
    /// The length of the lease, for which a witness must repeat its ack.
    pub lease_s: u32,
}
