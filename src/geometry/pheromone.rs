//! Marks of pheromone: truncated cones that add up, and evaporate linearly.

use glam::DVec2;
use serde::{Deserialize, Serialize};

/// Spreading all of a 1 m cell to its eight neighbours adds 0.75 m² to the variance along an axis, which in a
/// cone is 0.15 of its radius squared.
const SPREAD_M2: f64 = 5.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Pheromone {
    pub top_m: f64,
    pub bottom_m: f64,
    /// Shares, each second.
    pub evaporation: f64,
    pub diffusion: f64,
}

/// Its centre and its age in seconds.
pub type Mark = (DVec2, f64);

impl Pheromone {
    /// The radius of a mark, or 0 once it has gone.
    pub fn reach_m(&self, age_s: f64) -> f64 {
        if self.evaporation * age_s < 1.0 {
            self.foot_m().hypot((SPREAD_M2 * self.diffusion * age_s).sqrt())
        } else {
            0.0
        }
    }

    fn foot_m(&self) -> f64 {
        self.bottom_m.max(self.top_m).max(0.5)
    }

    /// A new mark has 1 on its top.
    pub fn intensity(&self, marks: &[Mark], at: DVec2) -> f64 {
        let each = marks.iter().map(|&(centre, age_s)| {
            let (away_m, reach_m, foot_m) = (centre.distance(at), self.reach_m(age_s), self.foot_m());
            if away_m >= reach_m {
                return 0.0;
            }
            let shrunk = foot_m / reach_m;
            let slope = (foot_m - away_m * shrunk) / (foot_m - self.top_m).max(1e-9);
            slope.min(1.0) * shrunk * shrunk * (1.0 - self.evaporation * age_s)
        });
        each.sum()
    }

    /// The centre with the most pheromone, of the marks that can be smelt `at` a place.
    pub fn peak(&self, marks: &[Mark], at: DVec2) -> Option<DVec2> {
        let smelt = marks.iter().filter(|(centre, age_s)| centre.distance(at) < self.reach_m(*age_s));
        let heights = smelt.map(|(centre, _)| (self.intensity(marks, *centre), *centre));
        heights.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, centre)| centre)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const KIND: Pheromone = Pheromone { top_m: 2.0, bottom_m: 10.0, evaporation: 0.1, diffusion: 0.0 };

    #[test]
    fn a_mark_is_a_truncated_cone_that_is_gone_everywhere_at_once() {
        let at = |east_m: f64, age_s| KIND.intensity(&[(DVec2::ZERO, age_s)], DVec2::X * east_m);
        assert_eq!([at(0.0, 0.0), at(2.0, 0.0), at(6.0, 0.0), at(10.0, 0.0)], [1.0, 1.0, 0.5, 0.0]);
        assert_eq!([at(0.0, 5.0), at(6.0, 5.0), at(0.0, 10.0), at(6.0, 10.0)], [0.5, 0.25, 0.0, 0.0]);
    }

    #[test]
    fn marks_add_up_so_two_old_ones_outdo_a_nearer_new_one() {
        let marks = [(DVec2::X * -5.0, 0.0), (DVec2::X * 8.0, 3.0), (DVec2::X * 8.0, 3.0)];
        assert_eq!(KIND.peak(&marks, DVec2::ZERO), Some(DVec2::X * 8.0));
        assert_eq!(KIND.peak(&marks, DVec2::X * -3.0), Some(DVec2::X * -5.0));
        assert_eq!(KIND.peak(&marks, DVec2::Y * 20.0), None);
    }

    #[test]
    fn diffusion_widens_a_mark_and_keeps_its_amount() {
        let kind = Pheromone { evaporation: 0.0, diffusion: 0.5, ..KIND };
        let amount = |age_s| {
            let cells = (-30..30).flat_map(|x| (-30..30).map(move |y| DVec2::new(x.into(), y.into())));
            cells.map(|at| kind.intensity(&[(DVec2::ZERO, age_s)], at)).sum::<f64>()
        };
        assert!((kind.reach_m(120.0) - 20.0).abs() < 1e-9 && (amount(120.0) / amount(0.0) - 1.0).abs() < 0.01);
    }
}
