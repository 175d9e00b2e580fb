//! Writes routes and detections for other programs, as KML, GeoJSON or QGC WPL.
//!
//! The heights of the routes must be above the take-off ground. All names are escaped.

use quick_xml::escape::escape;
use serde_json::{Value, json};

use super::item::{
    CAMERA_CONTROL, CHANGE_SPEED, DEFAULT_SPEED, FRAME_ABSOLUTE, FRAME_RELATIVE, FRAME_TERRAIN, GROUND_SPEED, HERE,
    LAND, RTL, START_PHOTOS, STOP_PHOTOS, TAKE_OFF, TRIGGER_BY_DISTANCE, WAYPOINT,
};
use super::route::{Heights, Route, Waypoint};
use crate::geometry::{LatLon, Trigger};
use crate::protocol::End;
use crate::text::printable;
use crate::vehicle::VehicleId;

/// The colours of the routes, which are used in rotation. KML writes alpha, blue, green, red.
const COLOURS: [&str; 6] = ["ff00ffff", "ffffff00", "ffff00ff", "ff00ff00", "ff0080ff", "ffff8080"];

/// One detection of a search, as it is written to a file.
pub struct ExportedDetection {
    pub number: usize,
    /// The name to show on a map. It must be safe to print.
    pub name: String,
    /// What the sensor program called the target.
    pub label: String,
    pub place: LatLon,
    /// The vehicle that made the detection.
    pub vehicle: VehicleId,
    /// The time of the detection, on the flight's clock.
    pub clock_s: f64,
    /// The date and the time of day, if they are known.
    pub time: Option<String>,
    /// All else that the sensor program said of the target.
    pub fields: serde_json::Map<String, Value>,
}

/// A KML document with a path for each route.
pub fn kml(routes: &[Route]) -> String {
    let placemarks = routes.iter().zip(COLOURS.iter().cycle()).map(|(route, colour)| route_placemark(route, colour));
    kml_document(placemarks.collect())
}

fn route_placemark(route: &Route, colour: &str) -> String {
    let name = escape(printable(&route.name));
    let coordinates: String = route.points.iter().map(coordinate_line).collect();
    format!(
        "<Placemark>\n<name>{name}</name>\n\
         <Style><LineStyle><color>{colour}</color><width>3</width></LineStyle></Style>\n\
         <LineString>\n<altitudeMode>relativeToGround</altitudeMode>\n<coordinates>\n{coordinates}</coordinates>\n\
         </LineString>\n</Placemark>\n"
    )
}

fn coordinate_line(point: &Waypoint) -> String {
    format!("{:.8},{:.8},{:.2}\n", point.place.lon, point.place.lat, point.height_m)
}

fn kml_document(placemarks: String) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\">\n<Document>\n\
         {placemarks}</Document>\n</kml>\n"
    )
}

/// A KML document with a point for each detection.
pub fn detections_as_kml(detections: impl IntoIterator<Item: Into<ExportedDetection>>) -> String {
    kml_document(detections.into_iter().map(|detection| detection_placemark(detection.into())).collect())
}

fn detection_placemark(detection: ExportedDetection) -> String {
    let ExportedDetection { name, place: LatLon { lat, lon }, vehicle, clock_s, time, fields, .. } = detection;
    // XML allows neither U+FFFE nor U+FFFF.
    let as_xml = |text: &str| escape(printable(text).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")).into_owned();
    let name = as_xml(&name);
    let stamp = time.map(|time| format!("<TimeStamp><when>{}</when></TimeStamp>\n", as_xml(&time))).unwrap_or_default();
    let datum = |(field, value): (&String, &Value)| {
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        format!("<Data name=\"{}\"><value>{}</value></Data>", as_xml(field), as_xml(&text))
    };
    let data: String = fields.iter().map(datum).collect();
    let data = if data.is_empty() { data } else { format!("<ExtendedData>{data}</ExtendedData>\n") };
    format!(
        "<Placemark>\n<name>{name}</name>\n<description>By vehicle {vehicle}, after {clock_s:.0} s</description>\n\
         {stamp}{data}<Point><coordinates>{lon:.7},{lat:.7}</coordinates></Point>\n</Placemark>\n"
    )
}

/// A GeoJSON collection with a point for each detection.
pub fn detections_as_geojson(detections: impl IntoIterator<Item: Into<ExportedDetection>>) -> String {
    let features: Vec<Value> = detections.into_iter().map(|detection| detection_feature(detection.into())).collect();
    format!("{:#}\n", json!({"type": "FeatureCollection", "features": features}))
}

fn detection_feature(detection: ExportedDetection) -> Value {
    let ExportedDetection { number, label, place, vehicle, clock_s, time, fields, .. } = detection;
    let mut properties =
        json!({"number": number, "label": label, "vehicle": vehicle, "clock_s": clock_s, "time": time});
    for (name, value) in fields {
        // A field of the program's does not replace one of skein's own.
        let name = if properties.get(&name).is_some() { format!("sensor_{name}") } else { name };
        properties[name] = value;
    }
    json!({
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [place.lon, place.lat]},
        "properties": properties,
    })
}

/// One mission item of a `QGC WPL 110` file.
struct WplRow {
    frame: u16,
    command: u16,
    /// The command's first two parameters. The other two are always 0.
    params: [f64; 2],
    place: LatLon,
    height_m: f64,
}

impl WplRow {
    /// A command that has no place, no height and no parameters.
    fn new(command: u16) -> Self {
        Self { frame: FRAME_RELATIVE, command, params: [0.0; 2], place: HERE, height_m: 0.0 }
    }

    fn line(&self, number: usize) -> String {
        let Self { frame, command, params: [first, second], place: LatLon { lat, lon }, height_m } = self;
        let current = u8::from(number == 0);
        format!(
            "{number}\t{current}\t{frame}\t{command}\t{first:.3}\t{second:.3}\t0\t0\t\
             {lat:.8}\t{lon:.8}\t{height_m:.2}\t1\n"
        )
    }
}

/// A `QGC WPL 110` file: a mission that one vehicle could fly by itself from `home`.
pub fn waypoints(route: &Route, home: LatLon, end: End) -> String {
    let home_m = route.home_m.unwrap_or(0.0);
    let take_off_m = route.points.first().map_or(0.0, |point| point.height_m);
    let mut rows = vec![
        WplRow { frame: FRAME_ABSOLUTE, place: home, height_m: home_m, ..WplRow::new(WAYPOINT) },
        WplRow { height_m: take_off_m, ..WplRow::new(TAKE_OFF) },
    ];
    let mut speed_mps = None;
    let mut trigger = Trigger::Off;
    for point in &route.points {
        if point.speed_mps != speed_mps {
            speed_mps = point.speed_mps;
            let params = [GROUND_SPEED, speed_mps.unwrap_or(DEFAULT_SPEED)];
            rows.push(WplRow { params, ..WplRow::new(CHANGE_SPEED) });
        }
        // The autopilot would take exactly 0,0 to mean its present place, so such a point is moved by a centimetre.
        let place = if point.place.to_e7() == [0, 0] { LatLon::from_e7([1, 0]) } else { point.place };
        let frame = if point.above == Heights::Terrain { FRAME_TERRAIN } else { FRAME_RELATIVE };
        rows.push(WplRow {
            frame,
            params: [point.wait_s, 0.0],
            place,
            height_m: point.height_m,
            ..WplRow::new(WAYPOINT)
        });
        rows.extend(camera_rows(point, trigger));
        trigger = point.trigger;
    }
    rows.push(WplRow::new(if end == End::Return { RTL } else { LAND }));
    let lines: String = rows.iter().enumerate().map(|(number, row)| row.line(number)).collect();
    format!("QGC WPL 110\n{lines}")
}

/// The items that follow a waypoint for its photos. `before` fired the camera on the way to it.
fn camera_rows(point: &Waypoint, before: Trigger) -> Vec<WplRow> {
    let mut rows = Vec::new();
    if point.trigger != before {
        rows.extend(match before {
            Trigger::Off => None,
            Trigger::Distance(_) => Some(WplRow::new(TRIGGER_BY_DISTANCE)),
            Trigger::Time(_) => Some(WplRow::new(STOP_PHOTOS)),
        });
        rows.extend(match point.trigger {
            Trigger::Off => None,
            Trigger::Distance(every_m) => {
                Some(WplRow { params: [every_m.value(), 0.0], ..WplRow::new(TRIGGER_BY_DISTANCE) })
            }
            Trigger::Time(every_s) => Some(WplRow { params: [0.0, every_s.value()], ..WplRow::new(START_PHOTOS) }),
        });
    }
    if point.photo {
        // The fifth parameter fires the camera, and stands where a waypoint has its latitude.
        rows.push(WplRow { place: LatLon { lat: 1.0, lon: 0.0 }, ..WplRow::new(CAMERA_CONTROL) });
    }
    rows
}
