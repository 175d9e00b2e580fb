//! Which messages are relayed, and how one is put into a [`Parcel`] and taken out again.

use super::{Envelope, FlightId, MAX_PARCELS_BYTES, Maintenance, Message, PARCEL_HEADER_BYTES, Parcel, Session, codec};
use crate::ids::VehicleSet;
use crate::vehicle::VehicleId;

impl Parcel {
    /// A new parcel, or `None` for a message that cannot be written.
    pub fn of(envelope: &Envelope) -> Option<Self> {
        let bytes = codec::encode(&envelope.message)?;
        Some(Self { session: envelope.session, counter: envelope.counter, age_ms: 0, bytes })
    }

    pub fn age_s(&self) -> f64 {
        f64::from(self.age_ms) / 1e3
    }

    /// The message and its topic, or `None` unless it is of a kind that is relayed in this direction.
    pub fn open(&self, direction: Direction) -> Option<(Envelope, Topic)> {
        let message = codec::decode(&self.bytes)?;
        let topic = Topic::of(&message, direction)?;
        Some((Envelope { session: self.session, counter: self.counter, message }, topic))
    }
}

impl Message {
    /// Whether a relay has room to pass the message on.
    pub fn fits_a_relay(&self) -> bool {
        codec::encode(self).is_some_and(|bytes| bytes.len() + PARCEL_HEADER_BYTES <= MAX_PARCELS_BYTES)
    }
}

/// Which way a message is relayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From a vehicle to the stations.
    Up,
    /// From a station to the vehicles.
    Down,
}

/// What a message is about. Every message is state, so a sender's newer one on the same topic replaces the older.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Beacon,
    /// To this station.
    Hello(Session),
    SearchUpdate,
    Findings,
    RequestFindings(FlightId),
    /// By its index.
    LinkReport(u8),
    /// By its index.
    Fragment(u16),
    Discover,
    Command(FlightId, Option<VehicleId>),
    Start,
    Maintain(VehicleId, Maintenance),
    /// By the serial, since none replaces another.
    Corrections(u16),
    RequestPlan(VehicleId),
    Dispatch(VehicleId),
    RoundTrip(VehicleId),
    /// For these vehicles. A batch for others replaces none of it.
    Renewals(VehicleSet),
    /// By the fragment's index.
    Geofence(u16),
    RequestLinkReport(VehicleSet),
}

impl Topic {
    /// `None` if such a message is not relayed in this direction. No beacon goes down, so no vehicle can take a
    /// relayed one for a sign that its sender is near.
    pub fn of(message: &Message, direction: Direction) -> Option<Self> {
        use Direction::{Down, Up};
        Some(match (direction, message) {
            (Up, Message::Beacon(_)) => Self::Beacon,
            (Up, Message::Hello(hello)) => Self::Hello(hello.caller),
            (Up, Message::SearchUpdate(_)) => Self::SearchUpdate,
            (Up, Message::Findings(_)) => Self::Findings,
            (Down, &Message::RequestFindings { flight, .. }) => Self::RequestFindings(flight),
            (Up, Message::LinkReport(report)) => Self::LinkReport(report.index),
            (_, Message::Fragment(fragment)) => Self::Fragment(fragment.index()),
            (Down, Message::Discover | Message::DiscoverExcept(_)) => Self::Discover,
            (Down, &Message::Command { flight, to, .. }) => Self::Command(flight, to),
            (Down, Message::Start(_)) => Self::Start,
            (Down, &Message::Maintain(id, _, task)) => Self::Maintain(id, task),
            (Down, Message::Corrections(corrections)) => Self::Corrections(corrections.serial),
            (Down, &Message::RequestPlan(id)) => Self::RequestPlan(id),
            (Down, Message::Renewals(batch)) => {
                Self::Renewals(batch.iter().map(|renewal| renewal.assignment.vehicle).collect())
            }
            (Down, Message::Dispatch(dispatch)) => Self::Dispatch(dispatch.assignment.id.vehicle),
            (Down, Message::RoundTrip(assignment, _)) => Self::RoundTrip(assignment.vehicle),
            (Down, Message::Geofence(fragment)) => Self::Geofence(fragment.index()),
            (Down, &Message::RequestLinkReport(asked)) => Self::RequestLinkReport(asked),
            _ => return None,
        })
    }
}
