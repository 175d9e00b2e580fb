//! The `[survey]` table, and the task that is made from it.

use anyhow::{Result, anyhow, bail};
use serde::Deserialize;

use super::bounds;
use crate::geometry::{Area, LatLon};
use crate::ground::{SurveyTask, Tool};
use crate::mission::{SurveySettings, Zones};

/// The height of a survey that is given neither a height nor a ground resolution.
const USUAL_ALTITUDE_M: f64 = 60.0;

/// How `skein survey` flies, where neither a flag nor the survey's own file says. Each pair is across the lane, and
/// along it.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SurveyConfig {
    pub altitude_m: Option<bounds::height_m::Checked>,
    /// The ground that one pixel shows. It sets the height.
    pub resolution_cm: Option<bounds::resolution_cm::Checked>,
    #[serde(with = "bounds::speed_mps")]
    pub speed_mps: f64,
    pub sensor_mm: Option<[bounds::optics_mm::Checked; 2]>,
    pub focal_length_mm: Option<bounds::optics_mm::Checked>,
    /// The pixels across the lane.
    pub image_width_px: Option<bounds::pixels::Checked>,
    /// What a photo shows. It takes the place of the sensor and the lens.
    pub footprint_m: Option<[bounds::footprint_m::Checked; 2]>,
    pub overlap_pct: [bounds::overlap_pct::Checked; 2],
    /// The least time that the camera needs between two photos.
    #[serde(with = "bounds::photo_interval_s")]
    pub interval_s: f64,
    /// The lanes' bearing, or `None` for the quickest.
    pub direction_deg: Option<bounds::bearing_deg::Checked>,
    /// The distance that vehicles keep from keep-out zones and the geofence.
    #[serde(with = "bounds::margin_m")]
    pub clearance_m: f64,
}

impl Default for SurveyConfig {
    fn default() -> Self {
        Self {
            altitude_m: None,
            resolution_cm: None,
            speed_mps: 8.0,
            sensor_mm: None,
            focal_length_mm: None,
            image_width_px: None,
            footprint_m: None,
            overlap_pct: [65.0, 75.0].map(bounds::overlap_pct::Checked),
            interval_s: 1.0,
            direction_deg: None,
            clearance_m: 3.0,
        }
    }
}

impl SurveyConfig {
    /// The same settings, with those of a survey's own file in their place.
    pub fn with_file(self, file: SurveySettings) -> Result<Self> {
        macro_rules! checked {
            ($bound:ident, $value:expr) => {
                bounds::$bound::check($value)
                    .map(bounds::$bound::Checked)
                    .map_err(|cause| anyhow!("its survey's {}: {cause}", stringify!($bound)))?
            };
        }
        let mut settings = self;
        if let Some(altitude_m) = file.altitude_m {
            (settings.altitude_m, settings.resolution_cm) = (Some(checked!(height_m, altitude_m)), None);
        }
        if let (Some([across_mm, along_mm]), Some(focal_length_mm), Some([side_pct, front_pct])) =
            (file.sensor_mm, file.focal_length_mm, file.overlap_pct)
        {
            settings.sensor_mm = Some([checked!(optics_mm, across_mm), checked!(optics_mm, along_mm)]);
            settings.focal_length_mm = Some(checked!(optics_mm, focal_length_mm));
            settings.overlap_pct = [checked!(overlap_pct, side_pct), checked!(overlap_pct, front_pct)];
            settings.image_width_px = file.image_width_px.map(bounds::pixels::Checked);
            settings.footprint_m = None;
        } else if let Some([across_m, along_m]) = file.spacing_m {
            settings.footprint_m = Some([checked!(footprint_m, across_m), checked!(footprint_m, along_m)]);
            settings.overlap_pct = [bounds::overlap_pct::Checked(0.0); 2];
        }
        if let Some(direction_deg) = file.direction_deg {
            settings.direction_deg = Some(checked!(bearing_deg, direction_deg));
        }
        if let Some(speed_mps) = file.speed_mps {
            settings.speed_mps = checked!(speed_mps, speed_mps).0;
        }
        settings.interval_s = settings.interval_s.max(file.interval_s.unwrap_or(0.0));
        Ok(settings)
    }

    /// What a photo shows for each metre of height, or `None` unless the sensor and the lens are known.
    fn footprint_per_m(&self) -> Option<[f64; 2]> {
        let focal_length_mm = self.focal_length_mm?.0;
        Some(self.sensor_mm?.map(|side_mm| side_mm.0 / focal_length_mm))
    }

    fn height_m(&self) -> Result<f64> {
        let Some(resolution_cm) = self.resolution_cm else {
            return Ok(self.altitude_m.map_or(USUAL_ALTITUDE_M, |given| given.0));
        };
        let (Some([across, _]), Some(width_px), None) = (self.footprint_per_m(), self.image_width_px, self.footprint_m)
        else {
            bail!(
                "a ground resolution needs the sensor's size, the focal length and the image's width, and no footprint"
            );
        };
        if self.altitude_m.is_some() {
            bail!("give a height or a ground resolution, not both");
        }
        let height_m = (resolution_cm.0 * width_px.0 / across / 10.0).round() / 10.0;
        bounds::height_m::check(height_m)
            .or_else(|range| bail!("the height for {} cm a pixel: {range}", resolution_cm.0))
    }

    /// The task of photographing these areas.
    pub fn task(&self, areas: Vec<Area<LatLon>>, zones: Zones) -> Result<SurveyTask> {
        let altitude_m = self.height_m()?;
        let footprint_m = match (self.footprint_m, self.footprint_per_m()) {
            (Some(given), _) => given.map(|side_m| side_m.0),
            (None, Some(per_m)) => per_m.map(|share| share * altitude_m),
            (None, None) => bail!(
                "the camera is not known: give --sensor and --focal-length, or --footprint, or set them in [survey]"
            ),
        };
        Ok(SurveyTask {
            areas,
            fence: zones.inside,
            keep_out: zones.keep_out,
            tool: Tool::Camera {
                footprint_m,
                overlap_pct: self.overlap_pct.map(|pct| pct.0),
                interval_s: self.interval_s,
            },
            altitude_m,
            speed_mps: self.speed_mps,
            direction_deg: self.direction_deg.map(|bearing| bearing.0),
            clearance_m: self.clearance_m,
            duration_s: None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::TomlFile;

    const CAMERA: &str = "sensor_mm = [13.2, 8.8]\nfocal_length_mm = 8.8\nimage_width_px = 5472\n";

    fn task(text: &str) -> Result<SurveyTask> {
        TomlFile::new("g.toml", text.into()).parse::<SurveyConfig>()?.task(Vec::new(), Zones::default())
    }

    #[test]
    fn the_footprint_and_the_height_come_from_the_camera() {
        let task_at = |more: &str| task(&format!("{CAMERA}{more}")).unwrap();
        let Tool::Camera { footprint_m, .. } = task_at("altitude_m = 100").tool else { panic!() };
        assert!((footprint_m[0] - 150.0).abs() < 1e-9 && (footprint_m[1] - 100.0).abs() < 1e-9);
        assert_eq!(task_at("resolution_cm = 2").altitude_m, 73.0);
    }

    #[test]
    fn a_camera_that_is_not_known_or_contradicts_itself_is_refused() {
        assert!(task("").unwrap_err().to_string().contains("the camera is not known"));
        assert!(
            task("footprint_m = [80, 60]\nresolution_cm = 2").unwrap_err().to_string().contains("needs the sensor")
        );
        assert!(
            task(&format!("{CAMERA}resolution_cm = 2\naltitude_m = 50")).unwrap_err().to_string().contains("not both")
        );
    }
}
