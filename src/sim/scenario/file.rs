//! Reads a scenario from TOML. An unknown key is an error, and each error names the line of its table.

use std::path::{Path, PathBuf};

use anyhow::{Error, Result, bail, ensure};
use serde::Deserialize;
use toml::Spanned;

use super::delivery::DeliveryTable;
use super::formation::FormationTable;
use super::free_flight::{GotoTable, vet_ids};
use super::model::{DEFAULT_ENDURANCE_S, DEFAULT_TIME_LIMIT_S, Scenario};
use super::search::SearchTable;
use super::survey::SurveyTable;
use super::world::{AutopilotTable, WorldTable};
use crate::config::{
    CrossingTable, GeofenceConfig, LimitsConfig, Origin, Point, TerrainConfig, TomlFile, Version, bounds,
};
use crate::ground::FreeFlightTask;
use crate::mission::Zones;
use crate::sim::command::TimedCommand;
use crate::sim::fault::{Fault, Trigger, Victims};
use crate::sim::radio_model::RadioConfig;
use crate::sim::terrain::Terrain;
use crate::vehicle::MAX_VEHICLES;

/// A scenario file, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(default, rename = "version")]
    _version: Version,
    origin: Origin,
    #[serde(default = "default_time_limit_s", with = "bounds::duration_s")]
    time_limit_s: f64,
    #[serde(default)]
    fleet: FleetTable,
    radio: Option<Spanned<RadioConfig>>,
    #[serde(default)]
    world: WorldTable,
    #[serde(default)]
    autopilot: Vec<Spanned<AutopilotTable>>,
    formation: Option<Spanned<FormationTable>>,
    delivery: Option<Spanned<DeliveryTable>>,
    goto: Option<Spanned<GotoTable>>,
    crossing: Option<Spanned<CrossingTable>>,
    search: Option<Spanned<SearchTable>>,
    survey: Option<Spanned<SurveyTable>>,
    #[serde(default)]
    fence: FenceTable,
    terrain: Option<Spanned<TerrainConfig>>,
    #[serde(default)]
    fault: Vec<Spanned<Fault>>,
    #[serde(default)]
    command: Vec<Spanned<TimedCommand>>,
}

fn default_time_limit_s() -> f64 {
    DEFAULT_TIME_LIMIT_S
}

/// A scenario's `[fence]` table. It names files as a config's does, or gives the corners itself.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FenceTable {
    inside: Option<PathBuf>,
    keep_out: Option<PathBuf>,
    area: Option<Vec<Point>>,
    zones: Vec<Vec<Point>>,
}

impl FenceTable {
    fn config(&self, scenario: &Scenario, path: &Path) -> Result<GeofenceConfig> {
        ensure!(
            self.area.iter().chain(&self.zones).all(|ring| ring.len() >= 3),
            "a ring in [fence] has fewer than three corners"
        );
        let drawn = Zones {
            inside: self.area.iter().map(|corners| scenario.area(corners)).collect(),
            keep_out: self.zones.iter().map(|corners| scenario.area(corners)).collect(),
        };
        Ok(GeofenceConfig { inside: self.inside.clone(), keep_out: self.keep_out.clone(), drawn }.beside(path))
    }
}

/// A scenario's `[fleet]` table.
#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FleetTable {
    pads: Spanned<Vec<Point>>,
    spare_pads: Vec<Point>,
    #[serde(with = "bounds::separation_m")]
    separation_m: f64,
    #[serde(with = "bounds::height_m")]
    ceiling_m: f64,
    #[serde(with = "bounds::duration_s")]
    endurance_s: f64,
    swap_s: Option<bounds::duration_s::Checked>,
}

impl Default for FleetTable {
    fn default() -> Self {
        let LimitsConfig { separation_m, ceiling_m, .. } = LimitsConfig::default();
        Self {
            pads: Spanned::new(0..0, Vec::new()),
            spare_pads: Vec::new(),
            separation_m,
            ceiling_m,
            endurance_s: DEFAULT_ENDURANCE_S,
            swap_s: None,
        }
    }
}

impl File {
    /// Where the job's table starts in the text, which is 0 if there is none.
    fn job_offset(&self, source: &TomlFile) -> Result<usize> {
        let tables = [
            offset(&self.formation),
            offset(&self.delivery),
            offset(&self.goto),
            offset(&self.crossing),
            offset(&self.search),
            offset(&self.survey),
        ];
        let mut offsets = tables.into_iter().flatten();
        let first = offsets.next().unwrap_or_default();
        if let Some(second) = offsets.next() {
            return Err(source.error_at(second, "a scenario has one job, and this one has another too"));
        }
        Ok(first)
    }

    fn radio(&self, source: &TomlFile) -> Result<RadioConfig> {
        let Some(table) = &self.radio else { return Ok(RadioConfig::default()) };
        let radio = *table.get_ref();
        if radio.fade && radio.range_m.is_infinite() {
            return Err(source.error_at(table.span().start, "`fade` needs `range_m`, at which all is lost"));
        }
        Ok(radio)
    }

    /// The scenario without its job, its faults and its commands.
    fn fleet(&self, source: &TomlFile) -> Result<Scenario> {
        let FleetTable { ref pads, separation_m, ceiling_m, endurance_s, .. } = self.fleet;
        let traffic = self.crossing.as_ref().and_then(|table| table.get_ref().traffic);
        // The traffic generator draws the pads itself.
        let least_pads = if traffic.is_some() { 0 } else { 1 };
        if !(least_pads..=MAX_VEHICLES).contains(&pads.get_ref().len()) {
            return Err(source.error_at(pads.span().start, &format!("give from 1 to {MAX_VEHICLES} pads in [fleet]")));
        }
        let job_vehicles = traffic.map_or(pads.get_ref().len(), |traffic| traffic.count);
        if job_vehicles + self.fleet.spare_pads.len() > MAX_VEHICLES {
            let cause = format!("with `spare_pads` the fleet has over {MAX_VEHICLES} vehicles");
            return Err(source.error_at(pads.span().start, &cause));
        }
        Ok(Scenario {
            time_limit_s: self.time_limit_s,
            limits: LimitsConfig { separation_m, ceiling_m, ..Default::default() },
            endurance_s,
            swap_s: self.fleet.swap_s.map(|given| given.0),
            radio: self.radio(source)?,
            weather: self.world.weather(),
            traffic,
            spare_pads: self.fleet.spare_pads.iter().map(|pad| pad.0).collect(),
            ..Scenario::new(self.origin.0, pads.get_ref().iter().map(|pad| pad.0).collect())
        })
    }
}

fn offset<T>(table: &Option<Spanned<T>>) -> Option<usize> {
    table.as_ref().map(|table| table.span().start)
}

impl Scenario {
    pub fn read(path: &Path) -> Result<Self> {
        Self::from_toml(&TomlFile::read(path)?, path)
    }

    /// The files that the scenario names are looked for beside `path`.
    pub fn from_toml(source: &TomlFile, path: &Path) -> Result<Self> {
        let file: File = source.parse()?;
        let job_offset = file.job_offset(source)?;
        let at_job = |error: Error| source.error_at(job_offset, &format!("{error:#}"));
        let mut scenario = file.fleet(source)?;
        if let Some(tile) = &file.world.terrain {
            let terrain =
                Terrain::read(&path.with_file_name("").join(tile.get_ref()), scenario.origin, scenario.all_pads());
            scenario.terrain = terrain.map_err(|error| source.error_at(tile.span().start, &format!("{error:#}")))?;
        }
        let vehicles =
            scenario.traffic.map_or(scenario.pads.len(), |traffic| traffic.count) + scenario.spare_pads.len();
        for table in &file.autopilot {
            let parameters = table.get_ref().parameters(vehicles);
            scenario
                .parameters
                .extend(parameters.map_err(|error| source.error_at(table.span().start, &error.to_string()))?);
        }
        let fence = file.fence.config(&scenario, path).map_err(at_job)?;
        let terrain = file.terrain.as_ref().map(|table| table.get_ref().beside(path)).unwrap_or_default();
        if let Some(table) = &file.formation {
            scenario.formation = Some(table.get_ref().request(&scenario, (&fence, &terrain), path).map_err(at_job)?);
        } else if let Some(table) = &file.delivery {
            scenario.delivery = Some(table.get_ref().deliveries(&scenario, &fence, &terrain).map_err(at_job)?);
        } else if let Some(table) = &file.goto {
            scenario.free_flight = Some(scenario.read_goto(table.get_ref(), fence.read()?).map_err(at_job)?);
        } else if let Some(table) = &file.crossing {
            scenario.free_flight = Some(scenario.read_crossing(table.get_ref(), source, fence.read()?)?);
        } else if let Some(table) = &file.search {
            scenario.read_search(table.get_ref(), fence.read()?, path).map_err(at_job)?;
        } else if let Some(table) = &file.survey {
            scenario.read_survey(table.get_ref(), fence.read()?, path).map_err(at_job)?;
        }
        scenario.vet_free_flight().map_err(at_job)?;
        let at_terrain =
            |error: Error| source.error_at(offset(&file.terrain).unwrap_or_default(), &format!("{error:#}"));
        if let Some(request) = &mut scenario.free_flight {
            request.elevations = terrain.read(request.places().into_iter(), &scenario.limits).map_err(at_terrain)?;
        }
        if let Some(request) = &mut scenario.survey {
            request.elevations = terrain.read(request.task.places(), &scenario.limits).map_err(at_terrain)?;
        }
        for fault in file.fault {
            if let Err(error) = scenario.vet_fault(fault.get_ref()) {
                return Err(source.error_at(fault.span().start, &error.to_string()));
            }
            scenario.faults.push(fault.into_inner());
        }
        for command in file.command {
            if let Err(error) = vet_ids(command.get_ref().vehicle.as_slice(), scenario.all_pads().count()) {
                return Err(source.error_at(command.span().start, &error.to_string()));
            }
            scenario.commands.push(command.into_inner());
        }
        Ok(scenario)
    }

    /// Refuses a fault whose vehicle, master or waypoint the scenario does not have.
    fn vet_fault(&self, fault: &Fault) -> Result<()> {
        match &fault.victims {
            Victims::Vehicles(ids) => vet_ids(ids, self.all_pads().count())?,
            Victims::Launched { vehicle, to } => {
                vet_ids(&[*vehicle], self.all_pads().count())?;
                let ceiling_m = self.limits.ceiling_m;
                ensure!(to.z <= ceiling_m, "`to` is above the ceiling of {ceiling_m} m");
            }
            Victims::Master => ensure!(!self.lacks_master(), "this job has no master: give the vehicle's number"),
            Victims::Nobody | Victims::Member(_) => {}
        }
        let waypoints = self.formation.as_ref().map_or(0, |request| request.route.len());
        if let Trigger::Waypoint { index, .. } = fault.trigger
            && index >= waypoints
        {
            bail!("there is no waypoint {index}: the route has {waypoints}, counted from 0");
        }
        Ok(())
    }

    /// A crossing's next leader counts as its master.
    fn lacks_master(&self) -> bool {
        let is_goto_or_search =
            self.free_flight.as_ref().is_some_and(|request| !matches!(request.task, FreeFlightTask::Cross(_)));
        self.delivery.is_some() || self.survey.is_some() || is_goto_or_search
    }
}
