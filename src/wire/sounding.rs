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
pub const SOUNDINGS: u8 = 30;
const ECHOES_PER_SHEET: usize = 56;

/// One end of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Node {
    Ground,
    Vehicle(VehicleId),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sounding {
    /// The station that measures.
    pub caller: Session,
    pub from: Node,
    /// How many more it will send.
    pub left: u8,
    clock_us: i64,
}

/// What arrived from one sender.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Echo {
    pub count: u8,
    pub mean_lag_us: i64,
    /// How far the longest lag was above the mean.
    pub excess_us: u32,
}

/// One of the `count` sheets of a node's findings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sheet {
    pub caller: Session,
    pub from: Node,
    pub index: u8,
    pub count: u8,
    /// Its soundings.
    pub sent: u8,
    pub echoes: Vec<(Node, Echo)>,
}

/// One node's part in one measurement.
pub struct Sounder {
    pub caller: Session,
    me: Node,
    /// Nothing until it has been started.
    left: Option<u8>,
    sent: u8,
    lags_us: BTreeMap<Node, Vec<i64>>,
}

impl Sounder {
    pub fn new(caller: Session, me: Node) -> Self {
        Self { caller, me, left: (me == Node::Ground).then_some(SOUNDINGS), sent: 0, lags_us: BTreeMap::new() }
    }

    /// The ground's first sounding starts a vehicle, so that all end together.
    pub fn hear(&mut self, now: Time, sounding: &Sounding) {
        if sounding.from == Node::Ground {
            self.left.get_or_insert(sounding.left.min(SOUNDINGS));
        }
        let lags_us = self.lags_us.entry(sounding.from).or_default();
        if lags_us.len() < SOUNDINGS.into() {
            lags_us.push(now.micros().saturating_sub(sounding.clock_us));
        }
    }

    pub fn tick(&mut self, now: Time) -> Option<Sounding> {
        let left = self.left?.checked_sub(1)?;
        (self.left, self.sent) = (Some(left), self.sent + 1);
        Some(Sounding { caller: self.caller, from: self.me, left, clock_us: now.micros() })
    }

    pub fn sheets(&self) -> Vec<Sheet> {
        let echo = |(node, lags_us): (&Node, &Vec<i64>)| {
            let lags = || lags_us.iter().map(|lag_us| i128::from(*lag_us));
            let mean_us = lags().sum::<i128>().checked_div(lags_us.len() as i128)?;
            let excess_us = (lags().max()? - mean_us).try_into().unwrap_or(u32::MAX);
            Some((*node, Echo { count: lags_us.len() as u8, mean_lag_us: mean_us as i64, excess_us }))
        };
        let echoes: Vec<(Node, Echo)> = self.lags_us.iter().filter_map(echo).collect();
        let count = echoes.len().div_ceil(ECHOES_PER_SHEET).max(1) as u8;
        let sheet = |index: u8| {
            let echoes = echoes.iter().skip(usize::from(index) * ECHOES_PER_SHEET).take(ECHOES_PER_SHEET);
            let Self { caller, me: from, sent, .. } = *self;
            Sheet { caller, from, index, count, sent, echoes: echoes.copied().collect() }
        };
        (0..count).map(sheet).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::Message;

    #[test]
    fn the_findings_about_a_full_fleet_fit_datagrams_whatever_its_clocks_read() {
        let mut sounder = Sounder::new(Session(1), Node::Ground);
        for (id, clock_us) in VehicleId::first(250).flat_map(|id| [(id, i64::MIN), (id, i64::MIN / 2)]) {
            sounder.hear(Time::ZERO, &Sounding { caller: Session(1), from: Node::Vehicle(id), left: 0, clock_us });
        }
        let sheets = sounder.sheets();
        assert_eq!(sheets.iter().map(|sheet| sheet.echoes.len()).sum::<usize>(), 250);
        assert!(sheets.into_iter().all(|sheet| Message::Sheet(sheet).fits_a_datagram()));
    }
}
