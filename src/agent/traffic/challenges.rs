//! Tells a live vehicle from a recording of one.
//!
//! A daemon's session is drawn at random when it starts. So a sealed message that names our session was made after
//! that, and its sender is no recording from an earlier day. A vehicle challenges the peers that it does not trust yet,
//! and every vehicle answers. Each pair of daemons does this once.
//!
//! What concerns an armed vehicle is sent at once. The rest waits its turn, since a whole fleet gets its job together.

use super::table::TrafficTable;
use crate::ids::VehicleSet;
use crate::protocol::{Budget, Message, SecureChannel, SendTimer, Session, Share};
use crate::time::{Every, Time};
use crate::timing::CHALLENGE_PERIOD_S;

/// As many sessions as fit one datagram. A challenger that is left out asks again.
const MAX_CHALLENGERS: usize = 128;
/// The size of the datagram of a usual challenge or answer.
const USUAL_BYTES: usize = 70;

/// This vehicle's challenges to others, and its answers to theirs.
pub struct Challenges {
    budget: Budget,
    period: Every,
    timer: SendTimer,
    /// This vehicle's turn has come since the last period began.
    has_turn: bool,
    /// The sessions that have challenged this vehicle since it last answered.
    challengers: Vec<Session>,
}

impl Challenges {
    pub fn new(now: Time, budget: Budget, session: Session) -> Self {
        let period = Every::new(now, CHALLENGE_PERIOD_S);
        Self { budget, period, timer: SendTimer::new(session), has_turn: false, challengers: Vec::new() }
    }

    /// Notes a challenge to this vehicle.
    pub fn hear(&mut self, challenger: Session) {
        if self.challengers.len() < MAX_CHALLENGERS && !self.challengers.contains(&challenger) {
            self.challengers.push(challenger);
        }
    }

    /// Answers all the challenges so far in one message, if that is due. `vehicles` is how many share the channel.
    pub fn answer(&mut self, is_armed: bool, vehicles: usize, channel: &mut SecureChannel) {
        let is_our_turn = self.timer.due(self.budget.period_s(Share::Background, vehicles, USUAL_BYTES));
        self.has_turn |= is_our_turn;
        if (is_armed || is_our_turn) && !self.challengers.is_empty() {
            channel.send(&Message::ChallengeResponse(std::mem::take(&mut self.challengers)));
        }
    }

    /// Challenges the peers that are heard and not yet trusted, if that is due. An idle vehicle challenges only those
    /// that are armed, which may be over it when it gets a job. That spares the radio while a large fleet starts up.
    pub fn challenge(&mut self, now: Time, table: &TrafficTable, has_job: bool, channel: &mut SecureChannel) {
        if !self.period.due(now) {
            return;
        }
        let asks_parked = std::mem::take(&mut self.has_turn) && has_job;
        let matter = table.untrusted(now).filter(|beacon| asks_parked || beacon.armed);
        let untrusted: VehicleSet = matter.map(|beacon| beacon.id).collect();
        if untrusted.count() > 0 {
            channel.send(&Message::Challenge(untrusted));
        }
    }
}
