//! Reads DJI's WPML, in which each folder of numbered points is a route. Both `waylines.wpml` and `template.kml` are
//! read.

use std::collections::BTreeSet;

use anyhow::Result;

use super::contents::{ELLIPSOID_WARNING, Mission};
use super::error::LineError;
use super::fields::number;
use super::route::{Heights, Route, Waypoint};
use super::xml::{self, XmlVisitor};
use crate::text::excerpt;

/// One waypoint, as the file gives it.
#[derive(Default)]
struct Placemark {
    point: Option<Waypoint>,
    /// The waypoint's place in the order of flight, which need not be the file's order.
    index: Option<f64>,
    height_m: Option<f64>,
    /// The speed on the leg that leaves the waypoint.
    speed_mps: Option<f64>,
    wait_s: f64,
    /// Whether the folder's height replaces the waypoint's own.
    uses_global_height: bool,
    /// Whether the folder's speed replaces the waypoint's own.
    uses_global_speed: bool,
}

impl Placemark {
    fn height_in(&self, folder: &Folder) -> Option<f64> {
        if self.uses_global_height { folder.height_m } else { self.height_m.or(folder.height_m) }
    }

    fn speed_in(&self, folder: &Folder) -> Option<f64> {
        if self.uses_global_speed { folder.speed_mps } else { self.speed_mps.or(folder.speed_mps) }
    }
}

/// One route, as the file gives it.
#[derive(Default)]
struct Folder {
    placemarks: Vec<Placemark>,
    /// DJI's word for what the heights are measured from.
    height_mode: String,
    /// The height of the waypoints that have none of their own.
    height_m: Option<f64>,
    /// The speed of the waypoints that have none of their own.
    speed_mps: Option<f64>,
}

/// What has been read of a WPML document so far.
#[derive(Default)]
struct WpmlReader {
    mission: Mission,
    /// The folder that is open.
    folder: Folder,
    /// The names of the actions that skein does not carry out.
    dropped_actions: BTreeSet<String>,
}

/// The mission, or `None` if the document holds no DJI route.
pub fn parse(source: &str) -> Result<Option<Mission>> {
    let mentions_wpml = source.contains("<wpml:") || source.contains("dji.com/wpmz");
    if !mentions_wpml {
        return Ok(None);
    }
    let mut reader = WpmlReader::default();
    xml::walk(source, &mut reader)?;
    reader.close_folder();
    let WpmlReader { mut mission, dropped_actions, .. } = reader;
    if mission.routes.is_empty() {
        return Ok(None);
    }
    for action in dropped_actions {
        mission.warn(format!("dropped: the action `{action}`"));
    }
    Ok(Some(mission))
}

impl XmlVisitor for WpmlReader {
    fn start(&mut self, _ancestors: &[String], name: &str) {
        if name == "Placemark" {
            self.folder.placemarks.push(Placemark::default());
        }
    }

    fn end(&mut self, ancestors: &[String], name: &str, text: &str) -> Result<(), LineError> {
        let value = || element_number(name, text);
        match (xml::parent(ancestors), name, self.folder.placemarks.last_mut()) {
            ("Point", "coordinates", Some(placemark)) => placemark.point = xml::coordinates(text)?.pop(),
            ("Placemark", "index", Some(placemark)) => placemark.index = Some(value()?),
            ("Placemark", "executeHeight" | "height", Some(placemark)) => placemark.height_m = Some(value()?),
            ("Placemark", "waypointSpeed", Some(placemark)) => placemark.speed_mps = Some(value()?),
            ("Placemark", "useGlobalHeight", Some(placemark)) => placemark.uses_global_height = value()? == 1.0,
            ("Placemark", "useGlobalSpeed", Some(placemark)) => placemark.uses_global_speed = value()? == 1.0,
            (_, "hoverTime", Some(placemark)) => placemark.wait_s += value()?.max(0.0),
            (_, "actionActuatorFunc", _) if text.trim() != "hover" => self.drop_action(text),
            (_, "finishAction", _) if text.trim() != "noAction" => self.drop_action(text),
            (_, "executeHeightMode" | "heightMode", _) => self.folder.height_mode = text.trim().into(),
            ("Folder", "globalHeight", _) => self.folder.height_m = Some(value()?),
            ("Folder", "autoFlightSpeed", _) => self.folder.speed_mps = Some(value()?),
            (_, "Folder", _) => self.close_folder(),
            _ => {}
        }
        Ok(())
    }
}

fn element_number(name: &str, text: &str) -> Result<f64, LineError> {
    number(text).ok_or_else(|| LineError::new(0, format!("{name} is `{}`, not a number", excerpt(text))))
}

impl WpmlReader {
    fn drop_action(&mut self, action: &str) {
        self.dropped_actions.insert(excerpt(action.trim()));
    }

    /// Makes a route of the open folder's numbered points, if it has any.
    fn close_folder(&mut self) {
        let mut folder = std::mem::take(&mut self.folder);
        folder.placemarks.retain(|placemark| placemark.point.is_some() && placemark.index.is_some());
        folder.placemarks.sort_by(|a, b| a.index.unwrap_or(0.0).total_cmp(&b.index.unwrap_or(0.0)));
        if folder.placemarks.is_empty() {
            return;
        }
        let above = self.heights_of(&folder.height_mode);
        let mut points = Vec::new();
        // DJI gives the speed that leaves a point, and a `Waypoint` has the speed that arrives.
        let mut arriving_mps = folder.speed_mps;
        for placemark in &folder.placemarks {
            let Some(Waypoint { place, .. }) = placemark.point else { continue };
            let point = match placemark.height_in(&folder) {
                Some(height_m) => Waypoint::new(place, height_m, above),
                None => Waypoint::new(place, 0.0, Heights::None),
            };
            let speed_mps = arriving_mps.filter(|speed_mps| *speed_mps > 0.0);
            points.push(Waypoint { speed_mps, wait_s: placemark.wait_s, ..point });
            arriving_mps = placemark.speed_in(&folder);
        }
        self.mission.add_route(Route::new(String::new(), points));
    }

    /// What the heights of one of DJI's modes are measured from. It warns of heights above the ellipsoid.
    fn heights_of(&mut self, height_mode: &str) -> Heights {
        match height_mode {
            "relativeToStartPoint" => Heights::Relative,
            "EGM96" => Heights::Absolute,
            "WGS84" => {
                self.mission.warn(ELLIPSOID_WARNING);
                Heights::Absolute
            }
            "aboveGroundLevel" | "realTimeFollowSurface" => Heights::Terrain,
            _ => Heights::None,
        }
    }
}
