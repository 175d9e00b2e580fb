//! A file as the ground to photograph, with the camera settings that a QGroundControl survey has.

use std::path::Path;

use anyhow::{Context, Result};

use super::contents::Mission;
use super::polygon_roles::FurtherAreas;
use super::survey_settings::SurveySettings;
use super::zones::{Zones, check_polygons};
use crate::geometry::{Area, LatLon};

/// The ground to photograph, as a file gives it.
#[derive(Clone, Debug)]
pub struct SurveyArea {
    pub areas: Vec<Area<LatLon>>,
    /// The file's own geofence, and its other polygons as keep-out zones.
    pub zones: Zones,
    pub settings: SurveySettings,
    /// What was dropped or assumed, in words for the user.
    pub notes: Vec<String>,
}

impl SurveyArea {
    pub fn read(path: &Path, further: FurtherAreas) -> Result<Self> {
        Mission::read(path)?.survey_area(further).with_context(|| path.display().to_string())
    }
}

impl Mission {
    /// The file's surveys, or else its polygons.
    pub fn survey_area(&self, further: FurtherAreas) -> Result<SurveyArea> {
        let settings = self.survey_settings.first().copied().unwrap_or_default();
        let mut file =
            SurveyArea { areas: self.surveys.clone(), zones: self.own_geofence()?, settings, notes: Vec::new() };
        if file.areas.is_empty() {
            let polygons = self.sort_polygons(further)?;
            (file.areas, file.notes) = (polygons.areas, polygons.notes);
            file.zones.keep_out.extend(polygons.obstacles);
        }
        check_polygons(file.areas.iter())?;
        // A hole may be a mast or a building.
        let holes = file.areas.iter_mut().flat_map(|area| area.holes.drain(..));
        file.zones.keep_out.extend(holes.map(|outline| Area { outline, holes: Vec::new() }));
        if self.survey_settings.iter().any(|other| *other != settings) {
            file.notes
                .push("the file's surveys differ in their settings, and all are flown with the first one's".into());
        }
        let points = self.routes.iter().filter(|_| !self.surveys.is_empty()).flat_map(|route| &route.points);
        file.settings.speed_mps = points.filter_map(|point| point.speed_mps).reduce(f64::min);
        let unflown = [
            (
                settings.is_cross_hatched,
                "its second pass, at 90°, is not flown: survey it again with --direction turned by 90",
            ),
            (
                settings.stops_for_photos,
                "vehicles do not stop for each photo, as the file asks: lower --speed if they blur",
            ),
        ];
        file.notes.extend(unflown.into_iter().filter(|(holds, _)| *holds).map(|(_, words)| words.into()));
        Ok(file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_qgroundcontrol_survey_gives_its_camera_as_it_is_turned() {
        let plan = r#"{"fileType": "Plan", "mission": {"items": [{"type": "ComplexItem", "complexItemType": "survey",
            "angle": 30, "polygon": [[47, 8], [47, 8.01], [47.01, 8]], "TransectStyleComplexItem": {"CameraCalc": {
            "SensorWidth": 13.2, "SensorHeight": 8.8, "FocalLength": 8.8, "ImageWidth": 5472, "ImageHeight": 3648,
            "Landscape": false, "SideOverlap": 60, "FrontalOverlap": 80, "DistanceToSurface": 70, "DistanceMode": 3}}}]}}"#;
        let SurveyArea { areas, settings, .. } =
            Mission::parse(plan).unwrap().survey_area(FurtherAreas::Named).unwrap();
        assert_eq!((areas.len(), settings.sensor_mm, settings.image_width_px), (1, Some([8.8, 13.2]), Some(3648.0)));
        assert_eq!((settings.overlap_pct, settings.altitude_m), (Some([60.0, 80.0]), Some(70.0)));
        assert!(settings.follows_terrain && settings.direction_deg == Some(30.0));
    }
}
