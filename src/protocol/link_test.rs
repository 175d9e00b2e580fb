//! Measuring the radio. For a few seconds everyone sends at the rate of a flight, and counts what arrives.
//!
//! A lag is the receiver's clock less the sender's, so it holds the difference between the two clocks. That
//! cancels when the lags of both directions are added, which leaves the round trip.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Session;
use crate::time::Time;
use crate::vehicle::VehicleId;

/// One each tick.
pub const LINK_PROBES: u8 = 30;
const ECHOES_PER_SHEET: usize = 56;

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum LinkEnd {
    Ground,
    Vehicle(VehicleId),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkProbe {
    /// The station that measures.
    pub caller: Session,
    pub from: LinkEnd,
    /// How many more it will send.
    pub left: u8,
    clock_us: i64,
}

/// What arrived from one sender.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkStats {
    pub count: u8,
    pub mean_lag_us: i64,
    /// How far the longest lag was above the mean.
    pub excess_us: u32,
}

/// One of the `count` sheets of a node's findings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkReport {
    pub caller: Session,
    pub from: LinkEnd,
    pub index: u8,
    pub count: u8,
    /// Its soundings.
    pub sent: u8,
    pub echoes: Vec<(LinkEnd, LinkStats)>,
}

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
    pub fn hear(&mut self, now: Time, sounding: &LinkProbe) {
        if sounding.from == LinkEnd::Ground {
            self.left.get_or_insert(sounding.left.min(LINK_PROBES));
        }
        let lags_us = self.lags_us.entry(sounding.from).or_default();
        if lags_us.len() < LINK_PROBES.into() {
            lags_us.push(now.micros().saturating_sub(sounding.clock_us));
        }
    }

    pub fn tick(&mut self, now: Time) -> Option<LinkProbe> {
        let left = self.left?.checked_sub(1)?;
        (self.left, self.sent) = (Some(left), self.sent + 1);
        Some(LinkProbe { caller: self.caller, from: self.me, left, clock_us: now.micros() })
    }

    pub fn sheets(&self) -> Vec<LinkReport> {
        let echo = |(node, lags_us): (&LinkEnd, &Vec<i64>)| {
            let lags = || lags_us.iter().map(|lag_us| i128::from(*lag_us));
            let mean_us = lags().sum::<i128>().checked_div(lags_us.len() as i128)?;
            let excess_us = (lags().max()? - mean_us).try_into().unwrap_or(u32::MAX);
            Some((*node, LinkStats { count: lags_us.len() as u8, mean_lag_us: mean_us as i64, excess_us }))
        };
        let echoes: Vec<(LinkEnd, LinkStats)> = self.lags_us.iter().filter_map(echo).collect();
        let count = echoes.len().div_ceil(ECHOES_PER_SHEET).max(1) as u8;
        let sheet = |index: u8| {
            let echoes = echoes.iter().skip(usize::from(index) * ECHOES_PER_SHEET).take(ECHOES_PER_SHEET);
            let Self { caller, me: from, sent, .. } = *self;
            LinkReport { caller, from, index, count, sent, echoes: echoes.copied().collect() }
        };
        (0..count).map(sheet).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::Message;

    #[test]
    fn the_findings_about_a_full_fleet_fit_datagrams_whatever_its_clocks_read() {
        let mut sounder = LinkProber::new(Session(1), LinkEnd::Ground);
        for (id, clock_us) in VehicleId::first(250).flat_map(|id| [(id, i64::MIN), (id, i64::MIN / 2)]) {
            sounder.hear(Time::ZERO, &LinkProbe { caller: Session(1), from: LinkEnd::Vehicle(id), left: 0, clock_us });
        }
        let sheets = sounder.sheets();
        assert_eq!(sheets.iter().map(|sheet| sheet.echoes.len()).sum::<usize>(), 250);
        assert!(sheets.into_iter().all(|sheet| Message::LinkReport(sheet).fits_a_datagram()));
    }
}
