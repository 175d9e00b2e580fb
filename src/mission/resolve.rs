//! Turns a route as its file gives it into the heights, speeds and waits to fly.
//!
//! Every height comes out above the take-off ground or above the terrain. One that cannot be converted safely is an
//! error.

use anyhow::{Result, bail};

use super::route::{Heights, Route, Waypoint};
use crate::geometry::{LatLon, MIN_HEIGHT_M, WaypointParams, round_to_cm};
use crate::protocol::MAX_WAYPOINTS;

/// A GPS receiver's elevation is out by some metres. A difference of more than this earns a note.
const ELEVATION_ERROR_M: f64 = 5.0;
/// Points at one place may merge once their heights are replaced, so a route may start with more than can be flown.
const MAX_POINTS_BEFORE_MERGING: usize = 50 * MAX_WAYPOINTS;
const HEIGHT_ADVICE: &str = "Give one height with --altitude, or take the file's numbers as heights above the \
                             take-off ground with --heights relative";

/// What the user says a file's heights are measured from. It overrides what the file says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum HeightsAre {
    /// Above the take-off ground. For heights above the terrain, this says that the ground is flat
    Relative,
}

/// The user's options and the config's defaults for flying a route.
#[derive(Clone, Copy, Debug)]
pub struct ReadOptions {
    /// One height that replaces all of the file's heights.
    pub altitude_m: Option<f64>,
    pub heights: Option<HeightsAre>,
    /// The speed that no leg may exceed.
    pub top_speed_mps: Option<f64>,
    /// The height to fly if the file gives none.
    pub default_m: f64,
    /// The speed to fly where the file gives none.
    pub default_mps: f64,
    pub ceiling_m: f64,
    /// Whether there is elevation data. The plan then holds the heights to the ground and the ceiling.
    pub knows_terrain: bool,
    /// Whether heights above the take-off ground are to be taken as above the terrain.
    pub follows_terrain: bool,
}

impl ReadOptions {
    /// What a point's height is taken to be measured from. It is [`Heights::None`] if the height is not to be flown.
    fn heights_of(&self, point: &Waypoint) -> Heights {
        let has_no_height = point.above == Heights::None && point.height_m == 0.0;
        if point.grounded || has_no_height {
            return Heights::None;
        }
        match self.heights {
            Some(HeightsAre::Relative) => Heights::Relative,
            None => point.above,
        }
    }

    fn speed_limit_mps(&self) -> f64 {
        self.top_speed_mps.unwrap_or(f64::INFINITY)
    }

    /// The speed to fly on the leg that leads to a point.
    fn speed_to(&self, point: &Waypoint) -> f64 {
        point.speed_mps.unwrap_or(self.default_mps).min(self.speed_limit_mps())
    }

    fn params_of(&self, point: &Waypoint) -> WaypointParams {
        let Waypoint { photo, trigger, wait_s, .. } = *point;
        WaypointParams { speed_mps: self.speed_to(point) as f32, wait_s: wait_s as f32, photo, trigger }
    }

    /// What a height is flown above, that is meant to be above the take-off ground.
    fn plain_datum(&self) -> Heights {
        if self.follows_terrain { Heights::Terrain } else { Heights::Relative }
    }
}

/// A route that is ready to be planned.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ResolvedRoute {
    /// Each waypoint's place, and its height above the take-off ground or the terrain.
    pub points: Vec<(LatLon, f64)>,
    /// Whether each height is above the terrain. The list is empty unless the route follows that.
    pub over_terrain: Vec<bool>,
    /// The parameters of each point. The list is empty if the file gives no speed, no wait and no photo.
    pub waypoint_params: Vec<WaypointParams>,
    /// The speed of the fastest leg.
    pub speed_mps: f64,
    /// What was changed or assumed, in words for the user.
    pub notes: Vec<String>,
}

impl Route {
    /// Resolves the route. `ground_m` gives the take-off ground's elevation, and is called only if a height needs it.
    pub fn resolve(&self, options: &ReadOptions, ground_m: impl FnOnce() -> Result<f64>) -> Result<ResolvedRoute> {
        // This comes first, so that a route of millions of points is not copied only to be refused.
        let places = 1 + self.points.windows(2).filter(|leg| leg[0].place != leg[1].place).count();
        if places > MAX_WAYPOINTS || self.points.len() > MAX_POINTS_BEFORE_MERGING {
            bail!("a route needs from 2 to {MAX_WAYPOINTS} points, and this has {}", self.points.len());
        }
        let mut notes = Vec::new();
        let heights_m = self.heights_to_fly_m(options, ground_m, &mut notes)?;
        let mut flown = Self::new(String::new(), Vec::new());
        for (point, (height_m, above)) in self.points.iter().zip(heights_m) {
            flown.points.push(Waypoint { height_m, above, grounded: false, ..*point });
        }
        flown.tidy();
        let points = flown.points;

        let limit_mps = options.speed_limit_mps();
        if points.iter().filter_map(|point| point.speed_mps).any(|speed_mps| speed_mps > limit_mps) {
            notes.push(format!("the file's speeds above {limit_mps} m/s are lowered to that, by --speed"));
        }
        let has_params = points
            .iter()
            .any(|point| point.speed_mps.is_some() || point.wait_s > 0.0 || options.params_of(point).uses_camera());
        let waypoint_params =
            if has_params { points.iter().map(|point| options.params_of(point)).collect() } else { Vec::new() };
        let mut over_terrain: Vec<bool> = points.iter().map(|point| point.above == Heights::Terrain).collect();
        if !options.follows_terrain && !over_terrain.contains(&true) {
            over_terrain.clear();
        } else if over_terrain.contains(&false) {
            notes.push(
                "between the waypoints the route follows the terrain, also where their heights are not above it".into(),
            );
        }
        Ok(ResolvedRoute {
            over_terrain,
            points: points.iter().map(|point| (point.place, point.height_m)).collect(),
            waypoint_params,
            speed_mps: points.iter().map(|point| options.speed_to(point)).fold(0.0, f64::max),
            notes,
        })
    }

    /// The height to fly at each point, and what it is above.
    fn heights_to_fly_m(
        &self,
        options: &ReadOptions,
        ground_m: impl FnOnce() -> Result<f64>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<(f64, Heights)>> {
        if let Some(altitude_m) = options.altitude_m {
            if self.heights() != Heights::None {
                notes.push("--altitude replaces the file's heights".into());
            }
            let keeps_terrain = options.knows_terrain && self.heights() == Heights::Terrain;
            let above = if keeps_terrain { Heights::Terrain } else { options.plain_datum() };
            return Ok(vec![(altitude_m, above); self.points.len()]);
        }
        let own_heights_m = self.own_heights_m(options, ground_m, notes)?;
        let first_m = own_heights_m.iter().flatten().next().copied();
        if first_m.is_none() && options.heights.is_some() {
            notes.push("the file has no heights for --heights to apply to".into());
        }
        if first_m.is_some() && self.points.iter().any(|point| point.grounded) {
            notes.push(
                "where the file takes off or lands, the formation keeps the height of the waypoint beside it".into(),
            );
        }

        // A point without a height keeps that of the point before. Those at the start take the first that is given.
        let mut height_m = first_m.unwrap_or((options.default_m, options.plain_datum()));
        let mut heights_m = Vec::with_capacity(own_heights_m.len());
        for own_m in own_heights_m {
            height_m = own_m.unwrap_or(height_m);
            heights_m.push(height_m);
        }
        Ok(heights_m)
    }

    /// Each point's own height and what it is flown above, or `None` where it has none.
    fn own_heights_m(
        &self,
        options: &ReadOptions,
        ground_m: impl FnOnce() -> Result<f64>,
        notes: &mut Vec<String>,
    ) -> Result<Vec<Option<(f64, Heights)>>> {
        let datums: Vec<Heights> = self.points.iter().map(|point| options.heights_of(point)).collect();
        if datums.contains(&Heights::Terrain) && !options.knows_terrain {
            bail!(
                "the route's heights follow the terrain, which skein does not know: give it with --terrain FILE. If the \
                 ground is flat, say so with --heights relative. Or give one height with --altitude"
            );
        }
        let mut elevation_m = 0.0;
        if datums.contains(&Heights::Absolute) {
            elevation_m = ground_m()?;
            self.note_ground(elevation_m, notes);
        }
        let mut heights_m = Vec::with_capacity(self.points.len());
        for (index, (point, datum)) in self.points.iter().zip(datums).enumerate() {
            heights_m.push(match datum {
                Heights::None => None,
                Heights::Absolute if options.knows_terrain => {
                    Some((round_to_cm(point.height_m - elevation_m), Heights::Relative))
                }
                Heights::Absolute => {
                    Some((above_ground_m(index, point.height_m, elevation_m, options.ceiling_m)?, Heights::Relative))
                }
                Heights::Relative => Some((point.height_m, options.plain_datum())),
                Heights::Terrain => Some((point.height_m, Heights::Terrain)),
            });
        }
        Ok(heights_m)
    }

    /// Notes the elevation that heights are counted from, and whether the file was planned from another.
    fn note_ground(&self, ground_m: f64, notes: &mut Vec<String>) {
        notes.push(format!("heights above sea level are counted from take-off ground at {ground_m:.1} m"));
        if let Some(home_m) = self.home_m
            && (home_m - ground_m).abs() > ELEVATION_ERROR_M
        {
            notes.push(format!("the file was planned from ground at {home_m:.1} m, so check the heights"));
        }
    }
}

/// Converts the elevation of waypoint `index` to a height above the take-off ground, and refuses an unsafe one.
fn above_ground_m(index: usize, elevation_m: f64, ground_m: f64, ceiling_m: f64) -> Result<f64> {
    let height_m = round_to_cm(elevation_m - ground_m);
    let problem = match height_m {
        ..0.0 => format!("{:.1} m underground", -height_m),
        ..MIN_HEIGHT_M => format!("only {height_m:.1} m up"),
        _ if height_m > ceiling_m => format!("{height_m:.1} m up, above the ceiling of {ceiling_m} m"),
        _ => return Ok(height_m),
    };
    bail!(
        "waypoint {index} is {elevation_m} m above sea level and the take-off ground {ground_m:.1} m, which puts it \
         {problem}. {HEIGHT_ADVICE}"
    )
}
