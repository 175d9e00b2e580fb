//! What a survey is to cover and how, whichever vehicles fly it and on whichever day.

use serde::{Deserialize, Serialize};

use crate::geometry::{Area, Cone, Frame, Geofence, LatLon, Pitch};
use crate::ground::preflight::area::vet_area;
use crate::ground::preflight::fleet::vet_fence;
use crate::ground::preflight::refusal::Refusal;
use crate::ground::preflight::request_problem::SearchProblem;
use crate::protocol::Instrument;

/// A sensor's lanes are this share of its swath apart, so that their edges meet although a vehicle strays.
const SWATH_SHARE: f64 = 0.95;
/// A sensor's viewpoints are this share of its half swath apart.
const SENSOR_STEP_SHARE: f64 = 0.5;

/// What is carried over the ground.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Tool {
    Camera {
        /// What a photo shows, across the lane and along it.
        footprint_m: [f64; 2],
        /// How much of that the photo beside it shows too, and the one ahead.
        overlap_pct: [f64; 2],
        /// The least time between two photos.
        interval_s: f64,
    },
    Sensor {
        cone: Cone,
        /// How much is taken off the sensor's reach, because a vehicle may not be quite where it believes.
        overlap_m: f64,
        /// Detections with one label that are within this distance are of one target.
        merge_m: f64,
    },
}

impl Tool {
    /// `stray_m` is the least that is taken off a sensor's reach.
    pub fn pitch(&self, stray_m: f64) -> Pitch {
        match *self {
            Self::Camera { footprint_m, overlap_pct, .. } => {
                let [spacing_m, step_m] = [0, 1].map(|side| footprint_m[side] * (1.0 - overlap_pct[side] / 100.0));
                let reach_m = (footprint_m[0].min(footprint_m[1]) / 2.0).clamp(spacing_m / 2.0, spacing_m);
                Pitch { spacing_m, step_m, reach_m, run_up_m: 0.0 }
            }
            Self::Sensor { cone, overlap_m, .. } => {
                let sure = cone.less(overlap_m.max(stray_m));
                let reach_m = sure.half_swath_m();
                let run_up_m = (sure.radius_m.powi(2) - reach_m.powi(2)).max(0.0).sqrt();
                Pitch { spacing_m: 2.0 * SWATH_SHARE * reach_m, step_m: SENSOR_STEP_SHARE * reach_m, reach_m, run_up_m }
            }
        }
    }

    pub fn instrument(&self) -> Instrument {
        match *self {
            Self::Camera { .. } => Instrument::Camera,
            Self::Sensor { merge_m, .. } => Instrument::Sensor { merge_m },
        }
    }

    pub fn is_camera(&self) -> bool {
        self.instrument() == Instrument::Camera
    }

    fn is_valid(&self) -> bool {
        let are_positive = |amounts: &[f64]| amounts.iter().all(|amount| amount.is_finite() && *amount > 0.0);
        match *self {
            Self::Camera { footprint_m, overlap_pct, interval_s } => {
                are_positive(&footprint_m)
                    && overlap_pct.iter().all(|pct| (0.0..100.0).contains(pct))
                    && interval_s >= 0.0
            }
            Self::Sensor { cone, overlap_m, merge_m } => {
                are_positive(&[cone.radius_m, cone.angle_deg]) && overlap_m >= 0.0 && merge_m >= 0.0
            }
        }
    }
}

/// One survey, or one sweep.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurveyTask {
    /// The ground to cover.
    pub areas: Vec<Area<LatLon>>,
    /// The areas within which all vehicles must stay, if there are any.
    pub fence: Vec<Area<LatLon>>,
    /// The keep-out zones and the obstacles.
    pub keep_out: Vec<Area<LatLon>>,
    pub tool: Tool,
    pub altitude_m: f64,
    pub speed_mps: f64,
    /// The lanes' bearing, or `None` for the quickest.
    pub direction_deg: Option<f64>,
    /// The least that vehicles keep from the geofence and the zones.
    pub clearance_m: f64,
    /// How long after the start all leave the lanes, finished or not.
    pub duration_s: Option<f64>,
}

impl SurveyTask {
    /// The origin of the survey's frame. It stays the same from day to day.
    pub fn origin(&self) -> LatLon {
        self.places().next().unwrap_or(LatLon { lat: 0.0, lon: 0.0 })
    }

    /// The corners of the areas.
    pub fn places(&self) -> impl Iterator<Item = LatLon> {
        self.areas.iter().flat_map(|area| area.outline.iter().copied())
    }

    /// The ground to cover, without the zones, in the survey's frame.
    pub fn wanted(&self) -> Geofence {
        Geofence::in_frame(Frame::new(self.origin()), &self.areas, &self.keep_out)
    }

    /// Runs the checks that need no fleet.
    pub fn vet(&self, ceiling_m: f64) -> Result<(), Refusal> {
        vet_area(&self.areas, &self.keep_out)?;
        vet_fence(&self.fence, &self.keep_out, self.origin())?;
        if self.wanted().rings.is_empty() {
            return Err(SearchProblem::AllKeptOut.into());
        }
        let are_positive = [self.altitude_m, self.speed_mps, self.clearance_m]
            .iter()
            .all(|amount| amount.is_finite() && *amount > 0.0);
        if !are_positive
            || !self.tool.is_valid()
            || self.direction_deg.is_some_and(|bearing_deg| !bearing_deg.is_finite())
        {
            return Err(Refusal::BadRequest("its height, its speed or its camera is out of range".into()));
        }
        if self.altitude_m > ceiling_m {
            let altitude_m = self.altitude_m;
            return Err(Refusal::BadRequest(format!(
                "{altitude_m:.0} m is above the ceiling of {ceiling_m} m: fly lower, or raise ceiling_m"
            )));
        }
        Ok(())
    }
}
