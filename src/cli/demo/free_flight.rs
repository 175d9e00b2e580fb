//! A circle of vehicles that swap sides, or traffic at a four-way junction.

use std::f64::consts::TAU;

use anyhow::Result;

use super::{Args, DemoSetup};
use crate::cli::options::JobKind;
use crate::cli::{flight, free_flight};
use crate::config::{GotoConfig, GotoMethod, TrafficConfig};
use crate::geometry::{DVec2, LatLon};
use crate::ground::{Crossing, FreeFlightTask};
use crate::mission::Zones;
use crate::protocol::FlightPlan;
use crate::runtime;
use crate::sim::{Scenario, junction};

const LEAST_RADIUS_M: f64 = 35.0;
const PAD_SPACING_M: f64 = 13.0;
const ARM_M: f64 = 50.0;

pub fn run(args: &Args, origin: LatLon) -> Result<()> {
    let (count, (altitude_m, speed_mps)) = (args.vehicles(), args.formation.altitude_and_speed()?);
    let method = if args.job == JobKind::Grid { GotoMethod::Grid } else { GotoMethod::Direct };
    let (altitude_m, speed_mps) = (altitude_m.unwrap_or(10.0), speed_mps.unwrap_or(5.0));
    let manner = GotoConfig { method, altitude_m, speed_mps, ..GotoConfig::default() };
    let mut scenario = Scenario::new(origin, Vec::new());
    if args.job == JobKind::Crossing {
        let lanes = junction(4, ARM_M, DVec2::Y);
        let crossing = Crossing { origin, lanes, concurrent: false, trips: Default::default() };
        scenario.trips = Some(scenario.outing(&manner, FreeFlightTask::Cross(crossing), Zones::default()));
        scenario.traffic = Some(TrafficConfig { count, every_s: 1.0, ..TrafficConfig::default() });
    } else {
        let radius_m = LEAST_RADIUS_M.max(PAD_SPACING_M * count as f64 / TAU);
        scenario.pads =
            (0..count).map(|index| DVec2::from_angle(TAU * index as f64 / count as f64) * radius_m).collect();
        let goals: Vec<DVec2> = scenario.pads.iter().map(|pad| -*pad).collect();
        scenario.trips = Some(scenario.goto(&manner, &goals, Zones::default()));
    }
    let Scenario { pads, trips: Some(trips), .. } = scenario.with_traffic(1)? else { return Ok(()) };
    trips.vet()?;
    runtime::block_on(async {
        let mut stage = DemoSetup::set(args, origin, pads).await?;
        let offer = trips.plan(stage.post.now(), stage.post.station.fleet())?;
        free_flight::show(&offer);
        stage.post.station.launch(stage.post.now(), FlightPlan::FreeFlight(offer.plan));
        if stage.monitored {
            stage.post.remark("press k to kill the selected vehicle's daemon, and the others keep clear of it".into());
        }
        stage.play(args, async |post| flight::follow(post, true).await).await
    })
}
