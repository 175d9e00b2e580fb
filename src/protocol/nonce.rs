//! The nonce that ties a command from the ground to one run of one daemon, and to the last few minutes.

use serde::{Deserialize, Serialize};

use super::Session;

/// A vehicle's proof that a command was made for it, and lately. The vehicle honours each nonce once, only in the
/// session that issued it, and only while it is young, so a recording moves nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CommandNonce {
    /// The run of the daemon that issued the nonce.
    pub session: Session,
    /// When the nonce was issued, by that daemon's own clock.
    pub issued_ms: i64,
}
