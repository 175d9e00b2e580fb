//! The field of view of a search sensor, or of a vehicle that watches its surroundings, seen from above.

use glam::DVec2;
use serde::{Deserialize, Serialize};

/// However narrow a cone is, at least this share of its width counts as its swath.
const MIN_SWATH_SHARE: f64 = 0.8;

/// A field of view: a sector of a circle, which opens by half of its angle to each side of a heading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cone {
    pub radius_m: f64,
    pub angle_deg: f64,
}

impl Cone {
    /// Whether the cone is a whole circle, so that the heading does not matter.
    pub fn is_all_round(&self) -> bool {
        self.angle_deg >= 360.0
    }

    /// The angle from the heading to the cone's widest point. A cone of over 180 degrees is widest abeam.
    pub(super) fn widest_rad(&self) -> f64 {
        (self.angle_deg.min(180.0) / 2.0).to_radians()
    }

    /// The cone with `overlap_m` taken off its reach, which leaves it at least half.
    pub fn less(self, overlap_m: f64) -> Self {
        Self { radius_m: (self.radius_m - overlap_m).max(self.radius_m / 2.0), ..self }
    }

    /// How far to each side of a straight track the cone covers the ground.
    pub fn half_swath_m(&self) -> f64 {
        let sine = self.widest_rad().sin();
        // A target that passes the very corner of a narrow cone is in view for no time at all, so the corner is
        // left out.
        let usable_share = (0.5 + 0.5 * sine).max(MIN_SWATH_SHARE);
        self.radius_m * sine * usable_share
    }

    /// Whether a point at `offset` from the vehicle is in view. `heading` is a unit vector.
    pub fn holds(&self, heading: DVec2, offset: DVec2) -> bool {
        let is_in_range = offset.length_squared() <= self.radius_m * self.radius_m;
        is_in_range && self.is_within_angle(heading, offset)
    }

    fn is_within_angle(&self, heading: DVec2, offset: DVec2) -> bool {
        self.is_all_round() || heading.dot(offset) >= offset.length() * (self.angle_deg / 2.0).to_radians().cos()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cone_holds_what_is_ahead_and_near() {
        let (cone, at) = (Cone { radius_m: 10.0, angle_deg: 90.0 }, DVec2::new);
        let held = [at(5.0, 4.9), at(5.0, -5.1), at(-1.0, 0.0), at(10.1, 0.0)].map(|to| cone.holds(DVec2::X, to));
        assert_eq!(held, [true, false, false, false]);
        assert!(Cone { angle_deg: 360.0, ..cone }.holds(DVec2::X, at(-9.0, 0.0)));
    }
}
