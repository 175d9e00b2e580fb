//! Points on the ground, and which of them a sensor or a camera has truly seen.

use crate::geometry::{Area, DVec2, Geofence, extent};

/// How many points stand for an area. They give the share that was seen to within half a percent.
const SAMPLES: usize = 2000;
/// The most points that are tried in the box around the area, which a thin area fills little of.
const MAX_TRIES: u32 = 200_000;
/// Steps of the plastic number spread points evenly over a square, in no pattern that a sweep could match.
const SAMPLE_STEP: DVec2 = DVec2::new(0.754_877_666, 0.569_840_291);

struct Spot {
    position: DVec2,
    is_seen: bool,
}

pub struct Spots {
    west_to_east: Vec<Spot>,
    pub seen: usize,
}

impl Spots {
    pub fn new(positions: &[DVec2]) -> Self {
        let mut spots: Vec<Spot> = positions.iter().map(|&position| Spot { position, is_seen: false }).collect();
        spots.sort_by(|a, b| a.position.x.total_cmp(&b.position.x));
        Self { west_to_east: spots, seen: 0 }
    }

    /// Points that are spread evenly over the areas.
    pub fn over(areas: &[Area<DVec2>], is_left_out: impl Fn(DVec2) -> bool) -> Self {
        let (low, high) = extent(areas.iter().flat_map(|area| area.outline.iter().copied())).unwrap_or_default();
        let wanted = Geofence::new(areas, &[]);
        let points = (1..=MAX_TRIES).map(|step| low + (high - low) * (SAMPLE_STEP * f64::from(step)).fract());
        let free: Vec<DVec2> =
            points.filter(|point| wanted.allows(*point) && !is_left_out(*point)).take(SAMPLES).collect();
        Self::new(&free)
    }

    pub fn seen_share(&self) -> f64 {
        self.seen as f64 / self.west_to_east.len().max(1) as f64
    }

    /// Marks the points that are in sight as seen, and returns them. `is_in_sight` is given each one's offset from `here`.
    pub fn look(&mut self, here: DVec2, reach_m: f64, is_in_sight: impl Fn(DVec2) -> bool) -> Vec<DVec2> {
        let first = self.west_to_east.partition_point(|spot| spot.position.x < here.x - reach_m);
        let last = self.west_to_east.partition_point(|spot| spot.position.x < here.x + reach_m);
        let mut in_sight = Vec::new();
        for spot in self.west_to_east[first..last].iter_mut().filter(|spot| is_in_sight(spot.position - here)) {
            in_sight.push(spot.position);
            self.seen += usize::from(!spot.is_seen);
            spot.is_seen = true;
        }
        in_sight
    }
}
