//! The flags and variables that say where the user's ArduCopter SITL is.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::runtime::sitl::Sitl;

#[derive(clap::Args)]
pub struct SitlProgram {
    /// The SITL program
    #[arg(long, value_name = "FILE", env = "ARDUCOPTER")]
    arducopter: Option<PathBuf>,
    /// Its default parameters, copter.parm
    #[arg(long, value_name = "FILE", env = "ARDUCOPTER_DEFAULTS")]
    defaults: Option<PathBuf>,
}

impl SitlProgram {
    /// Each battery is sized to last for `endurance_s` in flight.
    pub fn open(&self, endurance_s: f64) -> Result<Sitl> {
        let program = locate(self.arducopter.as_deref(), "ARDUCOPTER", "build/sitl/bin/arducopter")?;
        let defaults =
            locate(self.defaults.as_deref(), "ARDUCOPTER_DEFAULTS", "Tools/autotest/default_params/copter.parm")?;
        Sitl::new(program, &defaults, endurance_s)
    }
}

/// Resolves the path that a flag or `variable` gave. `usual` is where that file is in an ArduPilot checkout.
fn locate(path: Option<&Path>, variable: &str, usual: &str) -> Result<PathBuf> {
    let path = path.with_context(|| format!("set {variable} to {usual} in your ArduPilot checkout"))?;
    path.canonicalize().with_context(|| format!("{variable} names {}", path.display()))
}
