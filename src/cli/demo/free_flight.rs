//! The goto, grid and crossing demos: a circle of vehicles that swap sides, or traffic at a four-way junction.

use std::f64::consts::TAU;

use anyhow::Result;

use super::args::Args;
use super::fleet::DemoFleet;
use crate::cli::options::JobKind;
use crate::cli::{flight, free_flight};
use crate::config::{GotoConfig, GotoMethod, TrafficConfig};
use crate::geometry::{DVec2, LatLon};
use crate::ground::{Crossing, FreeFlightTask};
use crate::mission::Zones;
use crate::protocol::FlightPlan;
use crate::runtime;
use crate::sim::{Scenario, junction};

const MIN_RADIUS_M: f64 = 35.0;
const PAD_SPACING_M: f64 = 13.0;
const ALTITUDE_M: f64 = 10.0;
const SPEED_MPS: f64 = 5.0;
const JUNCTION_ARMS: usize = 4;
const ARM_LENGTH_M: f64 = 50.0;
/// The seed from which the junction's trips are drawn.
const TRAFFIC_SEED: u64 = 1;

pub fn run(args: &Args, origin: LatLon) -> Result<()> {
    let given = args.formation.altitude_and_speed()?;
    let settings = GotoConfig {
        method: if args.job == JobKind::Grid { GotoMethod::Grid } else { GotoMethod::Direct },
        altitude_m: given.altitude_m.unwrap_or(ALTITUDE_M),
        speed_mps: given.speed_mps.unwrap_or(SPEED_MPS),
        ..GotoConfig::default()
    };
    let scenario = match args.job {
        JobKind::Crossing => junction_traffic(origin, args.vehicle_count(), &settings),
        _ => circle_swap(origin, args.vehicle_count(), &settings),
    };
    let Scenario { pads, free_flight: Some(request), .. } = scenario.with_traffic(TRAFFIC_SEED)? else { return Ok(()) };
    request.vet()?;
    runtime::block_on(async {
        let mut fleet = DemoFleet::start(args, origin, pads).await?;
        let proposal = request.plan(fleet.driver.now(), fleet.driver.station.fleet())?;
        free_flight::show_plan(&proposal);
        fleet.launch(FlightPlan::FreeFlight(proposal.plan));
        fleet.suggest("press k to kill the selected vehicle's daemon, and the others keep clear of it");
        fleet.show(args, flight::follow_to_end).await
    })
}

/// A junction whose pads and trips are still to be drawn.
fn junction_traffic(origin: LatLon, count: usize, settings: &GotoConfig) -> Scenario {
    let lanes = junction(JUNCTION_ARMS, ARM_LENGTH_M, DVec2::Y);
    let crossing = Crossing { origin, lanes, concurrent: false, trips: Default::default() };
    let mut scenario = Scenario::new(origin, Vec::new());
    scenario.free_flight = Some(scenario.request(settings, FreeFlightTask::Cross(crossing), Zones::default()));
    scenario.traffic = Some(TrafficConfig { count, every_s: 1.0, ..TrafficConfig::default() });
    scenario
}

/// A circle of pads, from which each vehicle flies to the opposite point.
fn circle_swap(origin: LatLon, count: usize, settings: &GotoConfig) -> Scenario {
    let radius_m = MIN_RADIUS_M.max(PAD_SPACING_M * count as f64 / TAU);
    let pads = (0..count).map(|index| DVec2::from_angle(TAU * index as f64 / count as f64) * radius_m).collect();
    let mut scenario = Scenario::new(origin, pads);
    let goals: Vec<DVec2> = scenario.pads.iter().map(|pad| -*pad).collect();
    scenario.free_flight = Some(scenario.goto(settings, &goals, Zones::default()));
    scenario
}
