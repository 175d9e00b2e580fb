//! Air or ground that a vehicle may be in.

use glam::{DVec2, DVec3};

use super::segment::{closest_on_segment, distance_between, distance_to_segment};

/// Pads that are exactly the separation apart must not count as crowded by rounding.
const ROUNDING_M: f64 = 0.05;
/// A move that comes less than this much nearer to a volume only skirts it.
const SKIRTING_M: f64 = 0.05;

/// The space that may hold the centre of a vehicle: within `radius_m` of a line over the ground, and between two
/// heights. With both heights 0 it is a patch of ground, however high that ground is. The air under the datum counts
/// as ground too: only a take-off or a landing passes through it, and those keep clear of a patch as seen from above.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Volume {
    pub from: DVec2,
    pub to: DVec2,
    pub radius_m: f64,
    pub low_m: f64,
    pub high_m: f64,
    pub persistence: Persistence,
}

/// How long a volume stays taken. The later in this list, the more it is in the way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Persistence {
    /// The volume is empty now, but a vehicle will come down through it.
    Reserved,
    /// The volume will be empty within a bounded time.
    Temporary,
    /// Waiting will not empty the volume.
    Permanent,
}

impl Volume {
    /// The spot on which a vehicle stands.
    pub fn parked(at: DVec2) -> Self {
        Self::column(at, 0.0, Persistence::Permanent)
    }

    /// The vertical line from the ground at `at` up to `high_m`.
    pub fn column(at: DVec2, high_m: f64, persistence: Persistence) -> Self {
        Self { from: at, to: at, radius_m: 0.0, low_m: 0.0, high_m, persistence }
    }

    pub fn is_aloft(&self) -> bool {
        self.high_m > 0.0
    }

    /// The distance from a point, seen from above. It is negative inside.
    pub fn gap_to_point_m(&self, point: DVec2) -> f64 {
        distance_to_segment(point, self.from, self.to) - self.radius_m
    }

    /// The distance from the straight line between two points, seen from above. It is negative where they overlap.
    pub fn gap_to_line_m(&self, from: DVec2, to: DVec2) -> f64 {
        distance_between((self.from, self.to), (from, to)) - self.radius_m
    }

    /// How far the volume is above or below the heights from `low_m` to `high_m`.
    pub fn vertical_gap_m(&self, low_m: f64, high_m: f64) -> f64 {
        (self.low_m - high_m).max(low_m - self.high_m).max(0.0)
    }

    /// The distance of `point` from the volume, and the direction that leads away from it.
    pub fn gap(&self, point: DVec3) -> (f64, DVec3) {
        let from_axis = point.truncate() - closest_on_segment(point.truncate(), self.from, self.to);
        let beside = from_axis - from_axis.clamp_length_max(self.radius_m);
        let above_m = point.z - point.z.max(self.low_m).min(self.high_m);
        let outside = beside.extend(above_m);
        let away = outside.try_normalize().unwrap_or_else(|| from_axis.normalize_or_zero().extend(0.0));
        (outside.length(), away)
    }

    /// Whether the volume is a parked vehicle so near to `pad` that a take-off from there would break the separation.
    pub fn crowds(&self, pad: DVec2, separation_m: f64) -> bool {
        !self.is_aloft() && self.gap_to_point_m(pad) < separation_m - ROUNDING_M
    }

    /// Whether a vehicle may fly level from `from` and land on `spot`, if it is to stay `beside_m` from the volume as
    /// seen from above. On the way it may also pass more than `over_m` above it.
    pub fn allows_sidestep(&self, from: DVec3, spot: DVec2, beside_m: f64, over_m: f64) -> bool {
        let lands_clear = self.gap_to_point_m(spot) >= beside_m;
        let passes_over = self.high_m < from.z - over_m;
        // A vehicle that starts too near only has to come no nearer.
        let passing_m = beside_m.min(self.gap_to_point_m(from.truncate()) - SKIRTING_M);
        let passes_beside = self.gap_to_line_m(from.truncate(), spot) >= passing_m;
        lands_clear && (passes_over || passes_beside)
    }

    /// The part of the volume that a move from `from` to `to` starts out towards, or `None` if it leaves all behind.
    pub fn ahead_of(&self, from: DVec2, to: DVec2) -> Option<Self> {
        let [first, second] = [self.from, self.to].map(|end| (end - from).dot(to - from));
        let abeam = || self.from.lerp(self.to, first / (first - second));
        match (first > 0.0, second > 0.0) {
            (false, false) => None,
            (true, true) => Some(*self),
            (true, false) => Some(Self { to: abeam(), ..*self }),
            (false, true) => Some(Self { from: abeam(), ..*self }),
        }
    }

    /// One volume that covers both.
    pub fn covering(&self, other: &Self) -> Self {
        let [from_m, to_m] = [other.from, other.to].map(|end| distance_to_segment(end, self.from, self.to));
        Self {
            radius_m: self.radius_m.max(from_m.max(to_m) + other.radius_m),
            low_m: self.low_m.min(other.low_m),
            high_m: self.high_m.max(other.high_m),
            persistence: self.persistence.max(other.persistence),
            ..*self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gap_is_to_the_nearest_side_or_end() {
        let column = Volume::column(DVec2::ZERO, 10.0, Persistence::Temporary);
        let volume = Volume { to: DVec2::NEG_X * 20.0, radius_m: 1.0, ..column };
        assert_eq!(volume.gap(DVec3::new(4.0, 0.0, 5.0)), (3.0, DVec3::X));
        assert_eq!(volume.gap(DVec3::new(-10.0, 4.0, 5.0)), (3.0, DVec3::Y));
        assert_eq!(volume.gap(DVec3::new(0.5, 0.0, 12.0)), (2.0, DVec3::Z));
        assert_eq!(volume.gap(DVec3::new(0.0, 0.5, 5.0)), (0.0, DVec3::Y));
    }

    #[test]
    fn a_move_alongside_a_volume_has_the_rest_of_it_ahead() {
        let volume = Volume { to: DVec2::X * 20.0, ..Volume::parked(DVec2::ZERO) };
        let ahead = |from: (f64, f64), to: (f64, f64)| {
            volume.ahead_of(from.into(), to.into()).map(|part| [part.from.x, part.to.x])
        };
        assert_eq!(ahead((5.0, 2.0), (6.0, 2.0)), Some([5.0, 20.0]));
        assert_eq!(ahead((5.0, 2.0), (4.0, 2.0)), Some([0.0, 5.0]));
        assert_eq!(ahead((5.0, 2.0), (5.0, 1.0)), Some([0.0, 20.0]));
        assert_eq!([ahead((5.0, 2.0), (5.0, 3.0)), ahead((21.0, 2.0), (22.0, 2.0))], [None; 2]);
    }
}
