//! What the simulator adds for each job: how it is started, its customers or sensors, and its own rules.

pub mod arrivals;
mod crew;
pub mod delivery;
pub mod free_flight;
mod job;
pub mod search;
mod spots;
pub mod start;
pub mod survey;

pub use self::job::Job;
