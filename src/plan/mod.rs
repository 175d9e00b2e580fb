//! What follows from a plan, worked out alike by each vehicle and by the ground station.

mod assembly;
mod detections;
mod formation_flight;
mod formation_trajectory;
mod layout;
mod leg_times;
mod rtl_plan;
mod spreading;
mod wind;

pub use self::detections::Detections;
pub use self::formation_flight::FormationFlight;
pub use self::formation_trajectory::FormationTrajectory;
pub use self::layout::{slow_mps, spacing_needed_m};
pub use self::leg_times::LegTimes;
pub use self::rtl_plan::{RtlPath, RtlPlan};
pub use self::wind::{Cruising, Wind};
