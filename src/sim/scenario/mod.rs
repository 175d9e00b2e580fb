//! Scenarios: a fleet on its pads, its radio and weather, a job, and faults.
//!
//! `model` is the scenario itself and `file` reads one from TOML. Each job's table has a file of its own.

mod delivery;
mod file;
mod formation;
mod free_flight;
mod model;
mod search;
mod survey;
mod world;

pub use self::model::{Booking, Deliveries, OwnParameter, Scenario, Weather, mission_pads};
