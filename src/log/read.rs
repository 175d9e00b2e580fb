//! Opening logs, however they were cut off.

use std::path::Path;

use anyhow::{Result, bail};

use super::{Entry, FORMAT, Record, VERSION};
use crate::text;

/// Records further from their log's start than this are damage.
const MAX_T_S: f64 = 1e9;

#[derive(Debug, Default)]
pub struct Log {
    /// In order of time.
    pub records: Vec<Record>,
    /// What could not be read.
    pub notes: Vec<String>,
}

pub fn is_log(text: &str) -> bool {
    text.trim_start().starts_with('{')
}

impl Log {
    /// Several logs of one flight become one, on the time of the first.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let mut all = Self::default();
        for path in paths.iter().map(AsRef::as_ref) {
            all.merge(Self::parse(&path.display().to_string(), &text::read_up_to(path, text::MAX_LOG_BYTES)?)?);
        }
        Ok(all)
    }

    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).peekable();
        let Some(&(number, first)) = lines.peek() else { bail!("{name}: the file is empty") };
        match serde_json::from_str::<serde_json::Value>(first).ok().filter(|header| header["format"] == FORMAT) {
            Some(header) if header["version"].as_f64() == Some(VERSION.into()) => {}
            Some(header) => bail!(
                "{name}:{number}: this log has format version {}, and this skein reads {VERSION}: upgrade skein",
                text::excerpt(&header["version"].to_string())
            ),
            None => bail!("{name}:{number}: this is no skein log, which starts with a header line and ends in .jsonl"),
        }
        let (mut log, mut damaged) = (Self::default(), Vec::new());
        for (number, line) in lines {
            match serde_json::from_str::<Record>(line) {
                Ok(record) if record.t_s.abs() < MAX_T_S => log.records.push(record),
                _ => damaged.push(number),
            }
        }
        log.records.sort_by(|a, b| a.t_s.total_cmp(&b.t_s));
        log.notes.extend(match damaged[..] {
            [] => None,
            [only] => Some(format!("{name}:{only}: this line is cut off or damaged, and was left out")),
            [first, ..] => Some(format!(
                "{name}:{first}: this and {} more lines are damaged, and were left out",
                damaged.len() - 1
            )),
        });
        Ok(log)
    }

    fn merge(&mut self, mut other: Self) {
        // Parts of one run share a date. Different computers' dates cannot be trusted, but the flight's clock can.
        let date_s = other.start_unix_s().zip(self.start_unix_s()).map_or(0.0, |(theirs, ours)| theirs - ours);
        let clocks = self.clock_zero_s().zip(other.clock_zero_s()).filter(|_| date_s != 0.0);
        let shift_s = clocks.map_or(date_s, |(ours, theirs)| ours - theirs).clamp(-MAX_T_S, MAX_T_S);
        other.records.iter_mut().for_each(|record| record.t_s += shift_s);
        other.records.retain(|record| self.records.is_empty() || !matches!(record.entry, Entry::Header { .. }));
        self.records.append(&mut other.records);
        self.records.sort_by(|a, b| a.t_s.total_cmp(&b.t_s));
        self.notes.append(&mut other.notes);
    }

    pub fn start_unix_s(&self) -> Option<f64> {
        self.records.iter().find_map(|record| match record.entry {
            Entry::Header { unix_s, .. } => Some(unix_s),
            _ => None,
        })
    }

    /// When the clock of the last flight in the log read 0.
    fn clock_zero_s(&self) -> Option<f64> {
        self.records.iter().rev().find_map(|record| match &record.entry {
            Entry::State(state) if state.news.age_s < Some(1.0) => Some(record.t_s - state.news.clock_s?),
            _ => None,
        })
    }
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
