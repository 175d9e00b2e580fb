//! `skein search`: flies a search or rejoins one, and keeps its detections in a KML and a GeoJSON file.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::failed::Failed;
use super::flight::{self, Until};
use super::launch::Launch;
use super::output::note_all;
use super::{files, free_flight, options};
use crate::config::{GroundConfig, SearchConfig, SwarmTable, bounds};
use crate::ground::FlightSession;
use crate::log::DetectionRecord;
use crate::mission::export::ExportedDetection;
use crate::mission::{SearchArea, export};
use crate::protocol::End;
use crate::runtime;
use crate::text::{counted, quoted};
use crate::vehicle::VehicleId;

/// How much longer `--rejoin` waits once it hears a search. That is enough to request the largest plan twice.
const PLAN_DOWNLOAD_S: f64 = 60.0;
/// The arguments that plan a new search, and so make no sense with `--rejoin`.
const PLANNING_ARGS: [&str; 10] = [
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

/// Search an area, and save what the vehicles' sensors detect
///
/// It follows the search to its end, and rewrites the files as detections come.
#[derive(clap::Args)]
#[command(after_help = "Example: skein search missions/park.kml --sensing-radius 6 -o finds")]
pub struct Args {
    /// A file whose largest polygon is the area, and whose others are obstacles
    #[arg(required_unless_present = "rejoin")]
    area: Option<PathBuf>,
    #[command(flatten)]
    search: options::StrategyArgs,
    /// How far over the ground the sensor sees, in metres [default: 8]
    #[arg(long, value_name = "M", value_parser = bounds::sensing_radius_m::parse)]
    sensing_radius: Option<f64>,
    /// How wide the sensor sees, about the nose [default: 360]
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
    /// Where to land [default: return]
    #[arg(long)]
    end: Option<End>,
    /// The vehicles that search, as 1,2,5 [default: all]
    #[arg(long, value_name = "IDS", value_delimiter = ',', value_parser = options::vehicle_id)]
    vehicles: Vec<VehicleId>,
    /// Write NAME.kml and NAME.geojson. If either exists, a number is added
    #[arg(long, short, value_name = "NAME", default_value = "finds")]
    output: PathBuf,
    /// Start nothing, and save the detections of a search that is under way
    #[arg(long, conflicts_with_all = PLANNING_ARGS)]
    rejoin: bool,
    #[command(flatten)]
    launch: Launch,
}

impl Args {
    /// The config's settings, with the flags in place of their values.
    fn apply_to(&self, settings: SearchConfig) -> Result<SearchConfig> {
        let swarm = match &self.search.swarm {
            Some(path) => SwarmTable::read(path)?,
            None => settings.swarm,
        };
        Ok(SearchConfig {
            strategy: self.search.strategy.unwrap_or(settings.strategy),
            swarm,
            sensing_radius_m: self.sensing_radius.unwrap_or(settings.sensing_radius_m),
            sensing_angle_deg: self.sensing_angle.unwrap_or(settings.sensing_angle_deg),
            altitude_m: self.altitude.unwrap_or(settings.altitude_m),
            speed_mps: self.speed.unwrap_or(settings.speed_mps),
            duration_s: self.duration.unwrap_or(settings.duration_s),
            end: self.end.unwrap_or(settings.end),
            ..settings
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    let mut detections = DetectionFiles::new(&args.output)?;
    let Some(file) = &args.area else { return runtime::block_on(rejoin(&config, args.launch.timeout, detections)) };
    let area = SearchArea::read(file)?;
    note_all(&area.notes);
    let settings = args.apply_to(config.search)?;
    args.search.vet(settings.strategy)?;
    let mut vehicles = if args.vehicles.is_empty() { config.vehicles.clone() } else { args.vehicles.clone() };
    vehicles.sort();
    vehicles.dedup();
    let request = settings.request(vehicles, area, &config.limits, config.fence.read()?);
    request.vet().with_context(|| file.display().to_string())?;
    let flown = free_flight::fly(&request, &args.launch.waiting(), config, |session| detections.update(session));
    detections.close()?;
    flown
}

/// Follows a search that another command has started.
async fn rejoin(config: &GroundConfig, timeout_s: f64, mut detections: DetectionFiles) -> Result<()> {
    let mut driver = options::open_station(config)?;
    driver.station.watch(driver.now());
    while driver.station.flight_session().and_then(FlightSession::search_results).is_none() {
        let now = driver.tick().await;
        let mut statuses = driver.station.fleet().vehicles().filter_map(|heard| heard.beacon.free_flight());
        let is_search_heard = statuses.any(|status| status.search.is_some());
        let limit_s = if is_search_heard { timeout_s + PLAN_DOWNLOAD_S } else { timeout_s };
        if now.secs() > limit_s {
            bail!(Failed("no search is heard to be under way".into()));
        }
    }
    let flown = flight::follow(&mut driver, Until::End, |session| detections.update(session)).await;
    detections.close()?;
    flown
}

/// The two files that hold a search's detections.
struct DetectionFiles {
    kml: PathBuf,
    geojson: PathBuf,
    state: SaveState,
}

/// How the last try to write the detections went.
enum SaveState {
    NotTried,
    Saved { count: usize },
    Failed(anyhow::Error),
}

impl DetectionFiles {
    /// Chooses names that no file has yet. It fails now, and not in flight, if the folder cannot be written to.
    fn new(name: &Path) -> Result<Self> {
        let has_extension = name.extension().is_some_and(|extension| extension == "kml" || extension == "geojson");
        let stem = if has_extension { name.with_extension("") } else { name.into() };
        let mut number = 1;
        loop {
            let suffix = if number > 1 { format!("-{number}") } else { String::new() };
            let kml = PathBuf::from(format!("{}{suffix}.kml", stem.display()));
            let geojson = PathBuf::from(format!("{}{suffix}.geojson", stem.display()));
            if !kml.exists() && !geojson.exists() {
                files::check_writable(&kml)?;
                return Ok(Self { kml, geojson, state: SaveState::NotTried });
            }
            number += 1;
        }
    }

    /// Writes the files if they are out of date. A disk that fails is no reason to stop watching a flight, and is
    /// tried again at the next call.
    fn update(&mut self, session: &FlightSession) {
        let Some(results) = session.search_results() else { return };
        let is_up_to_date = matches!(self.state, SaveState::Saved { count } if count == results.count());
        let is_too_early = results.count() == 0 && !session.has_flown();
        if is_up_to_date || is_too_early {
            return;
        }
        let detections: Vec<DetectionRecord> = results.detection_records().collect();
        self.state = match self.save(&detections) {
            Ok(()) => SaveState::Saved { count: detections.len() },
            Err(error) => SaveState::Failed(error),
        };
    }

    fn save(&self, detections: &[DetectionRecord]) -> Result<()> {
        files::save(&self.kml, &export::detections_as_kml(detections))?;
        files::save(&self.geojson, &export::detections_as_geojson(detections))
    }

    /// Says what was written. It fails if the last try to write did.
    fn close(self) -> Result<()> {
        match self.state {
            SaveState::NotTried => {}
            SaveState::Saved { count } => {
                say!("Wrote {} to {} and {}", counted(count, "detection"), quoted(&self.kml), quoted(&self.geojson));
            }
            SaveState::Failed(error) => bail!(Failed(format!("{error:#}. The detections are in the log"))),
        }
        Ok(())
    }
}

impl From<&DetectionRecord> for ExportedDetection {
    fn from(record: &DetectionRecord) -> Self {
        Self {
            number: record.number,
            name: record.name(),
            label: record.label.clone(),
            place: record.place(),
            vehicle: record.vehicle,
            clock_s: record.clock_s,
        }
    }
}
