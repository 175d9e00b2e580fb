//! The virtual pheromone of a stigmergic search.
//!
//! Each mark is a truncated cone of intensity. Marks add up, evaporate linearly, and may widen as they age.

use glam::DVec2;
use serde::{Deserialize, Serialize};

/// How much a mark's squared radius grows in a second of full diffusion. Spreading all of a 1 m cell to its eight
/// neighbours adds 0.75 m² to the variance along an axis, and a cone's variance is 0.15 of its radius squared.
const SPREAD_M2: f64 = 5.0;
/// The least radius of a new mark.
const MIN_BASE_M: f64 = 0.5;
/// This stands in for the width of a mark's slope where its side is vertical, so as not to divide by zero.
const MIN_SLOPE_WIDTH_M: f64 = 1e-9;

/// The shape of a new mark, and how marks change with age.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pheromone {
    /// The radius of a new mark's flat top.
    pub top_m: f64,
    /// The radius of a new mark's base.
    pub bottom_m: f64,
    /// The share of a new mark that evaporates each second.
    pub evaporation: f64,
    /// The share of a mark that spreads outwards each second.
    pub diffusion: f64,
}

/// One mark of pheromone: its centre, and its age in seconds.
pub type Mark = (DVec2, f64);

impl Pheromone {
    /// The radius of a mark of this age, or 0 once it has evaporated.
    pub fn reach_m(&self, age_s: f64) -> f64 {
        if self.evaporation * age_s < 1.0 {
            self.base_m().hypot((SPREAD_M2 * self.diffusion * age_s).sqrt())
        } else {
            0.0
        }
    }

    /// The radius of a new mark. It is never less than that of its top.
    fn base_m(&self) -> f64 {
        self.bottom_m.max(self.top_m).max(MIN_BASE_M)
    }

    /// The intensity of all the marks together at a point. One new mark has an intensity of 1 on its top.
    pub fn intensity(&self, marks: &[Mark], at: DVec2) -> f64 {
        marks.iter().map(|mark| self.intensity_of_one(*mark, at)).sum()
    }

    fn intensity_of_one(&self, (centre, age_s): Mark, at: DVec2) -> f64 {
        let away_m = centre.distance(at);
        let reach_m = self.reach_m(age_s);
        if away_m >= reach_m {
            return 0.0;
        }
        // A mark that has widened is a stretched new mark, lowered so that it holds the same amount.
        let base_m = self.base_m();
        let scale = base_m / reach_m;
        let height = (base_m - away_m * scale) / (base_m - self.top_m).max(MIN_SLOPE_WIDTH_M);
        let share_left = 1.0 - self.evaporation * age_s;
        height.min(1.0) * scale * scale * share_left
    }

    /// Among the marks that reach the point `at`, the centre with the highest intensity. It is `None` if no mark does.
    pub fn peak(&self, marks: &[Mark], at: DVec2) -> Option<DVec2> {
        marks
            .iter()
            .filter(|(centre, age_s)| centre.distance(at) < self.reach_m(*age_s))
            .map(|(centre, _)| (*centre, self.intensity(marks, *centre)))
            .max_by(|(_, one), (_, other)| one.total_cmp(other))
            .map(|(centre, _)| centre)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PHEROMONE: Pheromone = Pheromone { top_m: 2.0, bottom_m: 10.0, evaporation: 0.1, diffusion: 0.0 };

    #[test]
    fn a_mark_is_a_truncated_cone_that_is_gone_everywhere_at_once() {
        let at = |east_m: f64, age_s| PHEROMONE.intensity(&[(DVec2::ZERO, age_s)], DVec2::X * east_m);
        assert_eq!([at(0.0, 0.0), at(2.0, 0.0), at(6.0, 0.0), at(10.0, 0.0)], [1.0, 1.0, 0.5, 0.0]);
        assert_eq!([at(0.0, 5.0), at(6.0, 5.0), at(0.0, 10.0), at(6.0, 10.0)], [0.5, 0.25, 0.0, 0.0]);
    }

    #[test]
    fn marks_add_up_so_two_old_ones_outdo_a_nearer_new_one() {
        let marks = [(DVec2::X * -5.0, 0.0), (DVec2::X * 8.0, 3.0), (DVec2::X * 8.0, 3.0)];
        assert_eq!(PHEROMONE.peak(&marks, DVec2::ZERO), Some(DVec2::X * 8.0));
        assert_eq!(PHEROMONE.peak(&marks, DVec2::X * -3.0), Some(DVec2::X * -5.0));
        assert_eq!(PHEROMONE.peak(&marks, DVec2::Y * 20.0), None);
    }

    #[test]
    fn diffusion_widens_a_mark_and_keeps_its_amount() {
        let pheromone = Pheromone { evaporation: 0.0, diffusion: 0.5, ..PHEROMONE };
        let amount = |age_s| {
            let cells = (-30..30).flat_map(|x| (-30..30).map(move |y| DVec2::new(x.into(), y.into())));
            cells.map(|at| pheromone.intensity(&[(DVec2::ZERO, age_s)], at)).sum::<f64>()
        };
        assert!((pheromone.reach_m(120.0) - 20.0).abs() < 1e-9 && (amount(120.0) / amount(0.0) - 1.0).abs() < 0.01);
    }
}
