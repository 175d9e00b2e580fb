//! Prints a mission as JSON. It is written out as it is made, since a file may have millions of points.

use std::io::{BufWriter, Write, stdout};

use serde::{Serialize, Serializer};

use crate::geometry::{Area, LatLon, round_to_cm};
use crate::mission::{Heights, Mission, Route, Waypoint};

/// A list whose entries are made from `items` while it is written.
struct Each<'a, Item, Entry> {
    items: &'a [Item],
    entry: fn(&'a Item) -> Entry,
}

impl<Item, Entry> Each<'_, Item, Entry> {
    fn is_empty(&self) -> bool {
        self.items.is_empty()
    }
}

impl<Item, Entry: Serialize> Serialize for Each<'_, Item, Entry> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.items.iter().map(self.entry))
    }
}

type Ring<'a> = Each<'a, LatLon, [f64; 2]>;
type Areas<'a> = Each<'a, Area<LatLon>, AreaJson<'a>>;

#[derive(Serialize)]
struct MissionJson<'a> {
    routes: Each<'a, Route, RouteJson<'a>>,
    #[serde(skip_serializing_if = "Each::is_empty")]
    areas: Areas<'a>,
    #[serde(skip_serializing_if = "Each::is_empty")]
    surveys: Areas<'a>,
    warnings: &'a [String],
}

#[derive(Serialize)]
struct RouteJson<'a> {
    name: &'a str,
    length_m: f64,
    heights: Heights,
    /// The latitude, the longitude and the height of each.
    points: Each<'a, Waypoint, (f64, f64, Option<f64>)>,
    #[serde(skip_serializing_if = "Option::is_none")]
    speeds_mps: Option<Each<'a, Waypoint, Option<f64>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    waits_s: Option<Each<'a, Waypoint, f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    point_heights: Option<Each<'a, Waypoint, Heights>>,
}

#[derive(Serialize)]
struct AreaJson<'a> {
    outline: Ring<'a>,
    holes: Each<'a, Vec<LatLon>, Ring<'a>>,
}

/// Prints the mission with these of its routes. A reader that has gone away is no error.
pub fn print(mission: &Mission, routes: &[Route]) {
    let json = MissionJson {
        routes: Each { items: routes, entry: route_json },
        areas: Each { items: &mission.areas, entry: area_json },
        surveys: Each { items: &mission.surveys, entry: area_json },
        warnings: &mission.warnings,
    };
    let mut out = BufWriter::new(stdout().lock());
    if serde_json::to_writer(&mut out, &json).is_ok() {
        writeln!(out).and_then(|()| out.flush()).ok();
    }
}

fn route_json(route: &Route) -> RouteJson<'_> {
    let items = &route.points[..];
    let heights = route.heights();
    let has_speeds = items.iter().any(|point| point.speed_mps.is_some());
    let has_waits = items.iter().any(|point| point.wait_s > 0.0);
    let has_mixed_heights = items.iter().any(|point| point.above != heights);
    RouteJson {
        name: &route.name,
        length_m: round_to_cm(route.length_m()),
        heights,
        points: Each { items, entry: |point| (point.place.lat, point.place.lon, point.given_m()) },
        speeds_mps: has_speeds.then_some(Each { items, entry: |point| point.speed_mps }),
        waits_s: has_waits.then_some(Each { items, entry: |point| point.wait_s }),
        point_heights: has_mixed_heights.then_some(Each { items, entry: |point| point.above }),
    }
}

fn area_json(area: &Area<LatLon>) -> AreaJson<'_> {
    AreaJson { outline: ring(&area.outline), holes: Each { items: &area.holes, entry: |hole| ring(hole) } }
}

fn ring(corners: &[LatLon]) -> Ring<'_> {
    Each { items: corners, entry: |corner| [corner.lat, corner.lon] }
}
