//! The messages of a free flight: its plan, each member's status, and what a search adds to both.

pub mod coverage_map;
pub mod plan;
pub mod search;
pub mod status;
pub mod swarm_params;
