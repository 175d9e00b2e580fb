//! Which transects of a sweep are done. The set only ever grows, so any two copies can be merged.

use serde::{Deserialize, Serialize};

/// The most bytes of a map that one message carries.
const PAGE_BYTES: usize = 200;

/// The set of transects that are done, with a bit for each transect's index.
pub struct CoverageMap {
    /// A bit for each transect.
    bits: Vec<u8>,
    transects: usize,
}

/// As much of a [`CoverageMap`] as one message carries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoveragePage {
    /// Which page this is, from 0.
    number: u8,
    /// The page's part of the map.
    bits: Vec<u8>,
}

impl CoverageMap {
    /// A map for so many transects, with none done.
    pub fn new(transects: usize) -> Self {
        Self { bits: vec![0; transects.div_ceil(8)], transects }
    }

    /// Marks a transect as done.
    pub fn insert(&mut self, transect: usize) {
        self.bits[transect / 8] |= 1 << (transect % 8);
    }

    /// Whether a transect is done.
    pub fn contains(&self, transect: usize) -> bool {
        self.bits[transect / 8] & (1 << (transect % 8)) != 0
    }

    /// How many transects are done.
    pub fn count(&self) -> usize {
        self.bits.iter().map(|byte| byte.count_ones() as usize).sum()
    }

    /// One page of the map. A `counter` that counts up goes through the pages in a round robin.
    pub fn page(&self, counter: usize) -> CoveragePage {
        let pages = self.bits.len().div_ceil(PAGE_BYTES).max(1);
        let number = counter % pages;
        let bits = self.bits.chunks(PAGE_BYTES).nth(number).unwrap_or_default();
        CoveragePage { number: number as u8, bits: bits.to_vec() }
    }

    /// Adds the transects that a peer's page has as done. Any that lie beyond this map are ignored.
    pub fn merge(&mut self, page: &CoveragePage) {
        let own_bytes = self.bits.iter_mut().skip(usize::from(page.number) * PAGE_BYTES);
        for (own, theirs) in own_bytes.zip(&page.bits) {
            *own |= theirs;
        }
        // A peer's bits beyond the last transect would count as work that is done.
        let padding_bits = 8 * self.bits.len() - self.transects;
        if let Some(last) = self.bits.last_mut() {
            *last &= u8::MAX >> padding_bits;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Transect;

    #[test]
    fn the_pages_together_carry_the_whole_map() {
        let mut sent = CoverageMap::new(Transect::MAX);
        for transect in [0, 1599, 1600, Transect::MAX - 1] {
            sent.insert(transect);
        }
        let mut heard = CoverageMap::new(Transect::MAX);
        heard.insert(7);
        for counter in 3..8 {
            heard.merge(&sent.page(counter));
        }
        assert!(heard.count() == 5 && heard.contains(1600) && heard.contains(Transect::MAX - 1));
    }

    #[test]
    fn bits_beyond_the_last_transect_are_not_taken() {
        let mut map = CoverageMap::new(10);
        map.merge(&CoveragePage { number: 0, bits: vec![0, 0xff, 0xff] });
        assert_eq!(map.count(), 2);
    }
}
