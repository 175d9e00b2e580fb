//! Looks for what usually keeps a new vehicle's daemon from working, and says how to mend each.

mod line;
mod radio;
mod tty;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

pub use self::line::autopilot;
pub use self::radio::network;
use crate::config::{LogConfig, key_file};
use crate::text::quoted;

const STOP_IT: &str = "stop what has it. For the daemon, with the vehicle on the ground: sudo systemctl stop skein";
/// Only the service has it, and only while it runs.
const RUNTIME_DIR: &str = "/run/skein";

#[derive(Debug, PartialEq)]
pub struct Fault {
    pub what: String,
    pub fix: String,
}

/// What was found to be in order, or what is not.
pub type Finding = Result<String, Fault>;

fn fault(what: impl Into<String>, fix: impl Into<String>) -> Fault {
    Fault { what: what.into(), fix: fix.into() }
}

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

pub fn is_exposed(secret: &Path) -> bool {
    fs::metadata(secret).is_ok_and(|found| found.permissions().mode() & 0o066 != 0)
}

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
