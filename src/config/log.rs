//! The `[log]` table.

use std::path::PathBuf;

use serde::Deserialize;

use super::bounds;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogConfig {
    pub dir: PathBuf,
    #[serde(with = "bounds::megabytes")]
    max_mb: f64,
}

impl Default for LogConfig {
    fn default() -> Self {
        Self { dir: "logs".into(), max_mb: 200.0 }
    }
}

impl LogConfig {
    /// Without a folder, logs are off.
    pub fn in_dir(dir: Option<PathBuf>) -> Self {
        dir.map_or(Self { max_mb: 0.0, ..Self::default() }, |dir| Self { dir, ..Self::default() })
    }

    /// That share of the cap, or nothing if logs are off.
    pub fn cap_bytes(&self, share: f64) -> Option<u64> {
        (self.max_mb > 0.0).then_some((self.max_mb.max(1.0) * 1e6 * share) as u64)
    }
}
