//! The messages of a formation.

pub mod master_command;
pub mod plan;
pub mod progress;
pub mod status;
