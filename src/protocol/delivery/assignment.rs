//! What the hub tells a vehicle: which parcel to fetch and carry, and who else is out on an errand nearby.
//! It never says when to fly.

use serde::{Deserialize, Serialize};

use crate::geometry::{CLIMB_MPS, Capsule, DVec2, Frame, LatLon, distance_between};
use crate::physics::{landing_s, surely_down_s};
use crate::protocol::{ClockMillis, CommandNonce, Commands, FlightId, Session};
use crate::vehicle::VehicleId;

/// How gently a vehicle speeds up and brakes. Its autopilot brakes harder, so one whose daemon dies on the
/// way in still stops by the end of its route.
pub const DELIVERY_ACCELERATION_MPS2: f64 = 1.5;
/// From being cleared until leaving the ground.
const LAUNCH_S: f64 = 5.0;
/// For wind, and for the age of the last word.
const SPARE: (f64, f64) = (1.15, 12.0);
/// Kept inside the landing radius, for error in position.
const AIM_M: f64 = 1.0;

/// The hub numbers errands upwards. The session is that of the vehicle's daemon, so none outlives a restart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AssignmentId {
    pub serial: u32,
    pub vehicle: VehicleId,
    pub session: Session,
}

impl AssignmentId {
    /// What the operator's commands call it.
    pub fn flight(&self) -> FlightId {
        FlightId::of(&[&self.session.0.to_be_bytes()[..], &self.serial.to_be_bytes()].concat())
    }
}

/// How to fly it. The hub stores these, and errands.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeliveryParams {
    /// Of the lowest layer.
    pub altitude_m: f64,
    pub layers: u8,
    pub speed_mps: f64,
    pub separation_m: f64,
    /// Beyond the separation, for the errors of two vehicles in position and height.
    pub margin_m: f64,
    pub landing_radius_m: f64,
    pub notify_threshold: u8,
    pub ceiling_m: f64,
}

impl DeliveryParams {
    /// Between two routes, and so between two layers.
    pub fn clearance_m(&self) -> f64 {
        self.separation_m + self.margin_m
    }

    pub fn heights_m(&self) -> impl Iterator<Item = f64> {
        (0..self.layers).map(|layer| self.altitude_m + f64::from(layer) * self.clearance_m())
    }

    pub fn top_m(&self) -> f64 {
        self.heights_m().last().unwrap_or(self.altitude_m)
    }

    /// How far from a point a vehicle may plan to land, and still be at it.
    pub fn aim_m(&self) -> f64 {
        self.landing_radius_m - AIM_M
    }

    /// Level flight from rest to rest.
    pub fn cruise_s(&self, length_m: f64) -> f64 {
        length_m / self.speed_mps + self.speed_mps / DELIVERY_ACCELERATION_MPS2
    }

    /// One leg in the top layer, from arming to disarming.
    pub fn leg_s(&self, length_m: f64) -> f64 {
        LAUNCH_S + self.top_m() / CLIMB_MPS + self.cruise_s(length_m) + landing_s(self.top_m())
    }

    /// The longest that one leg can take, if a failsafe lands it. Under other layers, it may also have to
    /// wait for a vehicle that is coming down across its way.
    pub fn lease_s(&self, length_m: f64) -> f64 {
        let landings = if self.layers > 1 { 2.0 } else { 1.0 };
        let aloft_s = LAUNCH_S + self.top_m() / CLIMB_MPS + self.cruise_s(length_m);
        aloft_s * SPARE.0 + SPARE.1 + landings * surely_down_s(self.top_m())
    }

    fn is_valid(&self) -> bool {
        let amounts = [self.altitude_m, self.speed_mps, self.separation_m, self.margin_m, self.aim_m(), self.ceiling_m];
        self.layers > 0 && amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    pub id: AssignmentId,
    /// Nothing for a vehicle that is only to move.
    pub order: Option<u64>,
    /// Where the vehicle stood. The errand's frame has its origin here.
    pub start: LatLon,
    /// Where the parcel is and how near to land, unless the vehicle stands there already.
    pub pickup: Option<(LatLon, f64)>,
    #[serde(rename = "target")]
    pub destination: LatLon,
    #[serde(rename = "terms")]
    pub params: DeliveryParams,
    /// Those whose word may stand in for the hub's. See [`LeaseAck`](crate::protocol::LeaseAck).
    pub witnesses: Vec<VehicleId>,
}

impl Assignment {
    pub fn frame(&self) -> Frame {
        Frame::new(self.start)
    }

    pub fn legs(&self) -> impl Iterator<Item = (LatLon, LatLon)> + use<> {
        let pickup = self.pickup.map(|(at, _)| at);
        pickup.map(|at| (self.start, at)).into_iter().chain([(pickup.unwrap_or(self.start), self.destination)])
    }

    /// How far from those legs the vehicle may come to fly.
    pub fn leeway_m(&self) -> f64 {
        self.pickup.map_or(0.0, |(_, within_m)| within_m + AIM_M).max(self.params.landing_radius_m)
    }

    /// The vehicle is on the ground, and the errand over, at most this long after it was last heard.
    pub fn lease_s(&self) -> f64 {
        let longest_m = self.legs().map(|(from, to)| from.distance_m(to)).fold(0.0, f64::max);
        self.params.lease_s(longest_m + 2.0 * self.leeway_m())
    }

    /// How far a line in `frame` is from all that this errand may fly.
    pub fn gap_m(&self, frame: Frame, line: (DVec2, DVec2)) -> f64 {
        let gaps = self.legs().map(|(from, to)| distance_between((frame.to_local(from), frame.to_local(to)), line));
        gaps.fold(f64::INFINITY, f64::min) - self.leeway_m()
    }

    /// Whether any route of the one could conflict with any route of the other.
    pub fn touches(&self, other: &Self) -> bool {
        let (frame, reach_m) = (self.frame(), self.params.clearance_m().max(other.params.clearance_m()));
        let mut lines = other.legs().map(|(from, to)| (frame.to_local(from), frame.to_local(to)));
        lines.any(|line| self.gap_m(frame, line) < reach_m + other.leeway_m())
    }

    /// How many witnesses must have heard the vehicle. Any more than the rest prove that they have not.
    pub fn quorum(&self) -> usize {
        self.witnesses.len() / 2 + 1
    }

    pub fn is_valid(&self) -> bool {
        self.params.is_valid() && self.lease_s().is_finite() && self.pickup.is_none_or(|(_, within_m)| within_m > 0.0)
    }
}

/// Sent over and over to each vehicle on an errand.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dispatch {
    pub assignment: Assignment,
    /// The errand's clock starts when this was issued.
    pub nonce: CommandNonce,
    /// The clock in the last beacon that the hub heard, which renews the lease.
    pub heard: ClockMillis,
    pub hub_command: HubCommand,
    /// The operator has stopped the fleet, so no leg may start.
    pub paused: bool,
    pub traffic: TrafficSnapshot,
}

/// What the hub wants of an assignment.
///
/// The order of the variants is their precedence. A vehicle keeps the greatest that it has heard, so a late datagram
/// takes nothing back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HubCommand {
    Carry,
    /// Start no other leg, and keep the parcel.
    Recall,
    /// Land at once.
    #[serde(rename = "kill")]
    Abort,
}

/// What lies near one errand.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrafficSnapshot {
    /// The errands that touch it and are not over. It speaks for all up to `serial`.
    pub open: Vec<AssignmentId>,
    pub serial: u32,
    pub taken: Vec<OccupiedVolume>,
}

/// A blot in the errand's frame, in decimetres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OccupiedVolume {
    /// Nothing for one that stands for several.
    pub by: Option<VehicleId>,
    line: [i32; 4],
    size: [u32; 2],
}

impl OccupiedVolume {
    pub fn new(by: Option<VehicleId>, capsule: &Capsule) -> Self {
        let along = capsule.to - capsule.from;
        let line = [capsule.from.x, capsule.from.y, along.x, along.y].map(|metres| (metres * 10.0).round() as i32);
        Self { by, line, size: [capsule.radius_m, capsule.top_m].map(|metres| (metres * 10.0).ceil() as u32) }
    }

    pub fn capsule(&self) -> Capsule {
        let [east, north, eastward, northward] = self.line.map(|tenths| f64::from(tenths) / 10.0);
        let [radius_m, top_m] = self.size.map(|tenths| f64::from(tenths) / 10.0);
        let from = DVec2::new(east, north);
        Capsule { from, to: from + DVec2::new(eastward, northward), radius_m, top_m }
    }
}

/// The dispatching hub's answer to a station's call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HubStatus {
    pub caller: Session,
    /// The operator's commands reach it as they do a flight.
    pub flight: FlightId,
    pub clock: ClockMillis,
    pub commands: Commands,
    pub paused: bool,
    /// Those that it gives no errand until the operator says so.
    pub benched: Vec<VehicleId>,
    /// How many orders have no vehicle yet, and the first few of them.
    pub queued: u32,
    pub queue: Vec<(u64, [LatLon; 2])>,
}
