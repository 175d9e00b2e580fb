//! KML, KMZ and DJI's WPML.

use super::*;

pub const DJI: &str = include_str!("../../../tests/data/fuzz/mission/dji.wpml");

#[test]
fn spaces_comments_and_repeats_do_not_change_a_path() {
    let mission = read(&path("<coordinates>\n 1.5 , 40 , 0\t1.5,40,0 <!-- x --> 2, 41\n\n3,42,0, </coordinates>"));
    assert_eq!(mission.routes[0].name, "A & B");
    assert_eq!(numbers(&mission.routes[0]), [(40.0, 1.5, None), (41.0, 2.0, None), (42.0, 3.0, None)]);
    assert!(mission.warnings.is_empty());
}

#[test]
fn heights_count_only_under_the_paths_own_altitude_mode() {
    for (mode, heights) in [
        ("<altitudeMode>relativeToGround</altitudeMode>", Heights::Relative),
        ("<gx:altitudeMode> absolute </gx:altitudeMode>", Heights::Absolute),
        ("<LookAt><altitudeMode>absolute</altitudeMode></LookAt>", Heights::None),
        ("", Heights::None),
    ] {
        let route = first(&path(&format!("<coordinates>1,2,30 3,4,40</coordinates>{mode}")));
        assert_eq!(route.heights(), heights, "{mode}");
        assert_eq!(route.points[1].given_m(), (heights != Heights::None).then_some(40.0));
    }
    assert_eq!(first(&line("absolute", "1,2,0 3,4,0")).heights(), Heights::None);
}

#[test]
fn tracks_and_each_line_of_a_multigeometry_are_routes_and_polygons_are_not() {
    let mission = read(
        "<Document><Folder><Placemark><Polygon><LinearRing><coordinates>0,0 1,1 0,1</coordinates></LinearRing>\
         </Polygon></Placemark><Placemark><gx:Track><gx:coord>1 2 0</gx:coord><gx:coord>3 4 0</gx:coord>\
         </gx:Track></Placemark></Folder><Placemark><name>M</name><MultiGeometry><Point><coordinates>9,9</coordinates>\
         </Point><LineString><coordinates/></LineString><LineString><coordinates>5,6 6,6</coordinates></LineString>\
         </MultiGeometry></Placemark></Document>",
    );
    assert_eq!(mission.routes.len(), 2);
    assert_eq!(numbers(&mission.routes[0]), [(2.0, 1.0, None), (4.0, 3.0, None)]);
    assert_eq!([mission.route(Some("2")).unwrap(), mission.route(Some("M (2)")).unwrap()], [&mission.routes[1]; 2]);
    warns(&mission, "`M (1)` has fewer than two");
}

#[test]
fn points_are_joined_with_a_warning_unless_the_file_holds_an_area() {
    let points = ["1,2", "1,3"]
        .map(|at| format!("<Placemark><Point><coordinates>{at}</coordinates></Point></Placemark>"))
        .concat();
    let mission = read(&format!("<kml>{points}</kml>"));
    assert_eq!(numbers(&mission.routes[0]), [(2.0, 1.0, None), (3.0, 1.0, None)]);
    warns(&mission, "joined in the file's order");
    assert!(read(&format!("<kml>{points}<Polygon/></kml>")).routes.is_empty());
}

#[test]
fn a_polygon_is_an_area_with_its_holes_closed_or_not() {
    let ring = |side, points| {
        format!("<{side}BoundaryIs><LinearRing><coordinates>{points}</coordinates></LinearRing></{side}BoundaryIs>")
    };
    let polygon = ring("inner", "2,1 3,1 3,2") + &ring("outer", "0,0,5 9,0,5 9,9,5 0,9,5 0,0,5");
    let areas = read(&format!("<kml><Placemark><Polygon>{polygon}</Polygon><Polygon/></Placemark></kml>")).areas;
    assert_eq!((areas.len(), areas[0].outline.len(), areas[0].holes[0][0]), (2, 4, LatLon { lat: 1.0, lon: 2.0 }));
}

#[test]
fn dji_points_go_by_index_and_a_speed_holds_on_the_leg_that_leaves() {
    let mission = read(DJI);
    assert_eq!(numbers(&mission.routes[0]), [(47.0, 8.0, Some(30.0)), (47.0, 8.1, Some(45.0))]);
    assert_eq!(waypoint_params(&mission.routes[0]), [(Some(6.0), 0.0), (Some(3.0), 4.0)]);
    assert_eq!(mission.warnings, ["dropped: the action `zoom`"]);
    for (mode, heights) in [
        ("relativeToStartPoint", Heights::Relative),
        ("WGS84", Heights::Absolute),
        ("aboveGroundLevel", Heights::Terrain),
    ] {
        assert_eq!(first(&DJI.replace("relativeToStartPoint", mode)).heights(), heights);
    }
}

#[test]
fn djis_heights_above_the_ellipsoid_give_way_to_the_templates_above_sea_level() {
    let waylines = DJI.replace("relativeToStartPoint", "WGS84");
    let with_template = |mode: &str, placemarks: &str| {
        let template = format!("<kml><Folder><wpml:heightMode>{mode}</wpml:heightMode>{placemarks}</Folder></kml>");
        let files = [("wpmz/template.kml", template.as_bytes()), ("wpmz/waylines.wpml", waylines.as_bytes())];
        let mission = from_bytes(&archive(&files)).unwrap();
        let heights_m: Vec<f64> = mission.routes[0].points.iter().map(|point| point.height_m).collect();
        let has_warning = mission.warnings.iter().any(|warning| warning.contains("ellipsoid"));
        (heights_m, has_warning, mission.surveys.len())
    };
    let waypoints = [(0, 8.0, 70), (1, 8.1, 85)].map(|(index, lon, height_m)| {
        format!(
            "<Placemark><Point><coordinates>{lon},47</coordinates></Point><wpml:index>{index}</wpml:index>\
             <wpml:height>{height_m}</wpml:height></Placemark>"
        )
    });
    assert_eq!(with_template("EGM96", &waypoints.concat()), (vec![70.0, 85.0], false, 0));
    let raised =
        waypoints.concat().replace("<wpml:height>70", "<wpml:ellipsoidHeight>30</wpml:ellipsoidHeight><wpml:height>70");
    assert_eq!(with_template("EGM96", &raised.replace(">85<", ">60<")), (vec![70.0, 85.0], false, 0));
    assert_eq!(with_template("EGM96", &waypoints[0].replace(">70<", ">570<")), (vec![30.0, 45.0], true, 0));
    let strip = "<Placemark><LineString><coordinates>8,47 8.1,47</coordinates></LineString>\
                 <wpml:leftExtend>50</wpml:leftExtend><wpml:rightExtend>50</wpml:rightExtend></Placemark>";
    assert_eq!(with_template("relativeToStartPoint", strip).2, 1);
    assert_eq!(with_template("aboveGroundLevel", &waypoints.concat()), (vec![30.0, 45.0], true, 0));
    let mapping = "<Placemark><Polygon><LinearRing><coordinates>8,47 8.1,47 8,47.1</coordinates></LinearRing></Polygon>\
                   <wpml:ellipsoidHeight>30</wpml:ellipsoidHeight><wpml:height>70</wpml:height></Placemark>";
    assert_eq!(with_template("EGM96", mapping), (vec![70.0, 85.0], false, 1));
}

#[test]
fn an_archive_gives_its_main_document_whatever_that_is_called() {
    let latin = [
        b"<kml><Placemark><name>A\xf1o</name>".as_slice(),
        &path("<coordinates>1,2 1,3</coordinates>").as_bytes()[17..],
    ]
    .concat();
    let other = line("", "5,5 5,6");
    let files = [("__MACOSX/._a.kml", b"x".as_slice()), ("files/b.kml", other.as_bytes()), ("Trip.KML", &latin)];
    let mission = from_bytes(&archive(&files)).unwrap();
    assert_eq!(numbers(&mission.routes[0])[0], (2.0, 1.0, None));
    assert_eq!(mission.warnings, ["Trip.KML is read, and files/b.kml beside it is not"]);
    let dji = archive(&[("wpmz/template.kml", other.as_bytes()), ("wpmz/waylines.wpml", DJI.as_bytes())]);
    assert_eq!(from_bytes(&dji).unwrap().routes, read(DJI).routes);
    refuses(&dji[..dji.len() - 30], "cut short");
    refuses(archive(&[("a.png", b"")]), "no KML");
    refuses(archive(&[("doc.kml", b"<kml>\n<a></b>")]), "doc.kml:2: broken XML");
    refuses(archive(&[("doc.kml", &vec![b' '; 50_000_001])]), "limit of 50 MB");
}

#[test]
fn links_and_entities_are_not_followed() {
    warns(&read("<kml><NetworkLink><Link><href>other.kml</href></Link></NetworkLink></kml>"), "not followed");
    let entity = "<!DOCTYPE kml [<!ENTITY x SYSTEM 'Cargo.toml'>]>";
    assert_eq!(first(&format!("{entity}{}", line("", "1,2 1,3").replace("&amp;", "&x;"))).name, "A \u{fffd} B");
}

#[test]
fn stray_and_swapped_points_are_named_and_longitude_180_is_neither() {
    warns(&read(&line("", "8,47 0,0 8,47.1")), "waypoint 1, at 0, 0, is 5");
    warns(&read(&line("", "8,47 8,47.1 47.2,8")), "from the rest. Its latitude and longitude look swapped");
    warns(&read(&line("", "38,-76 38,-76.1")), "look swapped");
    let mission = read(&line("", "179.999,0 180,0 -179.999,0"));
    assert!(mission.warnings.is_empty() && (mission.routes[0].length_m() - 222.4).abs() < 0.1);
}

#[test]
fn a_bad_file_is_refused_with_its_line_and_cause() {
    refuses(line("", "1,2\n3,4<!--\n-->\n5,x"), "5: `5,x` is not a point");
    refuses(line("", "1,2 NaN,4"), "is not a point");
    refuses(line("", "38,-122 38,-123"), "look swapped: longitude comes first");
    refuses("<kml><Placemark><LineString><coordinates>1,2 3,4", "cut short");
    refuses("<html></html>", "not KML");
    refuses("<Folder>".repeat(201), "200 deep");
    assert!(read(&("<Folder>".repeat(200) + &"</Folder>".repeat(200))).routes.is_empty());
}
