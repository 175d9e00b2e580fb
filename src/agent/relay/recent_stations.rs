//! What a vehicle remembers of each of the last few stations that it heard of.

use std::collections::VecDeque;

/// The most stations that are remembered.
const MAX_STATIONS: usize = 8;

/// One value for each station. The station that was noted longest ago is forgotten first.
pub struct RecentStations<Station, Value> {
    /// The latest is first.
    noted: VecDeque<(Station, Value)>,
}

impl<Station: PartialEq, Value> RecentStations<Station, Value> {
    pub fn note(&mut self, station: Station, value: Value) {
        self.noted.retain(|(other, _)| *other != station);
        self.noted.push_front((station, value));
        self.noted.truncate(MAX_STATIONS);
    }

    pub fn get(&self, station: &Station) -> Option<&Value> {
        self.noted.iter().find(|(other, _)| other == station).map(|(_, value)| value)
    }
}

impl<Station, Value> Default for RecentStations<Station, Value> {
    fn default() -> Self {
        Self { noted: VecDeque::new() }
    }
}
