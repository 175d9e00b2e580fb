//! The file in which a tuning run keeps its population, so that the same command can go on from there.
//!
//! A fingerprint ties the file to its run. It is made only of what the user gives, and never of how the code holds
//! that, so a later release can go on with the file.

use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};
use blake2::{Blake2s256, Digest};
use serde::{Deserialize, Serialize};

use crate::cli::files;
use crate::cli::output::note;
use crate::sim::{Evolution, Population};
use crate::text;

const VERSION: u32 = 2;
/// This version has the same fields. Its fingerprint is a hash of one build's internal types, which no other build
/// can compute.
const UNCHECKED_VERSION: u32 = 1;
const ADVICE: &str = "Choose another --output, or delete it to start again";

/// A hash of a run's inputs. What goes into it, and in what order, is part of the file's format.
#[derive(Default)]
pub struct Fingerprint(Blake2s256);

impl Fingerprint {
    /// Adds one named input. The lengths go in too, so that no two lists of inputs give the same bytes.
    pub fn add(&mut self, name: &str, value: &[u8]) {
        for part in [name.as_bytes(), value] {
            self.0.update((part.len() as u64).to_be_bytes());
            self.0.update(part);
        }
    }

    pub fn add_file(&mut self, name: &str, path: &Path) -> Result<()> {
        self.add(name, &text::read_bytes(path, text::MAX_FILE_BYTES)?);
        Ok(())
    }

    pub fn into_hex(self) -> String {
        hex::encode(self.0.finalize())
    }
}

/// The contents of a progress file, which is JSON.
#[derive(Serialize, Deserialize)]
pub struct TuningProgress {
    version: u32,
    #[serde(rename = "job")]
    fingerprint: String,
    pub population: Population,
}

/// The one field that every version of the file has.
#[derive(Deserialize)]
struct Header {
    version: u32,
}

impl TuningProgress {
    /// Reads the progress of the run that has this fingerprint. Without a file, it starts afresh.
    pub fn read_or_start(path: &Path, fingerprint: String, evolution: &Evolution) -> Result<Self> {
        if !path.exists() {
            return Ok(Self { version: VERSION, fingerprint, population: Population::default() });
        }
        let name = path.display();
        let json = text::read(path)?;
        let damaged = |cause| anyhow!("{name} is damaged: {cause}. {ADVICE}");
        let Header { version } = serde_json::from_str(&json).map_err(damaged)?;
        ensure!(
            version == VERSION || version == UNCHECKED_VERSION,
            "{name} has format version {version}, and this skein reads {UNCHECKED_VERSION} and {VERSION}"
        );
        let stored: Self = serde_json::from_str(&json).map_err(damaged)?;
        let is_other_run = version == VERSION && stored.fingerprint != fingerprint;
        if is_other_run || !evolution.fits(&stored.population) {
            bail!("{name} holds the progress of another scenario, or of other settings. {ADVICE}");
        }
        if version == UNCHECKED_VERSION {
            note(&format!(
                "{name} has format version {version}. The size of its population, the number of tuned settings and \
                 their ranges fit this command. It cannot show that the scenario, the strategy, the settings' names, \
                 --swarm, --seeds, --weight and --crossover are the same: if any differs, delete it and start again"
            ));
        }
        Ok(Self { version: VERSION, fingerprint, population: stored.population })
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        files::save(path, &serde_json::to_string(self)?)
    }
}
