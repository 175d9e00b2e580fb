//! The search demo: a search of a park, with an ideal sensor program on each daemon's socket.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::args::Args;
use super::fleet::DemoFleet;
use crate::cli::{flight, free_flight};
use crate::config::TomlFile;
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon, extent, spots_around};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, FlightPlan};
use crate::runtime;
use crate::sim::Scenario;

const PARK: &str = include_str!("../../../missions/park.toml");
const PAD_SPACING_M: f64 = 6.0;
/// How far a pad must be from the area's edge and from every obstacle.
const PAD_CLEARANCE_M: f64 = 3.0;
/// Pads are looked for this far from the start, and further for a larger fleet.
const PAD_SEARCH_RADIUS_M: f64 = 30.0;
const ALTITUDE_M: f64 = 8.0;
const DURATION_S: f64 = 400.0;
/// How many targets are hidden in an area that the user gives.
const TARGET_COUNT: usize = 12;
/// How many places are tried for those targets.
const TARGET_TRIES: i32 = 1000;
/// The inverse of the plastic number, and its square. Steps of these shares spread evenly, with no pattern to see.
const SPREAD_STEP: DVec2 = DVec2::new(0.754_878, 0.569_840);
const SOCKET_POLL_PERIOD: Duration = Duration::from_millis(50);

pub fn run(args: &Args) -> Result<()> {
    let mut scenario = Scenario::from_toml(&TomlFile::new("the demo's park", PARK.into()), Path::new(""))?;
    let park = scenario.search_request().context("the park has no search")?;
    let sensing_radius_m = park.sensor.radius_m;
    let mut area = SearchArea { area: park.area.clone(), obstacles: park.obstacles.clone(), ..SearchArea::default() };
    args.formation.file.check_unused()?;
    if let Some(file) = &args.mission {
        area = SearchArea::read(file, Default::default())?;
        scenario = Scenario::new(area.area[0], vec![DVec2::ZERO]);
    }
    let given = args.formation.altitude_and_speed()?;
    let mut settings = scenario.default_search_config();
    settings.altitude_m = given.altitude_m.unwrap_or(ALTITUDE_M);
    settings.speed_mps = given.speed_mps.unwrap_or(settings.speed_mps);
    settings.sensing_radius_m = sensing_radius_m;
    settings.end = End::Return;
    settings.duration_s = DURATION_S;
    // The request needs only the number of pads. Their places are chosen below.
    let start = scenario.pads[0];
    scenario.pads = vec![start; args.vehicle_count()];
    scenario.set_search(&settings, area.clone(), Zones::default());
    args.search.apply(&mut scenario)?;
    let request = scenario.free_flight.take().context("the search was not set")?;
    request.vet()?;

    let frame = Frame::new(scenario.origin);
    let outline = to_local(frame, &Area { outline: area.area, holes: Vec::new() });
    let obstacles: Vec<_> = area.obstacles.iter().map(|obstacle| to_local(frame, obstacle)).collect();
    let free_ground = Geofence::new(std::slice::from_ref(&outline), &obstacles);
    let pads = place_pads(start, args.vehicle_count(), &free_ground)?;
    if args.mission.is_some() {
        scenario.targets = hide_targets(&outline, &free_ground);
    }
    let targets: Vec<LatLon> = scenario.targets.iter().map(|target| frame.to_lat_lon(*target)).collect();

    let sockets = tempfile::tempdir().context("cannot make a folder for the sensors' sockets")?;
    runtime::block_on(async {
        let mut fleet = DemoFleet::start_with(args, scenario.origin, pads, |daemon| {
            let socket = sockets.path().join(daemon.settings.id.to_string());
            tokio::spawn(run_sensor(socket.clone(), targets.clone(), sensing_radius_m));
            daemon.sensor = Some(socket);
        })
        .await?;
        let proposal = request.plan(fleet.driver.now(), fleet.driver.station.fleet())?;
        free_flight::show_plan(&proposal);
        say!("Targets    {} are hidden", targets.len());
        fleet.launch(FlightPlan::FreeFlight(proposal.plan));
        fleet.suggest("press k to kill the selected vehicle's daemon, and the others search on");
        fleet.show(args, flight::follow_to_end).await
    })
}

fn to_local(frame: Frame, area: &Area<LatLon>) -> Area<DVec2> {
    area.map(|corner| frame.to_local(corner))
}

/// Finds `count` pads on free ground, as near to `start` as they fit.
fn place_pads(start: DVec2, count: usize, free_ground: &Geofence) -> Result<Vec<DVec2>> {
    let mut pads: Vec<DVec2> = Vec::new();
    for spot in spots_around(start, PAD_SEARCH_RADIUS_M + PAD_SPACING_M * (count as f64).sqrt() * 2.0) {
        if pads.len() == count {
            break;
        }
        let is_apart = pads.iter().all(|pad| pad.distance(spot) >= PAD_SPACING_M);
        if is_apart && free_ground.clears(spot, spot, PAD_CLEARANCE_M) {
            pads.push(spot);
        }
    }
    ensure!(pads.len() == count, "there is no room for the pads near the area's first corner");
    Ok(pads)
}

fn hide_targets(area: &Area<DVec2>, free_ground: &Geofence) -> Vec<DVec2> {
    let (low, high) = extent(area.outline.iter().copied()).unwrap_or_default();
    let spots = (1..TARGET_TRIES).map(|step| low + (high - low) * (SPREAD_STEP * f64::from(step)).fract());
    spots.filter(|spot| free_ground.allows(*spot)).take(TARGET_COUNT).collect()
}

/// A sensor program that reports every target within `radius_m`, while its vehicle is searching.
async fn run_sensor(socket: PathBuf, targets: Vec<LatLon>, radius_m: f64) -> Result<()> {
    while !socket.exists() {
        tokio::time::sleep(SOCKET_POLL_PERIOD).await;
    }
    let (reader, mut writer) = UnixStream::connect(socket).await?.into_split();
    let mut lines = BufReader::new(reader).lines();
    while let Some(line) = lines.next_line().await? {
        let Some(position) = searching_position(&serde_json::from_str(&line)?) else { continue };
        for target in targets.iter().filter(|target| target.distance_m(position) <= radius_m) {
            writer.write_all(format!("{}\n", json!({"lat": target.lat, "lon": target.lon})).as_bytes()).await?;
        }
    }
    Ok(())
}

/// The position in a pose, or `None` if the vehicle is not searching.
fn searching_position(pose: &Value) -> Option<LatLon> {
    if pose["searching"] != true {
        return None;
    }
    Some(LatLon { lat: pose["lat"].as_f64()?, lon: pose["lon"].as_f64()? })
}
