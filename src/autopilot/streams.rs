//! Keeps the telemetry coming. ArduCopter sends none unasked, forgets at a reboot, and lets a ground
//! station lower the rates, so each stream is asked for again whenever it runs slow.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, GLOBAL_POSITION_INT_DATA, GPS_RAW_INT_DATA, HEARTBEAT_DATA,
    MavCmd, SYS_STATUS_DATA,
};

use super::sender::Sender;
use crate::time::{Every, Time};

/// Message ids and rates in Hz: 1.1 kB/s together, a fifth of a 57,600 baud line.
const STREAMS: [(u32, f64); 6] = [
    (GLOBAL_POSITION_INT_DATA::ID, 10.0),
    (HEARTBEAT_DATA::ID, 5.0),
    (GPS_RAW_INT_DATA::ID, 5.0),
    (SYS_STATUS_DATA::ID, 2.0),
    (EKF_STATUS_REPORT_DATA::ID, 2.0),
    (EXTENDED_SYS_STATE_DATA::ID, 2.0),
];
const REVIEW_S: f64 = 0.7;
const SLOW_SHARE: f64 = 0.6;

pub struct Streams {
    review: Every,
    counts: [u32; STREAMS.len()],
}

impl Streams {
    pub fn new(now: Time) -> Self {
        Self { review: Every::new(now, REVIEW_S), counts: Default::default() }
    }

    pub fn heard(&mut self, id: u32) {
        if let Some(index) = STREAMS.iter().position(|(stream, _)| *stream == id) {
            self.counts[index] += 1;
        }
    }

    pub fn tick(&mut self, now: Time, sender: &mut Sender) {
        if !self.review.due(now) {
            return;
        }
        for ((id, rate_hz), count) in STREAMS.into_iter().zip(std::mem::take(&mut self.counts)) {
            if f64::from(count) < SLOW_SHARE * rate_hz * REVIEW_S {
                sender.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &[id as f32, (1e6 / rate_hz) as f32]);
            }
        }
    }
}
