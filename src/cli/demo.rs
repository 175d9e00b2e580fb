use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{Failed, flight, options};
use crate::config::{Endpoint, FormationConfig, LimitsConfig, VehicleConfig, bounds};
use crate::ground::Request;
use crate::mission::Mission;
use crate::runtime::copters::Copters;
use crate::runtime::{self, Post, Stop, Transport, daemon};
use crate::sim::copter::BOOT_S;
use crate::sim::{Scenario, Tracks, mission_pads};
use crate::time::Time;
use crate::vehicle::VehicleId;

pub const ROUTE: &str = include_str!("../../missions/meadow.kml");
const READY_S: f64 = 30.0;

/// Fly a swarm on this machine, with no set-up
///
/// Real daemons talk real UDP on loopback, and real MAVLink to embedded autopilots.
#[derive(clap::Args)]
#[command(after_help = "Example: skein demo --mission route.kml --vehicles 9 --shape grid --speedup 10")]
pub struct Args {
    /// What to fly
    #[arg(default_value = "formation", value_parser = ["formation"])]
    job: String,
    /// A KML file to fly, from pads at its start [default: a short route of skein's own]
    #[arg(long, value_name = "FILE")]
    mission: Option<PathBuf>,
    /// How many vehicles
    #[arg(long, value_name = "N", default_value = "5", value_parser = options::vehicle_count)]
    vehicles: usize,
    /// How many times faster than real time, if the machine can
    #[arg(long, value_name = "X", default_value = "4", value_parser = bounds::speedup::parse)]
    speedup: f64,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Use unicast even where loopback carries multicast
    #[arg(long)]
    unicast: bool,
    #[command(flatten)]
    formation: options::Formation,
}

pub fn run(args: Args) -> Result<()> {
    let (mission, file) = match &args.mission {
        Some(file) => (Mission::read(file)?, file.as_path()),
        None => (Mission::parse(ROUTE)?, Path::new("the demo's route")),
    };
    let (name, request) =
        args.formation.request(&mission, file, &FormationConfig::default(), &LimitsConfig::default())?;
    let tracks = args.tracks.as_deref().map(Tracks::create).transpose()?;
    super::start_log(tracing::Level::WARN);
    runtime::block_on(async {
        let mut stop = Stop::listen()?;
        let (mut post, copters) = start_fleet(&args, &request).await?;
        flight::await_fleet(&mut post, READY_S, true, |_| {}).await;
        let proposal = request.plan(post.now(), post.station.fleet())?;
        flight::show_plan(&name, &request, &proposal);
        post.station.launch(post.now(), proposal.plan);
        tokio::select! {
            result = flight::follow(&mut post, true) => result,
            result = copters.record(tracks) => result,
            () = stop.requested() => bail!(Failed("stopped before the end".into())),
        }
    })
}

async fn start_fleet(args: &Args, request: &Request) -> Result<(Post, Copters)> {
    let mut transports = Transport::on_loopback(args.vehicles + 1, !args.unicast).await?;
    let over = match transports[0] {
        Transport::Multicast(_) => "multicast",
        Transport::Unicast(..) if args.unicast => "unicast",
        Transport::Unicast(..) => "unicast, because loopback carries no multicast here",
    };
    say!("{} daemons and embedded autopilots at {} times real time, over UDP {over}", args.vehicles, args.speedup);
    runtime::speed_up(args.speedup);

    // Batteries that last for any route: the demo is there to show it.
    let scenario = Scenario { endurance_s: 86_400.0, ..Scenario::new(request.route[0].0, mission_pads(args.vehicles)) };
    let copters = Copters::serve(scenario.copters(1, Time::from_secs(-BOOT_S)), std::iter::repeat(0)).await?;
    let (key, ids) = (runtime::new_key()?, VehicleId::first(args.vehicles).collect::<Vec<_>>());
    let post = Post::open(ids.clone(), &key, transports.remove(0))?;
    for ((id, port), transport) in ids.into_iter().zip(&copters.ports).zip(transports) {
        tokio::spawn(daemon::run(VehicleConfig::new(id).settings(), key.clone(), Endpoint::loopback(*port), transport));
    }
    Ok((post, copters))
}
