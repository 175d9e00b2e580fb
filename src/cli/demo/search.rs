//! A search of a park, with an ideal sensor program on each daemon's socket.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::UnixStream;

use super::{Args, DemoSetup};
use crate::cli::{flight, free_flight};
use crate::config::TomlFile;
use crate::geometry::{Area, DVec2, Frame, Geofence, LatLon, extent, spots_around};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, FlightPlan};
use crate::runtime;
use crate::sim::Scenario;

const PARK: &str = include_str!("../../../missions/park.toml");
const PAD_SPACING_M: f64 = 6.0;
/// Hidden in an area that the user gives.
const TARGETS: usize = 12;

pub fn run(args: &Args) -> Result<()> {
    let mut scenario = Scenario::from_toml(&TomlFile::new("the demo's park", PARK.into()), Path::new(""))?;
    let park = scenario.search_request().context("the park has no search")?;
    let (mut grounds, sensor) =
        (SearchArea { area: park.area.clone(), obstacles: park.obstacles.clone(), notes: Vec::new() }, park.sensor);
    if let Some(file) = &args.mission {
        grounds = SearchArea::read(file)?;
        scenario = Scenario::new(grounds.area[0], vec![DVec2::ZERO]);
    }
    let frame = Frame::new(scenario.origin);
    let local = |area: &Area<LatLon>| area.map(|corner| frame.to_local(corner));
    let (mut manner, (altitude_m, speed_mps)) = (scenario.usual_search(), args.formation.altitude_and_speed()?);
    (manner.altitude_m, manner.speed_mps) = (altitude_m.unwrap_or(8.0), speed_mps.unwrap_or(manner.speed_mps));
    (manner.sensing_radius_m, manner.end, manner.duration_s) = (sensor.radius_m, End::Return, 400.0);
    let start = scenario.pads[0];
    scenario.pads = vec![start; args.vehicles()];
    scenario.set_search(&manner, grounds.clone(), Zones::default());
    args.search.apply(&mut scenario)?;
    let trips = scenario.trips.take().context("the search was not set")?;
    trips.vet()?;

    let area = local(&Area { outline: grounds.area, holes: Vec::new() });
    let free = Geofence::new(std::slice::from_ref(&area), &grounds.obstacles.iter().map(local).collect::<Vec<_>>());
    let mut pads: Vec<DVec2> = Vec::new();
    for spot in spots_around(start, 30.0 + PAD_SPACING_M * (args.vehicles() as f64).sqrt() * 2.0) {
        let has_room = pads.len() < args.vehicles() && pads.iter().all(|pad| pad.distance(spot) >= PAD_SPACING_M);
        pads.extend((has_room && free.clears(spot, spot, 3.0)).then_some(spot));
    }
    anyhow::ensure!(pads.len() == args.vehicles(), "there is no room for the pads near the area's first corner");
    if args.mission.is_some() {
        let (low, high) = extent(area.outline.iter().copied()).unwrap_or_default();
        // Steps of the plastic number spread evenly, with no pattern to see.
        let spread =
            (1..1000).map(|step| low + (high - low) * (DVec2::new(0.754_878, 0.569_840) * f64::from(step)).fract());
        scenario.targets = spread.filter(|spot| free.allows(*spot)).take(TARGETS).collect();
    }
    let targets: Vec<LatLon> = scenario.targets.iter().map(|target| frame.to_lat_lon(*target)).collect();

    let sockets = tempfile::tempdir().context("cannot make a folder for the sensors' sockets")?;
    runtime::block_on(async {
        let mut stage = DemoSetup::set_with(args, scenario.origin, pads, |daemon| {
            let socket = sockets.path().join(daemon.settings.id.to_string());
            tokio::spawn(sense(socket.clone(), targets.clone(), sensor.radius_m));
            daemon.sensor = Some(socket);
        })
        .await?;
        let offer = trips.plan(stage.post.now(), stage.post.station.fleet())?;
        free_flight::show(&offer);
        say!("Targets    {} are hidden", targets.len());
        stage.post.station.launch(stage.post.now(), FlightPlan::FreeFlight(offer.plan));
        if stage.monitored {
            stage.post.remark("press k to kill the selected vehicle's daemon, and the others search on".into());
        }
        stage.play(args, async |post| flight::follow(post, true).await).await
    })
}

async fn sense(socket: PathBuf, targets: Vec<LatLon>, radius_m: f64) -> Result<()> {
    while !socket.exists() {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    let (reader, mut writer) = UnixStream::connect(socket).await?.into_split();
    let mut lines = BufReader::new(reader).lines();
    while let Some(line) = lines.next_line().await? {
        let pose: Value = serde_json::from_str(&line)?;
        let Some((lat, lon)) = pose["lat"].as_f64().zip(pose["lon"].as_f64()).filter(|_| pose["searching"] == true)
        else {
            continue;
        };
        for target in targets.iter().filter(|target| target.distance_m(LatLon { lat, lon }) <= radius_m) {
            writer.write_all(format!("{}\n", json!({"lat": target.lat, "lon": target.lon})).as_bytes()).await?;
        }
    }
    Ok(())
}
