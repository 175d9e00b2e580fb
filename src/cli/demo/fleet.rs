//! The fleet that every demo flies: emulated autopilots, a real daemon for each, and a ground station, in one process.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::BufWriter;

use anyhow::Result;
use tokio::task::AbortHandle;
use tracing_appender::non_blocking::WorkerGuard;

use super::args::Args;
use super::radio_faults::{FaultyNetwork, RadioFaults};
use crate::cli::failed::Failed;
use crate::cli::fleet::await_ready;
use crate::cli::output::start_log;
use crate::cli::{flight, monitor};
use crate::config::{Endpoint, LogConfig, VehicleConfig};
use crate::geometry::{DVec2, LatLon};
use crate::protocol::{FlightPlan, Key};
use crate::runtime::{self, Daemon, StationDriver, StopSignals, Transport};
use crate::sim::copter::BOOT_S;
use crate::sim::{EmulatorServer, Scenario, Tracks};
use crate::time::Time;
use crate::tui::{DemoFault, Screen, Source};
use crate::vehicle::{VehicleId, name_all};

const READY_TIMEOUT_S: f64 = 30.0;
/// The batteries last for any route, since the demo is there to show the route.
const ENDURANCE_S: f64 = 86_400.0;
const MONITOR_SPEEDUP: f64 = 2.0;
const PLAIN_SPEEDUP: f64 = 4.0;
/// The seed of the emulated copters' noise.
const SEED: u64 = 1;
/// One station shows the flight, and the delivery demo's hub has another.
const STATION_COUNT: usize = 2;

/// A fleet that is ready to fly, and a station that hears it.
pub struct DemoFleet {
    pub driver: StationDriver,
    copters: EmulatorServer,
    daemons: Daemons,
    key: Key,
    second_transport: Transport,
    /// Whether the flight is shown in the monitor, and not as lines of events.
    has_monitor: bool,
    tracks: Option<Tracks<BufWriter<File>>>,
    stop: StopSignals,
    _log: Option<WorkerGuard>,
}

impl DemoFleet {
    /// Starts a vehicle on each pad, and waits until all are ready. From here on, time runs faster.
    pub async fn start(args: &Args, origin: LatLon, pads: Vec<DVec2>) -> Result<Self> {
        Self::start_with(args, origin, pads, |_| {}).await
    }

    /// The same as [`Self::start`], but `equip` may change each daemon before it runs.
    pub async fn start_with(
        args: &Args,
        origin: LatLon,
        pads: Vec<DVec2>,
        equip: impl Fn(&mut Daemon),
    ) -> Result<Self> {
        let tracks = args.tracks.as_deref().map(Tracks::create).transpose()?;
        let stop = StopSignals::listen()?;
        let has_monitor = !args.plain && Screen::is_available();
        let _log = (!has_monitor).then(|| start_log(tracing::Level::WARN));
        let count = args.vehicle_count();
        let speedup = args.speedup.unwrap_or(if has_monitor { MONITOR_SPEEDUP } else { PLAIN_SPEEDUP });
        let mut transports = Transport::on_loopback(count + STATION_COUNT, !args.unicast).await?;
        let udp_mode = match transports[0] {
            Transport::Multicast { .. } => "multicast",
            Transport::Unicast { .. } if args.unicast => "unicast",
            Transport::Unicast { .. } => "unicast, because loopback carries no multicast here",
        };
        say!("{count} daemons and embedded autopilots at {speedup} times real time, over UDP {udp_mode}");
        runtime::speed_up(speedup);

        let scenario = Scenario { endurance_s: ENDURANCE_S, ..Scenario::new(origin, pads) };
        let booted_copters = scenario.copters(SEED, Time::from_secs(-BOOT_S));
        let copters = EmulatorServer::serve(booted_copters, std::iter::repeat(0)).await?;
        let key = runtime::new_key()?;
        let ids: Vec<VehicleId> = VehicleId::first(count).collect();
        let mut driver = StationDriver::open(ids.clone(), &key, transports.remove(0))?;
        let second_transport = transports.remove(0);
        let mut daemons = Daemons::default();
        for ((id, port), transport) in ids.into_iter().zip(&copters.ports).zip(transports) {
            let mut daemon = Daemon {
                autopilot: Endpoint::loopback(*port),
                transport,
                log: LogConfig::in_dir(args.logs.clone()),
                ..Daemon::new(&VehicleConfig::new(id), key.clone())
            };
            daemon.settings.endurance_s = Some(ENDURANCE_S);
            equip(&mut daemon);
            daemons.spawn(id, daemon);
        }
        await_ready(&mut driver, READY_TIMEOUT_S, true, discard_events).await;
        Ok(Self { _log, driver, copters, daemons, key, second_transport, has_monitor, tracks, stop })
    }

    pub fn launch(&mut self, plan: FlightPlan) {
        self.driver.station.launch(self.driver.now(), plan);
    }

    /// Suggests a key to press, if there is a monitor to press it in.
    pub fn suggest(&mut self, text: &str) {
        if self.has_monitor {
            self.driver.add_event(text.into());
        }
    }

    /// Returns a function that opens another station for this fleet.
    pub fn second_station(&self) -> impl Fn() -> Result<StationDriver> + use<> {
        let ids = self.driver.station.fleet().expected().to_vec();
        let key = self.key.clone();
        let transport = self.second_transport.clone();
        move || StationDriver::open(ids.clone(), &key, transport.clone())
    }

    /// Shows the flight in the monitor until that is quit. Without a monitor, it runs `plain` to its end.
    pub async fn show(self, args: &Args, plain: impl AsyncFnOnce(&mut StationDriver) -> Result<()>) -> Result<()> {
        let Self { mut driver, copters, mut daemons, has_monitor, tracks, mut stop, .. } = self;
        driver.start_log(&LogConfig::in_dir(args.logs.clone()));
        let show = async {
            if !has_monitor {
                return plain(&mut driver).await;
            }
            monitor::watch(&mut driver, Source::Demo, |driver, fault| daemons.inject(driver, fault)).await
        };
        let result = tokio::select! {
            biased;
            result = show => result,
            result = copters.record(tracks) => result,
            () = stop.requested() => Err(Failed("stopped before the end".into()).into()),
        };
        flight::close_log(&mut driver);
        result
    }
}

/// The parameters that are set before a demo are of no interest to its user.
fn discard_events(driver: &mut StationDriver) {
    while driver.station.poll_event().is_some() {}
}

/// The daemons that are still alive.
#[derive(Default)]
struct Daemons(BTreeMap<VehicleId, RunningDaemon>);

/// The means to kill one daemon and to spoil its radio.
struct RunningDaemon {
    task: AbortHandle,
    radio: RadioFaults,
}

impl Daemons {
    fn spawn(&mut self, id: VehicleId, daemon: Daemon) {
        let radio = RadioFaults::default();
        let faults = radio.clone();
        let task = tokio::spawn(daemon.run_with_network(|network| FaultyNetwork { network, faults }));
        self.0.insert(id, RunningDaemon { task: task.abort_handle(), radio });
    }

    /// Does what the user asked for in the monitor, and adds an event that says so.
    fn inject(&mut self, driver: &mut StationDriver, fault: DemoFault) {
        let done = match fault {
            DemoFault::Kill(id) => self.kill(id),
            DemoFault::Mute(id) => self.toggle_mute(id),
            DemoFault::Split => Some(self.toggle_split(driver)),
        };
        driver.add_event(done.unwrap_or_else(|| "that daemon is dead already".into()));
    }

    /// Returns what it did, or `None` if the daemon is dead.
    fn kill(&mut self, id: VehicleId) -> Option<String> {
        self.0.remove(&id)?.task.abort();
        Some(format!("you killed the daemon of {id}"))
    }

    /// Returns what it did, or `None` if the daemon is dead.
    fn toggle_mute(&self, id: VehicleId) -> Option<String> {
        let radio = &self.0.get(&id)?.radio;
        radio.set_muted(!radio.is_muted());
        Some(format!("you {} the radio of {id}", if radio.is_muted() { "muted" } else { "mended" }))
    }

    /// Splits a minority off from the fleet, or mends the split that there is. Returns what it did.
    fn toggle_split(&self, driver: &StationDriver) -> String {
        if self.0.values().any(|daemon| daemon.radio.is_split_off()) {
            for daemon in self.0.values() {
                daemon.radio.set_split_off(false);
            }
            return "you mended the split".into();
        }
        // Members come in their order of succession. So the master goes with the minority, the more telling case.
        let members = driver.station.flight_session().into_iter().flat_map(|session| session.members());
        let mut ids: Vec<VehicleId> = members.copied().filter(|id| self.0.contains_key(id)).collect();
        if ids.is_empty() {
            ids.extend(self.0.keys());
        }
        let largest_minority = ids.len().saturating_sub(1) / 2;
        ids.truncate(largest_minority.max(1));
        ids.sort();
        for id in &ids {
            self.0[id].radio.set_split_off(true);
        }
        format!("you cut {} off from the rest and from this station", name_all(&ids))
    }
}
