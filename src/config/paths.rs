//! The usual names of a fleet's secret files, and how a relative path in a config is understood.

use std::path::{Path, PathBuf};

/// The usual name of the file that holds the fleet key.
pub const KEY_FILE: &str = "fleet.key";
/// The usual name of the file that holds the hub's token.
pub const TOKEN_FILE: &str = "hub.token";

pub fn default_key_file() -> PathBuf {
    KEY_FILE.into()
}

/// Resolves a `path` that is written in `file`. A relative path counts from that file's folder.
pub fn beside(file: &Path, path: &Path) -> PathBuf {
    match file.parent() {
        Some(folder) => folder.join(path),
        None => path.into(),
    }
}
