//! The GeoJSON file that shows what a survey or a sweep has covered, and holds all that `--resume` needs.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::cli::files;
use crate::geometry::{Area, LatLon};
use crate::ground::{Progress, SavedSurvey};
use crate::text;

const VERSION: u64 = 1;
/// The largest survey that can be planned is saved in less.
const MAX_BYTES: u64 = 256_000_000;

/// The member of the file that is skein's own.
#[derive(Serialize, Deserialize)]
pub struct Stored {
    version: u64,
    /// When the file was written, in seconds since 1970.
    saved_s: f64,
    /// The elevation data that the survey follows.
    pub terrain: Vec<PathBuf>,
    pub survey: SavedSurvey,
}

fn clock_s() -> f64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs_f64()
}

impl Stored {
    /// The survey as it stands now. Its leases have run on since it was saved.
    pub fn survey_now(&self) -> SavedSurvey {
        let mut survey = self.survey.clone();
        survey.age(clock_s() - self.saved_s);
        survey
    }
}

pub fn write(path: &Path, survey: SavedSurvey, progress: &Progress, terrain: &[PathBuf]) -> Result<()> {
    let [covered, left] = progress.covered_and_left(&survey.task.areas, &survey.task.keep_out);
    let covered_pct = (1000.0 * progress.covered()).round() / 10.0;
    let features = [
        feature(&covered, json!({"name": "covered", "covered_pct": covered_pct})),
        feature(&left, json!({"name": "left"})),
    ];
    let terrain = terrain.iter().map(|file| std::path::absolute(file).unwrap_or(file.clone())).collect();
    let stored = Stored { version: VERSION, saved_s: clock_s(), terrain, survey };
    files::save(path, &format!("{}\n", json!({"type": "FeatureCollection", "features": features, "skein": stored})))
}

fn feature(areas: &[Area<LatLon>], properties: Value) -> Value {
    let ring = |corners: &Vec<LatLon>| -> Vec<[f64; 2]> {
        let closed = corners.iter().chain(corners.first());
        closed.map(|corner| [corner.lon, corner.lat].map(|degrees| (degrees * 1e7).round() / 1e7)).collect()
    };
    let rings = |area: &Area<LatLon>| std::iter::once(&area.outline).chain(&area.holes).map(ring).collect::<Vec<_>>();
    let coordinates: Vec<_> = areas.iter().map(rings).collect();
    json!({"type": "Feature", "properties": properties, "geometry": {"type": "MultiPolygon", "coordinates": coordinates}})
}

pub fn read(path: &Path) -> Result<Stored> {
    parse(&text::read_up_to(path, MAX_BYTES)?).with_context(|| path.display().to_string())
}

fn parse(source: &str) -> Result<Stored> {
    let mut file: Value = serde_json::from_str(source).context("it is no JSON, or is cut short")?;
    let Some(own) = file.get_mut("skein").map(Value::take) else {
        bail!(
            "it holds no saved survey. A map program drops that when it saves the file: give the one that skein wrote"
        );
    };
    if let Some(version) = own["version"].as_u64().filter(|version| *version > VERSION) {
        bail!("it is of version {version}, and this skein reads up to {VERSION}: upgrade skein");
    }
    let stored: Stored = serde_json::from_value(own).context("the saved survey is damaged")?;
    stored.survey.progress()?;
    Ok(stored)
}
