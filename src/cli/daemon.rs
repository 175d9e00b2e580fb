use std::path::PathBuf;

use anyhow::Result;

use crate::config::{Endpoint, VehicleConfig, key_file};
use crate::runtime::{self, Daemon, Stop};

/// Run one vehicle's daemon, beside its autopilot
#[derive(clap::Args)]
#[command(after_help = "Example: skein daemon --config vehicle-1.toml --autopilot /dev/ttyAMA0,921600")]
pub struct Args {
    /// The vehicle's config
    #[arg(long, value_name = "FILE", env = "SKEIN_CONFIG", default_value = "/etc/skein/vehicle.toml")]
    config: PathBuf,
    /// In place of the config's: serial:PATH:BAUD, tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT
    #[arg(long, value_name = "ENDPOINT")]
    autopilot: Option<Endpoint>,
    /// Pass MAVLink through to a ground station: udpout:HOST:PORT, tcpin:HOST:PORT and the like
    #[arg(long, value_name = "ENDPOINT")]
    passthrough: Option<Endpoint>,
    /// Listen for a search's sensor program on this Unix socket
    #[arg(long, value_name = "PATH")]
    sensor: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    let config = VehicleConfig::read(&args.config)?;
    let mut daemon = Daemon::new(&config, key_file::read(&config.key_file)?);
    daemon.autopilot = args.autopilot.unwrap_or(daemon.autopilot);
    daemon.passthrough = args.passthrough.or(daemon.passthrough);
    daemon.sensor = args.sensor.or(daemon.sensor);
    super::start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = Stop::listen()?;
        let _vehicle = tracing::info_span!("vehicle", id = config.id.number()).entered();
        tracing::info!(
            "autopilot at {}, peers at {} on {}",
            daemon.autopilot,
            config.network.group,
            config.network.interface
        );
        if let Some(endpoint) = &daemon.passthrough {
            tracing::info!("passing MAVLink through to {endpoint}");
        }
        tokio::select! {
            result = daemon.run() => result?,
            () = stop.requested() => tracing::info!("stopping"),
        }
        Ok(())
    })
}
