//! What a sensor or an eye takes in, seen from above.

use glam::DVec2;
use serde::{Deserialize, Serialize};

/// It opens by half of its angle to each side of a heading.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cone {
    pub radius_m: f64,
    pub angle_deg: f64,
}

impl Cone {
    pub fn is_all_round(&self) -> bool {
        self.angle_deg >= 360.0
    }

    /// How far to each side it takes in, flying straight.
    pub fn half_swath_m(&self) -> f64 {
        self.radius_m * (self.angle_deg.min(180.0) / 2.0).to_radians().sin()
    }

    pub fn holds(&self, heading: DVec2, offset: DVec2) -> bool {
        self.holds_disc(heading, offset, 0.0)
    }

    /// All that is within `spare_m` of `offset`.
    pub fn holds_disc(&self, heading: DVec2, offset: DVec2, spare_m: f64) -> bool {
        let away_m = offset.length();
        if away_m + spare_m > self.radius_m {
            return false;
        }
        self.is_all_round() || {
            let inwards =
                (self.angle_deg / 2.0).to_radians() - heading.perp_dot(offset).atan2(heading.dot(offset)).abs();
            inwards >= 0.0 && away_m * inwards.min(std::f64::consts::FRAC_PI_2).sin() >= spare_m
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cone_holds_what_is_ahead_and_near_with_room_to_spare() {
        let (cone, at) = (Cone { radius_m: 10.0, angle_deg: 90.0 }, DVec2::new);
        let held = [at(5.0, 4.9), at(5.0, -5.1), at(-1.0, 0.0), at(10.1, 0.0)].map(|to| cone.holds(DVec2::X, to));
        assert_eq!(held, [true, false, false, false]);
        assert!(cone.holds_disc(DVec2::X, at(5.0, 3.5), 1.0) && !cone.holds_disc(DVec2::X, at(5.0, 3.7), 1.0));
        assert!(Cone { angle_deg: 360.0, ..cone }.holds_disc(DVec2::X, at(-9.0, 0.0), 1.0));
    }
}
