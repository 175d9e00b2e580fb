//! QGroundControl's `.plan`: simple items, the waypoints stored in surveys and corridor scans, and the fence.

use anyhow::{Context, Result, anyhow, bail};
use serde_json::Value;

use super::items::{self, Item};
use super::json::{list, quoted};
use super::{Mission, Side, place};
use crate::geometry::LatLon;

pub fn is_plan(root: &Value) -> bool {
    root["fileType"] == "Plan" || root["mission"].is_object()
}

pub fn parse(root: &Value) -> Result<Mission> {
    let (mut mission, mut all) = (Mission::default(), Vec::new());
    for entry in list(&root["mission"]["items"]) {
        let inner = list(&entry["TransectStyleComplexItem"]["Items"]);
        if entry["type"] != "ComplexItem" {
            all.push(item(entry, all.len())?);
        } else if inner.is_empty() {
            mission.warn(format!(
                "dropped: a {}, whose waypoints the file does not store. Upload the plan to a vehicle, download it \
                 and save that",
                quoted(&entry["complexItemType"]).replace('"', "")
            ));
        }
        for entry in inner {
            all.push(item(entry, all.len())?);
        }
    }
    items::run(&all, root["mission"]["plannedHomePosition"][2].as_f64(), &mut mission)?;
    fence(&root["geoFence"], &mut mission).context("geoFence")?;
    if !list(&root["rallyPoints"]["points"]).is_empty() {
        mission.warn("dropped: the rally points");
    }
    Ok(mission)
}

/// Older files give four parameters and a `coordinate`, and the oldest name each parameter.
fn item(entry: &Value, index: usize) -> Result<Item> {
    let number = entry["doJumpId"].as_u64().or(entry["id"].as_u64()).unwrap_or(index as u64 + 1) as u32;
    let whole = |key: &str| {
        let whole = entry[key].as_u64().and_then(|whole| u16::try_from(whole).ok());
        whole.ok_or_else(|| anyhow!("item {number}: its `{key}` is {}", quoted(&entry[key])))
    };
    let named = ["param1", "param2", "param3", "param4"].map(|key| &entry[key]);
    let first: Vec<&Value> = entry["params"].as_array().map_or(named.into(), |params| params.iter().collect());
    let param = |value: &Value| match value {
        Value::Null => Ok(0.0),
        value => value.as_f64().ok_or_else(|| anyhow!("item {number}: {} is not a number", quoted(value))),
    };
    let params: Vec<f64> = first.into_iter().chain(list(&entry["coordinate"])).map(param).collect::<Result<_>>()?;
    let Some(&params) = params.first_chunk() else { bail!("item {number} has {} of its 7 parameters", params.len()) };
    Ok(Item { number, frame: whole("frame")?, command: whole("command")?, params })
}

fn fence(fence: &Value, mission: &mut Mission) -> Result<()> {
    let side = |shape: &Value| if shape["inclusion"] == false { Side::KeepOut } else { Side::Inside };
    // The first version has one polygon, in the fence itself.
    for shape in list(&fence["polygons"]).iter().chain(Some(fence).filter(|_| !list(&fence["polygon"]).is_empty())) {
        mission.add_fence(side(shape), list(&shape["polygon"]).iter().map(corner).collect::<Result<_>>()?);
    }
    for shape in list(&fence["circles"]) {
        let radius_m = shape["circle"]["radius"].as_f64().context("a circle has no radius")?;
        mission.add_circle(side(shape), corner(&shape["circle"]["center"])?, radius_m)?;
    }
    Ok(())
}

fn corner(value: &Value) -> Result<LatLon> {
    let pair = value[0].as_f64().zip(value[1].as_f64()).ok_or_else(|| "is not [latitude, longitude]".to_owned());
    pair.and_then(|(lat, lon)| place(lat, lon, "latitude comes first"))
        .map_err(|cause| anyhow!("{} {cause}", quoted(value)))
}
