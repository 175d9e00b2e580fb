//! The two logs: JSON Lines of states and events, and a vehicle's MAVLink as a `.tlog`.

use std::path::PathBuf;

use super::logbook::{Logbook, Page, Shelf};
use crate::config::LogConfig;
use crate::log::{Entry, Record, rounded};
use crate::time::Time;

/// The time between logged states: in flight, in a fleet of more than `FEW`, and with nothing armed.
const STATES_S: [f64; 3] = [0.2, 1.0, 2.0];
const FEW: usize = 25;
/// Frames are handed over in batches, which spares the card and the processor.
const BATCH_S: f64 = 0.5;

/// The date when `now` was 0.
fn start_unix_s(now: Time) -> f64 {
    super::unix_s() - now.secs()
}

pub struct Chronicle {
    book: Logbook,
    header: Vec<u8>,
    states_s: f64,
}

impl Chronicle {
    /// `share` is its part of the cap. Nothing if logs are off.
    pub fn open(now: Time, config: &LogConfig, source: &str, share: f64) -> Option<Self> {
        let book = Logbook::open(Shelf::new(config.dir.clone(), source.into(), "jsonl", config.cap_bytes(share)?));
        let header = line(&Record::new(0.0, Entry::header(source.into(), rounded(start_unix_s(now), 3))));
        book.write(Page::Preface(header.clone()));
        Some(Self { book, header, states_s: f64::NEG_INFINITY })
    }

    /// The records of one moment.
    pub fn write(&mut self, records: &[Record]) {
        let states = || {
            records.iter().filter_map(|record| if let Entry::State(state) = &record.entry { Some(state) } else { None })
        };
        let period_s = match states().any(|state| state.news.armed) {
            true => STATES_S[usize::from(states().count() > FEW)],
            false => STATES_S[2],
        };
        let due = records.first().is_some_and(|first| first.t_s - self.states_s > 0.9 * period_s);
        let mut text = Vec::new();
        for record in records {
            match record.entry {
                Entry::State(_) | Entry::Progress { .. } if !due => continue,
                Entry::State(_) => self.states_s = record.t_s,
                _ => {}
            }
            text.extend(line(record));
        }
        if !text.is_empty() {
            self.book.write(Page::Text(text));
        }
        if let Some(plan) = records.iter().find(|record| matches!(record.entry, Entry::Plan(_))) {
            self.book.write(Page::Preface([&self.header[..], &line(plan)].concat()));
        }
    }

    pub fn failure(&self) -> Option<String> {
        self.book.failure()
    }

    pub fn close(mut self) -> Vec<PathBuf> {
        self.book.close()
    }
}

fn line(record: &Record) -> Vec<u8> {
    let mut line = serde_json::to_vec(record).unwrap_or_default();
    line.push(b'\n');
    line
}

/// Each frame follows its date, in microseconds as eight big-endian bytes.
pub struct Tlog {
    book: Logbook,
    start_unix_s: f64,
    batch: Vec<u8>,
    handed_over: Time,
}

impl Tlog {
    pub fn open(now: Time, config: &LogConfig, source: &str, share: f64) -> Option<Self> {
        let book = Logbook::open(Shelf::new(config.dir.clone(), source.into(), "tlog", config.cap_bytes(share)?));
        Some(Self { book, start_unix_s: start_unix_s(now), batch: Vec::new(), handed_over: now })
    }

    pub fn write(&mut self, now: Time, frame: &[u8]) {
        // pymavlink takes the two lowest bits for the number of a link.
        let micros = ((self.start_unix_s + now.secs()) * 1e6) as u64 & !3;
        self.batch.extend(micros.to_be_bytes().iter().chain(frame));
        if now.since(self.handed_over) > BATCH_S {
            self.handed_over = now;
            self.book.write(Page::Text(std::mem::take(&mut self.batch)));
        }
    }
}

impl Drop for Tlog {
    fn drop(&mut self) {
        if !self.batch.is_empty() {
            self.book.write(Page::Text(std::mem::take(&mut self.batch)));
        }
    }
}
