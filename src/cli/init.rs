//! `skein init`: writes a new fleet's configs, key and token. It never overwrites a file.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};

use super::options;
use super::output::note;
use crate::config::{Endpoint, Interface, KEY_FILE, TOKEN_FILE, bounds, key_file, peer_list, samples, token_file};
use crate::mission::speeds;
use crate::runtime;
use crate::text::counted;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

/// Write the configs and the key of a new fleet
#[derive(clap::Args)]
#[command(
    after_help = "Example: skein init fleet --vehicles 5 --interface wlan0 --autopilot serial:/dev/serial0:921600"
)]
pub struct Args {
    /// The folder to write into
    dir: PathBuf,
    /// How many vehicles [default: one for each of --speeds]
    #[arg(long, value_name = "N", value_parser = options::vehicle_count, required_unless_present = "speeds")]
    vehicles: Option<usize>,
    /// The vehicles' top speeds in m/s, one to a line
    #[arg(long, value_name = "FILE")]
    speeds: Option<PathBuf>,
    /// The network interface that the fleet talks over
    #[arg(long, default_value = "lo")]
    interface: Interface,
    /// Every vehicle's IPv4 address, for a network that drops multicast
    #[arg(long, value_name = "ADDRESS,...", value_delimiter = ',')]
    peers: Vec<String>,
    /// Where each daemon finds its autopilot [default: SITL's port for that vehicle]
    #[arg(long, value_name = "ENDPOINT")]
    autopilot: Option<Endpoint>,
}

pub fn run(args: &Args) -> Result<()> {
    let speeds = args.speeds.as_deref().map(|path| speeds::read(path, bounds::speed_mps::check)).transpose()?;
    let count = fleet_size(args.vehicles, speeds.as_deref())?;
    let peers = peer_list(&args.peers).map_err(|cause| anyhow!("--peers: {cause}"))?;
    if (1..count).contains(&peers.len()) {
        bail!("--peers has only {} addresses for {count} vehicles", peers.len());
    }
    let mut speeds = speeds.unwrap_or_default().into_iter();
    let ground_path = args.dir.join("ground.toml");
    let ground_text = samples::with_peers(&samples::ground(count, &args.interface), &peers);
    let mut files = vec![(ground_path.clone(), ground_text)];
    for id in VehicleId::first(count) {
        let endpoint = args.autopilot.clone().unwrap_or_else(|| Endpoint::loopback(Endpoint::sitl_port(id)));
        let mut text = samples::vehicle(id, &args.interface, &endpoint);
        if let Some(speed_mps) = speeds.next() {
            text = samples::with_top_speed(&text, speed_mps);
        }
        files.push((args.dir.join(format!("vehicle-{id}.toml")), samples::with_peers(&text, &peers)));
    }
    create(&args.dir, &files)?;
    let dir = args.dir.display();
    say!("Wrote ground.toml, {}, {KEY_FILE} and {TOKEN_FILE}, in {dir}.", counted(count, "vehicle config"));
    say!("Whoever has {KEY_FILE} can fly the fleet. Keep it beside each config, and nowhere else.");
    say!("Whoever has {TOKEN_FILE} can order deliveries from `skein hub`.");
    say!("On each vehicle:  skein daemon --config {}", args.dir.join("vehicle-1.toml").display());
    say!("On the ground:    skein check --fix --config {}", ground_path.display());
    Ok(())
}

/// The number of vehicles, from `--vehicles` or else from `--speeds`. There must be a speed for each, or none at all.
fn fleet_size(asked: Option<usize>, speeds: Option<&[f64]>) -> Result<usize> {
    let Some(speeds) = speeds else { return asked.context("give --vehicles or --speeds") };
    let listed = speeds.len();
    let count = asked.unwrap_or(listed);
    if count > MAX_VEHICLES {
        bail!("there are {count} speeds, and a fleet has at most {MAX_VEHICLES} vehicles");
    }
    if listed < count {
        bail!("there are only {listed} speeds for {count} vehicles");
    }
    if listed > count {
        note(&format!("the first {count} of the {listed} speeds are used"));
    }
    Ok(count)
}

/// Writes the files and a new key and token, unless any of them is there already.
pub fn create(dir: &Path, files: &[(PathBuf, String)]) -> Result<()> {
    let key_path = dir.join(KEY_FILE);
    let token_path = dir.join(TOKEN_FILE);
    let mut paths = files.iter().map(|(path, _)| path).chain([&key_path, &token_path]);
    if let Some(taken) = paths.find(|path| path.symlink_metadata().is_ok()) {
        bail!("{} exists already, and nothing was changed. Choose another folder", taken.display());
    }
    fs::create_dir_all(dir).with_context(|| format!("cannot make {}", dir.display()))?;
    key_file::create(&key_path, &runtime::new_key()?)?;
    token_file::create(&token_path, &runtime::random()?)?;
    for (path, text) in files {
        fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
