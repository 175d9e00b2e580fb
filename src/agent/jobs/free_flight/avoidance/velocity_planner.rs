//! Steers towards the chosen velocity by safe steps only, and brakes when there is none.
//!
//! A step is safe if it keeps the vehicle's reachable set clear of every other's and of the geofence. A vehicle that
//! may not swerve, or is in a jam, flies at the limit of that rule, and so is steered with [`AccelLimit`]. Any other is
//! held to that limit only while it is not slowing down.

use super::accel_limit::AccelLimit;
use super::goal::Goal;
use super::obstacles::{Obstacle, Obstacles, TOLERANCE_M};
use super::reachable_set::{ReachableSet, steering_mps2};
use super::velocity_choice::{self, JAM_MPS, Jam};
use crate::geometry::DVec2;
use crate::physics::ACCELERATION_CARRY_S;
use crate::timing::TICK_S;

/// The time constant with which the velocity settles while the vehicle steers.
const STEERING_EASE_S: f64 = 0.5;
/// The time constant with which the velocity settles while the vehicle brakes.
const BRAKING_EASE_S: f64 = 0.25;
/// How far the commanded velocity may run ahead of a vehicle that wind or the guard holds back.
const SLIP_MPS: f64 = 1.5;
/// A vehicle closes in on another if it is faster than this, and would get [`CLOSING_M`] nearer than it is.
const CREEP_MPS: f64 = 1.5;
const CLOSING_M: f64 = 0.5;
/// Such a vehicle brakes, unless steering leaves it this much more room.
const CLEAR_GAIN_M: f64 = 0.3;
/// The share of the clearance from the geofence that is left if a pilot takes over. The rest is for a vehicle that
/// drifts a little, and must still be free to set off.
const PILOT_CLEARANCE_SHARE: f64 = 0.5;
/// The shares of the chosen velocity that are tried before the vehicle brakes.
const SHARES: [f64; 4] = [1.0, 0.7, 0.4, 0.15];

/// The horizontal motion that is commanded.
#[derive(Clone, Copy, Debug, Default)]
pub struct VelocityPlanner {
    pub velocity: DVec2,
    pub acceleration: DVec2,
    /// The velocity that was chosen in the last tick, which the planner is slow to leave.
    chosen: DVec2,
    jam: Jam,
}

impl VelocityPlanner {
    /// Plans one tick. Without a goal the vehicle brakes, straight ahead.
    pub fn steer(&mut self, goal: Option<Goal>, obstacles: &Obstacles) {
        let slip = self.velocity + self.acceleration * TICK_S - obstacles.velocity;
        self.velocity = obstacles.velocity + slip.clamp_length_max(SLIP_MPS);
        let braking = (-self.velocity / BRAKING_EASE_S).clamp_length_max(obstacles.airframes.planned.acceleration_mps2);
        self.jam.update(self.velocity.length(), goal.map_or(0.0, |goal| goal.speed_mps));
        let Some(goal) = goal else {
            self.acceleration = braking;
            self.chosen = DVec2::ZERO;
            return;
        };

        let is_at_limit = !goal.swerves || self.jam.is_jammed();
        let limit = AccelLimit::new(self.velocity, self.acceleration, obstacles);
        let steps = SafeSteps { velocity: self.velocity, braking, limit, is_at_limit, obstacles };
        // A vehicle that stands in a jam passes over any velocity that it could not safely start on.
        let may_choose_any = !self.jam.is_jammed() || self.velocity.length() > JAM_MPS;
        self.chosen = velocity_choice::choose(&goal, obstacles, self.jam, self.chosen, |velocity| {
            may_choose_any || steps.start_towards(velocity).is_some()
        });
        self.acceleration = steps.acceleration_towards(self.chosen).unwrap_or(braking);
    }
}

/// Finds the accelerations that are safe in one tick.
struct SafeSteps<'a> {
    /// The commanded velocity.
    velocity: DVec2,
    /// The acceleration with which the vehicle would brake.
    braking: DVec2,
    limit: AccelLimit,
    /// Whether the limit holds even while the vehicle slows down.
    is_at_limit: bool,
    obstacles: &'a Obstacles<'a>,
}

impl SafeSteps<'_> {
    /// This tick's acceleration towards the `wanted` velocity, or `None` if the vehicle must brake.
    fn acceleration_towards(&self, wanted: DVec2) -> Option<DVec2> {
        let acceleration = self.start_towards(wanted)?;
        if !self.is_at_limit {
            return Some(acceleration);
        }
        let eased = self.limit.limit_jerk(acceleration);
        if self.is_safe(eased) { Some(eased) } else { None }
    }

    /// A safe acceleration towards the largest share of `wanted` that has one, before the limit on jerk.
    fn start_towards(&self, wanted: DVec2) -> Option<DVec2> {
        for share in SHARES {
            let mut acceleration = ((wanted * share - self.velocity) / STEERING_EASE_S)
                .clamp_length_max(steering_mps2(self.obstacles.airframes));
            let slows_down = acceleration.dot(self.velocity + acceleration * ACCELERATION_CARRY_S) <= 0.0;
            if self.is_at_limit || !slows_down {
                acceleration = self.limit.scale(acceleration);
            }
            if self.is_safe(acceleration) {
                return Some(acceleration);
            }
        }
        None
    }

    fn is_safe(&self, acceleration: DVec2) -> bool {
        let own = self.reach_with(acceleration);
        let braked = self.reach_with(self.braking);
        let keeps_from_all = self.obstacles.others.iter().all(|other| self.keeps_from(other, &own, &braked));
        keeps_from_all
            && self.keeps_from_fence(own.rest(), 1.0)
            && self.keeps_from_fence(self.rest_under_pilot(acceleration), PILOT_CLEARANCE_SHARE)
    }

    /// The vehicle's own reachable set, if it is commanded this acceleration.
    fn reach_with(&self, acceleration: DVec2) -> ReachableSet {
        ReachableSet::new(
            self.obstacles.position,
            self.velocity + acceleration * ACCELERATION_CARRY_S,
            self.obstacles.airframes,
        )
    }

    /// Whether `own` keeps its distance from `other`. A vehicle that is too near already must do no worse than
    /// `braked`. One that is flying on to a pass that is too near must do better, or it would get there at full speed.
    fn keeps_from(&self, other: &Obstacle, own: &ReachableSet, braked: &ReachableSet) -> bool {
        let keep_m = self.obstacles.keep_m;
        let closest_m = own.closest_m(&other.reach, keep_m);
        if closest_m >= keep_m {
            return true;
        }
        let is_closing_in = self.velocity.length() > CREEP_MPS && closest_m < own.present_m(&other.reach) - CLOSING_M;
        let gain_m = if is_closing_in { CLEAR_GAIN_M } else { -TOLERANCE_M };
        closest_m > 0.0 && closest_m >= braked.closest_m(&other.reach, keep_m) + gain_m
    }

    /// Whether a stop at `rest` keeps `share` of the clearance from the geofence. A vehicle that is too near already
    /// must get no nearer, and one that is outside is not held back.
    fn keeps_from_fence(&self, rest: DVec2, share: f64) -> bool {
        let Obstacles { position, fence, clearance_m, .. } = *self.obstacles;
        fence.clears(position, rest, share * clearance_m)
            || fence.clears(position, rest, share * self.obstacles.present_clearance_m())
            || !fence.allows(position)
    }

    /// Where the vehicle would stop, if a pilot took over at the next tick. LOITER does not finish a turn, and runs on
    /// in a straight line.
    fn rest_under_pilot(&self, acceleration: DVec2) -> DVec2 {
        ReachableSet::new(
            self.obstacles.position,
            self.obstacles.velocity + acceleration * TICK_S,
            self.obstacles.airframes,
        )
        .rest()
    }
}

#[cfg(test)]
mod tests {
    use super::super::obstacles::ObstacleKind;
    use super::*;
    use crate::geometry::{Airframe, Airframes};

    const USUAL: Airframes = Airframes { planned: Airframe::USUAL, briskest: Airframe::USUAL };
    use crate::geometry::{Area, Geofence};

    /// What is around a vehicle at the origin.
    fn around<'a>(velocity: DVec2, others: &'a [Obstacle], fence: &'a Geofence) -> Obstacles<'a> {
        Obstacles {
            position: DVec2::ZERO,
            velocity,
            others,
            zones: &[],
            keep_m: 4.0,
            fence,
            clearance_m: 1.0,
            airframes: &USUAL,
        }
    }

    /// The acceleration of a lone vehicle that heads for a far point at 5 m/s.
    fn acceleration(velocity: DVec2, towards: DVec2, fence: &Geofence) -> DVec2 {
        let mut planner = VelocityPlanner { velocity, ..VelocityPlanner::default() };
        let goal = Goal { towards: towards * 100.0, speed_mps: 5.0, swerves: true };
        planner.steer(Some(goal), &around(velocity, &[], fence));
        planner.acceleration
    }

    #[test]
    fn a_vehicle_sets_off_gently_towards_a_near_one_that_may_be_setting_off_too() {
        let setting_off_mps2 = |ahead_m: f64| {
            let (position, velocity, fence) = (DVec2::X * ahead_m, DVec2::ZERO, Geofence::default());
            let reach = ReachableSet::new(position, velocity, &USUAL);
            let others = [Obstacle { reach, position, velocity, kind: ObstacleKind::Steering }];
            let obstacles = &around(velocity, &others, &fence);
            let limit = AccelLimit::new(velocity, DVec2::ZERO, obstacles);
            let steps = SafeSteps { velocity, braking: DVec2::ZERO, limit, is_at_limit: false, obstacles };
            steps.acceleration_towards(DVec2::X * 5.0).unwrap().x
        };
        assert!((setting_off_mps2(5.5) - 0.75).abs() < 1e-9);
        assert!((setting_off_mps2(50.0) - 2.0).abs() < 1e-9);
    }

    #[test]
    fn a_vehicle_brakes_straight_if_only_its_turn_would_keep_it_from_an_obstacle() {
        // The stop from 5 m/s is 9.25 m long, and a turn to the right swings its end 1.3 m that way.
        let post = |north_m: f64| {
            let corners = [(7.5, north_m), (9.0, north_m), (9.0, north_m + 2.0), (7.5, north_m + 2.0)];
            Geofence::new(&[], &[Area { outline: corners.map(DVec2::from).into(), holes: Vec::new() }])
        };
        let turning = |north_m| acceleration(DVec2::X * 5.0, DVec2::new(0.8, -0.6), &post(north_m));
        assert_eq!(turning(0.0), DVec2::NEG_X * 2.5);
        assert!(turning(1.5).y < -1.0);
    }
}
