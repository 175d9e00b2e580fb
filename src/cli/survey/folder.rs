//! The folder that holds a survey's results.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::coverage_file;
use crate::cli::files;
use crate::geometry::LatLon;
use crate::ground::{PhotoRecord, SurveySession};
use crate::text::date_and_time;
use crate::vehicle::VehicleId;

const COVERAGE: &str = "coverage.geojson";
const PHOTOS: &str = "photos.csv";
pub const GEOTAGS: &str = "geo.txt";

pub struct Folder(pub PathBuf);

impl Folder {
    /// Chooses a folder that holds no survey yet. It fails now, and not in flight, if that cannot be written to.
    pub fn new(name: &Path) -> Result<Self> {
        let numbered = (2..).map(|number| PathBuf::from(format!("{}-{number}", name.components().as_path().display())));
        let is_free = |folder: &PathBuf| [COVERAGE, PHOTOS, GEOTAGS].iter().all(|file| !folder.join(file).exists());
        let folder = std::iter::once(name.into()).chain(numbered).find(is_free).unwrap_or_default();
        files::check_writable(&if folder.exists() { folder.join(COVERAGE) } else { folder.clone() })?;
        Ok(Self(folder))
    }

    /// The folder that the user has named, by itself or by its coverage file.
    pub fn named(path: &Path) -> Self {
        Self(if path.ends_with(COVERAGE) { path.with_file_name(".") } else { path.into() })
    }

    pub fn coverage(&self) -> PathBuf {
        self.0.join(COVERAGE)
    }

    pub fn save(&self, session: &SurveySession, terrain: &[PathBuf]) -> Result<()> {
        std::fs::create_dir_all(&self.0).with_context(|| format!("cannot make {}", self.0.display()))?;
        coverage_file::write(&self.coverage(), session.saved(), &session.progress, terrain)?;
        let photos = named(&session.progress.photos);
        files::save(&self.0.join(PHOTOS), &as_csv(&photos))?;
        files::save(&self.0.join(GEOTAGS), &as_geotags(&photos))
    }
}

/// Each photo with its image's name, which is its vehicle and its place among that vehicle's photos.
pub fn named(photos: &[PhotoRecord]) -> Vec<(String, PhotoRecord)> {
    let mut by_vehicle: BTreeMap<VehicleId, Vec<PhotoRecord>> = BTreeMap::new();
    photos.iter().for_each(|record| by_vehicle.entry(record.vehicle).or_default().push(*record));
    let numbered = by_vehicle.into_values().flat_map(|records| (1..).zip(records));
    numbered.map(|(number, record)| (format!("v{}_{number:05}.jpg", record.vehicle), record)).collect()
}

fn as_csv(photos: &[(String, PhotoRecord)]) -> String {
    let mut text = String::from("image,time,vehicle,lat,lon,altitude_m,yaw_deg,pitch_deg,roll_deg\n");
    for (name, PhotoRecord { vehicle, photo }) in photos {
        let (LatLon { lat, lon }, [yaw, pitch, roll]) = (LatLon::from_e7(photo.place_e7), photo.attitude_deg);
        let time = photo.utc.map(date_and_time).unwrap_or_default();
        _ = writeln!(
            text,
            "{name},{time},{vehicle},{lat:.7},{lon:.7},{:.2},{yaw:.1},{pitch:.1},{roll:.1}",
            photo.altitude_m
        );
    }
    text
}

/// OpenDroneMap's image geolocation file.
fn as_geotags(photos: &[(String, PhotoRecord)]) -> String {
    let mut text = String::from("EPSG:4326\n");
    for (name, PhotoRecord { photo, .. }) in photos {
        let (LatLon { lat, lon }, [yaw, pitch, roll]) = (LatLon::from_e7(photo.place_e7), photo.attitude_deg);
        _ = writeln!(text, "{name} {lon:.7} {lat:.7} {:.2} {yaw:.1} {pitch:.1} {roll:.1}", photo.altitude_m);
    }
    text
}
