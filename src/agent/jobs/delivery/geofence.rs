//! Gets the hub's geofence on board, with its marked pads and its terrain. The guard holds the vehicle to the geofence.

use crate::geometry::{DVec2, Geofence, pieces_of};
use crate::protocol::{Assignment, FlightId, FlightTerrain, Fragment, HubGeofence, Reassembler};

/// A route that comes nearer than this to a new geofence cannot be flown.
const LEAST_GAP_M: f64 = 1.0;
/// A vehicle in the air adopts one once it can stop this far within it.
const ADOPTING_GAP_M: f64 = 3.5;

/// The geofence of one assignment. By default it is empty, and complete.
#[derive(Default)]
pub struct OnboardGeofence {
    pub fence: Geofence,
    /// Counts the geofences that have been adopted.
    pub adopted: u32,
    pub pads: Vec<DVec2>,
    /// The first map stays for the whole assignment, since its heights count from that.
    pub terrain: Option<FlightTerrain>,
    /// A geofence that has arrived, and does not hold yet.
    next: Option<Geofence>,
    /// The hash of the geofence that the vehicle has, or `None` if it has none.
    has: Option<FlightId>,
    /// The hash of the geofence that the hub has, or `None` if it has none.
    wanted: Option<FlightId>,
    reassembler: Reassembler,
}

impl OnboardGeofence {
    /// Notes which geofence the hub has.
    pub fn want(&mut self, hash: Option<FlightId>) {
        self.wanted = hash;
        if hash.is_none() && self.has.take().is_some() {
            self.next = Some(Geofence::default());
        }
    }

    /// Whether the hub has a geofence that the vehicle lacks, so that it must not take off.
    pub fn is_missing(&self) -> bool {
        self.has != self.wanted
    }

    /// Takes a fragment of the geofence that is missing.
    pub fn hear(&mut self, fragment: &Fragment, assignment: &Assignment) {
        if self.is_missing()
            && self.wanted == Some(fragment.flight)
            && let Some(whole) = self.reassembler.add(fragment).and_then(|bytes| HubGeofence::decode(&bytes))
        {
            self.next = Some(whole.in_frame(assignment.frame()));
            self.pads = whole.pads(assignment.frame());
            self.has = self.wanted;
            if self.terrain.is_none() && assignment.terrain_origin == Some(whole.origin) {
                self.terrain = whole.terrain.map(FlightTerrain::followed);
            }
        }
    }

    /// Lets a new geofence hold, once the vehicle can stop within it. Until then the vehicle keeps to its cleared route,
    /// where the guard would push it off. `stopping` leads to where it would stop, and is `None` on the ground.
    pub fn adopt(&mut self, stopping: Option<[DVec2; 2]>) {
        let can_stop =
            |next: &mut Geofence| stopping.is_none_or(|[here, stop]| next.clears(here, stop, ADOPTING_GAP_M));
        if let Some(next) = self.next.take_if(can_stop) {
            self.fence = next;
            self.adopted += 1;
        }
    }

    /// Whether the path through these points is within the geofence.
    pub fn allows(&self, points: &[DVec2]) -> bool {
        pieces_of(points).all(|(from, to)| self.fence.clears(from, to, LEAST_GAP_M))
    }
}
