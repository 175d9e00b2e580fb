//! The messages of a formation: its plan, the master's command with the progress in it, and each member's status.

pub mod master_command;
pub mod plan;
pub mod progress;
pub mod status;
