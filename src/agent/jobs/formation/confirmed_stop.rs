//! Holds a member's promise to the setpoints that were sent before its autopilot was last heard.
//!
//! A link to the autopilot that breaks loses a setpoint or two before the daemon can tell. The vehicle then stops that
//! much sooner, and a promise that had counted on them would lead the next member too near.
//!
//! This takes the link to break both ways at once. A setpoint that was on the wire just then is left to the margin.

use std::collections::VecDeque;

use crate::protocol::Promise;
use crate::time::{Stamped, Time};

/// Where a member comes to rest by the last setpoint that the autopilot has been heard after.
#[derive(Default)]
pub struct ConfirmedStop {
    stop_s: f64,
    /// The stops of the later setpoints, the earliest first.
    unconfirmed: VecDeque<Stamped<f64>>,
}

impl ConfirmedStop {
    /// What may be promised at this tick, if `steered` is what its setpoint gives and the autopilot was last heard at
    /// `heard_at`. Call it only while the autopilot is heard.
    pub fn promise(&mut self, steered: Promise, now: Time, heard_at: Time) -> Promise {
        while let Some(stop) = self.unconfirmed.front().filter(|stop| stop.at < heard_at) {
            self.stop_s = stop.value;
            self.unconfirmed.pop_front();
        }
        self.unconfirmed.push_back(Stamped::new(now, steered.stop_s));
        Promise { stop_s: steered.stop_s.min(self.stop_s).max(steered.at_s), ..steered }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_promise_does_not_count_on_setpoints_that_were_sent_since_the_autopilot_was_heard() {
        let mut confirmed = ConfirmedStop::default();
        let stops_s = [(1.0, 0.5), (2.0, 1.5), (3.0, 2.5), (4.0, 2.5), (5.0, 4.5)].map(|(now_s, heard_s)| {
            let steered = Promise { at_s: now_s, stop_s: now_s + 10.0 };
            confirmed.promise(steered, Time::from_secs(now_s), Time::from_secs(heard_s)).stop_s
        });
        assert_eq!(stops_s, [1.0, 11.0, 12.0, 12.0, 14.0]);
    }
}
