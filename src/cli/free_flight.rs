//! What `goto`, `cross` and `search` share: their flags, and the way that a free flight's plan is shown and flown.

use anyhow::Result;

use super::launch::{Launch, Proposal};
use super::options;
use crate::config::{GotoConfig, GroundConfig, bounds};
use crate::geometry::{Area, M2_PER_HECTARE};
use crate::ground::{FreeFlightProposal, FreeFlightRequest};
use crate::protocol::{End, FlightPlan, FreeFlightPlan, Method, Search};
use crate::text::{counted, minutes};

/// The plan lists at most this many members.
const MAX_ROWS: usize = 25;

/// The flags of `goto` and `cross` that override the config.
#[derive(clap::Args)]
pub struct FreeFlightArgs {
    #[command(flatten)]
    pub terrain: options::Terrain,
    /// Metres above the take-off ground, or above the terrain if that is given [default: 20]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    /// Metres a second [default: 5]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
}

impl FreeFlightArgs {
    /// The settings, with these flags in place of their values.
    pub fn apply_to(&self, settings: GotoConfig) -> GotoConfig {
        GotoConfig {
            altitude_m: self.altitude.unwrap_or(settings.altitude_m),
            speed_mps: self.speed.unwrap_or(settings.speed_mps),
            ..settings
        }
    }
}

impl Proposal for FreeFlightProposal {
    fn speed_mps(&self) -> f64 {
        self.plan.speed_mps
    }

    fn distance_m(&self) -> f64 {
        self.longest_m
    }
}

impl From<FreeFlightProposal> for FlightPlan {
    fn from(proposal: FreeFlightProposal) -> Self {
        Self::FreeFlight(proposal.plan)
    }
}

/// Shows the plan, asks, and flies it.
pub fn fly(request: (&FreeFlightRequest, &options::Terrain), launch: &Launch, config: GroundConfig) -> Result<()> {
    let (request, config) = prepare(request, config)?;
    launch.run(&config, |now, fleet| request.plan(now, fleet), show_plan)
}

/// The request with its terrain, and the config for its vehicles alone. The others need not even be switched on.
pub fn prepare(
    (request, terrain): (&FreeFlightRequest, &options::Terrain),
    config: GroundConfig,
) -> Result<(FreeFlightRequest, GroundConfig)> {
    request.vet()?;
    let elevations = terrain.or(&config.terrain).read(request.places().into_iter(), &config.limits)?;
    Ok((FreeFlightRequest { elevations, ..request.clone() }, GroundConfig { vehicles: request.ids(), ..config }))
}

/// Prints a plan for the operator to judge.
pub fn show_plan(FreeFlightProposal { plan, longest_m, total_s, notes }: &FreeFlightProposal) {
    match &plan.method {
        Method::Search(search) => show_search(plan, search),
        Method::Direct => say!("Method     direct, giving way to the right"),
        Method::Grid { cell_m, .. } => say!("Method     a grid of {cell_m} m cells, in rounds"),
        Method::Lanes { concurrent: false, .. } => say!("Junction   one at a time, clockwise"),
        Method::Lanes { .. } => say!("Junction   clockwise, and together where paths share no node"),
    }
    if plan.search().is_none() {
        show_members(plan);
    }
    say!("Flight     at {} m and {} m/s, keeping {:.1} m apart", plan.altitude_m, plan.speed_mps, plan.keep_m);
    if plan.terrain.is_some() {
        say!("Clearance  {} m at the least, since each vehicle keeps its height over the terrain", plan.altitude_m);
    }
    let time = minutes(*total_s);
    match plan.search() {
        Some(_) => say!("Time       about {time} from arming to disarming"),
        None => say!("Time       about {time} for the longest way, {longest_m:.0} m, and more for giving way"),
    }
    for note in notes {
        say!("Note       {note}");
    }
}

fn show_members(plan: &FreeFlightPlan) {
    for (rank, member) in plan.members.iter().enumerate().take(MAX_ROWS) {
        let goal = plan.frame().to_lat_lon(member.goal);
        let way = describe_way(plan, rank);
        say!("Vehicle {:<2} {way}, landing at {:.6}, {:.6}", member.id.number(), goal.lat, goal.lon);
    }
    if plan.members.len() > MAX_ROWS {
        say!("           and {} more", plan.members.len() - MAX_ROWS);
    }
}

/// One member's trip along the lanes, or else the distance and bearing of its goal.
fn describe_way(plan: &FreeFlightPlan, rank: usize) -> String {
    if let Method::Lanes { lanes, trips, .. } = &plan.method {
        let trip = trips[rank];
        let priority = if trip.priority { ", with priority" } else { "" };
        let from = &lanes.node(trip.from).name;
        let to = &lanes.node(trip.to).name;
        return format!("from {from} to {to}, at {:.0} s{priority}", trip.at_s);
    }
    let member = &plan.members[rank];
    let offset = member.goal - member.pad;
    // Adding zero turns a negative zero, which would print as "-0", into zero.
    let bearing_deg = offset.x.atan2(offset.y).to_degrees().round().rem_euclid(360.0) + 0.0;
    format!("{:.0} m on a bearing of {bearing_deg:.0}°", offset.length())
}

fn show_search(plan: &FreeFlightPlan, search: &Search) {
    let size_m2 = Area { outline: search.area.clone(), holes: Vec::new() }.size_m2();
    say!("Area       {:.2} ha, with any obstacles", size_m2 / M2_PER_HECTARE);
    say!(
        "Search     {}, by {}, for up to {}",
        search.strategy,
        counted(plan.members.len(), "vehicle"),
        minutes(search.duration_s)
    );
    say!("Sensor     sure to see {:.1} m, over {}°", search.sensor.radius_m, search.sensor.angle_deg);
    say!("Landing    {}", if search.end == End::Return { "back on the pads" } else { "wherever each is at the end" });
}
