//! A vehicle's part in the measurements of the radio that ground stations ask for.

use std::collections::VecDeque;

use crate::time::Time;
use crate::vehicle::VehicleId;
use crate::wire::{Message, Node, Radio, Session, Sounder, Sounding};

/// Stations that may measure at once.
const MAX_CALLERS: usize = 3;

#[derive(Default)]
pub struct Soundings(VecDeque<Sounder>);

impl Soundings {
    pub fn hear(&mut self, now: Time, me: VehicleId, sounding: &Sounding) {
        if self.0.iter().all(|sounder| sounder.caller != sounding.caller) {
            self.0.push_front(Sounder::new(sounding.caller, Node::Vehicle(me)));
            self.0.truncate(MAX_CALLERS);
        }
        let sounder = self.0.iter_mut().find(|sounder| sounder.caller == sounding.caller);
        sounder.into_iter().for_each(|sounder| sounder.hear(now, sounding));
    }

    pub fn tick(&mut self, now: Time, radio: &mut Radio) {
        let soundings = self.0.iter_mut().filter_map(|sounder| sounder.tick(now));
        soundings.for_each(|sounding| radio.send(&Message::Sounding(sounding)));
    }

    pub fn tell(&self, caller: Session, radio: &mut Radio) {
        let sheets = self.0.iter().filter(|sounder| sounder.caller == caller).flat_map(Sounder::sheets);
        sheets.for_each(|sheet| radio.send(&Message::Sheet(sheet)));
    }
}
