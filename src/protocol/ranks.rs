//! A set of a flight's members, by their place in the successor list. Deliveries have no such list, and
//! use vehicle numbers.

use serde::{Deserialize, Serialize, Serializer};

use crate::vehicle::VehicleId;

/// On the wire it is a list while that is shorter than a bitmap, so never over 34 bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(from = "Packed")]
pub struct Ranks([u64; 4]);

impl Ranks {
    pub fn only(rank: usize) -> Self {
        Self::from_iter([rank])
    }

    pub fn with(self, others: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | others.0[word]))
    }

    pub fn without(self, others: Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] & !others.0[word]))
    }

    pub fn insert(&mut self, rank: usize) {
        self.0[rank / 64] |= 1 << (rank % 64);
    }

    pub fn contains(&self, rank: usize) -> bool {
        self.0[rank / 64] & (1 << (rank % 64)) != 0
    }

    pub fn has(&self, id: VehicleId) -> bool {
        self.contains(id.number().into())
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// In ascending order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().enumerate().flat_map(|(index, word)| {
            std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)))
                .take_while(|&rest| rest != 0)
                .map(move |rest| index * 64 + rest.trailing_zeros() as usize)
        })
    }
}

impl FromIterator<usize> for Ranks {
    fn from_iter<I: IntoIterator<Item = usize>>(ranks: I) -> Self {
        let mut set = Self::default();
        ranks.into_iter().for_each(|rank| set.insert(rank));
        set
    }
}

impl FromIterator<VehicleId> for Ranks {
    fn from_iter<I: IntoIterator<Item = VehicleId>>(ids: I) -> Self {
        ids.into_iter().map(|id| usize::from(id.number())).collect()
    }
}

#[derive(Serialize, Deserialize)]
enum Packed {
    List(Vec<u8>),
    Bitmap([[u8; 8]; 4]),
    /// One byte, for most sets in most beacons. The hub's database has an empty list instead.
    Empty,
}

impl Serialize for Ranks {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self.count() {
            0 if !output.is_human_readable() => Packed::Empty,
            ..32 => Packed::List(self.iter().map(|rank| rank as u8).collect()),
            _ => Packed::Bitmap(self.0.map(u64::to_le_bytes)),
        }
        .serialize(output)
    }
}

impl From<Packed> for Ranks {
    fn from(packed: Packed) -> Self {
        match packed {
            Packed::List(ranks) => ranks.into_iter().map(usize::from).collect(),
            Packed::Empty => Self::default(),
            Packed::Bitmap(words) => Self(words.map(u64::from_le_bytes)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_set_survives_the_wire_in_few_bytes() {
        for step in [1, 3, 9, 63, 249] {
            let ranks: Ranks = (0..250).step_by(step).collect();
            let bytes = postcard::to_stdvec(&ranks).unwrap();
            assert!(bytes.len() <= 34.min(ranks.count() + 2));
            let back: Ranks = postcard::from_bytes(&bytes).unwrap();
            assert!(back.iter().eq((0..250).step_by(step)));
        }
        let none = postcard::to_stdvec(&Ranks::default()).unwrap();
        assert!(none.len() == 1 && postcard::from_bytes(&none) == Ok(Ranks::default()));
        assert_eq!(serde_json::to_string(&Ranks::default()).unwrap(), r#"{"List":[]}"#);
    }
}
