//! Smooth motion along a polyline.
//!
//! The polyline is first timed as if speed could jump, then averaged over a sliding window, twice.
//! An average never outruns its fastest part or leaves the hull of the points it covers, so speed
//! and height limits survive; acceleration and jerk become bounded by the two window widths. The method
//! treats ten points and ten thousand alike. Only arithmetic and square roots are used, so every
//! processor computes the same path.

use std::f64::consts::SQRT_2;
use std::ops::Range;

use clap::ValueEnum;
use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::airframe::{Airframe, JERK_WINDOW_S};
use super::motion::Motion;
use super::waypoint_params::WaypointParams;
use crate::timing::REACTION_S;

/// The least width of the first window. It keeps vertical acceleration gentle when the cruising speed is low.
const MIN_WINDOW_S: f64 = 1.2;
/// The share of `speed * REACTION_S` by which a corner may be cut. The rest is for tracking error.
const CORNER_CUT: f64 = 0.8;
/// A leg that is too fast for its corner has its speed multiplied by this, again and again.
const SLOWING_STEP: f64 = 0.93;
/// The most times that a leg is slowed. It is enough to reach a twentieth of the speed.
const MAX_SLOWINGS: usize = 42;
/// This factor widens the window a little, so that rounding cannot make a right angle count as too sharp.
const RIGHT_ANGLE_TOLERANCE: f64 = 1.001;
/// The part of a leg that may be slowed for a corner lasts this many times both windows together.
const APPROACH_SPANS: f64 = 1.05;
/// A leg is left whole if the approach at each end would take this share of it, or more.
const MAX_APPROACH_SHARE: f64 = 0.45;
/// This stands in for the duration of a leg that takes no time, so as not to divide by zero.
const MIN_DURATION_S: f64 = 1e-9;

/// Whether a formation stops at its waypoints.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Pace {
    /// Stop at each waypoint until all have arrived, as MUSCOP was published
    Stop,
    /// Round the corners without stopping
    Flow,
}

/// A straight part of the unsmoothed path. It starts where the leg before it ends, and a wait is a leg of no length.
#[derive(Clone, Copy, Debug)]
pub struct Leg {
    pub to: DVec3,
    pub duration_s: f64,
}

impl Leg {
    /// A leg at `speed_mps` over the ground, or slower if its climb or descent needs longer.
    fn new(from: DVec3, to: DVec3, speed_mps: f64, airframe: &Airframe) -> Self {
        let step = to - from;
        let horizontal_s = step.truncate().length() / speed_mps;
        let vertical_s = (step.z / airframe.climb_mps).max(-step.z / airframe.descent_mps);
        Self { to, duration_s: horizontal_s.max(vertical_s) }
    }
}

/// A point at which the unsmoothed path changes velocity. Knot `n` is the start of leg `n`.
#[derive(Clone, Copy, Debug)]
struct Knot {
    at_s: f64,
    position: DVec3,
    /// The velocity after the knot.
    velocity: DVec3,
    /// The velocity after the knot, less the velocity before it.
    change: DVec3,
}

/// A smooth path in time. It starts and ends at rest, and stands still before and after.
#[derive(Clone, Debug)]
pub struct Trajectory {
    /// There is one knot for each leg, and one for the end.
    knots: Vec<Knot>,
    /// The width of the first window, which bounds the acceleration.
    window_s: f64,
    /// One over the product of both widths. Sampling takes much of a formation's time, so it divides by nothing.
    smoothing_per_s2: f64,
}

impl Trajectory {
    /// The path through `points`, and the time at which it stops at or passes each of them. The last time is the
    /// path's end, after any wait there.
    ///
    /// `waypoint_params` has an entry for each point, or is empty. With [`Pace::Stop`], a stop takes `ease` times as
    /// long as it must. [`Pace::Flow`] is gentle enough as it is, and ignores `ease`.
    pub fn through(
        points: &[DVec3],
        waypoint_params: &[WaypointParams],
        speed_mps: f64,
        pace: Pace,
        ease: f64,
        airframe: &Airframe,
    ) -> (Self, Vec<f64>) {
        let (path, mut times) = match pace {
            Pace::Stop => Self::stopping(points, waypoint_params, speed_mps, ease * speed_mps, airframe),
            Pace::Flow => Self::flowing(points, waypoint_params, speed_mps, airframe),
        };
        let last = points.len() - 1;
        times[last] += WaypointParams::wait_at(waypoint_params, last);
        (path, times)
    }

    /// One straight move, from rest to rest.
    pub fn straight(from: DVec3, to: DVec3, speed_mps: f64, airframe: &Airframe) -> Self {
        // A vertical move takes as long at any cruising speed.
        let is_vertical = from.truncate() == to.truncate();
        let change_mps = if is_vertical { airframe.climb_mps } else { speed_mps };
        Self::from_legs(from, &[Leg::new(from, to, speed_mps, airframe)], change_mps, airframe)
    }

    /// Smooths `legs`, whose velocity must change by at most `change_mps` within any few seconds.
    pub fn from_legs(start: DVec3, legs: &[Leg], change_mps: f64, airframe: &Airframe) -> Self {
        let mut knots = Vec::with_capacity(legs.len() + 1);
        let mut at_s = 0.0;
        let mut position = start;
        let mut velocity_before = DVec3::ZERO;
        for leg in legs {
            let velocity = (leg.to - position) / leg.duration_s.max(MIN_DURATION_S);
            knots.push(Knot { at_s, position, velocity, change: velocity - velocity_before });
            at_s += leg.duration_s;
            position = leg.to;
            velocity_before = velocity;
        }
        knots.push(Knot { at_s, position, velocity: DVec3::ZERO, change: -velocity_before });
        let window_s = window_s(change_mps, airframe);
        Self { knots, window_s, smoothing_per_s2: 1.0 / (window_s * JERK_WINDOW_S) }
    }

    /// The path that comes to rest at every point, and the time at which it reaches each.
    fn stopping(
        points: &[DVec3],
        waypoint_params: &[WaypointParams],
        speed_mps: f64,
        change_mps: f64,
        airframe: &Airframe,
    ) -> (Self, Vec<f64>) {
        let span_s = window_s(change_mps, airframe) + JERK_WINDOW_S;
        let mut profile = SpeedProfile::new(points, waypoint_params, span_s);
        for index in 1..points.len() {
            let leg_mps = WaypointParams::speed_to(waypoint_params, index, speed_mps);
            profile.add_point(&[Leg::new(points[index - 1], points[index], leg_mps, airframe)], true);
        }
        let path = Self::from_legs(points[0], &profile.legs, change_mps, airframe);
        let times = profile.arrival_times(&path);
        (path, times)
    }

    /// The path that rounds its corners and stops only to wait, and the time at which it reaches each point.
    fn flowing(
        points: &[DVec3],
        waypoint_params: &[WaypointParams],
        speed_mps: f64,
        airframe: &Airframe,
    ) -> (Self, Vec<f64>) {
        // The window suits a right angle at full speed. Sharper corners are slowed below.
        let change_mps = speed_mps * SQRT_2 * RIGHT_ANGLE_TOLERANCE;
        let span_s = window_s(change_mps, airframe) + JERK_WINDOW_S;
        let mut profile = SpeedProfile::new(points, waypoint_params, span_s);
        for index in 1..points.len() {
            let leg_mps = WaypointParams::speed_to(waypoint_params, index, speed_mps);
            let legs = split_near_corners(points[index - 1], points[index], leg_mps, APPROACH_SPANS * span_s, airframe);
            let waits = WaypointParams::wait_at(waypoint_params, index) > 0.0;
            profile.add_point(&legs, waits);
        }

        let corner_knots = profile.knots_without_a_wait();
        let max_cut_m = CORNER_CUT * speed_mps * REACTION_S;
        let mut path = Self::from_legs(points[0], &profile.legs, change_mps, airframe);
        for _ in 0..MAX_SLOWINGS {
            let too_fast = path.legs_too_fast(&corner_knots, max_cut_m, airframe.acceleration_mps2);
            if !too_fast.contains(&true) {
                break;
            }
            for (index, leg) in profile.legs.iter_mut().enumerate() {
                let is_a_wait = leg.to == path.knots[index].position;
                if too_fast[index] && !is_a_wait {
                    leg.duration_s /= SLOWING_STEP;
                }
            }
            path = Self::from_legs(points[0], &profile.legs, change_mps, airframe);
        }
        let times = profile.arrival_times(&path);
        (path, times)
    }

    /// For each leg, whether it adds to too hard a turn, or to missing one of `corner_knots` by over `max_cut_m`.
    fn legs_too_fast(&self, corner_knots: &[usize], max_cut_m: f64, most_mps2: f64) -> Vec<bool> {
        let mut too_fast = vec![false; self.knots.len()];
        for knot in &self.knots {
            // Acceleration is linear between these instants, so its peaks are among them.
            for offset_s in [0.0, JERK_WINDOW_S, self.window_s, self.span_s()] {
                let at_s = knot.at_s + offset_s;
                if self.acceleration(at_s).truncate().length() > most_mps2 {
                    too_fast[self.legs_in_window(at_s)].fill(true);
                }
            }
        }
        for &index in corner_knots {
            let knot = &self.knots[index];
            let passing_s = knot.at_s + self.span_s() / 2.0;
            if self.sample(passing_s).position.distance(knot.position) > max_cut_m {
                too_fast[self.legs_in_window(passing_s)].fill(true);
            }
        }
        // The last knot starts no leg.
        too_fast.pop();
        too_fast
    }

    pub fn duration_s(&self) -> f64 {
        let unsmoothed_s = self.last_knot().at_s;
        if unsmoothed_s == 0.0 { 0.0 } else { unsmoothed_s + self.span_s() }
    }

    /// The position at which the path ends.
    pub fn end(&self) -> DVec3 {
        self.last_knot().position
    }

    fn last_knot(&self) -> &Knot {
        &self.knots[self.knots.len() - 1]
    }

    /// The position and velocity at `at_s` after the start.
    pub fn sample(&self, at_s: f64) -> Motion {
        // The knots that have left both windows give a straight line. Each later knot adds its smoothed change.
        let in_window = self.knots_in_window(at_s);
        let straight = match self.knots[..in_window.start].last() {
            None => Motion::at_rest(self.knots[0].position),
            Some(knot) => Motion {
                position: knot.position + knot.velocity * (at_s - self.span_s() / 2.0 - knot.at_s),
                velocity: knot.velocity,
            },
        };
        let (mut cubes, mut squares) = (DVec3::ZERO, DVec3::ZERO);
        for knot in &self.knots[in_window] {
            cubes += knot.change * self.smoothed(at_s - knot.at_s, |t| t * t * t);
            squares += knot.change * self.smoothed(at_s - knot.at_s, |t| t * t);
        }
        Motion {
            position: straight.position + cubes * (self.smoothing_per_s2 * (1.0 / 6.0)),
            velocity: straight.velocity + squares * (self.smoothing_per_s2 * 0.5),
        }
    }

    fn acceleration(&self, at_s: f64) -> DVec3 {
        let in_window = &self.knots[self.knots_in_window(at_s)];
        in_window.iter().map(|knot| knot.change * self.smoothed(at_s - knot.at_s, |t| t)).sum::<DVec3>()
            * self.smoothing_per_s2
    }

    /// The width of both windows together, which is how long one change of velocity takes once it is smoothed.
    fn span_s(&self) -> f64 {
        self.window_s + JERK_WINDOW_S
    }

    /// The indices of the knots that are still being smoothed at `at_s`.
    fn knots_in_window(&self, at_s: f64) -> Range<usize> {
        let settled_s = at_s - self.span_s();
        let start = self.knots.partition_point(|knot| knot.at_s <= settled_s);
        start..start + self.knots[start..].iter().take_while(|knot| knot.at_s <= at_s).count()
    }

    /// The indices of the legs that shape the path at `at_s`: those before and after each knot in the window.
    fn legs_in_window(&self, at_s: f64) -> Range<usize> {
        let knots = self.knots_in_window(at_s);
        knots.start.saturating_sub(1)..knots.end
    }

    /// The value of a function after both averages, at `age_s` after a knot, yet to be multiplied by
    /// `smoothing_per_s2`. The function is 0 before the knot, and is given by its second integral.
    fn smoothed(&self, age_s: f64, second_integral: impl Fn(f64) -> f64) -> f64 {
        let delayed = |delay_s: f64| second_integral((age_s - delay_s).max(0.0));
        delayed(0.0) - delayed(self.window_s) - delayed(JERK_WINDOW_S) + delayed(self.span_s())
    }
}

/// The width of the first window that keeps a velocity change of `change_mps` within the acceleration limit.
fn window_s(change_mps: f64, airframe: &Airframe) -> f64 {
    (change_mps / airframe.acceleration_mps2).max(MIN_WINDOW_S)
}

/// Cuts `approach_s` off both ends of a long leg, so that slowing for a corner stays local.
fn split_near_corners(from: DVec3, to: DVec3, speed_mps: f64, approach_s: f64, airframe: &Airframe) -> Vec<Leg> {
    let whole = Leg::new(from, to, speed_mps, airframe);
    let share = approach_s / whole.duration_s;
    if share >= MAX_APPROACH_SHARE {
        return vec![whole];
    }
    vec![
        Leg { to: from.lerp(to, share), duration_s: approach_s },
        Leg { to: to.lerp(from, share), duration_s: whole.duration_s - 2.0 * approach_s },
        Leg { to, duration_s: approach_s },
    ]
}

/// The unsmoothed legs and waits of a route, built point by point.
struct SpeedProfile<'a> {
    points: &'a [DVec3],
    waypoint_params: &'a [WaypointParams],
    /// The width of both windows together.
    span_s: f64,
    legs: Vec<Leg>,
    /// There is one arrival for each point that has been added.
    arrivals: Vec<Arrival>,
}

/// How the path reaches one point of the route.
struct Arrival {
    /// The index of the knot that the point becomes.
    knot: usize,
    /// Whether the path comes to rest at the point.
    stops: bool,
}

impl<'a> SpeedProfile<'a> {
    /// A profile that holds only the first point.
    fn new(points: &'a [DVec3], waypoint_params: &'a [WaypointParams], span_s: f64) -> Self {
        let mut profile = Self { points, waypoint_params, span_s, legs: Vec::new(), arrivals: Vec::new() };
        profile.add_point(&[], true);
        profile
    }

    /// Adds the legs that lead to the next point, and any wait there.
    fn add_point(&mut self, legs: &[Leg], stops: bool) {
        let index = self.arrivals.len();
        let is_end = index == 0 || index == self.points.len() - 1;
        self.legs.extend(legs);
        self.arrivals.push(Arrival { knot: self.legs.len(), stops: stops || is_end });

        // A wait as long as both windows makes the average touch the point, at rest. The path's ends need none, since
        // it is at rest beyond them anyway.
        let settling_s = if stops && !is_end { self.span_s } else { 0.0 };
        let duration_s = WaypointParams::wait_at(self.waypoint_params, index) + settling_s;
        if duration_s > 0.0 {
            self.legs.push(Leg { to: self.points[index], duration_s });
        }
    }

    /// The knots of the points at which the route asks for no wait.
    fn knots_without_a_wait(&self) -> Vec<usize> {
        let arrivals = self.arrivals.iter().enumerate();
        arrivals
            .filter(|(index, _)| WaypointParams::wait_at(self.waypoint_params, *index) == 0.0)
            .map(|(_, arrival)| arrival.knot)
            .collect()
    }

    /// The time at which `path`, which was smoothed from these legs, stops at or passes each point.
    fn arrival_times(&self, path: &Trajectory) -> Vec<f64> {
        let mut times = vec![0.0];
        for arrival in &self.arrivals[1..] {
            let lag_s = if arrival.stops { self.span_s } else { self.span_s / 2.0 };
            let at_s = path.knots[arrival.knot].at_s + lag_s;
            times.push(at_s.min(path.duration_s()));
        }
        times
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::seeded_cases;

    fn assert_flyable(points: &[DVec3], waypoint_params: &[WaypointParams], speed_mps: f64, pace: Pace) {
        let (path, times) = Trajectory::through(points, waypoint_params, speed_mps, pace, 1.0, &Airframe::USUAL);
        let step_s = 0.1;
        for step in -1..=(path.duration_s() / step_s) as i32 + 1 {
            let at_s = f64::from(step) * step_s;
            let (now, next) = (path.sample(at_s), path.sample(at_s + step_s));
            assert!(now.velocity.truncate().length() <= speed_mps + 1e-6);
            assert!((-Airframe::USUAL.descent_mps - 1e-6..=Airframe::USUAL.climb_mps + 1e-6).contains(&now.velocity.z));
            assert!(
                (next.velocity - now.velocity).truncate().length() <= Airframe::USUAL.acceleration_mps2 * step_s + 1e-6
            );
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
            let params = |&(speed_mps, wait_s): &(f32, f32)| WaypointParams { wait_s: wait_s.max(0.0), ..WaypointParams::at_speed(speed_mps.into()) };
            let waypoint_params: Vec<_> = waypoint_params[..points.len()].iter().map(params).collect();
            assert_flyable(&points, &waypoint_params, speed_mps, pace);
        }
    }

    #[test]
    fn ten_thousand_jittery_points_cost_no_speed() {
        let points: Vec<DVec3> = (0..10_000).map(|n| DVec3::new(f64::from(n), f64::from(n % 3) * 0.1, 20.0)).collect();
        assert_flyable(&points, &[], 5.0, Pace::Flow);
        assert!(Trajectory::through(&points, &[], 5.0, Pace::Flow, 1.0, &Airframe::USUAL).0.duration_s() < 2030.0);
    }

    #[test]
    fn a_hairpin_slows_only_its_own_corner() {
        let points = [DVec3::ZERO, DVec3::X * 500.0, DVec3::Y];
        let (path, _) = Trajectory::through(&points, &[], 5.0, Pace::Flow, 1.0, &Airframe::USUAL);
        assert!((path.sample(50.0).velocity.x - 5.0).abs() < 1e-9);
        assert!(path.duration_s() < 210.0);
    }
}
