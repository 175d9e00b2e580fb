//! One end's part in measuring the radio, which is the same for a vehicle and a ground station.
//!
//! For a few seconds everyone sends probes at the rate of a flight, and counts what arrives.

use std::collections::BTreeMap;

use crate::protocol::{LinkEnd, LinkProbe, LinkReport, LinkStats, Session};
use crate::time::Time;

/// How many probes each end sends, one each tick.
const LINK_PROBES: u8 = 30;
/// The statistics of this many links fit one datagram.
const STATS_PER_REPORT: usize = 56;

/// One node's part in one measurement.
pub struct LinkProber {
    pub caller: Session,
    me: LinkEnd,
    /// Nothing until it has been started.
    left: Option<u8>,
    sent: u8,
    lags_us: BTreeMap<LinkEnd, Vec<i64>>,
}

impl LinkProber {
    pub fn new(caller: Session, me: LinkEnd) -> Self {
        Self { caller, me, left: (me == LinkEnd::Ground).then_some(LINK_PROBES), sent: 0, lags_us: BTreeMap::new() }
    }

    /// The ground's first sounding starts a vehicle, so that all end together.
    pub fn hear(&mut self, now: Time, probe: &LinkProbe) {
        if probe.from == LinkEnd::Ground {
            self.left.get_or_insert(probe.left.min(LINK_PROBES));
        }
        let lags_us = self.lags_us.entry(probe.from).or_default();
        if lags_us.len() < LINK_PROBES.into() {
            lags_us.push(now.micros().saturating_sub(probe.clock_us));
        }
    }

    pub fn tick(&mut self, now: Time) -> Option<LinkProbe> {
        let left = self.left?.checked_sub(1)?;
        (self.left, self.sent) = (Some(left), self.sent + 1);
        Some(LinkProbe { caller: self.caller, from: self.me, left, clock_us: now.micros() })
    }

    pub fn reports(&self) -> Vec<LinkReport> {
        let link_stats = |(node, lags_us): (&LinkEnd, &Vec<i64>)| {
            let lags = || lags_us.iter().map(|lag_us| i128::from(*lag_us));
            let mean_us = lags().sum::<i128>().checked_div(lags_us.len() as i128)?;
            let excess_us = (lags().max()? - mean_us).try_into().unwrap_or(u32::MAX);
            Some((*node, LinkStats { count: lags_us.len() as u8, mean_lag_us: mean_us as i64, excess_us }))
        };
        let stats: Vec<(LinkEnd, LinkStats)> = self.lags_us.iter().filter_map(link_stats).collect();
        let count = stats.len().div_ceil(STATS_PER_REPORT).max(1) as u8;
        let report = |index: u8| {
            let stats = stats.iter().skip(usize::from(index) * STATS_PER_REPORT).take(STATS_PER_REPORT);
            let Self { caller, me: from, sent, .. } = *self;
            LinkReport { caller, from, index, count, sent, stats: stats.copied().collect() }
        };
        (0..count).map(report).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Message;
    use crate::vehicle::VehicleId;

    #[test]
    fn the_findings_about_a_full_fleet_fit_datagrams_whatever_its_clocks_read() {
        let mut prober = LinkProber::new(Session(1), LinkEnd::Ground);
        for (id, clock_us) in VehicleId::first(250).flat_map(|id| [(id, i64::MIN), (id, i64::MIN / 2)]) {
            prober.hear(Time::ZERO, &LinkProbe { caller: Session(1), from: LinkEnd::Vehicle(id), left: 0, clock_us });
        }
        let reports = prober.reports();
        assert_eq!(reports.iter().map(|report| report.stats.len()).sum::<usize>(), 250);
        assert!(reports.into_iter().all(|report| Message::LinkReport(report).fits_a_datagram()));
    }
}
