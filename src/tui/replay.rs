//! Plays a log into a monitor.

use super::keys::Request;
use super::model::Model;
use super::monitor::Monitor;
use super::source::Source;
use crate::log::{Entry, Log, Record};

const MIN_SPEED: f64 = 0.25;
const MAX_SPEED: f64 = 256.0;
/// A replay starts this long before the first vehicle arms.
const RUN_UP_S: f64 = 3.0;

/// A log, and how far it has been played.
pub struct Replay {
    records: Vec<Record>,
    /// How many records the monitor has been given.
    played: usize,
    /// The present, on the log's time.
    at_s: f64,
    speed: f64,
    paused: bool,
}

impl Replay {
    pub fn new(log: Log, speed: f64) -> Self {
        let first_armed =
            log.records.iter().find(|record| matches!(&record.entry, Entry::State(state) if state.state.armed));
        let at_s = first_armed.map_or(0.0, |record| record.t_s - RUN_UP_S);
        Self { at_s, records: log.records, played: 0, speed, paused: false }
    }

    /// Pauses, changes speed or skips. Other requests are ignored.
    pub fn obey(&mut self, request: Request) {
        match request {
            Request::Pause => self.paused = !self.paused,
            Request::Speed(factor) => self.speed = (self.speed * factor).clamp(MIN_SPEED, MAX_SPEED),
            Request::Skip(span_s) => self.at_s += span_s,
            Request::Quit | Request::Command(..) | Request::DemoFault(_) => {}
        }
    }

    /// Brings the monitor to where the replay is `real_s` later.
    pub fn play(&mut self, real_s: f64, monitor: &mut Monitor) {
        let start_s = self.records.first().map_or(0.0, |record| record.t_s);
        let end_s = self.records.last().map_or(0.0, |record| record.t_s);
        if !self.paused {
            self.at_s += real_s * self.speed;
        }
        self.at_s = self.at_s.clamp(start_s, end_s);
        let due = self.records.partition_point(|record| record.t_s <= self.at_s);
        // A model cannot take records back, so a skip backwards plays the log again from its start.
        if due < self.played {
            monitor.model = Model::default();
            self.played = 0;
        }
        for record in &self.records[self.played..due] {
            monitor.model.apply(record);
        }
        self.played = due;
        monitor.model.advance(self.at_s);
        monitor.source = Source::Replay { speed: self.speed, paused: self.paused, end_s };
    }
}
