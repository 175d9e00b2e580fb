//! The safety rules, judged from the truth alone and apart from the code that must keep them.

use super::copter::Truth;

/// Below this a vehicle counts as standing on the ground.
const AIRBORNE_M: f64 = 0.5;
/// More than a search for a landing spot, which is all that a vehicle may fly low without its formation.
const GOING_ON_M: f64 = 30.0;
/// From the start of a split until both sides are at rest, in seconds at cruising speed, is less than this.
const STOPPING_S: f64 = 6.0;

/// The closest that two vehicles came.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub distance_m: f64,
    pub at_s: f64,
    pub between: [usize; 2],
}

#[derive(Clone, Copy)]
pub struct Bounds {
    pub separation_m: f64,
    pub ceiling_m: f64,
    pub speed_mps: f64,
    /// Ways home are above this, and the formation below. Nothing for a job without one.
    pub formation_top_m: Option<f64>,
}

pub struct Checks {
    bounds: Bounds,
    pub closest: Option<Approach>,
    /// Each vehicle's side of the radio, its place, and how far it has flown low since the sides changed.
    split: Vec<(u64, Truth, f64)>,
    /// The first breach of each other rule.
    two_groups: Option<String>,
    overruled: Option<String>,
    too_high: Option<String>,
}

impl Checks {
    pub fn new(bounds: Bounds) -> Self {
        Self { bounds, closest: None, split: Vec::new(), two_groups: None, overruled: None, too_high: None }
    }

    /// Only vehicles with the same entry in `sides` hear each other both ways.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth], sides: &[u64]) {
        self.separation(at_s, truths);
        self.one_group(at_s, truths, sides);
        for (number, truth) in (1..).zip(truths) {
            if truth.commands_since_takeover.is_some_and(|count| count > 0) {
                self.overruled.get_or_insert_with(|| {
                    format!("the pilot wins: vehicle {number} was sent a command after the takeover, at {at_s:.1} s")
                });
            }
            // A climb to the ceiling itself overshoots a little.
            if truth.position.z > self.bounds.ceiling_m + 0.5 {
                self.too_high.get_or_insert_with(|| format!("ceiling: vehicle {number} was above it at {at_s:.1} s"));
            }
        }
    }

    /// Separation is between a flying vehicle and any other that is not falling.
    fn separation(&mut self, at_s: f64, truths: &[Truth]) {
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

    fn one_group(&mut self, at_s: f64, truths: &[Truth], sides: &[u64]) {
        if !self.split.iter().map(|(side, ..)| side).eq(sides) {
            self.split = sides.iter().zip(truths).map(|(side, truth)| (*side, *truth, 0.0)).collect();
        }
        for ((_, before, flown_m), truth) in self.split.iter_mut().zip(truths) {
            if truth.armed && Some(truth.position.z) < self.bounds.formation_top_m {
                *flown_m += (truth.position - before.position).truncate().length();
            }
            *before = *truth;
        }
        let limit_m = GOING_ON_M.max(self.bounds.speed_mps * STOPPING_S);
        let mut going = (1..).zip(&self.split).filter(|(_, (.., flown_m))| *flown_m > limit_m);
        if let Some((a, (side, ..))) = going.next()
            && let Some((b, _)) = going.find(|(_, (other, ..))| other != side)
        {
            self.two_groups.get_or_insert_with(|| {
                format!("one group: vehicles {a} and {b} had both flown on without hearing each other, at {at_s:.1} s")
            });
        }
    }

    pub fn broken(&self) -> Vec<String> {
        let breach = self.closest.filter(|closest| closest.distance_m < self.bounds.separation_m);
        let explain = |Approach { distance_m, at_s, between: [a, b] }| {
            format!("separation: vehicles {a} and {b} were {distance_m:.2} m apart at {at_s:.1} s")
        };
        let others = [&self.two_groups, &self.overruled, &self.too_high].into_iter().flatten().cloned();
        breach.map(explain).into_iter().chain(others).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::DVec3;

    const FLYING: Truth = Truth { position: DVec3::Z, armed: true, commands_since_takeover: None };

    fn beside(other: Truth) -> Vec<String> {
        let mut checks =
            Checks::new(Bounds { separation_m: 3.0, ceiling_m: 50.0, speed_mps: 5.0, formation_top_m: Some(25.0) });
        checks.observe(7.0, &[other, FLYING], &[0, 0]);
        checks.broken()
    }

    #[test]
    fn a_flying_vehicle_must_keep_from_all_but_a_falling_one() {
        let broken = |up_m, armed| beside(Truth { position: DVec3::new(2.0, 0.0, up_m), armed, ..FLYING });
        assert_eq!(broken(1.0, true), ["separation: vehicles 1 and 2 were 2.00 m apart at 7.0 s"]);
        assert_eq!(broken(0.0, false).len(), 1);
        assert!(broken(1.0, false).is_empty());
        assert!(broken(4.0, true).is_empty());
    }

    #[test]
    fn one_command_after_a_takeover_or_a_metre_over_the_ceiling_breaks_a_rule() {
        let piloted = |count| Truth { position: DVec3::Z * 50.0, commands_since_takeover: Some(count), ..FLYING };
        assert!(beside(piloted(0)).is_empty());
        assert!(beside(piloted(1))[0].starts_with("the pilot wins: vehicle 1"));
        assert!(beside(Truth { position: DVec3::Z * 51.0, ..FLYING })[0].starts_with("ceiling: vehicle 1"));
    }
}
