//! Keeps a search's results in files, as they come.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::failed::Failed;
use super::files;
use super::survey::coverage_file;
use crate::ground::{FlightSession, SurveySession};
use crate::log::DetectionRecord;
use crate::mission::export::{self, ExportedDetection};
use crate::text::{counted, quoted};

const ENDINGS: [&str; 3] = [".coverage.geojson", ".kml", ".geojson"];

/// The files that hold a search's detections, and what a sweep has covered.
pub struct DetectionFiles {
    kml: PathBuf,
    geojson: PathBuf,
    pub coverage: PathBuf,
    state: SaveState,
}

/// How the last try to write the detections went.
enum SaveState {
    NotTried,
    Saved { count: usize },
    Failed(anyhow::Error),
}

impl DetectionFiles {
    /// Chooses names that no file has yet. It fails now, and not in flight, if the folder cannot be written to.
    pub fn new(name: &Path) -> Result<Self> {
        let stem = Self::named(name).kml.with_extension("");
        let numbered = (2..).map(|number| Self::named(format!("{}-{number}", stem.display()).as_ref()));
        let is_free = |files: &Self| [&files.kml, &files.geojson, &files.coverage].iter().all(|file| !file.exists());
        let free =
            std::iter::once(Self::named(name)).chain(numbered).find(is_free).unwrap_or_else(|| Self::named(name));
        files::check_writable(&free.kml)?;
        Ok(free)
    }

    /// The files of this name, which may be that of any of them.
    pub fn named(name: &Path) -> Self {
        let name = name.to_string_lossy();
        let stem = ENDINGS.iter().find_map(|ending| name.strip_suffix(ending)).unwrap_or(&name);
        let [coverage, kml, geojson] = ENDINGS.map(|ending| PathBuf::from(format!("{stem}{ending}")));
        Self { kml, geojson, coverage, state: SaveState::NotTried }
    }

    /// Writes all that a sweep in sorties has brought in.
    pub fn save_sorties(&mut self, session: &SurveySession, terrain: &[PathBuf]) -> Result<()> {
        coverage_file::write(&self.coverage, session.saved(), &session.progress, terrain)?;
        self.save(&session.progress.detections)?;
        self.state = SaveState::Saved { count: session.progress.detections.len() };
        Ok(())
    }

    /// Writes the files if they are out of date. A disk that fails is no reason to stop watching a flight, and is
    /// tried again at the next call.
    pub fn update(&mut self, session: &FlightSession) {
        let Some(results) = session.search_results() else { return };
        let is_up_to_date = matches!(self.state, SaveState::Saved { count } if count == results.count());
        let is_too_early = results.count() == 0 && !session.has_flown();
        if is_up_to_date || is_too_early {
            return;
        }
        let detections: Vec<DetectionRecord> = results.detection_records().collect();
        self.state = match self.save(&detections) {
            Ok(()) => SaveState::Saved { count: detections.len() },
            Err(error) => SaveState::Failed(error),
        };
    }

    fn save(&self, detections: &[DetectionRecord]) -> Result<()> {
        files::save(&self.kml, &export::detections_as_kml(detections))?;
        files::save(&self.geojson, &export::detections_as_geojson(detections))
    }

    /// Says what was written. It fails if the last try to write did.
    pub fn close(self) -> Result<()> {
        match self.state {
            SaveState::NotTried => {}
            SaveState::Saved { count } => {
                say!("Wrote {} to {} and {}", counted(count, "detection"), quoted(&self.kml), quoted(&self.geojson));
            }
            SaveState::Failed(error) => bail!(Failed(format!("{error:#}. The detections are in the log"))),
        }
        Ok(())
    }
}

impl From<&DetectionRecord> for ExportedDetection {
    fn from(record: &DetectionRecord) -> Self {
        Self {
            number: record.number,
            name: record.name(),
            label: record.label.clone(),
            place: record.place(),
            vehicle: record.vehicle,
            clock_s: record.clock_s,
            time: record.time.clone(),
            fields: record.fields.clone(),
        }
    }
}
