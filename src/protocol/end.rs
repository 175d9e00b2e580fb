//! What a flight does at its end.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

/// Where the vehicles land when their flight is finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum End {
    /// Land where the route or the search ends
    Land,
    /// Fly back, and each lands on its own pad
    Return,
}
