//! The checks that a flight must pass before its plan is uploaded.

pub mod fleet;
pub mod formation;
pub mod refusal;
pub mod request_problem;
