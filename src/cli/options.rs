//! Flags that several commands share.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::config::{FenceConfig, FormationConfig, GroundConfig, LimitsConfig, SwarmTable, bounds, key_file};
use crate::geometry::{LatLon, Pace, Shape};
use crate::ground::FormationRequest;
use crate::mission::{HeightsAre, Mission, ReadOptions, Side, Zones};
use crate::protocol;
use crate::protocol::End;
use crate::runtime::{Role, StationDriver, Transport};
use crate::sim::Scenario;
use crate::text::excerpt;
use crate::vehicle::{MAX_VEHICLES, VehicleId};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum JobKind {
    Formation,
    Delivery,
    Goto,
    /// A goto by the grid controller
    Grid,
    Crossing,
    Search,
}

#[derive(clap::Args)]
#[group(id = "search_strategy")]
pub struct Strategy {
    /// How to search [default: sweep]
    #[arg(long)]
    pub strategy: Option<protocol::Strategy>,
    /// A file with [search.swarm], as `skein tune` writes
    #[arg(long, value_name = "FILE")]
    pub swarm: Option<PathBuf>,
}

impl Strategy {
    pub fn is_given(&self) -> bool {
        self.strategy.is_some() || self.swarm.is_some()
    }

    /// Given the strategy that is flown.
    pub fn vet(&self, strategy: protocol::Strategy) -> Result<()> {
        let is_idle = self.swarm.is_some() && strategy == protocol::Strategy::Sweep;
        anyhow::ensure!(!is_idle, "a sweep has no use for --swarm: choose another with --strategy");
        Ok(())
    }

    pub fn apply(&self, scenario: &mut Scenario) -> Result<()> {
        match scenario.quest_mut() {
            Some(search_request) => {
                search_request.strategy = self.strategy.unwrap_or(search_request.strategy);
                search_request.swarm =
                    self.swarm.as_deref().map_or(Ok(SwarmTable(search_request.swarm)), SwarmTable::read)?.0;
                self.vet(search_request.strategy)?;
            }
            None => anyhow::ensure!(!self.is_given(), "--strategy and --swarm are for a search"),
        }
        Ok(())
    }
}

#[derive(Clone, clap::Args)]
pub struct Ground {
    /// The ground station's config
    #[arg(long, value_name = "FILE", env = "SKEIN_CONFIG", default_value = "ground.toml", global = true)]
    config: PathBuf,
}

impl Ground {
    pub fn read(&self) -> Result<GroundConfig> {
        GroundConfig::read(&self.config)
    }

    /// Nothing if none was named and the usual one is not there.
    pub fn read_if_any(&self) -> Result<Option<GroundConfig>> {
        (self.config != Path::new("ground.toml") || self.config.exists()).then(|| self.read()).transpose()
    }

    /// The flag that another command needs to reach the same fleet, if any.
    pub fn flag(&self) -> String {
        let usual = std::env::var_os("SKEIN_CONFIG").map_or_else(|| "ground.toml".into(), PathBuf::from);
        if self.config == usual { String::new() } else { format!(" --config {}", super::quoted(&self.config)) }
    }
}

pub fn open_post(config: &GroundConfig) -> Result<StationDriver> {
    open_post_as(config, Role::Command)
}

pub fn open_post_as(config: &GroundConfig, role: Role) -> Result<StationDriver> {
    StationDriver::open(
        config.vehicles.clone(),
        &key_file::read(&config.key_file)?,
        Transport::new(&config.network, role),
    )
}

pub fn vehicle_count(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=MAX_VEHICLES).contains(count));
    count.ok_or_else(|| format!("must be a whole number from 1 to {MAX_VEHICLES}"))
}

pub fn vehicle_id(text: &str) -> Result<VehicleId, String> {
    text.parse::<i64>().map_err(|_| "must be a vehicle's number".to_owned())?.try_into()
}

pub fn place(text: &str) -> Result<LatLon, String> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    let Some(&[lat, lon]) = numbers.as_deref() else {
        return Err("a point is LAT,LON in degrees, as 47.1,8.25".into());
    };
    LatLon::checked(lat, lon).map_err(|(name, cause)| format!("{name} {cause}"))
}

/// How to fly. What is not given comes from the config.
#[derive(clap::Args)]
pub struct Formation {
    /// Which of the file's routes, by name or number [default: the first]
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    /// [default: line]
    #[arg(long)]
    shape: Option<Shape>,
    /// Metres between nearest neighbours [default: 10]
    #[arg(long, value_name = "M", value_parser = bounds::spacing_m::parse)]
    spacing: Option<f64>,
    /// Metres above the take-off ground [default: the file's heights, or else 20]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    /// What the file's heights are above, whatever it says
    #[arg(long, conflicts_with = "altitude")]
    heights: Option<HeightsAre>,
    /// The take-off ground above sea level, for a file with such heights [default: what the fleet says]
    #[arg(long, value_name = "M", allow_negative_numbers = true, value_parser = bounds::elevation_m::parse)]
    ground_elevation: Option<f64>,
    /// Metres a second, and the most for a file with speeds of its own [default: the file's, or else 5]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
    /// [default: flow]
    #[arg(long)]
    pace: Option<Pace>,
    /// [default: land]
    #[arg(long)]
    end: Option<End>,
    /// Stay within the polygons of this file
    #[arg(long, value_name = "FILE")]
    fence: Option<PathBuf>,
    /// Stay out of the polygons of this file, besides those of the config
    #[arg(long, value_name = "FILE")]
    keep_out: Option<PathBuf>,
}

impl Formation {
    /// The altitude and the speed, which are all of these that the other jobs have.
    pub fn altitude_and_speed(&self) -> Result<(Option<f64>, Option<f64>)> {
        let Self {
            route: None,
            shape: None,
            spacing: None,
            pace: None,
            end: None,
            fence: None,
            keep_out: None,
            heights: None,
            ground_elevation: None,
            altitude,
            speed,
        } = self
        else {
            anyhow::bail!("of the flags for a formation, this job takes only --altitude and --speed");
        };
        Ok((*altitude, *speed))
    }

    /// The route's name and the request to fly it. `ground_m` is asked only if the heights depend on it.
    pub fn request(
        &self,
        mission: &Mission,
        file: &Path,
        (config, limits, fence): (&FormationConfig, &LimitsConfig, &FenceConfig),
        ground_m: impl FnOnce() -> Result<f64>,
    ) -> Result<(String, FormationRequest)> {
        let name = || file.display().to_string();
        let route = mission.route(self.route.as_deref()).with_context(name)?;
        mission.warnings.iter().for_each(|warning| super::note(warning));
        let config = FormationConfig {
            shape: self.shape.unwrap_or(config.shape),
            spacing_m: self.spacing.unwrap_or(config.spacing_m),
            speed_mps: self.speed.unwrap_or(config.speed_mps),
            pace: self.pace.unwrap_or(config.pace),
            end: self.end.unwrap_or(config.end),
            ..*config
        };
        let reading = ReadOptions {
            altitude_m: self.altitude,
            heights: self.heights,
            top_speed_mps: self.speed,
            ..config.reading(limits)
        };
        let course = route.course(&reading, || self.ground_elevation.map_or_else(ground_m, Ok)).with_context(name)?;
        course.notes.iter().for_each(|note| super::note(note));

        let mut zones = FenceConfig { inside: self.fence.clone().or(fence.inside.clone()), ..fence.clone() }.read()?;
        if let Some(path) = &self.keep_out {
            zones = zones.and(Zones::read(path, Side::KeepOut)?)?;
        }
        let zones = zones.and(mission.own_fence().with_context(name)?)?;
        Ok((excerpt(&route.name), config.request_for(course, zones, limits)?))
    }
}
