//! What the monitor has watched of a search: which ground a sensor has passed over, and the detections.

use crate::geometry::{DVec2, Geofence, distance_to_segment, extent};
use crate::log::{DetectionRecord, PlanRecord, SearchRecord};
use crate::protocol::Detection;

/// How many spots lie along the longer side of the area.
const SPOTS_PER_SIDE: u32 = 64;
/// A vehicle that is next heard further off than this is not taken to have flown straight.
const LONGEST_STEP_M: f64 = 25.0;

/// One search, from when the monitor got its plan.
pub struct SearchView {
    pub plan: SearchRecord,
    /// Points that are spread evenly over the area, outside its obstacles.
    pub spots: Vec<Spot>,
    /// The detections, the oldest first.
    pub detections: Vec<DetectionView>,
    /// The flight's clock, as last heard.
    pub clock_s: f64,
    /// The share that the vehicles of a sweep have covered. `None` for another strategy, and if the log lacks it.
    pub covered: Option<f64>,
}

/// A point of the area.
pub struct Spot {
    pub place: DVec2,
    /// A sensor has passed over the point.
    pub is_seen: bool,
}

/// A detection with its place on the map.
pub struct DetectionView {
    pub record: DetectionRecord,
    pub place: DVec2,
}

impl SearchView {
    /// Returns `None` unless the plan is a search with an area.
    pub fn new(plan: &PlanRecord) -> Option<Self> {
        let search = plan.search.clone()?;
        let (low, high) = extent(search.area.iter().copied())?;
        let step_m = (high - low).max_element() / f64::from(SPOTS_PER_SIDE);
        let area = Geofence::within(&search.area);
        let rings: Vec<Geofence> = plan.fence.iter().map(|ring| Geofence::within(ring)).collect();
        // Each ring that is crossed leads from allowed to forbidden or back, and the pads are allowed.
        let even_is_allowed = plan.members.first().is_none_or(|member| is_in_even_number(&rings, member.pad));
        let mut spots = Vec::new();
        for row in 0..SPOTS_PER_SIDE {
            for column in 0..SPOTS_PER_SIDE {
                let place = low + (DVec2::new(column.into(), row.into()) + 0.5) * step_m;
                if area.allows(place) && is_in_even_number(&rings, place) == even_is_allowed {
                    spots.push(Spot { place, is_seen: false });
                }
            }
        }
        Some(Self { plan: search, spots, detections: Vec::new(), clock_s: 0.0, covered: None })
    }

    /// Marks the spots that a sensor has passed over on its way between two places.
    pub fn mark_seen(&mut self, from: DVec2, to: DVec2) {
        let from = if from.distance(to) < LONGEST_STEP_M { from } else { to };
        let reach_m = self.plan.sensor.half_swath_m();
        for spot in self.spots.iter_mut().filter(|spot| !spot.is_seen) {
            spot.is_seen = distance_to_segment(spot.place, from, to) <= reach_m;
        }
    }

    pub fn add_detection(&mut self, record: &DetectionRecord, place: DVec2) {
        if self.detections.len() < Detection::MAX {
            self.detections.push(DetectionView { record: record.clone(), place });
        }
    }

    /// The percentage of the area that has been seen.
    pub fn seen_pct(&self) -> usize {
        100 * self.spots.iter().filter(|spot| spot.is_seen).count() / self.spots.len().max(1)
    }
}

/// Whether an even number of the rings surround `place`.
fn is_in_even_number(rings: &[Geofence], place: DVec2) -> bool {
    rings.iter().filter(|ring| ring.allows(place)).count().is_multiple_of(2)
}
