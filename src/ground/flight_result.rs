//! How a whole flight ended.

use crate::protocol::Outcome;
use crate::vehicle::VehicleId;

/// Each member by id, with how the flight ended for it, or `None` where that is not known.
#[derive(Clone, Debug, PartialEq)]
pub struct FlightResult(pub Vec<(VehicleId, Option<Outcome>)>);

impl FlightResult {
    /// How many members finished the flight.
    pub fn finishers(&self) -> usize {
        self.0.iter().filter(|(_, outcome)| *outcome == Some(Outcome::Finished)).count()
    }
}
