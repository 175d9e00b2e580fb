//! The flags of `skein demo`, which all of its jobs share.

use std::path::PathBuf;

use crate::cli::options::{self, JobKind};
use crate::config::bounds;

/// Fly a swarm on this machine, with no set-up
///
/// Real daemons talk real UDP on loopback, and real MAVLink to embedded autopilots. On a terminal it opens
/// the monitor, where k kills the master, or the selected vehicle.
#[derive(clap::Args)]
#[command(after_help = "Example: skein demo --mission route.kml --vehicles 9 --shape grid --speedup 10")]
pub struct Args {
    /// What to fly
    #[arg(value_enum, default_value = "formation")]
    pub(super) job: JobKind,
    /// A mission file to fly or an area to search or survey, from pads at its start [default: a short route of skein's own]
    #[arg(long, value_name = "FILE")]
    pub(super) mission: Option<PathBuf>,
    /// How many vehicles [default: 5, or 4 for survey, or 8 for goto, grid, crossing and search]
    #[arg(long, value_name = "N", value_parser = options::vehicle_count)]
    pub(super) vehicles: Option<usize>,
    /// How many times faster than real time, if the machine can [default: 2 in the monitor, else 4]
    #[arg(long, value_name = "X", value_parser = bounds::speedup::parse)]
    pub(super) speedup: Option<f64>,
    /// Print event lines even on a terminal
    #[arg(long)]
    pub(super) plain: bool,
    /// Keep the logs of the station and the daemons here
    #[arg(long, value_name = "DIR")]
    pub(super) logs: Option<PathBuf>,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    pub(super) tracks: Option<PathBuf>,
    /// Use unicast even where loopback carries multicast
    #[arg(long)]
    pub(super) unicast: bool,
    #[command(flatten)]
    pub(super) formation: options::Formation,
    #[command(flatten)]
    pub(super) search: options::StrategyArgs,
}

impl Args {
    pub(super) fn vehicle_count(&self) -> usize {
        let default = match self.job {
            JobKind::Formation | JobKind::Delivery => 5,
            JobKind::Survey => 4,
            JobKind::Goto | JobKind::Grid | JobKind::Crossing | JobKind::Search => 8,
        };
        self.vehicles.unwrap_or(default)
    }
}
