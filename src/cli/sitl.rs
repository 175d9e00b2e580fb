//! `skein sitl`: runs a fleet of the user's own ArduCopter SITL, with a daemon for each, until it is stopped.

use std::fs;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::process::Child;
use tokio::task::JoinSet;
use tracing::Instrument;

use super::failed::Failed;
use super::output::start_log;
use super::sitl_program::SitlProgram;
use super::{demo, init, options};
use crate::config::{Endpoint, GroundConfig, NetworkConfig, VehicleConfig, key_file, samples};
use crate::geometry::Frame;
use crate::mission::Mission;
use crate::runtime::sitl::ending;
use crate::runtime::{self, Daemon, PortRole, StopSignals, Transport};
use crate::sim::{Scenario, mission_pads};
use crate::text;
use crate::vehicle::VehicleId;

/// About how long SITL takes to open its port. A daemon that tried sooner would only warn.
const SITL_START_TIME: Duration = Duration::from_secs(1);
/// How often the instances are checked for one that has ended.
const WATCH_PERIOD: Duration = Duration::from_millis(500);

/// Start your own ArduCopter SITL on each pad, and a daemon for each
///
/// SITL listens on every address of this machine, so use it on a network that you trust.
#[derive(clap::Args)]
#[command(after_help = "Example: skein sitl --mission route.kml --vehicles 5")]
pub struct Args {
    /// A scenario whose origin, pads and endurance are used
    #[arg(conflicts_with_all = ["mission", "vehicles"])]
    scenario: Option<PathBuf>,
    /// A mission file, at whose start the pads are put [default: the demo's route]
    #[arg(long, value_name = "FILE")]
    mission: Option<PathBuf>,
    #[command(flatten)]
    file: options::MissionFile,
    /// How many vehicles
    #[arg(long, value_name = "N", default_value = "5", value_parser = options::vehicle_count)]
    vehicles: usize,
    /// Where to keep this fleet's ground.toml and key
    #[arg(long, default_value = "sitl-fleet")]
    dir: PathBuf,
    #[command(flatten)]
    program: SitlProgram,
}

pub fn run(args: &Args) -> Result<()> {
    let scenario = scenario(args)?;
    let sitl = args.program.open(scenario.endurance_s)?;
    let ids: Vec<VehicleId> = VehicleId::first(scenario.all_pads().count()).collect();
    for port in ids.iter().map(|id| Endpoint::sitl_port(*id)) {
        TcpListener::bind((Ipv4Addr::LOCALHOST, port))
            .with_context(|| format!("port {port} is taken: is SITL running already?"))?;
    }
    let (ground_path, ground) = ground_config(&args.dir, ids.len())?;
    let key = key_file::read(&ground.key_file)?;
    let scratch = tempfile::tempdir()?;

    let _log = start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = StopSignals::listen()?;
        let mut instances = Vec::new();
        let mut daemons = JoinSet::new();
        for (&id, pad) in ids.iter().zip(scenario.all_pads()) {
            let home = Frame::new(scenario.origin).to_lat_lon(*pad);
            instances.push(sitl.start(scratch.path(), id, home)?);
            let transport = Transport::new(&ground.network, PortRole::Vehicle);
            let daemon =
                Daemon { transport, log: ground.log.clone(), ..Daemon::new(&VehicleConfig::new(id), key.clone()) };
            let delayed = async {
                tokio::time::sleep(SITL_START_TIME).await;
                daemon.run().await
            };
            daemons.spawn(delayed.instrument(tracing::info_span!("vehicle", id = id.number())));
        }
        say!("{} SITL instances and their daemons run until Ctrl-C. In another terminal:", ids.len());
        say!("  export SKEIN_CONFIG={}", text::quoted(&ground_path));
        say!("  skein check --fix\n  skein fly FILE    # or goto, cross, search or hub\n  skein monitor");
        let result = tokio::select! {
            () = stop.requested() => Ok(()),
            result = watch(&mut instances, scratch.path()) => result,
        };
        daemons.shutdown().await;
        for instance in &mut instances {
            instance.kill().await.ok();
        }
        result
    })
}

fn scenario(args: &Args) -> Result<Scenario> {
    if args.mission.is_none() {
        args.file.check_unused()?;
    }
    let mission = match (&args.scenario, &args.mission) {
        (Some(path), _) => return Scenario::read(path),
        (None, Some(path)) => args.file.read(path)?,
        (None, None) => Mission::parse(demo::ROUTE)?,
    };
    Ok(Scenario::new(mission.route(None)?.points[0].place, mission_pads(args.vehicles)))
}

/// Makes the folder's fleet, or keeps the one that is there with its list of vehicles brought up to date.
fn ground_config(dir: &Path, count: usize) -> Result<(PathBuf, GroundConfig)> {
    let path = dir.join("ground.toml");
    let loopback = NetworkConfig::default().interface;
    if !path.exists() {
        init::create(dir, &[(path.clone(), samples::ground(count, &loopback))])?;
    }
    let config = GroundConfig::read(&path)?;
    if config.network.interface != loopback || !config.network.peers.is_empty() {
        bail!("{} is for a real network, where simulated vehicles do not belong. Choose another --dir", path.display());
    }
    if !config.vehicles.iter().copied().eq(VehicleId::first(count)) {
        fs::write(&path, samples::with_vehicles(&text::read(&path)?, count))?;
        say_to_stderr!("note: {} now lists vehicles 1 to {count}", path.display());
    }
    Ok((path, config))
}

/// Fails when an instance ends, with the last line that it printed.
async fn watch(instances: &mut [Child], scratch: &Path) -> Result<()> {
    loop {
        tokio::time::sleep(WATCH_PERIOD).await;
        for (id, instance) in VehicleId::first(instances.len()).zip(instances.iter_mut()) {
            if let Some(words) = ending(instance, scratch, id)? {
                bail!(Failed(words));
            }
        }
    }
}
