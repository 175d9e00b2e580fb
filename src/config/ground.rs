//! A ground station's config, `ground.toml`. Each of its tables has a module of its own.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::paths::{beside, default_key_file};
use super::{
    DeliveryConfig, FormationConfig, GeofenceConfig, GotoConfig, HubConfig, LimitsConfig, LogConfig, NetworkConfig,
    SearchConfig, SurveyConfig, TerrainConfig, TomlFile, Version,
};
use crate::vehicle::VehicleId;

/// The whole of a ground station's config.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GroundConfig {
    #[serde(default)]
    pub version: Version,
    /// The fleet's ids, in rising order. There is at least one, and none is repeated.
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
    pub survey: SurveyConfig,
    #[serde(default)]
    pub fence: GeofenceConfig,
    #[serde(default)]
    pub terrain: TerrainConfig,
    #[serde(default)]
    pub log: LogConfig,
}

/// Reads a list of ids, sorts it, and refuses one that is empty or repeats an id.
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

impl GroundConfig {
    /// Reads a config. The relative paths in it are counted from the file's folder.
    pub fn read(path: &Path) -> Result<Self> {
        if !path.exists() {
            bail!(
                "there is no {}: name your fleet's ground.toml with --config or $SKEIN_CONFIG. `skein init` writes one, \
                 and so does `skein sitl`, in sitl-fleet",
                path.display()
            );
        }
        let file = TomlFile::read(path)?;
        if file.has("id") && !file.has("vehicles") {
            bail!("{} is a vehicle's config: give the fleet's ground.toml", path.display());
        }
        let mut config: Self = file.parse()?;
        config.key_file = beside(path, &config.key_file);
        config.log.dir = beside(path, &config.log.dir);
        config.fence = config.fence.beside(path);
        config.terrain = config.terrain.beside(path);
        config.hub = config.hub.beside(path);
        Ok(config)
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
