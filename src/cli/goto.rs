//! `skein goto`: flies each vehicle to a goal of its own, from `--to` or from a mission file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use super::launch::Launch;
use super::output::note_all;
use super::{free_flight, options};
use crate::config::{GotoConfig, GotoMethod, bounds};
use crate::geometry::LatLon;
use crate::vehicle::VehicleId;

/// Fly each vehicle to a point of its own, and land it there
#[derive(clap::Args)]
#[command(after_help = "Example: skein goto --to 47.0005,8.0 --to 47.0,8.0 --wait")]
pub struct Args {
    /// A goal. Give one for each vehicle of the fleet, in order, or name those that fly
    #[arg(long, value_name = "[VEHICLE=]LAT,LON", allow_hyphen_values = true, value_parser = parse_goal)]
    #[arg(required_unless_present = "points")]
    to: Vec<Goal>,
    /// A mission file whose points are the goals, in order
    #[arg(long, value_name = "FILE", conflicts_with = "to")]
    points: Option<PathBuf>,
    #[command(flatten)]
    file: options::MissionFile,
    /// How the vehicles keep clear of each other [default: direct]
    #[arg(long)]
    method: Option<GotoMethod>,
    /// The width of the grid's cells, in metres [default: 10]
    #[arg(long, value_name = "M", value_parser = bounds::spacing_m::parse)]
    cell: Option<f64>,
    #[command(flatten)]
    flight: free_flight::FreeFlightArgs,
    #[command(flatten)]
    launch: Launch,
}

/// A goal as the operator gives it.
#[derive(Clone, Copy)]
struct Goal {
    /// `None` if the goal is for the fleet's next vehicle in order.
    vehicle: Option<VehicleId>,
    place: LatLon,
}

fn parse_goal(text: &str) -> Result<Goal, String> {
    match text.split_once('=') {
        Some((id, place)) => Ok(Goal { vehicle: Some(options::vehicle_id(id.trim())?), place: options::place(place)? }),
        None => Ok(Goal { vehicle: None, place: options::place(text)? }),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    let mut given = args.to.clone();
    let mut zones = config.fence.read()?;
    if let Some(file) = &args.points {
        let mission = args.file.read(file)?;
        let name = || file.display().to_string();
        note_all(&mission.warnings);
        let route = mission.route(None).with_context(name)?;
        given = route.points.iter().map(|point| Goal { vehicle: None, place: point.place }).collect();
        zones = zones.and(mission.own_geofence().with_context(name)?)?;
    } else {
        args.file.check_unused()?;
    }
    let goals = assign(&given, &config.vehicles)?;
    let method = args.method.unwrap_or(config.goto.method);
    if args.cell.is_some() && method != GotoMethod::Grid {
        bail!("--cell is for --method grid");
    }
    let cell_m = args.cell.unwrap_or(config.goto.cell_m);
    let settings = args.flight.apply_to(GotoConfig { method, cell_m, ..config.goto });
    free_flight::fly((&settings.request(goals, &config.limits, zones), &args.flight.terrain), &args.launch, config)
}

/// Gives each goal to its vehicle. Either every goal names one, or there is a goal for each of the fleet in order.
fn assign(given: &[Goal], fleet: &[VehicleId]) -> Result<BTreeMap<VehicleId, LatLon>> {
    let named = given.iter().filter(|goal| goal.vehicle.is_some()).count();
    if named == 0 && given.len() != fleet.len() {
        bail!(
            "the fleet has {} vehicles, and {} goals are given. To fly some, write --to VEHICLE=LAT,LON",
            fleet.len(),
            given.len()
        );
    }
    if named > 0 && named < given.len() {
        bail!("name the vehicle in every --to, or in none");
    }
    let mut goals = BTreeMap::new();
    for (index, goal) in given.iter().enumerate() {
        let id = goal.vehicle.unwrap_or_else(|| fleet[index]);
        if goals.insert(id, goal.place).is_some() {
            bail!("vehicle {id} has two goals");
        }
    }
    Ok(goals)
}
