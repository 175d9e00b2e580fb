//! The messages of a delivery.

pub mod assignment;
pub mod status;
