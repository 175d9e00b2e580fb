//! Keeps the telemetry coming. ArduCopter sends none unasked and forgets at a reboot, so each stream is asked for again
//! whenever it runs slow. It also slows all streams while a ground station downloads something, so in flight a message
//! that is overdue is fetched singly.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    ATTITUDE_DATA, BATTERY_STATUS_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, GPS2_RAW_DATA, HEARTBEAT_DATA, RC_CHANNELS_DATA, SYS_STATUS_DATA, SYSTEM_TIME_DATA,
};

use super::sender::Sender;
use crate::time::{Every, Time};

/// The streams that the daemon uses. Together they take 1.5 kB/s, a quarter of a 57,600 baud line.
const STREAMS: [Stream; 11] = [
    Stream::needed(GLOBAL_POSITION_INT_DATA::ID, 10.0),
    Stream::needed(HEARTBEAT_DATA::ID, 5.0),
    Stream::needed(GPS_RAW_INT_DATA::ID, 5.0),
    Stream::needed(SYS_STATUS_DATA::ID, 2.0),
    Stream::needed(EKF_STATUS_REPORT_DATA::ID, 2.0),
    Stream::needed(EXTENDED_SYS_STATE_DATA::ID, 2.0),
    Stream::optional(ATTITUDE_DATA::ID),
    Stream::optional(BATTERY_STATUS_DATA::ID),
    Stream::optional(GPS2_RAW_DATA::ID),
    Stream::optional(RC_CHANNELS_DATA::ID),
    Stream::optional(SYSTEM_TIME_DATA::ID),
];
/// How often the rates are checked.
const REVIEW_S: f64 = 0.7;
/// A stream is slow if less than this share of its messages arrives.
const SLOW_SHARE: f64 = 0.6;
/// The rate of a stream that not every vehicle has, and how often one that does not come is asked for.
const OPTIONAL_HZ: f64 = 2.0;
const OPTIONAL_RETRY_S: f64 = 5.0;
/// A message is overdue after this many of its intervals.
const OVERDUE_INTERVALS: f64 = 1.5;

/// A message that the autopilot should send at a steady rate.
struct Stream {
    message_id: u32,
    rate_hz: f64,
    is_optional: bool,
}

impl Stream {
    const fn needed(message_id: u32, rate_hz: f64) -> Self {
        Self { message_id, rate_hz, is_optional: false }
    }

    const fn optional(message_id: u32) -> Self {
        Self { message_id, rate_hz: OPTIONAL_HZ, is_optional: true }
    }
}

/// Whether this interval is longer than the daemon needs. An interval of 0 asks for the default, and -1 for none.
pub fn is_too_slow(message_id: u32, interval_us: f64) -> bool {
    STREAMS.iter().any(|stream| stream.message_id == message_id && !(1.0..=1e6 / stream.rate_hz).contains(&interval_us))
}

/// What has been seen of one stream.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// How many messages have arrived since the last review.
    count: u32,
    arrived: Option<Time>,
    requested: Option<Time>,
}

/// Counts the messages of each stream, and asks again for the slow ones.
pub struct Streams {
    review: Every,
    /// One for each of [`STREAMS`].
    tallies: [Tally; STREAMS.len()],
}

impl Streams {
    pub fn new(now: Time) -> Self {
        Self { review: Every::new(now, REVIEW_S), tallies: Default::default() }
    }

    /// Counts a message from the autopilot.
    pub fn count(&mut self, now: Time, message_id: u32) {
        if let Some(index) = STREAMS.iter().position(|stream| stream.message_id == message_id) {
            self.tallies[index].count += 1;
            self.tallies[index].arrived = Some(now);
        }
    }

    pub fn tick(&mut self, now: Time, is_armed: bool, sender: &mut Sender) {
        let is_review_due = self.review.due(now);
        for (stream, tally) in STREAMS.iter().zip(&mut self.tallies) {
            let is_overdue = tally.arrived.is_some_and(|at| now.since(at) > OVERDUE_INTERVALS / stream.rate_hz);
            if is_armed && is_overdue && !stream.is_optional {
                // What is fetched must not hide that the stream is slow.
                tally.count = tally.count.saturating_sub(1);
                sender.request_message(stream.message_id);
            }
            if !is_review_due {
                continue;
            }
            let is_slow = f64::from(std::mem::take(&mut tally.count)) < SLOW_SHARE * stream.rate_hz * REVIEW_S;
            let may_ask = !stream.is_optional || tally.requested.is_none_or(|at| now.since(at) > OPTIONAL_RETRY_S);
            if is_slow && may_ask {
                tally.requested = Some(now);
                sender.set_interval(stream.message_id, 1e6 / stream.rate_hz);
            }
        }
    }
}
