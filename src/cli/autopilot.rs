//! `skein autopilot`: runs emulated autopilots in real time, for real daemons to connect to.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use crate::config::{Endpoint, bounds};
use crate::runtime::{self, StopSignals};
use crate::sim::copter::BOOT_S;
use crate::sim::{EmulatorServer, Scenario, Tracks};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// The seed of the wind and the GPS error, so that every run has the same.
const SEED: u64 = 1;

/// Run an embedded autopilot on each of a scenario's pads, on SITL's TCP ports
#[derive(clap::Args)]
#[command(after_help = "Example: skein autopilot missions/meadow.toml --tracks tracks.csv")]
pub struct Args {
    /// The scenario whose origin, pads and weather are used
    scenario: PathBuf,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Seconds before the autopilots will arm, as ArduCopter needs after it is switched on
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
        let mut stop = StopSignals::listen()?;
        let ids: Vec<VehicleId> = VehicleId::first(scenario.all_pads().count()).collect();
        let ports = ids.iter().map(|id| if args.any_ports { 0 } else { Endpoint::sitl_port(*id) });
        // A shorter boot is one that began in the past.
        let switched_on = Time::from_secs(args.boot - BOOT_S);
        let server = EmulatorServer::serve(scenario.copters(SEED, switched_on), ports).await?;
        for (id, port) in ids.iter().zip(&server.ports) {
            say!("vehicle {id} at {}", Endpoint::loopback(*port));
        }
        tokio::select! {
            result = server.record(tracks) => result,
            () = stop.requested() => Ok(()),
        }
    })
}
