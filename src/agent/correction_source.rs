//! The station that this vehicle takes RTK corrections from.
//!
//! A station must first quote a nonce, which shows that it is no recording. Two bases would spoil the fix, so a second
//! station is taken only once the first has gone quiet.

use crate::protocol::Session;
use crate::time::Time;

/// A station that has sent nothing for this long gives way to another.
const QUIET_S: f64 = 5.0;

#[derive(Default)]
pub struct CorrectionSource {
    station: Option<Session>,
    last_corrections: Option<Time>,
}

impl CorrectionSource {
    pub fn offer(&mut self, now: Time, station: Session) {
        if self.last_corrections.is_none_or(|at| now.since(at) > QUIET_S) {
            self.station = Some(station);
        }
    }

    pub fn is(&self, station: Session) -> bool {
        self.station == Some(station)
    }

    pub fn note_corrections(&mut self, now: Time) {
        self.last_corrections = Some(now);
    }

    /// The whole seconds since the last corrections, or `None` if that is more than a beacon can say.
    pub fn age_s(&self, now: Time) -> Option<u8> {
        (now.since(self.last_corrections?) as u64).try_into().ok()
    }
}
