//! GeoJSON, and JSON itself.

use super::*;

pub const GEOJSON: &str = include_str!("../../../tests/data/fuzz/mission/lines.geojson");

#[test]
fn geojson_gives_lines_and_areas_with_heights_that_are_not_relative() {
    let mission = read(GEOJSON);
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, Some(430.0)), (47.0, 8.5, Some(440.0))]);
    assert_eq!([0, 1].map(|index| mission.routes[index].heights()), [Heights::Absolute, Heights::None]);
    assert_eq!((mission.routes[1].name.as_str(), mission.areas[0].outline.len()), ("[A\"] (2)", 3));
    warns(&mission, "ellipsoid");
    refuses(GEOJSON.replacen('{', r#"{"crs": {"properties": {"name": "EPSG:3857"}},"#, 1), "EPSG:3857");
    refuses(GEOJSON.replace("[1, 2]", "[1]"), "`[1]` is not a point");
    refuses("{}", "neither GeoJSON nor");
}

#[test]
fn json_may_nest_200_deep() {
    let nested = |depth| format!(r#"{{"type": "Feature", "x": {}{}}}"#, "[".repeat(depth), "]".repeat(depth));
    assert!(read(&nested(199)).routes.is_empty());
    refuses(nested(200), "200 deep");
}

#[test]
fn members_may_come_in_any_order_with_any_spacing_and_brackets_in_strings() {
    let text = "{ \"coordinates\" :\r\n[ [8 ,47],[ ] , [8.5e0,47 , null] ] ,\"a]}\":\"[{,\", \"typ\\u0065\":\"LineString\" }\n";
    assert_eq!(numbers(&first(text)), [(47.0, 8.0, None), (47.0, 8.5, None)]);
    refuses(text.replace("8.5e0", "8e999"), "is not a point");
    refuses(format!("{text}x"), "3: broken JSON");
}

#[test]
fn a_file_of_too_many_points_is_refused() {
    refuses(format!("<kml>{}</kml>", "<Point/>".repeat(1_000_001)), "over the limit of 3000000 points");
    let long: String = (0..10_001).map(|index| format!("8,{} ", 47.0 + f64::from(index) * 1e-5)).collect();
    let error = first(&line("", &long)).resolve(&OPTIONS, || unreachable!()).unwrap_err();
    assert!(error.to_string().contains("this has 10001"), "{error}");
}
