use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::launch::Launch;
use super::{Failed, flight, free_flight, options, save};
use crate::config::{GroundConfig, SearchConfig, SwarmTable, bounds};
use crate::ground::FlightSession;
use crate::log::DetectionRecord;
use crate::mission::{SearchArea, export};
use crate::protocol::End;
use crate::runtime::{self, StationDriver};
use crate::text::counted;
use crate::vehicle::VehicleId;

const PLANNING: [&str; 10] = [
    "area",
    "strategy",
    "swarm",
    "sensing_radius",
    "sensing_angle",
    "altitude",
    "speed",
    "duration",
    "end",
    "vehicles",
];

/// Search an area, and save what the vehicles' sensors find
///
/// It follows the search to its end, and rewrites the finds as they come.
#[derive(clap::Args)]
#[command(after_help = "Example: skein search missions/park.kml --sensing-radius 6 -o finds")]
pub struct Args {
    /// Its largest polygon is the area, and the others are obstacles
    #[arg(required_unless_present = "rejoin")]
    area: Option<PathBuf>,
    #[command(flatten)]
    search: options::Strategy,
    /// How far over the ground the sensor sees, in metres [default: 8]
    #[arg(long, value_name = "M", value_parser = bounds::sensing_radius_m::parse)]
    sensing_radius: Option<f64>,
    /// How wide it sees, about the nose [default: 360]
    #[arg(long, value_name = "DEG", value_parser = bounds::sensing_angle_deg::parse)]
    sensing_angle: Option<f64>,
    /// Metres above the take-off ground [default: 15]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    /// Metres a second [default: 4]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
    /// Seconds until all stop searching [default: 900]
    #[arg(long, value_name = "S", value_parser = bounds::search_s::parse)]
    duration: Option<f64>,
    /// [default: return]
    #[arg(long)]
    end: Option<End>,
    /// Those that search, as 1,2,5 [default: all]
    #[arg(long, value_name = "IDS", value_delimiter = ',', value_parser = options::vehicle_id)]
    vehicles: Vec<VehicleId>,
    /// Write NAME.kml and NAME.geojson. If either exists, a number is added
    #[arg(long, short, value_name = "NAME", default_value = "finds")]
    output: PathBuf,
    /// Start nothing, and save the finds of a search that is under way
    #[arg(long, conflicts_with_all = PLANNING)]
    rejoin: bool,
    #[command(flatten)]
    launch: Launch,
}

pub fn run(args: &Args) -> Result<()> {
    let (config, mut basket) = (args.launch.ground.read()?, DetectionFiles::new(&args.output)?);
    let Some(file) = &args.area else { return runtime::block_on(rejoin(&config, args.launch.timeout, &mut basket)) };
    let (grounds, usual) = (SearchArea::read(file)?, config.search);
    grounds.notes.iter().for_each(|note| super::note(note));
    let manner = SearchConfig {
        strategy: args.search.strategy.unwrap_or(usual.strategy),
        swarm: args.search.swarm.as_deref().map_or(Ok(usual.swarm), SwarmTable::read)?,
        sensing_radius_m: args.sensing_radius.unwrap_or(usual.sensing_radius_m),
        sensing_angle_deg: args.sensing_angle.unwrap_or(usual.sensing_angle_deg),
        altitude_m: args.altitude.unwrap_or(usual.altitude_m),
        speed_mps: args.speed.unwrap_or(usual.speed_mps),
        duration_s: args.duration.unwrap_or(usual.duration_s),
        end: args.end.unwrap_or(usual.end),
        ..usual
    };
    args.search.vet(manner.strategy)?;
    let mut vehicles = if args.vehicles.is_empty() { config.vehicles.clone() } else { args.vehicles.clone() };
    vehicles.sort();
    vehicles.dedup();
    let outing = manner.outing(vehicles, grounds, &config.limits, config.fence.read()?);
    outing.vet().with_context(|| file.display().to_string())?;
    let result =
        free_flight::fly(&outing, &args.launch.waiting(), config, |flight_session| basket.keep(flight_session));
    basket.close().and(result)
}

async fn rejoin(config: &GroundConfig, timeout_s: f64, basket: &mut DetectionFiles) -> Result<()> {
    let mut post: StationDriver = options::open_post(config)?;
    post.station.watch(post.now());
    while post.station.flight_session().and_then(FlightSession::search_results).is_none() {
        let now = post.tick().await;
        let is_heard =
            post.station.fleet().vehicles().any(|seen| seen.beacon.trip().is_some_and(|trip| trip.search.is_some()));
        if now.secs() > timeout_s + if is_heard { PLAN_S } else { 0.0 } {
            bail!(Failed("no search is heard to be under way".into()));
        }
    }
    let result = flight::follow_with(&mut post, true, |flight_session| basket.keep(flight_session)).await;
    basket.close().and(result)
}

/// For the largest plan to be recited twice.
const PLAN_S: f64 = 60.0;

/// The files of finds.
pub struct DetectionFiles {
    files: [PathBuf; 2],
    /// How many they hold, once they have been written.
    saved: Option<usize>,
    failure: Option<anyhow::Error>,
}

impl DetectionFiles {
    /// Fails now, and not in flight, if the folder cannot be written to.
    pub fn new(name: &Path) -> Result<Self> {
        let is_ours = name.extension().is_some_and(|ending| ending == "kml" || ending == "geojson");
        let stem = if is_ours { name.with_extension("") } else { name.into() };
        let numbered = |number: u32| {
            let number = if number > 1 { format!("-{number}") } else { String::new() };
            ["kml", "geojson"].map(|ending| PathBuf::from(format!("{}{number}.{ending}", stem.display())))
        };
        let files = (1..).map(numbered).find(|files| !files.iter().any(|file| file.exists())).unwrap_or_default();
        super::scratch_beside(&files[0])?;
        Ok(Self { files, saved: None, failure: None })
    }

    /// A disk that fails is no reason to stop watching a flight, and is tried again.
    pub fn keep(&mut self, flight_session: &FlightSession) {
        let is_due = |count: usize| self.saved != Some(count) && (count > 0 || flight_session.has_flown());
        let Some(search_results) =
            flight_session.search_results().filter(|search_results| is_due(search_results.count()))
        else {
            return;
        };
        let finds: Vec<DetectionRecord> = search_results.finds().collect();
        let texts = [export::finds_as_kml(&finds), export::finds_as_geojson(&finds)];
        self.failure = self.files.iter().zip(texts).try_for_each(|(file, text)| save(file, &text)).err();
        self.saved = self.failure.is_none().then_some(finds.len());
    }

    pub fn close(&mut self) -> Result<()> {
        if let Some(count) = self.saved {
            let [kml, geojson] = self.files.each_ref().map(|file| super::quoted(file));
            say!("Wrote {} to {kml} and {geojson}", counted(count, "find"));
        }
        self.failure.take().map_or(Ok(()), |error| Err(Failed(format!("{error:#}. The finds are in the log")).into()))
    }
}
