//! Issues and redeems the tickets that tie a command to this daemon and to the last few minutes.

use crate::protocol::{CommandNonce, Session};
use crate::time::Time;
use crate::timing::NONCE_LIFE_S;

pub struct NonceIssuer {
    session: Session,
    /// Tickets issued up to this instant are void.
    redeemed_ms: i64,
}

impl NonceIssuer {
    pub fn new(session: Session) -> Self {
        Self { session, redeemed_ms: i64::MIN }
    }

    pub fn issue(&self, now: Time) -> CommandNonce {
        CommandNonce { session: self.session, issued_ms: millis(now) }
    }

    /// Whether the ticket is good. If so, it and all older ones no longer are.
    pub fn redeem(&mut self, now: Time, nonce: CommandNonce) -> bool {
        let young = (millis(now.after(-NONCE_LIFE_S))..=millis(now)).contains(&nonce.issued_ms);
        let good = nonce.session == self.session && young && nonce.issued_ms > self.redeemed_ms;
        if good {
            self.redeemed_ms = nonce.issued_ms;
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
    fn a_nonce_is_good_once_while_young_and_only_where_it_was_issued() {
        let at = Time::from_secs;
        let mut nonces = NonceIssuer::new(Session(1));
        let nonce = nonces.issue(at(10.0));
        assert!(!NonceIssuer::new(Session(2)).redeem(at(11.0), nonce));
        assert!(!nonces.redeem(at(131.0), nonce));
        assert!(nonces.redeem(at(11.0), nonce));
        assert!(!nonces.redeem(at(12.0), nonce));
    }
}
