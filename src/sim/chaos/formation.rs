//! Formation flights, drawn from a seed.

use std::f64::consts::{PI, TAU};

use clap::ValueEnum;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::draw::{ORIGIN, log_uniform, pick, vehicle_count, weather_and_radio};
use super::field::Field;
use super::radio;
use crate::config::FormationConfig;
use crate::geometry::{DVec2, DVec3, Frame, Pace, Shape};
use crate::protocol::End;
use crate::sim::random::Stream;
use crate::sim::scenario::Scenario;
use crate::timing::REACTION_S;

/// The GPS errors of two vehicles together stay under this.
const GPS_ROOM_M: f64 = 2.0;
/// Pads are at least this much further apart than the separation.
const PAD_ROOM_M: f64 = 1.0;
/// The share of routes whose height changes.
const HILLY_SHARE: f64 = 0.25;

/// A formation flight of 2 to 25 vehicles, as tight as the rules allow half of the time.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::ChaosFormation.of(seed);
    let mut scenario = Scenario::new(ORIGIN, Vec::new());
    let separation_m = pick(random, &[2.0, 3.0, 3.0, 3.0, 5.0]);
    let speed_mps = random.random_range(2.0..8.0);
    let room_m = pick(random, &[0.0, 0.0, GPS_ROOM_M, 5.0]);
    weather_and_radio(random, &mut scenario, speed_mps, room_m > 0.0);
    let field = Field::of(seed);
    let room_m = field.as_ref().map_or(room_m, |field| room_m.max(field.room_m()));
    let (braking_m, headroom_m) =
        field.as_ref().map_or((0.0, 0.0), |field| (field.braking_room_m(speed_mps), field.headroom_m()));
    scenario.pads = pads(random, separation_m + PAD_ROOM_M + room_m);
    scenario.limits.separation_m = separation_m;
    scenario.time_limit_s = scenario.endurance_s;

    let formation = FormationConfig {
        shape: pick(random, Shape::value_variants()),
        spacing_m: separation_m + speed_mps * REACTION_S + room_m + braking_m,
        speed_mps,
        pace: pick(random, &[Pace::Flow, Pace::Stop]),
        end: pick(random, &[End::Land, End::Land, End::Return]),
        ..FormationConfig::default()
    };
    let frame = Frame::new(scenario.origin);
    let route =
        route(random, speed_mps).into_iter().map(|point| (frame.to_lat_lon(point.truncate()), point.z + headroom_m));
    scenario.formation = Some(formation.request(route.collect(), &scenario.limits));
    radio::spoil(seed, &mut scenario);
    radio::confine(seed, &mut scenario, formation.spacing_m);
    if let Some(field) = field {
        field.apply(&mut scenario);
    }
    scenario
}

/// Pads that are at least `least_m` apart. They lie in a pattern, or are put down anyhow.
fn pads(random: &mut ChaCha8Rng, least_m: f64) -> Vec<DVec2> {
    let count = vehicle_count(random, 2, 25);
    let is_pattern: bool = random.random();
    if is_pattern {
        let facing = DVec2::from_angle(random.random_range(0.0..TAU));
        let shape = pick(random, &[Shape::Line, Shape::Grid]);
        let spacing_m = least_m + random.random_range(0.0..4.0);
        return shape.slots(count, spacing_m, facing);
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

/// A route of two to four legs. Half of its turns are square, since that is what puts a line or a grid in trail.
fn route(random: &mut ChaCha8Rng, speed_mps: f64) -> Vec<DVec3> {
    let mut heading = random.random_range(0.0..TAU);
    let start_m = pick(random, &[0.0, 20.0]);
    let mut point = DVec2::from_angle(heading) * start_m;
    let height_m = log_uniform(random, 4.0, 30.0);
    let is_hilly = random.random_bool(HILLY_SHARE);
    let mut route = vec![point.extend(height_m)];
    for _ in 0..random.random_range(2..=4) {
        let leg_s = random.random_range(3.0..14.0);
        point += DVec2::from_angle(heading) * speed_mps * leg_s;
        let hill_m = if is_hilly { random.random_range(0.0..10.0) } else { 0.0 };
        route.push(point.extend(height_m + hill_m));
        let is_square: bool = random.random();
        heading += if is_square { pick(random, &[-PI / 2.0, PI / 2.0]) } else { random.random_range(-PI..PI) };
    }
    route
}
