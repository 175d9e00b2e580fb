//! The flags and value parsers that several commands share. A flag that is given overrides the config.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::output::note_all;
use crate::config::{
    FormationConfig, GeofenceConfig, GroundConfig, LimitsConfig, SwarmTable, TerrainConfig, bounds, key_file,
};
use crate::geometry::{LatLon, Pace, Shape};
use crate::ground::FormationRequest;
use crate::mission::{Columns, HeightsAre, Mission, ReadOptions, Side, Zones};
use crate::protocol::{End, Strategy};
use crate::runtime::{PortRole, StationDriver, Transport};
use crate::sim::Scenario;
use crate::text::{excerpt, quoted};
use crate::vehicle::{MAX_VEHICLES, VehicleId};

const DEFAULT_CONFIG: &str = "ground.toml";

/// The jobs that the demo and the simulator can make up by themselves.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum JobKind {
    Formation,
    Delivery,
    Goto,
    /// A goto by the grid controller
    Grid,
    Crossing,
    Search,
    Survey,
}

/// The flags that choose a search's strategy and its settings.
#[derive(clap::Args)]
pub struct StrategyArgs {
    /// How to search [default: sweep]
    #[arg(long)]
    pub strategy: Option<Strategy>,
    /// A file with [search.swarm], as `skein tune` writes
    #[arg(long, value_name = "FILE")]
    pub swarm: Option<PathBuf>,
}

impl StrategyArgs {
    pub fn is_given(&self) -> bool {
        self.strategy.is_some() || self.swarm.is_some()
    }

    /// Refuses `--swarm` if `strategy`, the one that will be flown, has no use for it.
    pub fn vet(&self, strategy: Strategy) -> Result<()> {
        let is_swarm_unused = self.swarm.is_some() && strategy == Strategy::Sweep;
        ensure!(!is_swarm_unused, "a sweep has no use for --swarm: choose another with --strategy");
        Ok(())
    }

    /// Puts these flags into the scenario's search.
    pub fn apply(&self, scenario: &mut Scenario) -> Result<()> {
        let Some(search) = scenario.search_request_mut() else {
            ensure!(!self.is_given(), "--strategy and --swarm are for a search");
            return Ok(());
        };
        search.strategy = self.strategy.unwrap_or(search.strategy);
        if let Some(path) = &self.swarm {
            search.swarm = SwarmTable::read(path)?.0;
        }
        self.vet(search.strategy)
    }
}

/// The flag that names the ground station's config.
#[derive(Clone, clap::Args)]
pub struct Ground {
    /// The ground station's config
    #[arg(long, value_name = "FILE", env = "SKEIN_CONFIG", default_value = DEFAULT_CONFIG, global = true)]
    config: PathBuf,
}

impl Ground {
    pub fn read(&self) -> Result<GroundConfig> {
        GroundConfig::read(&self.config)
    }

    /// Returns `None` if no config was named and the default one is not there.
    pub fn read_if_any(&self) -> Result<Option<GroundConfig>> {
        if self.config == Path::new(DEFAULT_CONFIG) && !self.config.exists() {
            return Ok(None);
        }
        self.read().map(Some)
    }

    /// The flag, after a space, that another command needs to reach the same fleet. It is empty if none is needed.
    pub fn flag(&self) -> String {
        let usual = std::env::var_os("SKEIN_CONFIG").map_or_else(|| DEFAULT_CONFIG.into(), PathBuf::from);
        if self.config == usual { String::new() } else { format!(" --config {}", quoted(&self.config)) }
    }
}

/// Opens a ground station for a command, which listens on any port.
pub fn open_station(config: &GroundConfig) -> Result<StationDriver> {
    open_station_as(config, PortRole::Command)
}

pub fn open_station_as(config: &GroundConfig, role: PortRole) -> Result<StationDriver> {
    let key = key_file::read(&config.key_file)?;
    let mut driver = StationDriver::open(config.vehicles.clone(), &key, Transport::new(&config.network, role))?;
    driver.station.set_budget(config.network.budget());
    Ok(driver)
}

pub fn vehicle_count(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=MAX_VEHICLES).contains(count));
    count.ok_or_else(|| format!("must be a whole number from 1 to {MAX_VEHICLES}"))
}

pub fn vehicle_id(text: &str) -> Result<VehicleId, String> {
    text.parse::<i64>().map_err(|_| "must be a vehicle's number".to_owned())?.try_into()
}

/// Parses `LAT,LON`.
pub fn place(text: &str) -> Result<LatLon, String> {
    let numbers: Option<Vec<f64>> = text.split(',').map(|part| part.trim().parse().ok()).collect();
    let Some(&[lat, lon]) = numbers.as_deref() else {
        return Err("a point is LAT,LON in degrees, as 47.1,8.25".into());
    };
    LatLon::checked(lat, lon).map_err(|(name, cause)| format!("{name} {cause}"))
}

/// The flag that says how to read a mission file.
#[derive(clap::Args)]
pub struct MissionFile {
    /// What a table's columns hold: by title or number, as cruise=height_ft,5=ignore, or in order, as lat,lon,height
    #[arg(long, value_name = "LIST", allow_hyphen_values = true)]
    columns: Option<Columns>,
}

impl MissionFile {
    pub fn read(&self, path: &Path) -> Result<Mission> {
        Mission::read_with(path, &self.columns.clone().unwrap_or_default())
    }

    /// Fails if the flag is given, since the command reads no route.
    pub fn check_unused(&self) -> Result<()> {
        if self.columns.is_some() {
            bail!("--columns is for a table of waypoints, and none is given");
        }
        Ok(())
    }
}

/// The flag that names the elevation data.
#[derive(clap::Args)]
pub struct Terrain {
    /// Elevation data: an SRTM tile or a GeoTIFF, or an archive or a folder of them. Give it again for more
    #[arg(long, value_name = "FILE")]
    terrain: Vec<PathBuf>,
}

impl Terrain {
    /// The flag's files, or else the config's.
    pub fn or(&self, config: &TerrainConfig) -> TerrainConfig {
        if self.terrain.is_empty() { config.clone() } else { TerrainConfig { files: self.terrain.clone() } }
    }

    pub fn is_given(&self) -> bool {
        !self.terrain.is_empty()
    }
}

/// The flags that say how a formation flies. What is not given comes from the config.
#[derive(clap::Args)]
pub struct Formation {
    /// Which of the file's routes, by name or number [default: the first]
    #[arg(long, value_name = "NAME")]
    route: Option<String>,
    #[command(flatten)]
    pub file: MissionFile,
    /// The formation's shape [default: line]
    #[arg(long)]
    shape: Option<Shape>,
    /// Metres between nearest neighbours [default: 10]
    #[arg(long, value_name = "M", value_parser = bounds::spacing_m::parse)]
    spacing: Option<f64>,
    /// Metres above the take-off ground [default: the file's heights, or else 20]
    #[arg(long, value_name = "M", value_parser = bounds::height_m::parse)]
    altitude: Option<f64>,
    #[command(flatten)]
    pub terrain: Terrain,
    /// Each vehicle keeps its height over the ground under itself
    #[arg(long)]
    follow_terrain: bool,
    /// What the file's heights are above, whatever it says
    #[arg(long, conflicts_with = "altitude")]
    heights: Option<HeightsAre>,
    /// The take-off ground above sea level, for a file with such heights [default: what the fleet says]
    #[arg(long, value_name = "M", allow_negative_numbers = true, value_parser = bounds::elevation_m::parse)]
    ground_elevation: Option<f64>,
    /// Metres a second, and the most for a file with speeds of its own [default: the file's, or else 5]
    #[arg(long, value_name = "MPS", value_parser = bounds::speed_mps::parse)]
    speed: Option<f64>,
    /// Whether to stop at each waypoint [default: flow]
    #[arg(long)]
    pace: Option<Pace>,
    /// Where to land [default: land]
    #[arg(long)]
    end: Option<End>,
    /// A geofence: stay within the polygons of this file
    #[arg(long, value_name = "FILE")]
    fence: Option<PathBuf>,
    /// Stay out of the polygons of this file, besides those of the config
    #[arg(long, value_name = "FILE")]
    keep_out: Option<PathBuf>,
}

/// Of the flags for a formation, those that the demo's other jobs take too.
pub struct AltitudeAndSpeed {
    pub altitude_m: Option<f64>,
    pub speed_mps: Option<f64>,
}

impl Formation {
    /// Fails if any flag but `--altitude` and `--speed` is given.
    pub fn altitude_and_speed(&self) -> Result<AltitudeAndSpeed> {
        let Self {
            route: None,
            file: _,
            terrain: _,
            follow_terrain: false,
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
            bail!("of the flags for a formation, this job takes only --altitude and --speed");
        };
        Ok(AltitudeAndSpeed { altitude_m: *altitude, speed_mps: *speed })
    }

    /// The route's name and the request to fly it. `ground_m` gives the take-off ground's height above sea level, and
    /// is called only if the route's heights depend on that.
    pub fn request(
        &self,
        mission: &Mission,
        file: &Path,
        (config, limits, fence, terrain): (&FormationConfig, &LimitsConfig, &GeofenceConfig, &TerrainConfig),
        ground_m: impl FnOnce() -> Result<f64>,
    ) -> Result<(String, FormationRequest)> {
        let name = || file.display().to_string();
        let route = mission.route(self.route.as_deref()).with_context(name)?;
        note_all(&mission.warnings);
        let config = FormationConfig {
            shape: self.shape.unwrap_or(config.shape),
            spacing_m: self.spacing.unwrap_or(config.spacing_m),
            speed_mps: self.speed.unwrap_or(config.speed_mps),
            pace: self.pace.unwrap_or(config.pace),
            end: self.end.unwrap_or(config.end),
            follow_terrain: self.follow_terrain || config.follow_terrain,
            ..*config
        };
        let terrain = &self.terrain.or(terrain);
        let options = ReadOptions {
            altitude_m: self.altitude,
            heights: self.heights,
            top_speed_mps: self.speed,
            ..config.read_options(limits, terrain)
        };
        let resolved =
            route.resolve(&options, || self.ground_elevation.map_or_else(ground_m, Ok)).with_context(name)?;
        note_all(&resolved.notes);

        let mut zones =
            GeofenceConfig { inside: self.fence.clone().or(fence.inside.clone()), ..fence.clone() }.read()?;
        if let Some(path) = &self.keep_out {
            zones = zones.and(Zones::read(path, Side::KeepOut)?)?;
        }
        let zones = zones.and(mission.own_geofence().with_context(name)?)?;
        Ok((excerpt(&route.name), config.request_for(resolved, zones, limits, terrain)?))
    }
}
