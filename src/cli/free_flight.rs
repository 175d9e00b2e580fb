//! What `goto`, `cross` and `search` share.

use anyhow::Result;

use super::launch::{Launch, Proposed};
use crate::config::{GotoConfig, GroundConfig, bounds};
use crate::geometry::Area;
use crate::ground::{FlightSession, FreeFlightProposal, FreeFlightRequest};
use crate::protocol::{End, FlightPlan, FreeFlightPlan, Method, Search};
use crate::text::{counted, minutes};

const MAX_ROWS: usize = 25;

#[derive(clap::Args)]
pub struct FreeFlightArgs {
    /// Metres above the take-off ground [default: 20]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    /// Metres a second [default: 5]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
}

impl FreeFlightArgs {
    pub fn over(&self, usual: GotoConfig) -> GotoConfig {
        let (altitude_m, speed_mps) =
            (self.altitude.unwrap_or(usual.altitude_m), self.speed.unwrap_or(usual.speed_mps));
        GotoConfig { altitude_m, speed_mps, ..usual }
    }
}

impl Proposed for FreeFlightProposal {
    fn gist(&self) -> (f64, f64) {
        (self.plan.speed_mps, self.longest_m)
    }

    fn into_brief(self) -> FlightPlan {
        FlightPlan::FreeFlight(self.plan)
    }
}

pub fn fly(
    outing: &FreeFlightRequest,
    launch: &Launch,
    config: GroundConfig,
    each_tick: impl FnMut(&FlightSession),
) -> Result<()> {
    outing.vet()?;
    // The rest of the fleet need not be ready, or even switched on.
    launch.run(
        &GroundConfig { vehicles: outing.ids(), ..config },
        |now, fleet| outing.plan(now, fleet),
        show,
        each_tick,
    )
}

pub fn show(FreeFlightProposal { plan, longest_m, total_s, notes }: &FreeFlightProposal) {
    match &plan.method {
        Method::Search(search) => show_search(plan, search),
        Method::Direct => say!("Method     direct, giving way to the right"),
        Method::Grid { cell_m, .. } => say!("Method     a grid of {cell_m} m cells, in rounds"),
        Method::Lanes { concurrent: false, .. } => say!("Junction   one at a time, clockwise"),
        Method::Lanes { .. } => say!("Junction   clockwise, and together where paths share no node"),
    }
    let rows = if plan.search().is_some() { 0 } else { MAX_ROWS };
    for (rank, member) in plan.members.iter().enumerate().take(rows) {
        let (way, goal) = (member.goal - member.pad, plan.frame().to_lat_lon(member.goal));
        let trip = if let Method::Lanes { lanes, trips, .. } = &plan.method {
            let (trip, name) = (trips[rank], |id| &lanes.node(id).name);
            let priority = if trip.priority { ", with priority" } else { "" };
            format!("from {} to {}, at {:.0} s{priority}", name(trip.from), name(trip.to), trip.at_s)
        } else {
            format!(
                "{:.0} m on a bearing of {:.0}°",
                way.length(),
                way.x.atan2(way.y).to_degrees().round().rem_euclid(360.0) + 0.0
            )
        };
        say!("Vehicle {:<2} {trip}, landing at {:.6}, {:.6}", member.id.number(), goal.lat, goal.lon);
    }
    if rows > 0 && plan.members.len() > rows {
        say!("           and {} more", plan.members.len() - rows);
    }
    say!("Flight     at {} m and {} m/s, keeping {:.1} m apart", plan.altitude_m, plan.speed_mps, plan.keep_m);
    match plan.search() {
        Some(_) => say!("Time       about {} from arming to disarming", minutes(*total_s)),
        None => say!(
            "Time       about {} for the longest way, {longest_m:.0} m, and more for giving way",
            minutes(*total_s)
        ),
    }
    notes.iter().for_each(|note| say!("Note       {note}"));
}

fn show_search(plan: &FreeFlightPlan, search: &Search) {
    let (size_m2, sensor) = (Area { outline: search.area.clone(), holes: Vec::new() }.size_m2(), search.sensor);
    say!("Area       {:.2} ha, with any obstacles", size_m2 / 1e4);
    say!(
        "Search     {}, by {}, for up to {}",
        search.strategy,
        counted(plan.members.len(), "vehicle"),
        minutes(search.duration_s)
    );
    say!("Sensor     sure to see {:.1} m, over {}°", sensor.radius_m, sensor.angle_deg);
    say!("Landing    {}", if search.end == End::Return { "back on the pads" } else { "wherever each is at the end" });
}
