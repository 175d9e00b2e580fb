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
        // What passes the very corner of a narrow cone is in it for no time at all.
        let sine = (self.angle_deg.min(180.0) / 2.0).to_radians().sin();
        self.radius_m * sine * (0.5 + 0.5 * sine).max(0.8)
    }

    /// `heading` is a unit vector.
    pub fn holds(&self, heading: DVec2, offset: DVec2) -> bool {
        offset.length_squared() <= self.radius_m * self.radius_m
            && (self.is_all_round()
                || heading.dot(offset) >= offset.length() * (self.angle_deg / 2.0).to_radians().cos())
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
