//! One self-contained HTML page about a flight, from its log or its true tracks.

mod measures;
mod page;
mod plots;
mod tracks;

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, bail};
use serde_json::Value;

use crate::geometry::{DVec3, Frame};
use crate::log::{Entry, Log, PlanRecord, Record, is_log};
use crate::text;
use crate::vehicle::VehicleId;

/// Logs are resampled to this, so that vehicles are compared at one instant.
const STEP_S: f64 = 0.2;
const MAX_MOMENTS: f64 = 20_000.0;
/// A longer gap in a vehicle's news is a silence, and is not bridged.
const GAP_S: f64 = 2.5;
const SAME_S: f64 = 0.005;
const FRESH_S: f64 = 1.0;
/// What is shown before the first arming and after the last.
const AROUND_S: f64 = 2.0;
/// No flight has a larger number, and a plot of one would never be finished.
const MAX_VALUE: f64 = 1e9;

fn is_plottable(record: &Record) -> bool {
    fn is_modest(value: &Value) -> bool {
        match value {
            Value::Array(items) => items.iter().all(is_modest),
            Value::Object(fields) => fields.values().all(is_modest),
            _ => value.as_f64().is_none_or(|number| number.abs() < MAX_VALUE),
        }
    }
    match &record.entry {
        Entry::State(state) => {
            let place = state.news.lat_lon().map(|place| [place.lat, place.lon]);
            place.into_iter().flatten().chain(state.news.alt_m).all(|number| number.abs() < MAX_VALUE)
        }
        Entry::Plan(chart) => serde_json::to_value(chart).is_ok_and(|value| is_modest(&value)),
        _ => true,
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Sample {
    position: DVec3,
    armed: bool,
    /// Tracks do not say.
    in_formation: Option<bool>,
}

/// All that were seen at one time.
#[derive(Debug)]
struct Snapshot {
    t_s: f64,
    vehicles: BTreeMap<VehicleId, Sample>,
}

#[derive(Debug, Default)]
pub struct FlightData {
    title: String,
    /// Positions are the truth of a simulation, and not what the vehicles believed.
    is_truth: bool,
    moments: Vec<Snapshot>,
    chart: Option<PlanRecord>,
    events: Vec<(f64, String, bool)>,
    pub notes: Vec<String>,
}

impl FlightData {
    /// One file of tracks, or any number of logs of one flight.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self> {
        let names = paths.iter().map(|path| path.as_ref().file_name().unwrap_or_default().to_string_lossy());
        let title = names.collect::<Vec<_>>().join(", ");
        let story = match paths {
            [only] => {
                let (name, text) =
                    (only.as_ref().display().to_string(), text::read_up_to(only.as_ref(), text::MAX_LOG_BYTES)?);
                if is_log(&text) { Self::from_log(Log::parse(&name, &text)?) } else { tracks::parse(&name, &text)? }
            }
            _ => Self::from_log(Log::read(paths)?),
        };
        if story.moments.iter().all(|moment| moment.vehicles.is_empty()) {
            bail!("{title} holds no positions to plot");
        }
        Ok(Self { title, ..story })
    }

    /// Of a log with several flights, the last.
    fn from_log(Log { mut records, mut notes }: Log) -> Self {
        let count = records.len();
        records.retain(is_plottable);
        if records.len() < count {
            notes.push(format!("records with absurd numbers are left out: {}", count - records.len()));
        }
        let mut charts: Vec<(f64, PlanRecord)> = Vec::new();
        for record in &records {
            if let Entry::Plan(chart) = &record.entry
                && charts.last().is_none_or(|(_, last)| last != chart)
            {
                charts.push((record.t_s, chart.clone()));
            }
        }
        if let [.., _, (since_s, _)] = charts[..] {
            notes.push(format!("the log holds {} flights, and this is the last", charts.len()));
            records.retain(|record| record.t_s >= since_s);
        }
        let chart = charts.pop().map(|(_, chart)| chart);
        let mut frame = chart.as_ref().map(PlanRecord::frame);
        let (mut series, mut events) = (BTreeMap::<VehicleId, Vec<(f64, Sample)>>::new(), Vec::new());
        for record in records {
            match record.entry {
                Entry::Event { text, alarm } => events.push((record.t_s, text, alarm)),
                Entry::State(state) if state.news.age_s.is_some_and(|age_s| age_s < FRESH_S) => {
                    let Some((place, height_m)) = state.news.lat_lon().zip(state.news.alt_m) else { continue };
                    let position = frame.get_or_insert(Frame::new(place)).to_local(place).extend(height_m);
                    let sample = Sample { position, armed: state.news.armed, in_formation: Some(state.news.on_route) };
                    series.entry(state.id).or_default().push((record.t_s, sample));
                }
                _ => {}
            }
        }
        let span = |armed_only: bool| {
            let times = series
                .values()
                .flatten()
                .filter(|(_, sample)| sample.armed || !armed_only)
                .map(|(t_s, _)| (*t_s, *t_s));
            times.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        };
        let (start_s, end_s) =
            span(true).map(|(from, to)| (from - AROUND_S, to + AROUND_S)).or(span(false)).unwrap_or_default();
        let step_s = STEP_S.max((end_s - start_s) / MAX_MOMENTS);
        let moment = |step: u32| {
            let t_s = f64::from(step) * step_s;
            Snapshot {
                t_s,
                vehicles: series.iter().filter_map(|(id, own)| Some((*id, between(own, start_s + t_s)?))).collect(),
            }
        };
        events.iter_mut().for_each(|(t_s, ..)| *t_s -= start_s);
        let moments = (0..=((end_s - start_s) / step_s) as u32).map(moment).collect();
        Self { moments, chart, events, notes, ..Self::default() }
    }

    pub fn page(&self) -> Result<String> {
        page::write(self)
    }
}

fn between(series: &[(f64, Sample)], t_s: f64) -> Option<Sample> {
    let next = series.partition_point(|(at_s, _)| *at_s <= t_s + SAME_S);
    let (from_s, from) = series[next.checked_sub(1)?];
    match series.get(next).filter(|(to_s, _)| to_s - from_s <= GAP_S) {
        Some((to_s, to)) => {
            Some(Sample { position: from.position.lerp(to.position, (t_s - from_s) / (to_s - from_s)), ..from })
        }
        None => (t_s - from_s < SAME_S).then_some(from),
    }
}
