use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{options, progress_bar, save};
use crate::config::{SwarmTable, bounds};
use crate::protocol::{FlightId, SWARM_PARAMS, Strategy, SwarmParam, SwarmParams};
use crate::sim::{Estimate, Evolution, Population, Run, Scenario, Score, on_all_cores};
use crate::text;

/// Tuning flies seeds from here on, so that those of `sim --seeds` are new to it.
const FIRST_TUNING_SEED: u64 = 1_000_001;
const VERSION: u32 = 1;
const HEADING: &str = "# Written by skein tune";

/// Tune a search's flocking and pheromone settings, by differential evolution
///
/// It keeps its progress beside the output. The same command goes on from there, also to more generations.
#[derive(clap::Args)]
#[command(after_help = "Example: skein tune missions/park.toml --strategy both --range separate_m=5,20 -o tuned.toml")]
pub struct Args {
    /// A scenario with a [search] that has targets
    scenario: PathBuf,
    #[command(flatten)]
    search: options::Strategy,
    /// Where to look for one setting. With one number, it is fixed at that
    #[arg(long, value_name = "KEY=LOW,HIGH", value_parser = range)]
    range: Vec<(&'static SwarmParam, [f64; 2])>,
    #[arg(long, value_name = "N", default_value = "16", value_parser = clap::value_parser!(u16).range(4..=1000))]
    population: u16,
    /// The first is drawn at random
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

fn range(text: &str) -> Result<(&'static SwarmParam, [f64; 2]), String> {
    let (name, numbers) = text.split_once('=').ok_or("a range is KEY=LOW,HIGH")?;
    let (knob, (low, high)) = (SwarmParam::named(name.trim())?, numbers.split_once(',').unwrap_or((numbers, numbers)));
    let [low, high] = [low, high].map(|word| {
        bounds::check(word.trim().parse().map_err(|_| format!("`{word}` is no number"))?, knob.allowed.clone(), "")
    });
    Some([low?, high?]).filter(|[low, high]| low <= high).map(|range| (knob, range)).ok_or("LOW is above HIGH".into())
}

#[derive(Serialize, Deserialize)]
struct TuningProgress {
    version: u32,
    /// A hash of all that the costs depend on.
    job: String,
    population: Population,
}

struct Job {
    scenario: Scenario,
    knobs: Vec<&'static SwarmParam>,
    evolution: Evolution,
    start: SwarmParams,
    duration_s: f64,
}

impl Job {
    fn new(args: &Args) -> Result<Self> {
        let (mut scenario, name) = (Scenario::read(&args.scenario)?, args.scenario.display());
        args.search.apply(&mut scenario)?;
        let search_request = scenario.search_request().with_context(|| format!("{name} has no [search]"))?;
        let (strategy, start, duration_s) = (search_request.strategy, search_request.swarm, search_request.duration_s);
        ensure!(strategy != Strategy::Sweep, "a sweep has no settings to tune: choose another with --strategy");
        ensure!(!scenario.targets.is_empty(), "{name} has no `targets`, so there is nothing to tune for");
        if let Some((knob, _)) = args.range.iter().find(|(knob, _)| !strategy.has(knob.mechanism)) {
            bail!("`{}` does nothing in the strategy `{strategy}`", knob.name);
        }
        let given =
            |knob: &SwarmParam| args.range.iter().rfind(|(other, _)| other.name == knob.name).map(|(_, range)| *range);
        let used = SWARM_PARAMS.iter().filter(|knob| strategy.has(knob.mechanism));
        let (knobs, ranges) = used.filter_map(|knob| Some((knob, given(knob).or(knob.tuned)?))).unzip();
        let Args { population, weight, crossover, .. } = *args;
        let evolution = Evolution { ranges, population: population.into(), weight, crossover };
        Ok(Self { scenario, knobs, evolution, start, duration_s })
    }

    fn swarm(&self, values: &[f64]) -> SwarmParams {
        let mut swarm = self.start;
        self.knobs.iter().zip(values).for_each(|(knob, value)| *(knob.of)(&mut swarm) = *value);
        swarm
    }

    /// For each of the swarms, a score for each seed.
    fn fly(
        &self,
        swarms: &[SwarmParams],
        first_seed: u64,
        seeds: usize,
        flown: impl Fn() + Sync,
    ) -> Result<Vec<Vec<Score>>> {
        let scores = on_all_cores(swarms.len() * seeds, |index| {
            let mut scenario = self.scenario.clone();
            scenario.quest_mut().into_iter().for_each(|search_request| search_request.swarm = swarms[index / seeds]);
            let score =
                Run::new(&scenario, first_seed + (index % seeds) as u64).map_err(|why| anyhow!("{why}"))?.score();
            flown();
            score.context("the scenario has no search")
        })?;
        Ok(scores.chunks(seeds).map(<[Score]>::to_vec).collect())
    }

    /// A flight that falls short costs more than any that does not, and the more the shorter it falls.
    fn cost(&self, scores: &[Score]) -> f64 {
        let short_s = |score: &Score| self.duration_s * (2.0 - score.found as f64 / score.needed() as f64);
        scores.iter().map(|score| score.time_to_95_s.unwrap_or_else(|| short_s(score))).sum::<f64>()
            / scores.len() as f64
    }

    fn resume(&self, path: &Path, seeds: u16) -> Result<TuningProgress> {
        let names: Vec<&str> = self.knobs.iter().map(|knob| knob.name).collect();
        let job = FlightId::of(format!("{:?}", (&self.scenario, names, &self.evolution, seeds)).as_bytes()).to_hex();
        if !path.exists() {
            return Ok(TuningProgress { version: VERSION, job, population: Population::default() });
        }
        let (name, advice) = (path.display(), "Choose another --output, or delete it to start again");
        let kept: TuningProgress = serde_json::from_str(&text::read(path)?)
            .map_err(|cause| anyhow!("{name} is damaged: {cause}. {advice}"))?;
        ensure!(kept.version == VERSION, "{name} has format version {}, and this skein reads {VERSION}", kept.version);
        ensure!(
            kept.job == job && self.evolution.fits(&kept.population),
            "{name} holds the progress of another scenario, or of other settings. {advice}"
        );
        Ok(kept)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (job, kept_in) = (Job::new(args)?, PathBuf::from(format!("{}.progress", args.output.display())));
    if args.output.exists() && !text::read(&args.output)?.starts_with(HEADING) {
        bail!("{} exists, and was not written by tune: choose another --output", args.output.display());
    }
    super::scratch_beside(&args.output)?;
    let mut progress = job.resume(&kept_in, args.seeds)?;
    let (done, seeds, tests) = (progress.population.generations, usize::from(args.seeds), usize::from(args.test_seeds));
    if done > 0 {
        super::note(&format!("going on after generation {done}, from {}", kept_in.display()));
    }
    let flights = args.generations.saturating_sub(done) * u64::from(args.population) * seeds as u64 + 2 * tests as u64;
    let (bar, start) = (progress_bar(flights)?, job.knobs.iter().map(|knob| knob.read(job.start)).collect::<Vec<_>>());
    for generation in done + 1..=args.generations {
        job.evolution.advance(&mut progress.population, &start, |children| {
            let swarms: Vec<SwarmParams> = children.iter().map(|values| job.swarm(values)).collect();
            Ok(job
                .fly(&swarms, FIRST_TUNING_SEED, seeds, || bar.inc(1))?
                .iter()
                .map(|scores| job.cost(scores))
                .collect())
        })?;
        save(&kept_in, &serde_json::to_string(&progress)?)?;
        let best_s = progress.population.best().map_or(0.0, |(cost, _)| *cost);
        bar.suspend(|| remark!("generation {generation}: the best takes {best_s:.1} s on the tuning seeds"));
    }
    let tuned = progress.population.best().map_or(job.start, |(_, values)| job.swarm(values));
    save(&args.output, &format!("{HEADING}, for `search --swarm` and `sim --swarm`.\n{}", SwarmTable(tuned)))?;
    let scores = job.fly(&[job.start, tuned], 1, tests, || bar.inc(1))?;
    bar.finish_and_clear();
    let [before, after] = [0, 1].map(|which| {
        Estimate::new(&scores[which].iter().map(|score| score.time_to_95_s).collect::<Vec<_>>(), job.duration_s)
    });
    if args.json {
        say!("{}", json!({"before": before, "after": after, "settings": tuned}));
        return Ok(());
    }
    job.knobs.iter().for_each(|knob| say!("{:<22} {} → {}", knob.name, knob.read(job.start), knob.read(tuned)));
    say!("Time to 95%, on seeds 1 to {tests}, which it did not tune on:\n  before  {before}\n  after   {after}");
    if after.mean_s >= before.mean_s {
        say!("That is no better. Tune on more --seeds, or keep the settings that you had.");
    }
    say!("Wrote {}. Use it with --swarm", super::quoted(&args.output));
    Ok(())
}
