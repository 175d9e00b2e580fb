//! Free flight, grids and junctions, drawn from a seed.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{pick, scale, weather_and_radio};
use crate::config::{GotoConfig, GotoMethod, TrafficConfig};
use crate::ground::{Aims, Crossing};
use crate::mission::Zones;
use crate::sim::{Scenario, Stream, junction};
use crate::space::{DVec2, LatLon, Shape};

const TIME_LIMIT_S: f64 = 1200.0;

fn field(random: &mut ChaCha8Rng) -> (Scenario, GotoConfig) {
    let mut scenario = Scenario::new(LatLon { lat: 47.0, lon: 8.0 }, Vec::new());
    let (altitude_m, speed_mps) = (scale(random, [6.0, 20.0]), random.random_range(2.5..8.0));
    weather_and_radio(random, &mut scenario, speed_mps, true);
    let manner = GotoConfig { altitude_m, speed_mps, ..scenario.usual_manner() };
    (Scenario { time_limit_s: TIME_LIMIT_S, ..scenario }, manner)
}

/// 2 to 12 vehicles: a circle that swaps sides, two blocks that pass through each other, or anyhow.
pub fn goto(seed: u64, method: GotoMethod) -> Scenario {
    let random = &mut Stream::Chaos(4).of(seed);
    let (mut scenario, manner) = field(random);
    let (count, apart_m) = (scale(random, [2.0, 13.0]) as usize, random.random_range(6.0..12.0));
    let facing = DVec2::from_angle(random.random_range(0.0..TAU));
    let goals: Vec<DVec2> = match random.random_range(0..3) {
        0 => {
            let radius_m = (count as f64 * apart_m / 5.0).max(random.random_range(8.0..40.0));
            let pad = |index: usize| DVec2::from_angle(TAU * index as f64 / count as f64).rotate(facing) * radius_m;
            scenario.pads = (0..count).map(pad).collect();
            scenario.pads.iter().map(|pad| -*pad).collect()
        }
        1 => {
            let block = pick(random, &[Shape::Grid, Shape::Line]).slots(count / 2, apart_m, facing);
            let at = |side: f64| block.iter().map(move |slot| *slot + facing * 30.0 * side);
            scenario.pads = at(-1.0).chain(at(1.0)).collect();
            at(1.0).chain(at(-1.0)).collect()
        }
        _ => {
            let side_m = apart_m * (count as f64).sqrt() * random.random_range(2.0..4.0);
            scenario.pads = scattered(random, count, side_m, apart_m);
            scattered(random, count, side_m, apart_m)
        }
    };
    let manner = GotoConfig { method, cell_m: random.random_range(7.0..12.0), ..manner };
    Scenario { trips: Some(scenario.goto(&manner, &goals, Zones::default())), ..scenario }
}

fn scattered(random: &mut ChaCha8Rng, count: usize, side_m: f64, apart_m: f64) -> Vec<DVec2> {
    let mut points: Vec<DVec2> = Vec::new();
    while points.len() < count {
        let point = DVec2::new(random.random(), random.random()) * side_m;
        points.extend(points.iter().all(|other| other.distance(point) >= apart_m).then_some(point));
    }
    points
}

/// 3 to 12 vehicles at a junction of three, four or five arms, in turn by seed.
pub fn crossing(seed: u64) -> Scenario {
    let random = &mut Stream::Chaos(5).of(seed);
    let (scenario, manner) = field(random);
    let north = DVec2::from_angle(pick(random, &[0.0, 1.0]) * random.random_range(0.0..TAU));
    let lanes = junction(3 + (seed % 3) as usize, random.random_range(35.0..70.0), north);
    let crossing = Crossing { origin: scenario.origin, lanes, concurrent: random.random(), trips: Default::default() };
    let traffic = TrafficConfig {
        count: scale(random, [3.0, 13.0]) as usize,
        every_s: random.random_range(0.0..4.0),
        priority_ratio: pick(random, &[0.0, 0.3]),
        ..TrafficConfig::default()
    };
    let trips = Some(scenario.outing(&manner, Aims::Cross(crossing), Zones::default()));
    let drawn = Scenario { trips, traffic: Some(traffic), ..scenario }.with_traffic(seed);
    drawn.expect("every arm of such a junction has a start, an exit and room for pads")
}
