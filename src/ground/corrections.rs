//! Sends RTK corrections to the whole fleet at once, within their share of the channel.

use std::collections::VecDeque;

use crate::protocol::{Budget, Corrections, Hello, Maintenance, Message, SecureChannel, Share};
use crate::time::{Stamped, Time};
use crate::timing::TICK_S;

/// The most that is sent, which is what a daemon can hand to its autopilot with some to spare.
const MOST_BYTES_PER_S: f64 = 3000.0;
/// A frame that has waited this long is dropped, since newer ones will have come.
const STALE_S: f64 = 2.0;
/// Past this many waiting frames, the oldest is dropped.
const MAX_WAITING: usize = 1024;

/// How many bytes of corrections have been sent, and how many did not fit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct CorrectionTally {
    pub sent_bytes: usize,
    pub dropped_bytes: usize,
}

#[derive(Default)]
pub struct CorrectionSender {
    waiting: VecDeque<Stamped<Vec<u8>>>,
    serial: u16,
    /// For how long the last datagrams still use up the corrections' share.
    owed_s: f64,
    pub tally: CorrectionTally,
}

impl CorrectionSender {
    /// Takes one whole RTCM frame.
    pub fn add(&mut self, now: Time, frame: Vec<u8>) {
        self.waiting.push_back(Stamped::new(now, frame));
    }

    /// Has the vehicle that sent `hello` take this station's corrections, unless it does.
    pub fn hear(hello: &Hello, radio: &mut SecureChannel) {
        if !hello.upkeep.takes_corrections {
            radio.send(&Message::Maintain(hello.beacon.id, hello.nonce, Maintenance::TakeCorrections));
        }
    }

    pub fn tick(&mut self, now: Time, budget: Budget, radio: &mut SecureChannel) {
        while self.waiting.len() > MAX_WAITING
            || self.waiting.front().is_some_and(|frame| now.since(frame.at) > STALE_S)
        {
            self.tally.dropped_bytes += self.waiting.pop_front().map_or(0, |frame| frame.value.len());
        }
        self.owed_s = self.owed_s.max(0.0) - TICK_S;
        if self.owed_s >= 0.0 {
            return;
        }
        let mut frames = Vec::new();
        while self.waiting.front().is_some_and(|frame| frames.len() + frame.value.len() <= Corrections::MAX_BYTES) {
            frames.extend(self.waiting.pop_front().into_iter().flat_map(|frame| frame.value));
        }
        if frames.is_empty() {
            return;
        }
        let length = frames.len();
        self.tally.sent_bytes += length;
        self.serial = self.serial.wrapping_add(1);
        let bytes = radio.send_and_measure(&Message::Corrections(Corrections { serial: self.serial, frames }));
        self.owed_s += TICK_S + budget.period_s(Share::Corrections, 1, bytes).max(length as f64 / MOST_BYTES_PER_S);
    }
}
