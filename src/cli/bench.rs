use std::time::Instant;

use anyhow::{Result, bail};
use clap::ValueEnum;

use super::Failed;
use crate::sim::{benchmarks, on_all_cores};

/// Measure the protocol and this computer, in the simulator. All of it takes some minutes
#[derive(clap::Args)]
#[command(after_help = "Example: skein bench succession hold --seeds 100")]
pub struct Args {
    /// [default: all]
    figures: Vec<Figure>,
    /// How many flights each delay is measured over
    #[arg(long, value_name = "N", default_value = "1000", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    seeds: u32,
}

#[derive(Clone, Copy, ValueEnum)]
enum Figure {
    /// What each vehicle sends in flight
    Radio,
    /// From a master's death to its successor's first orders
    Succession,
    /// From `hold` to the last answer, at 20% loss
    Hold,
    /// The simulator's speed on one core
    Simulator,
    /// The work of one daemon, without its I/O, in fleets of several sizes
    Agent,
    /// 250 vehicles, whose master dies
    Swarm,
}

pub fn run(args: &Args) -> Result<()> {
    let figures = if args.figures.is_empty() { Figure::value_variants() } else { &args.figures };
    figures.iter().try_for_each(|figure| measure(*figure, args.seeds as usize))
}

fn measure(figure: Figure, seeds: usize) -> Result<()> {
    match figure {
        Figure::Radio => {
            for (count, loss) in [(5, 0.0), (250, 0.0), (5, 0.2), (250, 0.2)] {
                let rate = benchmarks::radio_bytes_per_s(count, loss)?;
                say!("radio: {rate:.0} B/s from each of {count} vehicles, with {}% lost", 100.0 * loss);
            }
        }
        Figure::Succession => {
            say!("succession: {}", spread(on_all_cores(seeds, |index| benchmarks::succession_s(index as u64 + 1))?));
        }
        Figure::Hold => {
            let times = on_all_cores(seeds, |index| benchmarks::hold_s(index as u64 + 1))?;
            for (which, what) in ["all have answered", "all are braking"].into_iter().enumerate() {
                say!("hold, until {what}: {}", spread(times.iter().map(|times_s| times_s[which]).collect()));
            }
        }
        Figure::Simulator => {
            for (count, runs) in [(5, 9), (100, 3), (250, 1)] {
                let (report, spent_s) = median(runs, || benchmarks::flight(count, false));
                say!("simulator: {:.1} times real time with {count} vehicles", report?.duration_s / spent_s);
            }
        }
        Figure::Agent => {
            for count in [25, 50, 100, 250] {
                let (tape, flown_s) = benchmarks::tape(count)?;
                let micros = 1e6 * median(5, || tape.play()).1 / flown_s;
                say!("agent: {micros:.0} µs a second among {count} vehicles, or {:.1} for each", micros / count as f64);
            }
        }
        Figure::Swarm => {
            let report = benchmarks::flight(250, true)?;
            let closest_m = report.min_separation_m.unwrap_or(f64::INFINITY);
            say!(
                "swarm: {} of 250 finished after a failover, and the closest two came was {closest_m} m",
                report.finishers
            );
            if !report.broken.is_empty() {
                bail!(Failed(report.broken.join("; ")));
            }
        }
    }
    Ok(())
}

/// The result of `work`, and the median of the times that it took.
fn median<T>(runs: usize, work: impl Fn() -> T) -> (T, f64) {
    let timed = |_| {
        let start = Instant::now();
        (work(), start.elapsed().as_secs_f64())
    };
    let mut results: Vec<(T, f64)> = (0..runs).map(timed).collect();
    results.sort_by(|a, b| a.1.total_cmp(&b.1));
    results.swap_remove(runs / 2)
}

fn spread(mut times_s: Vec<f64>) -> String {
    times_s.sort_by(f64::total_cmp);
    let at = |percent: usize| times_s[(percent * times_s.len()).div_ceil(100) - 1];
    format!(
        "median {:.2} s, 99th percentile {:.2} s, worst {:.2} s, over {} seeds",
        at(50),
        at(99),
        at(100),
        times_s.len()
    )
}
