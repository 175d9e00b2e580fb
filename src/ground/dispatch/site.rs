//! A named place with marked pads.

use crate::geometry::LatLon;

/// A hospital, a clinic, a depot or the like.
#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    pub name: String,
    /// There is at least one.
    pub pads: Vec<LatLon>,
    /// Above sea level.
    pub elevation_m: Option<f64>,
    /// Idle vehicles return here, and batteries are swapped here.
    pub depot: bool,
    /// A person says that a parcel has been loaded here, or received here.
    pub confirm_loading: bool,
    pub confirm_receipt: bool,
}

impl Site {
    /// How far from a marked pad a vehicle may plan to land.
    pub const PAD_REACH_M: f64 = 1.5;

    /// The pad that is nearest to a place, if that is within `within_m`.
    pub fn pad_near(&self, place: LatLon, within_m: f64) -> Option<LatLon> {
        let near = self.pads.iter().copied().filter(|pad| pad.is_within(place, within_m));
        near.min_by(|a, b| a.distance_m(place).total_cmp(&b.distance_m(place)))
    }
}
