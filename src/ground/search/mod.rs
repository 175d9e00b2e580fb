//! Following a search, and gathering its results.

pub mod results;
pub mod tracker;

use self::results::SearchResults;
use self::tracker::SearchTracker;
use super::flight_session::FlightSession;

impl FlightSession {
    /// What the search has brought in so far, or `None` if the flight is not a search.
    pub fn search_results(&self) -> Option<&SearchResults> {
        self.tracker().map(SearchTracker::results)
    }
}
