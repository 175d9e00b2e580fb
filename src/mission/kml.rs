//! Reads the paths, points and polygons of a KML file, however deep in folders they are.

use anyhow::Result;
use quick_xml::events::BytesStart;

use super::contents::Mission;
use super::error::LineError;
use super::fields::{self, numbered_name};
use super::geofence::tidy_ring;
use super::route::{Heights, Route, Waypoint};
use super::size::PointCount;
use super::xml::{self, XmlVisitor};
use crate::geometry::Area;

/// A path or a single point of a placemark, as the file gives it.
#[derive(Default)]
struct KmlGeometry {
    points: Vec<Waypoint>,
    /// The geometry's own altitude mode, or `None` if it has none.
    above: Option<Heights>,
    is_path: bool,
}

/// What has been read of the placemark that is open. Its name may come after its geometries.
#[derive(Default)]
struct OpenPlacemark {
    name: String,
    geometries: Vec<KmlGeometry>,
    /// A `gx:MultiTrack`'s altitude mode, which its tracks inherit.
    inherited_above: Option<Heights>,
    /// How far a corridor in a DJI template reaches to the narrower side of its path.
    corridor_reach_m: Option<f64>,
}

/// What has been read of a KML document so far.
#[derive(Default)]
struct KmlReader {
    mission: Mission,
    placemark: OpenPlacemark,
    /// The points that are part of no path.
    single_points: Vec<Waypoint>,
    is_from_qgroundcontrol: bool,
}

pub fn parse(source: &str) -> Result<Mission> {
    let mut reader = KmlReader::default();
    xml::walk(source, &mut reader)?;
    reader.close_placemark();
    let KmlReader { mut mission, single_points, .. } = reader;
    mission.add_single_points(single_points);
    if mission.routes.iter().any(|route| route.heights() == Heights::Relative) {
        mission.warn("heights above the ground are flown above the take-off ground, and do not follow hills without --follow-terrain");
    }
    Ok(mission)
}

impl XmlVisitor for KmlReader {
    fn start(&mut self, ancestors: &[String], name: &str, _tag: &BytesStart) -> Result<(), String> {
        match name {
            "LineString" | "Track" | "Point" => {
                self.mission.size.add_shape()?;
                self.placemark.geometries.push(KmlGeometry { is_path: name != "Point", ..KmlGeometry::default() });
            }
            // A ring by itself is drawn as a polygon too.
            "Polygon" | "LinearRing" if !xml::is_inside(ancestors, "Polygon") => {
                self.mission.size.add_shape()?;
                self.mission.areas.push(Area { outline: Vec::new(), holes: Vec::new() });
            }
            "NetworkLink" => self.mission.network_links += 1,
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, ancestors: &[String], name: &str, text: &str) -> Result<(), LineError> {
        match (xml::parent(ancestors), name, self.placemark.geometries.last_mut()) {
            ("LineString" | "Point", "coordinates", Some(geometry)) => {
                for point in counted_points(text, &mut self.mission.size) {
                    geometry.points.push(point?);
                }
                geometry.points.shrink_to_fit();
            }
            ("LinearRing", "coordinates", _) => self.add_ring(ancestors, text)?,
            ("Track", "coord", Some(track)) if !text.trim().is_empty() => {
                let point = self.mission.size.add_point().and_then(|()| track_point(text));
                track.points.push(point.map_err(|cause| LineError::new(0, cause))?);
            }
            // Only a geometry's own mode counts. The one in a LookAt is the camera's.
            ("LineString" | "Track" | "Point", "altitudeMode", Some(geometry)) => {
                geometry.above = Some(heights_of(text));
            }
            ("MultiTrack", "altitudeMode", _) => self.placemark.inherited_above = Some(heights_of(text)),
            ("Placemark", "leftExtend" | "rightExtend", _) => {
                let reaches_m = self.placemark.corridor_reach_m.into_iter().chain(fields::number(text));
                self.placemark.corridor_reach_m = reaches_m.reduce(f64::min);
            }
            ("ExtendedData", "speed" | "autoFlightSpeed" | "actions", _) => {
                self.mission.dropped.add("DJI Pilot's speeds, hovers and other actions");
            }
            ("Placemark", "name", _) => self.placemark.name = fields::name(text),
            ("Document", "name", _) => self.is_from_qgroundcontrol |= text.contains("QGroundControl"),
            (_, "Placemark", _) => self.close_placemark(),
            _ => {}
        }
        Ok(())
    }
}

/// Parses a `gx:coord`, whose numbers are separated by white space or commas.
fn track_point(text: &str) -> Result<Waypoint, String> {
    /// One more than a point has, so that too many are an error.
    const MAX_NUMBERS: usize = 4;
    let numbers = text.split([' ', '\t', '\n', ',']).filter(|number| !number.is_empty()).take(MAX_NUMBERS);
    xml::point(&numbers.collect::<Vec<_>>().join(","))
}

/// Parses the text of a `coordinates` element, and counts each point towards the file's `size`.
fn counted_points(text: &str, size: &mut PointCount) -> impl Iterator<Item = Result<Waypoint, LineError>> {
    xml::coordinates(text).map(|point| size.add_point().map_err(|cause| LineError::new(0, cause)).and(point))
}

/// What the heights of an altitude mode are measured from. Ground stations write `relativeToGround` for heights above
/// home, since KML has no word for those.
fn heights_of(altitude_mode: &str) -> Heights {
    match altitude_mode.trim() {
        "absolute" => Heights::Absolute,
        "relativeToGround" | "relativeToSeaFloor" => Heights::Relative,
        _ => Heights::None,
    }
}

impl KmlReader {
    /// Adds a ring to the open polygon, as its outline or as a hole. A ring with too few corners is left out.
    fn add_ring(&mut self, ancestors: &[String], text: &str) -> Result<(), LineError> {
        let corners = counted_points(text, &mut self.mission.size).map(|point| Ok(point?.place));
        let ring = tidy_ring(corners.collect::<Result<_, LineError>>()?);
        let Some(area) = self.mission.areas.last_mut() else { return Ok(()) };
        if ring.is_empty() {
            return Ok(());
        }
        if xml::is_inside(ancestors, "innerBoundaryIs") {
            area.holes.push(ring);
        } else {
            area.outline = ring;
        }
        Ok(())
    }

    /// Makes a route of each path of the open placemark, and keeps its single points.
    fn close_placemark(&mut self) {
        self.mission.name_new_polygons(&self.placemark.name);
        let OpenPlacemark { name, geometries, inherited_above, corridor_reach_m } = std::mem::take(&mut self.placemark);
        let has_several_paths = geometries.iter().filter(|geometry| geometry.is_path).count() > 1;
        let mut path_number = 0;
        for KmlGeometry { mut points, above, is_path } in geometries {
            for point in &mut points {
                point.above = above.or(inherited_above).unwrap_or(Heights::None);
            }
            if !is_path {
                self.single_points.extend(points);
                continue;
            }
            if let Some(reach_m) = corridor_reach_m {
                self.add_corridor(&points, reach_m);
            }
            path_number += 1;
            let route_name = if has_several_paths { numbered_name(&name, path_number) } else { name.clone() };
            let mut route = Route::new(route_name, points);
            self.mark_grounded_ends(&mut route);
            self.mission.add_route(route);
        }
    }

    fn add_corridor(&mut self, centre_line: &[Waypoint], reach_m: f64) {
        self.mission.warn("a corridor's route is only its centre line, since the file stores no lanes");
        if let Err(error) = self.mission.add_corridor(centre_line.iter().map(|point| point.place), 2.0 * reach_m) {
            self.mission.warn(format!("a corridor gives no area: {error}"));
        }
    }

    /// Marks the ends of a route that lie on the ground. A ground station draws a mission from home, on the ground,
    /// and down to the ground again. In QGroundControl's drawing, the first height is home's elevation.
    fn mark_grounded_ends(&self, route: &mut Route) {
        let [first, .., last] = &mut route.points[..] else { return };
        let ground_m = match first.above {
            Heights::Relative => 0.0,
            Heights::Absolute if self.is_from_qgroundcontrol => {
                route.home_m = Some(first.height_m);
                first.height_m
            }
            _ => return,
        };
        for end in [first, last] {
            end.grounded = end.height_m == ground_m;
        }
    }
}
