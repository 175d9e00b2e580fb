//! A route as its file gives it, and the checks that find likely mistakes in one.

use std::ops::RangeInclusive;

use serde::Serialize;

use crate::geometry::{LatLon, Trigger};

/// A point this far from the rest is a mistake, such as a lost sign or a 0,0.
const OUTLIER_M: f64 = 1_000_000.0;
/// The latitudes that are not polar. A route outside them may have latitude and longitude swapped.
const USUAL_LATITUDES: RangeInclusive<f64> = -60.0..=72.0;
/// The most points that a median is taken of.
const MEDIAN_SAMPLE: usize = 10_000;

/// What a height is measured from. The variants are ordered from the easiest to fly to the hardest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Heights {
    /// The file gives no height, or clamps the point to the ground.
    None,
    /// The height is above the take-off ground.
    Relative,
    /// The height is above sea level.
    Absolute,
    /// The height is above the ground beneath the point.
    Terrain,
}

/// One point of a route, as its file gives it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub place: LatLon,
    /// The height as written, even where `above` is [`Heights::None`].
    pub height_m: f64,
    /// What the height is measured from.
    pub above: Heights,
    /// Whether the file takes off or lands here.
    pub grounded: bool,
    /// The speed on the leg that leads here, or `None` if the file gives none.
    pub speed_mps: Option<f64>,
    /// How long to hover here.
    pub wait_s: f64,
    /// Whether a photo is taken here.
    pub photo: bool,
    /// What fires the camera from here to the next point.
    pub trigger: Trigger,
}

impl Waypoint {
    pub fn new(place: LatLon, height_m: f64, above: Heights) -> Self {
        Self {
            place,
            height_m,
            above,
            grounded: false,
            speed_mps: None,
            wait_s: 0.0,
            photo: false,
            trigger: Trigger::Off,
        }
    }

    /// A point of a map, whose height is above sea level if it has one.
    pub(super) fn mapped(place: LatLon, elevation_m: Option<f64>) -> Self {
        match elevation_m {
            Some(elevation_m) => Self::new(place, elevation_m, Heights::Absolute),
            None => Self::new(place, 0.0, Heights::None),
        }
    }

    /// The height, or `None` if the file does not say what it is measured from.
    pub fn given_m(&self) -> Option<f64> {
        if self.above == Heights::None { None } else { Some(self.height_m) }
    }

    fn is_at_same_point_as(&self, other: &Self) -> bool {
        self.place == other.place && self.above == other.above && self.given_m() == other.given_m()
    }
}

/// A named list of waypoints.
#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub name: String,
    /// A route in a `Mission` has at least two points, and none repeats the one before.
    pub points: Vec<Waypoint>,
    /// The elevation of the ground that the route was planned from, if the file gives it.
    pub home_m: Option<f64>,
}

impl Route {
    pub fn new(name: String, points: Vec<Waypoint>) -> Self {
        Self { name, points, home_m: None }
    }

    /// What the route's heights are measured from. If its points differ, this is the hardest of them to fly.
    pub fn heights(&self) -> Heights {
        self.points.iter().map(|point| point.above).max().unwrap_or(Heights::None)
    }

    /// The route's length over the ground.
    pub fn length_m(&self) -> f64 {
        self.points.windows(2).map(|leg| leg[0].place.distance_m(leg[1].place)).sum()
    }

    /// Takes heights that are all zero as no heights, and merges each repeated point, its wait and its photos into the first.
    pub(super) fn tidy(&mut self) {
        if self.points.iter().all(|point| point.height_m == 0.0) {
            for point in &mut self.points {
                point.above = Heights::None;
            }
        }
        self.points.dedup_by(|next, kept| {
            let is_repeat = next.is_at_same_point_as(kept);
            if is_repeat {
                kept.wait_s += next.wait_s;
                kept.photo |= next.photo;
                kept.trigger = next.trigger;
            }
            is_repeat
        });
    }

    /// The likely mistakes in a route that has points. Each is a sentence that lacks its subject, the route's name.
    pub(super) fn doubts(&self) -> Vec<String> {
        let middle = LatLon { lat: self.median(|place| place.lat), lon: self.median(|place| place.lon) };
        let mut doubts = Vec::new();
        if let Some(doubt) = self.stray_point(middle) {
            doubts.push(doubt);
        }
        if !USUAL_LATITUDES.contains(&middle.lat) && USUAL_LATITUDES.contains(&middle.lon) {
            doubts.push(format!(
                "lies at latitude {:.0}, near a pole. If it should not, latitude and longitude look swapped",
                middle.lat
            ));
        }
        let heights = self.heights();
        if self.points.iter().any(|point| point.above != Heights::None && point.above != heights) {
            doubts.push("mixes heights above different things. Each waypoint keeps its own".into());
        }
        if heights == Heights::None && self.points.iter().any(|point| point.height_m != 0.0) {
            doubts.push("has heights, but is clamped to the ground, so only --heights relative flies them".into());
        }
        doubts
    }

    /// The median of one coordinate of the points, or of an even sample of very many.
    fn median(&self, coordinate: fn(LatLon) -> f64) -> f64 {
        let sample = self.points.iter().step_by(self.points.len().div_ceil(MEDIAN_SAMPLE));
        let mut values: Vec<f64> = sample.map(|point| coordinate(point.place)).collect();
        let middle = values.len() / 2;
        let (_, median, _) = values.select_nth_unstable_by(middle, f64::total_cmp);
        *median
    }

    /// The doubt about the point that is furthest from `middle`, or `None` if no point strays.
    fn stray_point(&self, middle: LatLon) -> Option<String> {
        let distances_m = self.points.iter().map(|point| point.place.distance_m(middle));
        let (index, far_m) = distances_m
            .enumerate()
            .max_by(|(_, one_m), (_, other_m)| one_m.total_cmp(other_m))
            .filter(|(_, far_m)| *far_m > OUTLIER_M)?;
        let place = self.points[index].place;
        let looks_swapped = place.swapped().distance_m(middle) < OUTLIER_M;
        let hint = if looks_swapped { ". Its latitude and longitude look swapped" } else { "" };
        let far_km = far_m / 1e3;
        Some(format!(
            "has a stray point: waypoint {index}, at {}, {}, is {far_km:.0} km from the rest{hint}",
            place.lat, place.lon
        ))
    }
}
