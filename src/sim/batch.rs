//! Many runs at once: flying them on all cores, and summing up their results.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, anyhow};
use serde::Serialize;

/// Student's t for a two-sided 95% interval, with 1 to 4 degrees of freedom.
const T_95: [f64; 4] = [12.706, 4.303, 3.182, 2.776];

/// The results of `work(0)` to `work(count - 1)`, in that order. After an error no further work is started.
pub fn on_all_cores<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut done = Vec::new();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(|| work_until_done(&next, count, &work))).collect();
        for worker in workers {
            let results = worker.join().map_err(|_| anyhow!("a run panicked"))?;
            done.extend(results?);
        }
        anyhow::Ok(())
    })?;
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

/// Takes indices from `next` until none is left, and returns each with its result.
fn work_until_done<T>(next: &AtomicUsize, count: usize, work: impl Fn(usize) -> Result<T>) -> Result<Vec<(usize, T)>> {
    let mut results = Vec::new();
    loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        if index >= count {
            return Ok(results);
        }
        match work(index) {
            Ok(result) => results.push((index, result)),
            Err(error) => {
                next.store(count, Ordering::Relaxed);
                return Err(error);
            }
        }
    }
}

/// The time that a search takes to find 95% of the targets, estimated over seeds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub seeds: usize,
    /// How many seeds found 95%. The rest count as the search's whole duration, so the mean is then too low.
    pub reached: usize,
    pub mean_s: f64,
    /// Half of the width of the 95% confidence interval, or `None` for a single seed.
    pub within_s: Option<f64>,
}

impl Estimate {
    /// `times_s` holds `None` for a seed that never found 95%.
    pub fn new(times_s: &[Option<f64>], duration_s: f64) -> Self {
        let seeds = times_s.len();
        let counted_s: Vec<f64> = times_s.iter().map(|time_s| time_s.unwrap_or(duration_s)).collect();
        let mean_s = counted_s.iter().sum::<f64>() / seeds as f64;
        let mut within_s = None;
        if seeds > 1 {
            let freedom = seeds - 1;
            let variance = counted_s.iter().map(|time_s| (time_s - mean_s).powi(2)).sum::<f64>() / freedom as f64;
            within_s = Some(students_t_95(freedom) * (variance / seeds as f64).sqrt());
        }
        Self { seeds, reached: times_s.iter().flatten().count(), mean_s, within_s }
    }
}

/// Student's t for a two-sided 95% interval, with at least one degree of freedom.
fn students_t_95(freedom: usize) -> f64 {
    if let Some(t) = T_95.get(freedom - 1) {
        return *t;
    }
    // This is the start of t's series in 1 / freedom, which is within 0.3% from 5 degrees of freedom on.
    let freedom = freedom as f64;
    1.96 + 2.372 / freedom + 2.823 / freedom.powi(2) + 2.556 / freedom.powi(3)
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.reached < self.seeds {
            write!(f, "over ")?;
        }
        write!(f, "{:.1}", self.mean_s)?;
        if let Some(within_s) = self.within_s {
            write!(f, " ± {within_s:.1}")?;
        }
        write!(f, " s, reached in {} of {} seeds", self.reached, self.seeds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_students_and_a_failed_seed_is_not_left_out() {
        let twenty: Vec<Option<f64>> = (0..20).map(|index| Some(90.0 + 20.0 * f64::from(index % 2))).collect();
        assert!((Estimate::new(&twenty, 600.0).within_s.unwrap() - 2.093 * (100.0f64 / 19.0).sqrt()).abs() < 0.005);
        assert_eq!(
            Estimate::new(&[Some(500.0), None], 600.0).to_string(),
            "over 550.0 ± 635.3 s, reached in 1 of 2 seeds"
        );
        assert_eq!(Estimate::new(&[Some(5.0)], 600.0).within_s, None);
    }
}
