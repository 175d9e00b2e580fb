//! The lines, points and polygons of a GeoJSON file.

use anyhow::{Result, anyhow, bail};
use serde_json::Value;

use super::json::{list, quoted};
use super::{Heights, Mission, Route, Waypoint, place, zones};
use crate::geometry::Area;
use crate::text::excerpt;

pub const ELLIPSOID: &str = "the format's heights are above the WGS 84 ellipsoid, which is up to 100 m from sea level. \
                             They are taken as above sea level, so check them";

pub fn parse(root: &Value) -> Result<Mission> {
    let system = root["crs"]["properties"]["name"].as_str().unwrap_or("4326");
    if !["4326", "4979", "CRS84", "CRS84h"].iter().any(|name| system.ends_with(name)) {
        bail!("its coordinates are in `{}`: export it in WGS 84 (EPSG:4326)", excerpt(system));
    }
    let (mut mission, mut loose) = (Mission::default(), Vec::new());
    visit(root, "", &mut mission, &mut loose)?;
    mission.add_loose(loose);
    if mission.routes.iter().any(|route| route.heights() == Heights::Absolute) {
        mission.warn(ELLIPSOID);
    }
    Ok(mission)
}

fn visit(object: &Value, name: &str, mission: &mut Mission, loose: &mut Vec<Waypoint>) -> Result<()> {
    let (kind, coordinates) = (object["type"].as_str().unwrap_or_default(), &object["coordinates"]);
    let parts = if kind.starts_with("Multi") { list(coordinates) } else { std::slice::from_ref(coordinates) };
    match kind {
        "FeatureCollection" | "GeometryCollection" => {
            for member in list(&object["features"]).iter().chain(list(&object["geometries"])) {
                visit(member, name, mission, loose)?;
            }
        }
        "Feature" if object["geometry"].is_null() => {}
        "Feature" => {
            let name = ["name", "Name", "title"].iter().find_map(|key| object["properties"][key].as_str());
            visit(&object["geometry"], &excerpt(name.unwrap_or_default()), mission, loose)?;
        }
        "Point" | "MultiPoint" => loose.extend(positions(parts)?),
        "LineString" | "MultiLineString" => {
            for (number, line) in (1..).zip(parts) {
                let name = if parts.len() > 1 && !name.is_empty() { format!("{name} ({number})") } else { name.into() };
                mission.add(Route::new(name, positions(list(line))?));
            }
        }
        "Polygon" | "MultiPolygon" => {
            for polygon in parts {
                let ring = |ring| Ok(zones::ring(positions(list(ring))?.iter().map(|point| point.place).collect()));
                let mut rings = list(polygon).iter().map(ring).collect::<Result<Vec<_>>>()?.into_iter();
                let outline = rings.next().unwrap_or_default();
                mission.areas.push(Area { outline, holes: rings.filter(|hole| !hole.is_empty()).collect() });
            }
        }
        _ => bail!("this is neither GeoJSON nor a QGroundControl plan: its `type` is {}", quoted(&object["type"])),
    }
    Ok(())
}

fn positions(values: &[Value]) -> Result<Vec<Waypoint>> {
    let position = |value: &Value| {
        let point = match (value[0].as_f64(), value[1].as_f64(), &value[2]) {
            (Some(lon), Some(lat), height @ (Value::Null | Value::Number(_))) => {
                let above = if height.is_null() { Heights::None } else { Heights::Absolute };
                place(lat, lon, "longitude comes first")
                    .map(|place| Waypoint::new(place, height.as_f64().unwrap_or(0.0), above))
            }
            _ => Err("is not a point: write [longitude, latitude, height]".into()),
        };
        point.map_err(|cause| anyhow!("{} {cause}", quoted(value)))
    };
    values.iter().filter(|value| !value.as_array().is_some_and(Vec::is_empty)).map(position).collect()
}
