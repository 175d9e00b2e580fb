//! The envelope of every datagram: sealing it with the fleet key, and refusing one that is forged, altered or repeated.
//!
//! A datagram is `"B"` for a beacon and else `"S"`, [`ENVELOPE_VERSION`], the sender's session (8 bytes), its
//! counter (4 bytes, big-endian), and then the [encoded](super::codec) message under ChaCha20-Poly1305. Session and
//! counter are the cipher's nonce, and the first two bytes are authenticated too. All of this is frozen.

use std::collections::{BTreeMap, VecDeque};
use std::fmt;

use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};

use super::relay::{PARCEL_HEADER_BYTES, RELAY_HEADER_BYTES};
use super::{Message, Session, codec};

/// Programs whose envelopes differ cannot hear each other at all. Messages grow without it: see [`codec`].
pub const ENVELOPE_VERSION: u8 = 8;
/// The largest datagram, which fits any link's MTU whole.
pub const MAX_DATAGRAM_BYTES: usize = 1200;
/// What the envelope adds to a message: the prefix, the nonce and the tag.
const SEAL_BYTES: usize = 30;
/// The room for parcels in one relay's datagram.
pub const MAX_PARCELS_BYTES: usize = MAX_DATAGRAM_BYTES - SEAL_BYTES - RELAY_HEADER_BYTES;
/// The first byte of every datagram but a beacon. Every version keeps both marks, or others would take it for junk.
const MARK: u8 = b'S';
/// The first byte of a beacon, which lets a driver set beacons aside unopened.
pub const BEACON_MARK: u8 = b'B';
/// The answer to a datagram that did not open. It opens for nobody, so it shows the sender that someone is there with
/// another key or envelope. It is no longer than anything that it answers.
pub const REJECT: [u8; 14] = [MARK, ENVELOPE_VERSION, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
/// The most sessions whose counters are remembered: a full fleet, its restarts and its ground stations.
const MAX_SESSIONS: usize = 1024;
/// The most datagrams that wait to be sent.
const MAX_QUEUED: usize = 512;

/// The secret that all of a fleet share.
#[derive(Clone, PartialEq, Eq)]
pub struct Key(pub [u8; 32]);

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// A message that was sealed with the fleet key, and who sent it.
#[derive(Clone, Debug, PartialEq)]
pub struct Envelope {
    pub session: Session,
    /// Counts the sender's datagrams.
    pub counter: u32,
    pub message: Message,
}

/// Why a datagram did not open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rejection {
    /// The datagram is not skein's, or is malformed.
    Junk,
    /// The datagram has an envelope of this other version.
    Version(u8),
    /// The datagram was sealed with another key, or altered on the way.
    WrongKey,
}

/// What a driver needs to know of a datagram that it has handed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reception {
    /// The datagram is from a ground station of the fleet, which wants to be sent to.
    Station,
    /// The datagram looks like skein's, but does not open.
    Foreign(Rejection),
    Other,
}

impl Message {
    /// The size of the message once it is sealed, or `None` if it cannot be written.
    pub fn datagram_bytes(&self) -> Option<usize> {
        Some(codec::encode(self)?.len() + SEAL_BYTES)
    }

    /// Whether the message, once sealed, is within [`MAX_DATAGRAM_BYTES`], even if it is relayed.
    pub fn fits_a_datagram(&self) -> bool {
        codec::encode(self).is_some_and(|bytes| bytes.len() + PARCEL_HEADER_BYTES <= MAX_PARCELS_BYTES)
    }
}

/// One program's end of the radio link. It seals what the program sends, and opens what it receives.
pub struct SecureChannel {
    /// The cipher is "less safe" only in that keeping its nonces apart is up to us.
    cipher: LessSafeKey,
    session: Session,
    /// The counter of the last datagram that was sealed.
    counter: u32,
    outbox: VecDeque<Vec<u8>>,
    windows: BTreeMap<Session, ReplayWindow>,
    /// Counts the datagrams that were admitted, so that the session which was heard longest ago can be found.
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

    /// Queues a message. If the queue is full the message is lost, as it might be on the air.
    pub fn send(&mut self, message: &Message) {
        self.send_and_measure(message);
    }

    /// Like [`Self::send`], and returns the size of the datagram, or 0 if the message cannot be written.
    pub fn send_and_measure(&mut self, message: &Message) -> usize {
        let mark = if matches!(message, Message::Beacon(_)) { BEACON_MARK } else { MARK };
        let Some(datagram) = codec::encode(message).and_then(|plain| self.seal(mark, &plain)) else { return 0 };
        let bytes = datagram.len();
        if self.outbox.len() < MAX_QUEUED {
            self.outbox.push_back(datagram);
        }
        bytes
    }

    pub fn has_queued(&self) -> bool {
        !self.outbox.is_empty()
    }

    pub fn poll_transmit(&mut self) -> Option<Vec<u8>> {
        self.outbox.pop_front()
    }

    /// The datagram, or `None` once the counter has run out, after years. Silence is safer than a repeated nonce.
    pub fn seal(&mut self, mark: u8, plain: &[u8]) -> Option<Vec<u8>> {
        self.counter = self.counter.checked_add(1)?;
        let prefix = [mark, ENVELOPE_VERSION];
        let mut nonce = [0; 12];
        nonce[..8].copy_from_slice(&self.session.0.to_be_bytes());
        nonce[8..].copy_from_slice(&self.counter.to_be_bytes());

        let mut datagram = Vec::with_capacity(plain.len() + SEAL_BYTES);
        datagram.extend_from_slice(&prefix);
        datagram.extend_from_slice(&nonce);
        datagram.extend_from_slice(plain);
        let text = &mut datagram[prefix.len() + nonce.len()..];
        let nonce = Nonce::assume_unique_for_key(nonce);
        let tag = self.cipher.seal_in_place_separate_tag(nonce, Aad::from(prefix), text).ok()?;
        datagram.extend_from_slice(tag.as_ref());
        Some(datagram)
    }

    /// Checks the seal and reads the message. It does not look for repeats: [`Self::admit`] does.
    pub fn open(&self, datagram: &[u8]) -> Result<Envelope, Rejection> {
        let [mark @ (MARK | BEACON_MARK), version, rest @ ..] = datagram else { return Err(Rejection::Junk) };
        let (nonce, sealed) = rest.split_first_chunk::<12>().ok_or(Rejection::Junk)?;
        if *version != ENVELOPE_VERSION {
            return Err(Rejection::Version(*version));
        }
        let mut text = sealed.to_vec();
        let prefix = Aad::from([*mark, ENVELOPE_VERSION]);
        let opened = self.cipher.open_in_place(Nonce::assume_unique_for_key(*nonce), prefix, &mut text);
        let plain = opened.map_err(|_| Rejection::WrongKey)?;
        let [session @ .., a, b, c, d] = *nonce;
        Ok(Envelope {
            session: Session(u64::from_be_bytes(session)),
            counter: u32::from_be_bytes([a, b, c, d]),
            message: codec::decode(plain).ok_or(Rejection::Junk)?,
        })
    }

    /// Opens and admits a datagram. The envelope is `None` if it did not open, or was not admitted.
    pub fn receive(&mut self, datagram: &[u8]) -> (Reception, Option<Envelope>) {
        match self.open(datagram) {
            Ok(envelope) if self.admit(&envelope) => match envelope.message {
                Message::Discover | Message::DiscoverExcept(_) | Message::StationBeacon(_) | Message::KeepAlive => {
                    (Reception::Station, Some(envelope))
                }
                _ => (Reception::Other, Some(envelope)),
            },
            Ok(_) | Err(Rejection::Junk) => (Reception::Other, None),
            Err(rejection) => (Reception::Foreign(rejection), None),
        }
    }

    /// Whether `envelope` is new: not our own, not seen before, and not long overtaken.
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
struct ReplayWindow {
    highest: u32,
    /// Bit n stands for the counter `highest - n`.
    seen: u64,
    last_used: u64,
}

impl ReplayWindow {
    fn admit(&mut self, counter: u32) -> bool {
        if counter > self.highest {
            self.seen = self.seen.checked_shl(counter - self.highest).unwrap_or(0);
            self.highest = counter;
        }
        let bit = 1u64.checked_shl(self.highest - counter).unwrap_or(0);
        let is_new = bit & !self.seen != 0;
        self.seen |= bit;
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn radio(key: u8, session: u64) -> SecureChannel {
        SecureChannel::new(&Key([key; 32]), Session(session))
    }

    fn discover() -> Vec<u8> {
        let mut sender = radio(1, 1);
        sender.send(&Message::Discover);
        sender.poll_transmit().unwrap()
    }

    #[test]
    fn only_an_untouched_datagram_under_the_same_key_opens() {
        let datagram = discover();
        assert_eq!(radio(1, 2).open(&datagram).unwrap().message, Message::Discover);
        assert_eq!(radio(2, 2).open(&datagram), Err(Rejection::WrongKey));
        for at in 0..datagram.len() {
            let mut altered = datagram.clone();
            altered[at] ^= 4;
            assert!(radio(1, 2).open(&altered).is_err(), "byte {at}");
            assert!(radio(1, 2).open(&datagram[..at]).is_err(), "cut at {at}");
        }
    }

    /// The envelope is frozen, so these bytes must never change.
    #[test]
    fn the_envelope_has_its_pinned_bytes_and_its_mark_is_authenticated() {
        let datagram = discover();
        assert_eq!(hex::encode(&datagram), "5308000000000000000100000001260f6db53103de32d6ee4903161e238c1bec");
        assert_eq!(radio(1, 2).open(&[b"B", &datagram[1..]].concat()), Err(Rejection::WrongKey));
    }

    #[test]
    fn another_envelope_version_is_told_from_a_wrong_key() {
        let mut datagram = discover();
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
