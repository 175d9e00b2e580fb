//! How the fleet shares its one Wi-Fi channel.
//!
//! Each kind of traffic has a share of the channel's time, and its senders divide that share among them. The shares
//! that are used at once add up to half. Past that, collisions grow quickly, since multicast is never repeated.

use super::Session;
use crate::airtime::airtime_s;
use crate::timing::TICK_S;

/// The most of the channel that a fleet should fill.
pub const FLEET_SHARE: f64 = 0.5;

/// What relays leave free of the fleet's share, for the stations' own messages.
const STATIONS_SHARE: f64 = 0.02;
/// The size of a beacon's datagram in a large formation.
pub const FORMATION_BEACON_BYTES: usize = 200;

/// A kind of traffic that is given its own share of the channel.
#[derive(Clone, Copy, Debug)]
pub enum Share {
    /// The beacons of vehicles in a job that has started.
    Beacons,
    /// The beacons of vehicles that wait for the start, beside the upload.
    WaitingBeacons,
    /// A plan's fragments.
    Upload,
    /// What a station asks of a whole fleet for some seconds, beside idle beacons: hellos, link probes, link reports.
    Answers,
    /// What is seldom urgent: hellos that a station has had before, and challenges among parked vehicles.
    Background,
    /// RTK corrections.
    Corrections,
}

impl Share {
    fn of_channel(self) -> f64 {
        match self {
            Self::Beacons => 0.4,
            Self::WaitingBeacons => 0.3,
            Self::Upload | Self::Answers => 0.2,
            Self::Background | Self::Corrections => 0.04,
        }
    }
}

/// The channel that the fleet has to fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Budget {
    /// The multicast rate, or `None` if datagrams take no time, as on loopback.
    pub rate_mbps: Option<f64>,
}

impl Budget {
    pub const UNLIMITED: Self = Self { rate_mbps: None };

    /// Whether datagrams can collide, so that many vehicles must not answer one message at the same instant.
    pub fn is_limited(self) -> bool {
        self.rate_mbps.is_some()
    }

    /// How long a datagram of this size takes up the channel.
    pub fn airtime_s(self, bytes: usize) -> f64 {
        self.rate_mbps.map_or(0.0, |rate_mbps| airtime_s(bytes, rate_mbps))
    }

    /// The shortest period at which each of `senders` may send a datagram of this size.
    pub fn period_s(self, share: Share, senders: usize, bytes: usize) -> f64 {
        senders as f64 * self.airtime_s(bytes) / share.of_channel()
    }

    /// How many times in a tick something may be sent that takes `airtime_s`: at least once, and at most `most`.
    pub fn per_tick(self, share: Share, airtime_s: f64, most: usize) -> usize {
        ((share.of_channel() * TICK_S / airtime_s).round() as usize).clamp(1, most)
    }

    /// The share of the channel for all the relays among so many vehicles: what their beacons would leave in flight.
    pub fn relay_share(self, vehicles: usize) -> f64 {
        let at_every_tick = vehicles as f64 * self.airtime_s(FORMATION_BEACON_BYTES) / TICK_S;
        FLEET_SHARE - STATIONS_SHARE - at_every_tick.min(Share::Beacons.of_channel())
    }

    /// The period of each vehicle's beacons. It is never over `longest_s`, even if the fleet then does not fit.
    pub fn beacon_period_s(self, share: Share, vehicles: usize, bytes: usize, longest_s: f64) -> f64 {
        self.period_s(share, vehicles, bytes).min(longest_s).max(TICK_S)
    }
}

/// Picks the ticks at which to send, for a period that may change and need not be a whole number of ticks.
///
/// Each daemon starts at its own point of the period, so a fleet's datagrams are spread evenly over it.
pub struct SendTimer {
    /// How much of the period has passed, from 0 to 1.
    passed: f64,
}

impl SendTimer {
    pub fn new(session: Session) -> Self {
        const POINTS: u64 = 1000;
        // The lowest digits of a session set the phase of its ticks. The half keeps rounding from costing a tick.
        Self { passed: ((session.0 / POINTS % POINTS) as f64 + 0.5) / POINTS as f64 }
    }

    /// Whether to send at this tick. Call it at every tick, also with nothing to send, or the spread is lost.
    pub fn due(&mut self, period_s: f64) -> bool {
        self.passed += TICK_S / period_s.max(TICK_S);
        let is_due = self.passed >= 1.0;
        self.passed = self.passed.fract();
        is_due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_beacons_of_a_large_fleet_stay_within_half_of_the_channel_in_every_tick() {
        for (vehicles, rate_mbps) in [(60, 1.0), (250, 6.0)] {
            let budget = Budget { rate_mbps: Some(rate_mbps) };
            let period_s = budget.beacon_period_s(Share::Beacons, vehicles, 230, 0.5);
            let sessions = (0..vehicles as u64).map(|number| Session(number * 618_034));
            let mut timers: Vec<SendTimer> = sessions.map(SendTimer::new).collect();
            for _ in 0..100 {
                let sent = timers.iter_mut().map(|timer| timer.due(period_s)).filter(|is_due| *is_due).count();
                let filled = sent as f64 * budget.airtime_s(230) / TICK_S;
                assert!((0.3..=FLEET_SHARE).contains(&filled), "{vehicles} vehicles: {filled}");
            }
        }
    }

    #[test]
    fn a_small_fleet_sends_at_every_tick_and_a_fleet_that_cannot_fit_at_its_longest_period() {
        let budget = Budget { rate_mbps: Some(1.0) };
        let ticks_sent = |budget: Budget, vehicles| {
            let mut timer = SendTimer::new(Session(0));
            (0..100).filter(|_| timer.due(budget.beacon_period_s(Share::Beacons, vehicles, 200, 0.5))).count()
        };
        assert_eq!([ticks_sent(budget, 15), ticks_sent(budget, 250)], [100, 20]);
        assert_eq!(ticks_sent(Budget::UNLIMITED, 250), 100);
    }
}
