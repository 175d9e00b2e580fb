//! A ground station's config.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, bail};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::{
    DeliveryConfig, GotoConfig, HubConfig, LogConfig, NetworkConfig, SearchConfig, TomlFile, Version, beside, bounds,
    default_key_file,
};
use crate::geometry::{LatLon, Pace, Shape};
use crate::ground::{FormationRequest, Limits};
use crate::mission::{ReadOptions, ResolvedRoute, Side, Zones};
use crate::protocol::End;
use crate::vehicle::VehicleId;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroundConfig {
    #[serde(default)]
    pub version: Version,
    #[serde(deserialize_with = "vehicles")]
    pub vehicles: Vec<VehicleId>,
    #[serde(default = "default_key_file")]
    pub key_file: PathBuf,
    #[serde(default)]
    pub network: NetworkConfig,
    #[serde(default)]
    pub limits: LimitsConfig,
    #[serde(default)]
    pub formation: FormationConfig,
    #[serde(default)]
    pub delivery: DeliveryConfig,
    #[serde(default)]
    pub hub: HubConfig,
    #[serde(default)]
    pub goto: GotoConfig,
    #[serde(default)]
    pub search: SearchConfig,
    #[serde(default)]
    pub fence: FenceConfig,
    #[serde(default)]
    pub log: LogConfig,
}

/// Files of polygons.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FenceConfig {
    pub inside: Option<PathBuf>,
    pub keep_out: Option<PathBuf>,
}

impl FenceConfig {
    /// Of a table in `file`.
    pub fn beside(&self, file: &Path) -> Self {
        let [inside, keep_out] =
            [&self.inside, &self.keep_out].map(|path| path.as_ref().map(|path| beside(file, path)));
        Self { inside, keep_out }
    }

    pub fn read(&self) -> Result<Zones> {
        let read =
            |path: &Option<PathBuf>, side| path.as_deref().map_or(Ok(Zones::default()), |path| Zones::read(path, side));
        read(&self.inside, Side::Inside)?.and(read(&self.keep_out, Side::KeepOut)?)
    }
}

fn vehicles<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<VehicleId>, D::Error> {
    let mut ids = BTreeSet::new();
    for id in Vec::<VehicleId>::deserialize(input)? {
        if !ids.insert(id) {
            return Err(D::Error::custom(format!("vehicle {id} is listed twice")));
        }
    }
    if ids.is_empty() {
        return Err(D::Error::custom("list the id of at least one vehicle"));
    }
    Ok(ids.into_iter().collect())
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LimitsConfig {
    #[serde(with = "bounds::separation_m")]
    pub separation_m: f64,
    #[serde(with = "bounds::height_m")]
    pub ceiling_m: f64,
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

/// How to fly where the command line does not say.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FormationConfig {
    pub shape: Shape,
    #[serde(with = "bounds::spacing_m")]
    pub spacing_m: f64,
    #[serde(with = "bounds::height_m")]
    pub altitude_m: f64,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    pub pace: Pace,
    pub end: End,
    #[serde(with = "bounds::master_timeout_s")]
    pub master_timeout_s: f64,
}

impl Default for FormationConfig {
    fn default() -> Self {
        Self {
            shape: Shape::Line,
            spacing_m: 10.0,
            altitude_m: 20.0,
            speed_mps: 5.0,
            pace: Pace::Flow,
            end: End::Land,
            master_timeout_s: 2.0,
        }
    }
}

impl FormationConfig {
    pub fn request(&self, route: Vec<(LatLon, f64)>, limits: &LimitsConfig) -> FormationRequest {
        let Self { shape, spacing_m, speed_mps, pace, end, master_timeout_s, .. } = *self;
        let limits = limits.into();
        FormationRequest {
            route,
            waypoint_params: Vec::new(),
            shape,
            spacing_m,
            speed_mps,
            pace,
            end,
            master_timeout_s,
            limits,
            fence: Vec::new(),
            keep_out: Vec::new(),
        }
    }

    /// For a user who has said nothing about the route.
    pub fn reading(&self, limits: &LimitsConfig) -> ReadOptions {
        ReadOptions {
            altitude_m: None,
            heights: None,
            top_speed_mps: None,
            default_m: self.altitude_m,
            default_mps: self.speed_mps,
            ceiling_m: limits.ceiling_m,
        }
    }

    /// Checked as far as it can be without the fleet.
    pub fn request_for(&self, course: ResolvedRoute, zones: Zones, limits: &LimitsConfig) -> Result<FormationRequest> {
        let (ResolvedRoute { points, waypoint_params, speed_mps, .. }, Zones { inside, keep_out }) = (course, zones);
        let request =
            FormationRequest { waypoint_params, speed_mps, fence: inside, keep_out, ..self.request(points, limits) };
        request.vet()?;
        Ok(request)
    }
}

impl GroundConfig {
    pub fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            bail!(
                "there is no {}: name your fleet's ground.toml with --config or $SKEIN_CONFIG. `skein init` writes one, \
                 and so does `skein sitl`, in sitl-fleet",
                path.display()
            );
        }
        let file = TomlFile::read(path)?;
        let mut config: Self = file.parse().map_err(|error| match file.has("id") && !file.has("vehicles") {
            true => anyhow!("{} is a vehicle's config: give the fleet's ground.toml", path.display()),
            false => error,
        })?;
        (config.log.dir, config.fence) = (beside(path, &config.log.dir), config.fence.beside(path));
        config.hub = config.hub.beside(path);
        Ok(Self { key_file: beside(path, &config.key_file), ..config })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::samples;

    fn parse(text: &str) -> Result<GroundConfig> {
        TomlFile::new("g.toml", text.into()).parse()
    }

    #[test]
    fn the_sample_shows_the_defaults() {
        assert_eq!(parse(samples::GROUND).unwrap(), parse("vehicles = [3, 1, 2]").unwrap());
    }

    #[test]
    fn an_id_is_listed_once() {
        assert!(parse("vehicles = [1, 2, 1]").unwrap_err().to_string().ends_with("vehicle 1 is listed twice"));
    }
}
