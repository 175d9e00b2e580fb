use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::config::{Endpoint, bounds};
use crate::runtime::{self, Stop};
use crate::sim::EmulatorServer;
use crate::sim::copter::BOOT_S;
use crate::sim::{Scenario, Tracks};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Run an embedded autopilot on each of a scenario's pads, on SITL's TCP ports
#[derive(clap::Args)]
#[command(after_help = "Example: skein autopilot missions/meadow.toml --tracks tracks.csv")]
pub struct Args {
    /// Its origin, pads and weather are used
    scenario: PathBuf,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Seconds before they will arm, as ArduCopter needs after it is switched on
    #[arg(long, value_name = "S", default_value_t = BOOT_S, value_parser = bounds::duration_s::parse)]
    boot: f64,
    /// Listen on any free ports
    #[arg(long)]
    any_ports: bool,
}

pub fn run(args: &Args) -> Result<()> {
    ensure!(args.boot <= BOOT_S, "--boot can be at most {BOOT_S} s");
    let scenario = Scenario::read(&args.scenario)?;
    let tracks = args.tracks.as_deref().map(Tracks::create).transpose()?;
    runtime::block_on(async {
        let mut stop = Stop::listen()?;
        let ids = || VehicleId::first(scenario.pads.len());
        let ports = ids().map(|id| if args.any_ports { 0 } else { Endpoint::sitl_port(id) });
        let copters = EmulatorServer::serve(scenario.copters(1, Time::from_secs(args.boot - BOOT_S)), ports).await?;
        for (id, port) in ids().zip(&copters.ports) {
            say!("vehicle {id} at {}", Endpoint::loopback(*port));
        }
        tokio::select! {
            result = copters.record(tracks) => result,
            () = stop.requested() => Ok(()),
        }
    })
}
