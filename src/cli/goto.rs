use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use super::launch::Launch;
use super::{free_flight, options};
use crate::config::{GotoConfig, GotoMethod, bounds};
use crate::geometry::LatLon;
use crate::mission::Mission;
use crate::vehicle::VehicleId;

/// Fly each vehicle to a point of its own, and land it there
#[derive(clap::Args)]
#[command(after_help = "Example: skein goto --to 47.0005,8.0 --to 47.0,8.0 --wait")]
pub struct Args {
    /// A goal. Give one for each vehicle of the fleet, in order, or name those that fly
    #[arg(long, value_name = "[VEHICLE=]LAT,LON", allow_hyphen_values = true, value_parser = goal)]
    #[arg(required_unless_present = "points")]
    to: Vec<(Option<VehicleId>, LatLon)>,
    /// A mission file whose points are the goals, in order
    #[arg(long, value_name = "FILE", conflicts_with = "to")]
    points: Option<PathBuf>,
    /// [default: direct]
    #[arg(long)]
    method: Option<GotoMethod>,
    /// The width of the grid's cells, in metres [default: 10]
    #[arg(long, value_name = "M", value_parser = bounds::spacing_m::parse)]
    cell: Option<f64>,
    #[command(flatten)]
    manner: free_flight::FreeFlightArgs,
    #[command(flatten)]
    launch: Launch,
}

fn goal(text: &str) -> Result<(Option<VehicleId>, LatLon), String> {
    match text.split_once('=') {
        Some((id, place)) => Ok((Some(options::vehicle_id(id.trim())?), options::place(place)?)),
        None => Ok((None, options::place(text)?)),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    let (mut given, mut zones) = (args.to.clone(), config.fence.read()?);
    if let Some(file) = &args.points {
        let (mission, name) = (Mission::read(file)?, || file.display().to_string());
        mission.warnings.iter().for_each(|warning| super::note(warning));
        given = mission.route(None).with_context(name)?.points.iter().map(|point| (None, point.place)).collect();
        zones = zones.and(mission.own_fence().with_context(name)?)?;
    }
    let named = given.iter().filter(|(id, _)| id.is_some()).count();
    if named == 0 && given.len() != config.vehicles.len() {
        let (goals, vehicles) = (given.len(), config.vehicles.len());
        bail!(
            "the fleet has {vehicles} vehicles, and {goals} goals are given. To fly some, write --to VEHICLE=LAT,LON"
        );
    } else if named > 0 && named < given.len() {
        bail!("name the vehicle in every --to, or in none");
    }
    let mut goals = BTreeMap::new();
    for (index, (id, place)) in given.into_iter().enumerate() {
        let id = id.unwrap_or_else(|| config.vehicles[index]);
        if goals.insert(id, place).is_some() {
            bail!("vehicle {id} has two goals");
        }
    }
    let (method, cell_m) = (args.method.unwrap_or(config.goto.method), args.cell.unwrap_or(config.goto.cell_m));
    if args.cell.is_some() && method != GotoMethod::Grid {
        bail!("--cell is for --method grid");
    }
    let manner = args.manner.over(GotoConfig { method, cell_m, ..config.goto });
    free_flight::fly(&manner.outing(goals, &config.limits, zones), &args.launch, config, |_| {})
}
