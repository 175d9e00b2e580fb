//! Gets the hub's geofence on board, where the guard holds the vehicle to it.

use crate::geometry::{Frame, Geofence};
use crate::protocol::{FlightId, Fragment, HubGeofence, Reassembler};

/// The geofence of one assignment. By default it is empty, and complete.
#[derive(Default)]
pub struct OnboardGeofence {
    pub fence: Geofence,
    /// The hash of the geofence that the vehicle has, or `None` if it has none.
    has: Option<FlightId>,
    /// The hash of the geofence that the hub has, or `None` if it has none.
    wanted: Option<FlightId>,
    reassembler: Reassembler,
}

impl OnboardGeofence {
    /// Notes which geofence the hub has. Call it only on the ground: a leg keeps the geofence that it started under.
    pub fn want(&mut self, hash: Option<FlightId>) {
        self.wanted = hash;
        if hash.is_none() {
            self.fence = Geofence::default();
            self.has = None;
        }
    }

    /// Whether the hub has a geofence that the vehicle lacks, so that it must not take off.
    pub fn is_missing(&self) -> bool {
        self.has != self.wanted
    }

    /// Takes a fragment of the geofence that is missing, and once that is whole puts it into `frame`.
    pub fn hear(&mut self, fragment: &Fragment, frame: Frame) {
        if self.is_missing()
            && self.wanted == Some(fragment.flight)
            && let Some(whole) = self.reassembler.add(fragment).and_then(|bytes| HubGeofence::decode(&bytes))
        {
            self.fence = whole.in_frame(frame);
            self.has = self.wanted;
        }
    }
}
