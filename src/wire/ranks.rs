//! A set of a flight's members, by their place in the successor list. Deliveries have no such list, and
//! use vehicle numbers.

use serde::{Deserialize, Serialize};

use crate::vehicle::VehicleId;

/// On the wire it is a list while that is shorter than a bitmap, so never over 34 bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "Packed", into = "Packed")]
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
}

impl From<Ranks> for Packed {
    fn from(ranks: Ranks) -> Self {
        if ranks.count() < 32 {
            Self::List(ranks.iter().map(|rank| rank as u8).collect())
        } else {
            Self::Bitmap(ranks.0.map(u64::to_le_bytes))
        }
    }
}

impl From<Packed> for Ranks {
    fn from(packed: Packed) -> Self {
        match packed {
            Packed::List(ranks) => ranks.into_iter().map(usize::from).collect(),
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
    }
}
