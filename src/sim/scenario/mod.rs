//! Scenario files: a fleet on its pads, its radio and weather, a job, and faults.

mod delivery;
mod free_flight;
mod search;

use std::f64::consts::TAU;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rand::RngExt;
use serde::Deserialize;
use toml::Spanned;

use self::delivery::DeliveryTable;
use self::free_flight::GotoTable;
use self::search::SearchTable;
use super::Stream;
use super::copter::{Conditions, Copter, GROUND_ABOVE_SEA_M};
use super::fault::{Fault, Target, Trigger};
use super::jobs::delivery::Deliveries;
use super::radio_model::RadioConfig;
use crate::config::{
    CrossingTable, FenceConfig, FormationConfig, LimitsConfig, Origin, Point, TomlFile, TrafficConfig, Version, beside,
    bounds,
};
use crate::geometry::{DVec2, Frame, LatLon, Pace, Shape};
use crate::ground::{FormationRequest, FreeFlightRequest, FreeFlightTask, Goto};
use crate::mission::{HeightsAre, Mission, ReadOptions, ResolvedRoute, Zones};
use crate::protocol::{DeliveryParams, End};
use crate::time::Time;
use crate::vehicle::MAX_VEHICLES;

const ENDURANCE_S: f64 = 1500.0;
const PAD_SPACING_M: f64 = 6.0;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub origin: LatLon,
    pub time_limit_s: f64,
    pub pads: Vec<DVec2>,
    pub limits: LimitsConfig,
    pub endurance_s: f64,
    pub radio: RadioConfig,
    pub weather: Weather,
    pub formation: Option<FormationRequest>,
    pub delivery: Option<Deliveries>,
    pub trips: Option<FreeFlightRequest>,
    /// Draws the pads and the trips of a crossing afresh for each seed.
    pub traffic: Option<TrafficConfig>,
    /// Of a search, known to the sensors alone.
    pub targets: Vec<DVec2>,
    pub faults: Vec<Fault>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Weather {
    #[serde(with = "bounds::wind_mps")]
    pub wind_mps: f64,
    #[serde(with = "bounds::wind_mps")]
    pub gust_mps: f64,
    #[serde(with = "bounds::gps_error_m")]
    pub gps_error_m: f64,
}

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
    #[serde(default)]
    radio: RadioConfig,
    #[serde(default)]
    world: Weather,
    formation: Option<Spanned<FormationTable>>,
    delivery: Option<Spanned<DeliveryTable>>,
    goto: Option<Spanned<GotoTable>>,
    crossing: Option<Spanned<CrossingTable>>,
    search: Option<Spanned<SearchTable>>,
    #[serde(default)]
    fence: FenceConfig,
    #[serde(default)]
    fault: Vec<Spanned<Fault>>,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FleetTable {
    pads: Spanned<Vec<Point>>,
    #[serde(with = "bounds::separation_m")]
    separation_m: f64,
    #[serde(with = "bounds::height_m")]
    ceiling_m: f64,
    #[serde(with = "bounds::duration_s")]
    endurance_s: f64,
}

impl Default for FleetTable {
    fn default() -> Self {
        let LimitsConfig { separation_m, ceiling_m, .. } = LimitsConfig::default();
        Self { pads: Spanned::new(0..0, Vec::new()), separation_m, ceiling_m, endurance_s: ENDURANCE_S }
    }
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FormationTable {
    route: Option<Vec<Point>>,
    mission: Option<PathBuf>,
    shape: Shape,
    #[serde(with = "bounds::spacing_m")]
    spacing_m: f64,
    altitude_m: Option<bounds::height_m::Checked>,
    heights: Option<HeightsAre>,
    #[serde(with = "bounds::elevation_m")]
    ground_elevation_m: f64,
    #[serde(with = "bounds::speed_mps")]
    speed_mps: f64,
    pace: Pace,
    end: End,
    #[serde(with = "bounds::master_timeout_s")]
    master_timeout_s: f64,
}

impl Default for FormationTable {
    fn default() -> Self {
        let FormationConfig { shape, spacing_m, speed_mps, pace, end, master_timeout_s, .. } = Default::default();
        Self {
            route: None,
            mission: None,
            shape,
            spacing_m,
            altitude_m: None,
            heights: None,
            ground_elevation_m: GROUND_ABOVE_SEA_M,
            speed_mps,
            pace,
            end,
            master_timeout_s,
        }
    }
}

fn start<T>(table: &Option<Spanned<T>>) -> Option<usize> {
    table.as_ref().map(|table| table.span().start)
}

fn default_time_limit_s() -> f64 {
    3600.0
}

impl Scenario {
    /// A fleet in calm air with a perfect radio, and no job.
    pub fn new(origin: LatLon, pads: Vec<DVec2>) -> Self {
        Self {
            origin,
            time_limit_s: default_time_limit_s(),
            pads,
            limits: LimitsConfig::default(),
            endurance_s: ENDURANCE_S,
            radio: RadioConfig::default(),
            weather: Weather::default(),
            formation: None,
            delivery: None,
            trips: None,
            traffic: None,
            targets: Vec::new(),
            faults: Vec::new(),
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::from_toml(&TomlFile::read(path)?, path)
    }

    /// A mission that it names is looked for beside `path`.
    pub fn from_toml(source: &TomlFile, path: &Path) -> Result<Self> {
        let File {
            origin,
            time_limit_s,
            fleet,
            radio,
            world,
            formation,
            delivery,
            goto,
            crossing,
            search,
            fence,
            fault,
            ..
        } = source.parse()?;
        let jobs = [start(&formation), start(&delivery), start(&goto), start(&crossing), start(&search)];
        if let [_, second, ..] = jobs.into_iter().flatten().collect::<Vec<_>>()[..] {
            return Err(source.error_at(second, "a scenario has one job, and this one has another too"));
        }
        let traffic = crossing.as_ref().and_then(|table| table.get_ref().traffic);
        if !(usize::from(traffic.is_none())..=MAX_VEHICLES).contains(&fleet.pads.get_ref().len()) {
            return Err(
                source.error_at(fleet.pads.span().start, &format!("give from 1 to {MAX_VEHICLES} pads in [fleet]"))
            );
        }
        let mut scenario = Self {
            time_limit_s,
            limits: LimitsConfig { separation_m: fleet.separation_m, ceiling_m: fleet.ceiling_m, ..Default::default() },
            endurance_s: fleet.endurance_s,
            radio,
            weather: world,
            traffic,
            ..Self::new(origin.0, fleet.pads.get_ref().iter().map(|pad| pad.0).collect())
        };
        let job_at = jobs.into_iter().flatten().next().unwrap_or_default();
        let at_the_job = |error: anyhow::Error| source.error_at(job_at, &format!("{error:#}"));
        let (request, fence) =
            (formation.map(|table| scenario.request(table.get_ref(), &fence, path)), fence.beside(path));
        scenario.formation = request.transpose().map_err(at_the_job)?;
        scenario.delivery =
            delivery.map(|table| table.get_ref().job(&scenario, &fence)).transpose().map_err(at_the_job)?;
        if let Some(table) = goto {
            scenario.trips = Some(scenario.read_goto(table.get_ref(), fence.read()?).map_err(at_the_job)?);
        } else if let Some(table) = crossing {
            scenario.trips = Some(scenario.read_crossing(table.get_ref(), source, fence.read()?)?);
        } else if let Some(table) = search {
            scenario.read_search(table.get_ref(), fence.read()?, path).map_err(at_the_job)?;
        }
        scenario.vet_trips().map_err(at_the_job)?;
        for fault in fault {
            scenario.check(fault.get_ref()).map_err(|cause| source.error_at(fault.span().start, &cause))?;
            scenario.faults.push(fault.into_inner());
        }
        Ok(scenario)
    }

    fn request(&self, table: &FormationTable, fence: &FenceConfig, path: &Path) -> Result<FormationRequest> {
        let FormationTable { shape, spacing_m, speed_mps, pace, end, master_timeout_s, .. } = *table;
        let config = FormationConfig { shape, spacing_m, speed_mps, pace, end, master_timeout_s, ..Default::default() };
        let (frame, given_m) = (Frame::new(self.origin), table.altitude_m.map(|height| height.0));
        let (course, zones) = match (&table.route, &table.mission) {
            (Some(points), None) => {
                let point = |point: &Point| (frame.to_lat_lon(point.0), given_m.unwrap_or(config.altitude_m));
                (
                    ResolvedRoute { points: points.iter().map(point).collect(), speed_mps, ..ResolvedRoute::default() },
                    Zones::default(),
                )
            }
            (None, Some(file)) => {
                let mission = Mission::read(&beside(path, file))?;
                let reading =
                    ReadOptions { altitude_m: given_m, heights: table.heights, ..config.reading(&self.limits) };
                (mission.route(None)?.course(&reading, || Ok(table.ground_elevation_m))?, mission.own_fence()?)
            }
            _ => None.context("a formation needs either `route` or `mission`")?,
        };
        config.request_for(course, fence.beside(path).read()?.and(zones)?, &self.limits)
    }

    fn check(&self, fault: &Fault) -> Result<(), String> {
        let waypoints = self.formation.as_ref().map_or(0, |request| request.route.len());
        if let Target::Vehicles(ids) = &fault.target
            && let Some(id) = ids.iter().find(|id| usize::from(id.number()) > self.pads.len())
        {
            return Err(format!("there is no vehicle {id}: the fleet has {} pads", self.pads.len()));
        }
        let has_no_turn = self.trips.as_ref().is_some_and(|outing| !matches!(outing.aims, FreeFlightTask::Cross(_)));
        if (self.delivery.is_some() || has_no_turn) && fault.target == Target::Master {
            return Err("this job has no master: give the vehicle's number".into());
        }
        match fault.trigger {
            Trigger::Waypoint { index, .. } if index >= waypoints => {
                Err(format!("there is no waypoint {index}: the route has {waypoints}, counted from 0"))
            }
            _ => Ok(()),
        }
    }

    /// An embedded autopilot on each pad, switched on at `booted`. The seed sets the wind's direction.
    pub fn copters(&self, seed: u64, booted: Time) -> Vec<Copter> {
        let Weather { wind_mps, gust_mps, gps_error_m } = self.weather;
        let wind = DVec2::from_angle(Stream::Weather.of(seed).random_range(0.0..TAU)) * wind_mps;
        let conditions = Conditions { wind, gust_mps, gps_error_m, endurance_s: self.endurance_s };
        let frame = Frame::new(self.origin);
        let copter = |(index, pad): (usize, &DVec2)| {
            Copter::new(index as u8 + 1, frame, *pad, conditions, booted, Stream::Airframe(index).of(seed))
        };
        self.pads.iter().enumerate().map(copter).collect()
    }
}

/// In one line, for a scenario that has no file to look at.
impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} vehicles, separation {} m", self.pads.len(), self.limits.separation_m)?;
        if let Some(FormationRequest { shape, spacing_m, speed_mps, pace, end, route, .. }) = &self.formation {
            let words = format!("{shape:?}, pace {pace:?}, end {end:?}").to_lowercase();
            write!(f, ", {words}, {spacing_m:.1} m apart, at {speed_mps:.1} m/s and {:.1} m", route[0].1)?;
        }
        if let Some(Deliveries { service_area, orders }) = &self.delivery {
            let DeliveryParams { speed_mps, altitude_m, layers, .. } = service_area.params;
            write!(f, ", {} orders, at {speed_mps:.1} m/s, {layers} layers from {altitude_m:.1} m", orders.len())?;
        }
        if let Some(FreeFlightRequest { aims, speed_mps, altitude_m, .. }) = &self.trips {
            match aims {
                FreeFlightTask::Goto(Goto { cell_m: None, .. }) => write!(f, ", direct")?,
                FreeFlightTask::Goto(Goto { cell_m: Some(cell_m), .. }) => write!(f, ", on cells of {cell_m:.1} m")?,
                FreeFlightTask::Search(search_request) => {
                    write!(f, ", {} among {} obstacles", search_request.strategy, search_request.obstacles.len())?
                }
                FreeFlightTask::Cross(crossing) => {
                    let how = if crossing.concurrent { "together" } else { "in turn" };
                    write!(f, ", crossing {how} from {} arms", crossing.lanes.starts_and_exits()[0].len())?;
                }
            }
            write!(f, ", at {speed_mps:.1} m/s and {altitude_m:.1} m")?;
        }
        let Weather { wind_mps, gps_error_m, .. } = self.weather;
        write!(f, "; wind {wind_mps:.1} m/s, GPS error {gps_error_m} m, radio loss {:.2}", self.radio.loss)
    }
}

/// A grid of pads around the origin, for a fleet that is put down at the start of a mission.
pub fn mission_pads(count: usize) -> Vec<DVec2> {
    Shape::Grid.slots(count, PAD_SPACING_M, DVec2::Y)
}
