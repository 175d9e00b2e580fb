//! `skein tune`: tunes a search's settings in the simulator.
//!
//! A run that is stopped and resumed ends with the same settings as one that never stopped.

mod progress;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::ProgressBar;
use serde_json::json;

use self::progress::{Fingerprint, TuningProgress};
use super::output::{note, progress_bar};
use super::{files, options};
use crate::config::{SwarmTable, TomlFile, beside, bounds};
use crate::protocol::{SWARM_PARAMS, Strategy, SwarmParam, SwarmParams};
use crate::sim::{Estimate, Evolution, Run, Scenario, Score, on_all_cores};
use crate::text::{self, quoted};

/// Tuning flies seeds from here on, so that the seeds of the report and of `sim --seeds` are new to it.
const FIRST_TUNING_SEED: u64 = 1_000_001;
const FIRST_TEST_SEED: u64 = 1;
/// The first line of the output starts with this. No other file is overwritten.
const HEADING: &str = "# Written by skein tune";
/// The tables and keys by which a search's scenario can name other files.
const FILE_KEYS: [(&str, &str); 3] = [("search", "mission"), ("fence", "inside"), ("fence", "keep_out")];

/// Tune a search's flocking and pheromone settings, by differential evolution
///
/// It keeps its progress beside the output. The same command goes on from there, also to more generations.
#[derive(clap::Args)]
#[command(after_help = "Example: skein tune missions/park.toml --strategy both --range separate_m=5,20 -o tuned.toml")]
pub struct Args {
    /// A scenario with a [search] that has targets
    scenario: PathBuf,
    #[command(flatten)]
    search: options::StrategyArgs,
    /// Where to look for one setting. With one number, it is fixed at that
    #[arg(long, value_name = "KEY=LOW,HIGH", value_parser = parse_range)]
    range: Vec<ParamRange>,
    /// How many candidates each generation has
    #[arg(long, value_name = "N", default_value = "16", value_parser = clap::value_parser!(u16).range(4..=1000))]
    population: u16,
    /// How many generations to run. The first is drawn at random
    #[arg(long, value_name = "N", default_value = "10", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    generations: u64,
    /// The share of a difference that a mutation adds: the paper's F
    #[arg(long, value_name = "F", default_value = "0.6", value_parser = bounds::weight::parse)]
    weight: f64,
    /// The chance that a setting comes from the mutant: the paper's Cr
    #[arg(long, value_name = "CR", default_value = "0.8", value_parser = bounds::share::parse)]
    crossover: f64,
    /// Flights for each candidate
    #[arg(long, value_name = "N", default_value = "4", value_parser = clap::value_parser!(u16).range(1..=1000))]
    seeds: u16,
    /// Flights for the report, on seeds that it did not tune on
    #[arg(long, value_name = "N", default_value = "20", value_parser = clap::value_parser!(u16).range(1..))]
    test_seeds: u16,
    /// Write the settings here, for --swarm
    #[arg(long, short, value_name = "FILE", default_value = "tuned.toml")]
    output: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// A setting that is tuned, and the values between which it may lie.
#[derive(Clone, Copy)]
struct ParamRange {
    param: &'static SwarmParam,
    low: f64,
    high: f64,
}

fn parse_range(text: &str) -> Result<ParamRange, String> {
    let (name, numbers) = text.split_once('=').ok_or("a range is KEY=LOW,HIGH")?;
    let param = SwarmParam::named(name.trim())?;
    let (low, high) = numbers.split_once(',').unwrap_or((numbers, numbers));
    let low = parse_bound(low, param)?;
    let high = parse_bound(high, param)?;
    if low > high {
        return Err("LOW is above HIGH".into());
    }
    Ok(ParamRange { param, low, high })
}

fn parse_bound(text: &str, param: &SwarmParam) -> Result<f64, String> {
    let value = text.trim().parse().map_err(|_| format!("`{text}` is no number"))?;
    bounds::check(value, param.allowed.clone(), "")
}

/// The settings that the strategy uses and that have a range, from `--range` or else by default.
fn tuned_ranges(strategy: Strategy, given: &[ParamRange]) -> Result<Vec<ParamRange>> {
    if let Some(unused) = given.iter().find(|range| !strategy.has(range.param.mechanism)) {
        bail!("`{}` does nothing in the strategy `{strategy}`", unused.param.name);
    }
    let mut ranges = Vec::new();
    for param in SWARM_PARAMS.iter().filter(|param| strategy.has(param.mechanism)) {
        if let Some(last_given) = given.iter().rfind(|range| range.param.name == param.name) {
            ranges.push(*last_given);
        } else if let Some([low, high]) = param.tuned {
            ranges.push(ParamRange { param, low, high });
        }
    }
    Ok(ranges)
}

/// Hashes all that the user has given and that the population's costs depend on.
fn fingerprint(args: &Args, scenario_bytes: &[u8], strategy: Strategy, ranges: &[ParamRange]) -> Result<String> {
    let mut fingerprint = Fingerprint::default();
    fingerprint.add("scenario", scenario_bytes);
    let tables: toml::Table = text::decode(scenario_bytes).parse()?;
    for (table, key) in FILE_KEYS {
        if let Some(file) = tables.get(table).and_then(|table| table.get(key)?.as_str()) {
            fingerprint.add_file(key, &beside(&args.scenario, Path::new(file)))?;
        }
    }
    fingerprint.add("strategy", strategy.to_string().as_bytes());
    if let Some(path) = &args.search.swarm {
        fingerprint.add_file("swarm", path)?;
    }
    for range in ranges {
        fingerprint.add(range.param.name, &[range.low.to_be_bytes(), range.high.to_be_bytes()].concat());
    }
    fingerprint.add("population", &args.population.to_be_bytes());
    fingerprint.add("weight", &args.weight.to_be_bytes());
    fingerprint.add("crossover", &args.crossover.to_be_bytes());
    fingerprint.add("first seed", &FIRST_TUNING_SEED.to_be_bytes());
    fingerprint.add("seeds", &args.seeds.to_be_bytes());
    Ok(fingerprint.into_hex())
}

/// What one run of `skein tune` works on.
struct Tuning {
    scenario: Scenario,
    /// The settings that are tuned. A candidate is one value for each, in this order.
    params: Vec<&'static SwarmParam>,
    evolution: Evolution,
    /// The settings before tuning. Those that are not tuned keep these values.
    start: SwarmParams,
    /// The search's time limit.
    duration_s: f64,
    fingerprint: String,
}

impl Tuning {
    fn new(args: &Args) -> Result<Self> {
        let name = args.scenario.display().to_string();
        let bytes = text::read_bytes(&args.scenario, text::MAX_FILE_BYTES)?;
        let mut scenario = Scenario::from_toml(&TomlFile::new(&name, text::decode(&bytes)), &args.scenario)?;
        args.search.apply(&mut scenario)?;
        let search = scenario.search_request().with_context(|| format!("{name} has no [search]"))?;
        ensure!(search.strategy != Strategy::Sweep, "a sweep has no settings to tune: choose another with --strategy");
        ensure!(!scenario.targets.is_empty(), "{name} has no `targets`, so there is nothing to tune for");
        let ranges = tuned_ranges(search.strategy, &args.range)?;
        Ok(Self {
            params: ranges.iter().map(|range| range.param).collect(),
            evolution: Evolution {
                ranges: ranges.iter().map(|range| [range.low, range.high]).collect(),
                population: args.population.into(),
                weight: args.weight,
                crossover: args.crossover,
            },
            start: search.swarm,
            duration_s: search.duration_s,
            fingerprint: fingerprint(args, &bytes, search.strategy, &ranges)?,
            scenario,
        })
    }

    /// All the settings of one candidate.
    fn settings_of(&self, candidate: &[f64]) -> SwarmParams {
        let mut settings = self.start;
        for (param, value) in self.params.iter().zip(candidate) {
            *(param.of)(&mut settings) = *value;
        }
        settings
    }

    /// Flies each set of settings on each seed, and returns the scores by set. The bar counts the flights.
    fn fly(&self, sets: &[SwarmParams], first_seed: u64, seeds: usize, bar: &ProgressBar) -> Result<Vec<Vec<Score>>> {
        let scores = on_all_cores(sets.len() * seeds, |index| {
            let mut scenario = self.scenario.clone();
            if let Some(search) = scenario.search_request_mut() {
                search.swarm = sets[index / seeds];
            }
            let seed = first_seed + (index % seeds) as u64;
            let score = Run::new(&scenario, seed).map_err(|why| anyhow!("{why}"))?.score();
            bar.inc(1);
            score.context("the scenario has no search")
        })?;
        Ok(scores.chunks(seeds).map(<[Score]>::to_vec).collect())
    }

    /// Each candidate's mean cost over the tuning seeds.
    fn costs_s(&self, candidates: &[Vec<f64>], seeds: usize, bar: &ProgressBar) -> Result<Vec<f64>> {
        let sets: Vec<SwarmParams> = candidates.iter().map(|candidate| self.settings_of(candidate)).collect();
        let mut costs_s = Vec::new();
        for scores in self.fly(&sets, FIRST_TUNING_SEED, seeds, bar)? {
            let total_s: f64 = scores.iter().map(|score| self.cost_s(score)).sum();
            costs_s.push(total_s / scores.len() as f64);
        }
        Ok(costs_s)
    }

    /// A flight costs its time to find 95% of the targets. One that never does costs between one and two time
    /// limits: the fewer it finds, the more.
    fn cost_s(&self, score: &Score) -> f64 {
        match score.time_to_95_s {
            Some(time_s) => time_s,
            None => self.duration_s * (2.0 - score.found as f64 / score.needed() as f64),
        }
    }

    fn estimate(&self, scores: &[Score]) -> Estimate {
        let times_s: Vec<Option<f64>> = scores.iter().map(|score| score.time_to_95_s).collect();
        Estimate::new(&times_s, self.duration_s)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let tuning = Tuning::new(args)?;
    if args.output.exists() && !text::read(&args.output)?.starts_with(HEADING) {
        bail!("{} exists, and was not written by tune: choose another --output", args.output.display());
    }
    files::check_writable(&args.output)?;
    let progress_path = PathBuf::from(format!("{}.progress", args.output.display()));
    let mut progress = TuningProgress::read_or_start(&progress_path, tuning.fingerprint.clone(), &tuning.evolution)?;
    let done = progress.population.generations;
    if done > 0 {
        note(&format!("going on after generation {done}, from {}", progress_path.display()));
    }

    let tuning_flights = args.generations.saturating_sub(done) * u64::from(args.population) * u64::from(args.seeds);
    // Each test seed is flown with the settings before and after.
    let test_flights = 2 * u64::from(args.test_seeds);
    let bar = progress_bar(tuning_flights + test_flights)?;
    let start: Vec<f64> = tuning.params.iter().map(|param| param.read(tuning.start)).collect();
    for generation in done + 1..=args.generations {
        tuning.evolution.advance(&mut progress.population, &start, |candidates| {
            tuning.costs_s(candidates, args.seeds.into(), &bar)
        })?;
        progress.save(&progress_path)?;
        let best_s = progress.population.best().map_or(0.0, |(cost, _)| *cost);
        bar.suspend(|| say_to_stderr!("generation {generation}: the best takes {best_s:.1} s on the tuning seeds"));
    }
    let tuned = progress.population.best().map_or(tuning.start, |(_, candidate)| tuning.settings_of(candidate));
    files::save(&args.output, &format!("{HEADING}, for `search --swarm` and `sim --swarm`.\n{}", SwarmTable(tuned)))?;
    test_and_report(args, &tuning, tuned, &bar)
}

/// Flies the settings before and after tuning on seeds that it did not tune on, and prints how they compare.
fn test_and_report(args: &Args, tuning: &Tuning, tuned: SwarmParams, bar: &ProgressBar) -> Result<()> {
    let seeds = usize::from(args.test_seeds);
    let scores = tuning.fly(&[tuning.start, tuned], FIRST_TEST_SEED, seeds, bar)?;
    bar.finish_and_clear();
    let before = tuning.estimate(&scores[0]);
    let after = tuning.estimate(&scores[1]);
    if args.json {
        say!("{}", json!({"before": before, "after": after, "settings": tuned}));
        return Ok(());
    }
    for param in &tuning.params {
        say!("{:<22} {} → {}", param.name, param.read(tuning.start), param.read(tuned));
    }
    say!("Time to 95%, on seeds 1 to {seeds}, which it did not tune on:\n  before  {before}\n  after   {after}");
    if after.mean_s >= before.mean_s {
        say!("That is no better. Tune on more --seeds, or keep the settings that you had.");
    }
    say!("Wrote {}. Use it with --swarm", quoted(&args.output));
    Ok(())
}
