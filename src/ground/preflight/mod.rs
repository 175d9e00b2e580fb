//! The checks that a flight must pass before its plan is uploaded.
//!
//! `fleet` checks the vehicles as they stand. Every job then describes what each vehicle will fly, and `rules` holds
//! that against the geofence, the autopilot's own geofence and the battery. `findings` gathers the verdicts for the
//! operator. `formation` describes a formation in those terms.

pub mod area;
pub mod basis;
pub mod findings;
#[cfg(test)]
pub mod fixtures;
pub mod fleet;
pub mod formation;
pub mod least_height;
pub mod refusal;
pub mod request_problem;
pub mod rules;
#[cfg(test)]
mod tests;
