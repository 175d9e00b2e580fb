//! One end's part in measuring the radio, which is the same for a vehicle and a ground station.
//!
//! For some seconds everyone sends probes, as often as the channel has room for, and counts what arrives.

use std::collections::BTreeMap;

use crate::protocol::{LinkEnd, LinkProbe, LinkReport, LinkStats, Session};
use crate::time::Time;

/// How many probes each end sends.
const LINK_PROBES: u8 = 30;
/// The statistics of this many links fit one datagram.
pub const STATS_PER_REPORT: usize = 56;
/// The most ticks between two probes, which keeps a test to a minute.
const MAX_PERIOD_TICKS: u8 = 20;

/// One end's part in one link test.
pub struct LinkProber {
    /// The station that asked for the test.
    pub caller: Session,
    me: LinkEnd,
    /// How many probes this end has still to send, or `None` until it has been started.
    left: Option<u8>,
    sent: u8,
    period_ticks: u8,
    /// The ticks that pass before the next probe.
    wait_ticks: u8,
    /// For each sender, the lag of each of its probes that arrived.
    lags_us: BTreeMap<LinkEnd, Vec<i64>>,
}

impl LinkProber {
    /// A prober for the end `me`. The ground's starts at once, and a vehicle's waits to hear a probe.
    pub fn new(caller: Session, me: LinkEnd, period_ticks: u8) -> Self {
        let period_ticks = period_ticks.clamp(1, MAX_PERIOD_TICKS);
        let (left, wait_ticks) = match me {
            LinkEnd::Ground => (Some(LINK_PROBES), 0),
            LinkEnd::Vehicle(id) => (None, id.number() % period_ticks),
        };
        Self { caller, me, left, sent: 0, period_ticks, wait_ticks, lags_us: BTreeMap::new() }
    }

    /// Counts a probe. The first starts a vehicle, with as many probes left, so that all end together.
    pub fn hear(&mut self, now: Time, probe: &LinkProbe) {
        if self.left.is_none() {
            self.left = Some(probe.left.min(LINK_PROBES));
        }
        let lags_us = self.lags_us.entry(probe.from).or_default();
        if lags_us.len() < LINK_PROBES.into() {
            lags_us.push(now.micros().saturating_sub(probe.clock_us));
        }
    }

    /// The probe to send at this tick, if one is due.
    pub fn tick(&mut self, now: Time) -> Option<LinkProbe> {
        let left = self.left?.checked_sub(1)?;
        if self.wait_ticks > 0 {
            self.wait_ticks -= 1;
            return None;
        }
        self.wait_ticks = self.period_ticks - 1;
        self.left = Some(left);
        self.sent += 1;
        Some(LinkProbe {
            caller: self.caller,
            from: self.me,
            left,
            period_ticks: self.period_ticks,
            clock_us: now.micros(),
        })
    }

    /// Whether the last probe has been sent.
    pub fn is_done(&self) -> bool {
        self.left == Some(0)
    }

    /// The statistics of every link to this end, in as many reports as they need. There is always at least one.
    pub fn reports(&self) -> Vec<LinkReport> {
        let mut all_stats = Vec::new();
        for (sender, lags_us) in &self.lags_us {
            if let Some(stats) = link_stats(lags_us) {
                all_stats.push((*sender, stats));
            }
        }
        let count = all_stats.len().div_ceil(STATS_PER_REPORT).max(1) as u8;
        let mut chunks = all_stats.chunks(STATS_PER_REPORT);
        let mut reports = Vec::new();
        for index in 0..count {
            let stats = chunks.next().unwrap_or_default().to_vec();
            reports.push(LinkReport { caller: self.caller, from: self.me, index, count, sent: self.sent, stats });
        }
        reports
    }
}

/// The statistics of one sender's lags, or `None` if there are none.
fn link_stats(lags_us: &[i64]) -> Option<LinkStats> {
    // The sums are wide, because a sender's clock may read anything.
    let longest_us = i128::from(*lags_us.iter().max()?);
    let total_us: i128 = lags_us.iter().copied().map(i128::from).sum();
    let mean_us = total_us / lags_us.len() as i128;
    let excess_us = (longest_us - mean_us).try_into().unwrap_or(u32::MAX);
    Some(LinkStats { count: lags_us.len() as u8, mean_lag_us: mean_us as i64, excess_us })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Message;
    use crate::vehicle::VehicleId;

    #[test]
    fn the_link_reports_about_a_full_fleet_fit_datagrams_whatever_its_clocks_read() {
        let mut prober = LinkProber::new(Session(1), LinkEnd::Ground, 1);
        for (id, clock_us) in VehicleId::first(250).flat_map(|id| [(id, i64::MIN), (id, i64::MIN / 2)]) {
            let from = LinkEnd::Vehicle(id);
            prober.hear(Time::ZERO, &LinkProbe { caller: Session(1), from, left: 0, period_ticks: 1, clock_us });
        }
        let reports = prober.reports();
        assert_eq!(reports.iter().map(|report| report.stats.len()).sum::<usize>(), 250);
        assert!(reports.into_iter().all(|report| Message::LinkReport(report).fits_a_datagram()));
    }
}
