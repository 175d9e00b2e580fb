//! What the hub sends to a vehicle: its assignment, and which peers have an assignment nearby.
//!
//! The hub never says when to fly. The vehicles agree that among themselves.

use serde::{Deserialize, Serialize};

use crate::geometry::{DVec2, LatLon, Persistence, Volume};
use crate::protocol::{Assignment, AssignmentId, ClockMillis, CommandNonce, Commands, FlightId, Session};
use crate::vehicle::VehicleId;

/// A volume that has moved no further than this along each axis is not worth a new dispatch.
const WANDER_DM: u32 = 2;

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
    /// Whether a person has said that the parcel is on board.
    pub loaded: bool,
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
    /// Do as for the operator's `rtl`.
    Return,
    /// The same, and keep the parcel.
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
    /// The vehicle is coming down, and will soon take only the ground.
    descends: bool,
}

impl OccupiedVolume {
    pub fn new(by: Option<VehicleId>, volume: &Volume) -> Self {
        Self {
            by,
            from_dm: to_decimetres(volume.from),
            along_dm: to_decimetres(volume.to - volume.from),
            radius_dm: (volume.radius_m * 10.0).ceil() as u32,
            top_dm: (volume.high_m * 10.0).ceil() as u32,
            descends: volume.persistence == Persistence::Temporary,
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
            persistence: if self.descends { Persistence::Temporary } else { Persistence::Permanent },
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
    /// The vehicles that are wanted at home, and that the hub cannot send there.
    pub stranded: Vec<VehicleId>,
    /// How many orders have no vehicle yet.
    pub queued: u32,
    /// The first few of those orders: the number of each, and its pickup and destination.
    pub queue: Vec<(u64, [LatLon; 2])>,
}
