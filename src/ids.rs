//! A member's rank in a flight, and sets of ranks or of vehicle ids.
//!
//! A rank and a vehicle id are both small numbers, and a vehicle has one of each. Their types and their sets differ,
//! so that one cannot be looked up as the other.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::vehicle::VehicleId;

/// A member's index in the plan of its flight. In a formation, that is its place in the successor list.
///
/// It indexes any list that has an entry for each member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Rank(u8);

impl Rank {
    /// The rank of a plan's first member, which is a formation's first master.
    pub const ZERO: Self = Self(0);

    #[cfg(test)]
    pub fn new(index: u8) -> Self {
        Self(index)
    }

    /// The ranks of a flight of `count` members, in ascending order.
    pub fn first(count: usize) -> impl Iterator<Item = Self> {
        (0..=u8::MAX).take(count).map(Self)
    }

    /// The rank as a number, counted from 0.
    pub fn index(self) -> usize {
        self.0.into()
    }
}

impl<T> Index<Rank> for [T] {
    type Output = T;

    fn index(&self, rank: Rank) -> &T {
        &self[rank.index()]
    }
}

impl<T> IndexMut<Rank> for [T] {
    fn index_mut(&mut self, rank: Rank) -> &mut T {
        &mut self[rank.index()]
    }
}

impl<T> Index<Rank> for Vec<T> {
    type Output = T;

    fn index(&self, rank: Rank) -> &T {
        &self[rank.index()]
    }
}

impl<T> IndexMut<Rank> for Vec<T> {
    fn index_mut(&mut self, rank: Rank) -> &mut T {
        &mut self[rank.index()]
    }
}

/// A set of one flight's members.
pub type RankSet = IdSet<Rank>;
/// A set of a fleet's vehicles.
pub type VehicleSet = IdSet<VehicleId>;

/// What an [`IdSet`] can hold: anything that is named by one byte.
pub trait Id: Copy {
    fn to_byte(self) -> u8;
    /// The id that this byte names, or `None` if it names none.
    fn from_byte(byte: u8) -> Option<Self>;
}

impl Id for Rank {
    fn to_byte(self) -> u8 {
        self.0
    }

    fn from_byte(byte: u8) -> Option<Self> {
        Some(Self(byte))
    }
}

impl Id for VehicleId {
    fn to_byte(self) -> u8 {
        self.number()
    }

    fn from_byte(byte: u8) -> Option<Self> {
        Self::try_from(i64::from(byte)).ok()
    }
}

const WORD_BITS: u8 = 64;

/// A set with one bit for each id. It holds only valid ids: decoding leaves out any other number.
///
/// On the wire it is a list while that is shorter than a bitmap, so it never takes over 34 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct IdSet<T> {
    words: [u64; 4],
    of: PhantomData<T>,
}

impl<T: Id> IdSet<T> {
    fn from_words(words: [u64; 4]) -> Self {
        Self { words, of: PhantomData }
    }

    /// The set that holds this id and no other.
    pub fn only(id: T) -> Self {
        Self::from_iter([id])
    }

    /// The union of the two sets.
    pub fn with(self, others: Self) -> Self {
        Self::from_words(std::array::from_fn(|word| self.words[word] | others.words[word]))
    }

    /// The ids of this set that are not among `others`.
    pub fn without(self, others: Self) -> Self {
        Self::from_words(std::array::from_fn(|word| self.words[word] & !others.words[word]))
    }

    pub fn insert(&mut self, id: T) {
        let byte = id.to_byte();
        self.words[usize::from(byte / WORD_BITS)] |= 1 << (byte % WORD_BITS);
    }

    pub fn contains(&self, id: T) -> bool {
        let byte = id.to_byte();
        self.words[usize::from(byte / WORD_BITS)] & (1 << (byte % WORD_BITS)) != 0
    }

    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The ids in ascending order.
    pub fn iter(self) -> impl Iterator<Item = T> {
        let bytes =
            (0u8..).zip(self.words).flat_map(|(index, word)| set_bits(word).map(move |bit| index * WORD_BITS + bit));
        bytes.filter_map(T::from_byte)
    }
}

/// The positions of the bits that are set, the lowest first.
fn set_bits(word: u64) -> impl Iterator<Item = u8> {
    // Each step clears the lowest bit that is set.
    std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros() as u8)
}

impl<T: Id> Default for IdSet<T> {
    fn default() -> Self {
        Self::from_words([0; 4])
    }
}

impl<T: Id> FromIterator<T> for IdSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(ids: I) -> Self {
        let mut set = Self::default();
        for id in ids {
            set.insert(id);
        }
        set
    }
}

/// A set as it is sent and stored.
#[derive(Serialize, Deserialize)]
enum Packed {
    List(Vec<u8>),
    Bitmap([[u8; 8]; 4]),
    /// The empty set takes one byte on the wire, since most sets in most beacons are empty. JSON has an empty list
    /// instead.
    Empty,
}

/// The length of a bitmap. A list takes one byte for each id.
const BITMAP_BYTES: usize = 32;

impl<T: Id> Serialize for IdSet<T> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        let packed = match self.count() {
            0 if !output.is_human_readable() => Packed::Empty,
            ..BITMAP_BYTES => Packed::List(self.iter().map(T::to_byte).collect()),
            _ => Packed::Bitmap(self.words.map(u64::to_le_bytes)),
        };
        packed.serialize(output)
    }
}

impl<'de, T: Id> Deserialize<'de> for IdSet<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(match Packed::deserialize(input)? {
            Packed::List(bytes) => bytes.into_iter().filter_map(T::from_byte).collect(),
            Packed::Bitmap(words) => Self::from_words(words.map(u64::from_le_bytes)).iter().collect(),
            Packed::Empty => Self::default(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vehicle::MAX_VEHICLES;

    #[test]
    fn any_set_survives_the_wire_in_few_bytes() {
        for step in [1, 3, 9, 63, 249] {
            let ranks: RankSet = Rank::first(250).step_by(step).collect();
            let bytes = postcard::to_stdvec(&ranks).unwrap();
            assert!(bytes.len() <= 34.min(ranks.count() + 2));
            let back: RankSet = postcard::from_bytes(&bytes).unwrap();
            assert!(back.iter().eq(Rank::first(250).step_by(step)));
        }
        let none = postcard::to_stdvec(&RankSet::default()).unwrap();
        assert!(none.len() == 1 && postcard::from_bytes(&none) == Ok(RankSet::default()));
        assert_eq!(serde_json::to_string(&RankSet::default()).unwrap(), r#"{"List":[]}"#);
    }

    #[test]
    fn a_set_of_vehicles_leaves_out_numbers_that_are_no_vehicle_id() {
        let listed: VehicleSet = serde_json::from_str(r#"{"List":[0,7,251]}"#).unwrap();
        assert_eq!(serde_json::to_string(&listed).unwrap(), r#"{"List":[7]}"#);

        let every_bit = postcard::to_stdvec(&Packed::Bitmap([[u8::MAX; 8]; 4])).unwrap();
        let all: VehicleSet = postcard::from_bytes(&every_bit).unwrap();
        assert_eq!(all, VehicleId::first(MAX_VEHICLES).collect());
    }
}
