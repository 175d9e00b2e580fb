//! Turns what a station knows into log records, which is also what the monitor draws.

use super::Station;
use crate::log::{Entry, QueueRecord, Record, rounded};
use crate::protocol::FlightId;
use crate::time::{Every, Time};

const STATES_S: f64 = 0.2;

pub struct LogRecords {
    states: Every,
    charted: Option<FlightId>,
    /// How many of that flight's finds it has given.
    detections: usize,
}

impl LogRecords {
    pub fn new(now: Time) -> Self {
        Self { states: Every::new(now, STATES_S), charted: None, detections: 0 }
    }

    /// Takes the station's events.
    pub fn poll(&mut self, now: Time, station: &mut Station) -> Vec<Record> {
        let mut entries = Vec::new();
        if let Some(flight_session) = station.flight_session()
            && self.charted.replace(flight_session.id()) != Some(flight_session.id())
        {
            entries.push(Entry::Plan(flight_session.plan_record()));
            self.detections = 0;
        }
        if let Some(search_results) =
            station.flight_session().and_then(|flight_session| flight_session.search_results())
        {
            entries.extend(
                search_results
                    .finds()
                    .skip(std::mem::replace(&mut self.detections, search_results.count()))
                    .map(Entry::Detection),
            );
        }
        let events = std::iter::from_fn(|| station.poll_event());
        entries.extend(events.map(|event| Entry::Event { text: event.to_string(), alarm: event.is_alarm() }));
        if self.states.due(now) {
            let fleet = station.fleet();
            entries.extend(fleet.states(now).chain(fleet.unheard()).map(Entry::State));
            entries.extend(fleet.hub(now).map(|hub| &hub.value).map(|hub| {
                Entry::Hub(QueueRecord { paused: hub.paused, count: hub.queued, first: hub.queue.clone() })
            }));
            entries.extend(
                station
                    .flight_session()
                    .filter(|flight_session| !flight_session.is_over() && !flight_session.is_called_off())
                    .map(|flight_session| Entry::Progress {
                        done: rounded(flight_session.done(), 4),
                        left_s: rounded(flight_session.left_s(), 1),
                    }),
            );
        }
        entries.into_iter().map(|entry| Record::new(now.secs(), entry)).collect()
    }
}
