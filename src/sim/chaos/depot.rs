//! A day of deliveries between sites, drawn from a seed: round zones, over hills, beyond the radio's range, and on
//! batteries that need swapping. Its faults are those of any delivery.

use std::f64::consts::TAU;
use std::sync::Arc;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::draw::{ORIGIN, log_uniform, pick, tenths, vehicle_count, weather_and_radio};
use super::field::Field;
use super::radio;
use crate::config::{DeliveryConfig, GeofenceConfig, SiteConfig};
use crate::geometry::{Area, DVec2, Frame, Shape};
use crate::ground::dispatch::OrderRequest;
use crate::mission::Zones;
use crate::sim::random::Stream;
use crate::sim::scenario::{Booking, Scenario};
use crate::sim::terrain::{Terrain, Wave};

const TIME_LIMIT_S: f64 = 12_000.0;
/// The clinics lie between these distances from the depot.
const CLINICS_M: [f64; 2] = [200.0, 520.0];
/// The fleet is given the terrain this far from the origin.
const TERRAIN_REACH_M: f64 = 1300.0;
/// A zone stays this far from every pad.
const ZONE_GAP_M: f64 = 35.0;
const LAST_ORDER_S: f64 = 400.0;

/// 2 to 4 vehicles at a depot, and 2 to 4 clinics of one or two pads.
pub fn scenario(seed: u64) -> Scenario {
    let random = &mut Stream::ChaosDepot.of(seed);
    let mut scenario = Scenario { time_limit_s: TIME_LIMIT_S, ..Scenario::new(ORIGIN, Vec::new()) };
    let frame = Frame::new(ORIGIN);
    let speed_mps = random.random_range(6.0..9.0);
    weather_and_radio(random, &mut scenario, speed_mps, true);
    let field = Field::of(seed);
    let apart_m = random.random_range(9.0..16.0) + field.as_ref().map_or(0.0, Field::most_room_m);
    let headroom_m = field.as_ref().map_or(0.0, Field::headroom_m);
    let facing = DVec2::from_angle(random.random_range(0.0..TAU));
    scenario.pads = pick(random, &[Shape::Grid, Shape::Line]).slots(vehicle_count(random, 2, 4), apart_m, facing);
    radio::spoil(seed, &mut scenario);
    if let Some(field) = field {
        field.apply(&mut scenario);
    }
    let has_hills = random.random_bool(0.3);
    if has_hills {
        scenario.terrain = Terrain::Hills([(); 2].map(|()| Wave {
            across: DVec2::from_angle(random.random_range(0.0..TAU)) * log_uniform(random, 700.0, 1500.0),
            amplitude_m: random.random_range(0.0..20.0),
            phase_rad: random.random_range(0.0..TAU),
        }));
    }
    scenario.radio.range_m = pick(random, &[150.0, 300.0, 600.0, f64::INFINITY]);
    scenario.endurance_s = pick(random, &[1000.0, 1200.0, 1800.0]);
    scenario.swap_s = Some(random.random_range(20.0..90.0));

    let sites = sites(random, &scenario.pads, apart_m, facing);
    let drawn = Zones {
        inside: Vec::new(),
        keep_out: zones(random, &sites).iter().map(|zone| zone.map(|at| frame.to_lat_lon(at))).collect(),
    };
    let orders = (0..random.random_range(2..=5)).map(|_| order(random, &sites)).collect();
    let config = DeliveryConfig {
        altitude_m: random.random_range(12.0..20.0) + headroom_m,
        speed_mps,
        layers: pick(random, &[1, 2, 3]),
        site: sites.iter().map(|site| site.placed(|pad| frame.to_lat_lon(pad))).collect(),
        ..DeliveryConfig::default()
    };
    let elevations = has_hills.then(|| Arc::new(scenario.terrain.as_data(frame, TERRAIN_REACH_M)));
    let deliveries = scenario.deliveries(config, orders, &GeofenceConfig { drawn, ..Default::default() }, elevations);
    Scenario { delivery: Some(deliveries.expect("such sites can be served")), ..scenario }
}

/// The depot, and then the clinics, each in a sector of its own.
fn sites(random: &mut ChaCha8Rng, depot: &[DVec2], apart_m: f64, facing: DVec2) -> Vec<SiteConfig<DVec2>> {
    let mut all_pads = vec![depot.to_vec()];
    let clinics = random.random_range(2..=4);
    for clinic in 0..clinics {
        let turns = (f64::from(clinic) + random.random_range(0.0..0.7)) / f64::from(clinics);
        let first = DVec2::from_angle(TAU * turns) * random.random_range(CLINICS_M[0]..CLINICS_M[1]);
        all_pads.push((0..random.random_range(1..=2)).map(|pad| first + facing * apart_m * f64::from(pad)).collect());
    }
    let site = |(index, pads): (usize, Vec<DVec2>)| SiteConfig {
        name: if index == 0 { "depot".into() } else { format!("clinic {index}") },
        pads,
        elevation_m: None,
        depot: index == 0,
        confirm_loading: random.random_bool(0.15),
        confirm_receipt: random.random_bool(0.15),
    };
    all_pads.into_iter().enumerate().map(site).collect()
}

/// Zones across the straight ways to some of the clinics.
fn zones(random: &mut ChaCha8Rng, sites: &[SiteConfig<DVec2>]) -> Vec<Area<DVec2>> {
    let mut zones = Vec::new();
    for clinic in &sites[1..] {
        let centre = clinic.pads[0] * random.random_range(0.4..0.7);
        let room_m = sites.iter().flat_map(|site| &site.pads).map(|pad| pad.distance(centre)).fold(f64::MAX, f64::min);
        let radius_m = random.random_range(20.0..70.0f64).min(room_m - ZONE_GAP_M);
        let corners = random.random_range(3..8);
        let first_rad = random.random_range(0.0..TAU);
        let corner =
            |index: u32| centre + DVec2::from_angle(first_rad + TAU * f64::from(index) / f64::from(corners)) * radius_m;
        if random.random() && radius_m > 5.0 {
            zones.push(Area { outline: (0..corners).map(corner).collect(), holes: Vec::new() });
        }
    }
    zones
}

/// Most orders start or end at the depot.
fn order(random: &mut ChaCha8Rng, sites: &[SiteConfig<DVec2>]) -> Booking {
    let clinic = random.random_range(1..sites.len());
    let other = if random.random_bool(0.8) { 0 } else { clinic % (sites.len() - 1) + 1 };
    let [from, to] = if random.random() { [clinic, other] } else { [other, clinic] }.map(|index| &sites[index]);
    let request = OrderRequest {
        from_site: Some(from.name.clone()),
        to_site: Some(to.name.clone()),
        priority: pick(random, &[0, 0, 0, 5]),
        ..OrderRequest::default()
    };
    let at_s = if random.random() { 0.0 } else { tenths(random.random_range(0.0..LAST_ORDER_S)) };
    Booking { at_s, from: from.pads[0], to: to.pads[0], request }
}
