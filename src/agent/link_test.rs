//! A vehicle's part in the measurements of the radio that ground stations ask for.

use std::collections::VecDeque;

use crate::protocol::{LinkEnd, LinkProbe, LinkProber, Message, SecureChannel, Session};
use crate::time::Time;
use crate::vehicle::VehicleId;

/// Stations that may measure at once.
const MAX_CALLERS: usize = 3;

#[derive(Default)]
pub struct LinkProbes(VecDeque<LinkProber>);

impl LinkProbes {
    pub fn hear(&mut self, now: Time, me: VehicleId, sounding: &LinkProbe) {
        if self.0.iter().all(|sounder| sounder.caller != sounding.caller) {
            self.0.push_front(LinkProber::new(sounding.caller, LinkEnd::Vehicle(me)));
            self.0.truncate(MAX_CALLERS);
        }
        let sounder = self.0.iter_mut().find(|sounder| sounder.caller == sounding.caller);
        sounder.into_iter().for_each(|sounder| sounder.hear(now, sounding));
    }

    pub fn tick(&mut self, now: Time, radio: &mut SecureChannel) {
        let soundings = self.0.iter_mut().filter_map(|sounder| sounder.tick(now));
        soundings.for_each(|sounding| radio.send(&Message::LinkProbe(sounding)));
    }

    pub fn tell(&self, caller: Session, radio: &mut SecureChannel) {
        let sheets = self.0.iter().filter(|sounder| sounder.caller == caller).flat_map(LinkProber::sheets);
        sheets.for_each(|sheet| radio.send(&Message::LinkReport(sheet)));
    }
}
