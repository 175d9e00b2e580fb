//! Encodes a plan, cuts it into numbered fragments that each fit a datagram, and puts them together again.
//!
//! Fragments may arrive in any order, and more than once. A plan is only given out if its hash is right.

use std::collections::VecDeque;

use blake2::{Blake2s256, Digest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// The most bytes of a plan that one fragment carries.
const FRAGMENT_BYTES: usize = 1100;
/// The most fragments in a plan. The largest formation needs about 200.
const MAX_FRAGMENTS: u16 = 256;
/// The size of the largest encoded plan that can be uploaded.
pub const MAX_PLAN_BYTES: usize = FRAGMENT_BYTES * MAX_FRAGMENTS as usize;
/// How many plans are put together at once, so that stray fragments of an older plan do not undo the one being
/// received.
const MAX_UNFINISHED: usize = 3;

/// The tag that an encoded plan starts with.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    /// A [`FormationPlan`](super::FormationPlan) follows.
    Formation,
    /// A [`FreeFlightPlan`](super::FreeFlightPlan) follows.
    FreeFlight,
    /// A [`SortiePlan`](super::SortiePlan) follows.
    Sortie,
}

/// The bytes of a plan, after the tag of its kind.
pub fn encode(kind: Kind, plan: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&(kind, plan)).expect("a plan is plain data of known length")
}

/// The plan in `bytes`, or `None` if it is malformed or of another kind.
pub fn decode<T: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Option<T> {
    let (found, rest) = postcard::take_from_bytes::<Kind>(bytes).ok()?;
    if found != kind {
        return None;
    }
    postcard::from_bytes(rest).ok()
}

/// The hash of a plan, which names its flight. The hub's geofence travels as a plan does, and is named in the same way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FlightId([u8; 8]);

impl FlightId {
    pub fn to_hex(self) -> String {
        hex::encode(self.0)
    }

    /// The id of the flight whose encoded plan is `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        let hash = Blake2s256::digest(bytes);
        Self(std::array::from_fn(|index| hash[index]))
    }
}

/// One part of an encoded plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fragment {
    /// The hash of the whole plan.
    pub flight: FlightId,
    /// Which fragment this is, from 0.
    index: u16,
    /// How many fragments the plan has.
    count: u16,
    /// This fragment's part of the plan.
    bytes: Vec<u8>,
}

impl Fragment {
    pub fn index(&self) -> u16 {
        self.index
    }

    /// Cuts an encoded plan into fragments. Returns the flight's id and the fragments.
    pub fn cut(whole: &[u8]) -> (FlightId, Vec<Self>) {
        let flight = FlightId::of(whole);
        let count = whole.len().div_ceil(FRAGMENT_BYTES) as u16;
        let chunks = (0..).zip(whole.chunks(FRAGMENT_BYTES));
        let fragments = chunks.map(|(index, bytes)| Self { flight, index, count, bytes: bytes.to_vec() }).collect();
        (flight, fragments)
    }
}

/// A plan of which some fragments have arrived.
struct PartialPlan {
    flight: FlightId,
    /// The bytes of each fragment, or `None` for one that is missing.
    fragments: Vec<Option<Vec<u8>>>,
}

/// Puts plans together from their fragments.
#[derive(Default)]
pub struct Reassembler {
    /// The plan that last gained a fragment is first.
    unfinished: VecDeque<PartialPlan>,
}

impl Reassembler {
    /// Takes a fragment. Returns the encoded plan, if this fragment was the last one missing and the hash is right.
    pub fn add(&mut self, fragment: &Fragment) -> Option<Vec<u8>> {
        if fragment.count > MAX_FRAGMENTS {
            return None;
        }
        let mut plan = self.take_plan_of(fragment);
        let entry = plan.fragments.get_mut(usize::from(fragment.index))?;
        *entry = Some(fragment.bytes.clone());
        if plan.fragments.contains(&None) {
            self.unfinished.push_front(plan);
            self.unfinished.truncate(MAX_UNFINISHED);
            return None;
        }
        let whole: Vec<u8> = plan.fragments.into_iter().flatten().flatten().collect();
        if FlightId::of(&whole) != plan.flight {
            return None;
        }
        Some(whole)
    }

    /// Removes and returns the unfinished plan that `fragment` belongs to, or an empty plan if there is none.
    fn take_plan_of(&mut self, fragment: &Fragment) -> PartialPlan {
        if let Some(index) = self.unfinished.iter().position(|plan| plan.flight == fragment.flight)
            && let Some(plan) = self.unfinished.remove(index)
        {
            return plan;
        }
        PartialPlan { flight: fragment.flight, fragments: vec![None; fragment.count.into()] }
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
        let (_, fragments) = Fragment::cut(&whole());
        let (_, strays) = Fragment::cut(&[7; 2000]);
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
        let message = Message::Fragment(Fragment::cut(&whole()).1.remove(0));
        assert!(message.fits_a_datagram());
        radio.send(&message);
        assert!(radio.poll_transmit().unwrap().len() < MAX_DATAGRAM_BYTES);
    }
}
