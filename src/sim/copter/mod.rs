//! The embedded autopilot: a stand-in for ArduCopter 4.6 that speaks real MAVLink bytes, free of I/O.
//!
//! It is no kinder than the real one. It boots slowly, sends nothing unasked, refuses what ArduCopter
//! refuses, and starts with ArduCopter's unsafe defaults.

mod airframe;
mod commands;
mod controller;
mod failsafes;
mod flying;
mod interface;
mod parameters;
mod reports;
mod state;
mod streams;
#[cfg(test)]
mod tests;

pub use self::airframe::Conditions;
pub use self::interface::{Truth, VehicleFault};
pub use self::reports::GROUND_ABOVE_SEA_M;
pub use self::state::{BOOT_S, Copter};
