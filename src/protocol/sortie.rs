//! A sortie: one vehicle's flight from its pad, along its share of a survey or a sweep, and home again.
//!
//! The station leases the vehicle all the air that it may need, so it flies with or without the radio.

use std::fmt;

use glam::{DVec2, Vec2, Vec3};
use serde::{Deserialize, Serialize};

use super::fragment::{self, Kind};
use super::{Basis, CommandNonce, Detection, FlightId, FlightTerrain, FreeFlightWait, JobHeader, Outcome};
use crate::geometry::{Geofence, LatLon};
use crate::photo::Photo;
use crate::vehicle::VehicleId;

/// What a vehicle carries over the lanes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Instrument {
    /// The autopilot's camera takes a photo at each viewpoint.
    Camera,
    /// A sensor program looks all the time. Its reports with one label within `merge_m` are one detection.
    Sensor { merge_m: f64 },
}

/// One point of a sortie. The leg to it is level or vertical.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SortieWaypoint {
    pub position: Vec3,
    /// How many viewpoints the leg to this waypoint has, evenly spaced and with one at each end.
    pub viewpoints: u16,
    /// The next waypoint on the way home from here. It is this one itself if the vehicle lands from here.
    pub home_by: u16,
}

/// All that a vehicle needs to fly one sortie. Its points are metres east, north and up from `origin`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SortiePlan {
    /// The sorties of one survey have leases that are apart from each other.
    pub survey: FlightId,
    pub vehicle: VehicleId,
    pub nonce: CommandNonce,
    pub origin: LatLon,
    pub basis: Basis,
    /// Where the vehicle stands.
    pub pad: Vec2,
    /// The first is the top of the climb. They are flown in order up to the last with viewpoints, and then by `home_by`.
    pub waypoints: Vec<SortieWaypoint>,
    pub instrument: Instrument,
    /// A viewpoint counts only if the vehicle passes this near to it.
    pub tolerance_m: f64,
    /// The direction of the lanes.
    pub along: DVec2,
    pub speed_mps: f64,
    pub separation_m: f64,
    pub ceiling_m: f64,
    pub fence: Geofence,
    pub terrain: Option<FlightTerrain>,
    /// The vehicle must be down this long after it issued the nonce.
    pub lease_s: f64,
    /// It leaves the lanes this long after that, finished or not.
    pub work_s: f64,
}

impl SortiePlan {
    pub const MAX_WAYPOINTS: usize = 1000;
    pub const MAX_VIEWPOINTS: usize = 8000;

    pub fn encode(&self) -> Vec<u8> {
        fragment::encode(Kind::Sortie, self)
    }

    /// The plan in `bytes`, or `None` unless it is one that can be flown.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        fragment::decode(Kind::Sortie, bytes).filter(Self::is_valid)
    }

    fn is_valid(&self) -> bool {
        let count = self.waypoints.len();
        let has_valid_waypoints = (1..=Self::MAX_WAYPOINTS).contains(&count)
            && self
                .waypoints
                .iter()
                .all(|waypoint| waypoint.position.is_finite() && usize::from(waypoint.home_by) < count)
            && self.waypoints.iter().map(|waypoint| usize::from(waypoint.viewpoints)).sum::<usize>()
                <= Self::MAX_VIEWPOINTS;
        let amounts = [self.speed_mps, self.separation_m, self.ceiling_m, self.lease_s, self.tolerance_m];
        has_valid_waypoints
            && (0..count).all(|start| self.way_home(start).nth(count).is_none())
            && amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0)
            && self.along.is_normalized()
            && self.pad.is_finite()
            && self.fence.rings.iter().flatten().all(|corner| corner.is_finite())
            && self.basis.datum.is_valid()
            && self.terrain.as_ref().is_none_or(|terrain| terrain.is_valid() && terrain.level.is_none())
    }

    /// The waypoints from `start` to the one that the vehicle lands from.
    pub fn way_home(&self, start: usize) -> impl Iterator<Item = usize> {
        let next = |index: &usize| Some(usize::from(self.waypoints[*index].home_by)).filter(|next| next != index);
        std::iter::successors(Some(start), next)
    }
}

/// What a vehicle says of its sortie, in each beacon.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SortieStatus {
    /// What all jobs have in common. It travels in the frozen core of the beacon.
    #[serde(skip)]
    pub header: JobHeader,
    pub survey: FlightId,
    pub phase: SortiePhase,
    /// How many findings the vehicle has.
    pub findings: u16,
    /// How far the vehicle has still to fly.
    pub left_m: u32,
    pub wait_reason: Option<FreeFlightWait>,
    /// How the sortie ends, once that is settled.
    pub outcome: Option<Outcome>,
}

/// What a vehicle is doing on its sortie.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SortiePhase {
    Waiting,
    Arming,
    TakeOff,
    /// The vehicle flies to its first lane.
    Outbound,
    /// The vehicle takes photos, and flies from lane to lane.
    Surveying,
    /// The same, with a sensor.
    Searching,
    Homeward,
    /// The vehicle lands at home, in its own air.
    Land,
    /// The vehicle lands where it is.
    LandOut,
    EmergencyLanding,
    TakenOver,
    /// The vehicle is on the ground, and keeps its findings until the station has them.
    Down,
}

impl SortiePhase {
    /// Whether the vehicle keeps to the air that it has leased.
    pub fn keeps_to_lease(self) -> bool {
        !matches!(self, Self::LandOut | Self::EmergencyLanding | Self::TakenOver | Self::Down)
    }

    pub fn is_on_lanes(self) -> bool {
        matches!(self, Self::Surveying | Self::Searching)
    }

    /// Whether the daemon steers the vehicle along its legs.
    pub fn is_cruise(self) -> bool {
        self.is_on_lanes() || matches!(self, Self::Outbound | Self::Homeward)
    }
}

impl fmt::Display for SortiePhase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Waiting => "waiting",
            Self::Arming => "arming",
            Self::TakeOff => "take_off",
            Self::Outbound => "joining",
            Self::Surveying => "surveying",
            Self::Searching => "searching",
            Self::Homeward => "rtl",
            Self::Land | Self::LandOut => "land",
            Self::EmergencyLanding => "emergency",
            Self::TakenOver => "taken_over",
            Self::Down => "down",
        })
    }
}

/// One thing that a sortie brings back. A sortie's viewpoints count from 0, in the order in which they are flown.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Finding {
    /// The autopilot has confirmed a photo: of this viewpoint, or of none if nothing asked for it.
    Photo(Option<u16>, Photo),
    /// The sensor has passed over this viewpoint.
    Swept(u16),
    Detection(Detection),
    /// Another vehicle stayed in the way at this point.
    Blocked(Vec2),
}

/// Some of a sortie's findings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    pub flight: FlightId,
    /// How many findings come before these.
    pub first: u16,
    pub findings: Vec<Finding>,
}

impl Findings {
    /// They leave room for the relaying of the message.
    const MAX_BYTES: usize = 900;

    /// As many findings from the `first` on as one message holds.
    pub fn page(flight: FlightId, first: u16, all: &[Finding]) -> Self {
        let mut bytes = 0;
        let fits = |finding: &&Finding| {
            bytes += postcard::to_stdvec(finding).map_or(0, |encoded| encoded.len());
            bytes <= Self::MAX_BYTES
        };
        Self { flight, first, findings: all.iter().skip(first.into()).take_while(fits).cloned().collect() }
    }
}
