//! Reads DJI's WPML, in which each folder of numbered points is a route. Both `waylines.wpml` and `template.kml` are
//! read.
//!
//! For a mission that was planned above sea level, the waylines hold heights above the ellipsoid. Only the template
//! beside them has the heights as they were planned.

use std::collections::BTreeMap;

use anyhow::Result;
use quick_xml::events::BytesStart;

use super::contents::{ELLIPSOID_WARNING, Mission};
use super::error::LineError;
use super::fields::number;
use super::route::{Heights, Route, Waypoint};
use super::xml::{self, XmlVisitor};
use crate::geometry::LatLon;
use crate::text::excerpt;

/// DJI's words for heights above sea level, and above the ellipsoid.
const SEA_LEVEL: &str = "EGM96";
const ELLIPSOID: &str = "WGS84";
/// Sea level lies within this of the ellipsoid everywhere.
const MAX_GEOID_M: f64 = 110.0;
/// Sea level rises and falls by less than this against the ellipsoid, over the length of a flight.
const GEOID_SPREAD_M: f64 = 1.0;
/// The most heights that are kept of a template. That is far more than can be flown.
const MAX_TEMPLATE_POINTS: usize = 100_000;

/// One waypoint, or the polygon of a mapping flight, as the file gives it.
#[derive(Default)]
struct Placemark {
    place: Option<LatLon>,
    /// The waypoint's place in the order of flight, which need not be the file's order.
    index: Option<f64>,
    height_m: Option<f64>,
    /// The same height above the ellipsoid, which a template gives too.
    ellipsoid_height_m: Option<f64>,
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

    /// What finds the same waypoint in the archive's other document, or `None` if this is no waypoint.
    fn key_in(&self, folder: &Folder) -> Option<WaypointKey> {
        Some(WaypointKey { template_id: folder.template_id, index: self.index? as i64, place_e7: self.place?.to_e7() })
    }

    /// How far sea level is above the ellipsoid, if the height is above sea level and both are given. Programs that
    /// do not know write the same number twice.
    fn geoid_m(&self) -> Option<f64> {
        Some(self.ellipsoid_height_m? - self.height_m?).filter(|geoid_m| *geoid_m != 0.0 && geoid_m.abs() < MAX_GEOID_M)
    }
}

/// One route, as the file gives it.
#[derive(Default)]
struct Folder {
    /// The placemarks that have a place and an index.
    waypoints: Vec<Placemark>,
    template_id: i64,
    /// DJI's word for what the heights are measured from.
    height_mode: String,
    /// The height of the waypoints that have none of their own.
    height_m: Option<f64>,
    /// The speed of the waypoints that have none of their own.
    speed_mps: Option<f64>,
    /// The first [`Placemark::geoid_m`] that is known.
    geoid_m: Option<f64>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct WaypointKey {
    template_id: i64,
    index: i64,
    place_e7: [i32; 2],
}

/// What a template says of heights above sea level. The default says nothing.
#[derive(Default)]
pub struct SeaLevel {
    heights_m: BTreeMap<WaypointKey, f64>,
    /// How far sea level is above the ellipsoid. It serves for the waypoints that the template does not hold.
    geoid_m: Option<f64>,
}

impl SeaLevel {
    pub fn of_template(source: &str) -> Result<Self> {
        Ok(WpmlReader::read(source, &Self::default())?.own_sea_level)
    }

    /// The template's height above sea level for a waypoint of the waylines, if it has that waypoint.
    fn planned_m(&self, point: &Placemark, folder: &Folder) -> Option<f64> {
        self.heights_m.get(&point.key_in(folder)?).copied()
    }

    /// How far sea level is above the ellipsoid, for a folder of waylines. It is the median over the waypoints that
    /// both documents have, since some may have been changed in only one.
    fn geoid_for(&self, folder: &Folder) -> Option<f64> {
        let difference_m = |point: &Placemark| Some(point.height_in(folder)? - self.planned_m(point, folder)?);
        let mut differences_m: Vec<f64> = folder.waypoints.iter().filter_map(difference_m).collect();
        differences_m.retain(|difference_m| difference_m.abs() < MAX_GEOID_M);
        differences_m.sort_by(f64::total_cmp);
        let is_typical = |geoid_m: &f64| differences_m.iter().any(|other_m| (other_m - geoid_m).abs() < GEOID_SPREAD_M);
        let median_m = differences_m.get(differences_m.len() / 2).copied();
        self.geoid_m.filter(is_typical).or(median_m).or(self.geoid_m)
    }

    /// Learns from a folder whose heights are above sea level.
    fn learn(&mut self, folder: &Folder) {
        self.geoid_m = self.geoid_m.or(folder.geoid_m);
        let heights_m = folder.waypoints.iter().filter_map(|point| point.key_in(folder).zip(point.height_in(folder)));
        self.heights_m.extend(heights_m.take(MAX_TEMPLATE_POINTS - self.heights_m.len()));
    }
}

/// What has been read of a WPML document so far.
struct WpmlReader<'a> {
    mission: Mission,
    /// The folder that is open.
    folder: Folder,
    /// The placemark that is open.
    placemark: Placemark,
    /// What the archive's template says.
    template: &'a SeaLevel,
    /// What this document says, in case that it is the template.
    own_sea_level: SeaLevel,
}

/// The mission, or `None` if the document holds no DJI route.
pub fn parse(source: &str, template: &SeaLevel) -> Result<Option<Mission>> {
    let mentions_wpml = source.contains("<wpml:") || source.contains("dji.com/wpmz");
    if !mentions_wpml {
        return Ok(None);
    }
    let mission = WpmlReader::read(source, template)?.mission;
    Ok(if mission.routes.is_empty() { None } else { Some(mission) })
}

impl XmlVisitor for WpmlReader<'_> {
    fn start(&mut self, _ancestors: &[String], name: &str, _tag: &BytesStart) -> Result<(), String> {
        if name == "Placemark" {
            self.placemark = Placemark::default();
        }
        Ok(())
    }

    fn end(&mut self, ancestors: &[String], name: &str, text: &str) -> Result<(), LineError> {
        let value = || element_number(name, text);
        let Self { placemark, folder, .. } = self;
        match (xml::parent(ancestors), name) {
            ("Point", "coordinates") => {
                for point in xml::coordinates(text) {
                    placemark.place = Some(point?.place);
                }
            }
            ("Placemark", "index") => placemark.index = Some(value()?),
            ("Placemark", "executeHeight") => placemark.height_m = Some(value()?),
            ("Placemark", "height") => placemark.height_m = placemark.height_m.or(Some(value()?)),
            ("Placemark", "ellipsoidHeight") => placemark.ellipsoid_height_m = number(text),
            ("Placemark", "waypointSpeed") => placemark.speed_mps = Some(value()?),
            ("Placemark", "useGlobalHeight") => placemark.uses_global_height = value()? == 1.0,
            ("Placemark", "useGlobalSpeed") => placemark.uses_global_speed = value()? == 1.0,
            (_, "hoverTime") => placemark.wait_s += value()?.max(0.0),
            (_, "actionActuatorFunc") if text.trim() != "hover" => self.drop_action(text),
            (_, "finishAction") if text.trim() != "noAction" => self.drop_action(text),
            // Where a folder has both modes, the aircraft goes by this one.
            (_, "executeHeightMode") => folder.height_mode = excerpt(text.trim()),
            (_, "heightMode") if folder.height_mode.is_empty() => folder.height_mode = excerpt(text.trim()),
            ("Folder", "templateId") => folder.template_id = text.trim().parse().unwrap_or_default(),
            ("Folder", "globalHeight") => folder.height_m = Some(value()?),
            ("Folder", "autoFlightSpeed") => folder.speed_mps = Some(value()?),
            (_, "Placemark") => self.close_placemark(),
            (_, "Folder") => self.close_folder(),
            _ => {}
        }
        Ok(())
    }
}

fn element_number(name: &str, text: &str) -> Result<f64, LineError> {
    number(text).ok_or_else(|| LineError::new(0, format!("{name} is `{}`, not a number", excerpt(text))))
}

impl<'a> WpmlReader<'a> {
    fn read(source: &str, template: &'a SeaLevel) -> Result<Self> {
        let mut reader = Self {
            mission: Mission::default(),
            folder: Folder::default(),
            placemark: Placemark::default(),
            template,
            own_sea_level: SeaLevel::default(),
        };
        xml::walk(source, &mut reader)?;
        reader.close_folder();
        Ok(reader)
    }

    fn drop_action(&mut self, action: &str) {
        self.mission.dropped.add(format!("the action `{}`", excerpt(action.trim())));
    }

    fn close_placemark(&mut self) {
        let placemark = std::mem::take(&mut self.placemark);
        self.folder.geoid_m = self.folder.geoid_m.or(placemark.geoid_m());
        if placemark.key_in(&self.folder).is_some() {
            self.folder.waypoints.push(placemark);
        }
    }

    /// Makes a route of the open folder's waypoints, if it has any.
    fn close_folder(&mut self) {
        let mut folder = std::mem::take(&mut self.folder);
        if folder.height_mode == SEA_LEVEL {
            self.own_sea_level.learn(&folder);
        }
        if folder.waypoints.is_empty() {
            return;
        }
        folder.waypoints.sort_by(|a, b| a.index.unwrap_or(0.0).total_cmp(&b.index.unwrap_or(0.0)));
        let geoid_m = self.template.geoid_for(&folder);
        let mut points = Vec::new();
        // DJI gives the speed that leaves a point, and a `Waypoint` has the speed that arrives.
        let mut arriving_mps = folder.speed_mps;
        for placemark in &folder.waypoints {
            let Some(place) = placemark.place else { continue };
            let point = match self.height_m(placemark, &folder, geoid_m) {
                Some(height_m) => Waypoint::new(place, height_m, heights_of(&folder.height_mode)),
                None => Waypoint::new(place, 0.0, Heights::None),
            };
            let speed_mps = arriving_mps.filter(|speed_mps| *speed_mps > 0.0);
            points.push(Waypoint { speed_mps, wait_s: placemark.wait_s, ..point });
            arriving_mps = placemark.speed_in(&folder);
        }
        self.mission.add_route(Route::new(String::new(), points));
    }

    /// A waypoint's height. One above the ellipsoid gives way to the template's above sea level, or gets a warning.
    fn height_m(&mut self, placemark: &Placemark, folder: &Folder, geoid_m: Option<f64>) -> Option<f64> {
        let height_m = placemark.height_in(folder)?;
        if folder.height_mode != ELLIPSOID {
            return Some(height_m);
        }
        let Some(geoid_m) = geoid_m else {
            self.mission.warn(ELLIPSOID_WARNING);
            return Some(height_m);
        };
        let above_sea_m = height_m - geoid_m;
        match self.template.planned_m(placemark, folder) {
            Some(planned_m) if (planned_m - above_sea_m).abs() < GEOID_SPREAD_M => return Some(planned_m),
            Some(_) => self.mission.warn(
                "the template and the waylines disagree on a height. The waylines' is flown, as by DJI, so check it",
            ),
            None => {}
        }
        Some(above_sea_m)
    }
}

/// What the heights of one of DJI's modes are measured from.
fn heights_of(height_mode: &str) -> Heights {
    match height_mode {
        "relativeToStartPoint" => Heights::Relative,
        SEA_LEVEL | ELLIPSOID => Heights::Absolute,
        "aboveGroundLevel" | "realTimeFollowSurface" => Heights::Terrain,
        _ => Heights::None,
    }
}
