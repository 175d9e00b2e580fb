//! Gentler steering for a vehicle that flies as near to others as their reachable sets allow.
//!
//! A reachable set knows nothing of acceleration, and a vehicle that speeds up goes on doing so for over half a second
//! after it is commanded to brake. Two that set off at once, or alternated full acceleration and full braking, would swing
//! into each other.

use super::obstacles::{ObstacleKind, Obstacles};
use super::reachable_set::{ReachableSet, steering_mps2};
use crate::geometry::DVec2;
use crate::timing::TICK_S;

/// The room that a vehicle wants to spare, in metres, for each m/s² towards another.
const SURGE_S2: f64 = 2.0;
/// A vehicle may always try this much acceleration.
const NUDGE_MPS2: f64 = 0.2;
/// A vehicle that moves away from another this fast has no bound towards it. It must be free to brake, as at a stop line
/// with a queue behind it, and every reachable set allows for that.
const DRAWING_AWAY_MPS: f64 = 0.2;

/// The most acceleration that is allowed towards one near vehicle.
struct Bound {
    direction: DVec2,
    most_mps2: f64,
}

impl Bound {
    /// The share of `acceleration` that keeps within the bound.
    fn share_of(&self, acceleration: DVec2) -> f64 {
        self.most_mps2 / acceleration.dot(self.direction).max(self.most_mps2)
    }
}

/// The limits on one tick's acceleration.
pub struct AccelLimit {
    last_acceleration: DVec2,
    jerk_mps3: f64,
    /// One bound for each near vehicle that is steered.
    bounds: Vec<Bound>,
}

impl AccelLimit {
    /// The limits that follow from the velocity and the acceleration that were last commanded.
    pub fn new(velocity: DVec2, acceleration: DVec2, obstacles: &Obstacles) -> Self {
        let own = ReachableSet::new(obstacles.position, velocity, obstacles.airframes);
        let enough_m = obstacles.keep_m + steering_mps2(obstacles.airframes) * SURGE_S2;
        let mut bounds = Vec::new();
        for other in obstacles.others.iter().filter(|other| other.kind == ObstacleKind::Steering) {
            let closest_m = own.closest_m(&other.reach, enough_m);
            if closest_m < enough_m
                && let Some(direction) = (other.position - obstacles.position).try_normalize()
                && velocity.dot(direction) > -DRAWING_AWAY_MPS
            {
                let most_mps2 = ((closest_m - obstacles.keep_m) / SURGE_S2).max(NUDGE_MPS2);
                bounds.push(Bound { direction, most_mps2 });
            }
        }
        Self { last_acceleration: acceleration, jerk_mps3: obstacles.airframes.planned.jerk_mps3, bounds }
    }

    /// Scales `acceleration` down to every bound. It keeps its direction, so that a vehicle stays in its lane.
    pub fn scale(&self, acceleration: DVec2) -> DVec2 {
        acceleration * self.bounds.iter().map(|bound| bound.share_of(acceleration)).fold(1.0, f64::min)
    }

    /// The last acceleration, changed towards `acceleration` by what one tick allows.
    pub fn limit_jerk(&self, acceleration: DVec2) -> DVec2 {
        // Steering that changed faster would leave the autopilot behind, and it would then overshoot.
        self.last_acceleration.move_towards(acceleration, self.jerk_mps3 * TICK_S)
    }
}
