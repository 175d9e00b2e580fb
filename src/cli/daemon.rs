use std::path::PathBuf;

use anyhow::Result;

use crate::config::{Endpoint, VehicleConfig, key_file};
use crate::runtime::{self, Stop, Transport, daemon};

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
}

pub fn run(args: Args) -> Result<()> {
    let config = VehicleConfig::read(&args.config)?;
    let key = key_file::read(&config.key_file)?;
    let endpoint = args.autopilot.unwrap_or_else(|| config.endpoint());
    super::start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = Stop::listen()?;
        let _vehicle = tracing::info_span!("vehicle", id = config.id.number()).entered();
        tracing::info!("autopilot at {endpoint}, peers at {} on {}", config.network.group, config.network.interface);
        tokio::select! {
            result = daemon::run(config.settings(), key, endpoint, Transport::Multicast(config.network)) => result?,
            () = stop.requested() => tracing::info!("stopping"),
        }
        Ok(())
    })
}
