//! Hands RTK corrections to the autopilot, which writes them to its receivers.
//!
//! They go as a plain stream in unfragmented messages, which the autopilot passes on at once. A fragmented set could
//! not hold the longest frames.

use std::collections::VecDeque;

use mavlink::dialects::ardupilotmega::GPS_RTCM_DATA_DATA;

use super::sender::Sender;

/// What one GPS_RTCM_DATA holds.
const MESSAGE_BYTES: usize = 180;
/// The autopilot drops what its receiver's port has no room for, and that may be as little as 512 bytes.
const MESSAGES_PER_TICK: usize = 2;
/// Frames that would wait behind more than this are stale, and are dropped whole.
const MAX_WAITING_BYTES: usize = 8 * 1024;

#[derive(Default)]
pub struct Corrections {
    waiting: VecDeque<u8>,
}

impl Corrections {
    /// Takes whole RTCM frames.
    pub fn add(&mut self, frames: &[u8]) {
        if self.waiting.len() + frames.len() <= MAX_WAITING_BYTES {
            self.waiting.extend(frames);
        }
    }

    pub fn tick(&mut self, sender: &mut Sender) {
        for _ in 0..MESSAGES_PER_TICK.min(self.waiting.len().div_ceil(MESSAGE_BYTES)) {
            let length = self.waiting.len().min(MESSAGE_BYTES);
            let data = std::array::from_fn(|_| self.waiting.pop_front().unwrap_or(0));
            sender.send(&GPS_RTCM_DATA_DATA { flags: 0, len: length as u8, data });
        }
    }
}
