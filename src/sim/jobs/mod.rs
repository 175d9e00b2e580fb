//! What the simulator adds for each job: how it is started, its customers or sensors, and its own rules.

pub mod arrivals;
pub mod delivery;
pub mod free_flight;
mod job;
pub mod search;
pub mod start;

pub use self::job::Job;
