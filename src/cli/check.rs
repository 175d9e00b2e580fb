use std::collections::BTreeSet;

use anyhow::{Result, bail};

use super::{Failed, flight, links, options};
use crate::config::bounds;
use crate::ground::{Event, LinkTest};
use crate::protocol::PrearmProblemKind;
use crate::runtime::{self, StationDriver};
use crate::vehicle::{VehicleId, name_all};

/// Reasons are worth telling only once they have lasted.
const PATIENCE_S: f64 = 4.0;

/// Wait for the fleet, then say what stops each vehicle from flying, and each radio link's loss and delay
#[derive(clap::Args)]
#[command(after_help = "Example: skein check --fix --config fleet/ground.toml")]
pub struct Args {
    /// Set the autopilot parameters that skein needs, and print each change
    #[arg(long)]
    fix: bool,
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
        let mut post = options::open_post(&config)?;
        let (mut told, mut joystick) = (BTreeSet::new(), false);
        flight::await_fleet(&mut post, args.timeout, args.fix, |post| {
            while let Some(event) = post.station.poll_event() {
                joystick |= matches!(&event, Event::ParameterSet(_, change) if change.contains("GCS:") || change.contains("GCS_SYSID:"));
                say!("{event}");
            }
            tell_waits(post, &mut told);
        })
        .await;
        if joystick {
            say!(
                "note: the autopilots now take the daemon for their ground station, so a joystick in another no longer steers them"
            );
        }
        post.station.test_links(post.now());
        while post.station.link_test().is_some_and(|test| !test.is_over()) {
            post.tick().await;
        }
        verdict(&post, args, config.network.peers.is_empty())
    })
}

/// Says once for each reason that it is being waited for.
fn tell_waits(post: &StationDriver, told: &mut BTreeSet<String>) {
    if post.now().secs() < PATIENCE_S {
        return;
    }
    let problems = post.station.fleet().all_problems(post.now());
    for (_, problem) in problems.iter().filter(|(_, problem)| problem.kind == PrearmProblemKind::Transient) {
        if told.insert(problem.text.clone()) {
            let alike: Vec<VehicleId> =
                problems.iter().filter(|(_, other)| other == problem).map(|(id, _)| *id).collect();
            remark!("waiting for {}: {}", name_all(&alike), problem.text);
        }
    }
}

fn verdict(post: &StationDriver, args: &Args, is_multicast: bool) -> Result<()> {
    let measured = &post.station.link_test().map(LinkTest::links).unwrap_or_default();
    let (now, fleet) = (post.now(), post.station.fleet());
    let mut unready = Vec::new();
    for &id in fleet.expected() {
        let problems = fleet.problems(now, id);
        say!("vehicle {id}: {}", if problems.is_empty() { "ready" } else { "not ready" });
        problems.iter().for_each(|problem| say!("  {}", problem.text));
        unready.extend((!problems.is_empty()).then_some(id));
    }
    for stranger in fleet.vehicles().filter(|sighting| !fleet.expected().contains(&sighting.beacon.id)) {
        say!("vehicle {}: heard, but not among the config's vehicles, so it will not fly", stranger.beacon.id);
    }
    if !measured.is_empty() {
        links::table(measured, args.all_links).iter().for_each(|line| say!("{line}"));
        links::advice(measured, is_multicast).iter().for_each(|note| say!("note: {note}"));
    }
    let mut lines: Vec<String> =
        (!unready.is_empty()).then(|| format!("{} cannot fly", name_all(&unready))).into_iter().collect();
    if !args.fix && fleet.all_problems(now).iter().any(|(_, problem)| problem.kind == PrearmProblemKind::Parameter) {
        lines.push("`skein check --fix` sets the parameters".into());
    }
    if !fleet.missing(now).is_empty() {
        let silence =
            || "nothing was heard under another key or wire version either, so look at power and the network".into();
        lines.push(flight::hint(post).unwrap_or_else(silence));
    }
    let unmeasured = post.station.link_test().map(LinkTest::unmeasured).filter(|ids| !ids.is_empty());
    lines.extend(unmeasured.map(|ids| format!("too little reached {} to measure the links", name_all(&ids))));
    lines.extend(links::split(measured));
    if lines.is_empty() { Ok(()) } else { bail!(Failed(lines.join("; "))) }
}
