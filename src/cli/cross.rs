//! `skein cross`: flies vehicles along the lanes of a junction file.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};

use super::launch::Launch;
use super::{free_flight, options};
use crate::config::{TripTable, read_junction};
use crate::ground::FreeFlightTask;

/// Fly vehicles along one-way lanes, with a lock on the junction
#[derive(clap::Args)]
#[command(after_help = "Example: skein cross missions/junction.toml --trip 1,south,north_exit --wait")]
pub struct Args {
    /// A file with the lanes, and perhaps the trips
    file: PathBuf,
    /// A trip to fly in place of the file's trips
    #[arg(long, value_name = "VEHICLE,FROM,TO[,priority]", value_parser = parse_trip)]
    trip: Vec<TripTable>,
    /// Let several vehicles cross at once where their paths share no node
    #[arg(long)]
    concurrent: bool,
    #[command(flatten)]
    flight: free_flight::FreeFlightArgs,
    #[command(flatten)]
    launch: Launch,
}

fn parse_trip(text: &str) -> Result<TripTable, String> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [id, from, to, ref rest @ ..] if matches!(rest, [] | ["priority"]) => {
            let vehicle = options::vehicle_id(id)?;
            let priority = !rest.is_empty();
            Ok(TripTable { vehicle, at_s: 0.0, from: from.into(), to: to.into(), priority })
        }
        _ => Err("a trip is VEHICLE,FROM,TO, and may end in ,priority".into()),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    let name = args.file.display();
    let (mut crossing, settings) = read_junction(&args.file, config.goto)?;
    crossing.concurrent |= args.concurrent;
    if !args.trip.is_empty() {
        crossing.trips.clear();
    }
    for trip in &args.trip {
        trip.add_to(&mut crossing).map_err(|cause| anyhow!("{name}: {cause}"))?;
    }
    if crossing.trips.is_empty() {
        bail!("{name} has no [[crossing.trip]]: add some, or give --trip VEHICLE,FROM,TO");
    }
    let settings = args.flight.apply_to(settings);
    let request = settings.request_for(FreeFlightTask::Cross(crossing), &config.limits, config.fence.read()?);
    request.vet().with_context(|| name.to_string())?;
    free_flight::fly((&request, &args.flight.terrain), &args.launch, config)
}
