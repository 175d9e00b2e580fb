//! `skein check`: the fleet's pre-arm checks, a test of its radio links, and the room on its channel. It arms nothing.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use super::channel_load::ChannelLoad;
use super::failed::Failed;
use super::{fix, fleet, links, options};
use crate::config::bounds;
use crate::ground::{Event, Link, LinkTest};
use crate::protocol::{Maintenance, PrearmProblemKind};
use crate::runtime::{self, StationDriver};
use crate::vehicle::{VehicleId, name_all};

/// The problems that are being waited for are printed only after this long, since most clear sooner.
const QUIET_S: f64 = 4.0;
/// The longest wait for the vehicles to test their failsafes, which takes each about 5 s.
const FAILSAFE_TEST_S: f64 = 20.0;

/// Wait for the fleet, then say what stops each vehicle from flying, each radio link's loss and delay, and how full the channel will be
#[derive(clap::Args)]
#[command(after_help = "Example: skein check --fix --config fleet/ground.toml")]
pub struct Args {
    /// Set the autopilot parameters that skein needs. On a terminal it shows the changes and asks first
    #[arg(long)]
    fix: bool,
    /// Do not ask
    #[arg(long, short, requires = "fix")]
    yes: bool,
    /// Seconds to wait. ArduCopter needs about 40 after it is switched on
    #[arg(long, value_name = "S", default_value = "60", value_parser = bounds::duration_s::parse)]
    timeout: f64,
    /// List every link of a large fleet, not only the worst
    #[arg(long)]
    all_links: bool,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.ground.read()?;
    runtime::block_on(async {
        let mut driver = options::open_station(&config)?;
        let mut announced = BTreeSet::new();
        let mut has_set_gcs_id = false;
        let announce = |driver: &mut StationDriver| announce_waits(driver, &mut announced);
        let fixes = args.fix && (args.yes || fix::is_agreed(&mut driver, args.timeout, announce).await?);
        fleet::await_ready(&mut driver, args.timeout, fixes, |driver| {
            while let Some(event) = driver.station.poll_event() {
                has_set_gcs_id |= matches!(&event, Event::ParameterSet(_, change) if change.sets_gcs_id());
                say!("{event}");
            }
            announce_waits(driver, &mut announced);
        })
        .await;
        if has_set_gcs_id {
            say!(
                "note: the autopilots now take the daemon for their ground station, so a joystick in another no longer steers them"
            );
        }
        driver.station.test_links(driver.now());
        test_failsafes(&mut driver).await;
        while driver.station.link_test().is_some_and(|test| !test.is_over()) {
            driver.tick().await;
        }

        let unready = print_vehicles(&driver);
        let measured = driver.station.link_test().map(LinkTest::links).unwrap_or_default();
        print_links(&measured, args.all_links, config.network.peers.is_empty());
        let mut failures = failures(&driver, &unready, &measured, fixes);
        // Datagrams to listed peers go at each link's own rate, which the config does not know.
        if config.network.peers.is_empty()
            && let Some(load) = ChannelLoad::new(config.network.budget(), config.vehicles.len())
        {
            say!("{}", load.summary());
            if let Some(warning) = load.warning() {
                say!("note: {warning}");
            }
            failures.extend(load.failure());
        }
        if !failures.is_empty() {
            bail!(Failed(failures.join("; ")));
        }
        Ok(())
    })
}

/// Has each vehicle that is ready test that its autopilot would notice a dead daemon, and waits until it is ready again.
async fn test_failsafes(driver: &mut StationDriver) {
    driver.station.maintain(Maintenance::TestFailsafe);
    let started = driver.now();
    let tested = driver.station.due_for_maintenance(started);
    while driver.now().since(started) < FAILSAFE_TEST_S
        && (!driver.station.due_for_maintenance(driver.now()).is_empty()
            || tested.iter().any(|id| driver.station.fleet().has_transient_problem(driver.now(), *id)))
    {
        driver.tick().await;
    }
}

/// Says once, of each pre-arm problem that may clear by itself, that it is being waited for.
fn announce_waits(driver: &StationDriver, announced: &mut BTreeSet<String>) {
    if driver.now().secs() < QUIET_S {
        return;
    }
    let problems = driver.station.fleet().all_problems(driver.now());
    for (_, problem) in problems.iter().filter(|(_, problem)| problem.kind == PrearmProblemKind::Transient) {
        if announced.insert(problem.text.clone()) {
            let alike: Vec<VehicleId> =
                problems.iter().filter(|(_, other)| other == problem).map(|(id, _)| *id).collect();
            say_to_stderr!("waiting for {}: {}", name_all(&alike), problem.text);
        }
    }
}

/// Prints each vehicle with its pre-arm problems, and returns those that are not ready.
fn print_vehicles(driver: &StationDriver) -> Vec<VehicleId> {
    let now = driver.now();
    let fleet = driver.station.fleet();
    let mut unready = Vec::new();
    for &id in fleet.expected() {
        let problems = fleet.problems(now, id);
        if problems.is_empty() {
            say!("vehicle {id}: ready");
            continue;
        }
        say!("vehicle {id}: not ready");
        for problem in &problems {
            say!("  {}", problem.text);
        }
        unready.push(id);
    }
    for unlisted in fleet.vehicles().filter(|heard| !fleet.expected().contains(&heard.beacon.id)) {
        say!("vehicle {}: heard, but not among the config's vehicles, so it will not fly", unlisted.beacon.id);
    }
    unready
}

fn print_links(measured: &[Link], show_all: bool, is_multicast: bool) {
    if measured.is_empty() {
        return;
    }
    for line in links::table(measured, show_all) {
        say!("{line}");
    }
    for note in links::advice(measured, is_multicast) {
        say!("note: {note}");
    }
}

/// Why the check has failed, with advice. It is empty if the check has passed.
fn failures(driver: &StationDriver, unready: &[VehicleId], measured: &[Link], has_tried_fix: bool) -> Vec<String> {
    const NOTHING_HEARD: &str =
        "nothing was heard under another key or envelope version either, so look at power and the network";
    let now = driver.now();
    let mut failures = Vec::new();
    if !unready.is_empty() {
        failures.push(format!("{} cannot fly", name_all(unready)));
    }
    let problems = driver.station.fleet().all_problems(now);
    let has_wrong_parameter = problems.iter().any(|(_, problem)| problem.kind == PrearmProblemKind::Parameter);
    if has_wrong_parameter && !has_tried_fix {
        failures.push("`skein check --fix` sets the parameters".into());
    }
    if !driver.station.fleet().missing(now).is_empty() {
        failures.push(fleet::silence_hint(driver).unwrap_or_else(|| NOTHING_HEARD.into()));
    }
    let unmeasured = driver.station.link_test().map(LinkTest::unmeasured).unwrap_or_default();
    if !unmeasured.is_empty() {
        failures.push(format!("too little reached {} to measure the links", name_all(&unmeasured)));
    }
    if let Some(split) = links::split(measured) {
        failures.push(split);
    }
    failures
}
