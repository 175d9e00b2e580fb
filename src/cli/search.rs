//! `skein search`: flies a search, rejoins one, or goes on with a sweep that was saved.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::detection_files::DetectionFiles;
use super::failed::Failed;
use super::flight::{self, Until};
use super::launch::{Launch, Proposal};
use super::output::{note, note_all};
use super::survey::resume::SortieArgs;
use super::survey::{coverage_file, sorties};
use super::{free_flight, options};
use crate::config::{GroundConfig, SearchConfig, SwarmTable, TerrainConfig, bounds};
use crate::ground::{
    FlightSession, FreeFlightProposal, FreeFlightRequest, FreeFlightTask, SearchProposal, SessionStage, SurveySession,
};
use crate::mission::{FurtherAreas, SearchArea};
use crate::protocol::End;
use crate::runtime::{self, StationDriver};
use crate::text::quoted;

/// How much longer `--rejoin` waits once it hears a search. That is enough to request the largest plan twice.
const PLAN_DOWNLOAD_S: f64 = 60.0;
/// The arguments that plan a new search, and so make no sense with `--rejoin` or `--resume`.
const PLANNING_ARGS: [&str; 11] = [
    "area",
    "areas",
    "strategy",
    "swarm",
    "sensing_radius",
    "sensing_angle",
    "altitude",
    "speed",
    "duration",
    "end",
    "radio_range",
];

/// Search an area, and save what the vehicles' sensors detect
///
/// It follows the search to its end, and rewrites the files as detections come.
#[derive(clap::Args)]
#[command(after_help = "Example: skein search missions/park.kml --sensing-radius 6 -o finds")]
pub struct Args {
    /// A file whose largest polygon is the area, and whose others are obstacles
    #[arg(required_unless_present_any = ["rejoin", "resume"])]
    area: Option<PathBuf>,
    /// Which other polygons are areas too [default: named]
    #[arg(long, value_name = "WHICH")]
    areas: Option<FurtherAreas>,
    #[command(flatten)]
    search: options::StrategyArgs,
    /// How far over the ground the sensor sees, in metres [default: 8]
    #[arg(long, value_name = "M", value_parser = bounds::sensing_radius_m::parse)]
    sensing_radius: Option<f64>,
    /// How wide the sensor sees, about the nose [default: 360]
    #[arg(long, value_name = "DEG", value_parser = bounds::sensing_angle_deg::parse)]
    sensing_angle: Option<f64>,
    #[command(flatten)]
    sorties: SortieArgs,
    /// Metres above the take-off ground, or above the terrain if that is given [default: 15]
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
    /// How far two vehicles hear each other, in metres. A wider sweep is flown in sorties [default: 400]
    #[arg(long, value_name = "M", value_parser = bounds::distance_m::parse)]
    radio_range: Option<f64>,
    /// Write NAME.kml, NAME.geojson and NAME.coverage.geojson. If one exists, a number is added
    #[arg(long, short, value_name = "NAME", default_value = "finds")]
    output: PathBuf,
    /// Start nothing, and save the detections of a search that is under way
    #[arg(long, conflicts_with_all = PLANNING_ARGS, conflicts_with = "vehicles")]
    rejoin: bool,
    /// Fly what is left of the sweep that was saved under this name, with any vehicles
    #[arg(long, value_name = "NAME", conflicts_with_all = PLANNING_ARGS, conflicts_with_all = ["rejoin", "output"])]
    resume: Option<PathBuf>,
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
            radio_range_m: self.radio_range.unwrap_or(settings.radio_range_m),
            ..settings
        })
    }
}

impl Proposal for SearchProposal {
    fn speed_mps(&self) -> f64 {
        match self {
            Self::InTouch(proposal) => proposal.speed_mps(),
            Self::Sorties(_, proposal) => proposal.speed_mps(),
        }
    }

    fn distance_m(&self) -> f64 {
        match self {
            Self::InTouch(proposal) => proposal.distance_m(),
            Self::Sorties(_, proposal) => proposal.distance_m(),
        }
    }
}

fn show_plan(proposal: &SearchProposal) {
    match proposal {
        SearchProposal::InTouch(proposal) => free_flight::show_plan(proposal),
        SearchProposal::Sorties(_, proposal) => sorties::show_plan(proposal),
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    if let Some(name) = &args.resume {
        return resume(args, name, config);
    }
    let files = DetectionFiles::new(&args.output)?;
    let Some(file) = &args.area else { return runtime::block_on(rejoin(&config, args.launch.timeout, files)) };
    let area = SearchArea::read(file, args.areas.unwrap_or_default())?;
    note_all(&area.notes);
    let settings = args.apply_to(config.search)?;
    args.search.vet(settings.strategy)?;
    let mut request = settings.request(args.sorties.vehicles(&config), area, &config.limits, config.fence.read()?);
    if let FreeFlightTask::Search(search) = &mut request.task {
        search.resumes_by_itself = args.sorties.auto_resume;
    }
    request.vet().with_context(|| file.display().to_string())?;
    let (request, config) = free_flight::prepare((&request, &args.sorties.terrain), config)?;
    let job = Job { args, terrain: args.sorties.terrain.or(&config.terrain), config, files };
    runtime::block_on(async {
        let (mut driver, proposal) =
            args.launch.agree(&job.config, |now, fleet| request.plan_either_way(now, fleet), show_plan).await?;
        match proposal {
            SearchProposal::InTouch(proposal) => job.fly_in_touch(&mut driver, &request, *proposal).await,
            SearchProposal::Sorties(_, proposal) => job.fly_sorties(&mut driver, proposal.session).await,
        }
    })
}

fn resume(args: &Args, name: &Path, config: GroundConfig) -> Result<()> {
    let files = DetectionFiles::named(name);
    let (request, terrain) = args.sorties.resume(&files.coverage, &config)?;
    ensure!(!request.task.tool.is_camera(), "that is a survey: go on with it by `skein survey --resume`");
    if request.is_done() {
        say!("nothing is left to fly");
        return Ok(());
    }
    let job = Job { args, terrain, config: GroundConfig { vehicles: request.vehicles.clone(), ..config }, files };
    runtime::block_on(async {
        let (mut driver, proposal) =
            args.launch.agree(&job.config, |now, fleet| request.plan(now, fleet), sorties::show_plan).await?;
        job.fly_sorties(&mut driver, proposal.session).await
    })
}

/// What a search is flown with, in either way.
struct Job<'a> {
    args: &'a Args,
    config: GroundConfig,
    terrain: TerrainConfig,
    files: DetectionFiles,
}

impl Job<'_> {
    fn resume_command(&self) -> String {
        format!("skein search --resume {}{}", quoted(&self.files.coverage), self.args.launch.ground.flag())
    }

    async fn fly_sorties(mut self, driver: &mut StationDriver, session: SurveySession) -> Result<()> {
        let resume = self.resume_command();
        let save = |session: &SurveySession| self.files.save_sorties(session, &self.terrain.files);
        let flown = sorties::run(driver, session, (&self.config, &resume), save).await;
        self.files.close()?;
        flown
    }

    async fn fly_in_touch(
        mut self,
        driver: &mut StationDriver,
        request: &FreeFlightRequest,
        proposal: FreeFlightProposal,
    ) -> Result<()> {
        let (sweep, plan, mut saved_at) = (request.as_survey(), proposal.plan.clone(), Instant::now());
        let mut saving = Ok(false);
        let each_tick = |session: &FlightSession| {
            self.files.update(session);
            let is_due = saved_at.elapsed().as_secs_f64() >= sorties::SAVE_PERIOD_S
                || matches!(session.stage(), SessionStage::Over(_));
            if is_due
                && session.has_flown()
                && let Some((sweep, results)) = sweep.as_ref().zip(session.search_results())
            {
                saved_at = Instant::now();
                let Some(saved) = sweep.saved_of_sweep(&plan, results) else { return };
                let write = |progress| {
                    coverage_file::write(&self.files.coverage, saved.clone(), &progress, &self.terrain.files)
                };
                saving = saved.progress().map_err(Into::into).and_then(write).map(|()| true);
            }
        };
        let flown = self.args.launch.waiting().fly(driver, proposal.into(), &self.config, each_tick).await;
        match saving {
            Ok(true) if flown.is_err() => {
                say_to_stderr!("To fly the rest, once all are down: {}", self.resume_command())
            }
            Ok(_) => {}
            Err(error) => note(&format!("{error:#}")),
        }
        self.files.close()?;
        flown
    }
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
        if now.secs() > limit_s && driver.station.fleet().vehicles().any(|heard| heard.beacon.sortie().is_some()) {
            bail!(Failed("the sweep is flown in sorties: take it over with `skein search --resume NAME`".into()));
        }
        if now.secs() > limit_s {
            bail!(Failed("no search is heard to be under way".into()));
        }
    }
    let flown = flight::follow(&mut driver, Until::End, |session| detections.update(session)).await;
    detections.close()?;
    flown
}
