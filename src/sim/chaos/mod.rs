//! Flights and faults that are drawn from a seed, within what skein promises to survive.
//!
//! A seed's flight depends on the order of the draws, so a draw that is added or moved changes every seed.

pub mod delivery;
pub mod depot;
mod draw;
pub mod field;
mod flight_faults;
mod formation;
pub mod free_flight;
pub mod radio;
pub mod survey;

pub use self::flight_faults::faults;
pub use self::formation::scenario;
