//! `skein mission show`: prints what skein reads from a mission file, as text or as JSON.

use std::path::PathBuf;

use anyhow::Result;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Color;
use ratatui::widgets::Widget;
use ratatui::widgets::canvas::{Canvas, Line};

use super::json;
use crate::cli::options::MissionFile;
use crate::geometry::{Area, DVec2, Frame, LatLon, M2_PER_HECTARE};
use crate::mission::{Heights, Mission, Route};
use crate::text::{excerpt, printable};

const MAX_ROWS: usize = 30;
/// Of a table that is cut short, this many of the rows are the route's last.
const TAIL_ROWS: usize = 5;
/// The most areas that are described.
const MAX_AREAS: usize = 3;
/// The map's size in characters.
const MAP: Rect = Rect::new(0, 0, 60, 15);
/// The finest scale, for a route that is all in one place.
const MIN_METRES_PER_COLUMN: f64 = 0.01;
/// A little over a half, so that the route does not touch the map's edges.
const HALF_WITH_MARGIN: f64 = 0.51;

/// List the routes in a file, with a table and a map of the one that `fly` would take
#[derive(clap::Args)]
#[command(after_help = "Example: skein mission show route.kml")]
pub struct Args {
    /// KML, KMZ, GPX, QGC WPL, a plan, CSV or GeoJSON
    file: PathBuf,
    /// Which route, by name or number [default: the first]
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    #[command(flatten)]
    reading: MissionFile,
    /// Print JSON, with every point
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let mission = args.reading.read(&args.file)?;
    let Mission { routes, warnings, areas, surveys, inclusions, exclusions, .. } = &mission;
    // A file may hold only polygons, which is no error unless a route is asked for.
    let wants_route = args.route.is_some() || !routes.is_empty();
    let chosen = if wants_route { Some(mission.route(args.route.as_deref())?) } else { None };
    if args.json {
        let only_route = chosen.filter(|_| args.route.is_some());
        json::print(&mission, only_route.map_or(routes, std::slice::from_ref));
        return Ok(());
    }
    for (number, route) in (1..).zip(routes) {
        let name = excerpt(&route.name);
        let count = route.points.len();
        say!("{number}. {name}: {count} points, {:.0} m long, {}", route.length_m(), heights(route));
    }
    if let Some(route) = chosen {
        say!("\n{}\n{}", table(route), map(route));
    }
    if !areas.is_empty() {
        say!("Polygons: {}, for --fence, --keep-out or a search", describe_areas(areas));
    }
    if !surveys.is_empty() {
        say!("Surveys: {}, which `skein search` takes as its area", describe_areas(surveys));
    }
    if inclusions.len() + exclusions.len() > 0 {
        say!("Its own geofence: {} shapes to stay inside, {} to keep out of", inclusions.len(), exclusions.len());
    }
    for warning in warnings {
        say!("note: {}", printable(warning));
    }
    Ok(())
}

/// The number of areas, and the corners and size of the first few.
fn describe_areas(areas: &[Area<LatLon>]) -> String {
    let describe = |area: &Area<LatLon>| match area.outline.len() {
        0 => "no corners".into(),
        corners => format!("{corners} corners around {:.2} ha", area.size_m2() / M2_PER_HECTARE),
    };
    let described: Vec<String> = areas.iter().take(MAX_AREAS).map(describe).collect();
    let more = if areas.len() > MAX_AREAS { "; …" } else { "" };
    format!("{} ({}{more})", areas.len(), described.join("; "))
}

/// What heights are measured from, in words.
fn datum(above: Heights) -> &'static str {
    match above {
        Heights::None => "",
        Heights::Relative => "take-off ground",
        Heights::Absolute => "sea level",
        Heights::Terrain => "terrain",
    }
}

fn heights(route: &Route) -> String {
    let above = route.heights();
    let all = route.points.iter().filter(|point| point.above == above).map(|point| point.height_m);
    let lowest_m = all.clone().fold(f64::MAX, f64::min);
    let highest_m = all.fold(f64::MIN, f64::max);
    let is_mixed = route.points.iter().any(|point| point.above != above && point.above != Heights::None);
    let others = if is_mixed { ", and heights above other things" } else { "" };
    match above {
        Heights::None => "no heights".into(),
        above => format!("{lowest_m:.1} to {highest_m:.1} m above {}{others}", datum(above)),
    }
}

fn table(route: &Route) -> String {
    let mut table = row(["#", "latitude", "longitude", "leg m", "m/s", "wait s", "height m", "above"]);
    let left_out = MAX_ROWS - TAIL_ROWS..route.points.len().max(MAX_ROWS) - TAIL_ROWS;
    for (index, point) in route.points.iter().enumerate() {
        if left_out.contains(&index) {
            if index == left_out.start {
                table += &format!("      {} more: --json has all\n", left_out.len());
            }
            continue;
        }
        let leg_m = index.checked_sub(1).map(|before| route.points[before].place.distance_m(point.place));
        let wait_s = if point.wait_s > 0.0 { Some(point.wait_s) } else { None };
        table += &row([
            &index.to_string(),
            &format!("{:.7}", point.place.lat),
            &format!("{:.7}", point.place.lon),
            &number_or_blank(leg_m),
            &number_or_blank(point.speed_mps),
            &number_or_blank(wait_s),
            &number_or_blank(point.given_m()),
            datum(point.above),
        ]);
    }
    table
}

fn row([index, lat, lon, leg, speed, wait, height, above]: [&str; 8]) -> String {
    let row = format!("{index:>5} {lat:>11} {lon:>12} {leg:>8} {speed:>5} {wait:>6} {height:>8}  {above}");
    row.trim_end().to_owned() + "\n"
}

fn number_or_blank(value: Option<f64>) -> String {
    value.map(|value| format!("{value:.1}")).unwrap_or_default()
}

/// Draws the route in Braille characters, with north up and the same scale both ways.
fn map(route: &Route) -> String {
    let frame = Frame::new(route.points[0].place);
    let points: Vec<DVec2> = route.points.iter().map(|point| frame.to_local(point.place)).collect();
    let least = points.iter().copied().fold(DVec2::ZERO, DVec2::min);
    let most = points.iter().copied().fold(DVec2::ZERO, DVec2::max);
    // A character is twice as high as it is wide.
    let size = DVec2::new(MAP.width.into(), 2.0 * f64::from(MAP.height));
    let metres_per_column = ((most - least) / size).max_element().max(MIN_METRES_PER_COLUMN);
    let half = size * metres_per_column * HALF_WITH_MARGIN;
    let south_west = least.midpoint(most) - half;
    let north_east = least.midpoint(most) + half;
    let mut buffer = Buffer::empty(MAP);
    let canvas = Canvas::default().x_bounds([south_west.x, north_east.x]).y_bounds([south_west.y, north_east.y]).paint(
        |canvas| {
            for leg in points.windows(2) {
                canvas.draw(&Line::new(leg[0].x, leg[0].y, leg[1].x, leg[1].y, Color::White));
            }
            for (at, letter) in [(points[points.len() - 1], "E"), (points[0], "S")] {
                canvas.print(at.x, at.y, letter);
            }
        },
    );
    canvas.render(MAP, &mut buffer);
    let rows =
        buffer.content.chunks(MAP.width.into()).map(|row| row.iter().map(|cell| cell.symbol()).collect::<String>());
    let rows: String = rows.filter(|row| !row.trim().is_empty()).map(|row| format!("  {}\n", row.trim_end())).collect();
    format!("{rows}  From S to E. North is up, and {} characters across are {:.0} m.\n", MAP.width, 2.0 * half.x)
}
