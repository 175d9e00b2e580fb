//! Turns what a station knows into log records, which is also what the monitor draws.

use super::Station;
use crate::log::{Entry, Queue, Record, rounded};
use crate::time::{Every, Time};
use crate::wire::FlightId;

const STATES_S: f64 = 0.2;

pub struct Journal {
    states: Every,
    charted: Option<FlightId>,
    /// How many of that flight's finds it has given.
    finds: usize,
}

impl Journal {
    pub fn new(now: Time) -> Self {
        Self { states: Every::new(now, STATES_S), charted: None, finds: 0 }
    }

    /// Takes the station's events.
    pub fn poll(&mut self, now: Time, station: &mut Station) -> Vec<Record> {
        let mut entries = Vec::new();
        if let Some(sortie) = station.sortie()
            && self.charted.replace(sortie.id()) != Some(sortie.id())
        {
            entries.push(Entry::Plan(sortie.chart()));
            self.finds = 0;
        }
        if let Some(harvest) = station.sortie().and_then(|sortie| sortie.harvest()) {
            entries.extend(harvest.finds().skip(std::mem::replace(&mut self.finds, harvest.count())).map(Entry::Find));
        }
        let events = std::iter::from_fn(|| station.poll_event());
        entries.extend(events.map(|event| Entry::Event { text: event.to_string(), alarm: event.is_alarm() }));
        if self.states.due(now) {
            let fleet = station.fleet();
            entries.extend(fleet.states(now).chain(fleet.unheard()).map(Entry::State));
            entries.extend(
                fleet
                    .hub(now)
                    .map(|hub| &hub.value)
                    .map(|hub| Entry::Hub(Queue { paused: hub.paused, count: hub.queued, first: hub.queue.clone() })),
            );
            entries.extend(station.sortie().filter(|sortie| !sortie.is_over() && !sortie.is_called_off()).map(
                |sortie| Entry::Progress { done: rounded(sortie.done(), 4), left_s: rounded(sortie.left_s(), 1) },
            ));
        }
        entries.into_iter().map(|entry| Record::new(now.secs(), entry)).collect()
    }
}
