//! The faults of a formation or a free flight, drawn from a seed.

use rand::RngExt;

use super::draw::{EARLY_S, EARLY_SHARE, FAULT_COUNTS, log_uniform, pick, some_vehicles, tenths};
use super::radio;
use crate::sim::fault::FaultKind::{self, *};
use crate::sim::fault::{Fault, Trigger, Victims};
use crate::sim::random::Stream;
use crate::sim::scenario::Scenario;

const MAX_FAULTS: usize = 3;
/// The share of the faults of one vehicle that strike the master.
const MASTER_SHARE: f64 = 0.4;
/// A fault is due within this share of the flight, so that it strikes before the end.
const LATEST_SHARE: f64 = 0.95;
const SHORTEST_FAULT_S: f64 = 0.3;
const LONGEST_FAULT_S: f64 = 60.0;
/// The longest blackout that every vehicle must outlast, even armed on its pad.
const HARMLESS_BLACKOUT_S: f64 = 8.0;

/// One to three faults for a flight of about `duration_s`. Each waits until the last has settled.
/// Blackouts are harmless ones unless `any_blackout`. With that, some flights get drop-outs instead.
pub fn faults(seed: u64, scenario: &Scenario, duration_s: f64, any_blackout: bool) -> Vec<Fault> {
    if any_blackout && let Some(drop_outs) = radio::drop_outs(seed, scenario, duration_s) {
        return drop_outs;
    }
    let random = &mut Stream::ChaosFlightFaults.of(seed);
    let kinds = kinds(scenario);
    let mut faults = Vec::new();
    for index in 0..MAX_FAULTS {
        let kind = pick(random, &kinds);
        let victims = match kind {
            Loss | Ground => Victims::Nobody,
            Partition => Victims::Vehicles(some_vehicles(random, scenario.pads.len())),
            _ if random.random_bool(MASTER_SHARE) => Victims::Master,
            _ => Victims::Member(random.random()),
        };
        let for_s = match kind {
            Loss if !any_blackout => Some(log_uniform(random, SHORTEST_FAULT_S, HARMLESS_BLACKOUT_S)),
            Crash | Pilot | Battery | Reboot => None,
            _ if random.random() => Some(log_uniform(random, SHORTEST_FAULT_S, LONGEST_FAULT_S)),
            _ => None,
        };
        let is_early = index == 0 && random.random_bool(EARLY_SHARE);
        let span_s = if is_early { duration_s.min(EARLY_S) } else { duration_s };
        let at_s = tenths(random.random_range(0.0..LATEST_SHARE * span_s));
        faults.push(Fault { kind, victims, trigger: Trigger::Calm { at_s }, for_s: for_s.map(tenths) });
    }
    faults.truncate(pick(random, &FAULT_COUNTS));
    faults
}

/// The kinds to draw from. One that is listed twice is twice as likely.
fn kinds(scenario: &Scenario) -> Vec<FaultKind> {
    let mut kinds = vec![Mute, Deaf, Loss, Ground, Daemon, Daemon, Link, Crash, Pilot, Battery, Reboot];
    if scenario.pads.len() > 1 {
        kinds.extend([Partition, Partition]);
    }
    // A vehicle that is adrift in wind is outside the promise.
    if scenario.weather.is_calm() {
        kinds.push(Gps);
    }
    kinds
}
