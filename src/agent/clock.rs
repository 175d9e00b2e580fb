//! The flight's clock, which all members share without a server or the date.
//!
//! Each beacon carries its sender's reading, and a receiver that is behind jumps forward to it. A
//! reading is always late, so nobody overshoots: all trail the fastest clock by the shortest delay
//! that they have seen, and the clock never runs backwards.

use crate::protocol::Millis;
use crate::time::Time;

pub struct FlightClock {
    zero: Time,
}

impl FlightClock {
    pub fn starting(now: Time) -> Self {
        Self { zero: now }
    }

    pub fn read_s(&self, now: Time) -> f64 {
        now.since(self.zero)
    }

    pub fn hear(&mut self, now: Time, reading: Millis) {
        self.zero = self.zero.min(now.after(-reading.secs()));
    }
}
