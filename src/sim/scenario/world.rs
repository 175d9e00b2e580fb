//! A scenario's `[world]` and `[[autopilot]]` tables: what the vehicles fly in and over, and how they are set up.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Deserialize;

use super::free_flight::vet_ids;
use super::model::{OwnParameter, Weather};
use crate::config::bounds;
use crate::sim::copter::Parameters;
use crate::text::excerpt;
use crate::vehicle::VehicleId;

/// The `[world]` table, as it is written.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorldTable {
    #[serde(with = "bounds::wind_mps")]
    wind_mps: f64,
    #[serde(with = "bounds::wind_mps")]
    gust_mps: f64,
    #[serde(with = "bounds::gps_error_m")]
    gps_error_m: f64,
    #[serde(with = "bounds::height_error_m")]
    height_error_m: f64,
    pub terrain: Option<toml::Spanned<PathBuf>>,
}

impl WorldTable {
    pub fn weather(&self) -> Weather {
        let Self { wind_mps, gust_mps, gps_error_m, height_error_m, .. } = *self;
        Weather { wind_mps, gust_mps, gps_error_m, height_error_m }
    }
}

/// An `[[autopilot]]` table, as it is written.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct AutopilotTable {
    /// `None` stands for all.
    vehicles: Option<Vec<VehicleId>>,
    parameters: BTreeMap<String, f32>,
}

impl AutopilotTable {
    /// The table's parameters, for a fleet of `count` vehicles.
    pub fn parameters(&self, count: usize) -> Result<Vec<OwnParameter>> {
        let ids = self.vehicles.clone().unwrap_or_else(|| VehicleId::first(count).collect());
        vet_ids(&ids, count)?;
        let mut parameters = Vec::new();
        for (name, &value) in &self.parameters {
            ensure!(Parameters::index_of(name).is_some(), "the embedded autopilot has no parameter {}", excerpt(name));
            ensure!(value.is_finite(), "{name} must be a number");
            parameters.extend(ids.iter().map(|&vehicle| OwnParameter { vehicle, name: name.clone(), value }));
        }
        Ok(parameters)
    }
}
