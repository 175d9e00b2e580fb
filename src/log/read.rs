//! Opening logs, however they were cut off, and merging the logs of one flight.

use std::path::Path;

use anyhow::{Result, bail};

use super::record::{Entry, FORMAT, Record, VERSION};
use crate::text;

/// A record further than this from its log's start counts as damaged.
const MAX_T_S: f64 = 1e9;
/// Only a state younger than this is used to align two logs.
const ALIGNING_AGE_S: f64 = 1.0;

/// The records of one or more log files.
#[derive(Debug, Default)]
pub struct Log {
    /// The records, in order of time.
    pub records: Vec<Record>,
    /// A sentence for each file that has lines which could not be read.
    pub notes: Vec<String>,
}

/// Whether a file's text looks like JSON Lines, and not like a table of tracks.
pub fn is_log(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

impl Log {
    /// Reads several logs of one flight as one, on the time of the first.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let mut all = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            let text = text::read_up_to(path, text::MAX_LOG_BYTES)?;
            all.merge(Self::parse(&path.display().to_string(), &text)?);
        }
        Ok(all)
    }

    /// Parses the text of one file, which messages call `name`. Damaged lines are left out, with a note.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).peekable();
        let Some(&(number, first)) = lines.peek() else { bail!("{name}: the file is empty") };
        check_header(name, number, first)?;
        let mut log = Self::default();
        let mut damaged = Vec::new();
        for (number, line) in lines {
            match serde_json::from_str::<Record>(line) {
                Ok(record) if record.t_s.abs() < MAX_T_S => log.records.push(record),
                _ => damaged.push(number),
            }
        }
        log.sort();
        match damaged[..] {
            [] => {}
            [only] => log.notes.push(format!("{name}:{only}: this line is cut off or damaged, and was left out")),
            [first, ..] => {
                let more = damaged.len() - 1;
                log.notes.push(format!("{name}:{first}: this and {more} more lines are damaged, and were left out"));
            }
        }
        Ok(log)
    }

    /// The date at `t_s` = 0, by the writer's clock.
    pub fn start_unix_s(&self) -> Option<f64> {
        self.records.iter().find_map(|record| match record.entry {
            Entry::Header { unix_s, .. } => Some(unix_s),
            _ => None,
        })
    }

    fn merge(&mut self, mut other: Self) {
        let shift_s = self.shift_s(&other).clamp(-MAX_T_S, MAX_T_S);
        for record in &mut other.records {
            record.t_s += shift_s;
        }
        if !self.records.is_empty() {
            other.records.retain(|record| !matches!(record.entry, Entry::Header { .. }));
        }
        self.records.append(&mut other.records);
        self.sort();
        self.notes.append(&mut other.notes);
    }

    /// What to add to the times of `other` to put them on the time of this log.
    fn shift_s(&self, other: &Self) -> f64 {
        let by_date_s = match (self.start_unix_s(), other.start_unix_s()) {
            (Some(ours), Some(theirs)) => theirs - ours,
            _ => 0.0,
        };
        // Parts of one run share a date. Different computers' dates cannot be trusted, but the flight's clock can.
        let is_same_run = by_date_s == 0.0;
        match (self.clock_zero_s(), other.clock_zero_s()) {
            (Some(ours), Some(theirs)) if !is_same_run => ours - theirs,
            _ => by_date_s,
        }
    }

    /// When the clock of the last flight in the log read 0.
    fn clock_zero_s(&self) -> Option<f64> {
        self.records.iter().rev().find_map(|record| match &record.entry {
            Entry::State(state) if state.state.age_s.is_none_or(|age_s| age_s < ALIGNING_AGE_S) => {
                Some(record.t_s - state.state.clock_s?)
            }
            _ => None,
        })
    }

    fn sort(&mut self) {
        self.records.sort_by(|a, b| a.t_s.total_cmp(&b.t_s));
    }
}

/// Fails unless `line` is the header of a log whose version this skein reads.
fn check_header(name: &str, number: usize, line: &str) -> Result<()> {
    let header: serde_json::Value = serde_json::from_str(line).unwrap_or_default();
    if header["format"] != FORMAT {
        bail!("{name}:{number}: this is no skein log, which starts with a header line and ends in .jsonl");
    }
    if header["version"].as_f64() != Some(VERSION.into()) {
        let version = text::excerpt(&header["version"].to_string());
        bail!("{name}:{number}: this log has format version {version}, and this skein reads {VERSION}: upgrade skein");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_1: &str = include_str!("../../tests/data/log-version-1.jsonl");

    #[test]
    fn a_version_1_log_opens_whole() {
        let log = Log::parse("a", VERSION_1).unwrap();
        assert!(log.notes.is_empty());
        let written: Vec<String> = log.records.iter().map(|record| serde_json::to_string(record).unwrap()).collect();
        assert_eq!(written, VERSION_1.lines().collect::<Vec<_>>());
    }

    #[test]
    fn a_log_that_is_cut_off_anywhere_after_its_header_opens() {
        for end in VERSION_1.find('\n').unwrap()..VERSION_1.len() {
            let cut = text::decode(&VERSION_1.as_bytes()[..end]);
            let log = Log::parse("a", &cut).unwrap();
            assert_eq!(log.records.len() + log.notes.len(), cut.lines().count());
        }
    }

    #[test]
    fn later_kinds_are_passed_over_but_a_later_version_is_refused() {
        assert!(
            Log::parse("a", &format!("{VERSION_1}{{\"t_s\":9,\"type\":\"comet\",\"x\":1}}")).unwrap().notes.is_empty()
        );
        let error = Log::parse("a", &VERSION_1.replace("\"version\":1", "\"version\":2")).unwrap_err();
        assert!(error.to_string().starts_with("a:1: this log has format version 2"));
    }

    #[test]
    fn an_event_keeps_its_code() {
        let record = Record::event(1.0, "silent", "3 is silent".into(), true);
        let line = serde_json::to_string(&record).unwrap();
        assert_eq!(line, r#"{"t_s":1.0,"type":"event","text":"3 is silent","alarm":true,"code":"silent"}"#);
        assert_eq!(serde_json::from_str::<Record>(&line).unwrap(), record);
    }

    #[test]
    fn logs_from_computers_with_different_dates_are_aligned_by_the_flights_clock() {
        let log = |unix_s: u32, t_s: u32| {
            let header = format!(
                r#"{{"t_s":0,"type":"header","format":"skein-log","version":1,"source":"","unix_s":{unix_s}}}"#
            );
            Log::parse(
                "a",
                &format!("{header}\n{}", format_args!(r#"{{"t_s":{t_s},"type":"state","id":1,"clock_s":7}}"#)),
            )
            .unwrap()
        };
        let mut merged = log(1_000_000, 10);
        merged.merge(log(5, 300));
        assert_eq!(merged.records.iter().map(|record| record.t_s).collect::<Vec<_>>(), [0.0, 10.0, 10.0]);
    }
}
