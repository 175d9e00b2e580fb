//! Writes result files so that a crash or a full disk never leaves half of one.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

/// The mode of an ordinary new file, before the umask. A temporary file would otherwise be private.
const ORDINARY_MODE: u32 = 0o666;

/// Fails if the file's folder cannot be written to. It leaves nothing there.
pub fn check_writable(path: &Path) -> Result<()> {
    scratch_beside(path).with_context(|| format!("cannot write {}", path.display()))?;
    Ok(())
}

/// Replaces a file whole, or not at all.
pub fn save(path: &Path, text: &str) -> Result<()> {
    replace(path, text).with_context(|| format!("cannot write {}", path.display()))
}

fn replace(path: &Path, text: &str) -> std::io::Result<()> {
    let scratch = scratch_beside(path)?;
    std::fs::write(&scratch, text)?;
    scratch.as_file().sync_all()?;
    scratch.persist(path)?;
    Ok(())
}

fn scratch_beside(path: &Path) -> std::io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    tempfile::Builder::new().permissions(Permissions::from_mode(ORDINARY_MODE)).tempfile_in(folder)
}
