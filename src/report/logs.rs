//! Turns a log's records into a flight's data.
//!
//! Each vehicle's states are resampled to common times, so that vehicles are compared at one instant. No position is
//! made up for a time at which a vehicle was silent.

use std::collections::BTreeMap;

use serde_json::Value;

use super::flight_data::{FleetSnapshot, FlightData, LoggedEvent, MAX_VALUE, OverTerrain, VehicleSample};
use crate::geometry::Frame;
use crate::log::{Entry, Log, PlanRecord, Record, StateRecord};
use crate::vehicle::VehicleId;

/// The time between two snapshots, unless that would make too many.
const STEP_S: f64 = 0.2;
const MAX_SNAPSHOTS: f64 = 20_000.0;
/// A longer gap between two of a vehicle's states means that it was silent, and is not bridged.
const MAX_GAP_S: f64 = 2.5;
/// Times that are closer than this count as the same.
const SAME_TIME_S: f64 = 0.005;
/// A state that was this old when it was logged is left out.
const MAX_STATE_AGE_S: f64 = 1.0;
/// How much is shown before the first vehicle arms, and after the last disarms.
const MARGIN_S: f64 = 2.0;

/// A vehicle's sample, with its time in the log.
#[derive(Clone, Copy)]
struct TimedSample {
    t_s: f64,
    sample: VehicleSample,
}

/// The samples of each vehicle, in order of time.
type SamplesByVehicle = BTreeMap<VehicleId, Vec<TimedSample>>;

/// The data of the last flight in a log.
pub fn last_flight(log: Log) -> FlightData {
    let Log { mut records, mut notes } = log;
    let count = records.len();
    records.retain(is_plottable);
    if records.len() < count {
        notes.push(format!("records with absurd numbers are left out: {}", count - records.len()));
    }
    let plan = keep_last_flight(&mut records, &mut notes);

    let samples = samples_by_vehicle(&records, plan.as_ref().map(PlanRecord::frame));
    let [start_s, end_s] = span_to_show_s(&samples);
    let mut events = Vec::new();
    for record in records {
        if let Entry::Event { text, alarm } = record.entry {
            events.push(LoggedEvent { t_s: record.t_s - start_s, text, is_alarm: alarm });
        }
    }
    FlightData { snapshots: resample(&samples, start_s, end_s), plan, events, notes, ..FlightData::default() }
}

/// Whether every number that would be plotted from a record is of a sane size.
fn is_plottable(record: &Record) -> bool {
    match &record.entry {
        Entry::State(state) => {
            let place_is_sane = state.state.lat_lon().is_none_or(|place| is_sane(place.lat) && is_sane(place.lon));
            place_is_sane && state.state.alt_m.is_none_or(is_sane)
        }
        Entry::Plan(plan) => serde_json::to_value(plan).is_ok_and(|value| has_only_sane_numbers(&value)),
        _ => true,
    }
}

fn is_sane(number: f64) -> bool {
    number.abs() < MAX_VALUE
}

fn has_only_sane_numbers(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().all(has_only_sane_numbers),
        Value::Object(fields) => fields.values().all(has_only_sane_numbers),
        _ => value.as_f64().is_none_or(is_sane),
    }
}

/// Drops the records of all flights but the last, and gives that flight's plan. Each new plan starts a flight.
fn keep_last_flight(records: &mut Vec<Record>, notes: &mut Vec<String>) -> Option<PlanRecord> {
    let mut last_plan: Option<PlanRecord> = None;
    let mut since_s = 0.0;
    let mut flights = 0;
    for record in records.iter() {
        if let Entry::Plan(plan) = &record.entry
            && last_plan.as_ref() != Some(plan)
        {
            last_plan = Some(plan.clone());
            since_s = record.t_s;
            flights += 1;
        }
    }
    if flights > 1 {
        notes.push(format!("the log holds {flights} flights, and this is the last"));
        records.retain(|record| record.t_s >= since_s);
    }
    last_plan
}

/// A vehicle that is slower than this over the ground may be taking off or landing.
const UNDER_WAY_MPS: f64 = 2.0;

/// The fresh positions among the records. Without a `frame`, the first of them is the origin.
fn samples_by_vehicle(records: &[Record], mut frame: Option<Frame>) -> SamplesByVehicle {
    let mut samples = SamplesByVehicle::new();
    for record in records {
        let Entry::State(StateRecord { id, state }) = &record.entry else { continue };
        let Some((place, height_m)) = state.lat_lon().zip(state.alt_m) else { continue };
        let is_fresh = state.age_s.is_some_and(|age_s| age_s < MAX_STATE_AGE_S);
        if !is_fresh {
            continue;
        }
        let position = frame.get_or_insert(Frame::new(place)).to_local(place).extend(height_m);
        let is_under_way = state.armed && state.speed_mps.is_some_and(|speed_mps| speed_mps > UNDER_WAY_MPS);
        let heights = state.terrain_m.zip(state.clearance_m).filter(|(a, b)| a.abs().max(b.abs()) < MAX_VALUE);
        let over_terrain = heights.map(|(terrain_m, clearance_m)| OverTerrain { terrain_m, clearance_m, is_under_way });
        let sample = VehicleSample { position, armed: state.armed, in_formation: Some(state.on_route), over_terrain };
        samples.entry(*id).or_default().push(TimedSample { t_s: record.t_s, sample });
    }
    samples
}

/// The first and the last time to show: around the time that any vehicle was armed or, if none was, the whole log.
fn span_to_show_s(samples: &SamplesByVehicle) -> [f64; 2] {
    let all = samples.values().flatten();
    match span_s(all.clone().filter(|timed| timed.sample.armed)) {
        Some([first_s, last_s]) => [first_s - MARGIN_S, last_s + MARGIN_S],
        None => span_s(all).unwrap_or_default(),
    }
}

/// The earliest and the latest time among the samples, or `None` if there are no samples.
fn span_s<'a>(samples: impl Iterator<Item = &'a TimedSample> + Clone) -> Option<[f64; 2]> {
    let times_s = samples.map(|timed| timed.t_s);
    Some([times_s.clone().reduce(f64::min)?, times_s.reduce(f64::max)?])
}

/// Evenly spaced snapshots from `start_s` to `end_s` of the log. Their own times count from `start_s`.
fn resample(samples: &SamplesByVehicle, start_s: f64, end_s: f64) -> Vec<FleetSnapshot> {
    let step_s = STEP_S.max((end_s - start_s) / MAX_SNAPSHOTS);
    let steps = ((end_s - start_s) / step_s) as u32;
    let mut snapshots = Vec::new();
    for step in 0..=steps {
        let t_s = f64::from(step) * step_s;
        let vehicles = samples.iter().filter_map(|(id, own)| Some((*id, interpolate(own, start_s + t_s)?))).collect();
        snapshots.push(FleetSnapshot { t_s, vehicles });
    }
    snapshots
}

/// One vehicle's sample at `t_s`, or `None` if the vehicle was silent then.
fn interpolate(samples: &[TimedSample], t_s: f64) -> Option<VehicleSample> {
    let next = samples.partition_point(|timed| timed.t_s <= t_s + SAME_TIME_S);
    let before = samples[next.checked_sub(1)?];
    match samples.get(next) {
        Some(after) if after.t_s - before.t_s <= MAX_GAP_S => {
            let share = (t_s - before.t_s) / (after.t_s - before.t_s);
            Some(VehicleSample { position: before.sample.position.lerp(after.sample.position, share), ..before.sample })
        }
        _ if t_s - before.t_s < SAME_TIME_S => Some(before.sample),
        _ => None,
    }
}
