//! A vehicle's part in the link tests that ground stations ask for.

use std::collections::VecDeque;

use crate::link_test::LinkProber;
use crate::protocol::{LinkEnd, LinkProbe, Message, SecureChannel, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// How many stations may test the link at once.
const MAX_CALLERS: usize = 3;

/// The link tests that this vehicle takes part in.
#[derive(Default)]
pub struct LinkProbes {
    /// A prober for each station, the newest first.
    probers: VecDeque<LinkProber>,
    /// The station that has asked for its reports since the last tick.
    asked_by: Option<Session>,
}

impl LinkProbes {
    /// Counts a probe. The first probe of a test makes this vehicle join that test.
    pub fn hear(&mut self, now: Time, me: VehicleId, probe: &LinkProbe) {
        if let Some(prober) = self.probers.iter_mut().find(|prober| prober.caller == probe.caller) {
            prober.hear(now, probe);
            return;
        }
        let mut prober = LinkProber::new(probe.caller, LinkEnd::Vehicle(me), probe.period_ticks);
        prober.hear(now, probe);
        self.probers.push_front(prober);
        self.probers.truncate(MAX_CALLERS);
    }

    /// Notes that a station wants its reports. They wait for the tick, since other vehicles were asked at this instant.
    pub fn hear_request(&mut self, caller: Session) {
        self.asked_by = Some(caller);
    }

    /// Sends the probes that are due, and the reports that were asked for.
    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        for prober in &mut self.probers {
            if let Some(probe) = prober.tick(now) {
                radio.send(&Message::LinkProbe(probe));
            }
        }
        if let Some(caller) = self.asked_by.take() {
            self.send_reports(caller, radio);
        }
    }

    fn send_reports(&self, caller: Session, radio: &mut SecureChannel) {
        let Some(prober) = self.probers.iter().find(|prober| prober.caller == caller) else { return };
        for report in prober.reports() {
            radio.send(&Message::LinkReport(report));
        }
    }
}
