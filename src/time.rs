//! Time as the deciding code sees it: handed in, never read from a clock.
//!
//! There are two clocks. [`Time`] is one process's own, and [`FlightTime`] is shared by the members of a flight.
//! A duration is a plain `f64` of seconds, with a name that ends in `_s`.

use std::ops::{Add, Sub};

/// Microseconds since an arbitrary start. Only comparable within one process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i64);

impl Time {
    pub const ZERO: Self = Self(0);

    /// The time so many seconds after the start.
    pub fn from_secs(seconds: f64) -> Self {
        Self((seconds * 1e6).round() as i64)
    }

    /// Seconds since the start.
    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// Microseconds since the start.
    pub fn micros(self) -> i64 {
        self.0
    }

    /// The time so many seconds later, or earlier if `seconds` is negative.
    pub fn after(self, seconds: f64) -> Self {
        Self(self.0.saturating_add(Self::from_secs(seconds).0))
    }

    /// Seconds from `earlier` until this time.
    pub fn since(self, earlier: Self) -> f64 {
        Self(self.0 - earlier.0).secs()
    }
}

/// A reading of a flight's shared clock, or of an assignment's clock. Only comparable within one flight or assignment.
///
/// Adding or subtracting seconds gives another reading. The difference between two readings is in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct FlightTime(f64);

impl FlightTime {
    /// When the clock started.
    pub const ZERO: Self = Self(0.0);
    /// The time of something that has never happened. It is before every reading, and infinitely long ago.
    pub const NEVER: Self = Self(f64::NEG_INFINITY);
    /// A deadline that is not set. It is after every reading.
    pub const FAR_FUTURE: Self = Self(f64::MAX);

    /// The reading so many seconds after the clock started.
    pub fn from_secs(seconds: f64) -> Self {
        Self(seconds)
    }

    /// Seconds since the clock started.
    pub fn secs(self) -> f64 {
        self.0
    }

    /// The earlier of the two.
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// The later of the two.
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
}

impl Add<f64> for FlightTime {
    type Output = Self;

    fn add(self, seconds: f64) -> Self {
        Self(self.0 + seconds)
    }
}

impl Sub<f64> for FlightTime {
    type Output = Self;

    fn sub(self, seconds: f64) -> Self {
        Self(self.0 - seconds)
    }
}

impl Sub for FlightTime {
    type Output = f64;

    fn sub(self, earlier: Self) -> f64 {
        self.0 - earlier.0
    }
}

/// A value and when it was learned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamped<T> {
    pub at: Time,
    pub value: T,
}

impl<T> Stamped<T> {
    pub fn new(at: Time, value: T) -> Self {
        Self { at, value }
    }

    /// The value, or `None` if it is older than `max_age_s`.
    pub fn within(&self, now: Time, max_age_s: f64) -> Option<&T> {
        if now.since(self.at) <= max_age_s { Some(&self.value) } else { None }
    }
}

/// A timer that fires once a period. After a stall it fires once, not once for each period missed.
#[derive(Clone, Copy, Debug)]
pub struct Every {
    period_s: f64,
    next: Time,
}

impl Every {
    /// A timer that is first due at `first`.
    pub fn new(first: Time, period_s: f64) -> Self {
        Self { period_s, next: first }
    }

    /// When the timer is next due.
    pub fn next(&self) -> Time {
        self.next
    }

    /// Whether the timer fires now. If it does, it is set for the next period.
    pub fn due(&mut self, now: Time) -> bool {
        if now < self.next {
            return false;
        }
        let on_schedule = self.next.after(self.period_s);
        self.next = if on_schedule > now { on_schedule } else { now.after(self.period_s) };
        true
    }
}

/// A time of day, as a GPS gives it. It only labels things, and nothing is decided by it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Utc {
    unix_ms: u64,
}

impl Utc {
    /// From 2001 to 2286. An earlier time counts from an autopilot's start.
    const PLAUSIBLE_MS: std::ops::Range<u64> = 1_000_000_000_000..10_000_000_000_000;

    /// `None` unless the microseconds count from 1970.
    pub fn from_unix_us(unix_us: u64) -> Option<Self> {
        let unix_ms = unix_us / 1000;
        Self::PLAUSIBLE_MS.contains(&unix_ms).then_some(Self { unix_ms })
    }

    pub fn after(self, seconds: f64) -> Self {
        Self { unix_ms: self.unix_ms.saturating_add_signed((seconds * 1e3) as i64) }
    }

    /// The time since 1970, held to the range that can be written as a date.
    pub fn since_1970(self) -> core::time::Duration {
        core::time::Duration::from_millis(self.unix_ms.min(Self::PLAUSIBLE_MS.end))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_timer_keeps_its_schedule_when_late_and_does_not_burst_after_a_stall() {
        let mut timer = Every::new(Time::ZERO, 1.0);
        assert!(timer.due(Time::from_secs(0.3)));
        assert_eq!(timer.next(), Time::from_secs(1.0));
        assert!(timer.due(Time::from_secs(10.5)));
        assert!(!timer.due(Time::from_secs(10.6)));
    }
}
