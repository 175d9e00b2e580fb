//! Flights and faults drawn from a seed, within what skein promises to survive.

pub mod delivery;
pub mod free_flight;

use std::f64::consts::{PI, TAU};

use clap::ValueEnum;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::fault::{Fault, FaultKind, Target, Trigger};
use super::{Scenario, Stream};
use crate::config::FormationConfig;
use crate::geometry::{DVec2, Frame, LatLon, Pace, Shape};
use crate::protocol::End;
use crate::timing::REACTION_S;
use crate::vehicle::VehicleId;

const VEHICLES: [f64; 2] = [2.0, 26.0];
/// What the embedded airframe can do through the air, with some in hand.
const AIRSPEED_MPS: f64 = 9.0;
const GPS_ERROR_M: f64 = 0.25;
/// Two GPS errors together stay under this.
const GPS_ROOM_M: f64 = 2.0;
/// The share of faults that is aimed at arming, take-off and assembly, which are short.
const EARLY: (f64, f64) = (0.25, 20.0);
/// A blackout that every vehicle must outlast, even armed on its pad.
const HARMLESS_BLACKOUT_S: f64 = 8.0;

fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// Each doubling within the range is as likely as any other.
fn scale(random: &mut ChaCha8Rng, [least, most]: [f64; 2]) -> f64 {
    least * (most / least).powf(random.random())
}

/// A formation flight of 2 to 25 vehicles, as tight as the rules allow half of the time.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::Chaos(0).of(seed);
    let mut scenario = Scenario::new(LatLon { lat: 47.0, lon: 8.0 }, Vec::new());
    let separation_m = pick(random, &[2.0, 3.0, 3.0, 3.0, 5.0]);
    let speed_mps = random.random_range(2.0..8.0);
    let room_m = pick(random, &[0.0, 0.0, GPS_ROOM_M, 5.0]);
    weather_and_radio(random, &mut scenario, speed_mps, room_m > 0.0);
    scenario.pads = pads(random, separation_m + 1.0 + room_m);
    (scenario.limits.separation_m, scenario.time_limit_s) = (separation_m, scenario.endurance_s);

    let formation = FormationConfig {
        shape: pick(random, Shape::value_variants()),
        spacing_m: separation_m + speed_mps * REACTION_S + room_m,
        speed_mps,
        pace: pick(random, &[Pace::Flow, Pace::Stop]),
        end: pick(random, &[End::Land, End::Land, End::Return]),
        ..FormationConfig::default()
    };
    let frame = Frame::new(scenario.origin);
    let route = route(random, speed_mps).into_iter().map(|(point, height_m)| (frame.to_lat_lon(point), height_m));
    scenario.formation = Some(formation.request(route.collect(), &scenario.limits));
    scenario
}

fn weather_and_radio(random: &mut ChaCha8Rng, scenario: &mut Scenario, speed_mps: f64, allows_gps_error: bool) {
    if allows_gps_error && random.random() {
        scenario.weather.gps_error_m = GPS_ERROR_M;
    }
    if random.random() {
        let wind_mps = random.random_range(0.0..AIRSPEED_MPS - speed_mps);
        (scenario.weather.wind_mps, scenario.weather.gust_mps) = (0.75 * wind_mps, 0.25 * wind_mps);
    }
    if random.random_bool(0.4) {
        scenario.radio.loss = random.random_range(0.0..0.35);
        scenario.radio.burst_s = random.random_range(0.0..0.3);
        scenario.radio.delay_ms = [5.0, random.random_range(10.0..150.0)];
    }
}

fn tenths(seconds: f64) -> f64 {
    (seconds * 10.0).round() / 10.0
}

/// In a pattern, or put down anyhow.
fn pads(random: &mut ChaCha8Rng, least_m: f64) -> Vec<DVec2> {
    let count = scale(random, VEHICLES) as usize;
    if random.random() {
        let facing = DVec2::from_angle(random.random_range(0.0..TAU));
        return pick(random, &[Shape::Line, Shape::Grid]).slots(count, least_m + random.random_range(0.0..4.0), facing);
    }
    let half_m = least_m * (count as f64).sqrt();
    let mut pads: Vec<DVec2> = Vec::new();
    while pads.len() < count {
        let spot = DVec2::new(random.random_range(-half_m..half_m), random.random_range(-half_m..half_m));
        if pads.iter().all(|pad| pad.distance(spot) >= least_m) {
            pads.push(spot);
        }
    }
    pads
}

/// Half of its turns are square, since that is what puts a line or a grid in trail.
fn route(random: &mut ChaCha8Rng, speed_mps: f64) -> Vec<(DVec2, f64)> {
    let mut heading = random.random_range(0.0..TAU);
    let mut point = DVec2::from_angle(heading) * pick(random, &[0.0, 20.0]);
    let (height_m, hilly) = (scale(random, [4.0, 30.0]), random.random_bool(0.25));
    let mut route = vec![(point, height_m)];
    for _ in 0..random.random_range(2..=4) {
        point += DVec2::from_angle(heading) * speed_mps * random.random_range(3.0..14.0);
        route.push((point, height_m + if hilly { random.random_range(0.0..10.0) } else { 0.0 }));
        heading += if random.random() { pick(random, &[-PI / 2.0, PI / 2.0]) } else { random.random_range(-PI..PI) };
    }
    route
}

/// One to three faults for a flight of about `duration_s`. Each waits until the last has settled.
/// Blackouts are harmless ones unless `any_blackout`.
pub fn faults(seed: u64, scenario: &Scenario, duration_s: f64, any_blackout: bool) -> Vec<Fault> {
    use FaultKind::*;
    let random = &mut Stream::Chaos(1).of(seed);
    let mut kinds = vec![Mute, Deaf, Loss, Ground, Daemon, Daemon, Link, Crash, Pilot, Battery, Reboot];
    kinds.extend([Partition; 2].iter().filter(|_| scenario.pads.len() > 1));
    // Adrift in wind, a vehicle is outside the promise.
    kinds.extend((scenario.weather.wind_mps + scenario.weather.gust_mps == 0.0).then_some(Gps));
    let mut draw = |first: bool| {
        let kind = pick(random, &kinds);
        let target = match kind {
            Loss | Ground => Target::Nobody,
            Partition => Target::Vehicles(some_of(random, scenario.pads.len())),
            _ if random.random_bool(0.4) => Target::Master,
            _ => Target::Member(random.random()),
        };
        let for_s = match kind {
            Loss if !any_blackout => Some(scale(random, [0.3, HARMLESS_BLACKOUT_S])),
            Crash | Pilot | Battery | Reboot => None,
            _ => random.random::<bool>().then(|| scale(random, [0.3, 60.0])),
        };
        let span_s = if first && random.random_bool(EARLY.0) { duration_s.min(EARLY.1) } else { duration_s };

        let at_s = tenths(random.random_range(0.0..0.95 * span_s));
        Fault { kind, target, trigger: Trigger::Calm { at_s }, for_s: for_s.map(tenths) }
    };
    let mut faults = vec![draw(true), draw(false), draw(false)];
    faults.truncate(pick(random, &[1, 1, 2, 3]));
    faults
}

/// At least one, and not all.
fn some_of(random: &mut ChaCha8Rng, count: usize) -> Vec<VehicleId> {
    let mut ids: Vec<VehicleId> = VehicleId::first(count).collect();
    for _ in 0..random.random_range(1..count) {
        ids.remove(random.random_range(0..ids.len()));
    }
    ids
}
