//! The embedded autopilot: a stand-in for ArduCopter 4.6 that speaks real MAVLink bytes, free of I/O.
//!
//! It is no kinder than the real one. It boots slowly, sends nothing unasked, refuses what ArduCopter
//! refuses, and starts with ArduCopter's unsafe defaults.

mod airframe;
mod camera;
mod commands;
mod controller;
mod disturbances;
mod ekf;
mod failsafes;
mod flying;
mod gatekeeping;
mod interface;
mod parameters;
mod reports;
mod state;
mod stored_fence;
mod streams;
#[cfg(test)]
mod tests;

pub use self::airframe::FULL_WIND_M;
pub use self::commands::{FORCE_DISARM, could_move_vehicle};
pub use self::disturbances::{Conditions, Disturbances, LOST_RTK_ERROR_M};
pub use self::ekf::{GLITCH, LANE_STEP_M};
pub use self::flying::{PILOT_LEVEL_M, PILOT_MPS};
pub use self::interface::{FAILED_CELL_V, Truth, VehicleFault};
pub use self::parameters::Parameters;
pub use self::state::{BOOT_S, BOOTED_S, Copter};
