//! The messages by which vehicles relay between a ground station and those that are out of its range.
//!
//! A station's beacon lists the vehicles that it hears. Each other vehicle names a *parent* that is nearer to the
//! station. A parent passes its children's messages *up*, and the station's messages *down*.

use serde::{Deserialize, Serialize};

use super::Session;
use crate::ids::VehicleSet;
use crate::vehicle::VehicleId;

/// The most that a [`Relay`] adds to its parcels, before it is sealed.
pub const RELAY_HEADER_BYTES: usize = 10;
/// The most that a [`Parcel`] adds to its message.
pub const PARCEL_HEADER_BYTES: usize = 18;

/// What a ground station says twice a second.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StationBeacon {
    /// Counts the station's beacons.
    pub round: u32,
    /// The vehicles that the station hears well by itself.
    pub hears: VehicleSet,
    /// The vehicles that it hears only now and then. They go by relay if they can.
    pub hears_poorly: VehicleSet,
}

/// Enough of a station's session to tell it from the few others that run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StationTag(#[serde(with = "postcard::fixint::be")] u32);

impl StationTag {
    pub fn of(session: Session) -> Self {
        Self(session.0 as u32)
    }
}

/// A vehicle's way to a ground station.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Uplink {
    pub station: StationTag,
    /// The newest of the station's rounds that has come down this way.
    pub round: u32,
    /// 1 if the station hears the vehicle itself.
    pub hops: u8,
    /// The vehicle that relays for this one, or `None` at one hop.
    pub parent: Option<VehicleId>,
    /// The vehicle hears others that the station does not. A station that has just started then waits for those.
    pub hears_more: bool,
}

/// Other programs' messages, which a vehicle passes on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Relay {
    pub from: VehicleId,
    /// The vehicle that is to pass `up` on, or `None` if the station hears the sender.
    pub parent: Option<VehicleId>,
    /// For any station that hears them.
    pub up: Vec<Parcel>,
    /// For any vehicle that hears them.
    pub down: Vec<Parcel>,
}

/// One relayed message. It keeps its first sender's session and counter, so it is heard once however it arrives.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Parcel {
    pub session: Session,
    pub counter: u32,
    /// How long relays have held the message so far.
    pub age_ms: u16,
    /// The encoded message.
    pub bytes: Vec<u8>,
}
