//! Reads the routes, tracks and points of a GPX file. Its elevations are above sea level.

use anyhow::Result;
use quick_xml::events::BytesStart;

use super::contents::Mission;
use super::error::LineError;
use super::fields::{self, number, place};
use super::route::{Route, Waypoint};
use super::xml::{self, XmlVisitor};
use crate::text::excerpt;

/// What has been read of a GPX document so far.
#[derive(Default)]
struct GpxReader {
    mission: Mission,
    /// The name of the route or track that is open.
    name: String,
    /// The points of the route or track that is open.
    points: Vec<Waypoint>,
    single_points: Vec<Waypoint>,
}

pub fn parse(source: &str) -> Result<Mission> {
    let mut reader = GpxReader::default();
    xml::walk(source, &mut reader)?;
    let GpxReader { mut mission, single_points, .. } = reader;
    mission.add_single_points(single_points);
    Ok(mission)
}

impl GpxReader {
    /// The list that an element's point belongs in, or `None` if it is no point. A maker's extensions may use the
    /// same names for other things.
    fn list_for(&mut self, ancestors: &[String], name: &str) -> Option<&mut Vec<Waypoint>> {
        match (xml::parent(ancestors), name) {
            ("rte", "rtept") | ("trkseg" | "trk", "trkpt") => Some(&mut self.points),
            ("gpx", "wpt") => Some(&mut self.single_points),
            _ => None,
        }
    }
}

impl XmlVisitor for GpxReader {
    fn start(&mut self, ancestors: &[String], name: &str, tag: &BytesStart) -> Result<(), String> {
        if let Some(list) = self.list_for(ancestors, name) {
            list.push(point(tag)?);
            return self.mission.size.add_point();
        }
        match name {
            "rte" | "trk" => self.mission.size.add_shape()?,
            "rpt" => self.mission.dropped.add("Garmin's points along the roads between a route's own"),
            "trkseg" if !self.points.is_empty() => {
                self.mission.warn("a track has gaps between its segments, which are flown as straight legs");
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, ancestors: &[String], name: &str, text: &str) -> Result<(), LineError> {
        match (ancestors, name) {
            ([outer @ .., parent], "ele") => {
                if let Some(point) = self.list_for(outer, parent).and_then(|list| list.last_mut()) {
                    *point = Waypoint::mapped(point.place, elevation_m(text)?);
                }
            }
            ([_root, parent], "name") if parent == "rte" || parent == "trk" => self.name = fields::name(text),
            ([_root], "rte" | "trk") => {
                let route = Route::new(std::mem::take(&mut self.name), std::mem::take(&mut self.points));
                self.mission.add_route(route);
            }
            _ => {}
        }
        Ok(())
    }
}

fn point(tag: &BytesStart) -> Result<Waypoint, String> {
    let degrees = |key: &str| {
        let Ok(Some(attribute)) = tag.try_get_attribute(key) else { return Err(format!("a point has no `{key}`")) };
        number(&attribute.value).ok_or_else(|| format!("`{key}` is `{}`, not a number", excerpt(&attribute.value)))
    };
    let lat = degrees("lat")?;
    let lon = degrees("lon")?;
    let place = place(lat, lon, "check `lat` and `lon`").map_err(|cause| format!("`{lat}, {lon}` {cause}"))?;
    Ok(Waypoint::mapped(place, None))
}

/// Parses the text of an `ele`. A logger with no height leaves it empty, or writes NaN.
fn elevation_m(text: &str) -> Result<Option<f64>, LineError> {
    let text = text.trim();
    if text.is_empty() || text.eq_ignore_ascii_case("nan") {
        return Ok(None);
    }
    number(text).map(Some).ok_or_else(|| LineError::new(0, format!("`ele` is `{}`, not a number", excerpt(text))))
}
