//! Sealing datagrams with the fleet key, and refusing those that are forged, altered or repeated.
//!
//! A datagram is `"B"` for a beacon and else `"S"`, the wire version, the sender's session (8 bytes), its
//! counter (4 bytes, big-endian), then the postcard-encoded message under ChaCha20-Poly1305. Session and
//! counter are the nonce; the first two bytes are authenticated too.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use serde::{Deserialize, Serialize};

use super::{Message, VERSION};

/// Fits any link's MTU without fragments.
pub const MAX_DATAGRAM_BYTES: usize = 1200;
/// The prefix, the nonce and the tag.
pub const SEAL_BYTES: usize = 30;
/// Every version must keep both marks, or others would take it for junk.
const MARK: u8 = b'S';
/// Lets a driver set beacons aside unopened.
pub const BEACON_MARK: u8 = b'B';
/// An answer to a datagram that did not open. It opens for nobody, so it shows the asker that someone is there with
/// another key or version. It is no longer than anything that it answers.
pub const REJECT: [u8; 14] = [MARK, VERSION, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// Room for a full fleet, its restarts and its ground stations.
const MAX_SESSIONS: usize = 1024;
const MAX_QUEUED: usize = 512;

/// The secret that all of a fleet share.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(pub [u8; 32]);

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// One run of one program. It must be drawn at random, since it keeps nonces from repeating.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Session(#[serde(with = "postcard::fixint::be")] pub u64);

/// A message that was sealed with the fleet key.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    pub session: Session,
    /// Counts the sender's datagrams.
    pub counter: u32,
    pub message: Message,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    Junk,
    Version(u8),
    /// Sealed with another key, or altered on the way.
    WrongKey,
}

/// What a driver needs to know of a datagram that it has handed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reception {
    /// From a ground station of the fleet, which wants to be sent to.
    Station,
    /// It looks like skein's, but does not open.
    Foreign(Rejection),
    Other,
}

/// One program's end of the radio.
pub struct SecureChannel {
    /// Less safe only in that the nonces are ours to keep apart.
    cipher: LessSafeKey,
    session: Session,
    counter: u32,
    outbox: VecDeque<Vec<u8>>,
    windows: BTreeMap<Session, Window>,
    admitted: u64,
}

impl SecureChannel {
    pub fn new(key: &Key, session: Session) -> Self {
        let cipher = LessSafeKey::new(UnboundKey::new(&CHACHA20_POLY1305, &key.0).expect("a key has 32 bytes"));
        Self { cipher, session, counter: 0, outbox: VecDeque::new(), windows: BTreeMap::new(), admitted: 0 }
    }

    pub fn session(&self) -> Session {
        self.session
    }

    pub fn send(&mut self, message: &Message) {
        let mark = if matches!(message, Message::Beacon(_)) { BEACON_MARK } else { MARK };
        let sealed = postcard::to_stdvec(message).ok().and_then(|plain| self.seal(mark, &plain));
        if let Some(datagram) = sealed.filter(|_| self.outbox.len() < MAX_QUEUED) {
            self.outbox.push_back(datagram);
        }
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.outbox.pop_front()
    }

    /// Nothing once the counter has run out, after years: silence is safer than a repeated nonce.
    pub fn seal(&mut self, mark: u8, plain: &[u8]) -> Option<Vec<u8>> {
        self.counter = self.counter.checked_add(1)?;
        let (prefix, mut nonce) = ([mark, VERSION], [0; 12]);
        nonce[..8].copy_from_slice(&self.session.0.to_be_bytes());
        nonce[8..].copy_from_slice(&self.counter.to_be_bytes());
        let mut datagram = Vec::with_capacity(plain.len() + SEAL_BYTES);
        [&prefix[..], &nonce, plain].iter().for_each(|part| datagram.extend_from_slice(part));
        let (nonce, text) = (Nonce::assume_unique_for_key(nonce), &mut datagram[prefix.len() + nonce.len()..]);
        let tag = self.cipher.seal_in_place_separate_tag(nonce, Aad::from(prefix), text).ok()?;
        datagram.extend_from_slice(tag.as_ref());
        Some(datagram)
    }

    pub fn open(&self, datagram: &[u8]) -> Result<Envelope, Rejection> {
        let [mark @ (MARK | BEACON_MARK), version, rest @ ..] = datagram else { return Err(Rejection::Junk) };
        let (nonce, sealed) = rest.split_first_chunk::<12>().ok_or(Rejection::Junk)?;
        if *version != VERSION {
            return Err(Rejection::Version(*version));
        }
        let (mut text, unique) = (sealed.to_vec(), Nonce::assume_unique_for_key(*nonce));
        let prefix = Aad::from([*mark, VERSION]);
        let plain = self.cipher.open_in_place(unique, prefix, &mut text).map_err(|_| Rejection::WrongKey)?;
        let [session @ .., a, b, c, d] = *nonce;
        Ok(Envelope {
            session: Session(u64::from_be_bytes(session)),
            counter: u32::from_be_bytes([a, b, c, d]),
            message: postcard::from_bytes(plain).map_err(|_| Rejection::Junk)?,
        })
    }

    /// With the envelope, if it is news.
    pub fn receive(&mut self, datagram: &[u8]) -> (Reception, Option<Envelope>) {
        match self.open(datagram) {
            Ok(envelope) if self.admit(&envelope) => match envelope.message {
                Message::Discover | Message::KeepAlive => (Reception::Station, Some(envelope)),
                _ => (Reception::Other, Some(envelope)),
            },
            Ok(_) | Err(Rejection::Junk) => (Reception::Other, None),
            Err(rejection) => (Reception::Foreign(rejection), None),
        }
    }

    /// Whether `envelope` is news: not our own, not seen before, and not long overtaken.
    pub fn admit(&mut self, envelope: &Envelope) -> bool {
        if envelope.session == self.session {
            return false;
        }
        let window = self.windows.entry(envelope.session).or_default();
        if !window.admit(envelope.counter) {
            return false;
        }
        self.admitted += 1;
        window.last_used = self.admitted;
        if self.windows.len() > MAX_SESSIONS
            && let Some((&stalest, _)) = self.windows.iter().min_by_key(|(_, window)| window.last_used)
        {
            self.windows.remove(&stalest);
        }
        true
    }
}

/// Which of a session's latest 64 counters have been seen.
#[derive(Default)]
struct Window {
    highest: u32,
    seen: u64,
    last_used: u64,
}

impl Window {
    fn admit(&mut self, counter: u32) -> bool {
        if counter > self.highest {
            self.seen = self.seen.checked_shl(counter - self.highest).unwrap_or(0);
            self.highest = counter;
        }
        let bit = 1u64.checked_shl(self.highest - counter).unwrap_or(0);
        let fresh = bit & !self.seen != 0;
        self.seen |= bit;
        fresh
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn radio(key: u8, session: u64) -> SecureChannel {
        SecureChannel::new(&Key([key; 32]), Session(session))
    }

    fn call() -> Vec<u8> {
        let mut sender = radio(1, 1);
        sender.send(&Message::Discover);
        sender.poll_transmit().unwrap()
    }

    #[test]
    fn only_an_untouched_datagram_under_the_same_key_opens() {
        let datagram = call();
        assert_eq!(radio(1, 2).open(&datagram).unwrap().message, Message::Discover);
        assert_eq!(radio(2, 2).open(&datagram), Err(Rejection::WrongKey));
        for at in 0..datagram.len() {
            let mut altered = datagram.clone();
            altered[at] ^= 4;
            assert!(radio(1, 2).open(&altered).is_err(), "byte {at}");
            assert!(radio(1, 2).open(&datagram[..at]).is_err(), "cut at {at}");
        }
    }

    /// If this fails, the wire has changed: raise `VERSION`, and record a new beacon.
    #[test]
    fn a_recorded_beacon_of_this_version_reads_and_seals_as_it_did() {
        let plain = &std::fs::read("tests/data/fuzz/datagram/master").unwrap()[1..];
        let message: Message = postcard::from_bytes(plain).unwrap();
        let Message::Beacon(beacon) = &message else { panic!("{message:?}") };
        let step = beacon.formation().and_then(|status| status.master_command).unwrap().step;
        let crate::protocol::Step::MoveToWp { progress, .. } = step else { panic!("{step:?}") };
        assert_eq!((progress.rate, progress.ramp_mps), (1.0, 5.0));
        let mut sender = radio(1, 1);
        sender.send(&message);
        let datagram = sender.poll_transmit().unwrap();
        assert_eq!([datagram[0], call()[0]], *b"BS");
        assert_eq!(radio(1, 2).open(&[b"S", &datagram[1..]].concat()), Err(Rejection::WrongKey));
        assert_eq!(hex::encode(datagram.last_chunk::<16>().unwrap()), "c9b2914be76e6e51ecf5c3c1a4a8af2e");
    }

    #[test]
    fn another_wire_version_is_told_from_a_wrong_key() {
        let mut datagram = call();
        datagram[1] = 99;
        assert_eq!(radio(1, 2).open(&datagram), Err(Rejection::Version(99)));
    }

    #[test]
    fn a_datagram_is_admitted_once_even_out_of_order() {
        let mut receiver = radio(1, 2);
        let envelope = |counter| Envelope { session: Session(1), counter, message: Message::Discover };
        let admitted = [5, 3, 5, 3, 200, 4, 199].map(|counter| receiver.admit(&envelope(counter)));
        assert_eq!(admitted, [true, true, false, false, true, false, true]);
    }
}
