//! Gentler steering for a vehicle that flies as near to others as their reaches allow.
//!
//! A reach knows nothing of acceleration, and a vehicle that speeds up goes on doing so for over half a second after
//! it is told to brake. Two that took turns at full acceleration and full braking would swing into each other.

use super::reachable_set::{ReachableSet, STEERING_MPS2};
use super::velocity_planner::{Obstacle, ObstacleKind, Obstacles};
use crate::geometry::DVec2;
use crate::physics::JERK_MPS3;
use crate::timing::TICK_S;

/// The room that it wants to spare, in metres, for each m/s² towards another.
const SURGE_S2: f64 = 2.0;
/// It may always try this much.
const NUDGE_MPS2: f64 = 0.2;

pub struct AccelLimit {
    last: DVec2,
    /// The direction of each near vehicle that is steered, and the most acceleration that way.
    leeways: Vec<(DVec2, f64)>,
}

impl AccelLimit {
    /// From the motion that was last commanded.
    pub fn new(velocity: DVec2, acceleration: DVec2, space: &Obstacles) -> Self {
        let (own, enough_m) = (ReachableSet::new(space.position, velocity), space.keep_m + STEERING_MPS2 * SURGE_S2);
        let leeway = |other: &Obstacle| {
            let closest_m = Some(own.closest_m(&other.reach, enough_m)).filter(|closest_m| *closest_m < enough_m)?;
            let most_mps2 = ((closest_m - space.keep_m) / SURGE_S2).max(NUDGE_MPS2);
            Some(((other.position - space.position).try_normalize()?, most_mps2))
        };
        let steered = space.others.iter().filter(|other| other.manner == ObstacleKind::Steering);
        Self { last: acceleration, leeways: steered.filter_map(leeway).collect() }
    }

    /// It keeps its direction, so that a vehicle stays in its lane.
    pub fn temper(&self, acceleration: DVec2) -> DVec2 {
        let share = |&(towards, most_mps2): &(DVec2, f64)| most_mps2 / acceleration.dot(towards).max(most_mps2);
        acceleration * self.leeways.iter().map(share).fold(1.0, f64::min)
    }

    /// One tick's change towards it.
    pub fn ease(&self, acceleration: DVec2) -> DVec2 {
        // Steering that changed faster would leave the autopilot behind, and it would then overshoot.
        self.last.move_towards(acceleration, JERK_MPS3 * TICK_S)
    }
}
