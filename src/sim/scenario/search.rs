//! A scenario's `[search]` table, and the request that `skein search` would make of it.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use serde::Deserialize;

use super::model::Scenario;
use crate::config::{Point, SearchConfig, SwarmTable, beside, bounds};
use crate::geometry::{Frame, LatLon};
use crate::ground::{FreeFlightTask, SearchRequest};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, Strategy};
use crate::vehicle::VehicleId;

/// The default of `clearance_m`. It is less than in `ground.toml`, since the published scenes put pads and targets
/// within a metre or two of obstacles.
const CLEARANCE_M: f64 = 0.8;
/// The default of `overlap_m`. The simulated sensor sees all that is within its radius.
const OVERLAP_M: f64 = 0.0;
/// Detections are merged only if they are this near, since the simulated sensor makes no error.
const MERGE_M: f64 = 0.3;
const MAX_TARGETS: usize = 100_000;

/// The `[search]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SearchTable {
    area: Option<Vec<Point>>,
    #[serde(default)]
    obstacles: Vec<Vec<Point>>,
    mission: Option<PathBuf>,
    #[serde(default)]
    targets: Vec<Point>,
    strategy: Option<Strategy>,
    altitude_m: Option<bounds::height_m::Checked>,
    speed_mps: Option<bounds::speed_mps::Checked>,
    sensing_radius_m: Option<bounds::sensing_radius_m::Checked>,
    sensing_angle_deg: Option<bounds::sensing_angle_deg::Checked>,
    overlap_m: Option<bounds::slack_m::Checked>,
    margin_m: Option<bounds::margin_m::Checked>,
    clearance_m: Option<bounds::margin_m::Checked>,
    duration_s: Option<bounds::search_s::Checked>,
    end: Option<End>,
    merge_m: Option<bounds::slack_m::Checked>,
    #[serde(default)]
    swarm: SwarmTable,
}

impl Scenario {
    /// The settings that a search has unless its table says otherwise.
    pub fn default_search_config(&self) -> SearchConfig {
        SearchConfig {
            clearance_m: CLEARANCE_M,
            overlap_m: OVERLAP_M,
            end: End::Land,
            merge_m: MERGE_M,
            radio_range_m: self.radio.range_m,
            ..SearchConfig::default()
        }
    }

    /// Gives the whole fleet a search as its job.
    pub fn set_search(&mut self, config: &SearchConfig, search_area: SearchArea, zones: Zones) {
        let ids = VehicleId::first(self.pads.len()).collect();
        self.free_flight = Some(config.request(ids, search_area, &self.free_flight_limits(), zones));
    }

    /// The scenario's search, or `None` if it has another job.
    pub fn search_request(&self) -> Option<&SearchRequest> {
        match &self.free_flight.as_ref()?.task {
            FreeFlightTask::Search(request) => Some(request),
            _ => None,
        }
    }

    /// The scenario's search, for changing it, or `None` if it has another job.
    pub fn search_request_mut(&mut self) -> Option<&mut SearchRequest> {
        match &mut self.free_flight.as_mut()?.task {
            FreeFlightTask::Search(request) => Some(request),
            _ => None,
        }
    }

    pub(super) fn read_search(&mut self, table: &SearchTable, zones: Zones, path: &Path) -> Result<()> {
        let usual = self.default_search_config();
        let config = SearchConfig {
            strategy: table.strategy.unwrap_or(usual.strategy),
            altitude_m: table.altitude_m.map_or(usual.altitude_m, |given| given.0),
            speed_mps: table.speed_mps.map_or(usual.speed_mps, |given| given.0),
            sensing_radius_m: table.sensing_radius_m.map_or(usual.sensing_radius_m, |given| given.0),
            sensing_angle_deg: table.sensing_angle_deg.map_or(usual.sensing_angle_deg, |given| given.0),
            overlap_m: table.overlap_m.map_or(usual.overlap_m, |given| given.0),
            margin_m: table.margin_m.map_or(usual.margin_m, |given| given.0),
            clearance_m: table.clearance_m.map_or(usual.clearance_m, |given| given.0),
            duration_s: table.duration_s.map_or(usual.duration_s, |given| given.0),
            end: table.end.unwrap_or(usual.end),
            merge_m: table.merge_m.map_or(usual.merge_m, |given| given.0),
            swarm: table.swarm,
            ..usual
        };
        let mut search_area = match (&table.area, &table.mission) {
            (Some(area), None) => SearchArea { area: self.ring(area), ..SearchArea::default() },
            (None, Some(file)) => SearchArea::read(&beside(path, file), Default::default())?,
            _ => bail!("a search needs either `area` or `mission`"),
        };
        for corners in &table.obstacles {
            search_area.obstacles.push(self.area(corners));
        }
        ensure!(table.targets.len() <= MAX_TARGETS, "there are over {MAX_TARGETS} targets");
        self.targets = table.targets.iter().map(|point| point.0).collect();
        self.set_search(&config, search_area, zones);
        Ok(())
    }

    pub(super) fn ring(&self, corners: &[Point]) -> Vec<LatLon> {
        let frame = Frame::new(self.origin);
        corners.iter().map(|corner| frame.to_lat_lon(corner.0)).collect()
    }
}
