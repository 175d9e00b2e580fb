//! Areas from WKT, from Mission Planner's lists of corners, and from QGroundControl's surveys.

use super::*;

pub const WKT_TABLE: &str = include_str!("../../../tests/data/fuzz/mission/shapes.csv");
pub const SURVEYS: &str = include_str!("../../../tests/data/fuzz/mission/areas.plan");
const FENCE: &str = include_str!("../../../tests/data/fuzz/mission/fence.fen");
const TRIANGLE: [(f64, f64); 3] = [(46.5, 7.5), (46.6, 7.5), (46.6, 7.6)];

fn corners(area: &Area<LatLon>) -> Vec<(f64, f64)> {
    area.outline.iter().map(|corner| (corner.lat, corner.lon)).collect()
}

fn size_m2(outline: &[LatLon]) -> f64 {
    Area { outline: outline.to_vec(), holes: Vec::new() }.size_m2()
}

#[test]
fn a_column_of_wkt_gives_routes_and_areas() {
    let mission = read(WKT_TABLE);
    assert_eq!(numbers(&mission.routes[0]), [(46.5, 7.5, Some(610.0)), (46.6, 7.5, Some(620.0))]);
    let routes: Vec<_> = mission.routes.iter().map(|route| (route.name.as_str(), route.heights())).collect();
    assert_eq!(routes, [("Lanes (1)", Heights::Absolute), ("Lanes (2)", Heights::None), ("Route 3", Heights::None)]);
    assert_eq!((mission.areas[0].outline.len(), mission.areas[0].holes.len()), (3, 1));
    warns(&mission, "Z is taken as above sea level");
    warns(&mission, "1 line with no shape");
}

#[test]
fn wkt_points_take_the_height_of_their_row_and_wkt_needs_no_table() {
    let route = first("geometry;alt_ft\nPOINT Z (8 47 400);100\nMULTIPOINT ((8 47.1), 8 47.2);100");
    assert_eq!(numbers(&route), [47.0, 47.1, 47.2].map(|lat| (lat, 8.0, Some(30.48))));
    assert_eq!(corners(&read("POLYGON((7.5 46.5,\n 7.5 46.6, 7.6 46.6, 7.5 46.5))\n").areas[0]), TRIANGLE);
    assert_eq!(read("wkt,height,altitude\n\"POLYGON((7 46, 7 47, 8 47))\",1,2").areas.len(), 1);
}

#[test]
fn columns_beside_wkt_give_the_unit_and_the_datum_of_its_z() {
    let table = |title: &str, cell: &str| format!("WKT,{title}\n\"LINESTRING Z (8 47 100,8 47.1 100)\",{cell}");
    for (title, cell, height_m, heights) in [
        ("z_unit", "ft", Some(30.48), Heights::Absolute),
        ("altitudeMode", "relativeToGround", Some(100.0), Heights::Terrain),
        ("altitudeMode", "clampToGround", None, Heights::None),
        ("altitudeMode", "", Some(100.0), Heights::Absolute),
    ] {
        let route = first(&table(title, cell));
        assert_eq!((route.points[0].given_m(), route.heights()), (height_m, heights), "{cell}");
    }
    refuses(table("z_unit", "cubits"), "2: `cubits` in the column `z_unit` is not understood");
}

#[test]
fn broken_wkt_is_refused() {
    refuses("WKT,name\nLINESTRING (8 47, 8 48),a", "2: a WKT shape is cut short");
    refuses("WKT,name\nPOINT (8 47),a\nPOLYGN ((8 47)),b", "3: broken WKT");
    refuses("SRID=2056;POINT (8 47)", "EPSG:2056");
    refuses("POINT (2600000 1200000)", "is not on Earth");
    refuses("GEOMETRYCOLLECTION(".repeat(300), "200 deep");
}

#[test]
fn a_polygon_or_a_fence_is_an_area_and_its_return_point_is_no_corner() {
    let polygon = "46.5 7.5\n46.6 7.5\n46.6 7.6\n";
    for (text, named) in [
        (FENCE.to_owned(), None),
        (FENCE.replace('\t', " ").replace('.', ","), None),
        (format!("#saved by Mission Planner\n{}", polygon.replace(' ', "\t")), None),
        (format!("{polygon}46.5 7.5"), None),
        (polygon.replace(' ', ", "), Some(ListKind::Polygon)),
        (format!("46.55 7.55\n{polygon}"), Some(ListKind::Fence)),
    ] {
        let mission = Mission::from_bytes(text.clone().into(), &Columns::default(), named).unwrap();
        assert!(mission.routes.is_empty(), "{text}");
        assert_eq!(corners(&mission.areas[0]), TRIANGLE, "{text}");
    }
    assert_eq!(first(&polygon.replace(' ', "\t")).points.len(), 3);
    assert_eq!(first(&polygon.replace(' ', ", ")).points.len(), 3);
    assert_eq!(read_with(FENCE, "lat,lon").unwrap().routes[0].points.len(), 5);
    assert_eq!(read("RALLY 46.5 7.5 0 40 0 0").warnings, ["dropped: the rally points", "the file holds no route"]);
}

#[test]
fn a_plans_survey_and_corridor_are_areas_and_neither_is_an_obstacle() {
    let mission = read(SURVEYS);
    let [survey_m2, corridor_m2] = [0, 1].map(|index| size_m2(&mission.surveys[index].outline));
    assert!((survey_m2 / (111.3 * 151.8) - 1.0).abs() < 0.01, "{survey_m2}");
    assert!((corridor_m2 / (111.3 * 20.0) - 1.0).abs() < 0.01, "{corridor_m2}");
    let SearchArea { area, further_areas, obstacles, notes } = mission.search_area(Default::default()).unwrap();
    assert_eq!((area, obstacles), (mission.surveys[0].outline.clone(), Vec::new()));
    assert_eq!(further_areas, mission.surveys[1..]);
    assert_eq!(notes, ["the file's surveys cover 2 areas"]);
    let flawed = read(&SURVEYS.replace("20,", "null,"));
    assert_eq!((flawed.routes.len(), flawed.surveys.len()), (1, 1));
    warns(&flawed, "a `CorridorScan` gives no area: its width is `null`");
}

#[test]
fn a_survey_is_searched_only_within_its_plans_geofence() {
    let fenced = |east: &str| {
        let polygon = format!(r#"[{{"polygon": [[46.9, 7.9], [47.1, 7.9], [47.1, {east}], [46.9, {east}]]}}]"#);
        read(&SURVEYS.replace("\"polygons\": []", &format!("\"polygons\": {polygon}"))).search_area(Default::default())
    };
    assert!((size_m2(&fenced("8.001").unwrap().area) / (111.3 * 75.9) - 1.0).abs() < 0.01);
    assert!(fenced("7.95").unwrap_err().to_string().contains("lies outside its geofence"));
}
