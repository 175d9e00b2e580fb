//! Sends a set of ranks as a bitmap that ends at its last rank. A formation's sets are mostly nearly full, or empty.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::ids::{Rank, RankSet};

pub fn serialize<S: Serializer>(ranks: &RankSet, output: S) -> Result<S::Ok, S::Error> {
    let mut bytes: Vec<u8> = Vec::new();
    for index in ranks.iter().map(Rank::index) {
        bytes.resize(index / 8 + 1, 0);
        bytes[index / 8] |= 1 << (index % 8);
    }
    bytes.serialize(output)
}

pub fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<RankSet, D::Error> {
    let bytes = Vec::<u8>::deserialize(input)?;
    Ok(Rank::first(8 * bytes.len()).filter(|rank| bytes[rank.index() / 8] >> (rank.index() % 8) & 1 == 1).collect())
}
