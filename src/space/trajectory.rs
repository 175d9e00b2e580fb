//! Smooth motion along a polyline.
//!
//! The polyline is first timed as if speed could jump, then averaged over a sliding window, twice.
//! An average never outruns its fastest part or leaves the hull of the points it covers, so speed
//! and height limits survive; acceleration and jerk become bounded by the two window widths. It
//! treats ten points and ten thousand alike. Only arithmetic and square roots are used, so every
//! processor computes the same path.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use clap::ValueEnum;
use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::REACTION_S;

/// ArduCopter's default WPNAV_ACCEL, which leaves over half of its lean angle for drag and wind.
pub const ACCELERATION_MPS2: f64 = 2.5;
/// Time to reach full acceleration at ArduCopter's default jerk limit of 5 m/s³.
pub const JERK_WINDOW_S: f64 = 0.5;
/// Keeps vertical acceleration gentle when the cruising speed is low.
const MIN_WINDOW_S: f64 = 1.2;
pub const CLIMB_MPS: f64 = 2.0;
pub const DESCENT_MPS: f64 = 1.5;
/// The share of `speed * REACTION_S` by which a corner may be cut. The rest is for tracking error.
const CORNER_CUT: f64 = 0.8;
const SLOWING_STEP: f64 = 0.93;
/// Enough steps to reach a twentieth of the speed.
const MAX_SLOWINGS: usize = 42;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Pace {
    /// Stop at each waypoint until all have arrived, as MUSCOP was published
    Stop,
    /// Round the corners without stopping
    Flow,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub position: DVec3,
    pub velocity: DVec3,
}

impl Motion {
    pub fn at_rest(position: DVec3) -> Self {
        Self { position, velocity: DVec3::ZERO }
    }
}

/// A straight piece of the unsmoothed path.
#[derive(Clone, Copy, Debug)]
pub struct Leg {
    pub to: DVec3,
    pub duration_s: f64,
}

impl Leg {
    fn new(from: DVec3, to: DVec3, speed_mps: f64) -> Self {
        let step = to - from;
        let vertical_s = (step.z / CLIMB_MPS).max(-step.z / DESCENT_MPS);
        Self { to, duration_s: (step.truncate().length() / speed_mps).max(vertical_s) }
    }
}

/// Where the unsmoothed path changes velocity.
#[derive(Clone, Copy, Debug)]
struct Knot {
    at_s: f64,
    position: DVec3,
    velocity: DVec3,
    change: DVec3,
}

/// Starts and ends at rest, and stands still before and after.
#[derive(Clone, Debug)]
pub struct Trajectory {
    knots: Vec<Knot>,
    window_s: f64,
}

impl Trajectory {
    /// The path through `points`, and the time at which it stops at or passes each of them.
    /// A stop takes `ease` times as long as it must. Flowing is gentle enough as it is.
    pub fn through(points: &[DVec3], speed_mps: f64, pace: Pace, ease: f64) -> (Self, Vec<f64>) {
        match pace {
            Pace::Stop => Self::stopping(points, speed_mps, ease * speed_mps),
            Pace::Flow => Self::flowing(points, speed_mps),
        }
    }

    pub fn straight(from: DVec3, to: DVec3, speed_mps: f64) -> Self {
        // A vertical move takes as long at any cruising speed.
        let change_mps = if from.truncate() == to.truncate() { CLIMB_MPS } else { speed_mps };
        Self::from_legs(from, &[Leg::new(from, to, speed_mps)], change_mps)
    }

    /// Smooths `legs`, whose velocity changes by at most `change_mps` within any few seconds.
    pub fn from_legs(start: DVec3, legs: &[Leg], change_mps: f64) -> Self {
        let mut knots = Vec::with_capacity(legs.len() + 1);
        let (mut at_s, mut position, mut before) = (0.0, start, DVec3::ZERO);
        for leg in legs {
            let velocity = (leg.to - position) / leg.duration_s.max(1e-9);
            knots.push(Knot { at_s, position, velocity, change: velocity - before });
            (at_s, position, before) = (at_s + leg.duration_s, leg.to, velocity);
        }
        knots.push(Knot { at_s, position, velocity: DVec3::ZERO, change: -before });
        Self { knots, window_s: window_s(change_mps) }
    }

    fn stopping(points: &[DVec3], speed_mps: f64, change_mps: f64) -> (Self, Vec<f64>) {
        // A wait as long as both windows makes the average touch each point, at rest.
        let wait_s = window_s(change_mps) + JERK_WINDOW_S;
        let mut legs: Vec<Leg> = points
            .windows(2)
            .flat_map(|leg| [Leg::new(leg[0], leg[1], speed_mps), Leg { to: leg[1], duration_s: wait_s }])
            .collect();
        legs.pop();
        let path = Self::from_legs(points[0], &legs, change_mps);
        let arrivals = path.knots.iter().skip(1).step_by(2).map(|knot| knot.at_s + wait_s);
        let times = [0.0].into_iter().chain(arrivals).collect();
        (path, times)
    }

    fn flowing(points: &[DVec3], speed_mps: f64) -> (Self, Vec<f64>) {
        // The window suits a right angle at full speed. Sharper corners are slowed below.
        let change_mps = speed_mps * SQRT_2 * 1.001;
        let approach_s = 1.05 * (window_s(change_mps) + JERK_WINDOW_S);
        let (mut legs, waypoints) = split_near_corners(points, speed_mps, approach_s);
        let mut path = Self::from_legs(points[0], &legs, change_mps);
        for _ in 0..MAX_SLOWINGS {
            let too_fast = path.legs_too_fast(&waypoints, CORNER_CUT * speed_mps * REACTION_S);
            if !too_fast.contains(&true) {
                break;
            }
            for (leg, _) in legs.iter_mut().zip(too_fast).filter(|(_, too_fast)| *too_fast) {
                leg.duration_s /= SLOWING_STEP;
            }
            path = Self::from_legs(points[0], &legs, change_mps);
        }
        let mut times: Vec<f64> = waypoints.iter().map(|&knot| path.knots[knot].at_s + path.span_s() / 2.0).collect();
        times[0] = 0.0;
        times[waypoints.len() - 1] = path.duration_s();
        (path, times)
    }

    /// For each leg, whether it adds to too hard a turn or to a waypoint missed by over `cut_m`.
    fn legs_too_fast(&self, waypoints: &[usize], cut_m: f64) -> Vec<bool> {
        // Acceleration is linear between these instants, so its peaks are among them.
        let offsets = [0.0, JERK_WINDOW_S, self.window_s, self.span_s()];
        let hard_turns = self
            .knots
            .iter()
            .flat_map(|knot| offsets.map(|offset| knot.at_s + offset))
            .filter(|&at_s| self.acceleration(at_s).truncate().length() > ACCELERATION_MPS2);
        let misses = waypoints.iter().filter_map(|&index| {
            let at_s = self.knots[index].at_s + self.span_s() / 2.0;
            (self.sample(at_s).position.distance(self.knots[index].position) > cut_m).then_some(at_s)
        });
        let mut too_fast = vec![false; self.knots.len()];
        for at_s in hard_turns.chain(misses) {
            let recent = self.recent(at_s);
            too_fast[recent.start.saturating_sub(1)..recent.end].fill(true);
        }
        too_fast.pop();
        too_fast
    }

    pub fn duration_s(&self) -> f64 {
        match self.knots[self.knots.len() - 1].at_s {
            0.0 => 0.0,
            unsmoothed_s => unsmoothed_s + self.span_s(),
        }
    }

    pub fn end(&self) -> DVec3 {
        self.knots[self.knots.len() - 1].position
    }

    pub fn sample(&self, at_s: f64) -> Motion {
        // What has left both windows is a straight line; each later knot adds its smoothed change.
        let recent = self.recent(at_s);
        let mut motion = match recent.start.checked_sub(1).map(|index| &self.knots[index]) {
            None => Motion::at_rest(self.knots[0].position),
            Some(knot) => Motion {
                position: knot.position + knot.velocity * (at_s - self.span_s() / 2.0 - knot.at_s),
                velocity: knot.velocity,
            },
        };
        for knot in &self.knots[recent] {
            motion.position += knot.change * self.smoothed(at_s - knot.at_s, |t| t * t * t / 6.0);
            motion.velocity += knot.change * self.smoothed(at_s - knot.at_s, |t| t * t / 2.0);
        }
        motion
    }

    fn acceleration(&self, at_s: f64) -> DVec3 {
        let recent = &self.knots[self.recent(at_s)];
        recent.iter().map(|knot| knot.change * self.smoothed(at_s - knot.at_s, |t| t)).sum()
    }

    fn span_s(&self) -> f64 {
        self.window_s + JERK_WINDOW_S
    }

    /// The knots that are still being smoothed at `at_s`.
    fn recent(&self, at_s: f64) -> Range<usize> {
        let up_to = |limit_s: f64| self.knots.partition_point(|knot| knot.at_s <= limit_s);
        up_to(at_s - self.span_s())..up_to(at_s)
    }

    /// Both averages of a function that starts at 0, given its second integral.
    fn smoothed(&self, age_s: f64, integral: impl Fn(f64) -> f64) -> f64 {
        let at = |delay_s: f64| integral((age_s - delay_s).max(0.0));
        (at(0.0) - at(self.window_s) - at(JERK_WINDOW_S) + at(self.span_s())) / (self.window_s * JERK_WINDOW_S)
    }
}

fn window_s(change_mps: f64) -> f64 {
    (change_mps / ACCELERATION_MPS2).max(MIN_WINDOW_S)
}

/// Cuts `approach_s` off both ends of each long leg, so that slowing for a corner stays local.
/// Also gives the index of the knot that each point becomes.
fn split_near_corners(points: &[DVec3], speed_mps: f64, approach_s: f64) -> (Vec<Leg>, Vec<usize>) {
    let (mut legs, mut waypoints) = (Vec::new(), vec![0]);
    for pair in points.windows(2) {
        let whole = Leg::new(pair[0], pair[1], speed_mps);
        let share = approach_s / whole.duration_s;
        if share < 0.45 {
            legs.extend([
                Leg { to: pair[0].lerp(pair[1], share), duration_s: approach_s },
                Leg { to: pair[1].lerp(pair[0], share), duration_s: whole.duration_s - 2.0 * approach_s },
                Leg { to: pair[1], duration_s: approach_s },
            ]);
        } else {
            legs.push(whole);
        }
        waypoints.push(legs.len());
    }
    (legs, waypoints)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded_cases;

    fn assert_flyable(points: &[DVec3], speed_mps: f64, pace: Pace) {
        let (path, times) = Trajectory::through(points, speed_mps, pace, 1.0);
        let step_s = 0.1;
        for step in -1..=(path.duration_s() / step_s) as i32 + 1 {
            let at_s = f64::from(step) * step_s;
            let (now, next) = (path.sample(at_s), path.sample(at_s + step_s));
            assert!(now.velocity.truncate().length() <= speed_mps + 1e-6);
            assert!((-DESCENT_MPS - 1e-6..=CLIMB_MPS + 1e-6).contains(&now.velocity.z));
            assert!((next.velocity - now.velocity).truncate().length() <= ACCELERATION_MPS2 * step_s + 1e-6);
            let moved = (now.velocity + next.velocity) / 2.0 * step_s;
            assert!(moved.distance(next.position - now.position) < 0.005);
        }
        for (index, (point, at_s)) in points.iter().zip(times).enumerate() {
            let there = path.sample(at_s);
            if pace == Pace::Stop || index == 0 || index == points.len() - 1 {
                assert!(there.position.distance(*point) < 1e-5 && there.velocity.length() < 1e-5);
            } else {
                assert!(there.position.distance(*point) <= speed_mps * REACTION_S, "missed {index}");
            }
        }
    }

    proptest! {
        #![proptest_config(seeded_cases(128))]

        #[test]
        fn any_route_is_flown_within_the_limits(
            points in prop::collection::vec((-1.0..1.0, -1.0..1.0, 0.0..0.3), 2..12),
            size_m in prop::sample::select(vec![2.0, 30.0, 300.0]),
            speed_mps in 1.0..20.0,
            pace in prop::sample::select(vec![Pace::Stop, Pace::Flow]),
        ) {
            let points: Vec<DVec3> = points.into_iter().map(|p| DVec3::from(p) * size_m).collect();
            assert_flyable(&points, speed_mps, pace);
        }
    }

    #[test]
    fn ten_thousand_jittery_points_cost_no_speed() {
        let points: Vec<DVec3> = (0..10_000).map(|n| DVec3::new(f64::from(n), f64::from(n % 3) * 0.1, 20.0)).collect();
        assert_flyable(&points, 5.0, Pace::Flow);
        assert!(Trajectory::through(&points, 5.0, Pace::Flow, 1.0).0.duration_s() < 2030.0);
    }

    #[test]
    fn a_hairpin_slows_only_its_own_corner() {
        let points = [DVec3::ZERO, DVec3::X * 500.0, DVec3::Y];
        let (path, _) = Trajectory::through(&points, 5.0, Pace::Flow, 1.0);
        assert!((path.sample(50.0).velocity.x - 5.0).abs() < 1e-9);
        assert!(path.duration_s() < 210.0);
    }
}
