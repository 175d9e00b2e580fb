//! From an operator's request to a plan, or to a refusal that gives its reason.

pub mod formation;
pub mod free_flight;
pub mod limits;
