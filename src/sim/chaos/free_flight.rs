//! Free flight, grids, junctions and searches, drawn from a seed.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{pick, scale, weather_and_radio};
use crate::config::{GotoConfig, GotoMethod, SearchConfig, TrafficConfig};
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon, Shape};
use crate::ground::{Crossing, FreeFlightTask};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, Strategy};
use crate::sim::{Scenario, Stream, junction};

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
    let trips = Some(scenario.outing(&manner, FreeFlightTask::Cross(crossing), Zones::default()));
    let drawn = Scenario { trips, traffic: Some(traffic), ..scenario }.with_traffic(seed);
    drawn.expect("every arm of such a junction has a start, an exit and room for pads")
}

/// 2 to 10 vehicles in a slanting field with up to 8 obstacles, by each strategy in turn but mostly by sweep.
pub fn search(seed: u64) -> Scenario {
    use Strategy::*;
    let random = &mut Stream::Chaos(6).of(seed);
    let (mut scenario, GotoConfig { altitude_m, speed_mps, margin_m, .. }) = field(random);
    let block = |centre: DVec2, half: DVec2, random: &mut ChaCha8Rng| {
        let along = DVec2::from_angle(random.random_range(0.0..TAU));
        let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(DVec2::from);
        Area { outline: corners.map(|corner| centre + along.rotate(corner * half)).into(), holes: Vec::new() }
    };
    let within =
        |random: &mut ChaCha8Rng, most_m: f64| (DVec2::new(random.random(), random.random()) * 2.0 - 1.0) * most_m;
    let area = block(DVec2::ZERO, 45.0 + within(random, 15.0), random);
    let slots = Shape::Grid.slots(scale(random, [2.0, 11.0]) as usize, random.random_range(6.0..9.0), DVec2::Y);
    let base = area.outline[0] * random.random_range(0.6..1.3);
    scenario.pads = slots.iter().map(|slot| base + *slot).collect();
    let mut obstacles: Vec<Area<DVec2>> = (0..random.random_range(0..=8))
        .map(|_| block(within(random, 40.0), 0.5 + within(random, 8.0).abs(), random))
        .collect();
    obstacles.retain(|obstacle| Geofence::new(&[], std::slice::from_ref(obstacle)).clears(base, base, 25.0));
    let free = Geofence::new(std::slice::from_ref(&area), &obstacles);
    scenario.targets =
        std::iter::repeat_with(|| within(random, 85.0)).filter(|spot| free.allows(*spot)).take(20).collect();
    let strategy = [Sweep, Random, Sweep, Flocking, Sweep, Stigmergy, Sweep, Both][seed as usize % 8];
    let manner = SearchConfig {
        strategy,
        altitude_m,
        speed_mps,
        margin_m,
        sensing_radius_m: random.random_range(6.0..12.0),
        sensing_angle_deg: pick(random, &[360.0, 360.0, 360.0, 120.0]),
        duration_s: if strategy == Sweep { 700.0 } else { 80.0 },
        end: pick(random, &[End::Land, End::Return]),
        ..scenario.usual_search()
    };
    let placed = |area: &Area<DVec2>| area.map(|corner| Frame::new(scenario.origin).to_lat_lon(corner));
    let grounds = SearchArea {
        area: placed(&area).outline,
        obstacles: obstacles.iter().map(placed).collect(),
        notes: Vec::new(),
    };
    scenario.set_search(&manner, grounds, Zones::default());
    scenario
}
