//! The two logs: JSON Lines of states and events, and a vehicle's MAVLink as a `.tlog`.

use std::path::PathBuf;

use super::rotating_file::{LogChunk, LogDirectory, RotatingFile};
use crate::config::LogConfig;
use crate::log::{Entry, Record, rounded};
use crate::time::Time;

/// The time between logged states: in flight, in a fleet of more than `FEW`, and with nothing armed.
const STATES_S: [f64; 3] = [0.2, 1.0, 2.0];
const FEW: usize = 25;
/// States and frames are handed over in batches, which spares the card and the processor.
const BATCH_S: f64 = 0.5;

/// The date when `now` was 0.
fn start_unix_s(now: Time) -> f64 {
    super::unix_s() - now.secs()
}

struct Batches {
    book: RotatingFile,
    text: Vec<u8>,
    handed_over_s: f64,
}

impl Batches {
    /// `share` is its part of the cap. Nothing if logs are off.
    fn open(config: &LogConfig, source: &str, extension: &'static str, share: f64) -> Option<Self> {
        let book = RotatingFile::open(LogDirectory::new(
            config.dir.clone(),
            source.into(),
            extension,
            config.cap_bytes(share)?,
        ));
        Some(Self { book, text: Vec::new(), handed_over_s: f64::NEG_INFINITY })
    }

    fn hand_over_if_due(&mut self, now_s: f64) {
        if now_s - self.handed_over_s > BATCH_S {
            self.handed_over_s = now_s;
            self.hand_over();
        }
    }

    fn hand_over(&mut self) {
        if !self.text.is_empty() {
            self.book.write(LogChunk::Text(std::mem::take(&mut self.text)));
        }
    }
}

impl Drop for Batches {
    fn drop(&mut self) {
        self.hand_over();
    }
}

pub struct JsonlWriter {
    batches: Batches,
    header: Vec<u8>,
    states_s: f64,
}

impl JsonlWriter {
    pub fn open(now: Time, config: &LogConfig, source: &str, share: f64) -> Option<Self> {
        let batches = Batches::open(config, source, "jsonl", share)?;
        let header = line(&Record::new(0.0, Entry::header(source.into(), rounded(start_unix_s(now), 3))));
        batches.book.write(LogChunk::Preface(header.clone()));
        Some(Self { batches, header, states_s: f64::NEG_INFINITY })
    }

    /// The records of one moment.
    pub fn write(&mut self, records: &[Record]) {
        let Some(now_s) = records.first().map(|first| first.t_s) else { return };
        let states = || {
            records.iter().filter_map(|record| if let Entry::State(state) = &record.entry { Some(state) } else { None })
        };
        let period_s = match states().any(|state| state.news.armed) {
            true => STATES_S[usize::from(states().count() > FEW)],
            false => STATES_S[2],
        };
        let due = now_s - self.states_s > 0.9 * period_s;
        for record in records {
            match record.entry {
                Entry::State(_) | Entry::Progress { .. } if !due => continue,
                Entry::State(_) => self.states_s = record.t_s,
                _ => {}
            }
            self.batches.text.extend(line(record));
        }
        // An event may be the last word before a failure, so it does not wait.
        if records.iter().all(|record| matches!(record.entry, Entry::State(_) | Entry::Progress { .. })) {
            return self.batches.hand_over_if_due(now_s);
        }
        self.batches.hand_over();
        if let Some(plan) = records.iter().find(|record| matches!(record.entry, Entry::Plan(_))) {
            self.batches.book.write(LogChunk::Preface([&self.header[..], &line(plan)].concat()));
        }
    }

    pub fn failure(&self) -> Option<String> {
        self.batches.book.failure()
    }

    pub fn close(mut self) -> Vec<PathBuf> {
        self.batches.hand_over();
        self.batches.book.close()
    }
}

fn line(record: &Record) -> Vec<u8> {
    let mut line = serde_json::to_vec(record).unwrap_or_default();
    line.push(b'\n');
    line
}

/// Each frame follows its date, in microseconds as eight big-endian bytes.
pub struct Tlog {
    batches: Batches,
    start_unix_s: f64,
}

impl Tlog {
    pub fn open(now: Time, config: &LogConfig, source: &str, share: f64) -> Option<Self> {
        Some(Self { batches: Batches::open(config, source, "tlog", share)?, start_unix_s: start_unix_s(now) })
    }

    pub fn write(&mut self, now: Time, frame: &[u8]) {
        // pymavlink takes the two lowest bits for the number of a link.
        let micros = ((self.start_unix_s + now.secs()) * 1e6) as u64 & !3;
        self.batches.text.extend(micros.to_be_bytes().iter().chain(frame));
        self.batches.hand_over_if_due(now.secs());
    }
}
