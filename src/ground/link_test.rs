//! Has the fleet measure its radio, and works out each link's loss and delay from what all of them found.

use std::collections::{BTreeMap, BTreeSet};

use crate::link_test::LinkProber;
use crate::protocol::{LinkEnd, LinkProbe, LinkReport, LinkStats, Message, SecureChannel, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// After the last sounding, for those that are late.
const STRAGGLERS_S: f64 = 0.5;
/// So that a large fleet does not answer all at once.
const ASKED_PER_TICK: usize = 8;
const MAX_ASKINGS: u8 = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub ends: [LinkEnd; 2],
    /// The share lost from the first end to the second, and back.
    pub loss: [f64; 2],
    /// The mean and the longest. Nothing unless both directions carried something.
    pub round_trip_s: Option<[f64; 2]>,
}

impl Link {
    pub fn worse_loss(&self) -> f64 {
        self.loss[0].max(self.loss[1])
    }
}

pub struct LinkTest {
    prober: LinkProber,
    sounded: Time,
    /// The vehicles whose findings are still wanted, and how often each has been asked.
    wanted: BTreeMap<VehicleId, u8>,
    reports: BTreeMap<LinkEnd, BTreeMap<u8, LinkReport>>,
}

impl LinkTest {
    pub fn new(now: Time, session: Session, vehicles: &[VehicleId]) -> Self {
        let wanted = vehicles.iter().map(|id| (*id, 0)).collect();
        Self { prober: LinkProber::new(session, LinkEnd::Ground), sounded: now, wanted, reports: BTreeMap::new() }
    }

    pub fn hear_probe(&mut self, now: Time, probe: &LinkProbe) {
        if probe.caller == self.prober.caller {
            self.prober.hear(now, probe);
        }
    }

    pub fn hear_report(&mut self, report: &LinkReport) {
        let LinkEnd::Vehicle(id) = report.from else { return };
        if report.caller == self.prober.caller && self.wanted.contains_key(&id) {
            let reports = self.reports.entry(report.from).or_default();
            reports.insert(report.index, report.clone());
            if reports.len() >= report.count.into() {
                self.wanted.remove(&id);
            }
        }
    }

    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        if let Some(probe) = self.prober.tick(now) {
            self.sounded = now;
            radio.send(&Message::LinkProbe(probe));
        } else if now.since(self.sounded) >= STRAGGLERS_S && !self.is_over() {
            let mut waiting: Vec<(&VehicleId, &mut u8)> = self.wanted.iter_mut().collect();
            waiting.sort_by_key(|(_, askings)| **askings);
            waiting.truncate(ASKED_PER_TICK);
            waiting.iter_mut().for_each(|(_, askings)| **askings += 1);
            radio.send(&Message::RequestLinkReport(waiting.into_iter().map(|(id, _)| *id).collect()));
        }
    }

    pub fn is_over(&self) -> bool {
        self.wanted.values().all(|askings| *askings >= MAX_ASKINGS)
    }

    /// Those that were to take part, and heard none of the ground's soundings or never sent their findings.
    pub fn unmeasured(&self) -> Vec<VehicleId> {
        let never_started = self.reports.values().flat_map(BTreeMap::values).filter(|report| report.sent == 0);
        let idle =
            never_started.filter_map(|report| if let LinkEnd::Vehicle(id) = report.from { Some(id) } else { None });
        idle.chain(self.wanted.keys().copied()).collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Between all whose findings have arrived whole.
    pub fn links(&self) -> Vec<Link> {
        let is_whole = |node: &LinkEnd| !matches!(node, LinkEnd::Vehicle(id) if self.wanted.contains_key(id));
        let own = self.prober.reports();
        let (mut sent, mut stats) = (BTreeMap::new(), BTreeMap::<[LinkEnd; 2], LinkStats>::new());
        for report in own.iter().chain(self.reports.values().flat_map(BTreeMap::values)) {
            sent.insert(report.from, report.sent);
            stats.extend(report.stats.iter().map(|(sender, link_stats)| ([*sender, report.from], *link_stats)));
        }
        sent.retain(|node, count| *count > 0 && is_whole(node));
        let link = |a: LinkEnd, b: LinkEnd| {
            let [there, back] = [[a, b], [b, a]].map(|way| stats.get(&way));
            let loss = |from: LinkEnd, link_stats: Option<&LinkStats>| {
                (1.0 - f64::from(link_stats.map_or(0, |link_stats| link_stats.count)) / f64::from(sent[&from])).max(0.0)
            };
            let round_trip_s = there.zip(back).map(|(there, back)| {
                let mean_s = there.mean_lag_us.saturating_add(back.mean_lag_us).max(0) as f64 / 1e6;
                [mean_s, mean_s + f64::from(there.excess_us.max(back.excess_us)) / 1e6]
            });
            Link { ends: [a, b], loss: [loss(a, there), loss(b, back)], round_trip_s }
        };
        sent.keys().flat_map(|a| sent.keys().filter(move |b| a < *b).map(|b| link(*a, *b))).collect()
    }
}
