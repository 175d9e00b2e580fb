//! The draws that the chaos of all jobs shares.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use crate::geometry::{DVec2, LatLon};
use crate::sim::scenario::Scenario;
use crate::vehicle::VehicleId;

/// The origin of every drawn scenario.
pub const ORIGIN: LatLon = LatLon { lat: 47.0, lon: 8.0 };
/// The share of first faults that strike during arming, take-off and assembly, which are short.
pub const EARLY_SHARE: f64 = 0.25;
/// How long the early part of a flight lasts.
pub const EARLY_S: f64 = 20.0;
/// How many faults a run gets. Each entry is as likely as any other.
pub const FAULT_COUNTS: [usize; 4] = [1, 1, 2, 3];

/// What the embedded airframe can do through the air, with some in hand.
const AIRSPEED_MPS: f64 = 9.0;
/// The GPS error of the flights that have one.
const GPS_ERROR_M: f64 = 0.25;
/// The share of the strongest wind that is gusts.
const GUST_SHARE: f64 = 0.25;
/// The share of flights that have a poor radio.
const POOR_RADIO_SHARE: f64 = 0.4;

/// One of the choices, each as likely as any other.
pub fn pick<T: Copy>(random: &mut ChaCha8Rng, choices: &[T]) -> T {
    choices[random.random_range(0..choices.len())]
}

/// A number from `least` up to `most`. Each doubling within that range is as likely as any other.
pub fn log_uniform(random: &mut ChaCha8Rng, least: f64, most: f64) -> f64 {
    least * (most / least).powf(random.random())
}

/// A whole number from `least` to `most`, both included, of which the small ones are likelier.
pub fn vehicle_count(random: &mut ChaCha8Rng, least: usize, most: usize) -> usize {
    log_uniform(random, least as f64, (most + 1) as f64) as usize
}

/// A point in a square whose south-west corner is the origin.
pub fn point_in_square(random: &mut ChaCha8Rng, side_m: f64) -> DVec2 {
    DVec2::new(random.random(), random.random()) * side_m
}

/// At least one of the first `count` vehicles, and not all of them.
pub fn some_vehicles(random: &mut ChaCha8Rng, count: usize) -> Vec<VehicleId> {
    let mut ids: Vec<VehicleId> = VehicleId::first(count).collect();
    for _ in 0..random.random_range(1..count) {
        ids.remove(random.random_range(0..ids.len()));
    }
    ids
}

/// Rounds a time to whole frames.
pub fn tenths(seconds: f64) -> f64 {
    (seconds * 10.0).round() / 10.0
}

/// Gives half of the flights a GPS error, half a wind in which they can fly at `speed_mps`, and some a poor radio.
pub fn weather_and_radio(random: &mut ChaCha8Rng, scenario: &mut Scenario, speed_mps: f64, allows_gps_error: bool) {
    if allows_gps_error && random.random() {
        scenario.weather.gps_error_m = GPS_ERROR_M;
    }
    if random.random() {
        let strongest_mps = random.random_range(0.0..AIRSPEED_MPS - speed_mps);
        scenario.weather.wind_mps = (1.0 - GUST_SHARE) * strongest_mps;
        scenario.weather.gust_mps = GUST_SHARE * strongest_mps;
    }
    if random.random_bool(POOR_RADIO_SHARE) {
        scenario.radio.loss = random.random_range(0.0..0.35);
        scenario.radio.burst_s = random.random_range(0.0..0.3);
        scenario.radio.delay_ms = [5.0, random.random_range(10.0..150.0)];
    }
}
