//! The name of one run of one program.

use serde::{Deserialize, Serialize};

/// One run of a daemon or a ground station. It must be drawn at random, since it keeps the cipher's nonces from
/// repeating, and since naming it proves that a message is no older than that run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Session(#[serde(with = "postcard::fixint::be")] pub u64);
