//! The `[terrain]` table, which names the files of elevation data.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use serde::{Deserialize, Deserializer};

use super::limits::LimitsConfig;
use super::paths::beside;
use crate::geometry::{Elevations, LatLon};
use crate::mission::{Window, read_elevations};

/// Beyond the furthest pad, the data is read as far as a wide formation or a way round a zone may need it.
const SPARE_M: f64 = 1000.0;

/// Without a file, skein does not know the ground.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TerrainConfig {
    /// SRTM tiles, GeoTIFFs, and archives or folders of them.
    #[serde(rename = "file", deserialize_with = "one_or_many")]
    pub files: Vec<PathBuf>,
}

fn one_or_many<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<PathBuf>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "give a file's name, or a list of names")]
    enum Files {
        One(PathBuf),
        Many(Vec<PathBuf>),
    }
    Ok(match Files::deserialize(input)? {
        Files::One(file) => vec![file],
        Files::Many(files) => files,
    })
}

impl TerrainConfig {
    /// The same table, with its relative paths counted from the folder of the `file` that it was written in.
    pub fn beside(&self, file: &Path) -> Self {
        Self { files: self.files.iter().map(|path| beside(file, path)).collect() }
    }

    /// The elevations for a job at these places and for its pads. `None` if there is no file.
    pub fn read(
        &self,
        mut places: impl Iterator<Item = LatLon>,
        limits: &LimitsConfig,
    ) -> Result<Option<Arc<Elevations>>> {
        let Some(first) = places.next().filter(|_| !self.files.is_empty()) else { return Ok(None) };
        Ok(Some(Arc::new(read_elevations(
            &self.files,
            Window::around(first, places, limits.max_start_distance_m + SPARE_M),
        )?)))
    }
}
