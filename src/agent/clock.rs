//! The flight's clock, which all members share without a server or the date.
//!
//! Each beacon carries its sender's reading, and a receiver that is behind jumps forward to it. A
//! reading is always late, so nobody overshoots: all trail the fastest clock by the shortest delay
//! that they have seen, and the clock never runs backwards.

use crate::protocol::{ClockMillis, CommandNonce};
use crate::time::{FlightTime, Time};

/// One member's copy of the flight's clock.
pub struct FlightClock {
    /// The process's own time at which the flight's clock read zero.
    zero: Time,
}

impl FlightClock {
    /// A clock that reads zero at `now`.
    pub fn starting(now: Time) -> Self {
        Self { zero: now }
    }

    /// The clock of a lease. Whoever grants one counts it from the moment at which the nonce was issued, or from later.
    pub fn of_lease(nonce: CommandNonce) -> Self {
        Self::starting(Time::from_secs(nonce.issued_ms as f64 / 1e3))
    }

    pub fn read(&self, now: Time) -> FlightTime {
        FlightTime::from_secs(now.since(self.zero))
    }

    /// Jumps forward to a peer's reading, if this clock is behind it.
    pub fn hear(&mut self, now: Time, reading: ClockMillis) {
        self.zero = self.zero.min(now.after(-reading.time().secs()));
    }

    /// When this clock reads `reading`, by the daemon's own clock.
    pub fn local_time(&self, reading: FlightTime) -> Time {
        self.zero.after(reading.secs())
    }
}
