//! Which vehicles a radio has heard of late, and which of them it hears well.

use crate::ids::VehicleSet;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// A vehicle counts as heard for this long, which is five of its slowest beacons.
const HEARD_S: f64 = 2.5;
/// A vehicle is heard well if it was heard this often in that time, and has not been silent for [`LONGEST_GAP_S`].
const ARRIVALS: usize = 3;
const LONGEST_GAP_S: f64 = 1.1;

/// When each vehicle was last heard. It goes by id alone, so a recording counts too.
#[derive(Default)]
pub struct Hearing {
    /// By the vehicle's number, up to the highest that was heard. The latest arrival is first.
    arrivals: Vec<[Option<Time>; ARRIVALS]>,
}

impl Hearing {
    pub fn hear(&mut self, now: Time, id: VehicleId) {
        let number = usize::from(id.number());
        if number >= self.arrivals.len() {
            self.arrivals.resize(number + 1, [None; ARRIVALS]);
        }
        let arrivals = &mut self.arrivals[number];
        arrivals.rotate_right(1);
        arrivals[0] = Some(now);
    }

    /// The vehicles that have been heard of late.
    pub fn heard(&self, now: Time) -> VehicleSet {
        self.ids().filter(|id| is_within(now, self.arrivals_of(*id)[0], HEARD_S)).collect()
    }

    pub fn hears_well(&self, now: Time, id: VehicleId) -> bool {
        let [latest, .., earliest] = self.arrivals_of(id);
        is_within(now, latest, LONGEST_GAP_S) && is_within(now, earliest, HEARD_S)
    }

    pub fn heard_well(&self, now: Time) -> VehicleSet {
        self.ids().filter(|id| self.hears_well(now, *id)).collect()
    }

    /// Every id up to the highest that was heard.
    fn ids(&self) -> impl Iterator<Item = VehicleId> {
        VehicleId::first(self.arrivals.len().saturating_sub(1))
    }

    fn arrivals_of(&self, id: VehicleId) -> [Option<Time>; ARRIVALS] {
        self.arrivals.get(usize::from(id.number())).copied().unwrap_or_default()
    }
}

fn is_within(now: Time, arrival: Option<Time>, span_s: f64) -> bool {
    arrival.is_some_and(|at| now.since(at) <= span_s)
}
