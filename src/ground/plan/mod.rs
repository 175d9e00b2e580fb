//! From an operator's request to a plan, or to a refusal that gives its reason.

pub mod formation;
mod formation_terrain;
pub mod free_flight;
pub mod limits;
pub mod terrain;
