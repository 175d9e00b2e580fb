//! Surveys, drawn from a seed: over hills, beyond the radio's range, and on batteries that need swapping.

use std::f64::consts::TAU;
use std::sync::Arc;

use rand::RngExt;

use super::draw::{ORIGIN, log_uniform, pick, vehicle_count, weather_and_radio};
use super::field::Field;
use crate::config::{SurveyConfig, bounds};
use crate::geometry::{Area, DVec2, Frame, Shape};
use crate::mission::Zones;
use crate::sim::random::Stream;
use crate::sim::scenario::Scenario;
use crate::sim::terrain::{Terrain, Wave};

const TIME_LIMIT_S: f64 = 6000.0;
/// The fleet is given the terrain this far from the origin.
const TERRAIN_REACH_M: f64 = 900.0;
const CORNERS: usize = 7;

/// 2 to 5 vehicles beside or in an uneven area of 2 to 10 ha, which may have a keep-out zone.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::ChaosSurvey.of(seed);
    let mut scenario = Scenario { time_limit_s: TIME_LIMIT_S, ..Scenario::new(ORIGIN, Vec::new()) };
    let speed_mps = random.random_range(5.0..8.0);
    weather_and_radio(random, &mut scenario, speed_mps, true);
    let field = Field::of(seed);
    let apart_m = random.random_range(7.0..14.0) + field.as_ref().map_or(0.0, Field::room_m);
    let facing = DVec2::from_angle(random.random_range(0.0..TAU));
    scenario.pads = pick(random, &[Shape::Grid, Shape::Line]).slots(vehicle_count(random, 2, 5), apart_m, facing);
    if let Some(field) = field {
        field.apply(&mut scenario);
    }
    scenario.terrain = Terrain::Hills([(); 2].map(|()| Wave {
        across: DVec2::from_angle(random.random_range(0.0..TAU)) * log_uniform(random, 500.0, 1200.0),
        amplitude_m: random.random_range(0.0..15.0),
        phase_rad: random.random_range(0.0..TAU),
    }));
    scenario.radio.range_m = pick(random, &[150.0, 300.0, f64::INFINITY]);
    scenario.endurance_s = pick(random, &[600.0, 700.0, 1500.0]);
    scenario.swap_s = Some(random.random_range(20.0..90.0));

    let frame = Frame::new(ORIGIN);
    let radius_m = random.random_range(110.0..200.0);
    let centre = DVec2::from_angle(random.random_range(0.0..TAU)) * radius_m * random.random_range(0.5..1.4);
    let mut ring = |centre: DVec2, radius_m: f64| {
        let corner = |index: usize| {
            let outward = DVec2::from_angle(TAU * index as f64 / CORNERS as f64).rotate(facing);
            frame.to_lat_lon(centre + outward * radius_m * random.random_range(0.6..1.0))
        };
        Area { outline: (0..CORNERS).map(corner).collect(), holes: Vec::new() }
    };
    let area = ring(centre, radius_m);
    let keep_out = seed.is_multiple_of(3).then(|| ring(centre + centre.normalize() * 40.0, 25.0)).into_iter().collect();
    let altitude_m = random.random_range(30.0..50.0);
    let config = SurveyConfig {
        altitude_m: Some(bounds::height_m::Checked(altitude_m)),
        speed_mps,
        footprint_m: Some([1.5 * altitude_m, altitude_m].map(bounds::footprint_m::Checked)),
        ..SurveyConfig::default()
    };
    scenario
        .set_survey(&config, vec![area], Zones { inside: Vec::new(), keep_out })
        .expect("such an area can be surveyed");
    let elevations = Arc::new(scenario.terrain.as_data(frame, TERRAIN_REACH_M));
    scenario.survey.iter_mut().for_each(|request| request.elevations = Some(Arc::clone(&elevations)));
    scenario
}
