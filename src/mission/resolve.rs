//! From a route as written to the heights, speeds and waits to fly.

use anyhow::{Result, bail};

use super::{Heights, Route, Waypoint};
use crate::geometry::{LatLon, MIN_HEIGHT_M, WaypointParams};

/// A receiver's elevation is out by some metres. More than this is worth a word.
const ELEVATION_ERROR_M: f64 = 5.0;
const WAYS_OUT: &str = "Give one height with --altitude, or take the file's numbers as heights above the take-off \
                        ground with --heights relative";

/// The user's word against the file's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum HeightsAre {
    /// Above the take-off ground. For heights above the terrain, this says that the ground is flat
    Relative,
}

/// What the user has said about a route.
#[derive(Clone, Copy, Debug)]
pub struct ReadOptions {
    /// Replaces the file's heights.
    pub altitude_m: Option<f64>,
    pub heights: Option<HeightsAre>,
    /// No leg is faster.
    pub top_speed_mps: Option<f64>,
    /// Where the file gives no height.
    pub default_m: f64,
    /// Where the file gives no speed.
    pub default_mps: f64,
    pub ceiling_m: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct ResolvedRoute {
    /// With heights above the take-off ground.
    pub points: Vec<(LatLon, f64)>,
    /// One for each point, or none at all.
    pub waypoint_params: Vec<WaypointParams>,
    /// Of the fastest leg.
    pub speed_mps: f64,
    pub notes: Vec<String>,
}

impl Route {
    /// `ground_m` gives the take-off ground's elevation. It is asked only if a height depends on it.
    pub fn course(&self, reading: &ReadOptions, ground_m: impl FnOnce() -> Result<f64>) -> Result<ResolvedRoute> {
        let mut notes = Vec::new();
        let heights_m = self.heights_m(reading, ground_m, &mut notes)?;
        let flown = |(point, height_m): (&Waypoint, f64)| {
            Waypoint::new(point.place, height_m, Heights::Relative).cued_like(point)
        };
        let mut route = Self::new(String::new(), self.points.iter().zip(heights_m).map(flown).collect());
        route.tidy();

        let top_mps = reading.top_speed_mps.unwrap_or(f64::INFINITY);
        if route.points.iter().any(|point| point.speed_mps > Some(top_mps)) {
            notes.push(format!("the file's speeds above {top_mps} m/s are lowered to that, by --speed"));
        }
        let speed_mps = |point: &Waypoint| point.speed_mps.unwrap_or(reading.default_mps).min(top_mps);
        let cue = |point: &Waypoint| WaypointParams { speed_mps: speed_mps(point) as f32, wait_s: point.wait_s as f32 };
        let is_cued = route.points.iter().any(|point| point.speed_mps.is_some() || point.wait_s > 0.0);
        Ok(ResolvedRoute {
            points: route.points.iter().map(|point| (point.place, point.height_m)).collect(),
            waypoint_params: if is_cued { route.points.iter().map(cue).collect() } else { Vec::new() },
            speed_mps: route.points.iter().map(speed_mps).fold(0.0, f64::max),
            notes,
        })
    }

    fn heights_m(
        &self,
        reading: &ReadOptions,
        ground_m: impl FnOnce() -> Result<f64>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        if let Some(altitude_m) = reading.altitude_m {
            notes.extend((self.heights() != Heights::None).then(|| "--altitude replaces the file's heights".into()));
            return Ok(vec![altitude_m; self.points.len()]);
        }
        let above = |point: &Waypoint| match point.above {
            _ if point.grounded => Heights::None,
            Heights::None if point.height_m == 0.0 => Heights::None,
            _ if reading.heights.is_some() => Heights::Relative,
            above => above,
        };
        let has = |kind| self.points.iter().any(|point| above(point) == kind);
        if has(Heights::Terrain) {
            bail!(
                "the route's heights follow the terrain, which skein does not know. If the ground is flat, say so with \
                 --heights relative. Or give one height with --altitude"
            );
        }
        let ground_m = if has(Heights::Absolute) { self.note_ground(ground_m()?, notes) } else { 0.0 };
        let own_m = |(index, point): (usize, &Waypoint)| match above(point) {
            Heights::None => Ok(None),
            Heights::Absolute => above_ground_m(index, point.height_m, ground_m, reading.ceiling_m).map(Some),
            _ => Ok(Some(point.height_m)),
        };
        let own_m: Vec<Option<f64>> = self.points.iter().enumerate().map(own_m).collect::<Result<_>>()?;
        let first_m = own_m.iter().flatten().next().copied();
        if first_m.is_none() {
            notes.extend(reading.heights.is_some().then(|| "the file has no heights for --heights to apply to".into()));
        } else if self.points.iter().any(|point| point.grounded) {
            notes.push(
                "where the file takes off or lands, the formation keeps the height of the waypoint beside it".into(),
            );
        }
        let mut kept_m = first_m.unwrap_or(reading.default_m);
        let keep = |own_m: Option<f64>| {
            kept_m = own_m.unwrap_or(kept_m);
            kept_m
        };
        Ok(own_m.into_iter().map(keep).collect())
    }

    fn note_ground(&self, ground_m: f64, notes: &mut Vec<String>) -> f64 {
        notes.push(format!("heights above sea level are counted from take-off ground at {ground_m:.1} m"));
        if let Some(home_m) = self.home_m.filter(|home_m| (home_m - ground_m).abs() > ELEVATION_ERROR_M) {
            notes.push(format!("the file was planned from ground at {home_m:.1} m, so check the heights"));
        }
        ground_m
    }
}

impl Waypoint {
    fn cued_like(self, other: &Self) -> Self {
        Self { speed_mps: other.speed_mps, wait_s: other.wait_s, ..self }
    }
}

fn above_ground_m(index: usize, elevation_m: f64, ground_m: f64, ceiling_m: f64) -> Result<f64> {
    let height_m = ((elevation_m - ground_m) * 100.0).round() / 100.0;
    let trouble = match height_m {
        ..0.0 => format!("{:.1} m underground", -height_m),
        ..MIN_HEIGHT_M => format!("only {height_m:.1} m up"),
        _ if height_m > ceiling_m => format!("{height_m:.1} m up, above the ceiling of {ceiling_m} m"),
        _ => return Ok(height_m),
    };
    bail!(
        "waypoint {index} is {elevation_m} m above sea level and the take-off ground {ground_m:.1} m, which puts it \
         {trouble}. {WAYS_OUT}"
    )
}
