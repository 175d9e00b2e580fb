//! `skein daemon`: runs one vehicle's daemon until it is stopped, or with `--check` tests its set-up.

use std::path::PathBuf;

use anyhow::{Result, bail};

use super::failed::Failed;
use super::output::start_log;
use crate::config::{Endpoint, VehicleConfig, key_file};
use crate::runtime::diagnosis::{self, Finding, SetupFault};
use crate::runtime::{self, Daemon, FirstValuesFile, StopSignals};
use crate::text::{printable, quoted};

/// Run one vehicle's daemon, beside its autopilot
#[derive(clap::Args)]
#[command(after_help = "Example: skein daemon --config vehicle-1.toml --autopilot /dev/ttyAMA0,921600")]
pub struct Args {
    /// The vehicle's config
    #[arg(long, value_name = "FILE", env = "SKEIN_CONFIG", default_value = "/etc/skein/vehicle.toml")]
    config: PathBuf,
    /// In place of the config's link: serial:PATH:BAUD, tcp:HOST:PORT, udpin:HOST:PORT or udpout:HOST:PORT
    #[arg(long, value_name = "ENDPOINT")]
    autopilot: Option<Endpoint>,
    /// Pass MAVLink through to a ground station: udpout:HOST:PORT, tcpin:HOST:PORT and the like
    #[arg(long, value_name = "ENDPOINT")]
    passthrough: Option<Endpoint>,
    /// Listen for a search's sensor program on this Unix socket
    #[arg(long, value_name = "PATH")]
    sensor: Option<PathBuf>,
    /// Do not run, but try the key, the network, the log and the autopilot, and say how to mend what fails
    #[arg(long)]
    check: bool,
}

pub fn run(args: Args) -> Result<()> {
    let mut config = VehicleConfig::read(&args.config)?;
    config.sensor.socket = args.sensor.or(config.sensor.socket);
    if args.check {
        return runtime::block_on(check(&config, &args.autopilot.unwrap_or_else(|| config.endpoint())));
    }
    let mut daemon = Daemon::new(&config, key_file::read(&config.key_file)?);
    daemon.autopilot = args.autopilot.unwrap_or(daemon.autopilot);
    daemon.passthrough = args.passthrough.or(daemon.passthrough);
    daemon.is_service = true;
    daemon.first_values = Some(FirstValuesFile::new(&config.log.dir, config.id));
    let _log = start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = StopSignals::listen()?;
        let _vehicle = tracing::info_span!("vehicle", id = config.id.number()).entered();
        tracing::info!("autopilot at {}, peers at {}", daemon.autopilot, daemon.transport);
        if diagnosis::is_exposed(&config.key_file) {
            tracing::warn!("other users can read or change the key: chmod 600 {}", quoted(&config.key_file));
        }
        if let Some(endpoint) = &daemon.passthrough {
            tracing::info!("passing MAVLink through to {endpoint}");
        }
        // The signals have a task of their own, so that they are not polled each time that the daemon wakes.
        let stopped = tokio::spawn(async move { stop.requested().await });
        tokio::select! {
            result = daemon.run() => result?,
            _ = stopped => tracing::info!("stopping"),
        }
        Ok(())
    })
}

/// Prints one check's finding. If that is a fault, it adds the subject to `faults`.
fn report(subject: &'static str, finding: Finding, faults: &mut Vec<&'static str>) {
    match finding {
        Ok(text) => say!("ok     {subject}: {}", printable(&text)),
        Err(SetupFault { what, fix }) => {
            say!("FAULT  {subject}: {}\n       Fix: {}", printable(&what), printable(&fix));
            faults.push(subject);
        }
    }
}

async fn check(config: &VehicleConfig, autopilot: &Endpoint) -> Result<()> {
    let mut faults = Vec::new();
    report("key", diagnosis::key(&config.key_file), &mut faults);
    report("network", diagnosis::network(&config.network), &mut faults);
    report("log", diagnosis::log(&config.log), &mut faults);
    if let Some(fault) = diagnosis::first_values(&FirstValuesFile::new(&config.log.dir, config.id)) {
        report("first values", fault, &mut faults);
    }
    if let Some(socket) = &config.sensor.socket {
        report("sensor", diagnosis::sensor(socket), &mut faults);
    }
    report("autopilot", diagnosis::autopilot(autopilot, &config.settings().autopilot).await, &mut faults);
    if !faults.is_empty() {
        bail!(Failed(format!("vehicle {} has faults: {}", config.id, faults.join(", "))));
    }
    Ok(())
}
