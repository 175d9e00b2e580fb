//! The inside of the `skein` program. It is public only for the binary and the tests, and is no
//! interface: the commands and files that `docs/` describes are.

#![doc(hidden)]

mod accuracy;
mod agent;
mod airtime;
mod autopilot;
mod cli;
mod config;
#[cfg(any(fuzzing, test))]
pub mod fuzz;
mod geometry;
mod ground;
mod height;
mod hub;
mod ids;
mod link_test;
mod log;
mod mission;
mod photo;
mod physics;
mod plan;
mod protocol;
mod report;
mod runtime;
mod sim;
mod text;
mod time;
mod timing;
mod tui;
mod vehicle;
mod warning;

pub use cli::main;

/// The same cases on every run.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
