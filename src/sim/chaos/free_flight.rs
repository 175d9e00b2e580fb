//! Gotos, crossings and searches, drawn from a seed.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::draw::{ORIGIN, log_uniform, pick, point_in_square, vehicle_count, weather_and_radio};
use super::field::Field;
use super::radio;
use crate::config::{GotoConfig, GotoMethod, SearchConfig, TrafficConfig};
use crate::geometry::{Area, Cone, DVec2, Frame, Geofence, SearchGrid, SearchSite, Shape};
use crate::ground::{Crossing, FreeFlightTask};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, Strategy};
use crate::sim::junction_traffic::wide_junction;
use crate::sim::random::Stream;
use crate::sim::scenario::Scenario;

const TIME_LIMIT_S: f64 = 1200.0;
/// Each of two blocks that pass through each other starts this far from the middle.
const BLOCK_OFFSET_M: f64 = 30.0;
/// No obstacle of a search is this near the middle of the pads.
const PADS_CLEAR_M: f64 = 25.0;
/// A search's area lies within this of the origin along each axis, however it is turned.
const AREA_REACH_M: f64 = 85.0;
/// What a search keeps from its obstacles with perfect GPS.
const CLEARANCE_M: f64 = 0.8;
/// A sensor that gives a grid as fine as any drawn one.
const FINE_SENSOR: Cone = Cone { radius_m: 6.0, angle_deg: 360.0 };
const TARGETS: usize = 20;
/// A sweep is given the time to cover the area.
const SWEEP_S: f64 = 700.0;
/// The other strategies fly for as long as they are given, so they are given little.
const SWARM_S: f64 = 80.0;

/// Where the vehicles of a goto start and land.
struct Layout {
    pads: Vec<DVec2>,
    goals: Vec<DVec2>,
}

/// What a free flight is drawn in.
struct Conditions {
    /// A scenario with weather and a radio, but no fleet.
    scenario: Scenario,
    /// The height and the speed to fly at.
    config: GotoConfig,
    field: Option<Field>,
    /// What pads, goals and lanes need between them for the field's GPS.
    room_m: f64,
}

fn conditions(seed: u64, random: &mut ChaCha8Rng) -> Conditions {
    let mut scenario = Scenario { time_limit_s: TIME_LIMIT_S, ..Scenario::new(ORIGIN, Vec::new()) };
    let field = Field::of(seed);
    let altitude_m = log_uniform(random, 6.0, 20.0) + field.as_ref().map_or(0.0, Field::headroom_m);
    let speed_mps = random.random_range(2.5..8.0);
    weather_and_radio(random, &mut scenario, speed_mps, true);
    let room_m = field.as_ref().map_or(0.0, Field::room_m);
    Conditions { scenario, config: GotoConfig { altitude_m, speed_mps, ..GotoConfig::default() }, field, room_m }
}

/// Gives a scenario whose pads are placed its radio and its field.
fn spoil(seed: u64, scenario: &mut Scenario, field: Option<Field>) {
    radio::spoil(seed, scenario);
    if let Some(field) = field {
        field.apply(scenario);
    }
}

/// 2 to 12 vehicles: a circle that swaps sides, two blocks that pass through each other, or anyhow.
pub fn goto(seed: u64, method: GotoMethod) -> Scenario {
    let random = &mut Stream::ChaosGoto.of(seed);
    let Conditions { mut scenario, config, field, room_m } = conditions(seed, random);
    let count = vehicle_count(random, 2, 12);
    let apart_m = random.random_range(6.0..12.0) + room_m;
    let facing = DVec2::from_angle(random.random_range(0.0..TAU));
    let layout = match random.random_range(0..3) {
        0 => circle(random, count, apart_m, facing),
        1 => two_blocks(random, count, apart_m, facing),
        _ => scattered(random, count, apart_m),
    };
    let config = GotoConfig { method, cell_m: random.random_range(7.0..12.0), ..config };
    scenario.pads = layout.pads;
    spoil(seed, &mut scenario, field);
    scenario.free_flight = Some(scenario.goto(&config, &layout.goals, Zones::default()));
    scenario
}

fn circle(random: &mut ChaCha8Rng, count: usize, apart_m: f64, facing: DVec2) -> Layout {
    // Dividing by less than 2π leaves the pads a little more than `apart_m` apart.
    let least_radius_m = count as f64 * apart_m / 5.0;
    let radius_m = least_radius_m.max(random.random_range(8.0..40.0));
    let angles = (0..count).map(|index| TAU * index as f64 / count as f64);
    let pads: Vec<DVec2> = angles.map(|angle| DVec2::from_angle(angle).rotate(facing) * radius_m).collect();
    Layout { goals: pads.iter().map(|pad| -*pad).collect(), pads }
}

fn two_blocks(random: &mut ChaCha8Rng, count: usize, apart_m: f64, facing: DVec2) -> Layout {
    let slots = pick(random, &[Shape::Grid, Shape::Line]).slots(count / 2, apart_m, facing);
    let behind: Vec<DVec2> = slots.iter().map(|slot| *slot - facing * BLOCK_OFFSET_M).collect();
    let ahead: Vec<DVec2> = slots.iter().map(|slot| *slot + facing * BLOCK_OFFSET_M).collect();
    Layout { pads: [&behind[..], &ahead].concat(), goals: [ahead, behind].concat() }
}

fn scattered(random: &mut ChaCha8Rng, count: usize, apart_m: f64) -> Layout {
    let side_m = apart_m * (count as f64).sqrt() * random.random_range(2.0..4.0);
    let pads = scattered_points(random, count, side_m, apart_m);
    let goals = scattered_points(random, count, side_m, apart_m);
    Layout { pads, goals }
}

fn scattered_points(random: &mut ChaCha8Rng, count: usize, side_m: f64, apart_m: f64) -> Vec<DVec2> {
    let mut points: Vec<DVec2> = Vec::new();
    while points.len() < count {
        let point = point_in_square(random, side_m);
        if points.iter().all(|other| other.distance(point) >= apart_m) {
            points.push(point);
        }
    }
    points
}

/// 3 to 12 vehicles at a junction. The seeds have three, four and five arms in rotation.
pub fn crossing(seed: u64) -> Scenario {
    let random = &mut Stream::ChaosCrossing.of(seed);
    let Conditions { mut scenario, mut config, field, .. } = conditions(seed, random);
    // Lanes cannot spread out, so an operator lays them out for the worst.
    let room_m = field.as_ref().map_or(0.0, Field::most_room_m);
    config.margin_m = config.margin_m.max(room_m);
    // Half of the junctions lie along the axes, and half are turned.
    let first_arm = DVec2::from_angle(pick(random, &[0.0, 1.0]) * random.random_range(0.0..TAU));
    let arms = 3 + (seed % 3) as usize;
    let lanes = wide_junction(arms, random.random_range(35.0..70.0), first_arm, room_m);
    let crossing = Crossing { origin: scenario.origin, lanes, concurrent: random.random(), trips: Default::default() };
    scenario.traffic = Some(TrafficConfig {
        count: vehicle_count(random, 3, 12),
        every_s: random.random_range(0.0..4.0),
        priority_ratio: pick(random, &[0.0, 0.3]),
        ..TrafficConfig::default()
    });
    scenario.free_flight = Some(scenario.request(&config, FreeFlightTask::Cross(crossing), Zones::default()));
    scenario =
        scenario.with_traffic(seed).expect("every arm of such a junction has a start, an exit and room for pads");
    spoil(seed, &mut scenario, field);
    scenario
}

/// 2 to 10 vehicles in a slanting area with up to 8 obstacles. Every other seed sweeps, and the rest have the
/// other strategies in rotation.
pub fn search(seed: u64) -> Scenario {
    use Strategy::*;
    let random = &mut Stream::ChaosSearch.of(seed);
    let Conditions { mut scenario, config: GotoConfig { altitude_m, speed_mps, margin_m, .. }, field, room_m } =
        conditions(seed, random);
    let half_size = 45.0 + offset_within(random, 15.0);
    let area = turned_rectangle(random, DVec2::ZERO, half_size);
    let slots = Shape::Grid.slots(vehicle_count(random, 2, 10), random.random_range(6.0..9.0) + room_m, DVec2::Y);
    // The pads lie near a corner of the area, inside or outside it.
    let base = area.outline[0] * random.random_range(0.6..1.3);
    scenario.pads = slots.iter().map(|slot| base + *slot).collect();
    let worst_clearance_m = field.as_ref().map(Field::most_clearance_m);
    spoil(seed, &mut scenario, field);
    let mut obstacles = obstacles(random, base, PADS_CLEAR_M + 3.0 * room_m);
    while worst_clearance_m.is_some_and(|clearance_m| wall_off(&obstacles, &area, &scenario.pads, clearance_m)) {
        obstacles.pop();
    }
    let free = Geofence::new(std::slice::from_ref(&area), &obstacles);
    let spots = std::iter::repeat_with(|| offset_within(random, AREA_REACH_M));
    scenario.targets = spots.filter(|spot| free.allows(*spot)).take(TARGETS).collect();
    let strategies = [Sweep, Random, Sweep, Flocking, Sweep, Stigmergy, Sweep, Both];
    let strategy = strategies[seed as usize % strategies.len()];
    let config = SearchConfig {
        strategy,
        altitude_m,
        speed_mps,
        margin_m,
        clearance_m: CLEARANCE_M,
        overlap_m: 0.0,
        sensing_radius_m: random.random_range(6.0..12.0) + room_m,
        sensing_angle_deg: pick(random, &[360.0, 360.0, 360.0, 120.0]),
        duration_s: if strategy == Sweep { SWEEP_S } else { SWARM_S },
        end: pick(random, &[End::Land, End::Return]),
        ..scenario.default_search_config()
    };
    let frame = Frame::new(scenario.origin);
    let search_area = SearchArea {
        area: area.map(|corner| frame.to_lat_lon(corner)).outline,
        obstacles: obstacles.iter().map(|obstacle| obstacle.map(|corner| frame.to_lat_lon(corner))).collect(),
        ..SearchArea::default()
    };
    scenario.set_search(&config, search_area, Zones::default());
    scenario
}

/// Up to 8 rectangles, none of them within `clear_m` of `base`.
fn obstacles(random: &mut ChaCha8Rng, base: DVec2, clear_m: f64) -> Vec<Area<DVec2>> {
    let mut obstacles = Vec::new();
    for _ in 0..random.random_range(0..=8) {
        let centre = offset_within(random, 40.0);
        let half_size = 0.5 + offset_within(random, 8.0).abs();
        let obstacle = turned_rectangle(random, centre, half_size);
        if Geofence::new(&[], std::slice::from_ref(&obstacle)).clears(base, base, clear_m) {
            obstacles.push(obstacle);
        }
    }
    obstacles
}

/// Whether obstacles shut off a part of the area, for vehicles that keep `clearance_m` from them. No search could then
/// get there, or back from there.
fn wall_off(obstacles: &[Area<DVec2>], area: &Area<DVec2>, pads: &[DVec2], clearance_m: f64) -> bool {
    let fence = Geofence::new(&[], obstacles);
    let site = SearchSite { area: &area.outline, fence: &fence, clearance_m, pads, sensor: FINE_SENSOR };
    !obstacles.is_empty() && SearchGrid::new(&site).is_ok_and(|grid| grid.has_cut_off_ground())
}

/// An offset of up to `most_m` along each axis, either way.
fn offset_within(random: &mut ChaCha8Rng, most_m: f64) -> DVec2 {
    (DVec2::new(random.random(), random.random()) * 2.0 - 1.0) * most_m
}

fn turned_rectangle(random: &mut ChaCha8Rng, centre: DVec2, half_size: DVec2) -> Area<DVec2> {
    let along = DVec2::from_angle(random.random_range(0.0..TAU));
    let corners = [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)].map(DVec2::from);
    Area { outline: corners.map(|corner| centre + along.rotate(corner * half_size)).into(), holes: Vec::new() }
}
