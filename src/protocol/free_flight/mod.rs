//! The messages of a free flight.

pub mod coverage_map;
pub mod plan;
pub mod search;
pub mod status;
pub mod swarm_params;
