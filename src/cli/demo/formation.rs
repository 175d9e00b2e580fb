//! The formation demo: a fleet on a grid of pads flies a mission's route.

use std::path::Path;

use anyhow::Result;

use super::args::Args;
use super::fleet::DemoFleet;
use crate::cli::{flight, fly};
use crate::config::{FormationConfig, GeofenceConfig, LimitsConfig};
use crate::mission::Mission;
use crate::protocol::FlightPlan;
use crate::runtime;
use crate::sim::GROUND_ABOVE_SEA_M;
use crate::sim::mission_pads;

pub fn run(args: &Args, mission: &Mission) -> Result<()> {
    let file = args.mission.as_deref().unwrap_or(Path::new("the demo's route"));
    let (name, request) = args.formation.request(
        mission,
        file,
        (&FormationConfig::default(), &LimitsConfig::default(), &GeofenceConfig::default(), &Default::default()),
        || Ok(GROUND_ABOVE_SEA_M),
    )?;
    runtime::block_on(async {
        let mut fleet = DemoFleet::start(args, request.route[0].0, mission_pads(args.vehicle_count())).await?;
        let proposal = request.plan(fleet.driver.now(), fleet.driver.station.fleet())?;
        fly::show_plan(&name, &request, &proposal);
        fleet.launch(FlightPlan::Formation(proposal.plan));
        fleet.suggest("once they are under way, press k to kill the master's daemon");
        fleet.show(args, flight::follow_to_end).await
    })
}
