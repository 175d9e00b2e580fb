//! The `[search]` table, and the request for a search that is made from it.

use serde::Deserialize;

use super::{LimitsConfig, SwarmTable, bounds};
use crate::geometry::Cone;
use crate::ground::{FreeFlightRequest, FreeFlightTask, SearchRequest};
use crate::mission::{SearchArea, Zones};
use crate::protocol::{End, Strategy};
use crate::vehicle::VehicleId;

/// How `skein search` flies, where no flag says.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SearchConfig {
    pub strategy: Strategy,
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    /// How far over the ground the sensor sees.
    #[serde(with = "bounds::sensing_radius_m")]
    pub sensing_radius_m: f64,
    /// How wide the sensor sees, centred on the vehicle's nose.
    #[serde(with = "bounds::sensing_angle_deg")]
    pub sensing_angle_deg: f64,
    /// A sweep takes this off the sensor's radius, for error in position.
    #[serde(with = "bounds::slack_m")]
    pub overlap_m: f64,
    /// The distance that vehicles keep from each other beyond the separation.
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
    /// The distance that vehicles keep from obstacles and the geofence.
    #[serde(with = "bounds::margin_m")]
    pub clearance_m: f64,
    /// The longest that the search goes on.
    #[serde(with = "bounds::search_s")]
    pub duration_s: f64,
    /// What the vehicles do when the search is over.
    pub end: End,
    /// Sensor reports with the same label that are nearer to each other than this are one detection.
    #[serde(with = "bounds::slack_m")]
    pub merge_m: f64,
    /// How far two vehicles hear each other. A wider sweep is flown in sorties.
    #[serde(with = "bounds::distance_m")]
    pub radio_range_m: f64,
    pub swarm: SwarmTable,
}

impl Default for SearchConfig {
    fn default() -> Self {
        Self {
            strategy: Strategy::Sweep,
            altitude_m: 15.0,
            speed_mps: 4.0,
            sensing_radius_m: 8.0,
            sensing_angle_deg: 360.0,
            overlap_m: 1.0,
            margin_m: 1.5,
            clearance_m: 3.0,
            duration_s: 900.0,
            end: End::Return,
            merge_m: 3.0,
            radio_range_m: 400.0,
            swarm: SwarmTable::default(),
        }
    }
}

impl SearchConfig {
    /// The sensor's field of view.
    pub fn sensor(&self) -> Cone {
        Cone { radius_m: self.sensing_radius_m, angle_deg: self.sensing_angle_deg }
    }

    /// A request for a free flight in which these vehicles search an area.
    pub fn request(
        &self,
        vehicles: Vec<VehicleId>,
        search_area: SearchArea,
        limits: &LimitsConfig,
        zones: Zones,
    ) -> FreeFlightRequest {
        let search = SearchRequest {
            vehicles,
            area: search_area.area,
            further_areas: search_area.further_areas.into_iter().map(|area| area.outline).collect(),
            radio_range_m: self.radio_range_m,
            resumes_by_itself: false,
            obstacles: search_area.obstacles,
            strategy: self.strategy,
            sensor: self.sensor(),
            overlap_m: self.overlap_m,
            clearance_m: self.clearance_m,
            duration_s: self.duration_s,
            end: self.end,
            merge_m: self.merge_m,
            swarm: self.swarm.0,
        };
        FreeFlightRequest {
            task: FreeFlightTask::Search(Box::new(search)),
            altitude_m: self.altitude_m,
            speed_mps: self.speed_mps,
            margin_m: self.margin_m,
            limits: limits.into(),
            fence: zones.inside,
            keep_out: zones.keep_out,
            elevations: None,
        }
    }
}
