//! Something large as numbered pieces that fit a datagram, put together again and checked by hash.

use std::collections::VecDeque;

use blake2::{Blake2s256, Digest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const FRAGMENT_BYTES: usize = 1100;
/// The largest formation needs about 200.
const MAX_FRAGMENTS: u16 = 256;
pub const MAX_PLAN_BYTES: usize = FRAGMENT_BYTES * MAX_FRAGMENTS as usize;
/// So that stray pieces of an older plan do not undo the one being received.
const MAX_UNFINISHED: usize = 3;

/// What a whole starts with.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Formation,
    FreeFlight,
}

pub fn encode(kind: Kind, plan: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&(kind, plan)).expect("a plan is plain data of known length")
}

pub fn decode<T: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Option<T> {
    let (found, rest) = postcard::take_from_bytes::<Kind>(bytes).ok()?;
    (found == kind).then(|| postcard::from_bytes(rest).ok())?
}

/// The hash of a plan, which names its flight.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlightId([u8; 8]);

impl FlightId {
    pub fn to_hex(self) -> String {
        hex::encode(self.0)
    }

    pub fn of(bytes: &[u8]) -> Self {
        let hash = Blake2s256::digest(bytes);
        Self(std::array::from_fn(|index| hash[index]))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fragment {
    pub flight: FlightId,
    index: u16,
    count: u16,
    bytes: Vec<u8>,
}

impl Fragment {
    pub fn cut(whole: &[u8]) -> (FlightId, Vec<Self>) {
        let flight = FlightId::of(whole);
        let count = whole.len().div_ceil(FRAGMENT_BYTES) as u16;
        let chunks = (0..).zip(whole.chunks(FRAGMENT_BYTES));
        (flight, chunks.map(|(index, bytes)| Self { flight, index, count, bytes: bytes.to_vec() }).collect())
    }
}

#[derive(Default)]
pub struct Reassembler {
    unfinished: VecDeque<(FlightId, Vec<Option<Vec<u8>>>)>,
}

impl Reassembler {
    /// The whole, if `piece` was the last one missing and the hash is right.
    pub fn add(&mut self, fragment: &Fragment) -> Option<Vec<u8>> {
        if fragment.count > MAX_FRAGMENTS {
            return None;
        }
        let known = self.unfinished.iter().position(|(flight, _)| *flight == fragment.flight);
        let (flight, mut parts) = known
            .and_then(|index| self.unfinished.remove(index))
            .unwrap_or_else(|| (fragment.flight, vec![None; fragment.count.into()]));
        *parts.get_mut(usize::from(fragment.index))? = Some(fragment.bytes.clone());
        if parts.contains(&None) {
            self.unfinished.push_front((flight, parts));
            self.unfinished.truncate(MAX_UNFINISHED);
            return None;
        }
        let whole: Vec<u8> = parts.into_iter().flatten().flatten().collect();
        (FlightId::of(&whole) == flight).then_some(whole)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::{Key, MAX_DATAGRAM_BYTES, Message, SecureChannel, Session};

    fn whole() -> Vec<u8> {
        (0..3000u32).map(|n| (n % 251) as u8).collect()
    }

    #[test]
    fn fragments_in_any_order_with_repeats_and_strays_give_the_whole() {
        let (fragments, strays) = (Fragment::cut(&whole()).1, Fragment::cut(&[7; 2000]).1);
        let mut reassembler = Reassembler::default();
        for fragment in [&fragments[2], &strays[0], &fragments[0], &fragments[2]] {
            assert_eq!(reassembler.add(fragment), None);
        }
        assert_eq!(reassembler.add(&fragments[1]), Some(whole()));
    }

    #[test]
    fn a_whole_with_the_wrong_hash_is_dropped() {
        let mut fragments = Fragment::cut(&whole()).1;
        fragments[1].bytes[0] ^= 1;
        let mut reassembler = Reassembler::default();
        assert!(fragments.iter().all(|fragment| reassembler.add(fragment).is_none()));
    }

    #[test]
    fn a_sealed_fragment_fits_a_datagram() {
        let mut radio = SecureChannel::new(&Key([0; 32]), Session(1));
        radio.send(&Message::Fragment(Fragment::cut(&whole()).1.remove(0)));
        assert!(radio.poll_transmit().unwrap().len() < MAX_DATAGRAM_BYTES);
    }
}
