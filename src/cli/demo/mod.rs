mod delivery;
mod free_flight;
mod search;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::Result;
use tokio::task::AbortHandle;

use super::options::JobKind;
use super::{Failed, flight, monitor, options};
use crate::config::{Endpoint, FenceConfig, FormationConfig, LimitsConfig, LogConfig, VehicleConfig, bounds};
use crate::geometry::{DVec2, LatLon};
use crate::mission::Mission;
use crate::protocol::{FlightPlan, Key};
use crate::runtime::{self, Daemon, RadioFaults, StationDriver, Stop, Transport};
use crate::sim::EmulatorServer;
use crate::sim::copter::{BOOT_S, GROUND_ABOVE_SEA_M};
use crate::sim::{Scenario, Tracks, mission_pads};
use crate::time::Time;
use crate::tui::{DemoFault, Screen, Source};
use crate::vehicle::{VehicleId, name_all};

pub const ROUTE: &str = include_str!("../../../missions/meadow.kml");
const READY_S: f64 = 30.0;
/// Batteries that last for any route: the demo is there to show it.
const ENDURANCE_S: f64 = 86_400.0;

/// Fly a swarm on this machine, with no set-up
///
/// Real daemons talk real UDP on loopback, and real MAVLink to embedded autopilots. On a terminal it opens
/// the monitor, where k kills the master, or the selected vehicle.
#[derive(clap::Args)]
#[command(after_help = "Example: skein demo --mission route.kml --vehicles 9 --shape grid --speedup 10")]
pub struct Args {
    /// What to fly
    #[arg(value_enum, default_value = "formation")]
    job: JobKind,
    /// A mission file to fly or an area to search, from pads at its start [default: a short route of skein's own]
    #[arg(long, value_name = "FILE")]
    mission: Option<PathBuf>,
    /// How many vehicles [default: 5, or 8 for goto, grid, crossing and search]
    #[arg(long, value_name = "N", value_parser = options::vehicle_count)]
    vehicles: Option<usize>,
    /// How many times faster than real time, if the machine can [default: 2 in the monitor, else 4]
    #[arg(long, value_name = "X", value_parser = bounds::speedup::parse)]
    speedup: Option<f64>,
    /// Print event lines even on a terminal
    #[arg(long)]
    plain: bool,
    /// Keep the logs of the station and the daemons here
    #[arg(long, value_name = "DIR")]
    logs: Option<PathBuf>,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Use unicast even where loopback carries multicast
    #[arg(long)]
    unicast: bool,
    #[command(flatten)]
    formation: options::Formation,
    #[command(flatten)]
    search: options::Strategy,
}

impl Args {
    fn vehicles(&self) -> usize {
        self.vehicles.unwrap_or(if matches!(self.job, JobKind::Formation | JobKind::Delivery) { 5 } else { 8 })
    }
}

pub fn run(args: Args) -> Result<()> {
    if args.job == JobKind::Search {
        return search::run(&args);
    }
    anyhow::ensure!(!args.search.is_given(), "--strategy and --swarm are for `demo search`");
    let (mission, file) = match &args.mission {
        Some(file) => (Mission::read(file)?, file.as_path()),
        None => (Mission::parse(ROUTE)?, Path::new("the demo's route")),
    };
    let start = || mission.route(None).map(|route| route.points[0].place);
    match args.job {
        JobKind::Formation | JobKind::Search => {}
        JobKind::Delivery => return delivery::run(&args, start()?),
        JobKind::Goto | JobKind::Grid | JobKind::Crossing => return free_flight::run(&args, start()?),
    }
    let (name, request) = args.formation.request(
        &mission,
        file,
        (&FormationConfig::default(), &LimitsConfig::default(), &FenceConfig::default()),
        || Ok(GROUND_ABOVE_SEA_M),
    )?;
    runtime::block_on(async {
        let mut stage = DemoSetup::set(&args, request.route[0].0, mission_pads(args.vehicles())).await?;
        let proposal = request.plan(stage.post.now(), stage.post.station.fleet())?;
        flight::show_plan(&name, &request, &proposal);
        stage.post.station.launch(stage.post.now(), FlightPlan::Formation(proposal.plan));
        if stage.monitored {
            stage.post.remark("once they are under way, press k to kill the master's daemon".into());
        }
        stage.play(&args, async |post| flight::follow(post, true).await).await
    })
}

/// Each daemon's task, and its radio.
type Daemons = BTreeMap<VehicleId, (AbortHandle, RadioFaults)>;

/// A fleet that is ready to fly, and a station.
struct DemoSetup {
    post: StationDriver,
    copters: EmulatorServer,
    daemons: Daemons,
    key: Key,
    /// For a second station.
    spare: Transport,
    monitored: bool,
    tracks: Option<Tracks<BufWriter<File>>>,
    stop: Stop,
}

impl DemoSetup {
    async fn set(args: &Args, origin: LatLon, pads: Vec<DVec2>) -> Result<Self> {
        Self::set_with(args, origin, pads, |_| {}).await
    }

    async fn set_with(args: &Args, origin: LatLon, pads: Vec<DVec2>, equip: impl Fn(&mut Daemon)) -> Result<Self> {
        let (tracks, stop) = (args.tracks.as_deref().map(Tracks::create).transpose()?, Stop::listen()?);
        let monitored = !args.plain && Screen::is_available();
        if !monitored {
            super::start_log(tracing::Level::WARN);
        }
        let speedup = args.speedup.unwrap_or(if monitored { 2.0 } else { 4.0 });
        let mut transports = Transport::on_loopback(args.vehicles() + 2, !args.unicast).await?;
        let over = match transports[0] {
            Transport::Multicast { .. } => "multicast",
            Transport::Unicast { .. } if args.unicast => "unicast",
            Transport::Unicast { .. } => "unicast, because loopback carries no multicast here",
        };
        say!("{} daemons and embedded autopilots at {speedup} times real time, over UDP {over}", args.vehicles());
        runtime::speed_up(speedup);

        let scenario = Scenario { endurance_s: ENDURANCE_S, ..Scenario::new(origin, pads) };
        let copters =
            EmulatorServer::serve(scenario.copters(1, Time::from_secs(-BOOT_S)), std::iter::repeat(0)).await?;
        let (key, ids) = (runtime::new_key()?, VehicleId::first(args.vehicles()).collect::<Vec<_>>());
        let (mut post, spare) = (StationDriver::open(ids.clone(), &key, transports.remove(0))?, transports.remove(0));
        let start = |((id, port), transport): ((VehicleId, &u16), Transport)| {
            let (autopilot, log) = (Endpoint::loopback(*port), LogConfig::in_dir(args.logs.clone()));
            let mut daemon = Daemon { autopilot, transport, log, ..Daemon::new(&VehicleConfig::new(id), key.clone()) };
            daemon.settings.endurance_s = Some(ENDURANCE_S);
            equip(&mut daemon);
            let jammer = daemon.jammer.clone();
            (id, (tokio::spawn(daemon.run()).abort_handle(), jammer))
        };
        let daemons = ids.into_iter().zip(&copters.ports).zip(transports).map(start).collect();
        flight::await_fleet(&mut post, READY_S, true, |post| while post.station.poll_event().is_some() {}).await;
        Ok(Self { post, copters, daemons, key, spare, monitored, tracks, stop })
    }

    /// Shows the monitor, or else runs `plain`.
    async fn play(self, args: &Args, plain: impl AsyncFnOnce(&mut StationDriver) -> Result<()>) -> Result<()> {
        let Self { mut post, copters, mut daemons, monitored, tracks, mut stop, .. } = self;
        post.keep_log(&LogConfig::in_dir(args.logs.clone()));
        let show = async {
            if !monitored {
                return plain(&mut post).await;
            }
            monitor::watch(&mut post, Source::Demo, |post, mischief| make_mischief(post, &mut daemons, mischief)).await
        };
        let result = tokio::select! {
            biased;
            result = show => result,
            result = copters.record(tracks) => result,
            () = stop.requested() => Err(Failed("stopped before the end".into()).into()),
        };
        flight::close_log(&mut post);
        result
    }
}

fn make_mischief(post: &mut StationDriver, daemons: &mut Daemons, mischief: DemoFault) {
    let remark = match mischief {
        DemoFault::Kill(id) => daemons.remove(&id).map(|(task, _)| {
            task.abort();
            format!("you killed the daemon of {id}")
        }),
        DemoFault::Mute(id) => daemons.get(&id).map(|(_, jammer)| {
            jammer.set_mute(!jammer.is_mute());
            format!("you {} the radio of {id}", if jammer.is_mute() { "muted" } else { "mended" })
        }),
        DemoFault::Split if daemons.values().any(|(_, jammer)| jammer.is_apart()) => {
            daemons.values().for_each(|(_, jammer)| jammer.set_apart(false));
            Some("you mended the split".into())
        }
        // The master goes with the smaller side, which is the more telling case.
        DemoFault::Split => {
            let successors =
                post.station.flight_session().into_iter().flat_map(|flight_session| flight_session.members());
            let mut ids: Vec<VehicleId> = successors.copied().filter(|id| daemons.contains_key(id)).collect();
            if ids.is_empty() {
                ids.extend(daemons.keys());
            }
            ids.truncate((ids.len().saturating_sub(1) / 2).max(1));
            ids.sort();
            ids.iter().for_each(|id| daemons[id].1.set_apart(true));
            Some(format!("you cut {} off from the rest and from this station", name_all(&ids)))
        }
    };
    post.remark(remark.unwrap_or_else(|| "that daemon is dead already".into()));
}
