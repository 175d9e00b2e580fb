//! The paths, points and areas of a KML file, however deep in folders.

use anyhow::Result;

use super::xml::{self, Visitor, coordinates};
use super::{Heights, Mission, OnLine, Route, Waypoint, zones};
use crate::geometry::Area;
use crate::text::excerpt;

/// A path or a point, as written.
#[derive(Default)]
struct Geometry {
    points: Vec<Waypoint>,
    above: Option<Heights>,
    is_path: bool,
}

#[derive(Default)]
struct Parser {
    mission: Mission,
    /// The open placemark's name and geometries. Its name may come after them.
    name: String,
    geometries: Vec<Geometry>,
    /// A `gx:MultiTrack`'s altitude mode, which its tracks inherit.
    shared: Option<Heights>,
    loose: Vec<Waypoint>,
    from_qgroundcontrol: bool,
}

pub fn parse(source: &str) -> Result<Mission> {
    let mut parser = Parser::default();
    xml::walk(source, &mut parser)?;
    parser.close_placemark();
    let Parser { mut mission, loose, .. } = parser;
    mission.add_loose(loose);
    if mission.routes.iter().any(|route| route.heights() == Heights::Relative) {
        mission.warn("heights above the ground are flown above the take-off ground, and do not follow hills");
    }
    Ok(mission)
}

impl Visitor for Parser {
    fn start(&mut self, open: &[String], name: &str) {
        match name {
            "LineString" | "Track" | "Point" => {
                self.geometries.push(Geometry { is_path: name != "Point", ..Geometry::default() });
            }
            // A ring by itself is drawn as a polygon too.
            "Polygon" | "LinearRing" if !open.iter().any(|open| open == "Polygon") => {
                self.mission.areas.push(Area { outline: Vec::new(), holes: Vec::new() });
            }
            "NetworkLink" => self.mission.links += 1,
            _ => {}
        }
    }

    fn end(&mut self, open: &[String], name: &str, text: &str) -> Result<(), OnLine> {
        match (xml::parent(open), name, self.geometries.last_mut()) {
            ("LineString" | "Point", "coordinates", Some(geometry)) => geometry.points.extend(coordinates(text)?),
            ("LinearRing", "coordinates", _) => {
                let ring = zones::ring(coordinates(text)?.iter().map(|point| point.place).collect());
                match self.mission.areas.last_mut().filter(|_| !ring.is_empty()) {
                    Some(area) if open.iter().any(|open| open == "innerBoundaryIs") => area.holes.push(ring),
                    Some(area) => area.outline = ring,
                    None => {}
                }
            }
            ("Track", "coord", Some(path)) if !text.trim().is_empty() => {
                let fields: Vec<&str> = text.split([' ', '\t', '\n', ',']).filter(|field| !field.is_empty()).collect();
                path.points.push(xml::point(&fields.join(",")).map_err(|cause| OnLine(0, cause))?);
            }
            // Only a geometry's own mode counts. The one in a LookAt is the camera's.
            ("LineString" | "Track" | "Point", "altitudeMode", Some(geometry)) => geometry.above = Some(mode(text)),
            ("MultiTrack", "altitudeMode", _) => self.shared = Some(mode(text)),
            ("Placemark", "name", _) => self.name = xml::label(text),
            ("Document", "name", _) => self.from_qgroundcontrol |= text.contains("QGroundControl"),
            (_, "Placemark", _) => self.close_placemark(),
            _ => {}
        }
        Ok(())
    }
}

/// Ground stations write `relativeToGround` for heights above home, since KML has no word for those.
fn mode(text: &str) -> Heights {
    match text.trim() {
        "absolute" => Heights::Absolute,
        "relativeToGround" | "relativeToSeaFloor" => Heights::Relative,
        _ => Heights::None,
    }
}

impl Parser {
    fn close_placemark(&mut self) {
        let (name, geometries, shared) =
            (std::mem::take(&mut self.name), std::mem::take(&mut self.geometries), self.shared.take());
        let (several, mut count) = (geometries.iter().filter(|geometry| geometry.is_path).count() > 1, 0);
        for Geometry { mut points, above, is_path } in geometries {
            points.iter_mut().for_each(|point| point.above = above.or(shared).unwrap_or(Heights::None));
            if !is_path {
                self.loose.extend(points);
                continue;
            }
            count += 1;
            let name = if several && !name.is_empty() { format!("{} ({count})", excerpt(&name)) } else { name.clone() };
            let mut route = Route::new(name, points);
            self.find_ground(&mut route);
            self.mission.add(route);
        }
    }

    /// A ground station draws a mission from home, on the ground, and down to the ground again.
    fn find_ground(&self, route: &mut Route) {
        let [first, .., last] = &mut route.points[..] else { return };
        let ground_m = match first.above {
            Heights::Relative => 0.0,
            Heights::Absolute if self.from_qgroundcontrol => *route.home_m.insert(first.height_m),
            _ => return,
        };
        for end in [first, last] {
            end.grounded = end.height_m == ground_m;
        }
    }
}
