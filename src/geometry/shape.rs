//! The slots of each formation shape. Nearest neighbours are exactly the spacing apart, and the
//! centroid is the origin.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

use clap::ValueEnum;
use glam::{DVec2, DVec3};
use serde::Deserialize;

use super::points::centroid;

/// A point that is nearer than this to a route's start, seen from above, does not set the route's heading.
const MIN_FIRST_LEG_M: f64 = 0.5;

/// The shape of a formation, seen from above.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    /// Abreast
    Line,
    /// One behind another
    Column,
    /// Rows and columns, as square as the count allows
    Grid,
    /// A ring with an empty middle
    Circle,
    /// A leader and two arms that trail at 45 degrees
    V,
}

impl Shape {
    /// The slots of `count` vehicles, as offsets from their centroid. The shape faces along the unit vector `forward`.
    pub fn slots(self, count: usize, spacing_m: f64, forward: DVec2) -> Vec<DVec2> {
        let unit: Vec<DVec2> = (0..count).map(|index| self.unit_slot(index, count)).collect();
        let centre = centroid(&unit);
        let right = -forward.perp();
        unit.iter().map(|&slot| (slot - centre) * spacing_m).map(|slot| right * slot.x + forward * slot.y).collect()
    }

    /// The slot of vehicle `index` at a spacing of 1, with x to the right and y forward.
    fn unit_slot(self, index: usize, count: usize) -> DVec2 {
        match self {
            Self::Line => DVec2::new(index as f64, 0.0),
            Self::Column => DVec2::new(0.0, -(index as f64)),
            Self::Grid => {
                let columns = (count as f64).sqrt().ceil() as usize;
                DVec2::new((index % columns) as f64, -((index / columns) as f64))
            }
            Self::Circle if count == 1 => DVec2::ZERO,
            Self::Circle => {
                // At this radius, the chord between two neighbours has a length of 1.
                let radius = 0.5 / (PI / count as f64).sin();
                DVec2::Y.rotate(DVec2::from_angle(TAU * index as f64 / count as f64)) * radius
            }
            Self::V => {
                let side = if index % 2 == 1 { -1.0 } else { 1.0 };
                let row = index.div_ceil(2);
                DVec2::new(side, -1.0) * row as f64 * FRAC_1_SQRT_2
            }
        }
    }
}

/// The unit vector along a route's first leg. A climb on the spot does not count as a leg, and a route that has no
/// other faces north.
pub fn heading(route: &[DVec3]) -> DVec2 {
    route
        .iter()
        .map(|point| (*point - route[0]).truncate())
        .find(|away| away.length() >= MIN_FIRST_LEG_M)
        .map_or(DVec2::Y, DVec2::normalize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slot_has_its_nearest_neighbour_at_the_spacing() {
        for shape in Shape::value_variants() {
            for count in [2, 3, 4, 5, 12, 101, 250] {
                let slots = shape.slots(count, 8.0, DVec2::new(0.6, 0.8));
                assert!(centroid(&slots).length() < 1e-9);
                for slot in &slots {
                    let others = slots.iter().filter(|other| *other != slot);
                    let nearest = others.map(|other| other.distance(*slot)).fold(f64::MAX, f64::min);
                    assert!((nearest - 8.0).abs() < 1e-9, "{shape:?} of {count}: {nearest}");
                }
            }
            assert_eq!(shape.slots(1, 8.0, DVec2::Y), [DVec2::ZERO]);
        }
    }

    #[test]
    fn shapes_face_along_the_heading() {
        let east = DVec2::X;
        assert!(Shape::Line.slots(3, 10.0, east).iter().all(|slot| slot.x == 0.0));
        assert!(Shape::Column.slots(3, 10.0, east).iter().all(|slot| slot.y == 0.0));
        let v = Shape::V.slots(5, 10.0, east);
        assert!(v[1..].iter().all(|slot| slot.x < v[0].x));
    }

    #[test]
    fn a_climb_on_the_spot_does_not_set_the_heading() {
        let route = [DVec3::new(0.0, 0.0, 5.0), DVec3::new(0.0, 0.1, 20.0), DVec3::new(-30.0, 0.0, 20.0)];
        assert_eq!(heading(&route), DVec2::NEG_X);
    }
}
