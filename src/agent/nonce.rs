//! Issues and redeems the nonces that tie a command to this daemon and to the last few minutes.

use crate::protocol::{CommandNonce, Session};
use crate::time::Time;
use crate::timing::NONCE_LIFE_S;

/// The source of one daemon's nonces. It honours each of them at most once.
pub struct NonceIssuer {
    session: Session,
    /// Nonces issued up to this instant are void.
    redeemed_ms: i64,
}

impl NonceIssuer {
    pub fn new(session: Session) -> Self {
        Self { session, redeemed_ms: i64::MIN }
    }

    pub fn issue(&self, now: Time) -> CommandNonce {
        CommandNonce { session: self.session, issued_ms: millis(now) }
    }

    /// Whether this daemon issued the nonce in the last few minutes, so that a message which quotes it is no recording.
    pub fn is_current(&self, now: Time, nonce: CommandNonce) -> bool {
        nonce.session == self.session && (millis(now.after(-NONCE_LIFE_S))..=millis(now)).contains(&nonce.issued_ms)
    }

    /// Returns whether the nonce is good. A good nonce is used up, and so is every older one.
    pub fn redeem(&mut self, now: Time, nonce: CommandNonce) -> bool {
        let is_good = self.is_current(now, nonce) && nonce.issued_ms > self.redeemed_ms;
        if is_good {
            self.redeemed_ms = nonce.issued_ms;
        }
        is_good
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
