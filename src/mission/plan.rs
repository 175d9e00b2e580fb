//! Reads QGroundControl's `.plan`: simple items, the waypoints stored in surveys and corridor scans, and the geofence.

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;

use super::contents::Mission;
use super::fields::place;
use super::geofence::Side;
use super::items::{self, MissionItem};
use super::json::{list, quoted};
use crate::geometry::LatLon;

pub fn is_plan(root: &Value) -> bool {
    root["fileType"] == "Plan" || root["mission"].is_object()
}

pub fn parse(root: &Value) -> Result<Mission> {
    let mut mission = Mission::default();
    let mut all = Vec::new();
    for entry in list(&root["mission"]["items"]) {
        let stored_items = list(&entry["TransectStyleComplexItem"]["Items"]);
        if entry["type"] != "ComplexItem" {
            all.push(item(entry, all.len())?);
        } else if stored_items.is_empty() {
            mission.warn(format!(
                "dropped: a {}, whose waypoints the file does not store. Upload the plan to a vehicle, download it \
                 and save that",
                quoted(&entry["complexItemType"]).replace('"', "")
            ));
        }
        for stored in stored_items {
            all.push(item(stored, all.len())?);
        }
    }
    // The home position is [latitude, longitude, elevation].
    let home_m = root["mission"]["plannedHomePosition"][2].as_f64();
    items::run(&all, home_m, &mut mission)?;
    add_geofence(&root["geoFence"], &mut mission).context("geoFence")?;
    if !list(&root["rallyPoints"]["points"]).is_empty() {
        mission.warn("dropped: the rally points");
    }
    Ok(mission)
}

/// Parses a simple item. If it has no number of its own, it is numbered from its `index` in the mission.
fn item(entry: &Value, index: usize) -> Result<MissionItem> {
    let number = entry["doJumpId"].as_u64().or(entry["id"].as_u64()).unwrap_or(index as u64 + 1) as u32;
    let params = params(entry, number)?;
    let frame = whole_number(entry, "frame", number)?;
    let command = whole_number(entry, "command", number)?;
    Ok(MissionItem::new(number, frame, command, params))
}

/// The seven parameters of item `number`. Older files give four and a `coordinate`, and the oldest name each one.
fn params(entry: &Value, number: u32) -> Result<[f64; 7]> {
    let mut values: Vec<&Value> = match entry["params"].as_array() {
        Some(params) => params.iter().collect(),
        None => ["param1", "param2", "param3", "param4"].iter().map(|key| &entry[key]).collect(),
    };
    values.extend(list(&entry["coordinate"]));
    let mut params = Vec::new();
    for value in values {
        let param = if value.is_null() { Some(0.0) } else { value.as_f64() };
        params.push(param.ok_or_else(|| anyhow!("item {number}: {} is not a number", quoted(value)))?);
    }
    match params.first_chunk() {
        Some(seven) => Ok(*seven),
        None => bail!("item {number} has {} of its 7 parameters", params.len()),
    }
}

fn whole_number(entry: &Value, key: &str, number: u32) -> Result<u16> {
    let whole = entry[key].as_u64().and_then(|whole| u16::try_from(whole).ok());
    whole.ok_or_else(|| anyhow!("item {number}: its `{key}` is {}", quoted(&entry[key])))
}

fn add_geofence(fence: &Value, mission: &mut Mission) -> Result<()> {
    for shape in list(&fence["polygons"]) {
        add_polygon(shape, mission)?;
    }
    // The format's first version has one polygon, in the geofence's own object.
    if !list(&fence["polygon"]).is_empty() {
        add_polygon(fence, mission)?;
    }
    for shape in list(&fence["circles"]) {
        let radius_m = shape["circle"]["radius"].as_f64().context("a circle has no radius")?;
        mission.add_geofence_circle(side(shape), lat_lon(&shape["circle"]["center"])?, radius_m)?;
    }
    Ok(())
}

fn add_polygon(shape: &Value, mission: &mut Mission) -> Result<()> {
    let corners = list(&shape["polygon"]).iter().map(lat_lon).collect::<Result<_>>()?;
    mission.add_geofence_polygon(side(shape), corners);
    Ok(())
}

/// A shape is an inclusion zone unless it says that it is not.
fn side(shape: &Value) -> Side {
    if shape["inclusion"] == false { Side::KeepOut } else { Side::Inside }
}

fn lat_lon(value: &Value) -> Result<LatLon> {
    let Some((lat, lon)) = value[0].as_f64().zip(value[1].as_f64()) else {
        bail!("{} is not [latitude, longitude]", quoted(value));
    };
    place(lat, lon, "latitude comes first").map_err(|cause| anyhow!("{} {cause}", quoted(value)))
}
