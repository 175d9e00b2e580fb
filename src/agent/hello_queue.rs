//! The stations that wait for this vehicle's hello, and when it is the vehicle's turn to answer.
//!
//! A whole fleet hears a `Discover` at the same instant. If all answered then, their hellos would collide.

use std::collections::VecDeque;

use crate::protocol::{Budget, SendTimer, Session, Share};

/// The most stations that wait at once. One that is left out asks again.
const MAX_CALLERS: usize = 8;

/// The hellos that this vehicle owes.
pub struct HelloQueue {
    budget: Budget,
    timer: SendTimer,
    /// The station that has waited longest is first.
    callers: VecDeque<Session>,
    /// The size of this vehicle's hello, when it was last asked for.
    bytes: usize,
}

impl HelloQueue {
    pub fn new(budget: Budget, session: Session) -> Self {
        Self { budget, timer: SendTimer::new(session), callers: VecDeque::new(), bytes: 0 }
    }

    /// Notes that a station wants a hello, which is of this size.
    pub fn add(&mut self, caller: Session, bytes: usize) {
        self.bytes = bytes;
        if self.callers.len() < MAX_CALLERS && !self.callers.contains(&caller) {
            self.callers.push_back(caller);
        }
    }

    /// Notes that a station has got the hello that it wanted.
    pub fn remove(&mut self, caller: Session) {
        self.callers.retain(|waiting| *waiting != caller);
    }

    /// The station to answer at this tick, if any. `vehicles` is how many share the channel.
    pub fn due(&mut self, vehicles: usize) -> Option<Session> {
        let is_our_turn = self.timer.due(self.budget.period_s(Share::Answers, vehicles, self.bytes));
        if is_our_turn { self.callers.pop_front() } else { None }
    }
}
