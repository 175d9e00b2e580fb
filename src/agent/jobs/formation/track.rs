//! What a peer's beacons last said of where it is and what it is doing.

use crate::geometry::{DVec3, Motion};
use crate::time::FlightTime;

/// The last known state of one peer.
#[derive(Clone, Copy)]
pub struct Track {
    /// When the peer last knew its position, and so the time of `motion`.
    pub at: FlightTime,
    pub motion: Motion,
    /// An estimate from the last two velocities.
    pub acceleration: DVec3,
    /// When the peer sent its latest beacon, with a position or without.
    pub heard_at: FlightTime,
    pub activity: PeerActivity,
}

/// What a peer is doing, as inferred from its phase, its flight mode and whether it is armed.
#[derive(Clone, Copy, PartialEq)]
pub enum PeerActivity {
    /// The peer is in the formation as far as it knows, or is braking to leave it.
    Following,
    /// The peer's daemon is flying it back to its pad.
    Rtl,
    /// The peer is descending, or is looking for a spot to land on.
    Landing,
    /// A pilot or another flight mode has taken the peer over, so its path cannot be predicted.
    Piloted,
    /// The peer's motors are off. It is on the ground, or falling.
    Disarmed,
}
