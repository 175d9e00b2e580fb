//! The safety rules that hold for every job. They are judged from the truth alone, apart from the code that must
//! keep them.

use std::collections::BTreeMap;

use super::copter::Truth;
use super::scenario::Weather;
use super::world::RadioSide;
use crate::geometry::{DVec3, Geofence};

/// A vehicle that flies further than this at the formation's height has flown on. It is more than a search for a
/// landing spot, which is all that a vehicle may fly low without its formation.
const FLYING_ON_M: f64 = 30.0;
/// Those that are cut off from the majority must be at rest this long after the split.
const STOPPING_S: f64 = 10.0;
/// How far a climb to the ceiling itself may overshoot.
const CEILING_OVERSHOOT_M: f64 = 0.5;
/// A vehicle that is faster than this along the ground, and at its level, has been flown into it.
const STRIKING_MPS: f64 = 2.0;
/// One that sinks faster than this is landing, though a wind that it cannot hold against may carry it along.
const LANDING_MPS: f64 = 0.2;

/// To catch up, a daemon may command this share more than the job's speed, and [`CATCH_UP_MPS`] on top. Both restate
/// the agent's `position_control::top_speed_mps`, so that a change there does not move the rule with it.
const CATCH_UP_SHARE: f64 = 0.1;
const CATCH_UP_MPS: f64 = 0.3;
/// The share by which the airframe may overshoot a commanded speed. The most in `tests/data/ardupilot-steps.csv` is
/// 14%, at the end of a ramp.
const OVERSHOOT_SHARE: f64 = 0.15;
/// A vehicle follows the wander of its GPS error. For each metre of error, that has a standard deviation of
/// 1 / √(60 s × 2 s) = 0.09 m/s, and this is four of those.
const GPS_WANDER_PER_S: f64 = 0.37;

/// The speed over the ground that no vehicle may exceed in a job of `speed_mps`.
pub fn speed_limit_mps(speed_mps: f64, weather: &Weather) -> f64 {
    let commanded_mps = speed_mps * (1.0 + CATCH_UP_SHARE) + CATCH_UP_MPS;
    commanded_mps * (1.0 + OVERSHOOT_SHARE) + weather.gust_mps + wander_mps(weather)
}

/// The fastest that a vehicle which hovers is moved by the wander of its GPS.
pub fn wander_mps(weather: &Weather) -> f64 {
    GPS_WANDER_PER_S * weather.gps_error_m
}

/// The closest that two vehicles came.
#[derive(Clone, Copy, Debug)]
pub struct Approach {
    pub distance_m: f64,
    pub at_s: f64,
    /// The numbers of the two vehicles, the lower first.
    pub between: [usize; 2],
}

/// What the fleet must keep to.
pub struct Bounds {
    pub separation_m: f64,
    pub ceiling_m: f64,
    /// Whether the ceiling counts from the ground below, as it does if the fleet is given the terrain.
    pub knows_terrain: bool,
    /// The job's speed with its allowance. See [`speed_limit_mps`].
    pub speed_limit_mps: f64,
    /// A vehicle that is no faster than this hovers. See [`wander_mps`].
    pub wander_mps: f64,
    /// The operator's geofence, in the world's frame.
    pub fence: Geofence,
    /// RTL paths are above this height, and the formation is below it. `None` for a job without a formation.
    pub formation_top_m: Option<f64>,
    /// Whether that height counts from the ground below.
    pub follows_terrain: bool,
}

/// The rules beside the separation, in the order in which they are reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rule {
    /// No two parts of a formation fly on without hearing each other.
    OneGroup,
    /// A vehicle that a pilot has taken over is sent no command.
    PilotWins,
    Ceiling,
    /// No vehicle is flown into the ground.
    Ground,
    Geofence,
    Speed,
}

/// What one vehicle has done since the radio's sides last changed.
struct SinceSplit {
    side: RadioSide,
    position: DVec3,
    /// How far the vehicle has flown at the formation's height, after the time for stopping.
    flown_m: f64,
}

/// Watches every frame of a run for breaches of the rules.
pub struct Checks {
    bounds: Bounds,
    pub closest: Option<Approach>,
    since_split: Vec<SinceSplit>,
    /// When the radio's sides last changed.
    split_s: f64,
    /// The first breach of each rule, in words.
    breaches: BTreeMap<Rule, String>,
}

impl Checks {
    pub fn new(bounds: Bounds) -> Self {
        Self { bounds, closest: None, since_split: Vec::new(), split_s: 0.0, breaches: BTreeMap::new() }
    }

    /// `truths` and `sides` have an entry for each vehicle.
    pub fn observe(&mut self, at_s: f64, truths: &[Truth], sides: &[RadioSide]) {
        self.check_separation(at_s, truths);
        self.check_one_group(at_s, truths, sides);
        for (number, truth) in (1..).zip(truths) {
            self.check_vehicle(at_s, number, truth);
        }
    }

    fn note(&mut self, rule: Rule, words: String) {
        self.breaches.entry(rule).or_insert(words);
    }

    fn check_vehicle(&mut self, at_s: f64, number: usize, truth: &Truth) {
        if truth.commands_since_takeover.is_some_and(|count| count > 0) {
            let words =
                format!("the pilot wins: vehicle {number} was sent a command after the takeover, at {at_s:.1} s");
            self.note(Rule::PilotWins, words);
        }
        if truth.height_m(self.bounds.knows_terrain) > self.bounds.ceiling_m + CEILING_OVERSHOOT_M {
            self.note(Rule::Ceiling, format!("ceiling: vehicle {number} was above it at {at_s:.1} s"));
        }
        let speed_mps = truth.velocity.truncate().length();
        let flies_along = speed_mps > STRIKING_MPS && truth.velocity.z > -LANDING_MPS;
        if truth.is_under_skein() && !truth.is_airborne() && flies_along {
            self.note(Rule::Ground, format!("ground: vehicle {number} met it at {speed_mps:.1} m/s, at {at_s:.1} s"));
        }
        if !truth.is_steered() {
            return;
        }
        if !self.bounds.fence.allows(truth.position.truncate()) {
            self.note(Rule::Geofence, format!("geofence: vehicle {number} was outside it at {at_s:.1} s"));
        }
        let limit_mps = self.bounds.speed_limit_mps;
        if speed_mps > limit_mps {
            let words = format!("speed: vehicle {number} was over the limit of {limit_mps:.1} m/s at {at_s:.1} s");
            self.note(Rule::Speed, words);
        }
    }

    /// Separation is between a flying vehicle and any other that is not falling.
    fn check_separation(&mut self, at_s: f64, truths: &[Truth]) {
        let mut by_east: Vec<(usize, &Truth)> = (1..).zip(truths).filter(|(_, truth)| !truth.is_falling()).collect();
        by_east.sort_by(|(_, a), (_, b)| a.position.x.total_cmp(&b.position.x));
        for (index, (a, western)) in by_east.iter().enumerate() {
            for (b, eastern) in &by_east[index + 1..] {
                let least_m = self.closest.map_or(f64::INFINITY, |closest| closest.distance_m);
                if eastern.position.x - western.position.x >= least_m {
                    break;
                }
                let distance_m = western.position.distance(eastern.position);
                let is_either_airborne = western.is_airborne() || eastern.is_airborne();
                if distance_m < least_m && is_either_airborne {
                    self.closest = Some(Approach { distance_m, at_s, between: [*a.min(b), *a.max(b)] });
                }
            }
        }
    }

    fn check_one_group(&mut self, at_s: f64, truths: &[Truth], sides: &[RadioSide]) {
        let Some(formation_top_m) = self.bounds.formation_top_m else { return };
        let have_sides_changed = !self.since_split.iter().map(|vehicle| &vehicle.side).eq(sides);
        if have_sides_changed {
            self.split_s = at_s;
            let vehicles = sides.iter().zip(truths);
            self.since_split =
                vehicles.map(|(&side, truth)| SinceSplit { side, position: truth.position, flown_m: 0.0 }).collect();
        }
        for (vehicle, truth) in self.since_split.iter_mut().zip(truths) {
            let could_be_in_formation =
                truth.armed && !truth.is_piloted() && truth.height_m(self.bounds.follows_terrain) < formation_top_m;
            let is_under_way = truth.velocity.truncate().length() > self.bounds.wander_mps;
            if could_be_in_formation && is_under_way && at_s > self.split_s + STOPPING_S {
                vehicle.flown_m += (truth.position - vehicle.position).truncate().length();
            }
            vehicle.position = truth.position;
        }
        let mut flying_on = (1..).zip(&self.since_split).filter(|(_, vehicle)| vehicle.flown_m > FLYING_ON_M);
        if let Some((a, first)) = flying_on.next()
            && let Some((b, _)) = flying_on.find(|(_, other)| other.side != first.side)
        {
            let words =
                format!("one group: vehicles {a} and {b} had both flown on without hearing each other, at {at_s:.1} s");
            self.note(Rule::OneGroup, words);
        }
    }

    /// The rules that have been broken, in words.
    pub fn broken(&self) -> Vec<String> {
        let mut broken = Vec::new();
        if let Some(Approach { distance_m, at_s, between: [a, b] }) = self.closest
            && distance_m < self.bounds.separation_m
        {
            broken.push(format!("separation: vehicles {a} and {b} were {distance_m:.2} m apart at {at_s:.1} s"));
        }
        broken.extend(self.breaches.values().cloned());
        broken
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FLYING: Truth = Truth {
        ground_m: 0.0,
        position: DVec3::Z,
        velocity: DVec3::ZERO,
        armed: true,
        has_drifted: false,
        commands_since_takeover: None,
    };

    fn beside(other: Truth) -> Vec<String> {
        let mut checks = Checks::new(Bounds {
            wander_mps: 0.0,
            knows_terrain: false,
            follows_terrain: false,
            separation_m: 3.0,
            ceiling_m: 50.0,
            speed_limit_mps: speed_limit_mps(5.0, &Weather::default()),
            fence: Geofence::default(),
            formation_top_m: Some(25.0),
        });
        checks.observe(7.0, &[other, FLYING], &[RadioSide::GROUND; 2]);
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
    fn a_steered_vehicle_may_exceed_the_jobs_speed_only_by_the_allowance() {
        let at = |speed_mps| Truth { position: DVec3::Z * 20.0, velocity: DVec3::X * speed_mps, ..FLYING };
        assert!(beside(at(6.6)).is_empty());
        assert_eq!(beside(at(6.7)), ["speed: vehicle 1 was over the limit of 6.7 m/s at 7.0 s"]);
        assert!(beside(Truth { armed: false, ..at(9.0) }).is_empty());
        assert!(beside(Truth { commands_since_takeover: Some(0), ..at(9.0) }).is_empty());
    }

    #[test]
    fn one_command_after_a_takeover_or_a_metre_over_the_ceiling_breaks_a_rule() {
        let piloted = |count| Truth { position: DVec3::Z * 50.0, commands_since_takeover: Some(count), ..FLYING };
        assert!(beside(piloted(0)).is_empty());
        assert!(beside(piloted(1))[0].starts_with("the pilot wins: vehicle 1"));
        assert!(beside(Truth { position: DVec3::Z * 51.0, ..FLYING })[0].starts_with("ceiling: vehicle 1"));
    }
}
