//! Smooth motion along a polyline.
//!
//! The polyline is first timed as if speed could jump, then averaged over a sliding window, twice.
//! An average never outruns its fastest part or leaves the hull of the points it covers, so speed
//! and height limits survive; acceleration and jerk become bounded by the two window widths. It
//! treats ten points and ten thousand alike. Only arithmetic and square roots are used, so every
//! processor computes the same path.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use crate::timing::REACTION_S;
use clap::ValueEnum;
use glam::DVec3;
use serde::{Deserialize, Serialize};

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

/// How a waypoint is flown, where the route says more than its place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct WaypointParams {
    /// On the leg that leads to it.
    pub speed_mps: f32,
    /// At rest, once there.
    pub wait_s: f32,
}

impl WaypointParams {
    pub const MIN_SPEED_MPS: f32 = 0.1;
    pub const MAX_WAIT_S: f32 = 3600.0;

    pub fn is_sound(&self) -> bool {
        self.speed_mps >= Self::MIN_SPEED_MPS && (0.0..=Self::MAX_WAIT_S).contains(&self.wait_s)
    }

    /// Of the leg that leads to point `index`.
    pub fn speed_to(waypoint_params: &[Self], index: usize, top_mps: f64) -> f64 {
        waypoint_params.get(index).map_or(top_mps, |cue| top_mps.min(cue.speed_mps.into()))
    }

    pub fn wait_at(waypoint_params: &[Self], index: usize) -> f64 {
        waypoint_params.get(index).map_or(0.0, |cue| cue.wait_s.into())
    }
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
    /// The last time is the path's end, after any wait there. `cues` has one for each point, or none at all.
    /// A stop takes `ease` times as long as it must. Flowing is gentle enough as it is.
    pub fn through(
        points: &[DVec3],
        waypoint_params: &[WaypointParams],
        speed_mps: f64,
        pace: Pace,
        ease: f64,
    ) -> (Self, Vec<f64>) {
        let (path, mut times) = match pace {
            Pace::Stop => Self::stopping(points, waypoint_params, speed_mps, ease * speed_mps),
            Pace::Flow => Self::flowing(points, waypoint_params, speed_mps),
        };
        times[points.len() - 1] += WaypointParams::wait_at(waypoint_params, points.len() - 1);
        (path, times)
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

    fn stopping(
        points: &[DVec3],
        waypoint_params: &[WaypointParams],
        speed_mps: f64,
        change_mps: f64,
    ) -> (Self, Vec<f64>) {
        // A wait as long as both windows makes the average touch each point, at rest.
        let span_s = window_s(change_mps) + JERK_WINDOW_S;
        let mut course = SpeedProfile::new(points, waypoint_params, span_s);
        for (index, pair) in (1..).zip(points.windows(2)) {
            course
                .add(&[Leg::new(pair[0], pair[1], WaypointParams::speed_to(waypoint_params, index, speed_mps))], true);
        }
        let path = Self::from_legs(points[0], &course.legs, change_mps);
        let times = course.times(&path);
        (path, times)
    }

    fn flowing(points: &[DVec3], waypoint_params: &[WaypointParams], speed_mps: f64) -> (Self, Vec<f64>) {
        // The window suits a right angle at full speed. Sharper corners are slowed below.
        let change_mps = speed_mps * SQRT_2 * 1.001;
        let span_s = window_s(change_mps) + JERK_WINDOW_S;
        let mut course = SpeedProfile::new(points, waypoint_params, span_s);
        for (index, pair) in (1..).zip(points.windows(2)) {
            let legs = split_near_corners(
                pair[0],
                pair[1],
                WaypointParams::speed_to(waypoint_params, index, speed_mps),
                1.05 * span_s,
            );
            course.add(&legs, WaypointParams::wait_at(waypoint_params, index) > 0.0);
        }
        let passed = (course.marks.iter().enumerate())
            .filter(|(index, _)| WaypointParams::wait_at(waypoint_params, *index) == 0.0);
        let passed: Vec<usize> = passed.map(|(_, (knot, _))| *knot).collect();
        let mut path = Self::from_legs(points[0], &course.legs, change_mps);
        for _ in 0..MAX_SLOWINGS {
            let too_fast = path.legs_too_fast(&passed, CORNER_CUT * speed_mps * REACTION_S);
            if !too_fast.contains(&true) {
                break;
            }
            for ((leg, too_fast), knot) in course.legs.iter_mut().zip(too_fast).zip(&path.knots) {
                if too_fast && leg.to != knot.position {
                    leg.duration_s /= SLOWING_STEP;
                }
            }
            path = Self::from_legs(points[0], &course.legs, change_mps);
        }
        let times = course.times(&path);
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

/// Cuts `approach_s` off both ends of a long leg, so that slowing for a corner stays local.
fn split_near_corners(from: DVec3, to: DVec3, speed_mps: f64, approach_s: f64) -> Vec<Leg> {
    let whole = Leg::new(from, to, speed_mps);
    let share = approach_s / whole.duration_s;
    if share >= 0.45 {
        return vec![whole];
    }
    vec![
        Leg { to: from.lerp(to, share), duration_s: approach_s },
        Leg { to: to.lerp(from, share), duration_s: whole.duration_s - 2.0 * approach_s },
        Leg { to, duration_s: approach_s },
    ]
}

/// The legs of a route, laid point by point.
struct SpeedProfile<'a> {
    points: &'a [DVec3],
    waypoint_params: &'a [WaypointParams],
    span_s: f64,
    legs: Vec<Leg>,
    /// For each point so far: the knot that it becomes, and whether the path comes to rest there.
    marks: Vec<(usize, bool)>,
}

impl<'a> SpeedProfile<'a> {
    fn new(points: &'a [DVec3], waypoint_params: &'a [WaypointParams], span_s: f64) -> Self {
        let mut course = Self { points, waypoint_params, span_s, legs: Vec::new(), marks: Vec::new() };
        course.add(&[], true);
        course
    }

    /// On to the next point, and any wait there.
    fn add(&mut self, legs: &[Leg], stops: bool) {
        let index = self.marks.len();
        // The path is at rest beyond both of its ends anyway.
        let is_end = index == 0 || index == self.points.len() - 1;
        self.legs.extend(legs);
        self.marks.push((self.legs.len(), stops || is_end));
        let duration_s =
            WaypointParams::wait_at(self.waypoint_params, index) + if stops && !is_end { self.span_s } else { 0.0 };
        self.legs.extend((duration_s > 0.0).then_some(Leg { to: self.points[index], duration_s }));
    }

    fn times(&self, path: &Trajectory) -> Vec<f64> {
        let time = |&(knot, stops): &(usize, bool)| {
            path.knots[knot].at_s + if stops { self.span_s } else { self.span_s / 2.0 }
        };
        [0.0].into_iter().chain(self.marks[1..].iter().map(|mark| time(mark).min(path.duration_s()))).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded_cases;

    fn assert_flyable(points: &[DVec3], waypoint_params: &[WaypointParams], speed_mps: f64, pace: Pace) {
        let (path, times) = Trajectory::through(points, waypoint_params, speed_mps, pace, 1.0);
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
            let wait_s =
                WaypointParams::wait_at(waypoint_params, index) * if index == points.len() - 1 { -1.0 } else { 1.0 };
            if pace == Pace::Stop || index == 0 || index == points.len() - 1 || wait_s > 0.0 {
                assert!(path.sample(at_s + wait_s).position.distance(*point) < 1e-5);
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
            waypoint_params in prop::collection::vec((1.0..20.0_f32, -9.0..9.0_f32), 12),
            pace in prop::sample::select(vec![Pace::Stop, Pace::Flow]),
        ) {
            let points: Vec<DVec3> = points.into_iter().map(|p| DVec3::from(p) * size_m).collect();
            assert_flyable(&points, &[], speed_mps, pace);
            let cue = |&(speed_mps, wait_s): &(f32, f32)| WaypointParams { speed_mps, wait_s: wait_s.max(0.0) };
            assert_flyable(&points, &waypoint_params[..points.len()].iter().map(cue).collect::<Vec<_>>(), speed_mps, pace);
        }
    }

    #[test]
    fn ten_thousand_jittery_points_cost_no_speed() {
        let points: Vec<DVec3> = (0..10_000).map(|n| DVec3::new(f64::from(n), f64::from(n % 3) * 0.1, 20.0)).collect();
        assert_flyable(&points, &[], 5.0, Pace::Flow);
        assert!(Trajectory::through(&points, &[], 5.0, Pace::Flow, 1.0).0.duration_s() < 2030.0);
    }

    #[test]
    fn a_hairpin_slows_only_its_own_corner() {
        let points = [DVec3::ZERO, DVec3::X * 500.0, DVec3::Y];
        let (path, _) = Trajectory::through(&points, &[], 5.0, Pace::Flow, 1.0);
        assert!((path.sample(50.0).velocity.x - 5.0).abs() < 1e-9);
        assert!(path.duration_s() < 210.0);
    }
}
