use std::path::{Path, PathBuf};

use anyhow::Result;

use super::launch::{Launch, Proposed, listen};
use super::{flight, options};
use crate::config::GroundConfig;
use crate::ground::{FormationProposal, FormationRequest, ground_elevation_m};
use crate::mission::Mission;
use crate::protocol::FlightPlan;
use crate::runtime::{self, StationDriver};

/// Show the plan for a route, ask, and fly it in formation
#[derive(clap::Args)]
#[command(after_help = "Example: skein fly route.kml --shape v --altitude 30 --wait")]
pub struct Args {
    /// A mission file: KML, KMZ, QGC WPL, a plan, CSV or GeoJSON
    file: PathBuf,
    #[command(flatten)]
    formation: options::Formation,
    #[command(flatten)]
    launch: Launch,
}

impl Proposed for FormationProposal {
    fn gist(&self) -> (f64, f64) {
        (self.plan.speed_mps, self.start_distance_m)
    }

    fn into_brief(self) -> FlightPlan {
        FlightPlan::Formation(self.plan)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (mission, config) = (Mission::read(&args.file)?, args.launch.ground.read()?);
    let (name, request) = request(&args.formation, &mission, &args.file, &config, args.launch.timeout)?;
    let show = |proposal: &FormationProposal| flight::show_plan(&name, &request, proposal);
    args.launch.run(&config, |now, fleet| request.plan(now, fleet), show, |_| {})
}

/// Asks the fleet for its elevation, if the heights depend on it.
pub fn request(
    formation: &options::Formation,
    mission: &Mission,
    file: &Path,
    config: &GroundConfig,
    timeout_s: f64,
) -> Result<(String, FormationRequest)> {
    formation.request(mission, file, (&config.formation, &config.limits, &config.fence), || {
        runtime::block_on(async {
            let mut post = options::open_post(config)?;
            listen(&mut post, timeout_s).await;
            Ok(ground_elevation_m(post.now(), post.station.fleet())?)
        })
    })
}

pub async fn propose(
    post: &mut StationDriver,
    request: &FormationRequest,
    timeout_s: f64,
) -> Result<FormationProposal> {
    listen(post, timeout_s).await;
    Ok(request.plan(post.now(), post.station.fleet())?)
}
