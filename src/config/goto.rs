//! How `goto` flies.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::{LimitsConfig, bounds};
use crate::geometry::LatLon;
use crate::ground::{FreeFlightRequest, FreeFlightTask, Goto};
use crate::mission::Zones;
use crate::vehicle::VehicleId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum GotoMethod {
    /// Straight there, giving way to the right
    Direct,
    /// From cell to cell, in agreed rounds
    Grid,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GotoConfig {
    pub method: GotoMethod,
    #[serde(with = "bounds::spacing_m")]
    pub cell_m: f64,
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    #[serde(with = "bounds::margin_m")]
    pub margin_m: f64,
}

impl Default for GotoConfig {
    fn default() -> Self {
        Self { method: GotoMethod::Direct, cell_m: 10.0, altitude_m: 20.0, speed_mps: 5.0, margin_m: 1.5 }
    }
}

impl GotoConfig {
    pub fn outing(&self, goals: BTreeMap<VehicleId, LatLon>, limits: &LimitsConfig, zones: Zones) -> FreeFlightRequest {
        let cell_m = (self.method == GotoMethod::Grid).then_some(self.cell_m);
        self.outing_for(FreeFlightTask::Goto(Goto { goals, cell_m }), limits, zones)
    }

    pub fn outing_for(
        &self,
        aims: FreeFlightTask,
        limits: &LimitsConfig,
        Zones { inside, keep_out }: Zones,
    ) -> FreeFlightRequest {
        let Self { altitude_m, speed_mps, margin_m, .. } = *self;
        FreeFlightRequest { aims, altitude_m, speed_mps, margin_m, limits: limits.into(), fence: inside, keep_out }
    }
}
