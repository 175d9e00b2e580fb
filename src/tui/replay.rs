//! Plays a log into a monitor.

use super::{Model, Monitor, Request, Source};
use crate::log::{Entry, Log, Record};

const SPEEDS: [f64; 2] = [0.25, 256.0];
/// A replay starts this long before the first vehicle arms.
const RUN_UP_S: f64 = 3.0;

pub struct Replay {
    records: Vec<Record>,
    played: usize,
    at_s: f64,
    speed: f64,
    paused: bool,
}

impl Replay {
    pub fn new(log: Log, speed: f64) -> Self {
        let armed = log.records.iter().find(|record| matches!(&record.entry, Entry::State(state) if state.news.armed));
        let at_s = armed.map_or(0.0, |record| record.t_s - RUN_UP_S);
        Self { at_s, records: log.records, played: 0, speed, paused: false }
    }

    pub fn obey(&mut self, request: Request) {
        match request {
            Request::Pause => self.paused = !self.paused,
            Request::Speed(factor) => self.speed = (self.speed * factor).clamp(SPEEDS[0], SPEEDS[1]),
            Request::Skip(span_s) => self.at_s += span_s,
            _ => {}
        }
    }

    /// Brings the monitor to where the replay is `real_s` later.
    pub fn play(&mut self, real_s: f64, monitor: &mut Monitor) {
        let [start_s, end_s] =
            [self.records.first(), self.records.last()].map(|record| record.map_or(0.0, |record| record.t_s));
        self.at_s = (self.at_s + if self.paused { 0.0 } else { real_s * self.speed }).clamp(start_s, end_s);
        let due = self.records.partition_point(|record| record.t_s <= self.at_s);
        if due < self.played {
            (monitor.picture, self.played) = (Model::default(), 0);
        }
        self.records[std::mem::replace(&mut self.played, due)..due]
            .iter()
            .for_each(|record| monitor.picture.apply(record));
        monitor.picture.advance(self.at_s);
        monitor.source = Source::Replay { speed: self.speed, paused: self.paused, end_s };
    }
}
