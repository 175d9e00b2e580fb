//! `skein sim`: flies a scenario in virtual time, for one seed or for many, and reports the rules that were broken.

use std::io::{IsTerminal, stderr};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};
use clap::ValueEnum;
use serde_json::json;

use super::failed::Failed;
use super::options::{self};
use super::output::{note, progress_bar};
use super::sitl_program::SitlProgram;
use crate::config::GotoMethod;
use crate::runtime::sitl::Interrupted;
use crate::sim::{Estimate, Report, Run, Scenario, Tracks, chaos, on_all_cores};
use crate::text::{counted, quoted};
use crate::vehicle::name_all;

/// An area counts as covered from this share on.
const COVERED_PCT: f64 = 99.0;

/// What chaos can draw.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum ChaosJob {
    Formation,
    Delivery,
    /// Deliveries between sites, with zones, range and battery swaps
    Depot,
    Goto,
    /// A goto by the grid controller
    Grid,
    Crossing,
    Search,
    Survey,
}

/// Fly a scenario in virtual time
///
/// Fails if a safety rule was broken, time ran out, or a flight without faults did not get done. The same seed gives the same flight, except on SITL.
#[derive(clap::Args)]
#[command(after_help = "Example: skein sim missions/meadow.toml --seed 7 --tracks tracks.csv")]
pub struct Args {
    /// The scenario file. With --chaos it may be left out, and each seed draws its own
    #[arg(required_unless_present = "chaos")]
    scenario: Option<PathBuf>,
    /// Add faults drawn from the seed
    #[arg(long)]
    chaos: bool,
    /// What --chaos draws, without a scenario
    #[arg(long, value_enum, default_value = "formation", conflicts_with = "scenario")]
    job: ChaosJob,
    #[command(flatten)]
    search: options::StrategyArgs,
    /// The seed of all that is random
    #[arg(long, value_name = "N", default_value = "1")]
    seed: u64,
    /// Fly N seeds, on all cores
    #[arg(long, value_name = "N", conflicts_with_all = ["seed", "tracks", "photos"], value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    seeds: Option<u64>,
    /// With --seeds, start at this seed and not at 1, so as to share a long run among computers
    #[arg(long, value_name = "N", default_value = "1", requires = "seeds")]
    first_seed: u32,
    /// Write the true tracks here
    #[arg(long, value_name = "CSV")]
    tracks: Option<PathBuf>,
    /// Write here when each photo of a survey was taken, and by which vehicle
    #[arg(long, value_name = "CSV")]
    photos: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print what each daemon logs, and what a hub says
    #[arg(long, conflicts_with_all = ["seeds", "json"])]
    log: bool,
    /// Fly in real time, with your own ArduCopter SITL in place of each embedded autopilot
    #[arg(long, conflicts_with_all = ["seeds", "chaos"])]
    sitl: bool,
    #[command(flatten)]
    program: SitlProgram,
}

pub fn run(args: &Args) -> Result<()> {
    let mut scenario = args.scenario.as_deref().map(Scenario::read).transpose()?;
    match &mut scenario {
        Some(scenario) => args.search.apply(scenario)?,
        None if args.search.is_given() => bail!("--strategy and --swarm are for a scenario file with a search"),
        None => {}
    }
    match args.seeds {
        None => fly_one(args, scenario.as_ref()),
        Some(count) => fly_many(args, scenario.as_ref(), count),
    }
}

fn start(args: &Args, scenario: Option<&Scenario>, seed: u64) -> Result<Run> {
    let run = match scenario {
        Some(scenario) if args.sitl => return start_on_sitl(args, scenario, seed),
        Some(scenario) if !args.chaos => Run::new(scenario, seed),
        Some(scenario) => Run::chaotic(scenario, seed, false),
        None => Run::chaotic(&draw_scenario(args, seed), seed, true),
    };
    // Here the fleet is part of the input, so any refusal is bad input.
    run.map_err(|refusal| anyhow!("{}: {refusal}", replay_command(args, seed)))
}

fn start_on_sitl(args: &Args, scenario: &Scenario, seed: u64) -> Result<Run> {
    let sitl = args.program.open(scenario.endurance_s)?;
    if stderr().is_terminal() {
        note("SITL takes about a minute to get ready, and then flies in real time");
    }
    Run::on_sitl(scenario, seed, &sitl).map_err(|error| match error.downcast() {
        Ok(Interrupted(why)) => anyhow!(Failed(why)),
        Err(error) => anyhow!("{}: {error:#}", replay_command(args, seed)),
    })
}

fn draw_scenario(args: &Args, seed: u64) -> Scenario {
    match args.job {
        ChaosJob::Formation => chaos::scenario(seed),
        ChaosJob::Delivery => chaos::delivery::scenario(seed),
        ChaosJob::Depot => chaos::depot::scenario(seed),
        ChaosJob::Goto => chaos::free_flight::goto(seed, GotoMethod::Direct),
        ChaosJob::Grid => chaos::free_flight::goto(seed, GotoMethod::Grid),
        ChaosJob::Crossing => chaos::free_flight::crossing(seed),
        ChaosJob::Search => chaos::free_flight::search(seed),
        ChaosJob::Survey => chaos::survey::scenario(seed),
    }
}

/// The command that flies one seed again.
fn replay_command(args: &Args, seed: u64) -> String {
    let mut command = String::from("skein sim");
    if let Some(path) = &args.scenario {
        command += &format!(" {}", quoted(path));
    }
    if args.sitl {
        command += " --sitl";
    }
    if args.chaos {
        command += " --chaos";
    }
    if args.job != ChaosJob::Formation
        && let Some(job) = args.job.to_possible_value()
    {
        command += &format!(" --job {}", job.get_name());
    }
    if let Some(strategy) = args.search.strategy {
        command += &format!(" --strategy {strategy}");
    }
    if let Some(path) = &args.search.swarm {
        command += &format!(" --swarm {}", quoted(path));
    }
    format!("{command} --seed {seed}")
}

fn fly_one(args: &Args, scenario: Option<&Scenario>) -> Result<()> {
    let mut run = start(args, scenario, args.seed)?;
    if args.log {
        run.keep_hub_log();
    }
    if scenario.is_none() && !args.json {
        say!("{}", draw_scenario(args, args.seed));
    }
    let report = match &args.tracks {
        Some(path) => run
            .finish_recording(&mut Tracks::create(path)?)
            .with_context(|| format!("cannot write {}", path.display()))?,
        None => run.finish(),
    };
    if let Some(path) = &args.photos {
        let rows: String = run.photos().iter().map(|(at_s, id)| format!("{at_s:.1},{id}\n")).collect();
        std::fs::write(path, format!("t_s,vehicle\n{rows}"))
            .with_context(|| format!("cannot write {}", path.display()))?;
    }
    if args.log {
        let mut lines: Vec<(f64, String)> =
            run.log.iter().map(|(at_s, id, event)| (*at_s, format!("{id}: {event}"))).collect();
        lines.extend(run.hub_log.iter().flatten().map(|(at_s, line)| (*at_s, format!("hub: {line}"))));
        lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (at_s, line) in lines {
            say!("{at_s:>6.1} s  {line}");
        }
    }
    if let Some(Interrupted(why)) = run.world.interruption() {
        bail!(Failed(why));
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
        let kind = format!("{:?}", fault.kind).to_lowercase();
        say!("fault at {} s: {kind}{whom}{span}", fault.at_s);
    }
    for given in &report.commands {
        let answers = if given.answers.is_empty() { "cut short".into() } else { given.answers.join("; ") };
        say!("{} at {} s: {answers}", given.command.action, given.command.at_s);
    }
    report_withheld(report.withheld);
    let closest = min_separation_m.map(|apart_m| format!("; the closest two came was {apart_m} m")).unwrap_or_default();
    let done = match deliveries {
        Some(tally) => {
            format!("{} of {} delivered, {} of them recovered", tally.delivered, tally.orders, tally.recovered)
        }
        None => format!("{finishers} of {vehicles} finished"),
    };
    say!("seed {seed}: {done}, in {duration_s} s{closest}");
    if let Some(channel_pct) = report.channel_pct {
        say!("the channel was busy for {channel_pct:.1}% of the flight");
    }
    if let Some(score) = report.survey {
        say!(
            "{}% of the area was seen, with {} and {}",
            score.covered_pct,
            counted(score.photos, "photo"),
            counted(score.swaps, "battery swap")
        );
    }
    if let Some(score) = report.search {
        let time = score.time_to_95_s.map(|time_s| format!(", 95% of them in {time_s} s")).unwrap_or_default();
        say!("{} of {} targets found{time}", score.found, score.targets);
    }
}

fn fly_many(args: &Args, scenario: Option<&Scenario>, count: u64) -> Result<()> {
    let bar = progress_bar(count)?;
    let reports = on_all_cores(count as usize, |index| {
        let report = start(args, scenario, u64::from(args.first_seed) + index as u64)?.finish();
        bar.inc(1);
        Ok(report)
    })?;
    bar.finish_and_clear();
    let estimate = scenario.and_then(|scenario| estimate_search_time(scenario, &reports));

    let failed: Vec<&Report> = reports.iter().filter(|report| !report.broken.is_empty()).collect();
    if args.json {
        let mut all = json!({"failed": failed.iter().map(|report| report.seed).collect::<Vec<_>>(), "runs": reports});
        if let Some(estimate) = estimate {
            all["time_to_95"] = json!(estimate);
        }
        say!("{all}");
    } else {
        for Report { seed, broken, .. } in &failed {
            say!("seed {seed}: {}\n  {}", broken.join("; "), replay_command(args, *seed));
        }
        let what = match reports[0] {
            Report { deliveries: Some(_), .. } => "every order was delivered",
            Report { survey: Some(_), .. } if reports.iter().all(|report| report.survey.is_some()) => {
                "the area was covered"
            }
            _ => "every vehicle finished",
        };
        let safe = reports.len() - failed.len();
        let complete = reports.iter().filter(|report| is_complete(report)).count();
        say!("{safe} of {count} seeds broke no rule; in {complete}, {what}");
        report_withheld(reports.iter().map(|report| report.withheld).sum());
        if let Some(channel_pct) = reports.iter().filter_map(|report| report.channel_pct).reduce(f64::max) {
            say!("the channel was busy for at most {channel_pct:.1}% of a flight");
        }
        if let Some(estimate) = estimate {
            say!("time to find 95% of the targets: {estimate}");
        }
    }
    if !failed.is_empty() {
        bail!(Failed(format!("{} of {count} seeds broke a rule", failed.len())));
    }
    Ok(())
}

fn report_withheld(count: usize) {
    if count > 0 {
        say!("faults withheld while they would have brought a vehicle down on another: {count}");
    }
}

/// Whether every order was delivered, the area was covered, or in any other job every vehicle finished.
fn is_complete(report: &Report) -> bool {
    match (report.deliveries, report.survey) {
        (Some(tally), _) => tally.delivered == tally.orders,
        (_, Some(score)) => score.covered_pct >= COVERED_PCT,
        _ => report.finishers == report.vehicles,
    }
}

/// The time to find 95% of the targets, or `None` if the scenario is not a search with targets.
fn estimate_search_time(scenario: &Scenario, reports: &[Report]) -> Option<Estimate> {
    if scenario.targets.is_empty() {
        return None;
    }
    let times_s: Vec<Option<f64>> = reports.iter().map(|report| report.search?.time_to_95_s).collect();
    Some(Estimate::new(&times_s, scenario.search_request()?.duration_s))
}
