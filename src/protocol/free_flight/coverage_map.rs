//! Which strips of a sweep are done. It only ever grows, so any two can be merged.

use serde::{Deserialize, Serialize};

const PAGE_BYTES: usize = 200;

pub struct CoverageMap(Vec<u8>);

/// As much of it as one message carries.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CoveragePage {
    number: u8,
    bits: Vec<u8>,
}

impl CoverageMap {
    pub fn new(transects: usize) -> Self {
        Self(vec![0; transects.div_ceil(8)])
    }

    pub fn insert(&mut self, transect: usize) {
        self.0[transect / 8] |= 1 << (transect % 8);
    }

    pub fn contains(&self, transect: usize) -> bool {
        self.0[transect / 8] & (1 << (transect % 8)) != 0
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|byte| byte.count_ones() as usize).sum()
    }

    pub fn page(&self, turn: usize) -> CoveragePage {
        let number = turn % self.0.len().div_ceil(PAGE_BYTES).max(1);
        CoveragePage { number: number as u8, bits: self.0.chunks(PAGE_BYTES).nth(number).unwrap_or_default().to_vec() }
    }

    pub fn merge(&mut self, page: &CoveragePage) {
        let own = self.0.iter_mut().skip(usize::from(page.number) * PAGE_BYTES);
        own.zip(&page.bits).for_each(|(own, theirs)| *own |= theirs);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Transect;
    use crate::protocol::{ClockMillis, Detection, FlightId, Message, SearchUpdate};
    use crate::time::FlightTime;
    use crate::vehicle::VehicleId;

    #[test]
    fn pages_carry_all_of_it_and_fit_a_datagram_beside_the_most_finds() {
        let (mut told, mut heard) = (CoverageMap::new(Transect::MAX), CoverageMap::new(Transect::MAX));
        [0, 1599, 1600, Transect::MAX - 1].into_iter().for_each(|transect| told.insert(transect));
        heard.insert(7);
        (3..8).for_each(|turn| heard.merge(&told.page(turn)));
        assert!(heard.count() == 5 && heard.contains(1600) && heard.contains(Transect::MAX - 1));

        let (by, at) = (VehicleId::first(1).next().unwrap(), ClockMillis::from_time(FlightTime::from_secs(4e6)));
        let find = Detection {
            by,
            serial: u16::MAX,
            place_e7: [i32::MIN; 2],
            at,
            label: "x".repeat(Detection::MAX_LABEL_BYTES),
        };
        let detections = vec![find; SearchUpdate::MAX_DETECTIONS];
        assert!(
            Message::SearchUpdate(SearchUpdate { flight: FlightId::of(&[]), detections, coverage_page: told.page(0) })
                .fits_a_datagram()
        );
    }
}
