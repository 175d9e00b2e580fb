//! The terrain as a vehicle knows it: a smooth surface over the part of the ground that its flight needs.
//!
//! The surface is a quadratic B-spline over a square grid, so its slope has no steps, and a vehicle can follow it.

use glam::{DVec2, DVec3, Vec2};
use serde::{Deserialize, Serialize};

use super::airframe::Airframe;
use super::motion::Motion;

const DECIMETRES_PER_M: f64 = 10.0;
/// The share of an airframe's rates of climb and descent that the terrain may take. The rest corrects errors.
const RATE_SHARE: f64 = 0.9;
/// A vehicle looks at the slope in this many places between itself and where it could stop.
const LOOK_AHEAD_STEPS: u32 = 4;
/// The time over which a change of slope is taken as a vertical acceleration.
const CURVE_S: f64 = 0.5;

/// Heights above the fleet's datum. Beyond its edge, the map keeps the height of the edge.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TerrainMap {
    /// The south-west post.
    corner: Vec2,
    spacing_m: f32,
    columns: u16,
    /// The posts, in rows from south to north.
    heights_dm: Vec<i32>,
}

impl TerrainMap {
    pub const STEP_M: f64 = 1.0 / DECIMETRES_PER_M;

    /// Heights are rounded up to a whole step.
    pub fn new(corner: DVec2, spacing_m: f64, columns: usize, heights_m: &[f64]) -> Self {
        let heights_dm = heights_m.iter().map(|height_m| (height_m * DECIMETRES_PER_M).ceil() as i32).collect();
        Self { corner: corner.as_vec2(), spacing_m: spacing_m as f32, columns: columns as u16, heights_dm }
    }

    pub fn is_valid(&self) -> bool {
        let is_whole = !self.heights_dm.is_empty() && self.heights_dm.len().is_multiple_of(self.columns.into());
        is_whole && self.corner.is_finite() && self.spacing_m.is_finite() && self.spacing_m >= 1.0
    }

    pub fn spacing_m(&self) -> f64 {
        self.spacing_m.into()
    }

    /// Heights that the whole map lies between.
    pub fn heights_m(&self) -> [f64; 2] {
        [self.heights_dm.iter().min(), self.heights_dm.iter().max()]
            .map(|post| f64::from(*post.unwrap_or(&0)) / DECIMETRES_PER_M)
    }

    /// The column and the row of the last post.
    fn last(&self) -> DVec2 {
        DVec2::new(self.columns.into(), (self.heights_dm.len() / usize::from(self.columns)) as f64) - 1.0
    }

    fn post_dm(&self, column_and_row: DVec2) -> i32 {
        let at = column_and_row.clamp(DVec2::ZERO, self.last());
        self.heights_dm[at.y as usize * usize::from(self.columns) + at.x as usize]
    }

    fn column_and_row(&self, point: DVec2) -> DVec2 {
        (point - self.corner.as_dvec2()) / self.spacing_m()
    }

    /// The height at a point, and the rise for each metre east and north.
    fn height_and_slope(&self, point: DVec2) -> (f64, DVec2) {
        let at = self.column_and_row(point);
        let nearest = at.round();
        let beyond = at - nearest;
        let squared = |share: DVec2| share * share;
        let weights = [squared(0.5 - beyond) / 2.0, 0.75 - squared(beyond), squared(0.5 + beyond) / 2.0];
        let changes = [beyond - 0.5, -2.0 * beyond, beyond + 0.5];
        let (mut height_dm, mut rise_dm) = (0.0, DVec2::ZERO);
        for row in 0..3 {
            for column in 0..3 {
                let post_dm = f64::from(self.post_dm(nearest + DVec2::new(column as f64, row as f64) - 1.0));
                height_dm += post_dm * weights[column].x * weights[row].y;
                rise_dm += post_dm * DVec2::new(changes[column].x * weights[row].y, weights[column].x * changes[row].y);
            }
        }
        (height_dm / DECIMETRES_PER_M, rise_dm / DECIMETRES_PER_M / self.spacing_m())
    }

    pub fn height_m(&self, point: DVec2) -> f64 {
        self.height_and_slope(point).0
    }

    /// The rise for each metre east and north.
    pub fn slope(&self, point: DVec2) -> DVec2 {
        self.height_and_slope(point).1
    }

    /// The same motion, with its height and its climb counted from the terrain under it.
    pub fn above(&self, motion: Motion) -> Motion {
        let (height_m, slope) = self.height_and_slope(motion.position.truncate());
        Motion {
            position: motion.position - DVec3::Z * height_m,
            velocity: motion.velocity - DVec3::Z * slope.dot(motion.velocity.truncate()),
        }
    }

    /// The climb rate and the vertical acceleration with which a vehicle keeps its height over the terrain.
    pub fn climb_to_follow(&self, motion: &Motion, acceleration: DVec2) -> [f64; 2] {
        let (here, velocity) = (motion.position.truncate(), motion.velocity.truncate());
        let climb_mps = self.slope(here).dot(velocity);
        let next_mps = self.slope(here + velocity * CURVE_S).dot(velocity + acceleration * CURVE_S);
        [climb_mps, (next_mps - climb_mps) / CURVE_S]
    }

    /// The fastest that an airframe follows the terrain at `point`, in the unit direction `along`.
    pub fn followable_mps(&self, point: DVec2, along: DVec2, airframe: &Airframe) -> f64 {
        let rise = self.slope(point).dot(along);
        RATE_SHARE * if rise > 0.0 { airframe.climb_mps } else { airframe.descent_mps } / rise.abs()
    }

    /// The speed, up to `top_mps`, from which a vehicle at `point` can slow down for the slopes ahead.
    pub fn approach_mps(&self, point: DVec2, along: DVec2, top_mps: f64, airframe: &Airframe) -> f64 {
        let step_m = top_mps * top_mps / airframe.acceleration_mps2 / f64::from(LOOK_AHEAD_STEPS);
        let from_each = (0..=LOOK_AHEAD_STEPS).map(|step| {
            let ahead_m = f64::from(step) * step_m;
            let there_mps = self.followable_mps(point + along * ahead_m, along, airframe);
            // Half of the airframe's braking is used.
            (there_mps * there_mps + airframe.acceleration_mps2 * ahead_m).sqrt()
        });
        from_each.fold(top_mps, f64::min)
    }

    /// The part of the map that gives the same heights within a box.
    pub fn part(&self, (low, high): (DVec2, DVec2)) -> Self {
        let first = (self.column_and_row(low).round() - 1.0).clamp(DVec2::ZERO, self.last());
        let last = (self.column_and_row(high).round() + 1.0).clamp(first, self.last());
        let columns = first.x as u16..=last.x as u16;
        let row = |row: u16| columns.clone().map(move |column| self.post_dm(DVec2::new(column.into(), row.into())));
        Self {
            corner: self.corner + first.as_vec2() * self.spacing_m,
            spacing_m: self.spacing_m,
            columns: columns.len() as u16,
            heights_dm: (first.y as u16..=last.y as u16).flat_map(row).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ground that rises by 0.3 to the east, with a bump.
    fn hillside() -> TerrainMap {
        let mut heights_m: Vec<f64> = (0..400).map(|post| f64::from(post % 20) * 6.0).collect();
        heights_m[15 * 20 + 10] += 8.0;
        TerrainMap::new(DVec2::ZERO, 20.0, 20, &heights_m)
    }

    #[test]
    fn a_plane_stays_a_plane_and_the_slope_is_the_heights_own() {
        let map = hillside();
        assert!((map.height_m(DVec2::new(107.0, 50.0)) - 32.1).abs() < 1e-9);
        for point in [DVec2::new(193.0, 311.0), DVec2::new(210.0, 290.0)] {
            let rise = |step: DVec2| (map.height_m(point + step * 1e-4) - map.height_m(point - step * 1e-4)) / 2e-4;
            assert!(map.slope(point).abs_diff_eq(DVec2::new(rise(DVec2::X), rise(DVec2::Y)), 1e-5));
        }
    }

    #[test]
    fn a_part_has_the_same_heights_in_fewer_posts() {
        let (low, high) = (DVec2::new(171.0, 269.0), DVec2::new(231.0, 329.0));
        let part = hillside().part((low, high));
        assert!(part.is_valid() && part.heights_dm.len() < 50);
        for point in [low, high, low.midpoint(high)] {
            assert!((part.height_m(point) - hillside().height_m(point)).abs() < 1e-9);
        }
    }

    #[test]
    fn a_slope_slows_a_vehicle_more_downhill_than_uphill_and_not_along_it() {
        let speed_mps = |along| hillside().approach_mps(DVec2::new(150.0, 80.0), along, 8.0, &Airframe::USUAL);
        let speeds_mps = [DVec2::X, DVec2::NEG_X, DVec2::Y].map(|along| (speed_mps(along) * 100.0).round() / 100.0);
        assert_eq!(speeds_mps, [6.0, 4.5, 8.0]);
    }
}
