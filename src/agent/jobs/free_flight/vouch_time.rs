//! For how long this vehicle vouches for a peer that it has heard.
//!
//! A short time keeps small the air that a silent vehicle may be in. But on a poor radio most news is older than that,
//! and nobody would have a majority. So the time follows the age of the news. Each beacon states the time that it was
//! made with, and is judged by that, so safety does not depend on the choice.

use super::member::Member;
use crate::protocol::VouchTime;
use crate::time::FlightTime;
use crate::timing::{FREE_FLIGHT_VOUCH_S, MAX_VOUCH_S, TICK_S};

/// The time is this many times the mean age of the news.
const MEAN_AGES: f64 = 1.6;
/// The time constant of that mean.
const MEMORY_S: f64 = 5.0;
/// A peer whose news is older than this has dropped out, which says nothing about the radio.
const DROP_OUT_S: f64 = 3.0;
/// A vehicle's time is at most this much shorter than a peer's, to whom its beacons may be slow in coming.
const FOLLOW_S: f64 = 0.2;
/// The most that the time shrinks in a second. It is under 1, so a later beacon never expires before an earlier one.
const SHRINK_PER_S: f64 = 0.2;

/// Chooses one vehicle's time.
pub struct VouchTimer {
    mean_age_s: f64,
    vouch_s: f64,
}

impl VouchTimer {
    pub fn new() -> Self {
        Self { mean_age_s: 0.0, vouch_s: FREE_FLIGHT_VOUCH_S }
    }

    pub fn time(&self) -> VouchTime {
        VouchTime::from_secs(self.vouch_s)
    }

    /// Counts one tick.
    pub fn update(&mut self, peers: &[Member], clock: FlightTime) {
        let heard = peers.iter().filter(|peer| clock - peer.heard_at < DROP_OUT_S);
        let count = heard.clone().count();
        if count > 0 {
            let age_s = heard.clone().map(|peer| clock - peer.heard_at).sum::<f64>() / count as f64;
            self.mean_age_s += (age_s - self.mean_age_s) * TICK_S / MEMORY_S;
        }
        let wanted_s = heard.map(|peer| peer.vouch_s() - FOLLOW_S).fold(MEAN_AGES * self.mean_age_s, f64::max);
        self.vouch_s = wanted_s.max(self.vouch_s - SHRINK_PER_S * TICK_S).clamp(FREE_FLIGHT_VOUCH_S, MAX_VOUCH_S);
    }
}
