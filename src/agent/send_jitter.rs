//! Holds each tick's datagrams back for a random moment.
//!
//! Two radios that are out of each other's range cannot wait for each other. If their ticks fell together, their
//! datagrams would collide at a vehicle between them at every tick, for as long as their clocks took to drift apart.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::protocol::Session;
use crate::time::Time;

/// It is a dozen beacons long at the lowest rate, and well short of a tick.
const LONGEST_HOLD_S: f64 = 0.03;

/// Whether this vehicle's datagrams are being held back.
pub struct SendJitter {
    random: ChaCha8Rng,
    until: Option<Time>,
}

impl SendJitter {
    pub fn new(session: Session) -> Self {
        Self { random: ChaCha8Rng::seed_from_u64(session.0), until: None }
    }

    pub fn hold(&mut self, now: Time) {
        self.until = Some(now.after(self.random.random_range(0.0..LONGEST_HOLD_S)));
    }

    pub fn handle_timeout(&mut self, now: Time) {
        self.until.take_if(|until| *until <= now);
    }

    /// When the datagrams may go, or `None` if they may go now.
    pub fn held_until(&self) -> Option<Time> {
        self.until
    }
}
