//! Routes with heights above the take-off ground, and finds, written for other programs.

use quick_xml::escape::escape;
use serde_json::json;

use super::items::{CHANGE_SPEED, LAND, RETURN, TAKE_OFF, WAYPOINT};
use super::{Route, Waypoint};
use crate::geometry::LatLon;
use crate::log::DetectionRecord;
use crate::protocol::End;
use crate::text::printable;

/// KML writes alpha, blue, green, red.
const COLOURS: [&str; 6] = ["ff00ffff", "ffffff00", "ffff00ff", "ff00ff00", "ff0080ff", "ffff8080"];

pub fn kml(routes: &[Route]) -> String {
    let tuple =
        |Waypoint { place, height_m, .. }: &Waypoint| format!("{:.8},{:.8},{height_m:.2}\n", place.lon, place.lat);
    let placemark = |(route, colour): (&Route, &&str)| {
        format!(
            "<Placemark>\n<name>{}</name>\n<Style><LineStyle><color>{colour}</color><width>3</width></LineStyle></Style>\n\
             <LineString>\n<altitudeMode>relativeToGround</altitudeMode>\n<coordinates>\n{}</coordinates>\n\
             </LineString>\n</Placemark>\n",
            escape(printable(&route.name)),
            route.points.iter().map(tuple).collect::<String>()
        )
    };
    document(routes.iter().zip(COLOURS.iter().cycle()).map(placemark).collect())
}

fn document(placemarks: String) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<kml xmlns=\"http://www.opengis.net/kml/2.2\">\n<Document>\n\
         {placemarks}</Document>\n</kml>\n"
    )
}

pub fn finds_as_kml(finds: &[DetectionRecord]) -> String {
    let placemark = |found: &DetectionRecord| {
        let DetectionRecord { lat, lon, vehicle, clock_s, .. } = found;
        format!(
            "<Placemark>\n<name>{}</name>\n<description>By vehicle {vehicle}, after {clock_s:.0} s</description>\n\
             <Point><coordinates>{lon:.7},{lat:.7}</coordinates></Point>\n</Placemark>\n",
            // XML allows neither of these.
            escape(found.name().replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}"))
        )
    };
    document(finds.iter().map(placemark).collect())
}

pub fn finds_as_geojson(finds: &[DetectionRecord]) -> String {
    let feature = |DetectionRecord { number, lat, lon, label, vehicle, clock_s }: &DetectionRecord| {
        json!({
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [lon, lat]},
            "properties": {"number": number, "label": label, "vehicle": vehicle, "clock_s": clock_s},
        })
    };
    format!("{:#}\n", json!({"type": "FeatureCollection", "features": finds.iter().map(feature).collect::<Vec<_>>()}))
}

/// `QGC WPL 110`: a mission that one vehicle could fly by itself from `home`.
pub fn waypoints(route: &Route, home: LatLon, end: End) -> String {
    let here = LatLon { lat: 0.0, lon: 0.0 };
    let first_m = route.points.first().map_or(0.0, |point| point.height_m);
    let mut rows =
        vec![(0, WAYPOINT, [0.0; 2], home, route.home_m.unwrap_or(0.0)), (3, TAKE_OFF, [0.0; 2], here, first_m)];
    let mut speed_mps = None;
    for point in &route.points {
        if std::mem::replace(&mut speed_mps, point.speed_mps) != point.speed_mps {
            rows.push((3, CHANGE_SPEED, [1.0, speed_mps.unwrap_or(-2.0)], here, 0.0));
        }
        // Exactly 0,0 would mean "here".
        let place = if point.place.to_e7() == [0, 0] { LatLon::from_e7([1, 0]) } else { point.place };
        rows.push((3, WAYPOINT, [point.wait_s, 0.0], place, point.height_m));
    }
    rows.push((3, if end == End::Return { RETURN } else { LAND }, [0.0; 2], here, 0.0));
    let row = |(number, (frame, command, [first, second], LatLon { lat, lon }, height_m)): (
        usize,
        (u8, u16, [f64; 2], _, f64),
    )| {
        let current = u8::from(number == 0);
        format!(
            "{number}\t{current}\t{frame}\t{command}\t{first:.3}\t{second:.3}\t0\t0\t{lat:.8}\t{lon:.8}\t{height_m:.2}\t1\n"
        )
    };
    format!("QGC WPL 110\n{}", rows.into_iter().enumerate().map(row).collect::<String>())
}
