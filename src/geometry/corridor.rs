//! The air that a straight delivery flight needs.
//!
//! Two vehicles that fly corridors which do not conflict keep their distance, whenever each of them flies.

use glam::DVec2;

use super::segment::{distance_between, distance_to_segment};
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

/// The path of one delivery flight: up from the ground at `from`, level to `to`, and down to the ground there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Corridor {
    pub from: DVec2,
    pub to: DVec2,
    /// The height of the level part.
    pub height_m: f64,
    /// Whether the climb at `from` is still to be flown.
    pub climbs: bool,
    /// Two corridors keep the wider of their clearances, so that both vehicles judge them alike.
    pub clearance: Clearance,
}

impl Corridor {
    /// Whether the two corridors come within their clearance of each other, seen from above.
    pub fn crosses(&self, other: &Self) -> bool {
        let clear_m = self.clearance.max(other.clearance).horizontal_m;
        distance_between((self.from, self.to), (other.from, other.to)) < clear_m
    }

    /// Whether two vehicles that fly the corridors at the same time could come within their clearance of each other.
    pub fn conflicts(&self, other: &Self) -> bool {
        let Clearance { horizontal_m, vertical_m } = self.clearance.max(other.clearance);
        let (low, high) = if self.height_m < other.height_m { (self, other) } else { (other, self) };
        let share_a_layer = high.height_m - low.height_m < vertical_m - ROUNDING_M;
        if share_a_layer {
            return low.crosses(high);
        }
        // The higher vehicle passes through the lower layer only where it climbs or descends.
        high.columns().any(|column| distance_to_segment(column, low.from, low.to) < horizontal_m)
    }

    /// Whether the corridor comes within its clearance of a volume. A parked vehicle never counts.
    pub fn meets(&self, volume: &Volume) -> bool {
        let Clearance { horizontal_m, vertical_m } = self.clearance;
        let is_far_above = volume.low_m - self.height_m >= vertical_m;
        if !volume.is_aloft() || is_far_above {
            return false;
        }
        let is_too_low_to_pass_over = self.height_m - volume.high_m < vertical_m - ROUNDING_M;
        let meets_in_level_flight = is_too_low_to_pass_over && volume.gap_to_line_m(self.from, self.to) < horizontal_m;
        meets_in_level_flight || self.columns().any(|column| volume.gap_to_point_m(column) < horizontal_m)
    }

    /// The points over which the vehicle has still to climb or descend.
    fn columns(&self) -> impl Iterator<Item = DVec2> {
        let climb = if self.climbs { Some(self.from) } else { None };
        climb.into_iter().chain([self.to])
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const CLEAR_M: f64 = 5.5;

    fn corridor([a, b, c, d]: [f64; 4], height_m: f64) -> Corridor {
        Corridor {
            from: DVec2::new(a, b),
            to: DVec2::new(c, d),
            height_m,
            climbs: true,
            clearance: Clearance { horizontal_m: CLEAR_M, vertical_m: CLEAR_M },
        }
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
        assert!(low.conflicts(&rising) && !low.conflicts(&Corridor { climbs: false, ..rising }));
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
            ends in prop::array::uniform2(prop::array::uniform4(0.0..40.0)),
            heights in prop::array::uniform2(6.0..25.0),
        ) {
            let [a, b] = [0, 1].map(|index| corridor(ends[index], heights[index]));
            let points = |way: Corridor| (0..=30).map(|step| f64::from(step) / 30.0).flat_map(move |share| {
                let up_m = share * way.height_m;
                [way.from.extend(up_m), way.from.lerp(way.to, share).extend(way.height_m), way.to.extend(up_m)]
            });
            let least_m = points(a).flat_map(|p| points(b).map(move |q| p.distance(q))).fold(f64::MAX, f64::min);
            prop_assert!(a.conflicts(&b) || least_m >= CLEAR_M - ROUNDING_M);
        }
    }
}
