//! Air that a vehicle may be in.

use glam::{DVec2, DVec3};

/// An upright cylinder that may hold the centre of a vehicle.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Volume {
    pub centre: DVec2,
    pub radius_m: f64,
    pub low_m: f64,
    pub high_m: f64,
    pub claim: Persistence,
}

/// Why a volume is taken, in order of how much it is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Persistence {
    /// A vehicle will come down here.
    Reserved,
    /// It will be empty in a bounded time.
    Temporary,
    /// Waiting will not empty it.
    Permanent,
}

impl Volume {
    /// How far it is above or below the heights from `low_m` to `high_m`.
    pub fn vertical_gap_m(&self, low_m: f64, high_m: f64) -> f64 {
        (self.low_m - high_m).max(low_m - self.high_m).max(0.0)
    }

    /// The distance of `point` from it, and the direction that leads away.
    pub fn gap(&self, point: DVec3) -> (f64, DVec3) {
        let across = point.truncate() - self.centre;
        let outside = (across - across.clamp_length_max(self.radius_m))
            .extend(point.z - point.z.max(self.low_m).min(self.high_m));
        (outside.length(), outside.try_normalize().unwrap_or_else(|| across.normalize_or_zero().extend(0.0)))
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
