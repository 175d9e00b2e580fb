//! Deliveries and their faults, drawn from a seed.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::draw::{
    EARLY_S, EARLY_SHARE, FAULT_COUNTS, ORIGIN, log_uniform, pick, point_in_square, some_vehicles, tenths,
    vehicle_count, weather_and_radio,
};
use super::field::Field;
use super::radio;
use crate::config::{DeliveryConfig, GeofenceConfig};
use crate::geometry::DVec2;
use crate::sim::fault::FaultKind::{self, *};
use crate::sim::fault::{Fault, Trigger, Victims};
use crate::sim::random::Stream;
use crate::sim::scenario::{Booking, Scenario};

/// The endurance is so long that batteries are never what leaves an order open.
const ENDURANCE_S: f64 = 10_000.0;
const TIME_LIMIT_S: f64 = 3600.0;
/// Pads are over this much further apart than the separation.
const PAD_ROOM_M: f64 = 2.0;
/// The last order is placed within this time.
const LAST_ORDER_S: f64 = 120.0;
/// The share of orders that start at a pad or at an earlier order's destination.
const SHARED_START: f64 = 0.7;
/// The share of orders that end at a pad or at an earlier order's destination.
const SHARED_DESTINATION: f64 = 0.3;
const SHORTEST_FAULT_S: f64 = 0.5;
const LONGEST_FAULT_S: f64 = 200.0;

/// 3 to 12 vehicles on crowded ground. Orders often start at a pad or where another ends, share a destination,
/// or have no length.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::ChaosDelivery.of(seed);
    let mut scenario = Scenario::new(ORIGIN, Vec::new());
    let field = Field::of(seed);
    let (room_m, headroom_m) = field.as_ref().map_or((0.0, 0.0), |field| (field.room_m(), field.headroom_m()));
    let config = DeliveryConfig {
        altitude_m: log_uniform(random, 6.0, 20.0) + headroom_m,
        speed_mps: random.random_range(3.0..8.0),
        layers: pick(random, &[1, 1, 2, 3]),
        notify_threshold: pick(random, &[0, 2, 4, 4]),
        ..DeliveryConfig::default()
    };
    weather_and_radio(random, &mut scenario, config.speed_mps, true);
    let count = vehicle_count(random, 3, 12);
    let side_m = log_uniform(random, 60.0, 300.0);
    while scenario.pads.len() < count {
        let pad = point_in_square(random, side_m);
        if scenario.pads.iter().all(|other| other.distance(pad) > scenario.limits.separation_m + PAD_ROOM_M + room_m) {
            scenario.pads.push(pad);
        }
    }
    radio::spoil(seed, &mut scenario);
    if let Some(field) = field {
        field.apply(&mut scenario);
    }
    let orders = orders(random, &scenario.pads, side_m);
    let deliveries = scenario.deliveries(config, orders, &GeofenceConfig::default(), None);
    Scenario {
        delivery: Some(deliveries.expect("it is under the default ceiling")),
        endurance_s: ENDURANCE_S,
        time_limit_s: TIME_LIMIT_S,
        ..scenario
    }
}

/// From two orders to three more than there are vehicles. Half are placed at once.
fn orders(random: &mut ChaCha8Rng, pads: &[DVec2], side_m: f64) -> Vec<Booking> {
    let mut known = pads.to_vec();
    let mut orders: Vec<Booking> = Vec::new();
    for _ in 0..random.random_range(2..=pads.len() + 3) {
        let from = known_or_new_point(random, &known, SHARED_START, side_m);
        let to = known_or_new_point(random, &known, SHARED_DESTINATION, side_m);
        known.push(to);
        let at_s = if random.random() { 0.0 } else { tenths(random.random_range(0.0..LAST_ORDER_S)) };
        orders.push(Booking { at_s, from, to, ..Booking::default() });
    }
    orders
}

fn known_or_new_point(random: &mut ChaCha8Rng, known: &[DVec2], known_share: f64, side_m: f64) -> DVec2 {
    if random.random_bool(known_share) { pick(random, known) } else { point_in_square(random, side_m) }
}

/// One to three faults, after which every order can still be delivered: a vehicle is left, the hub and the
/// radio come back, and a pilot lands in the end. Some seeds get drop-outs instead.
pub fn faults(seed: u64, scenario: &Scenario, duration_s: f64) -> Vec<Fault> {
    if let Some(drop_outs) = radio::drop_outs(seed, scenario, duration_s) {
        return drop_outs;
    }
    let random = &mut Stream::ChaosDeliveryFaults.of(seed);
    // The fleet can lose this many more vehicles. Each of the scenario's own faults may cost it one.
    let mut expendable =
        scenario.pads.len().saturating_sub(1 + scenario.faults.iter().filter(|fault| !fault.is_drawn()).count());
    let mut faults = Vec::new();
    for index in 0..pick(random, &FAULT_COUNTS) {
        let kind = pick(random, &kinds(scenario, expendable > 0));
        let victims = match kind {
            Loss | Ground => Victims::Nobody,
            Partition => Victims::Vehicles(some_vehicles(random, scenario.pads.len())),
            _ => Victims::Member(random.random()),
        };
        let lifts = match kind {
            Loss | Ground | Partition | Pilot => true,
            Crash | Battery | Reboot => false,
            _ => expendable == 0 || random.random(),
        };
        if matches!(victims, Victims::Member(_)) {
            expendable = expendable.saturating_sub(1);
        }
        let is_early = index == 0 && random.random_bool(EARLY_SHARE);
        let span_s = if is_early { EARLY_S } else { duration_s };
        let trigger = Trigger::Calm { at_s: tenths(random.random_range(0.0..span_s)) };
        let for_s = if lifts { Some(tenths(log_uniform(random, SHORTEST_FAULT_S, LONGEST_FAULT_S))) } else { None };
        faults.push(Fault { kind, victims, trigger, for_s });
    }
    faults
}

/// The kinds to draw from. One that is listed twice is twice as likely.
fn kinds(scenario: &Scenario, may_lose_vehicle: bool) -> Vec<FaultKind> {
    let mut kinds = vec![Mute, Deaf, Loss, Ground];
    if scenario.pads.len() > 1 {
        kinds.push(Partition);
    }
    if may_lose_vehicle {
        kinds.extend([Mute, Daemon, Daemon, Link, Crash, Crash, Pilot, Battery, Reboot]);
        // A vehicle that is adrift in wind is outside the promise.
        if scenario.weather.is_calm() {
            kinds.push(Gps);
        }
    }
    kinds
}
