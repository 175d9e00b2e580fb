//! Deliveries and their faults, drawn from a seed.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{EARLY, pick, scale, some_of, tenths, weather_and_radio};
use crate::config::{DeliveryConfig, FenceConfig};
use crate::geometry::{DVec2, LatLon};
use crate::sim::fault::{Fault, FaultKind, Target, Trigger};
use crate::sim::jobs::delivery::{Booking, Deliveries};
use crate::sim::{Scenario, Stream};

const VEHICLES: [f64; 2] = [3.0, 13.0];
const FIELD_M: [f64; 2] = [60.0, 300.0];
/// Batteries must not be what leaves an order open.
const ENDURANCE_S: f64 = 10_000.0;
const TIME_LIMIT_S: f64 = 3600.0;
const ARRIVALS_S: f64 = 120.0;

/// A crowded field, whose orders often start at a pad or where another ends, share a goal, or have no length.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::Chaos(2).of(seed);
    let mut scenario = Scenario::new(LatLon { lat: 47.0, lon: 8.0 }, Vec::new());
    let config = DeliveryConfig {
        altitude_m: scale(random, [6.0, 20.0]),
        speed_mps: random.random_range(3.0..8.0),
        layers: pick(random, &[1, 1, 2, 3]),
        notify_threshold: pick(random, &[0, 2, 4, 4]),
        ..DeliveryConfig::default()
    };
    weather_and_radio(random, &mut scenario, config.speed_mps, true);
    let (count, field_m) = (scale(random, VEHICLES) as usize, scale(random, FIELD_M));
    let anywhere = |random: &mut ChaCha8Rng| DVec2::new(random.random(), random.random()) * field_m;
    while scenario.pads.len() < count {
        let pad = anywhere(random);
        if scenario.pads.iter().all(|other| other.distance(pad) > scenario.limits.separation_m + 2.0) {
            scenario.pads.push(pad);
        }
    }
    let mut points = scenario.pads.clone();
    let mut orders: Vec<Booking> = Vec::new();
    for _ in 0..random.random_range(2..=count + 3) {
        let [from, to] =
            [0.7, 0.3].map(|known| if random.random_bool(known) { pick(random, &points) } else { anywhere(random) });
        points.push(to);
        orders.push(Booking {
            at_s: if random.random() { 0.0 } else { tenths(random.random_range(0.0..ARRIVALS_S)) },
            from,
            to,
        });
    }
    orders.sort_by(|a, b| a.at_s.total_cmp(&b.at_s));
    let service_area =
        config.service_area(&scenario.limits, &FenceConfig::default()).expect("it is under the default ceiling");
    Scenario {
        delivery: Some(Deliveries { service_area, orders }),
        endurance_s: ENDURANCE_S,
        time_limit_s: TIME_LIMIT_S,
        ..scenario
    }
}

/// One to three faults, after which every order can still be delivered: a vehicle is left, the hub and the
/// radio come back, and a pilot lands in the end.
pub fn faults(seed: u64, scenario: &Scenario, duration_s: f64) -> Vec<Fault> {
    use FaultKind::*;
    let random = &mut Stream::Chaos(3).of(seed);
    let mut spare = scenario.pads.len().saturating_sub(1 + scenario.faults.len());
    let mut faults = Vec::new();
    for index in 0..pick(random, &[1, 1, 2, 3]) {
        let mut kinds = vec![Mute, Deaf, Loss, Ground];
        kinds.extend([Partition].iter().filter(|_| scenario.pads.len() > 1));
        kinds.extend([Mute, Daemon, Daemon, Link, Crash, Crash, Pilot, Battery, Reboot].iter().filter(|_| spare > 0));
        // Adrift in wind, a vehicle is outside the promise.
        kinds.extend((spare > 0 && scenario.weather.wind_mps + scenario.weather.gust_mps == 0.0).then_some(Gps));
        let kind = pick(random, &kinds);
        let target = match kind {
            Loss | Ground => Target::Nobody,
            Partition => Target::Vehicles(some_of(random, scenario.pads.len())),
            _ => Target::Member(random.random()),
        };
        let lifts = match kind {
            Loss | Ground | Partition | Pilot => true,
            Crash | Battery | Reboot => false,
            _ => spare == 0 || random.random(),
        };
        spare = spare.saturating_sub(usize::from(matches!(target, Target::Member(_))));
        let span_s = if index == 0 && random.random_bool(EARLY.0) { EARLY.1 } else { duration_s };
        let trigger = Trigger::Calm { at_s: tenths(random.random_range(0.0..span_s)) };
        faults.push(Fault { kind, target, trigger, for_s: lifts.then(|| tenths(scale(random, [0.5, 200.0]))) });
    }
    faults
}
