//! Reads the lines, points and polygons of a GeoJSON file. A file that is not in WGS 84 is refused.

use anyhow::{Error, Result, bail};

use super::contents::{ELLIPSOID_WARNING, Mission};
use super::fields::place;
use super::json::Json;
use super::route::{Heights, Waypoint};
use super::shapes::Shapes;
use crate::text::excerpt;

/// How the names of WGS 84 end, as EPSG and OGC write them without and with heights.
const WGS_84_NAMES: [&str; 4] = ["4326", "4979", "CRS84", "CRS84h"];
/// The properties in which programs put a feature's name.
const NAME_PROPERTIES: [&str; 3] = ["name", "Name", "title"];

pub fn parse(root: Json) -> Result<Mission> {
    if let Some(system) = root.get("crs").get("properties").get("name").read::<String>()
        && !WGS_84_NAMES.iter().any(|name| system.ends_with(name))
    {
        bail!("its coordinates are in `{}`: export it in WGS 84 (EPSG:4326)", excerpt(&system));
    }
    let mut shapes = Shapes::default();
    add_object(root, "", &mut shapes).map_err(Error::msg)?;
    let mut mission = shapes.finish();
    if mission.routes.iter().any(|route| route.heights() == Heights::Absolute) {
        mission.warn(ELLIPSOID_WARNING);
    }
    Ok(mission)
}

/// Reads an object and all that it holds. `name` is that of the feature around it, and may be empty.
fn add_object(object: Json, name: &str, shapes: &mut Shapes) -> Result<(), String> {
    let [kind, coordinates, features, geometries, geometry, properties] =
        object.members(["type", "coordinates", "features", "geometries", "geometry", "properties"]);
    match kind.read::<String>().unwrap_or_default().as_str() {
        "FeatureCollection" | "GeometryCollection" => {
            features.items().chain(geometries.items()).try_for_each(|member| add_object(member, name, shapes))
        }
        "Feature" if geometry.is_null() => Ok(()),
        "Feature" => {
            let name: Option<String> = properties.members(NAME_PROPERTIES).into_iter().find_map(Json::read);
            add_object(geometry, &excerpt(&name.unwrap_or_default()), shapes)
        }
        "Point" => positions([coordinates].into_iter()).try_for_each(|point| shapes.add_single_point(point?)),
        "MultiPoint" => positions(coordinates.items()).try_for_each(|point| shapes.add_single_point(point?)),
        "LineString" => shapes.add_line(name, None, positions(coordinates.items())),
        "MultiLineString" => {
            let has_several = coordinates.items().nth(1).is_some();
            (1..).zip(coordinates.items()).try_for_each(|(number, line)| {
                shapes.add_line(name, has_several.then_some(number), positions(line.items()))
            })
        }
        "Polygon" => add_polygon(coordinates, shapes).map(|()| shapes.mission.name_new_polygons(name)),
        "MultiPolygon" => {
            coordinates.items().try_for_each(|rings| add_polygon(rings, shapes))?;
            shapes.mission.name_new_polygons(name);
            Ok(())
        }
        _ => Err(format!("this is neither GeoJSON nor a QGroundControl plan: its `type` is {kind}")),
    }
}

fn add_polygon(rings: Json, shapes: &mut Shapes) -> Result<(), String> {
    shapes.start_polygon()?;
    rings.items().enumerate().try_for_each(|(index, ring)| shapes.add_ring(index, positions(ring.items())))
}

/// Parses positions, and skips those that are empty.
fn positions<'a>(values: impl Iterator<Item = Json<'a>>) -> impl Iterator<Item = Result<Waypoint, String>> {
    values.filter(|value| !value.is_array() || value.items().next().is_some()).map(position)
}

/// Parses `[longitude, latitude]` or `[longitude, latitude, height]`.
fn position(value: Json) -> Result<Waypoint, String> {
    let [lon, lat, height] = value.first_items();
    let height_m: Option<f64> = height.read();
    let is_height_good = height_m.is_some() || height.is_null();
    let (Some(lon), Some(lat), true) = (lon.read(), lat.read(), is_height_good) else {
        return Err(format!("{value} is not a point: write [longitude, latitude, height]"));
    };
    let place = place(lat, lon, "longitude comes first").map_err(|cause| format!("{value} {cause}"))?;
    Ok(Waypoint::mapped(place, height_m))
}
