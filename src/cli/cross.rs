use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail};

use super::launch::Launch;
use super::{free_flight, options};
use crate::config::{TripTable, read_junction};
use crate::ground::FreeFlightTask;

/// Fly vehicles along one-way lanes, taking turns at the junction
#[derive(clap::Args)]
#[command(after_help = "Example: skein cross missions/junction.toml --trip 1,south,north_exit --wait")]
pub struct Args {
    /// The lanes, and perhaps the trips
    file: PathBuf,
    /// In place of the file's trips
    #[arg(long, value_name = "VEHICLE,FROM,TO[,priority]", value_parser = trip)]
    trip: Vec<TripTable>,
    /// Let several cross at once where their paths share no node
    #[arg(long)]
    concurrent: bool,
    #[command(flatten)]
    manner: free_flight::FreeFlightArgs,
    #[command(flatten)]
    launch: Launch,
}

fn trip(text: &str) -> Result<TripTable, String> {
    match text.split(',').map(str::trim).collect::<Vec<_>>()[..] {
        [id, from, to, ref rest @ ..] if matches!(rest, [] | ["priority"]) => {
            let (vehicle, priority) = (options::vehicle_id(id)?, !rest.is_empty());
            Ok(TripTable { vehicle, at_s: 0.0, from: from.into(), to: to.into(), priority })
        }
        _ => Err("a trip is VEHICLE,FROM,TO, and may end in ,priority".into()),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let (config, name) = (args.launch.ground.read()?, args.file.display());
    let (mut crossing, manner) = read_junction(&args.file, config.goto)?;
    crossing.concurrent |= args.concurrent;
    crossing.trips.retain(|_, _| args.trip.is_empty());
    args.trip.iter().try_for_each(|trip| trip.add_to(&mut crossing)).map_err(|cause| anyhow!("{name}: {cause}"))?;
    if crossing.trips.is_empty() {
        bail!("{name} has no [[crossing.trip]]: add some, or give --trip VEHICLE,FROM,TO");
    }
    let outing =
        args.manner.over(manner).outing_for(FreeFlightTask::Cross(crossing), &config.limits, config.fence.read()?);
    outing.vet().with_context(|| name.to_string())?;
    free_flight::fly(&outing, &args.launch, config, |_| {})
}
