//! Starts instances of the user's own ArduCopter SITL.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};
use tokio::process::{Child, Command};

use crate::geometry::LatLon;
use crate::text;
use crate::vehicle::VehicleId;

pub(super) const GROUND_ABOVE_SEA_M: f64 = 10.0;
/// What SITL's quad draws in flight. Its default battery would last seven minutes.
const CURRENT_A: f64 = 30.0;
/// The spacing of the grid of elevations that an instance asks for. It is as fine as any tile.
const TERRAIN_SPACING_M: u8 = 30;
const AMPERE_SECONDS_PER_MAH: f64 = 3.6;

/// Where an instance stands when it starts.
#[derive(Clone, Copy)]
pub struct Home {
    pub place: LatLon,
    pub elevation_m: f64,
}

/// A SITL program, and the parameters that each of its instances starts with.
pub struct Sitl {
    program: PathBuf,
    parameters: String,
}

impl Sitl {
    /// `defaults` is ArduPilot's `copter.parm`. Each battery is sized to last for `endurance_s` in flight.
    pub fn new(program: PathBuf, defaults: &Path, endurance_s: f64) -> Result<Self> {
        let capacity_mah = (CURRENT_A * endurance_s / AMPERE_SECONDS_PER_MAH).round();
        let parameters = format!(
            "{}\nLOG_BACKEND_TYPE 0\nCAM1_TYPE 1\nBATT_CAPACITY {capacity_mah}\nTERRAIN_SPACING {TERRAIN_SPACING_M}\n",
            text::read(defaults)?
        );
        Ok(Self { program, parameters })
    }

    /// Starts one instance on SITL's usual ports.
    pub fn start(&self, scratch: &Path, id: VehicleId, home: LatLon) -> Result<Child> {
        let mut command = self.command(scratch, id, Home { place: home, elevation_m: GROUND_ABOVE_SEA_M })?;
        command.args(["--serial0", "tcp:0"]);
        spawn(command)
    }

    /// The command for one instance, which is killed when it is dropped. What it prints goes to `ID/output` under `scratch`.
    pub(super) fn command(&self, scratch: &Path, id: VehicleId, home: Home) -> Result<Command> {
        let folder = scratch.join(id.to_string());
        fs::create_dir(&folder)?;
        fs::write(folder.join("defaults.parm"), &self.parameters)?;
        let output = fs::File::create(folder.join("output"))?;
        let mut command = Command::new(&self.program);
        command
            .args(["--wipe", "--model", "quad", "--speedup", "1", "--defaults", "defaults.parm"])
            .args(["--home", &format!("{},{},{},0", home.place.lat, home.place.lon, home.elevation_m)])
            .args(["--instance", &(id.number() - 1).to_string(), "--sysid", &id.to_string()])
            .current_dir(folder)
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output)
            .kill_on_drop(true);
        Ok(command)
    }
}

pub(super) fn spawn(mut command: Command) -> Result<Child> {
    command.spawn().with_context(|| format!("cannot start {}", command.as_std().get_program().display()))
}

/// How an instance ended, with the last line that it printed, or `None` while it runs.
pub fn ending(instance: &mut Child, scratch: &Path, id: VehicleId) -> Result<Option<String>> {
    let Some(status) = instance.try_wait()? else { return Ok(None) };
    let output = text::read(&scratch.join(format!("{id}/output")))?;
    let last_line = output.lines().last().unwrap_or_default();
    Ok(Some(format!("SITL for vehicle {id} ended with {status}: {last_line}")))
}
