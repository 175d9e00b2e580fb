//! A vehicle's part in the measurements of the radio that ground stations ask for.

use std::collections::VecDeque;

use crate::link_test::LinkProber;
use crate::protocol::{LinkEnd, LinkProbe, Message, SecureChannel, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Stations that may measure at once.
const MAX_CALLERS: usize = 3;

#[derive(Default)]
pub struct LinkProbes(VecDeque<LinkProber>);

impl LinkProbes {
    pub fn hear(&mut self, now: Time, me: VehicleId, probe: &LinkProbe) {
        if self.0.iter().all(|prober| prober.caller != probe.caller) {
            self.0.push_front(LinkProber::new(probe.caller, LinkEnd::Vehicle(me)));
            self.0.truncate(MAX_CALLERS);
        }
        let prober = self.0.iter_mut().find(|prober| prober.caller == probe.caller);
        prober.into_iter().for_each(|prober| prober.hear(now, probe));
    }

    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        let link_probes = self.0.iter_mut().filter_map(|prober| prober.tick(now));
        link_probes.for_each(|probe| radio.send(&Message::LinkProbe(probe)));
    }

    pub fn tell(&self, caller: Session, radio: &mut SecureChannel) {
        let reports = self.0.iter().filter(|prober| prober.caller == caller).flat_map(LinkProber::reports);
        reports.for_each(|report| radio.send(&Message::LinkReport(report)));
    }
}
