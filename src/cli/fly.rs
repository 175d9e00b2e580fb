use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::{Failed, flight, options};
use crate::config::{GroundConfig, bounds};
use crate::ground::{Proposal, Request, Sortie, Stage, ground_elevation_m};
use crate::mission::Mission;
use crate::runtime::{self, Post, Stop};

/// Show the plan for a route, ask, and fly it in formation
#[derive(clap::Args)]
#[command(after_help = "Example: skein fly route.kml --shape v --altitude 30 --wait")]
pub struct Args {
    /// A mission file: KML, KMZ, QGC WPL, a plan, CSV or GeoJSON
    file: PathBuf,
    #[command(flatten)]
    formation: options::Formation,
    /// Do not ask
    #[arg(long, short)]
    yes: bool,
    /// Show progress until all are down and disarmed, and fail unless the route was finished
    #[arg(long)]
    wait: bool,
    /// Seconds to wait for a vehicle that is not ready yet
    #[arg(long, value_name = "S", default_value = "5", value_parser = bounds::duration_s::parse)]
    timeout: f64,
    #[command(flatten)]
    ground: options::Ground,
}

pub fn run(args: &Args) -> Result<()> {
    let (mission, config) = (Mission::read(&args.file)?, args.ground.read()?);
    let (name, request) = request(&args.formation, &mission, &args.file, &config, args.timeout)?;
    runtime::block_on(async {
        let mut post = options::open_post(&config)?;
        let mut proposal = propose(&mut post, &request, args.timeout).await?;
        flight::show_plan(&name, &request, &proposal);
        if !args.yes {
            ask()?;
            // The answer may have taken minutes, so look again, with nothing stale.
            post = options::open_post(&config)?;
            let shown = std::mem::replace(&mut proposal, propose(&mut post, &request, args.timeout).await?);
            if shown.plan.speed_mps != proposal.plan.speed_mps
                || (shown.start_distance_m - proposal.start_distance_m).abs() > 10.0
            {
                bail!(Failed(
                    "the fleet has changed since the plan was shown, so nothing took off. Run it again".into()
                ));
            }
        }
        let mut stop = Stop::listen()?;
        post.station.launch(post.now(), proposal.plan);
        if args.wait {
            post.keep_log(&config.log);
        }
        let result = tokio::select! {
            result = flight::follow(&mut post, args.wait) => result,
            () = stop.requested() => Err(Failed(match post.station.sortie().map(Sortie::stage) {
                Some(Stage::HandingOut) => "stopped before the order to take off, so nothing took off".into(),
                _ => format!("stopped watching.\n{}", flight::still_flying(&args.ground)),
            })
            .into()),
        };
        flight::close_log(&mut post);
        result?;
        if !args.wait {
            say!("{}", flight::still_flying(&args.ground));
        }
        Ok(())
    })
}

/// Asks the fleet for its elevation, if the heights depend on it.
pub fn request(
    formation: &options::Formation,
    mission: &Mission,
    file: &Path,
    config: &GroundConfig,
    timeout_s: f64,
) -> Result<(String, Request)> {
    formation.request(mission, file, (&config.formation, &config.limits, &config.fence), || {
        runtime::block_on(async {
            let mut post = options::open_post(config)?;
            listen(&mut post, timeout_s).await;
            Ok(ground_elevation_m(post.now(), post.station.fleet())?)
        })
    })
}

pub async fn propose(post: &mut Post, request: &Request, timeout_s: f64) -> Result<Proposal> {
    listen(post, timeout_s).await;
    Ok(request.plan(post.now(), post.station.fleet())?)
}

async fn listen(post: &mut Post, timeout_s: f64) {
    flight::await_fleet(post, timeout_s, false, |_| {}).await;
    let (now, fleet) = (post.now(), post.station.fleet());
    if let Some(hint) = flight::hint(&post.station).filter(|_| !fleet.missing(now).is_empty()) {
        eprintln!("note: {hint}");
    }
}

fn ask() -> Result<()> {
    match options::ask("Take off?")? {
        None => bail!("nobody answered, so nothing took off. In a script, pass --yes"),
        Some(false) => bail!(Failed("nothing took off".into())),
        Some(true) => Ok(()),
    }
}
