//! Has the fleet measure its radio, and works out each link's loss and delay from the link reports.

use std::collections::{BTreeMap, BTreeSet};

use super::fleet::Fleet;
use crate::link_test::{LinkProber, STATS_PER_REPORT};
use crate::protocol::{Budget, LinkEnd, LinkReport, LinkStats, Message, SecureChannel, Session, Share};
use crate::time::Time;
use crate::timing::TICK_S;
use crate::vehicle::VehicleId;

/// How long to wait after the ground's last link probe, for vehicles that started late.
const LATE_PROBES_S: f64 = 0.5;
/// At most this many vehicles are asked for their reports in a tick, so that a large fleet does not answer all at once.
const MAX_REQUESTS_PER_TICK: usize = 8;
/// The size of a probe's datagram, and what each link adds to a report's.
const PROBE_BYTES: usize = 52;
const STATS_BYTES: usize = 12;
/// A vehicle is given up on after this many requests for its report.
const MAX_REQUESTS: u8 = 30;
/// The same, if some vehicles are heard only by relay.
const MAX_RELAYED_REQUESTS: u8 = 120;
const MICROS_PER_S: f64 = 1e6;

/// What was measured between two radios.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Link {
    pub ends: [LinkEnd; 2],
    /// The share lost from the first end to the second, and back.
    pub loss: [f64; 2],
    /// The mean and the longest round trip, or `None` unless both directions carried something.
    pub round_trip_s: Option<[f64; 2]>,
}

impl Link {
    /// The loss in the worse direction.
    pub fn worse_loss(&self) -> f64 {
        self.loss[0].max(self.loss[1])
    }
}

/// The ground's side of one link test: it probes, and then collects the link reports.
pub struct LinkTest {
    prober: LinkProber,
    last_probe: Time,
    /// How long after its last probe the ground asks for reports.
    wait_s: f64,
    requests_per_tick: usize,
    max_requests: u8,
    /// The vehicles whose reports are still wanted, and how often each has been asked.
    wanted: BTreeMap<VehicleId, u8>,
    /// The pages of each vehicle's report, by index.
    reports: BTreeMap<LinkEnd, BTreeMap<u8, LinkReport>>,
}

impl LinkTest {
    /// Starts a test with the expected vehicles that are heard and disarmed. Returns `None` if there are none.
    pub fn start(now: Time, session: Session, fleet: &Fleet, budget: Budget, is_relayed: bool) -> Option<Self> {
        let expected = fleet.expected().iter().filter_map(|id| fleet.vehicle(*id));
        let able = expected.filter(|vehicle| vehicle.is_in_touch(now) && !vehicle.beacon.armed);
        let wanted: BTreeMap<VehicleId, u8> = able.map(|vehicle| (vehicle.beacon.id, 0)).collect();
        if wanted.is_empty() {
            return None;
        }
        let ends = wanted.len() + 1;
        let period_ticks = (budget.period_s(Share::Answers, ends, PROBE_BYTES) / TICK_S).ceil() as u8;
        let page_s = budget.airtime_s(PROBE_BYTES + STATS_BYTES * ends.min(STATS_PER_REPORT));
        let report_s = page_s * (ends as f64 / STATS_PER_REPORT as f64).max(1.0);
        Some(Self {
            prober: LinkProber::new(session, LinkEnd::Ground, period_ticks),
            last_probe: now,
            wait_s: LATE_PROBES_S + TICK_S * f64::from(period_ticks.saturating_sub(1)),
            requests_per_tick: budget.per_tick(Share::Answers, report_s, MAX_REQUESTS_PER_TICK),
            max_requests: if is_relayed { MAX_RELAYED_REQUESTS } else { MAX_REQUESTS },
            wanted,
            reports: BTreeMap::new(),
        })
    }

    /// Takes the link probes and link reports of this test, and ignores other messages.
    pub fn hear(&mut self, now: Time, message: &Message) {
        match message {
            Message::LinkProbe(probe) if probe.caller == self.prober.caller => self.prober.hear(now, probe),
            Message::LinkReport(report) if report.caller == self.prober.caller => self.hear_report(report),
            _ => {}
        }
    }

    fn hear_report(&mut self, report: &LinkReport) {
        let LinkEnd::Vehicle(id) = report.from else { return };
        if !self.wanted.contains_key(&id) {
            return;
        }
        let pages = self.reports.entry(report.from).or_default();
        pages.insert(report.index, report.clone());
        if pages.len() >= report.count.into() {
            self.wanted.remove(&id);
        }
    }

    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        if let Some(probe) = self.prober.tick(now) {
            self.last_probe = now;
            radio.send(&Message::LinkProbe(probe));
        } else if self.prober.is_done() && now.since(self.last_probe) >= self.wait_s && !self.is_over() {
            self.request_reports(radio);
        }
    }

    /// Asks the vehicles that have been asked least often.
    fn request_reports(&mut self, radio: &mut SecureChannel) {
        let mut asked: Vec<(&VehicleId, &mut u8)> = self.wanted.iter_mut().collect();
        asked.sort_by_key(|(_, requests)| **requests);
        asked.truncate(self.requests_per_tick);
        for (_, requests) in &mut asked {
            **requests += 1;
        }
        radio.send(&Message::RequestLinkReport(asked.into_iter().map(|(id, _)| *id).collect()));
    }

    /// Whether every vehicle has sent its report, or has been given up on.
    pub fn is_over(&self) -> bool {
        self.wanted.values().all(|requests| *requests >= self.max_requests)
    }

    /// The vehicles that were to take part, and heard none of the ground's probes or never sent their reports.
    pub fn unmeasured(&self) -> Vec<VehicleId> {
        let mut ids: BTreeSet<VehicleId> = self.wanted.keys().copied().collect();
        for report in self.vehicle_reports() {
            if let LinkEnd::Vehicle(id) = report.from
                && report.sent == 0
            {
                ids.insert(id);
            }
        }
        ids.into_iter().collect()
    }

    /// The link between each two ends that sent probes and whose reports have arrived whole.
    pub fn links(&self) -> Vec<Link> {
        let own_reports = self.prober.reports();
        let mut probes_sent = BTreeMap::new();
        let mut stats = BTreeMap::<[LinkEnd; 2], LinkStats>::new();
        for report in own_reports.iter().chain(self.vehicle_reports()) {
            probes_sent.insert(report.from, report.sent);
            stats.extend(report.stats.iter().map(|(sender, heard)| ([*sender, report.from], *heard)));
        }
        probes_sent.retain(|end, count| *count > 0 && self.has_whole_report(*end));
        let mut links = Vec::new();
        for (index, (&first, &sent_there)) in probes_sent.iter().enumerate() {
            for (&second, &sent_back) in probes_sent.iter().skip(index + 1) {
                let there = stats.get(&[first, second]);
                let back = stats.get(&[second, first]);
                links.push(Link {
                    ends: [first, second],
                    loss: [loss(sent_there.into(), there), loss(sent_back.into(), back)],
                    round_trip_s: there.zip(back).map(|(there, back)| round_trip_s(there, back)),
                });
            }
        }
        links
    }

    fn vehicle_reports(&self) -> impl Iterator<Item = &LinkReport> {
        self.reports.values().flat_map(BTreeMap::values)
    }

    fn has_whole_report(&self, end: LinkEnd) -> bool {
        match end {
            LinkEnd::Ground => true,
            LinkEnd::Vehicle(id) => !self.wanted.contains_key(&id),
        }
    }
}

/// The share of the probes sent in one direction that did not arrive.
fn loss(sent: f64, heard: Option<&LinkStats>) -> f64 {
    let arrived = heard.map_or(0, |stats| stats.count);
    (1.0 - f64::from(arrived) / sent).max(0.0)
}

/// The mean and the longest round trip. The offset between the two ends' clocks cancels in the sum of their lags.
fn round_trip_s(there: &LinkStats, back: &LinkStats) -> [f64; 2] {
    let mean_s = there.mean_lag_us.saturating_add(back.mean_lag_us).max(0) as f64 / MICROS_PER_S;
    let longest_s = mean_s + f64::from(there.excess_us.max(back.excess_us)) / MICROS_PER_S;
    [mean_s, longest_s]
}
