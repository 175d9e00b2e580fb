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

/// The streams that the daemon needs. Together they take 1.1 kB/s, a fifth of a 57,600 baud line.
const STREAMS: [Stream; 6] = [
    Stream { message_id: GLOBAL_POSITION_INT_DATA::ID, rate_hz: 10.0 },
    Stream { message_id: HEARTBEAT_DATA::ID, rate_hz: 5.0 },
    Stream { message_id: GPS_RAW_INT_DATA::ID, rate_hz: 5.0 },
    Stream { message_id: SYS_STATUS_DATA::ID, rate_hz: 2.0 },
    Stream { message_id: EKF_STATUS_REPORT_DATA::ID, rate_hz: 2.0 },
    Stream { message_id: EXTENDED_SYS_STATE_DATA::ID, rate_hz: 2.0 },
];
/// The id of the message that sets the rates of whole groups of messages. It is deprecated, but ground stations use it.
const REQUEST_DATA_STREAM: u32 = 66;
/// How often the rates are checked.
const REVIEW_S: f64 = 0.7;
/// A stream is slow if less than this share of its messages arrives.
const SLOW_SHARE: f64 = 0.6;

/// A message that the autopilot should send at a steady rate.
struct Stream {
    message_id: u32,
    rate_hz: f64,
}

impl Stream {
    fn interval_us(&self) -> f64 {
        1e6 / self.rate_hz
    }

    fn request(&self, sender: &mut Sender) {
        sender.command(MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL, &[self.message_id as f32, self.interval_us() as f32]);
    }

    /// Whether a ground station's packet may lower this stream's rate.
    fn may_be_slowed_by(&self, packet: &Packet) -> bool {
        if let Some(long) = packet.read::<COMMAND_LONG_DATA>() {
            self.may_be_slowed_by_command(long.command, long.param1, long.param2)
        } else if let Some(int) = packet.read::<COMMAND_INT_DATA>() {
            self.may_be_slowed_by_command(int.command, int.param1, int.param2)
        } else {
            packet.id == REQUEST_DATA_STREAM
        }
    }

    fn may_be_slowed_by_command(&self, command: MavCmd, message_id: f32, interval_us: f32) -> bool {
        let sets_this_rate = command == MavCmd::MAV_CMD_SET_MESSAGE_INTERVAL && message_id as u32 == self.message_id;
        // An interval of 0 asks for the default rate, and -1 stops the stream.
        let is_fast_enough = (1.0..=self.interval_us()).contains(&interval_us.into());
        sets_this_rate && !is_fast_enough
    }
}

/// Counts the messages of each stream, and asks again for the slow ones.
pub struct Streams {
    review: Every,
    /// How many messages of each of [`STREAMS`] have arrived since the last review.
    counts: [u32; STREAMS.len()],
}

impl Streams {
    pub fn new(now: Time) -> Self {
        Self { review: Every::new(now, REVIEW_S), counts: Default::default() }
    }

    /// Counts a message from the autopilot.
    pub fn count(&mut self, message_id: u32) {
        if let Some(index) = STREAMS.iter().position(|stream| stream.message_id == message_id) {
            self.counts[index] += 1;
        }
    }

    pub fn tick(&mut self, now: Time, sender: &mut Sender) {
        if !self.review.due(now) {
            return;
        }
        let counts = std::mem::take(&mut self.counts);
        for (stream, count) in STREAMS.iter().zip(counts) {
            if f64::from(count) < SLOW_SHARE * stream.rate_hz * REVIEW_S {
                stream.request(sender);
            }
        }
    }
}

/// Asks again for each stream that a ground station's packet may slow. Call this right after passing the packet on.
///
/// The ground station gets its streams and its acknowledgement, and whatever it did to the daemon's streams is undone
/// before the autopilot has acted on it.
pub fn restore_rates(packet: &Packet, sender: &mut Sender) {
    for stream in &STREAMS {
        if stream.may_be_slowed_by(packet) {
            stream.request(sender);
        }
    }
}
