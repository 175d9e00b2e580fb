//! `skein fly`: plans a formation's flight along a mission file's route, and flies it.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ValueEnum;

use super::launch::{Launch, Proposal};
use super::{fleet, options};
use crate::config::GroundConfig;
use crate::geometry::{Pace, WaypointParams, round_to_cm};
use crate::ground::{FormationProposal, FormationRequest, ground_elevation_m};
use crate::mission::Mission;
use crate::protocol::{End, FlightPlan};
use crate::runtime::{self, StationDriver};
use crate::text::minutes;

/// The plan names at most this many of the masters in their order of succession.
const MAX_MASTERS_SHOWN: usize = 10;

/// Show the plan for a route, ask, and fly it in formation
#[derive(clap::Args)]
#[command(after_help = "Example: skein fly route.kml --shape v --altitude 30 --wait")]
pub struct Args {
    /// A mission file: KML, KMZ, GPX, QGC WPL, a plan, CSV or GeoJSON
    file: PathBuf,
    #[command(flatten)]
    formation: options::Formation,
    #[command(flatten)]
    launch: Launch,
}

impl Proposal for FormationProposal {
    fn speed_mps(&self) -> f64 {
        self.plan.speed_mps
    }

    fn distance_m(&self) -> f64 {
        self.start_distance_m
    }
}

impl From<FormationProposal> for FlightPlan {
    fn from(proposal: FormationProposal) -> Self {
        Self::Formation(proposal.plan)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let mission = args.formation.file.read(&args.file)?;
    let config = args.launch.ground.read()?;
    let (name, request) = request(&args.formation, &mission, &args.file, &config, args.launch.timeout)?;
    let show = |proposal: &FormationProposal| show_plan(&name, &request, proposal);
    args.launch.run(&config, |now, fleet| request.plan(now, fleet), show)
}

/// The route's name and the request to fly it. It asks the fleet for its elevation if the heights depend on that.
pub fn request(
    formation: &options::Formation,
    mission: &Mission,
    file: &Path,
    config: &GroundConfig,
    timeout_s: f64,
) -> Result<(String, FormationRequest)> {
    formation.request(mission, file, (&config.formation, &config.limits, &config.fence, &config.terrain), || {
        runtime::block_on(async {
            let mut driver = options::open_station(config)?;
            fleet::discover(&mut driver, timeout_s).await;
            Ok(ground_elevation_m(driver.now(), driver.station.fleet())?)
        })
    })
}

/// Waits for the fleet and plans the flight. Nothing flies.
pub async fn propose(
    driver: &mut StationDriver,
    request: &FormationRequest,
    timeout_s: f64,
) -> Result<FormationProposal> {
    fleet::discover(driver, timeout_s).await;
    Ok(request.plan(driver.now(), driver.station.fleet())?)
}

/// Prints a plan for the operator to judge. `name` is the route's.
pub fn show_plan(name: &str, request: &FormationRequest, proposal: &FormationProposal) {
    let FormationProposal { plan, length_m, route_s, total_s, start_distance_m, waves, notes, .. } = proposal;
    let waits = plan.waypoint_params.iter().filter(|params| params.wait_s > 0.0).count();
    let pace = match plan.pace {
        Pace::Stop => "stopping at each waypoint",
        Pace::Flow if waits > 0 => "stopping only to wait",
        Pace::Flow => "without stopping",
    };
    let shape = request.shape.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default();
    say!("Route      {name}, {} waypoints", plan.route.len());
    say!("Length     {length_m:.0} m at {}, {pace}", describe_speeds(proposal));
    if waits > 0 {
        let waits_s = plan.waypoint_params.iter().map(|params| f64::from(params.wait_s)).sum();
        say!("Waits      {waits}, {} in all", minutes(waits_s));
    }
    say!("Time       {} on the route, about {} from arming to disarming", minutes(*route_s), minutes(*total_s));
    if request.follows_terrain() {
        let heights_m = plan.route.iter().map(|point| round_to_cm(point.z.into()));
        say!("Heights    {} m above the terrain, each vehicle over its own ground", describe_heights(heights_m));
    } else {
        let heights_m = request.route.iter().map(|(_, height_m)| *height_m);
        say!("Heights    {} m above the take-off ground", describe_heights(heights_m));
    }
    if let Some(clearance_m) = proposal.least_clearance_m {
        say!("Clearance  {clearance_m:.0} m over the ground at the least");
    }
    if plan.waypoint_params.iter().any(WaypointParams::uses_camera) {
        say!("Photos     each vehicle takes those that the file asks for");
    }
    say!("Distance   {start_distance_m:.0} m to the first waypoint");
    say!("Formation  {shape} of {}, {} m apart", plan.members.len(), request.spacing_m);
    say!("Masters    {}", describe_masters(proposal));
    if *waves > 1 {
        say!("Take-off   in {waves} waves, because some pads are close");
    }
    match plan.end {
        End::Land => say!("Landing    under the slots, at the end of the route"),
        End::Return => say!("Landing    back on the pads"),
    }
    if plan.fence.is_set() {
        say!("Geofence   every slot stays within it, with room to stop");
    }
    for note in notes {
        say!("Note       {note}");
    }
}

fn describe_speeds(FormationProposal { plan, slowest, .. }: &FormationProposal) -> String {
    let least_mps = plan.waypoint_params.iter().map(|params| params.speed_mps).fold(f32::MAX, f32::min);
    let least_mps = (least_mps * 100.0).round() / 100.0;
    let from = if least_mps < plan.speed_mps as f32 { format!("{least_mps} to ") } else { String::new() };
    let limit = slowest.map(|id| format!(" (the top speed of vehicle {id})")).unwrap_or_default();
    format!("{from}{} m/s{limit}", plan.speed_mps)
}

fn describe_heights(heights: impl Iterator<Item = f64> + Clone) -> String {
    let lowest_m = heights.clone().fold(f64::MAX, f64::min);
    let highest_m = heights.fold(0.0, f64::max);
    if lowest_m == highest_m { format!("{lowest_m}") } else { format!("{lowest_m:.1} to {highest_m:.1}") }
}

fn describe_masters(FormationProposal { plan, .. }: &FormationProposal) -> String {
    let ids: Vec<String> = plan.members.iter().take(MAX_MASTERS_SHOWN).map(|member| member.id.to_string()).collect();
    let more = if plan.members.len() > MAX_MASTERS_SHOWN { ", ..." } else { "" };
    format!("{}{more}", ids.join(", then "))
}
