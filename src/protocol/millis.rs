//! Times as they are sent: whole milliseconds, with a type for each thing that they can measure.
//!
//! Each rounds down, so that a reading passed from clock to clock never gains. Each holds from 0 to 49 days.

use serde::{Deserialize, Serialize};

use crate::time::FlightTime;

/// This is added before rounding down, so that whole milliseconds survive a round trip through seconds.
const ROUNDING_SLACK_MS: f64 = 1e-6;

/// A [`FlightTime`] as it is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ClockMillis(u32);

impl ClockMillis {
    pub fn from_time(time: FlightTime) -> Self {
        Self(to_millis(time.secs()))
    }

    pub fn time(self) -> FlightTime {
        FlightTime::from_secs(to_secs(self.0))
    }
}

/// A formation's progress along its trajectory, as it is sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ProgressMillis(u32);

impl ProgressMillis {
    pub fn from_secs(seconds: f64) -> Self {
        Self(to_millis(seconds))
    }

    pub fn secs(self) -> f64 {
        to_secs(self.0)
    }
}

fn to_millis(seconds: f64) -> u32 {
    (seconds * 1e3 + ROUNDING_SLACK_MS) as u32
}

fn to_secs(millis: u32) -> f64 {
    f64::from(millis) / 1e3
}
