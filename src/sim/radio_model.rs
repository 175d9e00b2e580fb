//! The simulated radio: whether each datagram reaches each receiver, and how late.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::Exp1;
use serde::{Deserialize, Deserializer};

use crate::config::bounds;
use crate::time::Time;

const MAX_DELAY_MS: f64 = 60_000.0;
/// Runs of losses that are shorter than this are the same as no runs, since datagrams are much further apart.
const SHORTEST_BURST_S: f64 = 0.005;

/// A scenario's `[radio]` table.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct RadioConfig {
    /// The share of datagrams lost, independently for each sender and receiver.
    #[serde(with = "bounds::share")]
    pub loss: f64,
    /// The mean length of a run of losses. With 0, each datagram is lost or not by itself.
    #[serde(with = "bounds::duration_s")]
    pub burst_s: f64,
    /// The least and the most that a datagram is delayed.
    #[serde(deserialize_with = "delays")]
    pub delay_ms: [f64; 2],
    #[serde(with = "bounds::distance_m")]
    pub range_m: f64,
    /// A further share of (distance / `range_m`)² is lost.
    pub fade: bool,
    /// The rate of the one channel that all share, or `None` if datagrams take no airtime and never collide.
    pub rate_mbps: Option<bounds::rate_mbps::Checked>,
}

impl Default for RadioConfig {
    fn default() -> Self {
        Self { loss: 0.0, burst_s: 0.0, delay_ms: [1.0, 5.0], range_m: f64::INFINITY, fade: false, rate_mbps: None }
    }
}

fn delays<'de, D: Deserializer<'de>>(input: D) -> Result<[f64; 2], D::Error> {
    match Vec::deserialize(input)?[..] {
        [least, most] if 0.0 <= least && least <= most && most <= MAX_DELAY_MS => Ok([least, most]),
        _ => Err(serde::de::Error::custom(format!("must be [least, most], from 0 to {MAX_DELAY_MS} ms"))),
    }
}

/// One direction between two radios, under bursty loss.
#[derive(Clone, Copy, Default)]
struct Link {
    passing: bool,
    /// When the current run of passes or losses ends.
    until: Time,
}

/// The air between all radios.
pub struct RadioModel {
    config: RadioConfig,
    radios: usize,
    /// A row for each sender, with an entry for each receiver.
    links: Vec<Link>,
    random: ChaCha8Rng,
}

impl RadioModel {
    pub fn new(config: RadioConfig, radios: usize, random: ChaCha8Rng) -> Self {
        Self { config, radios, links: vec![Link::default(); radios * radios], random }
    }

    /// When a datagram that is sent now arrives, or `None` if it is lost.
    pub fn carry(&mut self, now: Time, from: usize, to: usize, distance_m: f64) -> Option<Time> {
        if !self.reaches(distance_m) || self.loses(now, from * self.radios + to) || self.fades(distance_m) {
            return None;
        }
        let [least, most] = self.config.delay_ms;
        Some(now.after((least + (most - least) * self.random.random::<f64>()) / 1e3))
    }

    /// Whether radios this far apart are in range of each other.
    pub fn reaches(&self, distance_m: f64) -> bool {
        distance_m <= self.config.range_m
    }

    fn fades(&mut self, distance_m: f64) -> bool {
        self.config.fade && self.random.random_bool((distance_m / self.config.range_m).powi(2))
    }

    fn loses(&mut self, now: Time, link: usize) -> bool {
        let RadioConfig { loss, burst_s, .. } = self.config;
        if loss == 0.0 {
            return false;
        }
        if loss == 1.0 || burst_s < SHORTEST_BURST_S {
            return self.random.random_bool(loss);
        }
        let link = &mut self.links[link];
        while link.until <= now {
            link.passing = !link.passing;
            let run_s = if link.passing {
                self.random.sample::<f64, _>(Exp1) * burst_s * (1.0 - loss) / loss
            } else {
                self.random.random_range(0.0..2.0 * burst_s)
            };
            link.until = link.until.after(run_s);
        }
        !link.passing
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sim::random::Stream;

    #[test]
    fn bursts_have_the_share_and_length_asked_for() {
        let config = RadioConfig { loss: 0.35, burst_s: 0.3, ..Default::default() };
        let mut model = RadioModel::new(config, 2, Stream::Radio.of(1));
        let lost: Vec<bool> =
            (0..400_000).map(|n| model.carry(Time::from_secs(f64::from(n) / 100.0), 0, 1, 5.0).is_none()).collect();
        let count = lost.iter().filter(|lost| **lost).count() as f64;
        let runs = lost.windows(2).filter(|pair| !pair[0] && pair[1]).count() as f64;
        assert!((count / 400_000.0 - 0.35).abs() < 0.01);
        assert!((count / runs / 100.0 - 0.3).abs() < 0.015);
    }

    #[test]
    fn fading_loses_a_further_share_that_grows_with_the_square_of_the_distance() {
        let config = RadioConfig { loss: 0.2, range_m: 100.0, fade: true, ..Default::default() };
        let mut model = RadioModel::new(config, 2, Stream::Radio.of(1));
        for (distance_m, share) in [(0.0, 0.8), (50.0, 0.6), (90.0, 0.152), (100.0, 0.0)] {
            let carried = (0..40_000).filter_map(|_| model.carry(Time::ZERO, 0, 1, distance_m)).count();
            assert!((carried as f64 / 40_000.0 - share).abs() < 0.01, "{carried} at {distance_m} m");
        }
    }

    #[test]
    fn nothing_carries_beyond_the_range() {
        let mut model = RadioModel::new(RadioConfig { range_m: 100.0, ..Default::default() }, 2, Stream::Radio.of(1));
        assert!(model.carry(Time::ZERO, 0, 1, 99.0).is_some());
        assert!(model.carry(Time::ZERO, 0, 1, 101.0).is_none());
    }
}
