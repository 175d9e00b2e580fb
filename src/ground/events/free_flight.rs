//! The events that only a free flight has: junction locks, waits and arrivals.

use super::event::Event;
use crate::protocol::{Beacon, FreeFlightPhase, FreeFlightStatus, FreeFlightWait};
use crate::vehicle::VehicleId;

/// What one beacon says of a member of a free flight.
#[derive(Clone, Copy)]
pub struct MemberStatus {
    pub status: FreeFlightStatus,
}

impl MemberStatus {
    /// Returns `None` unless the vehicle is in a free flight.
    pub fn of(beacon: &Beacon) -> Option<Self> {
        Some(Self { status: *beacon.free_flight()? })
    }

    fn has_junction_lock(&self) -> bool {
        self.status.junction.is_some_and(|junction| junction.is_leader())
    }
}

/// What has happened to a member between two of its beacons.
pub fn changes(id: VehicleId, before: &MemberStatus, after: &MemberStatus) -> Vec<Event> {
    let mut events = Vec::new();
    if after.has_junction_lock() && !before.has_junction_lock() {
        events.push(Event::JunctionLocked(id));
    }
    if let Some(reason @ (FreeFlightWait::Blocked | FreeFlightWait::Sensor)) = after.status.wait_reason
        && before.status.wait_reason != Some(reason)
    {
        events.push(Event::FreeFlightWaits(id, reason));
    }
    let starts_to_land = after.status.phase == FreeFlightPhase::Land && before.status.phase != FreeFlightPhase::Land;
    if starts_to_land && after.status.outcome.is_none() {
        events.push(Event::Arrived(id));
    }
    events
}
