//! Collision avoidance for vehicles that have no planned path: each picks its own velocity among the others.

mod accel_limit;
mod reachable_set;
mod velocity_planner;

pub use self::reachable_set::ReachableSet;
pub use self::velocity_planner::{Goal, Obstacle, ObstacleKind, Obstacles, VelocityPlanner, gentle_mps};
