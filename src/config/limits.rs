//! The `[limits]` table, which holds for every kind of flight.

use serde::Deserialize;

use super::bounds;
use crate::ground::Limits;

/// The limits that no plan may break.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LimitsConfig {
    /// The least distance between two vehicles.
    #[serde(with = "bounds::separation_m")]
    pub separation_m: f64,
    /// The greatest height above the take-off ground.
    #[serde(with = "bounds::height_m")]
    pub ceiling_m: f64,
    /// The furthest from the fleet that a route or lane may start, or a goal lie.
    #[serde(with = "bounds::distance_m")]
    pub max_start_distance_m: f64,
}

impl Default for LimitsConfig {
    fn default() -> Self {
        Self { separation_m: 3.0, ceiling_m: 120.0, max_start_distance_m: 1000.0 }
    }
}

impl From<&LimitsConfig> for Limits {
    fn from(&LimitsConfig { separation_m, ceiling_m, max_start_distance_m }: &LimitsConfig) -> Self {
        Self { separation_m, ceiling_m, max_start_distance_m }
    }
}
