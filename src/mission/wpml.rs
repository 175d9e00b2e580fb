//! DJI's WPML: each folder of numbered points is a route. Both `waylines.wpml` and `template.kml` are read.

use std::collections::BTreeSet;

use anyhow::Result;

use super::xml::{self, Visitor};
use super::{Heights, Mission, OnLine, Route, Waypoint, number};
use crate::text::excerpt;

#[derive(Default)]
struct Placemark {
    point: Option<Waypoint>,
    index: Option<f64>,
    height_m: Option<f64>,
    /// On the leg that leaves it.
    speed_mps: Option<f64>,
    wait_s: f64,
    global_height: bool,
    global_speed: bool,
}

#[derive(Default)]
struct Folder {
    placemarks: Vec<Placemark>,
    mode: String,
    height_m: Option<f64>,
    speed_mps: Option<f64>,
}

#[derive(Default)]
struct Parser {
    mission: Mission,
    folder: Folder,
    actions: BTreeSet<String>,
}

/// Nothing if it holds no DJI route.
pub fn parse(source: &str) -> Result<Option<Mission>> {
    if !source.contains("<wpml:") && !source.contains("dji.com/wpmz") {
        return Ok(None);
    }
    let mut parser = Parser::default();
    xml::walk(source, &mut parser)?;
    parser.close_folder();
    let Parser { mut mission, actions, .. } = parser;
    actions.iter().for_each(|action| mission.warn(format!("dropped: the action `{action}`")));
    Ok(Some(mission).filter(|mission| !mission.routes.is_empty()))
}

impl Visitor for Parser {
    fn start(&mut self, _: &[String], name: &str) {
        if name == "Placemark" {
            self.folder.placemarks.push(Placemark::default());
        }
    }

    fn end(&mut self, open: &[String], name: &str, text: &str) -> Result<(), OnLine> {
        let value = || number(text).ok_or_else(|| OnLine(0, format!("{name} is `{}`, not a number", excerpt(text))));
        match (xml::parent(open), name, self.folder.placemarks.last_mut()) {
            ("Point", "coordinates", Some(mark)) => mark.point = xml::coordinates(text)?.pop(),
            ("Placemark", "index", Some(mark)) => mark.index = Some(value()?),
            ("Placemark", "executeHeight" | "height", Some(mark)) => mark.height_m = Some(value()?),
            ("Placemark", "waypointSpeed", Some(mark)) => mark.speed_mps = Some(value()?),
            ("Placemark", "useGlobalHeight", Some(mark)) => mark.global_height = value()? == 1.0,
            ("Placemark", "useGlobalSpeed", Some(mark)) => mark.global_speed = value()? == 1.0,
            (_, "hoverTime", Some(mark)) => mark.wait_s += value()?.max(0.0),
            (_, "actionActuatorFunc", _) if text.trim() != "hover" => drop(self.actions.insert(excerpt(text.trim()))),
            (_, "finishAction", _) if text.trim() != "noAction" => drop(self.actions.insert(excerpt(text.trim()))),
            (_, "executeHeightMode" | "heightMode", _) => self.folder.mode = text.trim().into(),
            ("Folder", "globalHeight", _) => self.folder.height_m = Some(value()?),
            ("Folder", "autoFlightSpeed", _) => self.folder.speed_mps = Some(value()?),
            (_, "Folder", _) => self.close_folder(),
            _ => {}
        }
        Ok(())
    }
}

impl Parser {
    fn close_folder(&mut self) {
        let Folder { mut placemarks, mode, height_m, speed_mps } = std::mem::take(&mut self.folder);
        placemarks.retain(|mark| mark.point.is_some() && mark.index.is_some());
        placemarks.sort_by(|a, b| a.index.unwrap_or(0.0).total_cmp(&b.index.unwrap_or(0.0)));
        if placemarks.is_empty() {
            return;
        }
        let above = match mode.as_str() {
            "relativeToStartPoint" => Heights::Relative,
            "EGM96" => Heights::Absolute,
            "WGS84" => {
                self.mission.warn(super::geojson::ELLIPSOID);
                Heights::Absolute
            }
            "aboveGroundLevel" | "realTimeFollowSurface" => Heights::Terrain,
            _ => Heights::None,
        };
        let mut arriving_mps = speed_mps;
        let point = |mark: &Placemark| {
            let leaving_mps = mark.speed_mps.filter(|_| !mark.global_speed).or(speed_mps);
            let height_m = mark.height_m.filter(|_| !mark.global_height).or(height_m);
            Some(Waypoint {
                speed_mps: std::mem::replace(&mut arriving_mps, leaving_mps).filter(|speed_mps| *speed_mps > 0.0),
                wait_s: mark.wait_s,
                ..Waypoint::new(mark.point?.place, height_m.unwrap_or(0.0), height_m.map_or(Heights::None, |_| above))
            })
        };
        self.mission.add(Route::new(String::new(), placemarks.iter().filter_map(point).collect()));
    }
}
