//! Collision avoidance for vehicles that have no planned path: each picks its own velocity among the others.
//!
//! `velocity_choice` looks some seconds ahead for the velocity that gets on best. `velocity_planner` then takes no
//! step towards that velocity which would bring the vehicle's reachable set too near another's, and brakes instead.
//! Safety rests on the second step alone.

mod accel_limit;
mod goal;
mod obstacles;
mod reachable_set;
mod velocity_choice;
mod velocity_planner;

pub use self::goal::Goal;
pub use self::obstacles::{Obstacle, ObstacleKind, Obstacles, TOLERANCE_M, Zone};
pub use self::reachable_set::ReachableSet;
pub use self::velocity_planner::VelocityPlanner;
