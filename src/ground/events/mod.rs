//! What the ground station tells the operator.

pub mod delivery;
pub mod event;
pub mod formation;
