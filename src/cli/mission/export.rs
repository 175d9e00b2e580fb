use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};

use crate::cli::{fly, options};
use crate::geometry::{DVec2, DVec3, Frame, WaypointParams, heading};
use crate::ground::FormationRequest;
use crate::mission::{Heights, Mission, Route, Waypoint, export};
use crate::runtime;
use crate::vehicle::VehicleId;

const TIMEOUT_S: f64 = 5.0;

/// Write each vehicle's own route, as KML for Google Earth and as .waypoints
///
/// It takes the flags of `fly`, and asks the fleet which vehicle would take which slot. Nothing flies.
#[derive(clap::Args)]
#[command(after_help = "Example: skein mission export route.kml --vehicles 5 --shape v --out routes")]
pub struct Args {
    /// KML, KMZ, GPX, QGC WPL, a plan, CSV or GeoJSON
    file: PathBuf,
    /// The folder to write into
    #[arg(long, value_name = "DIR", default_value = "routes")]
    out: PathBuf,
    /// Ask no fleet, and number this many slots in order
    #[arg(long, value_name = "N", value_parser = options::vehicle_count)]
    vehicles: Option<usize>,
    /// Replace files that are there
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    formation: options::Formation,
    #[command(flatten)]
    ground: options::Ground,
}

/// Metres from the route's first point.
struct Slot {
    id: VehicleId,
    pad: DVec2,
    slot: DVec2,
}

pub fn run(args: &Args) -> Result<()> {
    let mission = args.formation.file.read(&args.file)?;
    let (request, slots) = match args.vehicles {
        Some(count) => imagine(args, &mission, count)?,
        None => ask_fleet(args, &mission)?,
    };
    let frame = Frame::new(request.route[0].0);
    let routes: Vec<Route> = slots.iter().map(|member| own_route(&request, frame, member)).collect();
    let mut files = vec![(args.out.join("fleet.kml"), export::kml(&routes))];
    for (Slot { id, pad, .. }, route) in slots.iter().zip(&routes) {
        let path = |kind| args.out.join(format!("vehicle-{id}.{kind}"));
        files.push((path("kml"), export::kml(std::slice::from_ref(route))));
        files.push((path("waypoints"), export::waypoints(route, frame.to_lat_lon(*pad), request.end)));
    }
    if let Some((taken, _)) = files.iter().find(|(path, _)| !args.force && path.symlink_metadata().is_ok()) {
        bail!("{} exists already, and nothing was changed. Give another --out, or --force", taken.display());
    }
    fs::create_dir_all(&args.out).with_context(|| format!("cannot make {}", args.out.display()))?;
    for (path, text) in &files {
        fs::write(path, text).with_context(|| format!("cannot write {}", path.display()))?;
    }
    let vehicles = crate::text::counted(slots.len(), "vehicle");
    say!("Wrote fleet.kml, and the routes of {vehicles} as .kml and .waypoints, in {}.", args.out.display());
    say!("Nothing keeps vehicles apart if they fly these by themselves.");
    Ok(())
}

fn ask_fleet(args: &Args, mission: &Mission) -> Result<(FormationRequest, Vec<Slot>)> {
    let hint = "no plan from the fleet, which --vehicles N does without";
    let config = args.ground.read().context(hint)?;
    let (_, request) = fly::request(&args.formation, mission, &args.file, &config, TIMEOUT_S)?;
    let proposal =
        runtime::block_on(async { fly::propose(&mut options::open_station(&config)?, &request, TIMEOUT_S).await });
    let mut plan = proposal.context(hint)?.plan;
    plan.members.sort_by_key(|member| member.id);
    let slots = plan.members.iter().map(|member| Slot {
        id: member.id,
        pad: member.pad.as_dvec2(),
        slot: member.slot.as_dvec2(),
    });
    Ok((FormationRequest { speed_mps: plan.speed_mps, ..request }, slots.collect()))
}

/// Each stands under its slot.
fn imagine(args: &Args, mission: &Mission, count: usize) -> Result<(FormationRequest, Vec<Slot>)> {
    let config =
        args.ground.read_if_any()?.map(|config| (config.formation, config.limits, config.fence, config.terrain));
    let (formation, limits, fence, terrain) = config.unwrap_or_default();
    let (_, request) = args.formation.request(mission, &args.file, (&formation, &limits, &fence, &terrain), || {
        bail!("its heights are above sea level. With no fleet to ask, give --ground-elevation, --altitude or --heights relative")
    })?;
    let frame = Frame::new(request.route[0].0);
    let route: Vec<DVec3> =
        request.route.iter().map(|(place, height_m)| frame.to_local(*place).extend(*height_m)).collect();
    let slots = request.shape.slots(count, request.spacing_m, heading(&route));
    Ok((request, VehicleId::first(count).zip(slots).map(|(id, slot)| Slot { id, pad: slot, slot }).collect()))
}

fn own_route(request: &FormationRequest, frame: Frame, member: &Slot) -> Route {
    let above =
        |index| if request.over_terrain.get(index) == Some(&true) { Heights::Terrain } else { Heights::Relative };
    let point = |(index, (place, height_m)): (usize, &(_, f64))| Waypoint {
        photo: request.waypoint_params.get(index).is_some_and(|params| params.photo),
        trigger: request.waypoint_params.get(index).map(|params| params.trigger).unwrap_or_default(),
        speed_mps: Some(WaypointParams::speed_to(&request.waypoint_params, index, request.speed_mps)),
        wait_s: WaypointParams::wait_at(&request.waypoint_params, index),
        ..Waypoint::new(frame.to_lat_lon(frame.to_local(*place) + member.slot), *height_m, above(index))
    };
    Route::new(format!("Vehicle {}", member.id), request.route.iter().enumerate().map(point).collect())
}
