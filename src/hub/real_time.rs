//! Time limits on what lies outside the process: databases and clients.
//!
//! They count real time. A demo speeds Tokio's clock up, and that makes no disk or client faster.

use std::time::{Duration, Instant};

pub async fn sleep_until(deadline: Instant) {
    while let Some(left) = deadline.checked_duration_since(Instant::now()) {
        tokio::time::sleep(left).await;
    }
}

/// The result of `work`, or `None` if it takes longer than `limit`.
pub async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        biased;
        result = work => Some(result),
        () = sleep_until(Instant::now() + limit) => None,
    }
}
