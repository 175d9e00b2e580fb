//! The two logs: JSON Lines of states and events, and a vehicle's MAVLink as a `.tlog`.

use std::path::PathBuf;

use super::clock::unix_s;
use super::rotating_file::{LogChunk, LogDirectory, RotatingFile};
use crate::config::LogConfig;
use crate::log::{Entry, Record, rounded};
use crate::time::Time;

/// The time between logged states in flight.
const FLYING_STATE_PERIOD_S: f64 = 0.2;
/// The time between logged states in flight, in a fleet of more than `MAX_SMALL_FLEET` vehicles.
const LARGE_FLEET_STATE_PERIOD_S: f64 = 1.0;
/// The time between logged states while nothing is armed.
const DISARMED_STATE_PERIOD_S: f64 = 2.0;
const MAX_SMALL_FLEET: usize = 25;
/// States are due after this share of their period, so that a tick which comes a little early still counts.
const DUE_SHARE: f64 = 0.9;
/// pymavlink takes these bits of a `.tlog`'s timestamp for the number of a link.
const LINK_NUMBER_BITS: u64 = 0b11;
/// States and frames go to the disk in batches, which spares the card and the processor.
const BATCH_PERIOD_S: f64 = 0.5;

/// The date when `now` was 0.
fn start_unix_s(now: Time) -> f64 {
    unix_s() - now.secs()
}

/// Gathers bytes for a [`RotatingFile`], and passes them on in batches.
struct BatchedLog {
    file: RotatingFile,
    pending: Vec<u8>,
    last_flush_s: f64,
}

impl BatchedLog {
    /// `cap_share` is this log's part of the size cap. Returns `None` if logs are off.
    fn open(config: &LogConfig, name: &str, extension: &'static str, cap_share: f64) -> Option<Self> {
        let directory = LogDirectory::new(config.dir.clone(), name.into(), extension, config.cap_bytes(cap_share)?);
        let file = RotatingFile::open(directory);
        Some(Self { file, pending: Vec::new(), last_flush_s: f64::NEG_INFINITY })
    }

    fn flush_if_due(&mut self, now_s: f64) {
        if now_s - self.last_flush_s > BATCH_PERIOD_S {
            self.last_flush_s = now_s;
            self.flush();
        }
    }

    fn flush(&mut self) {
        if !self.pending.is_empty() {
            self.file.write(LogChunk::Text(std::mem::take(&mut self.pending)));
        }
    }
}

impl Drop for BatchedLog {
    fn drop(&mut self) {
        self.flush();
    }
}

/// Writes the `.jsonl` log. Each of its files starts with the header and the latest plan, and so can be read alone.
pub struct JsonlWriter {
    log: BatchedLog,
    header: Vec<u8>,
    /// When states were last logged.
    last_states_s: f64,
}

impl JsonlWriter {
    /// Returns `None` if logs are off.
    pub fn open(now: Time, config: &LogConfig, name: &str, cap_share: f64) -> Option<Self> {
        let log = BatchedLog::open(config, name, "jsonl", cap_share)?;
        let header = line(&Record::new(0.0, Entry::header(name.into(), rounded(start_unix_s(now), 3))));
        log.file.write(LogChunk::Preface(header.clone()));
        Some(Self { log, header, last_states_s: f64::NEG_INFINITY })
    }

    /// Logs the records of one moment. Their states are left out if states were logged lately.
    pub fn write(&mut self, records: &[Record]) {
        let Some(now_s) = records.first().map(|first| first.t_s) else { return };
        let are_states_due = now_s - self.last_states_s > DUE_SHARE * state_period_s(records);
        for record in records {
            if is_periodic(record) && !are_states_due {
                continue;
            }
            if let Entry::State(_) = record.entry {
                self.last_states_s = record.t_s;
            }
            self.log.pending.extend(line(record));
        }
        if records.iter().all(is_periodic) {
            self.log.flush_if_due(now_s);
            return;
        }
        // An event may be the last record before a failure, so it does not wait for its batch.
        self.log.flush();
        if let Some(plan) = records.iter().find(|record| matches!(record.entry, Entry::Plan(_))) {
            self.log.file.write(LogChunk::Preface([&self.header[..], &line(plan)].concat()));
        }
    }

    /// Why nothing is being written at present, or `None` if all is well.
    pub fn failure(&self) -> Option<String> {
        self.log.file.failure()
    }

    /// Returns the files that were written.
    pub fn close(mut self) -> Vec<PathBuf> {
        self.log.flush();
        self.log.file.close()
    }
}

/// Whether the record is one of those that come at each tick, of which only some are logged.
fn is_periodic(record: &Record) -> bool {
    matches!(record.entry, Entry::State(_) | Entry::Progress { .. })
}

/// How often to log the states of the fleet that these records show.
fn state_period_s(records: &[Record]) -> f64 {
    let mut vehicles = 0;
    let mut is_any_armed = false;
    for record in records {
        if let Entry::State(state) = &record.entry {
            vehicles += 1;
            is_any_armed |= state.state.armed;
        }
    }
    if !is_any_armed {
        DISARMED_STATE_PERIOD_S
    } else if vehicles > MAX_SMALL_FLEET {
        LARGE_FLEET_STATE_PERIOD_S
    } else {
        FLYING_STATE_PERIOD_S
    }
}

fn line(record: &Record) -> Vec<u8> {
    let mut line = serde_json::to_vec(record).unwrap_or_default();
    line.push(b'\n');
    line
}

/// Writes the `.tlog`, in which each MAVLink frame follows its date: microseconds, as eight big-endian bytes.
pub struct Tlog {
    log: BatchedLog,
    start_unix_s: f64,
}

impl Tlog {
    pub fn open(now: Time, config: &LogConfig, name: &str, cap_share: f64) -> Option<Self> {
        Some(Self { log: BatchedLog::open(config, name, "tlog", cap_share)?, start_unix_s: start_unix_s(now) })
    }

    pub fn write(&mut self, now: Time, frame: &[u8]) {
        let micros = ((self.start_unix_s + now.secs()) * 1e6) as u64 & !LINK_NUMBER_BITS;
        self.log.pending.extend(micros.to_be_bytes().iter().chain(frame));
        self.log.flush_if_due(now.secs());
    }
}
