//! Scenario files: a fleet on its pads, its radio and weather, a job, and faults.

mod delivery;

use std::f64::consts::TAU;
use std::fmt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rand::RngExt;
use serde::Deserialize;
use toml::Spanned;

use self::delivery::DeliveryTable;
use super::Stream;
use super::air::RadioConfig;
use super::copter::{Conditions, Copter, GROUND_ABOVE_SEA_M};
use super::fault::{Fault, Target, Trigger};
use super::shift::Deliveries;
use crate::config::{FenceConfig, FormationConfig, LimitsConfig, TomlFile, Version, beside, bounds};
use crate::ground::Request;
use crate::mission::{Course, HeightsAre, Mission, Reading, Zones};
use crate::space::{DVec2, End, Frame, LatLon, Pace, Shape};
use crate::time::Time;
use crate::vehicle::MAX_VEHICLES;
use crate::wire::Terms;

const MAX_OFFSET_M: f64 = 1e6;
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
    pub formation: Option<Request>,
    pub delivery: Option<Deliveries>,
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
    origin: Spanned<[f64; 2]>,
    #[serde(default = "default_time_limit_s", with = "bounds::duration_s")]
    time_limit_s: f64,
    fleet: FleetTable,
    #[serde(default)]
    radio: RadioConfig,
    #[serde(default)]
    world: Weather,
    formation: Option<Spanned<FormationTable>>,
    delivery: Option<Spanned<DeliveryTable>>,
    #[serde(default)]
    fence: FenceConfig,
    #[serde(default)]
    fault: Vec<Spanned<Fault>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FleetTable {
    pads: Spanned<Vec<Point>>,
    #[serde(default = "default_separation_m", with = "bounds::separation_m")]
    separation_m: f64,
    #[serde(default = "default_ceiling_m", with = "bounds::height_m")]
    ceiling_m: f64,
    #[serde(default = "default_endurance_s", with = "bounds::duration_s")]
    endurance_s: f64,
}

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct FormationTable {
    route: Option<Vec<Point>>,
    mission: Option<PathBuf>,
    shape: Shape,
    #[serde(with = "bounds::spacing_m")]
    spacing_m: f64,
    altitude_m: Option<Height>,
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

#[derive(Clone, Copy, Deserialize)]
struct Height(#[serde(with = "bounds::height_m")] f64);

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Vec<f64>")]
struct Point(DVec2);

impl TryFrom<Vec<f64>> for Point {
    type Error = String;

    fn try_from(numbers: Vec<f64>) -> Result<Self, String> {
        match numbers[..] {
            [east, north] if east.abs() <= MAX_OFFSET_M && north.abs() <= MAX_OFFSET_M => {
                Ok(Self(DVec2::new(east, north)))
            }
            _ => Err(format!("a point is [east, north], in metres from the origin and at most {MAX_OFFSET_M}")),
        }
    }
}

fn default_time_limit_s() -> f64 {
    3600.0
}

fn default_separation_m() -> f64 {
    LimitsConfig::default().separation_m
}

fn default_ceiling_m() -> f64 {
    LimitsConfig::default().ceiling_m
}

fn default_endurance_s() -> f64 {
    1500.0
}

impl Scenario {
    /// A fleet in calm air with a perfect radio, and no job.
    pub fn new(origin: LatLon, pads: Vec<DVec2>) -> Self {
        Self {
            origin,
            time_limit_s: default_time_limit_s(),
            pads,
            limits: LimitsConfig::default(),
            endurance_s: default_endurance_s(),
            radio: RadioConfig::default(),
            weather: Weather::default(),
            formation: None,
            delivery: None,
            faults: Vec::new(),
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::from_toml(&TomlFile::read(path)?, path)
    }

    /// A mission that it names is looked for beside `path`.
    pub fn from_toml(source: &TomlFile, path: &Path) -> Result<Self> {
        let File { origin, time_limit_s, fleet, radio, world, formation, delivery, fence, fault, .. } =
            source.parse()?;
        let [lat, lon] = *origin.get_ref();
        if !(lat.abs() <= Frame::MAX_LATITUDE && lon.abs() <= 180.0) {
            let cause = format!("the origin is [latitude, longitude], within {} and 180 degrees", Frame::MAX_LATITUDE);
            return Err(source.error_at(origin.span().start, &cause));
        }
        if !(1..=MAX_VEHICLES).contains(&fleet.pads.get_ref().len()) {
            return Err(source.error_at(fleet.pads.span().start, &format!("give from 1 to {MAX_VEHICLES} pads")));
        }
        let mut scenario = Self {
            time_limit_s,
            limits: LimitsConfig { separation_m: fleet.separation_m, ceiling_m: fleet.ceiling_m, ..Default::default() },
            endurance_s: fleet.endurance_s,
            radio,
            weather: world,
            ..Self::new(LatLon { lat, lon }, fleet.pads.get_ref().iter().map(|pad| pad.0).collect())
        };
        if let Some(table) = formation {
            let request = scenario.request(table.get_ref(), &fence, path);
            scenario.formation =
                Some(request.map_err(|error| source.error_at(table.span().start, &format!("{error:#}")))?);
        }
        if let Some(table) = delivery {
            let at_the_table = |cause: &str| source.error_at(table.span().start, cause);
            if scenario.formation.is_some() {
                return Err(at_the_table("a scenario has one job, and this one has a [formation] too"));
            }
            let job = table.get_ref().job(&scenario, &fence.beside(path));
            scenario.delivery = Some(job.map_err(|error| at_the_table(&format!("{error:#}")))?);
        }
        for fault in fault {
            scenario.check(fault.get_ref()).map_err(|cause| source.error_at(fault.span().start, &cause))?;
            scenario.faults.push(fault.into_inner());
        }
        Ok(scenario)
    }

    fn request(&self, table: &FormationTable, fence: &FenceConfig, path: &Path) -> Result<Request> {
        let FormationTable { shape, spacing_m, speed_mps, pace, end, master_timeout_s, .. } = *table;
        let config = FormationConfig { shape, spacing_m, speed_mps, pace, end, master_timeout_s, ..Default::default() };
        let (frame, given_m) = (Frame::new(self.origin), table.altitude_m.map(|height| height.0));
        let (course, zones) = match (&table.route, &table.mission) {
            (Some(points), None) => {
                let point = |point: &Point| (frame.to_lat_lon(point.0), given_m.unwrap_or(config.altitude_m));
                (
                    Course { points: points.iter().map(point).collect(), speed_mps, ..Course::default() },
                    Zones::default(),
                )
            }
            (None, Some(file)) => {
                let mission = Mission::read(&beside(path, file))?;
                let reading = Reading { altitude_m: given_m, heights: table.heights, ..config.reading(&self.limits) };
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
        if self.delivery.is_some() && fault.target == Target::Master {
            return Err("deliveries have no master: give the vehicle's number".into());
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
        if let Some(Request { shape, spacing_m, speed_mps, pace, end, route, .. }) = &self.formation {
            let words = format!("{shape:?}, pace {pace:?}, end {end:?}").to_lowercase();
            write!(f, ", {words}, {spacing_m:.1} m apart, at {speed_mps:.1} m/s and {:.1} m", route[0].1)?;
        }
        if let Some(Deliveries { charter, orders }) = &self.delivery {
            let Terms { speed_mps, altitude_m, layers, .. } = charter.terms;
            write!(f, ", {} orders, at {speed_mps:.1} m/s, {layers} layers from {altitude_m:.1} m", orders.len())?;
        }
        let Weather { wind_mps, gps_error_m, .. } = self.weather;
        write!(f, "; wind {wind_mps:.1} m/s, GPS error {gps_error_m} m, radio loss {:.2}", self.radio.loss)
    }
}

/// A grid of pads around the origin, for a fleet that is put down at the start of a mission.
pub fn mission_pads(count: usize) -> Vec<DVec2> {
    Shape::Grid.slots(count, PAD_SPACING_M, DVec2::Y)
}
