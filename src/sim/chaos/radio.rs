//! The radio of the field, drawn from a seed: loss in bursts, delay, drop-outs, range and a shared channel.
//! It suits any job.
//!
//! A job's draw calls [`spoil`] once its pads are placed, and takes its faults from [`drop_outs`] if that has any.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::Exp1;

use super::draw::{log_uniform, pick, some_vehicles, tenths};
use crate::config::bounds;
use crate::sim::fault::FaultKind::{self, *};
use crate::sim::fault::{Fault, Trigger, Victims};
use crate::sim::random::Stream;
use crate::sim::scenario::Scenario;
use crate::vehicle::VehicleId;

/// The longest drop-out that every job must ride through.
const LONG_DROP_OUT_S: f64 = 40.0;
/// The share of ordinary drop-outs that are so long. The others last from 1 to 10 s.
const LONG_SHARE: f64 = 0.15;
/// The mean time between two drop-outs in the fleet.
const ORDINARY_GAP_S: f64 = 60.0;
const HOSTILE_GAP_S: f64 = 20.0;
const LONGEST_HOSTILE_S: f64 = 80.0;
/// Drop-outs go on for this many times the flight's planned duration, since they make it longer.
const STRETCH: f64 = 3.0;
/// The first drop-out is due within this share of the flight, so that it strikes before the end.
const FIRST_SHARE: f64 = 0.8;
/// A preflight must hear every vehicle at once. With more vehicles than this, it seldom does at over [`CROWD_LOSS`].
const CROWD: usize = 6;
const CROWD_LOSS: f64 = 0.35;
/// Where bursts outlast a second, it seldom does once the losses of all the vehicles add up to more than this.
const LONG_BURST_LOSSES: f64 = 0.5;

/// How far a Raspberry Pi's own antenna reaches.
const PI_RANGE_M: f64 = 75.0;
/// The radio reaches over at least this many neighbours, so that no one vehicle's silence cuts the fleet in two.
const LEAST_NEIGHBOURS: f64 = 4.0;

/// What kind of day a seed has.
#[derive(Clone, Copy, PartialEq)]
enum Day {
    /// The radio is left as it was drawn with the weather, and the job has faults of any kind.
    Fair,
    /// Up to 30% loss and 0.3 s of delay, and the job has faults of any kind.
    OrdinaryWithFaults,
    /// The same radio, with ordinary drop-outs and nothing else. The job must get done.
    Ordinary,
    /// Up to 50% loss and 1 s of delay, with ordinary drop-outs. The job must get done, more slowly.
    Poor,
    /// Long bursts, long delays, and drop-outs that overlap. The job must only end safely.
    Hostile,
}

/// Each entry is as likely as any other.
const DAYS: [Day; 10] = {
    use Day::*;
    [Fair, Fair, Fair, OrdinaryWithFaults, OrdinaryWithFaults, Ordinary, Ordinary, Ordinary, Poor, Hostile]
};

/// The seed's day, and a generator for what follows from it.
fn day_of(seed: u64) -> (Day, ChaCha8Rng) {
    let mut random = Stream::ChaosRadio.of(seed);
    (pick(&mut random, &DAYS), random)
}

/// Gives the scenario the loss and the delay of the seed's day.
pub fn spoil(seed: u64, scenario: &mut Scenario) {
    let (day, mut random) = day_of(seed);
    let (losses, bursts_s, delays_ms): (&[f64], &[f64], &[f64]) = match day {
        Day::Fair => return,
        Day::Ordinary | Day::OrdinaryWithFaults => (&[0.1, 0.3, 0.3], &[0.3, 1.0, 1.0], &[30.0, 300.0, 300.0]),
        Day::Poor => (&[0.4, 0.5], &[1.0], &[500.0, 1000.0]),
        Day::Hostile => (&[0.2, 0.35, 0.5], &[0.5, 1.0, 5.0], &[20.0, 1000.0, 3000.0]),
    };
    scenario.radio.burst_s = pick(&mut random, bursts_s);
    scenario.radio.loss = pick(&mut random, losses).min(most_loss(scenario.pads.len(), scenario.radio.burst_s));
    scenario.radio.delay_ms = [5.0, pick(&mut random, delays_ms)];
}

/// On any but a fair day, may give the radio a short range or a shared channel. Neighbours are `spacing_m` apart.
pub fn confine(seed: u64, scenario: &mut Scenario, spacing_m: f64) {
    if day_of(seed).0 == Day::Fair {
        return;
    }
    let random = &mut Stream::ChaosRange.of(seed);
    scenario.radio.range_m = pick(random, &[PI_RANGE_M.max(LEAST_NEIGHBOURS * spacing_m), 1000.0]);
    scenario.radio.rate_mbps = pick(random, &[None, Some(1.0), Some(6.0)]).map(bounds::rate_mbps::Checked);
}

/// The most loss at which the fleet still passes its preflight, without which there would be no flight to judge.
fn most_loss(count: usize, burst_s: f64) -> f64 {
    if burst_s > 1.0 {
        LONG_BURST_LOSSES / count as f64
    } else if count > CROWD {
        CROWD_LOSS
    } else {
        1.0
    }
}

/// The drop-outs of a flight of about `duration_s`, or `None` if the seed's day is one for other faults.
pub fn drop_outs(seed: u64, scenario: &Scenario, duration_s: f64) -> Option<Vec<Fault>> {
    let is_hostile = match day_of(seed) {
        (Day::Fair | Day::OrdinaryWithFaults, _) => return None,
        (day, _) => day == Day::Hostile,
    };
    let random = &mut Stream::ChaosDropOuts.of(seed);
    let count = scenario.pads.len();
    let mut faults = Vec::new();
    // A hostile radio may keep the job from starting at all, and its first drop-out must strike even so.
    let mut at_s =
        if is_hostile { random.random_range(5.0..15.0) } else { random.random::<f64>() * FIRST_SHARE * duration_s };
    while faults.is_empty() || at_s < STRETCH * duration_s {
        faults.push(if is_hostile {
            hostile(random, count, tenths(at_s))
        } else {
            ordinary(random, count, tenths(at_s))
        });
        at_s += random.sample::<f64, _>(Exp1) * if is_hostile { HOSTILE_GAP_S } else { ORDINARY_GAP_S };
    }
    Some(faults)
}

/// Whether a fault is a drop-out that every job must ride through.
pub fn is_ordinary(kind: FaultKind, for_s: Option<f64>) -> bool {
    matches!(kind, Mute | Deaf | Partition | Loss) && for_s.is_some_and(|for_s| for_s <= LONG_DROP_OUT_S)
}

fn ordinary(random: &mut ChaCha8Rng, count: usize, at_s: f64) -> Fault {
    let kind = kind(random, count);
    let victims = match kind {
        Loss => Victims::Nobody,
        Partition => Victims::Vehicles(some_vehicles(random, count)),
        _ => Victims::Member(random.random()),
    };
    let for_s = if random.random_bool(LONG_SHARE) { LONG_DROP_OUT_S } else { log_uniform(random, 1.0, 10.0) };
    Fault { kind, victims, trigger: Trigger::Calm { at_s }, for_s: Some(tenths(for_s)) }
}

/// A hostile drop-out does not wait for the last to settle.
fn hostile(random: &mut ChaCha8Rng, count: usize, at_s: f64) -> Fault {
    let kind = kind(random, count);
    let victims = match kind {
        Loss => Victims::Nobody,
        _ if count > 1 => Victims::Vehicles(some_vehicles(random, count)),
        _ => Victims::Vehicles(VehicleId::first(count).collect()),
    };
    let for_s = log_uniform(random, 0.5, LONGEST_HOSTILE_S);
    Fault { kind, victims, trigger: Trigger::At { at_s }, for_s: Some(tenths(for_s)) }
}

fn kind(random: &mut ChaCha8Rng, count: usize) -> FaultKind {
    let split = if count > 1 { Partition } else { Loss };
    pick(random, &[Mute, Mute, Deaf, Deaf, split, split, Loss])
}
