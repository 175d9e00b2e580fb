//! `skein bench`: measures the figures that `docs/performance.md` gives for the protocol and the simulator.

use std::time::Instant;

use anyhow::{Context, Result, bail};
use clap::ValueEnum;

use super::failed::Failed;
use crate::sim::{benchmarks, on_all_cores};

/// The size of the largest fleet that is measured.
const LARGE_FLEET: usize = 250;

/// Measure the protocol and this computer, in the simulator. All of it takes some minutes
#[derive(clap::Args)]
#[command(after_help = "Example: skein bench succession hold --seeds 100")]
pub struct Args {
    /// What to measure [default: all]
    figures: Vec<Figure>,
    /// How many flights each delay is measured over
    #[arg(long, value_name = "N", default_value = "1000", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    seeds: u32,
}

/// One thing that can be measured.
#[derive(Clone, Copy, ValueEnum)]
enum Figure {
    /// What each vehicle sends in flight
    Radio,
    /// From a master's death to its successor's first command
    Succession,
    /// From `hold` to the last answer, at 20% loss
    Hold,
    /// The simulator's speed on one core
    Simulator,
    /// The work of one daemon, without its I/O, in fleets of several sizes
    Agent,
    /// 250 vehicles, whose master dies
    Swarm,
    /// Planning a survey of 10 km² for 50 vehicles, and how much sooner four map a field than one
    Survey,
}

pub fn run(args: &Args) -> Result<()> {
    let figures = if args.figures.is_empty() { Figure::value_variants() } else { &args.figures };
    let seeds = args.seeds as usize;
    for figure in figures {
        match figure {
            Figure::Radio => radio()?,
            Figure::Succession => succession(seeds)?,
            Figure::Hold => hold(seeds)?,
            Figure::Simulator => simulator()?,
            Figure::Agent => agent()?,
            Figure::Swarm => swarm()?,
            Figure::Survey => survey()?,
        }
    }
    Ok(())
}

fn radio() -> Result<()> {
    for loss in [0.0, 0.2] {
        for count in [5, LARGE_FLEET] {
            let rate = benchmarks::radio_bytes_per_s(count, loss)?;
            say!("radio: {rate:.0} B/s from each of {count} vehicles, with {}% lost", 100.0 * loss);
        }
    }
    Ok(())
}

fn succession(seeds: usize) -> Result<()> {
    let times_s = on_all_cores(seeds, |index| benchmarks::succession_s(index as u64 + 1))?;
    say!("succession: {}", spread(times_s));
    Ok(())
}

fn hold(seeds: usize) -> Result<()> {
    let times = on_all_cores(seeds, |index| benchmarks::hold_s(index as u64 + 1))?;
    say!("hold, until all have answered: {}", spread(times.iter().map(|[answered_s, _]| *answered_s).collect()));
    say!("hold, until all are braking: {}", spread(times.iter().map(|[_, braking_s]| *braking_s).collect()));
    Ok(())
}

fn simulator() -> Result<()> {
    // A larger fleet takes longer, and so gets fewer runs.
    for (count, runs) in [(5, 9), (100, 3), (LARGE_FLEET, 1)] {
        let flight = median_run(runs, || benchmarks::flight(count, false));
        say!("simulator: {:.1} times real time with {count} vehicles", flight.result?.duration_s / flight.spent_s);
    }
    Ok(())
}

fn agent() -> Result<()> {
    const RUNS: usize = 5;
    for count in [25, 50, 100, LARGE_FLEET] {
        let (recording, flown_s) = benchmarks::input_recording(count)?;
        let micros = 1e6 * median_run(RUNS, || recording.play()).spent_s / flown_s;
        say!("agent: {micros:.0} µs a second among {count} vehicles, or {:.1} for each", micros / count as f64);
    }
    Ok(())
}

fn swarm() -> Result<()> {
    let report = benchmarks::flight(LARGE_FLEET, true)?;
    let closest_m = report.min_separation_m.unwrap_or(f64::INFINITY);
    let finishers = report.finishers;
    say!("swarm: {finishers} of {LARGE_FLEET} finished after a failover, and the closest two came was {closest_m} m");
    if !report.broken.is_empty() {
        bail!(Failed(report.broken.join("; ")));
    }
    Ok(())
}

fn survey() -> Result<()> {
    let (request, world) = benchmarks::large_survey()?;
    let fleet = world.station.as_ref().context("the benchmark has no station")?.fleet();
    let planning = median_run(3, || request.plan(world.now(), fleet));
    let photos = planning.result?.session.progress.done.len();
    say!("survey: {:.1} s to plan {photos} photos of 10 km² for {} vehicles", planning.spent_s, request.vehicles.len());
    let [one_s, four_s] = [benchmarks::survey_s(1)?, benchmarks::survey_s(4)?];
    say!(
        "survey: 24 ha take one vehicle {one_s:.0} s and four {four_s:.0} s, which is {:.1} times as fast",
        one_s / four_s
    );
    Ok(())
}

/// The result of one run, and the real time that it took.
struct Timed<T> {
    result: T,
    spent_s: f64,
}

/// Does the work several times, and returns the run that took the median time.
fn median_run<T>(runs: usize, work: impl Fn() -> T) -> Timed<T> {
    let mut all = Vec::new();
    for _ in 0..runs {
        let start = Instant::now();
        let result = work();
        all.push(Timed { result, spent_s: start.elapsed().as_secs_f64() });
    }
    all.sort_by(|a, b| a.spent_s.total_cmp(&b.spent_s));
    all.swap_remove(runs / 2)
}

/// The median, the 99th percentile and the worst of the times, in words.
fn spread(mut times_s: Vec<f64>) -> String {
    times_s.sort_by(f64::total_cmp);
    let seeds = times_s.len();
    let [median_s, high_s, worst_s] = [50, 99, 100].map(|percent| times_s[(percent * seeds).div_ceil(100) - 1]);
    format!("median {median_s:.2} s, 99th percentile {high_s:.2} s, worst {worst_s:.2} s, over {seeds} seeds")
}
