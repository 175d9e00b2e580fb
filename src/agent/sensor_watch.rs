//! Notices that a search has lost its sensor program. A vehicle that had none when it took the plan needs none.

use crate::time::Time;

/// How long a vehicle waits for its sensor program to come back.
const RECONNECT_S: f64 = 20.0;

/// The state of the connection to the sensor program.
#[derive(Clone, Copy)]
pub enum SensorWatch {
    /// No tick has run yet.
    Unknown,
    /// No program was connected when the vehicle took the plan.
    NotNeeded,
    Connected,
    Lost {
        since: Time,
    },
}

impl SensorWatch {
    /// Records whether a program is connected in this tick.
    pub fn observe(&mut self, now: Time, has_sensor: bool) {
        *self = match *self {
            Self::NotNeeded => Self::NotNeeded,
            _ if has_sensor => Self::Connected,
            Self::Unknown => Self::NotNeeded,
            Self::Connected => Self::Lost { since: now },
            Self::Lost { since } => Self::Lost { since },
        };
    }

    pub fn is_lost(self) -> bool {
        matches!(self, Self::Lost { .. })
    }

    /// Whether the program has been gone for longer than the vehicle waits.
    pub fn is_lost_for_good(self, now: Time) -> bool {
        matches!(self, Self::Lost { since } if now.since(since) > RECONNECT_S)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The watch after these observations, which are a second apart.
    fn after(connected: &[bool]) -> SensorWatch {
        let mut watch = SensorWatch::Unknown;
        for (second, has_sensor) in (0..).zip(connected) {
            watch.observe(Time::from_secs(f64::from(second)), *has_sensor);
        }
        watch
    }

    #[test]
    fn only_a_program_that_was_there_at_first_is_missed() {
        assert!(after(&[true, false]).is_lost());
        assert!(!after(&[true, false, true]).is_lost());
        assert!(!after(&[false, true, false]).is_lost());
    }

    #[test]
    fn the_wait_runs_from_the_first_tick_without_the_program() {
        let watch = after(&[true, false, false]);
        assert!(!watch.is_lost_for_good(Time::from_secs(0.9 + RECONNECT_S)));
        assert!(watch.is_lost_for_good(Time::from_secs(1.1 + RECONNECT_S)));
    }
}
