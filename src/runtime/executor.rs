//! Starts Tokio for a command, in real time or faster.

use std::time::Duration;

use anyhow::Result;
use tokio::time::Instant;

/// The most that a sped-up clock moves without a look at the sockets.
const PACE_STEP: Duration = Duration::from_millis(4);
/// The most real time that a sped-up clock makes up for after it has fallen behind.
const MAX_CATCH_UP: Duration = Duration::from_millis(50);

/// Runs `work` on one thread, which is all that a Raspberry Pi should have to give.
pub fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let result = runtime.block_on(work);
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    result
}

/// Makes time run `speedup` times faster for everything in this runtime.
///
/// The clock moves only when no task has work, so a busy machine slows the whole world alike and
/// never looks like a silent vehicle.
pub fn speed_up(speedup: f64) {
    tokio::time::pause();
    tokio::spawn(async move {
        let mut real_due = std::time::Instant::now();
        loop {
            let step_start = Instant::now();
            tokio::time::sleep(PACE_STEP).await;
            let real_now = std::time::Instant::now();
            let earliest_due = real_now.checked_sub(MAX_CATCH_UP).unwrap_or(real_now);
            real_due += step_start.elapsed().div_f64(speedup);
            real_due = real_due.max(earliest_due);
            std::thread::sleep(real_due.saturating_duration_since(real_now));
        }
    });
}
