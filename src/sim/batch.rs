//! Many runs: on all cores, and summed up.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, anyhow};
use serde::Serialize;

/// Student's t for a two-sided 95% interval, with 1 to 4 degrees of freedom.
const T_95: [f64; 4] = [12.706, 4.303, 3.182, 2.776];

/// `work(0)` to `work(count - 1)`, in that order.
pub fn on_all_cores<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let worker = || -> Result<Vec<(usize, T)>> {
        let indices =
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|index| *index < count);
        indices.map(|index| Ok((index, work(index).inspect_err(|_| next.store(count, Ordering::Relaxed))?))).collect()
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut done = Vec::new();
    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..cores).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().try_for_each(|worker| {
            done.extend(worker.join().map_err(|_| anyhow!("a run panicked"))??);
            anyhow::Ok(())
        })
    })?;
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, result)| result).collect())
}

/// The time to find 95% of the targets, over seeds.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub seeds: usize,
    /// How many found that many. The rest count as the search's whole duration, so the mean is then too low.
    pub reached: usize,
    pub mean_s: f64,
    /// Half of the width of the 95% confidence interval.
    pub within_s: Option<f64>,
}

impl Estimate {
    pub fn new(times_s: &[Option<f64>], duration_s: f64) -> Self {
        let (count, each) = (times_s.len() as f64, || times_s.iter().map(|time_s| time_s.unwrap_or(duration_s)));
        let mean_s = each().sum::<f64>() / count;
        let within_s = times_s.len().checked_sub(2).map(|index| {
            let freedom = count - 1.0;
            // The start of its series in 1 / freedom, which is within 0.3% from 5 on.
            let series = 1.96 + 2.372 / freedom + 2.823 / freedom.powi(2) + 2.556 / freedom.powi(3);
            let variance = each().map(|time_s| (time_s - mean_s).powi(2)).sum::<f64>() / freedom;
            T_95.get(index).unwrap_or(&series) * (variance / count).sqrt()
        });
        Self { seeds: times_s.len(), reached: times_s.iter().flatten().count(), mean_s, within_s }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:.1}", if self.reached < self.seeds { "over " } else { "" }, self.mean_s)?;
        self.within_s.map_or(Ok(()), |within_s| write!(f, " ± {within_s:.1}"))?;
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
