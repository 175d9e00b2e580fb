//! Which messages the embedded autopilot streams, and when each is next due.

use mavlink::MessageData;
use mavlink::dialects::ardupilotmega::{
    ATTITUDE_DATA, BATTERY_STATUS_DATA, EKF_STATUS_REPORT_DATA, EXTENDED_SYS_STATE_DATA, GLOBAL_POSITION_INT_DATA,
    GPS_RAW_INT_DATA, HEARTBEAT_DATA, LOCAL_POSITION_NED_DATA, RC_CHANNELS_DATA, SYS_STATUS_DATA, SYSTEM_TIME_DATA,
};

use crate::time::{Every, Time};

const OFFERED: [u32; 11] = [
    SYSTEM_TIME_DATA::ID,
    ATTITUDE_DATA::ID,
    BATTERY_STATUS_DATA::ID,
    RC_CHANNELS_DATA::ID,
    HEARTBEAT_DATA::ID,
    SYS_STATUS_DATA::ID,
    GPS_RAW_INT_DATA::ID,
    EKF_STATUS_REPORT_DATA::ID,
    EXTENDED_SYS_STATE_DATA::ID,
    GLOBAL_POSITION_INT_DATA::ID,
    LOCAL_POSITION_NED_DATA::ID,
];
const HEARTBEAT_INTERVAL_S: f64 = 1.0;
const SHORTEST_INTERVAL_S: f64 = 0.01;
const LONGEST_INTERVAL_S: f64 = 60.0;

/// A timer for each offered message, which is `None` while that message is not streamed.
pub struct Streams([Option<Every>; OFFERED.len()]);

impl Streams {
    /// Streams only the heartbeat.
    pub fn new(now: Time) -> Self {
        let mut streams = Self(Default::default());
        streams.set(now, HEARTBEAT_DATA::ID, 0.0);
        streams
    }

    pub fn offers(&self, id: u32) -> bool {
        OFFERED.contains(&id)
    }

    /// Sets a message's interval, and returns whether the message is offered. A negative interval stops the
    /// message. An interval of 0 restores the default, by which only the heartbeat is sent.
    pub fn set(&mut self, now: Time, id: u32, interval_s: f64) -> bool {
        let Some(index) = OFFERED.iter().position(|offered| *offered == id) else { return false };
        self.0[index] = if interval_s > 0.0 {
            Some(Every::new(now, interval_s.clamp(SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S)))
        } else if interval_s == 0.0 && id == HEARTBEAT_DATA::ID {
            Some(Every::new(now, HEARTBEAT_INTERVAL_S))
        } else {
            None
        };
        true
    }

    /// When the next message is due.
    pub fn next(&self) -> Time {
        self.0.iter().flatten().map(Every::next).min().unwrap_or_default()
    }

    /// The id of one message that is due, whose timer then starts again.
    pub fn due(&mut self, now: Time) -> Option<u32> {
        for (id, timer) in OFFERED.into_iter().zip(&mut self.0) {
            if timer.as_mut().is_some_and(|timer| timer.due(now)) {
                return Some(id);
            }
        }
        None
    }
}
