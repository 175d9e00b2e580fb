//! The two clocks: a monotonic one to fly by, and the date for logs and records.

use std::time::Duration;

use tokio::time::{Instant, Sleep};

use crate::time::Time;

/// Added to each sleep, so that rounding cannot end it just short of its time.
const ROUNDING_S: f64 = 1e-6;

/// A monotonic clock that counts from its start. A step of the date does not change it.
#[derive(Clone, Copy)]
pub struct Clock {
    start: Instant,
}

impl Clock {
    pub fn start() -> Self {
        Self { start: Instant::now() }
    }

    pub fn now(self) -> Time {
        self.at(Instant::now())
    }

    /// What this clock reads at `instant`.
    pub fn at(self, instant: Instant) -> Time {
        Time::from_secs((instant - self.start).as_secs_f64())
    }

    pub fn sleep_until(self, time: Time) -> Sleep {
        tokio::time::sleep_until(self.start + Duration::from_secs_f64(time.secs().max(0.0) + ROUNDING_S))
    }
}

/// The date, in seconds since 1970. It may jump.
pub fn unix_s() -> f64 {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}
