//! What a scenario's operator commands, and when.

use serde::{Deserialize, Serialize};

use crate::config::bounds;
use crate::protocol::Action;
use crate::vehicle::VehicleId;

/// A `[[command]]` table.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TimedCommand {
    #[serde(deserialize_with = "bounds::duration_s::deserialize")]
    pub at_s: f64,
    #[serde(rename = "do", with = "ActionWord")]
    pub action: Action,
    /// The vehicle that the command is for, or `None` for the fleet.
    pub vehicle: Option<VehicleId>,
}

/// An [`Action`] as the operator types it.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Action", rename_all = "lowercase")]
enum ActionWord {
    Hold,
    Resume,
    Land,
    Rtl,
}
