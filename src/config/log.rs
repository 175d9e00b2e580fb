//! The `[log]` table: where logs are written, and how much room they may take.

use std::path::PathBuf;

use serde::Deserialize;

use super::bounds;
use crate::text::BYTES_PER_MB;

/// A smaller cap than this is raised to it, unless it is 0.
const MIN_CAP_MB: f64 = 1.0;

/// The folder and the size of a daemon's or a station's logs.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LogConfig {
    pub dir: PathBuf,
    /// The cap on all logs together. 0 turns logs off.
    #[serde(with = "bounds::megabytes")]
    max_mb: f64,
}

impl Default for LogConfig {
    fn default() -> Self {
        Self { dir: "logs".into(), max_mb: 200.0 }
    }
}

impl LogConfig {
    /// The default config with this folder. Without a folder, logs are off.
    pub fn in_dir(dir: Option<PathBuf>) -> Self {
        match dir {
            Some(dir) => Self { dir, ..Self::default() },
            None => Self { max_mb: 0.0, ..Self::default() },
        }
    }

    /// The bytes that one kind of log may take if it gets `share` of the cap, or `None` if logs are off.
    pub fn cap_bytes(&self, share: f64) -> Option<u64> {
        if self.max_mb == 0.0 {
            return None;
        }
        Some((self.max_mb.max(MIN_CAP_MB) * BYTES_PER_MB as f64 * share) as u64)
    }
}
