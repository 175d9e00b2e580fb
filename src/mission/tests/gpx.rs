//! GPX.

use super::*;

pub const GPX: &str = include_str!("../../../tests/data/fuzz/mission/walk.gpx");

#[test]
fn routes_and_tracks_are_routes_with_heights_above_sea_level() {
    let mission = read(GPX);
    let [route, track] = &mission.routes[..] else { panic!("{mission:?}") };
    assert_eq!((route.name.as_str(), numbers(route)), ("Plan", vec![(46.5, 7.5, None), (46.6, 7.5, None)]));
    assert_eq!(numbers(track), [(46.5, 7.5, Some(610.5)), (46.5, 7.6, Some(620.0))]);
    assert_eq!(track.heights(), Heights::Absolute);
    warns(&mission, "gaps between its segments");
    warns(&mission, "dropped: Garmin's points along the roads between a route's own; 1 single point");
}

#[test]
fn points_alone_are_joined_with_a_warning() {
    let mission = read(r#"<g:gpx><g:wpt lat="46" lon="7"/><g:wpt lat="46.1" lon="7"/></g:gpx>"#);
    assert_eq!(numbers(&mission.routes[0]), [(46.0, 7.0, None), (46.1, 7.0, None)]);
    warns(&mission, "joined in the file's order");
}

#[test]
fn a_bad_point_is_refused_with_its_line() {
    refuses(GPX.replace("lon='7.5' ", ""), "5: a point has no `lon`");
    refuses(GPX.replace("46.6", "north"), "5: `lat` is `north`");
    refuses(GPX.replace("46.6", "146.6"), "look swapped");
    refuses(GPX.replace("620", "high"), "8: `ele` is `high`");
}
