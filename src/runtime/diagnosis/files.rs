//! Checks the daemon's files: its key, its log folder, its first values and its sensor socket. It leaves nothing behind.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use super::finding::{Finding, fault};
use crate::config::{LogConfig, key_file};
use crate::runtime::first_values_file::{FirstValuesFile, REMEDY};
use crate::text::quoted;

/// The service's folder for its socket, which exists only while the service runs.
const RUNTIME_DIR: &str = "/run/skein";
/// The permission bits that let the group or others read or write.
const SHARED_ACCESS: u32 = 0o066;

/// Checks that the fleet key can be read, and by its owner alone.
pub fn key(path: &Path) -> Finding {
    let file = quoted(path);
    key_file::read(path).map_err(|error| {
        fault(format!("{error:#}"), format!("copy the fleet.key of `skein init` to {file}, owned by the daemon's user"))
    })?;
    if is_exposed(path) {
        return Err(fault(format!("other users can read or change {file}"), format!("sudo chmod 600 {file}")));
    }
    Ok(format!("{file} is for its owner alone"))
}

/// Whether users other than its owner can read or change the file.
pub fn is_exposed(secret: &Path) -> bool {
    fs::metadata(secret).is_ok_and(|found| found.permissions().mode() & SHARED_ACCESS != 0)
}

/// Checks that the logs can be written.
pub fn log(config: &LogConfig) -> Finding {
    let dir = quoted(&config.dir);
    if config.cap_bytes(1.0).is_none() {
        return Ok("off".into());
    }
    // The daemon makes the folder. One made here might belong to another user than its own.
    let nearest = config.dir.ancestors().find(|dir| dir.symlink_metadata().is_ok()).unwrap_or(Path::new("."));
    match tempfile::tempfile_in(nearest) {
        Ok(_) => Ok(format!("{dir} can be written")),
        Err(error) => Err(fault(
            format!("cannot write in {dir}: {error}"),
            "set `dir` under [log] to a folder of the daemon's user, such as /var/log/skein",
        )),
    }
}

/// The fault of a file of first values that would stop the daemon, if it has one.
pub fn first_values(file: &FirstValuesFile) -> Option<Finding> {
    file.parse().err().map(|error| Err(fault(format!("{error:#}"), REMEDY)))
}

/// Checks that the sensor socket can be made.
pub fn sensor(socket: &Path) -> Finding {
    let dir = socket.parent().filter(|dir| !dir.as_os_str().is_empty()).unwrap_or(Path::new("."));
    match tempfile::tempfile_in(dir) {
        Err(error) if dir != Path::new(RUNTIME_DIR) => Err(fault(
            format!("cannot make a socket in {}: {error}", quoted(dir)),
            format!("with the package, set `socket` under [sensor] to {RUNTIME_DIR}/sensor.sock"),
        )),
        _ => Ok(format!("{} can be made", quoted(socket))),
    }
}
