//! `skein survey`: photographs an area, or goes on with one. A sweep that is flown in sorties shares all but this file.

pub mod coverage_file;
mod folder;
pub mod geotag;
mod images;
pub mod resume;
pub mod sorties;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use self::folder::Folder;
use self::resume::SortieArgs;
use super::launch::Launch;
use super::output::note_all;
use crate::config::{GroundConfig, SurveyConfig, TerrainConfig, bounds};
use crate::ground::SurveyRequest;
use crate::mission::{FurtherAreas, SurveyArea};
use crate::runtime;
use crate::text::quoted;

/// Photograph an area with several vehicles, over as many batteries as it takes
///
/// It runs until the area is covered, and saves what is done as it goes. A flag goes before the settings of a
/// QGroundControl survey, and those go before the config's.
#[derive(clap::Args)]
#[command(after_help = "Example: skein survey field.kml --sensor 13.2x8.8 --focal-length 8.8 --terrain N47E008.hgt")]
pub struct Args {
    /// A QGroundControl plan with a survey, or a file whose largest polygon is the area and whose others are keep-out zones
    #[arg(required_unless_present = "resume")]
    area: Option<PathBuf>,
    #[command(flatten)]
    task: TaskArgs,
    /// Write the results into this folder. If it holds a survey, a number is added
    #[arg(long, short, value_name = "DIR", default_value = "survey")]
    output: PathBuf,
    /// Fly what is left of the survey in this folder, with any vehicles
    #[arg(long, value_name = "DIR", conflicts_with_all = ["area", "output", "TaskArgs"])]
    resume: Option<PathBuf>,
    #[command(flatten)]
    sorties: SortieArgs,
    #[command(flatten)]
    launch: Launch,
}

/// The flags that say what is photographed, and how.
#[derive(clap::Args)]
struct TaskArgs {
    /// Which other polygons are areas too [default: named]
    #[arg(long, value_name = "WHICH")]
    areas: Option<FurtherAreas>,
    /// The sensor's size in millimetres, across the lane and along it, as 13.2x8.8
    #[arg(long, value_name = "WxH", value_parser = |text: &str| pair(text, bounds::optics_mm::parse))]
    sensor: Option<[f64; 2]>,
    /// The lens's true focal length in millimetres, not its 35 mm equivalent
    #[arg(long, value_name = "MM", value_parser = bounds::optics_mm::parse)]
    focal_length: Option<f64>,
    /// The image's pixels across the lane, for --resolution
    #[arg(long, value_name = "PX", value_parser = bounds::pixels::parse)]
    image_width: Option<f64>,
    /// What a photo shows in metres, across the lane and along it, in place of a sensor and a lens
    #[arg(long, value_name = "WxH", conflicts_with_all = ["sensor", "focal_length", "resolution"], value_parser = |text: &str| pair(text, bounds::footprint_m::parse))]
    footprint: Option<[f64; 2]>,
    /// Metres above the take-off ground, or above the terrain if that is given [default: 60]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    /// Centimetres of ground to a pixel, in place of a height
    #[arg(long, value_name = "CM", conflicts_with = "altitude", value_parser = bounds::resolution_cm::parse)]
    resolution: Option<f64>,
    /// The side and the front overlap in percent [default: 65,75]
    #[arg(long, value_name = "SIDE,FRONT", value_parser = |text: &str| pair(text, overlap_pct))]
    overlap: Option<[f64; 2]>,
    /// The least seconds that the camera needs between photos [default: 1]
    #[arg(long, value_name = "S", value_parser = bounds::photo_interval_s::parse)]
    interval: Option<f64>,
    /// The lanes' bearing [default: the quickest]
    #[arg(long, value_name = "DEG", allow_negative_numbers = true, value_parser = bounds::bearing_deg::parse)]
    direction: Option<f64>,
    /// Metres a second [default: 8]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
}

fn pair(text: &str, parse: fn(&str) -> Result<f64, String>) -> Result<[f64; 2], String> {
    let (first, second) =
        text.split_once(['x', 'X', '×', ',']).ok_or("expected two numbers, with an x or a comma between them")?;
    Ok([parse(first)?, parse(second)?])
}

fn overlap_pct(text: &str) -> Result<f64, String> {
    let pct = bounds::overlap_pct::parse(text)?;
    if pct > 0.0 && pct < 1.0 { Err("an overlap is in percent, such as 70".into()) } else { Ok(pct) }
}

impl TaskArgs {
    fn has_camera(&self) -> bool {
        self.footprint.is_some() || self.sensor.is_some() || self.focal_length.is_some()
    }

    /// The settings, with these flags in place of their values.
    fn apply_to(&self, mut settings: SurveyConfig) -> SurveyConfig {
        if self.altitude.is_some() || self.resolution.is_some() {
            settings.altitude_m = self.altitude.map(bounds::height_m::Checked);
            settings.resolution_cm = self.resolution.map(bounds::resolution_cm::Checked);
        }
        if self.has_camera() {
            settings.footprint_m = self.footprint.map(|sides| sides.map(bounds::footprint_m::Checked));
        }
        SurveyConfig {
            sensor_mm: self.sensor.map(|sides| sides.map(bounds::optics_mm::Checked)).or(settings.sensor_mm),
            focal_length_mm: self.focal_length.map(bounds::optics_mm::Checked).or(settings.focal_length_mm),
            image_width_px: self.image_width.map(bounds::pixels::Checked).or(settings.image_width_px),
            overlap_pct: self.overlap.map_or(settings.overlap_pct, |shares| shares.map(bounds::overlap_pct::Checked)),
            interval_s: self.interval.unwrap_or(settings.interval_s),
            direction_deg: self.direction.map(bounds::bearing_deg::Checked).or(settings.direction_deg),
            speed_mps: self.speed.unwrap_or(settings.speed_mps),
            ..settings
        }
    }
}

impl Args {
    fn new_request(&self, path: &Path, config: &GroundConfig) -> Result<(SurveyRequest, TerrainConfig)> {
        let mut file = SurveyArea::read(path, self.task.areas.unwrap_or_default())?;
        note_all(&file.notes);
        ensure!(
            !file.settings.is_above_sea || self.task.altitude.or(self.task.resolution).is_some(),
            "the survey in {} has its height above sea level: give one above the ground with --altitude",
            path.display()
        );
        // A file without a camera has only the distances between photos, which another camera's overlaps replace.
        file.settings.spacing_m.take_if(|_| self.task.has_camera());
        let in_file = || path.display().to_string();
        let settings = self.task.apply_to(config.survey.with_file(file.settings).with_context(in_file)?);
        let task = settings.task(file.areas, config.fence.read()?.and(file.zones)?)?;
        task.vet(config.limits.ceiling_m).with_context(in_file)?;
        let terrain = self.sorties.terrain.or(&config.terrain);
        ensure!(
            !file.settings.follows_terrain || !terrain.files.is_empty(),
            "the survey in {} follows the terrain: give the elevation data with --terrain",
            path.display()
        );
        let request = SurveyRequest {
            elevations: terrain.read(task.places(), &config.limits)?,
            task,
            vehicles: self.sorties.vehicles(config),
            limits: (&config.limits).into(),
            resumes_by_itself: self.sorties.auto_resume,
            saved: None,
        };
        Ok((request, terrain))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.launch.ground.read()?;
    let (folder, (request, terrain)) = match (&args.area, &args.resume) {
        (Some(path), _) => (Folder::new(&args.output)?, args.new_request(path, &config)?),
        (None, earlier) => {
            let folder = Folder::named(earlier.as_deref().unwrap_or(&args.output));
            let resumed = args.sorties.resume(&folder.coverage(), &config)?;
            (folder, resumed)
        }
    };
    ensure!(request.task.tool.is_camera(), "that is a search: go on with it by `skein search --resume`");
    if request.is_done() {
        say!("nothing is left to fly");
        return Ok(());
    }
    request.vet()?;
    let config = GroundConfig { vehicles: request.vehicles.clone(), ..config };
    let resume = format!("skein survey --resume {}{}", quoted(&folder.0), args.launch.ground.flag());
    runtime::block_on(async {
        let (mut driver, proposal) =
            args.launch.agree(&config, |now, fleet| request.plan(now, fleet), sorties::show_plan).await?;
        say!("Results go to {}", quoted(&folder.0));
        sorties::run(&mut driver, proposal.session, (&config, &resume), |session| folder.save(session, &terrain.files))
            .await
    })
}
