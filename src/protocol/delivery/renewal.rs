//! The short form of a [`Dispatch`], for a vehicle that has the whole of it already.
//!
//! A renewal stands for one dispatch, which it names by its digest, and means nothing to a vehicle that holds another.
//! So no lease is renewed without all that the hub has to say. The vehicle's beacons name the dispatch that it holds.

use blake2::{Blake2s256, Digest};
use serde::{Deserialize, Serialize};

use crate::protocol::{AssignmentId, ClockMillis, Dispatch};

/// A hash of all that can change in a dispatch, apart from the time that renews the lease.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct DispatchDigest([u8; 4]);

impl DispatchDigest {
    pub fn of(dispatch: &Dispatch) -> Self {
        let Dispatch { assignment: _, nonce: _, heard: _, hub_command, paused, loaded, geofence, traffic } = dispatch;
        let bytes =
            postcard::to_stdvec(&(hub_command, paused, loaded, geofence, traffic)).expect("a dispatch is plain data");
        let hash = Blake2s256::digest(bytes);
        Self(std::array::from_fn(|index| hash[index]))
    }
}

/// Repeats a dispatch with a later [`Dispatch::heard`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Renewal {
    pub assignment: AssignmentId,
    /// The dispatch that still holds.
    pub digest: DispatchDigest,
    /// The clock in the last beacon that the hub heard.
    pub heard: ClockMillis,
}

impl Renewal {
    /// The most renewals in one datagram. Each takes at most 23 bytes.
    pub const PER_DATAGRAM: usize = 40;

    pub fn of(dispatch: &Dispatch) -> Self {
        Self { assignment: dispatch.assignment.id, digest: DispatchDigest::of(dispatch), heard: dispatch.heard }
    }

    /// The dispatch that this renewal stands for, or `None` if that is not the one which the vehicle `holds`.
    pub fn applied_to(&self, holds: &Dispatch) -> Option<Dispatch> {
        let is_for_it = self.assignment == holds.assignment.id && self.digest == DispatchDigest::of(holds);
        is_for_it.then(|| Dispatch { heard: self.heard, ..holds.clone() })
    }
}
