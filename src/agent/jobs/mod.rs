//! The jobs that a vehicle can be given, a folder for each.

pub mod delivery;
pub mod formation;
pub mod free_flight;
