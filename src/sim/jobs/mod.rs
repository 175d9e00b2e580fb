//! What the simulator adds for each job: its customers or sensors, and its own checks.

pub mod delivery;
pub mod free_flight;
pub mod search;
