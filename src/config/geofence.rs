//! The `[fence]` table, which names the files of a geofence.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde::Deserialize;

use super::paths::beside;
use crate::mission::{Side, Zones};

/// The files of polygons that make the geofence. Without either file, vehicles may fly anywhere.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GeofenceConfig {
    /// The file of the polygons that vehicles stay within.
    pub inside: Option<PathBuf>,
    /// The file of the polygons that vehicles stay out of.
    pub keep_out: Option<PathBuf>,
    /// The zones that a scenario gives by their corners.
    #[serde(skip)]
    pub drawn: Zones,
}

impl GeofenceConfig {
    /// The same table, with its relative paths counted from the folder of the `file` that it was written in.
    pub fn beside(&self, file: &Path) -> Self {
        Self {
            inside: self.inside.as_ref().map(|path| beside(file, path)),
            keep_out: self.keep_out.as_ref().map(|path| beside(file, path)),
            drawn: self.drawn.clone(),
        }
    }

    /// Reads both files, and gives the zones that allow only what both of them allow.
    pub fn read(&self) -> Result<Zones> {
        let inside = read_zones(self.inside.as_deref(), Side::Inside)?;
        let keep_out = read_zones(self.keep_out.as_deref(), Side::KeepOut)?;
        inside.and(keep_out)?.and(self.drawn.clone())
    }
}

fn read_zones(path: Option<&Path>, side: Side) -> Result<Zones> {
    match path {
        Some(path) => Zones::read(path, side),
        None => Ok(Zones::default()),
    }
}
