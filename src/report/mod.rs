//! One self-contained HTML page about a flight, made from its logs or from a simulation's true tracks.
//!
//! `logs` and `tracks` read their files into the same [`FlightData`], which `page` then measures and plots.

mod flight_data;
mod logs;
mod measures;
mod page;
mod plots;
mod read;
mod tracks;

pub use self::flight_data::FlightData;
