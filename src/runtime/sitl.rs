//! Starts instances of the user's own ArduCopter SITL.

#[cfg(test)]
mod dead_daemon;
#[cfg(test)]
mod paused_landing;
#[cfg(test)]
mod testing;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};
use tokio::process::{Child, Command};

use crate::geometry::LatLon;
use crate::text;
use crate::vehicle::VehicleId;

const GROUND_ABOVE_SEA_M: f64 = 10.0;
/// What SITL's quad draws in flight. Its default battery would last seven minutes.
const CURRENT_A: f64 = 30.0;
const AMPERE_SECONDS_PER_MAH: f64 = 3.6;

/// A SITL program, and the parameters that each of its instances starts with.
pub struct Sitl {
    program: PathBuf,
    parameters: String,
}

impl Sitl {
    /// `defaults` is ArduPilot's `copter.parm`. Each battery is sized to last for `endurance_s` in flight.
    pub fn new(program: PathBuf, defaults: &Path, endurance_s: f64) -> Result<Self> {
        let capacity_mah = (CURRENT_A * endurance_s / AMPERE_SECONDS_PER_MAH).round();
        let parameters = format!("{}\nLOG_BACKEND_TYPE 0\nBATT_CAPACITY {capacity_mah}\n", text::read(defaults)?);
        Ok(Self { program, parameters })
    }

    /// Starts one instance, which is killed when it is dropped. What it prints goes to `ID/output` under `scratch`.
    pub fn start(&self, scratch: &Path, id: VehicleId, home: LatLon) -> Result<Child> {
        let folder = scratch.join(id.to_string());
        fs::create_dir(&folder)?;
        fs::write(folder.join("defaults.parm"), &self.parameters)?;
        let output = fs::File::create(folder.join("output"))?;
        Command::new(&self.program)
            .args(["--wipe", "--model", "quad", "--speedup", "1", "--defaults", "defaults.parm", "--serial0", "tcp:0"])
            .args(["--home", &format!("{},{},{GROUND_ABOVE_SEA_M},0", home.lat, home.lon)])
            .args(["--instance", &(id.number() - 1).to_string(), "--sysid", &id.to_string()])
            .current_dir(folder)
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .kill_on_drop(true)
            .spawn()
            .with_context(|| format!("cannot start {}", self.program.display()))
    }
}
