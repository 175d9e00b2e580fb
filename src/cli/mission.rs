use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::mission::{Heights, Mission, Route};
use crate::text::excerpt;

/// Look at a route file
#[derive(clap::Subcommand)]
pub enum Command {
    /// List the routes in a file. The first is the one that `fly` takes by default
    #[command(after_help = "Example: skein mission show route.kml")]
    Show {
        /// A KML file
        file: PathBuf,
        /// Print JSON, with every point
        #[arg(long)]
        json: bool,
    },
}

pub fn run(Command::Show { file, json }: &Command) -> Result<()> {
    let Mission { routes, warnings, .. } = Mission::read(file)?;
    if *json {
        say!("{}", json!({"routes": routes.iter().map(to_json).collect::<Vec<_>>(), "warnings": warnings}));
        return Ok(());
    }
    for (number, route) in (1..).zip(&routes) {
        let (first, last) = (route.points[0].0, route.points[route.points.len() - 1].0);
        say!("{number}. {}", excerpt(&route.name));
        say!("   {} points, {:.0} m long, {}", route.points.len(), route.length_m(), heights(route));
        say!("   from {:.6}, {:.6} to {:.6}, {:.6}", first.lat, first.lon, last.lat, last.lon);
    }
    warnings.iter().for_each(|warning| say!("note: {warning}"));
    Ok(())
}

fn to_json(route: &Route) -> serde_json::Value {
    let points: Vec<_> = route.points.iter().map(|(place, height_m)| (place.lat, place.lon, height_m)).collect();
    json!({"name": route.name, "points": points, "length_m": (route.length_m() * 100.0).round() / 100.0, "heights": route.heights})
}

fn heights(route: &Route) -> String {
    let all = route.points.iter().filter_map(|(_, height_m)| *height_m);
    let span = format!("{:.1} to {:.1} m", all.clone().fold(f64::MAX, f64::min), all.fold(f64::MIN, f64::max));
    match route.heights {
        Heights::None => "no heights".into(),
        Heights::Relative => format!("{span} above the take-off ground"),
        Heights::Absolute => format!("{span} above sea level"),
    }
}
