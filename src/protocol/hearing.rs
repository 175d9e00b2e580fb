//! Which vehicles a radio has heard of late.

use crate::ids::VehicleSet;
use crate::time::Time;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// A vehicle counts as heard for this long, which is several of its slowest beacons.
const HEARD_S: f64 = 2.5;

/// When each vehicle was last heard. It goes by id alone, so a recording counts too.
pub struct Hearing {
    /// By the vehicle's number.
    arrivals: Vec<Option<Time>>,
}

impl Default for Hearing {
    fn default() -> Self {
        Self { arrivals: vec![None; MAX_VEHICLES + 1] }
    }
}

impl Hearing {
    pub fn hear(&mut self, now: Time, id: VehicleId) {
        self.arrivals[usize::from(id.number())] = Some(now);
    }

    /// The vehicles that have been heard of late.
    pub fn heard(&self, now: Time) -> VehicleSet {
        let is_heard = |id: &VehicleId| is_recent(now, self.arrivals[usize::from(id.number())]);
        VehicleId::first(MAX_VEHICLES).filter(is_heard).collect()
    }
}

fn is_recent(now: Time, arrival: Option<Time>) -> bool {
    arrival.is_some_and(|at| now.since(at) <= HEARD_S)
}
