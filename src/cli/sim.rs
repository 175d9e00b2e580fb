use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::ValueEnum;
use serde_json::json;

use super::Failed;
use super::options::{self, JobKind};
use crate::config::GotoMethod;
use crate::sim::{Estimate, Report, Run, Scenario, Tracks, chaos, on_all_cores};
use crate::vehicle::name_all;

/// Fly a scenario in virtual time
///
/// Fails if a safety rule was broken or time ran out. The same seed gives the same flight.
#[derive(clap::Args)]
#[command(after_help = "Example: skein sim missions/meadow.toml --seed 7 --tracks tracks.csv")]
pub struct Args {
    /// With --chaos it may be left out, and each seed draws its own
    #[arg(required_unless_present = "chaos")]
    scenario: Option<PathBuf>,
    /// Add faults drawn from the seed
    #[arg(long)]
    chaos: bool,
    /// What --chaos draws, without a scenario
    #[arg(long, value_enum, default_value = "formation", conflicts_with = "scenario")]
    job: JobKind,
    #[command(flatten)]
    search: options::Strategy,
    /// Sets all that is random
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    /// Fly seeds 1 to N, on all cores
    #[arg(long, value_name = "N", conflicts_with_all = ["seed", "tracks"], value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    seeds: Option<u64>,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print what each daemon logs
    #[arg(long, conflicts_with_all = ["seeds", "json"])]
    log: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mut scenario = args.scenario.as_deref().map(Scenario::read).transpose()?;
    match &mut scenario {
        Some(scenario) => args.search.apply(scenario)?,
        None if args.search.is_given() => bail!("--strategy and --swarm are for a scenario file with a search"),
        None => {}
    }
    match args.seeds {
        None => one(args, scenario.as_ref()),
        Some(count) => many(args, scenario.as_ref(), count),
    }
}

fn start(args: &Args, scenario: Option<&Scenario>, seed: u64) -> Result<Run> {
    let run = match scenario {
        Some(scenario) if !args.chaos => Run::new(scenario, seed),
        Some(scenario) => Run::chaotic(scenario, seed, false),
        None => Run::chaotic(&drawn(args, seed), seed, true),
    };
    // Here the fleet is part of the input, so any refusal is bad input.
    run.map_err(|refusal| anyhow!("{}: {refusal}", replay(args, seed)))
}

fn drawn(args: &Args, seed: u64) -> Scenario {
    match args.job {
        JobKind::Formation => chaos::scenario(seed),
        JobKind::Delivery => chaos::delivery::scenario(seed),
        JobKind::Goto => chaos::free_flight::goto(seed, GotoMethod::Direct),
        JobKind::Grid => chaos::free_flight::goto(seed, GotoMethod::Grid),
        JobKind::Crossing => chaos::free_flight::crossing(seed),
        JobKind::Search => chaos::free_flight::search(seed),
    }
}

/// The command that flies one seed again.
fn replay(args: &Args, seed: u64) -> String {
    let file = args.scenario.as_ref().map(|path| format!(" {}", super::quoted(path)));
    let named = args.job.to_possible_value().filter(|_| args.job != JobKind::Formation);
    let job = named.map(|job| format!(" --job {}", job.get_name())).unwrap_or_default();
    let strategy = args.search.strategy.map(|strategy| format!(" --strategy {strategy}")).unwrap_or_default();
    let swarm = args.search.swarm.as_ref().map(|path| format!(" --swarm {}", super::quoted(path))).unwrap_or_default();
    format!(
        "skein sim{}{}{job}{strategy}{swarm} --seed {seed}",
        file.unwrap_or_default(),
        if args.chaos { " --chaos" } else { "" }
    )
}

fn one(args: &Args, scenario: Option<&Scenario>) -> Result<()> {
    let mut run = start(args, scenario, args.seed)?;
    if scenario.is_none() && !args.json {
        say!("{}", drawn(args, args.seed));
    }
    let report = match &args.tracks {
        Some(path) => run
            .finish_recording(&mut Tracks::create(path)?)
            .with_context(|| format!("cannot write {}", path.display()))?,
        None => run.finish(),
    };
    if args.log {
        run.log.iter().for_each(|(at_s, id, event)| say!("{at_s:>6.1} s  {id}: {event}"));
    }
    if args.json {
        say!("{}", serde_json::to_string(&report)?);
    } else {
        describe(&report);
    }
    if !report.broken.is_empty() {
        bail!(Failed(report.broken.join("; ")));
    }
    Ok(())
}

fn describe(report: &Report) {
    let Report { seed, faults, vehicles, finishers, min_separation_m, duration_s, deliveries, .. } = report;
    for fault in faults {
        let whom = if fault.vehicles.is_empty() { String::new() } else { format!(" of {}", name_all(&fault.vehicles)) };
        let span = fault.for_s.map(|for_s| format!(", for {for_s} s")).unwrap_or_default();
        say!("fault at {} s: {}{whom}{span}", fault.at_s, format!("{:?}", fault.kind).to_lowercase());
    }
    let closest = min_separation_m.map(|apart_m| format!("; the closest two came was {apart_m} m")).unwrap_or_default();
    let done = deliveries.map_or_else(
        || format!("{finishers} of {vehicles} finished"),
        |tally| format!("{} of {} delivered, {} of them recovered", tally.delivered, tally.orders, tally.recovered),
    );
    say!("seed {seed}: {done}, in {duration_s} s{closest}");
    if let Some(score) = report.search {
        let time = score.time_to_95_s.map(|time_s| format!(", 95% of them in {time_s} s")).unwrap_or_default();
        say!("{} of {} targets found{time}", score.found, score.targets);
    }
}

fn many(args: &Args, scenario: Option<&Scenario>, count: u64) -> Result<()> {
    let bar = super::progress_bar(count)?;
    let reports = on_all_cores(count as usize, |index| {
        let report = start(args, scenario, index as u64 + 1)?.finish();
        bar.inc(1);
        Ok(report)
    })?;
    bar.finish_and_clear();
    let times_s: Vec<Option<f64>> = reports.iter().map(|report| report.search?.time_to_95_s).collect();
    let search_request = scenario.filter(|scenario| !scenario.targets.is_empty()).and_then(Scenario::search_request);
    let estimate = search_request.map(|search_request| Estimate::new(&times_s, search_request.duration_s));

    let failed: Vec<&Report> = reports.iter().filter(|report| !report.broken.is_empty()).collect();
    if args.json {
        let mut all = json!({"failed": failed.iter().map(|report| report.seed).collect::<Vec<_>>(), "runs": reports});
        estimate.into_iter().for_each(|estimate| all["time_to_95"] = json!(estimate));
        say!("{all}");
    } else {
        for Report { seed, broken, .. } in &failed {
            say!("seed {seed}: {}\n  {}", broken.join("; "), replay(args, *seed));
        }
        let is_whole = |report: &&Report| {
            report.deliveries.map_or(report.finishers == report.vehicles, |tally| tally.delivered == tally.orders)
        };
        let what = if reports[0].deliveries.is_some() { "every order was delivered" } else { "every vehicle finished" };
        let (sound, whole) = (reports.len() - failed.len(), reports.iter().filter(is_whole).count());
        say!("{sound} of {count} seeds broke no rule; in {whole}, {what}");
        estimate.into_iter().for_each(|estimate| say!("time to find 95% of the targets: {estimate}"));
    }
    if !failed.is_empty() {
        bail!(Failed(format!("{} of {count} seeds broke a rule", failed.len())));
    }
    Ok(())
}
