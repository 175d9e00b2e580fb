//! A route as its file gives it, and what is doubtful about it.

use serde::Serialize;

use crate::geometry::LatLon;

/// A point this far from the rest is a slip, such as a lost sign or a 0,0.
const STRAY_M: f64 = 1_000_000.0;

/// What a height is measured from, from the least care needed to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Heights {
    None,
    /// The take-off ground.
    Relative,
    /// Sea level.
    Absolute,
    /// The ground beneath the point.
    Terrain,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Waypoint {
    pub place: LatLon,
    /// As written, even where `above` is `None`.
    pub height_m: f64,
    pub above: Heights,
    /// Where the file takes off or lands.
    pub grounded: bool,
    /// On the leg that leads here.
    pub speed_mps: Option<f64>,
    pub wait_s: f64,
}

impl Waypoint {
    pub fn new(place: LatLon, height_m: f64, above: Heights) -> Self {
        Self { place, height_m, above, grounded: false, speed_mps: None, wait_s: 0.0 }
    }

    pub fn given_m(&self) -> Option<f64> {
        (self.above != Heights::None).then_some(self.height_m)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub name: String,
    /// In a mission, at least two, and none repeats the one before.
    pub points: Vec<Waypoint>,
    /// The elevation of the ground that it was planned from, if the file says.
    pub home_m: Option<f64>,
}

impl Route {
    pub fn new(name: String, points: Vec<Waypoint>) -> Self {
        Self { name, points, home_m: None }
    }

    pub fn heights(&self) -> Heights {
        self.points.iter().map(|point| point.above).max().unwrap_or(Heights::None)
    }

    /// Over the ground.
    pub fn length_m(&self) -> f64 {
        self.points.windows(2).map(|leg| leg[0].place.distance_m(leg[1].place)).sum()
    }

    /// Heights that are all zero are none, and a repeated point adds only its wait.
    pub(super) fn tidy(&mut self) {
        if self.points.iter().all(|point| point.height_m == 0.0) {
            self.points.iter_mut().for_each(|point| point.above = Heights::None);
        }
        self.points.dedup_by(|next, kept| {
            let repeats = (next.place, next.above, next.given_m()) == (kept.place, kept.above, kept.given_m());
            kept.wait_s += if repeats { next.wait_s } else { 0.0 };
            repeats
        });
    }

    /// Each follows the route's name.
    pub(super) fn doubts(&self) -> Vec<String> {
        let median = |degrees: fn(&Waypoint) -> f64| {
            let mut all: Vec<f64> = self.points.iter().map(degrees).collect();
            *all.select_nth_unstable_by(self.points.len() / 2, f64::total_cmp).1
        };
        let middle = LatLon { lat: median(|point| point.place.lat), lon: median(|point| point.place.lon) };
        let away_m = |point: &Waypoint| point.place.distance_m(middle);
        let mut doubts = Vec::new();
        let furthest = self.points.iter().map(away_m).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((index, far_m)) = furthest.filter(|(_, far_m)| *far_m > STRAY_M) {
            let place = self.points[index].place;
            let swapped = place.swapped().distance_m(middle) < STRAY_M;
            doubts.push(format!(
                "has a stray point: waypoint {index}, at {}, {}, is {:.0} km from the rest{}",
                place.lat,
                place.lon,
                far_m / 1e3,
                if swapped { ". Its latitude and longitude look swapped" } else { "" }
            ));
        }
        let is_polar = |lat: f64| !(-60.0..=72.0).contains(&lat);
        if is_polar(middle.lat) && !is_polar(middle.lon) {
            doubts.push(format!(
                "lies at latitude {:.0}, near a pole. If it should not, latitude and longitude look swapped",
                middle.lat
            ));
        }
        let mut kinds = self.points.iter().map(|point| point.above).filter(|above| *above != Heights::None);
        if kinds.any(|above| above != self.heights()) {
            doubts.push("mixes heights above different things. Each waypoint keeps its own".into());
        }
        if self.heights() == Heights::None && self.points.iter().any(|point| point.height_m != 0.0) {
            doubts.push("has heights, but is clamped to the ground, so only --heights relative flies them".into());
        }
        doubts
    }
}
