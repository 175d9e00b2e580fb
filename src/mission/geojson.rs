//! Reads the lines, points and polygons of a GeoJSON file. A file that is not in WGS 84 is refused.

use anyhow::{Result, anyhow, bail};
use serde_json::Value;

use super::contents::{ELLIPSOID_WARNING, Mission};
use super::fields::place;
use super::geofence::tidy_ring;
use super::json::{list, quoted};
use super::route::{Heights, Route, Waypoint};
use crate::geometry::Area;
use crate::text::excerpt;

/// How the names of WGS 84 end, as EPSG and OGC write them without and with heights.
const WGS_84_NAMES: [&str; 4] = ["4326", "4979", "CRS84", "CRS84h"];
/// The properties in which programs put a feature's name.
const NAME_PROPERTIES: [&str; 3] = ["name", "Name", "title"];

/// What has been read of a GeoJSON file so far.
#[derive(Default)]
struct GeoJsonReader {
    mission: Mission,
    /// The points that are part of no line.
    single_points: Vec<Waypoint>,
}

pub fn parse(root: &Value) -> Result<Mission> {
    if let Some(system) = root["crs"]["properties"]["name"].as_str()
        && !WGS_84_NAMES.iter().any(|name| system.ends_with(name))
    {
        bail!("its coordinates are in `{}`: export it in WGS 84 (EPSG:4326)", excerpt(system));
    }
    let mut reader = GeoJsonReader::default();
    reader.visit(root, "")?;
    let GeoJsonReader { mut mission, single_points } = reader;
    mission.add_single_points(single_points);
    if mission.routes.iter().any(|route| route.heights() == Heights::Absolute) {
        mission.warn(ELLIPSOID_WARNING);
    }
    Ok(mission)
}

impl GeoJsonReader {
    /// Reads an object and all that it holds. `name` is that of the feature around it, and may be empty.
    fn visit(&mut self, object: &Value, name: &str) -> Result<()> {
        let kind = object["type"].as_str().unwrap_or_default();
        let coordinates = &object["coordinates"];
        let parts = if kind.starts_with("Multi") { list(coordinates) } else { std::slice::from_ref(coordinates) };
        match kind {
            "FeatureCollection" | "GeometryCollection" => {
                for member in list(&object["features"]).iter().chain(list(&object["geometries"])) {
                    self.visit(member, name)?;
                }
            }
            "Feature" if object["geometry"].is_null() => {}
            "Feature" => {
                let name = NAME_PROPERTIES.iter().find_map(|key| object["properties"][key].as_str());
                self.visit(&object["geometry"], &excerpt(name.unwrap_or_default()))?;
            }
            "Point" | "MultiPoint" => self.single_points.extend(positions(parts)?),
            "LineString" | "MultiLineString" => {
                let needs_number = parts.len() > 1 && !name.is_empty();
                for (number, line) in (1..).zip(parts) {
                    let name = if needs_number { format!("{name} ({number})") } else { name.into() };
                    self.mission.add_route(Route::new(name, positions(list(line))?));
                }
            }
            "Polygon" | "MultiPolygon" => {
                for polygon in parts {
                    self.add_polygon(list(polygon))?;
                }
            }
            _ => bail!("this is neither GeoJSON nor a QGroundControl plan: its `type` is {}", quoted(&object["type"])),
        }
        Ok(())
    }

    /// Adds a polygon. Its first ring is its outline, and the others are its holes.
    fn add_polygon(&mut self, rings: &[Value]) -> Result<()> {
        let mut area = Area { outline: Vec::new(), holes: Vec::new() };
        for (index, ring) in rings.iter().enumerate() {
            let corners = tidy_ring(positions(list(ring))?.iter().map(|point| point.place).collect());
            if index == 0 {
                area.outline = corners;
            } else if !corners.is_empty() {
                area.holes.push(corners);
            }
        }
        self.mission.areas.push(area);
        Ok(())
    }
}

/// Parses a list of positions, and skips those that are empty.
fn positions(values: &[Value]) -> Result<Vec<Waypoint>> {
    values.iter().filter(|value| !value.as_array().is_some_and(Vec::is_empty)).map(position).collect()
}

/// Parses `[longitude, latitude]` or `[longitude, latitude, height]`.
fn position(value: &Value) -> Result<Waypoint> {
    let height = &value[2];
    let (Some(lon), Some(lat), Value::Null | Value::Number(_)) = (value[0].as_f64(), value[1].as_f64(), height) else {
        bail!("{} is not a point: write [longitude, latitude, height]", quoted(value));
    };
    let place = place(lat, lon, "longitude comes first").map_err(|cause| anyhow!("{} {cause}", quoted(value)))?;
    Ok(match height.as_f64() {
        Some(height_m) => Waypoint::new(place, height_m, Heights::Absolute),
        None => Waypoint::new(place, 0.0, Heights::None),
    })
}
