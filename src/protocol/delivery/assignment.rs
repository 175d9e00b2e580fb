//! What the hub sends to a vehicle: which parcel to fetch and carry, and which peers have an assignment nearby.
//!
//! The hub never says when to fly. The vehicles agree that among themselves.

use serde::{Deserialize, Serialize};

use crate::accuracy::Margins;
use crate::geometry::{Airframe, Clearance, DVec2, Frame, LatLon, Persistence, Volume, distance_between};
use crate::height::SeaLevelAltitude;
use crate::protocol::{ClockMillis, CommandNonce, Commands, FlightId, Session};
use crate::vehicle::VehicleId;

/// The share of its acceleration with which a vehicle speeds up and brakes. Its autopilot brakes harder, so one whose
/// daemon dies on the way in still stops by the end of its route.
const ACCELERATION_SHARE: f64 = 0.6;
/// The most that a vehicle adds to the hub's margin, if the accuracy falls during its assignment.
const MAX_WIDENING_M: f64 = 7.0;
/// The time from being cleared until leaving the ground.
const LAUNCH_S: f64 = 5.0;
/// A lease allows this many times the planned time in the air, for wind.
const LEASE_WIND_FACTOR: f64 = 1.15;
/// A lease allows this much more, for the age of the hub's last message.
const LEASE_SPARE_S: f64 = 12.0;
/// How far inside the landing radius a vehicle plans to land, for error in position.
const LANDING_MARGIN_M: f64 = 1.0;
/// A volume that has moved no further than this along each axis is not worth a new dispatch.
const WANDER_DM: u32 = 2;

/// The name of one assignment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AssignmentId {
    /// The assignment's number. The hub counts upwards.
    pub serial: u32,
    /// The vehicle that has the assignment.
    pub vehicle: VehicleId,
    /// The run of that vehicle's daemon, so that no assignment outlives a restart.
    pub session: Session,
}

impl AssignmentId {
    /// The id by which the operator's commands name the assignment.
    pub fn flight(&self) -> FlightId {
        FlightId::of(&[&self.session.0.to_be_bytes()[..], &self.serial.to_be_bytes()].concat())
    }
}

/// How a delivery is to be flown. The hub stores these as JSON, so the names of the fields must stay.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct DeliveryParams {
    /// The height of the lowest layer.
    pub altitude_m: f64,
    /// How many layers a route may be flown in.
    pub layers: u8,
    /// The cruising speed.
    pub speed_mps: f64,
    /// The least distance between two vehicles.
    pub separation_m: f64,
    /// The distance that is kept beyond the separation, for the errors of two vehicles in position and height.
    pub margin_m: f64,
    /// How near to the destination a vehicle must land.
    pub landing_radius_m: f64,
    /// How often a vehicle gives way for one leg before it counts as starved, and goes first.
    pub notify_threshold: u8,
    /// The greatest height that a vehicle may fly at.
    pub ceiling_m: f64,
    /// The same as `margin_m`, for a vehicle that is over or under another. `None` stands for `margin_m` itself.
    #[serde(default)]
    pub vertical_margin_m: Option<f64>,
    /// The altitude that heights count from. With `None` each vehicle counts from its own ground.
    #[serde(default)]
    pub datum: Option<SeaLevelAltitude>,
    /// The limits that the vehicle is flown within.
    #[serde(default)]
    pub airframe: Airframe,
}

impl DeliveryParams {
    /// The distance that is kept between two routes, as seen from above.
    pub fn clearance_m(&self) -> f64 {
        self.separation_m + self.margin_m
    }

    /// The same, with the distance between two layers.
    pub fn clearance(&self) -> Clearance {
        let vertical_m = self.separation_m + self.vertical_margin_m.unwrap_or(self.margin_m);
        Clearance { horizontal_m: self.clearance_m(), vertical_m }
    }

    /// How far beyond the assignment's leeway another vehicle can matter. A vehicle that widens its clearance may land
    /// as much further from its goal.
    pub fn widest_clearance_m(&self) -> f64 {
        self.clearance_m() + 2.0 * MAX_WIDENING_M
    }

    /// The clearance for a leg that starts while the vehicles need these margins.
    pub fn clearance_for(&self, needed: Margins) -> Clearance {
        let Clearance { horizontal_m, vertical_m } = self.clearance();
        let widened_m = |planned_m: f64, margin_m: f64| {
            planned_m + (self.separation_m + margin_m - planned_m).ceil().clamp(0.0, MAX_WIDENING_M)
        };
        let needed = needed.tolerated();
        Clearance {
            horizontal_m: widened_m(horizontal_m, needed.horizontal_m),
            vertical_m: widened_m(vertical_m, needed.vertical_m),
        }
    }

    /// How gently the vehicle speeds up and brakes.
    pub fn acceleration_mps2(&self) -> f64 {
        ACCELERATION_SHARE * self.airframe.acceleration_mps2
    }

    /// The height of each layer, from the lowest.
    pub fn heights_m(&self) -> impl Iterator<Item = f64> {
        (0..self.layers).map(|layer| self.altitude_m + f64::from(layer) * self.clearance().vertical_m)
    }

    /// The height of the top layer.
    pub fn top_m(&self) -> f64 {
        self.heights_m().last().unwrap_or(self.altitude_m)
    }

    /// How far from a point a vehicle may plan to land, and still be at it.
    pub fn landing_reach_m(&self) -> f64 {
        self.landing_radius_m - LANDING_MARGIN_M
    }

    /// The time for level flight of this length, from rest to rest.
    pub fn cruise_s(&self, length_m: f64) -> f64 {
        length_m / self.speed_mps + self.speed_mps / self.acceleration_mps2()
    }

    /// The time for one leg in the top layer, from arming to disarming.
    pub fn leg_s(&self, length_m: f64) -> f64 {
        LAUNCH_S
            + self.top_m() / self.airframe.climb_mps
            + self.cruise_s(length_m)
            + self.airframe.landing_s(self.top_m())
    }

    /// The longest that one leg can take, if a failsafe lands the vehicle. Under other layers, the vehicle may also
    /// have to wait for a peer that is descending across its way.
    pub fn lease_s(&self, length_m: f64) -> f64 {
        let landings = if self.layers > 1 { 2.0 } else { 1.0 };
        let aloft_s = LAUNCH_S + self.top_m() / self.airframe.climb_mps + self.cruise_s(length_m);
        aloft_s * LEASE_WIND_FACTOR + LEASE_SPARE_S + landings * self.airframe.surely_down_s(self.top_m())
    }

    fn is_valid(&self) -> bool {
        let amounts = [
            self.altitude_m,
            self.speed_mps,
            self.separation_m,
            self.margin_m,
            self.landing_reach_m(),
            self.ceiling_m,
            self.clearance().vertical_m,
        ];
        self.datum.is_none_or(|datum| datum.metres().is_finite())
            && self.layers > 0
            && amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
    }
}

/// What the hub gives one vehicle to do. The hub stores it as JSON, so the serialised names must stay.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assignment {
    /// The assignment's name.
    pub id: AssignmentId,
    /// The number of the order to carry, or `None` for a vehicle that is only to move.
    pub order: Option<u64>,
    /// Where the vehicle stood. The assignment's frame has its origin here.
    pub start: LatLon,
    /// Where the parcel is, and within how many metres to land. It is `None` if the vehicle stands there already, or
    /// has no parcel to fetch.
    pub pickup: Option<(LatLon, f64)>,
    /// Where the last leg ends.
    #[serde(rename = "target")]
    pub destination: LatLon,
    /// How the assignment is to be flown.
    #[serde(rename = "terms")]
    pub params: DeliveryParams,
    /// The peers whose lease acks may stand in for the hub. See [`LeaseAck`](crate::protocol::LeaseAck).
    pub witnesses: Vec<VehicleId>,
}

impl Assignment {
    /// The assignment's local frame.
    pub fn frame(&self) -> Frame {
        Frame::new(self.start)
    }

    /// The start and end of each leg: to the pickup if there is one, and then to the destination.
    pub fn legs(&self) -> impl Iterator<Item = (LatLon, LatLon)> + use<> {
        let pickup = self.pickup.map(|(at, _)| at);
        let to_pickup = pickup.map(|at| (self.start, at));
        let to_destination = (pickup.unwrap_or(self.start), self.destination);
        [to_pickup, Some(to_destination)].into_iter().flatten()
    }

    /// How far from its legs the vehicle may come to fly.
    pub fn leeway_m(&self) -> f64 {
        let at_pickup_m = self.pickup.map_or(0.0, |(_, within_m)| within_m + LANDING_MARGIN_M);
        at_pickup_m.max(self.params.landing_radius_m)
    }

    /// The vehicle is on the ground, and the assignment over, at most this long after the vehicle was last heard.
    pub fn lease_s(&self) -> f64 {
        let longest_m = self.legs().map(|(from, to)| from.distance_m(to)).fold(0.0, f64::max);
        self.params.lease_s(longest_m + 2.0 * self.leeway_m())
    }

    /// How far a line in `frame` is from everywhere that this assignment may fly.
    pub fn gap_m(&self, frame: Frame, line: (DVec2, DVec2)) -> f64 {
        let gaps = self.legs().map(|(from, to)| distance_between((frame.to_local(from), frame.to_local(to)), line));
        gaps.fold(f64::INFINITY, f64::min) - self.leeway_m()
    }

    /// Whether any route of this assignment could conflict with any route of the other.
    pub fn touches(&self, other: &Self) -> bool {
        let frame = self.frame();
        let reach_m = self.params.widest_clearance_m().max(other.params.widest_clearance_m()) + MAX_WIDENING_M;
        let mut lines = other.legs().map(|(from, to)| (frame.to_local(from), frame.to_local(to)));
        lines.any(|line| self.gap_m(frame, line) < reach_m + other.leeway_m())
    }

    /// How many witnesses must have heard the vehicle to renew its lease. Once more than the rest say that they have
    /// not, no renewal is possible.
    pub fn quorum(&self) -> usize {
        self.witnesses.len() / 2 + 1
    }

    /// Whether the assignment's numbers can be flown.
    pub fn is_valid(&self) -> bool {
        let has_valid_pickup = self.pickup.is_none_or(|(_, within_m)| within_m > 0.0);
        self.params.is_valid() && self.lease_s().is_finite() && has_valid_pickup
    }
}

/// All that the hub says to a vehicle that has an assignment. Once the vehicle holds it, the hub repeats it in short, as
/// a [`Renewal`](crate::protocol::Renewal).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dispatch {
    /// What the vehicle is to do.
    pub assignment: Assignment,
    /// The vehicle's nonce. The assignment's clock starts when this was issued.
    pub nonce: CommandNonce,
    /// The clock in the last beacon that the hub heard, which renews the lease.
    pub heard: ClockMillis,
    /// Whether the vehicle is to go on with the assignment.
    pub hub_command: HubCommand,
    /// Whether the operator has stopped the fleet, so that no leg may start.
    pub paused: bool,
    /// The hash of the hub's [geofence](super::geofence), or `None` if the hub has none.
    pub geofence: Option<FlightId>,
    /// The other assignments and vehicles nearby.
    pub traffic: TrafficSnapshot,
}

/// What the hub wants of an assignment.
///
/// The order of the variants is their precedence. A vehicle keeps the greatest that it has heard, so a late datagram
/// takes nothing back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum HubCommand {
    /// Go on with the assignment.
    Carry,
    /// Start no other leg, and keep the parcel.
    Recall,
    /// Land at once.
    #[serde(rename = "kill")]
    Abort,
}

/// What the hub knows to lie near one assignment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TrafficSnapshot {
    /// The assignments that touch this one and are not over. The list is complete for serials up to `serial`.
    pub open: Vec<AssignmentId>,
    /// The hub's latest serial when it made the snapshot.
    pub serial: u32,
    /// The space that other vehicles may occupy.
    pub taken: Vec<OccupiedVolume>,
}

impl TrafficSnapshot {
    /// Whether two snapshots differ by no more than the wander of GPS.
    pub fn is_much_like(&self, other: &Self) -> bool {
        let has_same_assignments = self.serial == other.serial && self.open == other.open;
        let mut pairs = self.taken.iter().zip(&other.taken);
        has_same_assignments && self.taken.len() == other.taken.len() && pairs.all(|(a, b)| a.is_much_like(b))
    }
}

/// A volume that a vehicle may be in, in decimetres in the assignment's frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OccupiedVolume {
    /// The vehicle, or `None` for a volume that stands for several.
    pub by: Option<VehicleId>,
    /// One end of the volume's axis, east and north.
    from_dm: [i32; 2],
    /// From that end to the other, east and north.
    along_dm: [i32; 2],
    /// The volume's radius, rounded up.
    radius_dm: u32,
    /// The height of the volume's top, rounded up.
    top_dm: u32,
}

impl OccupiedVolume {
    pub fn new(by: Option<VehicleId>, volume: &Volume) -> Self {
        Self {
            by,
            from_dm: to_decimetres(volume.from),
            along_dm: to_decimetres(volume.to - volume.from),
            radius_dm: (volume.radius_m * 10.0).ceil() as u32,
            top_dm: (volume.high_m * 10.0).ceil() as u32,
        }
    }

    fn is_much_like(&self, other: &Self) -> bool {
        let has_stayed = self.from_dm.iter().zip(other.from_dm).all(|(a, b)| a.abs_diff(b) <= WANDER_DM);
        has_stayed && Self { from_dm: other.from_dm, ..*self } == *other
    }

    /// The volume in metres.
    pub fn volume(&self) -> Volume {
        let from = to_metres(self.from_dm);
        Volume {
            from,
            to: from + to_metres(self.along_dm),
            radius_m: f64::from(self.radius_dm) / 10.0,
            low_m: 0.0,
            high_m: f64::from(self.top_dm) / 10.0,
            persistence: Persistence::Permanent,
        }
    }
}

fn to_decimetres(vector: DVec2) -> [i32; 2] {
    vector.to_array().map(|metres| (metres * 10.0).round() as i32)
}

fn to_metres(vector_dm: [i32; 2]) -> DVec2 {
    DVec2::from_array(vector_dm.map(|decimetres| f64::from(decimetres) / 10.0))
}

/// The dispatching hub's answer to a station's discover.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HubStatus {
    /// The station that asked.
    pub caller: Session,
    /// The id by which the operator's commands name the hub, as they would name a flight.
    pub flight: FlightId,
    /// The hub's clock, which stamps those commands.
    pub clock: ClockMillis,
    /// The newest commands that the hub has taken.
    pub commands: Commands,
    /// Whether the operator has stopped the fleet.
    pub paused: bool,
    /// The vehicles that get no assignment until the operator resumes them.
    pub benched: Vec<VehicleId>,
    /// How many orders have no vehicle yet.
    pub queued: u32,
    /// The first few of those orders: the number of each, and its pickup and destination.
    pub queue: Vec<(u64, [LatLon; 2])>,
}
