//! Issues and redeems the tickets that tie a command to this daemon and to the last few minutes.

use crate::time::Time;
use crate::wire::{Session, Ticket};

/// Long enough to hand the largest plan to the largest fleet over a poor radio.
const LIFE_S: f64 = 120.0;

pub struct Tickets {
    session: Session,
    /// Tickets issued up to this instant are void.
    redeemed_ms: i64,
}

impl Tickets {
    pub fn new(session: Session) -> Self {
        Self { session, redeemed_ms: i64::MIN }
    }

    pub fn issue(&self, now: Time) -> Ticket {
        Ticket { session: self.session, issued_ms: millis(now) }
    }

    /// Whether the ticket is good. If so, it and all older ones no longer are.
    pub fn redeem(&mut self, now: Time, ticket: Ticket) -> bool {
        let young = (millis(now.after(-LIFE_S))..=millis(now)).contains(&ticket.issued_ms);
        let good = ticket.session == self.session && young && ticket.issued_ms > self.redeemed_ms;
        if good {
            self.redeemed_ms = ticket.issued_ms;
        }
        good
    }
}

fn millis(time: Time) -> i64 {
    (time.secs() * 1e3) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ticket_is_good_once_while_young_and_only_where_it_was_issued() {
        let at = Time::from_secs;
        let mut tickets = Tickets::new(Session(1));
        let ticket = tickets.issue(at(10.0));
        assert!(!Tickets::new(Session(2)).redeem(at(11.0), ticket));
        assert!(!tickets.redeem(at(131.0), ticket));
        assert!(tickets.redeem(at(11.0), ticket));
        assert!(!tickets.redeem(at(12.0), ticket));
    }
}
