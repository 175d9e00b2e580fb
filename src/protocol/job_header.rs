//! The part of a vehicle's status that is the same in every job and in every release.

use serde::{Deserialize, Serialize};

use super::command::Commands;
use super::fragment::FlightId;
use super::millis::ClockMillis;

/// All that a ground station needs in order to command a vehicle, whatever its job. Its bytes are frozen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct JobHeader {
    /// The flight that the vehicle is in. Each assignment of a delivery counts as a flight of its own.
    pub flight: FlightId,
    /// The flight's clock when the beacon was sent.
    pub clock: ClockMillis,
    /// The operator's newest commands that the vehicle has taken.
    pub commands: Commands,
    /// The vehicle is holding at the operator's command.
    pub held: bool,
}
