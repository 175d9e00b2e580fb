//! RTK corrections, as a station sends them to the whole fleet.

use serde::{Deserialize, Serialize};

/// Whole RTCM 3 frames, so that a lost datagram spoils no other.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Corrections {
    /// Counts the station's datagrams of corrections, and wraps.
    pub serial: u16,
    pub frames: Vec<u8>,
}

impl Corrections {
    /// The most bytes of frames that a relay can pass on. The longest frame has 1,029.
    pub const MAX_BYTES: usize = 1100;
}
