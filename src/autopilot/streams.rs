//! Keeps the telemetry coming. ArduCopter sends none unasked, forgets at a reboot, and lets a ground
//! station lower the rates, so each stream is asked for again whenever it runs slow.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    COMMAND_INT_DATA, COMMAND_LONG_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, HEARTBEAT_DATA, MavCmd, SYS_STATUS_DATA,
};

use super::codec::Packet;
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
/// Deprecated, and what ground stations use. It sets the rates of whole groups of messages.
const REQUEST_DATA_STREAM: u32 = 66;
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
                request(sender, (id, rate_hz));
            }
        }
    }
}

/// Call right after passing on a ground station's message. It gets its streams and its acknowledgement,
/// and whatever it did to ours is undone before the autopilot has acted on it.
pub fn defend(packet: &Packet, sender: &mut Sender) {
    let long = packet.read::<COMMAND_LONG_DATA>().map(|long| (long.command, long.param1, long.param2));
    let command = long.or(packet.read::<COMMAND_INT_DATA>().map(|int| (int.command, int.param1, int.param2)));
    let slows = |(id, rate_hz): &(u32, f64)| match command {
        Some((MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, asked, interval_us)) => {
            asked as u32 == *id && !(1.0..=1e6 / rate_hz).contains(&interval_us.into())
        }
        _ => packet.id == REQUEST_DATA_STREAM,
    };
    STREAMS.into_iter().filter(slows).for_each(|stream| request(sender, stream));
}

fn request(sender: &mut Sender, (id, rate_hz): (u32, f64)) {
    sender.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &[id as f32, (1e6 / rate_hz) as f32]);
}
