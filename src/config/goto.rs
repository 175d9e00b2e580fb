//! The `[goto]` table, and the requests for a free flight that are made from it.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{LimitsConfig, bounds};
use crate::geometry::LatLon;
use crate::ground::{FreeFlightRequest, FreeFlightTask, Goto};
use crate::mission::Zones;
use crate::vehicle::VehicleId;

/// How vehicles keep apart on the way to their goals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum GotoMethod {
    /// Straight there, giving way to the right
    Direct,
    /// From cell to cell, in agreed rounds
    Grid,
}

/// How `skein goto` and `skein cross` fly, where no flag or junction file says.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GotoConfig {
    pub method: GotoMethod,
    /// The width of a cell, for [`GotoMethod::Grid`].
    #[serde(with = "bounds::spacing_m")]
    pub cell_m: f64,
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    /// The distance that vehicles keep beyond the separation, for the errors of both in position.
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
}

impl Default for GotoConfig {
    fn default() -> Self {
        Self { method: GotoMethod::Direct, cell_m: 10.0, altitude_m: 20.0, speed_mps: 5.0, margin_m: 1.5 }
    }
}

impl GotoConfig {
    /// A request for a free flight that takes each vehicle to its goal.
    pub fn request(
        &self,
        goals: BTreeMap<VehicleId, LatLon>,
        limits: &LimitsConfig,
        zones: Zones,
    ) -> FreeFlightRequest {
        let cell_m = match self.method {
            GotoMethod::Direct => None,
            GotoMethod::Grid => Some(self.cell_m),
        };
        self.request_for(FreeFlightTask::Goto(Goto { goals, cell_m }), limits, zones)
    }

    /// A request for a free flight with any task, at this config's height, speed and margin.
    pub fn request_for(&self, task: FreeFlightTask, limits: &LimitsConfig, zones: Zones) -> FreeFlightRequest {
        FreeFlightRequest {
            task,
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
