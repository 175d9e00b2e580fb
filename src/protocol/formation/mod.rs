//! The messages of a formation: its plan, its terms, the master's command, and each member's news.

pub mod master_command;
pub mod news;
pub mod plan;
mod rank_bits;
pub mod status;
pub mod terms;
