//! The camera and the height of a QGroundControl survey.

use super::json::Json;

/// How a survey's own file says that it is flown. Each pair is across the lane, and along it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SurveySettings {
    pub altitude_m: Option<f64>,
    pub sensor_mm: Option<[f64; 2]>,
    pub focal_length_mm: Option<f64>,
    pub image_width_px: Option<f64>,
    pub overlap_pct: Option<[f64; 2]>,
    /// The distance between lanes, and between photos. A survey without a camera has only this.
    pub spacing_m: Option<[f64; 2]>,
    pub interval_s: Option<f64>,
    pub direction_deg: Option<f64>,
    pub follows_terrain: bool,
    /// Whether the height counts from sea level.
    pub is_above_sea: bool,
    pub speed_mps: Option<f64>,
    pub(super) is_cross_hatched: bool,
    pub(super) stops_for_photos: bool,
}

/// QGroundControl's `DistanceMode` is this or more if the height is above the terrain.
const FIRST_TERRAIN_MODE: f64 = 3.0;
const SEA_LEVEL_MODE: f64 = 2.0;

impl SurveySettings {
    /// Reads a survey or a corridor scan of a `.plan`. QGroundControl writes 0 for what it does not know.
    pub(super) fn of_plan(survey: Json) -> Self {
        let transects = survey.get("TransectStyleComplexItem");
        let camera = transects.get("CameraCalc");
        let number = |key: &str| camera.get(key).read::<f64>();
        let positive = |key: &str| number(key).filter(|amount| *amount > 0.0);
        let is_portrait = camera.get("Landscape").read() == Some(false);
        let turned = |[wide, high]: [&'static str; 2]| if is_portrait { [high, wide] } else { [wide, high] };
        let pair = |[across, along]: [&str; 2]| Some([positive(across)?, positive(along)?]);
        let is_set = |key: &str| transects.get(key).read() == Some(true);
        let follows_terrain =
            is_set("FollowTerrain") || number("DistanceMode").is_some_and(|mode| mode >= FIRST_TERRAIN_MODE);
        Self {
            altitude_m: positive("DistanceToSurface"),
            sensor_mm: pair(turned(["SensorWidth", "SensorHeight"])),
            focal_length_mm: positive("FocalLength"),
            image_width_px: positive(turned(["ImageWidth", "ImageHeight"])[0]),
            overlap_pct: number("SideOverlap").zip(number("FrontalOverlap")).map(<[f64; 2]>::from),
            spacing_m: pair(["AdjustedFootprintSide", "AdjustedFootprintFrontal"]),
            interval_s: positive("MinTriggerInterval"),
            direction_deg: survey.get("angle").read(),
            follows_terrain,
            is_above_sea: !follows_terrain
                && (camera.get("DistanceToSurfaceRelative").read() == Some(false)
                    || number("DistanceMode") == Some(SEA_LEVEL_MODE)),
            speed_mps: None,
            is_cross_hatched: is_set("Refly90Degrees"),
            stops_for_photos: is_set("HoverAndCapture"),
        }
    }
}
