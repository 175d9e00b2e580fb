//! The air that a vehicle may be in when its position is uncertain, which other vehicles must keep clear of.

use glam::{DVec2, DVec3};

/// An upright cylinder that may hold the centre of a vehicle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Volume {
    pub centre: DVec2,
    pub radius_m: f64,
    /// The height of the cylinder's bottom.
    pub low_m: f64,
    /// The height of the cylinder's top.
    pub high_m: f64,
    /// How long the cylinder stays occupied.
    pub claim: Persistence,
}

/// How long a volume stays occupied. The variants are ordered from the least obstructive to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Persistence {
    /// A vehicle will come down in the volume later.
    Reserved,
    /// The volume will be empty within a bounded time.
    Temporary,
    /// Waiting will not empty the volume.
    Permanent,
}

impl Volume {
    /// How far the volume is above or below the heights from `low_m` to `high_m`. It is 0 if they overlap.
    pub fn vertical_gap_m(&self, low_m: f64, high_m: f64) -> f64 {
        (self.low_m - high_m).max(low_m - self.high_m).max(0.0)
    }

    /// The distance of `point` from the volume, and the unit vector that leads away from it.
    ///
    /// For a point inside, the distance is 0 and the vector leads away from the axis. On the axis the vector is zero.
    pub fn gap(&self, point: DVec3) -> (f64, DVec3) {
        let from_axis = point.truncate() - self.centre;
        let beyond_side = from_axis - from_axis.clamp_length_max(self.radius_m);
        let beyond_ends_m = point.z - point.z.max(self.low_m).min(self.high_m);
        let outside = beyond_side.extend(beyond_ends_m);
        let away = outside.try_normalize().unwrap_or_else(|| from_axis.normalize_or_zero().extend(0.0));
        (outside.length(), away)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_is_to_the_nearest_side_or_end() {
        let volume =
            Volume { centre: DVec2::ZERO, radius_m: 1.0, low_m: 0.0, high_m: 10.0, claim: Persistence::Temporary };
        assert_eq!(volume.gap(DVec3::new(4.0, 0.0, 5.0)), (3.0, DVec3::X));
        assert_eq!(volume.gap(DVec3::new(0.5, 0.0, 12.0)), (2.0, DVec3::Z));
        assert_eq!(volume.gap(DVec3::new(0.0, 0.5, 5.0)), (0.0, DVec3::Y));
    }
}
