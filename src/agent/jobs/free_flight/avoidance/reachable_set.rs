//! Where a vehicle may be at each moment from now on, seen from above, if it stops.
//!
//! Any vehicle may brake at once, or lose its daemon and coast first. Two vehicles are safe from each other while
//! they stay apart whichever of these each does.

use crate::geometry::{Airframes, DVec2, distance_between};
use crate::timing::COAST_S;

/// The soonest that braking takes hold.
const PROMPT_S: f64 = 0.2;
/// The share of the flight's acceleration that steering uses.
const STEERING_SHARE: f64 = 0.8;
/// How long a change of velocity goes on carrying a vehicle, besides its braking.
const STEERING_CARRY_S: f64 = 0.5;
/// Two sets are compared at moments this far apart, up to [`MAX_SAMPLES`] after the present one.
const SAMPLE_S: f64 = 0.3;
const MAX_SAMPLES: f64 = 40.0;

/// The most that steering changes a velocity.
pub fn steering_mps2(airframes: &Airframes) -> f64 {
    STEERING_SHARE * airframes.planned.acceleration_mps2
}

/// One way to stop: the vehicle flies straight on for `lag_s`, and then brakes.
#[derive(Clone, Copy, Debug)]
struct Stop {
    from: DVec2,
    along: DVec2,
    speed_mps: f64,
    lag_s: f64,
    braking_mps2: f64,
}

impl Stop {
    fn new(from: DVec2, velocity: DVec2, lag_s: f64, braking_mps2: f64) -> Self {
        Self { from, along: velocity.normalize_or_zero(), speed_mps: velocity.length(), lag_s, braking_mps2 }
    }

    fn at_rest(at: DVec2) -> Self {
        Self::new(at, DVec2::ZERO, 0.0, 0.0)
    }

    fn duration_s(&self) -> f64 {
        if self.speed_mps > 0.0 { self.lag_s + self.speed_mps / self.braking_mps2 } else { 0.0 }
    }

    /// Where the vehicle is `span_s` after the start.
    fn after(&self, span_s: f64) -> DVec2 {
        let span_s = span_s.min(self.duration_s());
        let braking_s = (span_s - self.lag_s).max(0.0);
        self.from + self.along * (self.speed_mps * span_s - self.braking_mps2 / 2.0 * braking_s * braking_s)
    }
}

/// At each moment, the vehicle is within `radius_m` of the line between its soonest stop and its latest.
#[derive(Clone, Copy, Debug)]
pub struct ReachableSet {
    soonest: Stop,
    latest: Stop,
    /// How long ago both stops started.
    age_s: f64,
    /// How far steering may have taken the vehicle off that line.
    pub radius_m: f64,
}

impl ReachableSet {
    /// The set of a vehicle whose present position and velocity are known.
    pub fn new(position: DVec2, velocity: DVec2, airframes: &Airframes) -> Self {
        Self::heard(position, velocity, 0.0, 0.0, 0.0, airframes)
    }

    /// The set of a vehicle that was heard `age_s` ago, and may have been steered for `steered_s` since, at up to
    /// `top_mps`.
    pub fn heard(
        position: DVec2,
        velocity: DVec2,
        age_s: f64,
        steered_s: f64,
        top_mps: f64,
        airframes: &Airframes,
    ) -> Self {
        let (steering_mps2, braking_mps2) = (steering_mps2(airframes), airframes.planned.acceleration_mps2);
        let change_mps = (steering_mps2 * steered_s).min(top_mps + velocity.length());
        let carried_s = STEERING_CARRY_S + (velocity.length() + change_mps) / (2.0 * braking_mps2);
        Self {
            soonest: Stop::new(position, velocity, PROMPT_S, airframes.briskest.acceleration_mps2),
            latest: Stop::new(position, velocity, steered_s + COAST_S, braking_mps2),
            age_s,
            radius_m: change_mps * (steered_s - change_mps / (2.0 * steering_mps2) + carried_s),
        }
    }

    /// The set of a vehicle that may be anywhere along a line.
    pub fn line(from: DVec2, to: DVec2, radius_m: f64) -> Self {
        Self { soonest: Stop::at_rest(from), latest: Stop::at_rest(to), age_s: 0.0, radius_m }
    }

    /// The line that the set moves along from now on.
    pub fn swept(&self) -> (DVec2, DVec2) {
        (self.soonest.after(self.age_s), self.rest())
    }

    /// Where the latest stop ends.
    pub fn rest(&self) -> DVec2 {
        self.latest.after(f64::INFINITY)
    }

    /// The distance from a straight way to everywhere that the vehicle may be from now on.
    pub fn gap_m(&self, way: (DVec2, DVec2)) -> f64 {
        distance_between(self.swept(), way) - self.radius_m
    }

    /// The distance from a point to everywhere that the vehicle may be from now on.
    pub fn point_gap_m(&self, point: DVec2) -> f64 {
        self.gap_m((point, point))
    }

    /// The least distance between two sets at any one moment. It may be understated where that is over `enough_m`.
    pub fn closest_m(&self, other: &Self, enough_m: f64) -> f64 {
        let radii_m = self.radius_m + other.radius_m;
        let swept_m = distance_between(self.swept(), other.swept()) - radii_m;
        if swept_m >= enough_m {
            return swept_m;
        }
        let samples = (self.moving_s().max(other.moving_s()) / SAMPLE_S).ceil().clamp(0.0, MAX_SAMPLES) as u32;
        let spans = (0..=samples).map(|sample| f64::from(sample) * SAMPLE_S);
        let distances = spans.map(|span_s| distance_between(self.line_after(span_s), other.line_after(span_s)));
        distances.fold(f64::MAX, f64::min) - radii_m
    }

    /// The distance between two sets at this moment.
    pub fn present_m(&self, other: &Self) -> f64 {
        distance_between(self.line_after(0.0), other.line_after(0.0)) - self.radius_m - other.radius_m
    }

    /// The time until the latest stop ends.
    fn moving_s(&self) -> f64 {
        self.latest.duration_s() - self.age_s
    }

    /// The line between the soonest stop and the latest, `span_s` from now.
    fn line_after(&self, span_s: f64) -> (DVec2, DVec2) {
        (self.soonest.after(self.age_s + span_s), self.latest.after(self.age_s + span_s))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_follower_loses_a_coast_of_its_gap_and_two_that_meet_lose_both_stops() {
        let east = DVec2::X * 5.0;
        let closest_m = |ahead_m: f64, velocity| {
            ReachableSet::new(DVec2::ZERO, east, &Airframes::default())
                .closest_m(&ReachableSet::new(DVec2::X * ahead_m, velocity, &Airframes::default()), f64::INFINITY)
        };
        assert!((closest_m(10.0, east) - 6.75).abs() < 0.01);
        assert!((closest_m(30.0, -east) - 11.5).abs() < 0.01);
    }

    #[test]
    fn the_longer_a_vehicle_may_have_been_steered_unheard_the_further_it_may_be() {
        let radius_m = |steered_s| {
            ReachableSet::heard(DVec2::ZERO, DVec2::ZERO, 60.0, steered_s, 5.0, &Airframes::default()).radius_m
        };
        assert_eq!([radius_m(0.0), radius_m(1.0), radius_m(10.0)], [0.0, 2.8, 51.25]);
    }
}
