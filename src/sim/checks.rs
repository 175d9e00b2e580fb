//! The safety rules, judged from the truth alone and apart from the code that must keep them.

use super::copter::Truth;

/// Below this a vehicle counts as standing on the ground.
pub const AIRBORNE_M: f64 = 0.5;

/// The closest that two vehicles came.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub distance_m: f64,
    pub at_s: f64,
    pub between: [usize; 2],
}

pub struct Checks {
    separation_m: f64,
    pub closest: Option<Approach>,
}

impl Checks {
    pub fn new(separation_m: f64) -> Self {
        Self { separation_m, closest: None }
    }

    /// Separation is between a flying vehicle and any other that is not falling.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth]) {
        let aloft = |truth: &Truth| truth.position.z > AIRBORNE_M;
        let mut by_east: Vec<(usize, &Truth)> =
            (1..).zip(truths).filter(|(_, truth)| truth.armed || !aloft(truth)).collect();
        by_east.sort_by(|a, b| a.1.position.x.total_cmp(&b.1.position.x));
        for (index, (a, here)) in by_east.iter().enumerate() {
            for (b, there) in &by_east[index + 1..] {
                let least_m = self.closest.map_or(f64::INFINITY, |closest| closest.distance_m);
                if there.position.x - here.position.x >= least_m {
                    break;
                }
                let distance_m = here.position.distance(there.position);
                if distance_m < least_m && (aloft(here) || aloft(there)) {
                    self.closest = Some(Approach { distance_m, at_s, between: [*a.min(b), *a.max(b)] });
                }
            }
        }
    }

    pub fn broken(&self) -> Vec<String> {
        let breach = self.closest.filter(|closest| closest.distance_m < self.separation_m);
        let explain = |Approach { distance_m, at_s, between: [a, b] }| {
            format!("separation: vehicles {a} and {b} were {distance_m:.2} m apart at {at_s:.1} s")
        };
        breach.map(explain).into_iter().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::DVec3;

    #[test]
    fn a_flying_vehicle_must_keep_from_all_but_a_falling_one() {
        let broken = |other_up_m, other_armed| {
            let mut checks = Checks::new(3.0);
            let other = Truth { position: DVec3::new(2.0, 0.0, other_up_m), armed: other_armed };
            checks.observe(7.0, &[other, Truth { position: DVec3::Z, armed: true }]);
            checks.broken()
        };
        assert_eq!(broken(1.0, true), ["separation: vehicles 1 and 2 were 2.00 m apart at 7.0 s"]);
        assert_eq!(broken(0.0, false).len(), 1);
        assert!(broken(1.0, false).is_empty());
        assert!(broken(4.0, true).is_empty());
    }
}
