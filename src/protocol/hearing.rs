//! Which vehicles a radio has heard of late, and which of them it hears well.

use crate::ids::VehicleSet;
use crate::time::Time;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// A vehicle counts as heard for this long, which is five of its slowest beacons.
const HEARD_S: f64 = 2.5;
/// A vehicle is heard well if it was heard this often in that time, and has not been silent for [`LONGEST_GAP_S`].
const ARRIVALS: usize = 3;
const LONGEST_GAP_S: f64 = 1.1;

/// When each vehicle was last heard. It goes by id alone, so a recording counts too.
pub struct Hearing {
    /// By the vehicle's number, with the latest arrival first.
    arrivals: Vec<[Option<Time>; ARRIVALS]>,
}

impl Default for Hearing {
    fn default() -> Self {
        Self { arrivals: vec![[None; ARRIVALS]; MAX_VEHICLES + 1] }
    }
}

impl Hearing {
    pub fn hear(&mut self, now: Time, id: VehicleId) {
        let arrivals = &mut self.arrivals[usize::from(id.number())];
        arrivals.rotate_right(1);
        arrivals[0] = Some(now);
    }

    /// The vehicles that have been heard of late.
    pub fn heard(&self, now: Time) -> VehicleSet {
        let is_heard = |id: &VehicleId| is_within(now, self.arrivals[usize::from(id.number())][0], HEARD_S);
        VehicleId::first(MAX_VEHICLES).filter(is_heard).collect()
    }

    pub fn hears_well(&self, now: Time, id: VehicleId) -> bool {
        let [latest, .., earliest] = self.arrivals[usize::from(id.number())];
        is_within(now, latest, LONGEST_GAP_S) && is_within(now, earliest, HEARD_S)
    }

    pub fn heard_well(&self, now: Time) -> VehicleSet {
        VehicleId::first(MAX_VEHICLES).filter(|id| self.hears_well(now, *id)).collect()
    }
}

fn is_within(now: Time, arrival: Option<Time>, span_s: f64) -> bool {
    arrival.is_some_and(|at| now.since(at) <= span_s)
}
