//! When a station sends `Discover`, which each daemon and hub answers, and when it sends a keep-alive in its place.

use crate::protocol::{Message, SecureChannel};
use crate::time::{Every, Time};

/// How long to listen before trusting that no two vehicles share an id.
pub const DISCOVERY_S: f64 = 1.2;
const URGENT_PERIOD_S: f64 = 0.15;
const ROUTINE_PERIOD_S: f64 = 0.45;
const KEEP_ALIVE_PERIOD_S: f64 = 0.8;

/// How much a station needs answers to `Discover`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    /// A vehicle is missing, or a command is being sent.
    Urgent,
    Routine,
    /// The beacons say enough, and the radio is left to them unless one comes from an unknown daemon.
    InFlight,
}

/// The timers of a station's `Discover` and `KeepAlive` messages.
pub struct Discovery {
    last_discover: Option<Time>,
    /// Since the last `Discover`, a beacon has come from a daemon that has never answered one.
    heard_unknown_daemon: bool,
    keep_alive: Every,
}

impl Discovery {
    pub fn new(now: Time) -> Self {
        Self { last_discover: None, heard_unknown_daemon: false, keep_alive: Every::new(now, KEEP_ALIVE_PERIOD_S) }
    }

    pub fn note_unknown_daemon(&mut self) {
        self.heard_unknown_daemon = true;
    }

    /// Sends `Discover` if one is due.
    pub fn tick(&mut self, now: Time, urgency: Urgency, radio: &mut SecureChannel) {
        let period_s = match urgency {
            Urgency::Urgent => URGENT_PERIOD_S,
            Urgency::InFlight if !self.heard_unknown_daemon => return,
            Urgency::Routine | Urgency::InFlight => ROUTINE_PERIOD_S,
        };
        if self.has_been_quiet_for(now, period_s) {
            self.last_discover = Some(now);
            self.heard_unknown_daemon = false;
            radio.send(&Message::Discover);
        }
    }

    /// Sends `KeepAlive` if one is due, and no recent `Discover` has served for it.
    pub fn keep_alive(&mut self, now: Time, radio: &mut SecureChannel) {
        if self.has_been_quiet_for(now, KEEP_ALIVE_PERIOD_S) && self.keep_alive.due(now) {
            radio.send(&Message::KeepAlive);
        }
    }

    fn has_been_quiet_for(&self, now: Time, span_s: f64) -> bool {
        self.last_discover.is_none_or(|sent| now.since(sent) >= span_s)
    }
}
