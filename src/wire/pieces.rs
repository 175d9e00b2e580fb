//! Something large as numbered pieces that fit a datagram, put together again and checked by hash.

use std::collections::VecDeque;

use blake2::{Blake2s256, Digest};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const PIECE_BYTES: usize = 1100;
/// The largest formation needs about 200.
const MAX_PIECES: u16 = 256;
pub const MAX_PLAN_BYTES: usize = PIECE_BYTES * MAX_PIECES as usize;
/// So that stray pieces of an older plan do not undo the one being received.
const MAX_UNFINISHED: usize = 3;

/// What a whole starts with.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub enum Kind {
    Formation,
    Trips,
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
pub struct Piece {
    pub flight: FlightId,
    index: u16,
    count: u16,
    bytes: Vec<u8>,
}

impl Piece {
    pub fn cut(whole: &[u8]) -> (FlightId, Vec<Self>) {
        let flight = FlightId::of(whole);
        let count = whole.len().div_ceil(PIECE_BYTES) as u16;
        let chunks = (0..).zip(whole.chunks(PIECE_BYTES));
        (flight, chunks.map(|(index, bytes)| Self { flight, index, count, bytes: bytes.to_vec() }).collect())
    }
}

#[derive(Default)]
pub struct Assembler {
    unfinished: VecDeque<(FlightId, Vec<Option<Vec<u8>>>)>,
}

impl Assembler {
    /// The whole, if `piece` was the last one missing and the hash is right.
    pub fn add(&mut self, piece: &Piece) -> Option<Vec<u8>> {
        if piece.count > MAX_PIECES {
            return None;
        }
        let known = self.unfinished.iter().position(|(flight, _)| *flight == piece.flight);
        let (flight, mut parts) = known
            .and_then(|index| self.unfinished.remove(index))
            .unwrap_or_else(|| (piece.flight, vec![None; piece.count.into()]));
        *parts.get_mut(usize::from(piece.index))? = Some(piece.bytes.clone());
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
    use crate::wire::{Key, MAX_DATAGRAM_BYTES, Message, Radio, Session};

    fn whole() -> Vec<u8> {
        (0..3000u32).map(|n| (n % 251) as u8).collect()
    }

    #[test]
    fn pieces_in_any_order_with_repeats_and_strays_give_the_whole() {
        let (pieces, strays) = (Piece::cut(&whole()).1, Piece::cut(&[7; 2000]).1);
        let mut assembler = Assembler::default();
        for piece in [&pieces[2], &strays[0], &pieces[0], &pieces[2]] {
            assert_eq!(assembler.add(piece), None);
        }
        assert_eq!(assembler.add(&pieces[1]), Some(whole()));
    }

    #[test]
    fn a_whole_with_the_wrong_hash_is_dropped() {
        let mut pieces = Piece::cut(&whole()).1;
        pieces[1].bytes[0] ^= 1;
        let mut assembler = Assembler::default();
        assert!(pieces.iter().all(|piece| assembler.add(piece).is_none()));
    }

    #[test]
    fn a_sealed_piece_fits_a_datagram() {
        let mut radio = Radio::new(&Key([0; 32]), Session(1));
        radio.send(&Message::Data(Piece::cut(&whole()).1.remove(0)));
        assert!(radio.poll_transmit().unwrap().len() < MAX_DATAGRAM_BYTES);
    }
}
