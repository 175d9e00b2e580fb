//! `skein rtk`: relays a base's corrections to the whole fleet until it is stopped, and says what comes of them.

use anyhow::{Result, anyhow, bail};

use super::failed::Failed;
use super::output::start_log;
use super::{fleet, options};
use crate::config::BaseStation;
use crate::ground::{CorrectionTally, Fleet};
use crate::runtime::{self, BaseLink, BaseNews, LogOnce, Site, StationDriver, StopSignals};
use crate::text::printable;
use crate::time::{Every, Time};
use crate::vehicle::{VehicleId, name_all};

/// The longest wait for the fleet to take corrections before the first are sent. Vehicles that come later get them too.
const FIRST_WAIT_S: f64 = 3.0;
const REPORT_PERIOD_S: f64 = 10.0;

/// Send RTK corrections to every vehicle, from an NTRIP caster or your own base
#[derive(clap::Args)]
#[command(after_help = "Example: skein rtk ntrip://me:secret@caster.example:2101/BASE1")]
pub struct Args {
    /// ntrip://USER:PASSWORD@HOST:PORT/MOUNT, serial:PATH:BAUD or tcp:HOST:PORT
    // It is parsed later, since clap would repeat a wrong one with its password.
    #[arg(env = "SKEIN_RTK_SOURCE", hide_env_values = true)]
    source: String,
    // Likewise, a second source is refused later.
    #[arg(hide = true)]
    more: Vec<String>,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(args: &Args) -> Result<()> {
    anyhow::ensure!(args.more.is_empty(), "give one source: two bases would spoil the fix");
    let base: BaseStation = args.source.parse().map_err(|cause: String| anyhow!(cause))?;
    let config = args.ground.read()?;
    let _log = start_log(tracing::Level::INFO);
    runtime::block_on(async {
        let mut stop = StopSignals::listen()?;
        let mut driver = options::open_station(&config)?;
        tokio::select! {
            result = relay(&mut driver, &base) => result,
            () = stop.requested() => Ok(()),
        }
    })
}

async fn relay(driver: &mut StationDriver, base: &BaseStation) -> Result<()> {
    driver.station.offer_corrections();
    while driver.tick().await.secs() < FIRST_WAIT_S && !do_all_take(driver.station.fleet(), driver.now()) {}
    let name = printable(&base.to_string());
    say!("relaying corrections from {name} until Ctrl-C");
    let mut link = BaseLink::open(base.clone(), site(driver.station.fleet(), driver.now()));
    let mut failures = LogOnce::default();
    let mut report = Every::new(driver.now().after(REPORT_PERIOD_S), REPORT_PERIOD_S);
    let mut reported = CorrectionTally::default();
    loop {
        let now = driver.tick().await;
        while let Some(news) = link.poll() {
            match news {
                BaseNews::Frame(frame) => {
                    failures.succeeded(&name);
                    driver.station.correct(now, frame);
                }
                BaseNews::Interrupted(reason) => failures.failed(&name, reason),
                BaseNews::Refused(reason) => bail!(Failed(format!("{name}: {reason}"))),
            }
        }
        if let Some(site) = site(driver.station.fleet(), now) {
            link.set_site(site);
        }
        if report.due(now) {
            let before = std::mem::replace(&mut reported, driver.station.correction_tally());
            print_report(driver, before, reported);
        }
    }
}

fn do_all_take(fleet: &Fleet, now: Time) -> bool {
    fleet.expected().iter().all(|id| fleet.current_hello(now, *id).is_some_and(|hello| hello.upkeep.takes_corrections))
}

/// Where the first vehicle that knows its position is.
fn site(fleet: &Fleet, now: Time) -> Option<Site> {
    fleet.fresh_vehicles(now).find_map(|vehicle| {
        Some(Site { place: vehicle.beacon.nav?.lat_lon(), altitude: vehicle.hello.value.pad?.altitude })
    })
}

fn print_report(driver: &StationDriver, before: CorrectionTally, tally: CorrectionTally) {
    let (now, fleet) = (driver.now(), driver.station.fleet());
    let per_s = |bytes: usize| (bytes as f64 / REPORT_PERIOD_S).round();
    let mut parts = vec![format!("{} bytes/s sent", per_s(tally.sent_bytes - before.sent_bytes))];
    for (kind, words) in [(Some("fixed"), "fixed"), (Some("float"), "float"), (None, "no RTK")] {
        let alike = fleet.fresh_vehicles(now).filter(|vehicle| vehicle.beacon.gps.and_then(|gps| gps.rtk()) == kind);
        let ids: Vec<VehicleId> = alike.map(|vehicle| vehicle.beacon.id).collect();
        parts.extend((!ids.is_empty()).then(|| format!("{words}: {}", name_all(&ids))));
    }
    let missing = fleet.missing(now);
    if !missing.is_empty() {
        parts.push(format!("not heard: {}", name_all(&missing)));
        parts.extend(fleet::silence_hint(driver));
    }
    say!("{}", parts.join("; "));
    if tally.dropped_bytes > before.dropped_bytes {
        say_to_stderr!(
            "note: {} bytes/s more did not fit: have the base send MSM4 once a second, or raise the Wi-Fi's rate",
            per_s(tally.dropped_bytes - before.dropped_bytes)
        );
    }
}
