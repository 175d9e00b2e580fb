//! `skein demo`: flies each kind of job on this machine, with real daemons and emulated autopilots.
//!
//! It needs no config, and all of its traffic stays on loopback.

mod args;
mod delivery;
mod fleet;
mod formation;
mod free_flight;
mod radio_faults;
mod search;
mod survey;

use anyhow::{Result, ensure};

pub use self::args::Args;
use super::options::JobKind;
use crate::geometry::LatLon;
use crate::mission::Mission;

/// The route that is flown unless the user gives one.
pub const ROUTE: &str = include_str!("../../../missions/meadow.kml");

pub fn run(args: Args) -> Result<()> {
    ensure!(args.job == JobKind::Search || !args.search.is_given(), "--strategy and --swarm are for `demo search`");
    ensure!(
        !args.formation.terrain.is_given(),
        "the demo's ground is flat. To fly over terrain with no vehicles, give a scenario to `skein sim`"
    );
    match args.job {
        JobKind::Formation => formation::run(&args, &mission(&args)?),
        JobKind::Delivery => delivery::run(&args, origin(&args)?),
        JobKind::Goto | JobKind::Grid | JobKind::Crossing => free_flight::run(&args, origin(&args)?),
        JobKind::Search => search::run(&args),
        JobKind::Survey => survey::run(&args),
    }
}

fn mission(args: &Args) -> Result<Mission> {
    let mission = match &args.mission {
        Some(file) => args.formation.file.read(file)?,
        None => {
            args.formation.file.check_unused()?;
            Mission::parse(ROUTE)?
        }
    };
    Ok(mission)
}

/// A job that flies no route takes place at the route's first point.
fn origin(args: &Args) -> Result<LatLon> {
    Ok(mission(args)?.route(None)?.points[0].place)
}
