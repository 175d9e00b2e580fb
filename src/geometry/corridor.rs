//! The air that a delivery flight needs.
//!
//! Two vehicles that fly corridors which do not conflict keep their distance, whenever each of them flies.

use glam::DVec2;

use super::segment::{distance_between, distance_to_segment, pieces_of};
use super::volume::Volume;

/// A tolerance, so that layers or pads that are exactly far enough apart do not fail by rounding.
const ROUNDING_M: f64 = 0.05;

/// The distances that a delivery keeps from other vehicles: beside them, or else over or under them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clearance {
    pub horizontal_m: f64,
    pub vertical_m: f64,
}

impl Clearance {
    fn max(self, other: Self) -> Self {
        Self {
            horizontal_m: self.horizontal_m.max(other.horizontal_m),
            vertical_m: self.vertical_m.max(other.vertical_m),
        }
    }
}

/// The path of one or more legs at one height. Each leg is a climb, level flight round any corners, and a descent.
#[derive(Clone, Debug, PartialEq)]
pub struct Corridor {
    /// From two to [`Self::MAX_POINTS`]. The vehicle descends over the last.
    pub points: Vec<DVec2>,
    /// Bit N is set if the vehicle has still to climb or descend over point N, unless that is the last.
    pub columns: u64,
    /// The height of the level flight.
    pub height_m: f64,
    /// Two corridors keep the wider of their clearances, so that both vehicles judge them alike.
    pub clearance: Clearance,
}

impl Corridor {
    /// So many fit a beacon.
    pub const MAX_POINTS: usize = 40;

    /// Legs from the ground to the ground, each of which starts where the last has ended.
    pub fn of_legs(legs: &[Vec<DVec2>], height_m: f64, clearance: Clearance) -> Self {
        let mut corridor = Self { points: legs[0][..1].to_vec(), columns: 0, height_m, clearance };
        for leg in legs {
            corridor.columns |= 1 << (corridor.points.len() - 1);
            corridor.points.extend(&leg[1..]);
        }
        corridor
    }

    /// The rest of a leg, for a vehicle that has climbed.
    pub fn aloft(points: Vec<DVec2>, height_m: f64, clearance: Clearance) -> Self {
        Self { points, columns: 0, height_m, clearance }
    }

    pub fn start(&self) -> DVec2 {
        self.points[0]
    }

    /// The indices of the points over which the vehicle has still to climb or descend.
    pub fn column_indices(&self) -> impl Iterator<Item = usize> {
        let last = self.points.len() - 1;
        (0..last.min(Self::MAX_POINTS)).filter(|index| self.columns >> index & 1 == 1).chain([last])
    }

    /// Those points.
    pub fn column_points(&self) -> impl Iterator<Item = DVec2> {
        self.column_indices().map(|index| self.points[index])
    }

    /// Whether the two corridors come within their clearance of each other, seen from above.
    pub fn crosses(&self, other: &Self) -> bool {
        let clear_m = self.clearance.max(other.clearance).horizontal_m;
        pieces_of(&self.points).any(|(a, b)| {
            let (low, high) = (a.min(b) - clear_m, a.max(b) + clear_m);
            let mut near =
                pieces_of(&other.points).filter(|(c, d)| c.max(*d).cmpge(low).all() && c.min(*d).cmple(high).all());
            near.any(|piece| distance_between((a, b), piece) < clear_m)
        })
    }

    /// Whether this corridor is in a lower layer than the other.
    pub fn is_under(&self, other: &Self) -> bool {
        other.height_m - self.height_m >= self.clearance.max(other.clearance).vertical_m - ROUNDING_M
    }

    /// Whether two vehicles that fly the corridors at the same time could come within their clearance of each other.
    pub fn conflicts(&self, other: &Self) -> bool {
        let clear_m = self.clearance.max(other.clearance).horizontal_m;
        let (low, high) = if self.height_m < other.height_m { (self, other) } else { (other, self) };
        if !low.is_under(high) {
            return low.crosses(high);
        }
        // The higher vehicle passes through the lower layer only where it climbs or descends.
        high.column_points()
            .any(|column| pieces_of(&low.points).any(|(from, to)| distance_to_segment(column, from, to) < clear_m))
    }

    /// Whether the corridor comes within its clearance of a volume. A parked vehicle never counts.
    pub fn meets(&self, volume: &Volume) -> bool {
        let Clearance { horizontal_m, vertical_m } = self.clearance;
        let is_far_above = volume.low_m - self.height_m >= vertical_m;
        if !volume.is_aloft() || is_far_above {
            return false;
        }
        let is_too_low_to_pass_over = self.height_m - volume.high_m < vertical_m - ROUNDING_M;
        let meets_in_level_flight = is_too_low_to_pass_over
            && pieces_of(&self.points).any(|(from, to)| volume.gap_to_line_m(from, to) < horizontal_m);
        meets_in_level_flight || self.column_points().any(|column| volume.gap_to_point_m(column) < horizontal_m)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CLEAR_M: f64 = 5.5;
    const CLEARANCE: Clearance = Clearance { horizontal_m: CLEAR_M, vertical_m: CLEAR_M };

    fn corridor([a, b, c, d]: [f64; 4], height_m: f64) -> Corridor {
        Corridor::of_legs(&[vec![DVec2::new(a, b), DVec2::new(c, d)]], height_m, CLEARANCE)
    }

    #[test]
    fn at_one_height_any_near_approach_conflicts() {
        let east = corridor([0.0, 0.0, 100.0, 0.0], 10.0);
        for (name, ends, expected) in [
            ("crossing", [50.0, -50.0, 50.0, 50.0], true),
            ("parallel and near", [0.0, 5.0, 100.0, 5.0], true),
            ("parallel and clear", [0.0, 6.0, 100.0, 6.0], false),
            ("head-on", [100.0, 0.0, 0.0, 0.0], true),
            ("in line, beyond the end", [106.0, 0.0, 200.0, 0.0], false),
            ("ending near", [50.0, 50.0, 50.0, 5.0], true),
            ("ending clear", [50.0, 50.0, 50.0, 6.0], false),
            ("no length, under it", [50.0, 0.0, 50.0, 0.0], true),
            ("no length, beside it", [50.0, 6.0, 50.0, 6.0], false),
        ] {
            let other = corridor(ends, 10.0);
            assert_eq!([east.conflicts(&other), other.conflicts(&east)], [expected; 2], "{name}");
        }
    }

    #[test]
    fn a_higher_one_conflicts_only_where_it_climbs_or_descends() {
        let (low, high) = (corridor([0.0, 0.0, 100.0, 0.0], 10.0), |ends| corridor(ends, 10.0 + CLEAR_M));
        assert!(!low.conflicts(&high([50.0, -50.0, 50.0, 50.0])));
        assert!(!low.conflicts(&high([0.0, -50.0, 0.0, 50.0])));
        assert!(low.conflicts(&high([50.0, -50.0, 50.0, 3.0])));
        let rising = high([50.0, 3.0, 50.0, 50.0]);
        assert!(low.conflicts(&rising) && !low.conflicts(&Corridor { columns: 0, ..rising }));
    }

    #[test]
    fn of_two_clearances_the_wider_holds_for_both() {
        let narrow = corridor([0.0, 0.0, 100.0, 0.0], 10.0);
        let clearance = Clearance { horizontal_m: 10.0, vertical_m: 9.0 };
        for (ends, height_m) in [([0.0, 8.0, 100.0, 8.0], 10.0), ([50.0, -50.0, 50.0, 50.0], 18.0)] {
            let wide = Corridor { clearance, ..corridor(ends, height_m) };
            assert!(narrow.conflicts(&wide) && wide.conflicts(&narrow) && !narrow.conflicts(&corridor(ends, height_m)));
        }
    }

    #[test]
    fn a_parked_vehicle_is_flown_over_and_one_in_the_air_only_from_a_layer_above() {
        let parked = Volume::parked(DVec2::X * 50.0);
        let meets = |high_m, height_m| corridor([0.0, 0.0, 100.0, 0.0], height_m).meets(&Volume { high_m, ..parked });
        assert_eq!(
            [meets(0.0, 5.0), meets(10.0, 10.0), meets(30.0, 10.0), meets(10.0, 15.5)],
            [false, true, true, false]
        );
    }

    proptest! {
        #![proptest_config(crate::seeded_cases(300))]
        #[test]
        fn no_two_points_of_corridors_that_do_not_conflict_are_near(
            places in prop::array::uniform2(prop::array::uniform4((0.0..90.0, 0.0..90.0))),
            heights in prop::array::uniform2(6.0..25.0),
        ) {
            // Each has a leg with a corner, and then a straight one.
            let [a, b] = [0, 1].map(|index| {
                let places = places[index].map(DVec2::from);
                Corridor::of_legs(&[places[..3].to_vec(), places[2..].to_vec()], heights[index], CLEARANCE)
            });
            let points = |way: &Corridor| -> Vec<glam::DVec3> {
                let shares = (0..=30).map(|step| f64::from(step) / 30.0);
                shares.flat_map(|share| {
                    let level = pieces_of(&way.points).map(move |(from, to)| from.lerp(to, share).extend(way.height_m));
                    level.chain([0, 2, 3].map(|index| way.points[index].extend(share * way.height_m)))
                }).collect()
            };
            let (ours, theirs) = (points(&a), points(&b));
            let least_m = ours.iter().flat_map(|p| theirs.iter().map(|q| p.distance(*q))).fold(f64::MAX, f64::min);
            prop_assert!(a.conflicts(&b) || least_m >= CLEAR_M - ROUNDING_M);
        }
    }
}
