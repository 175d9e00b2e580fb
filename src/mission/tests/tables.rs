//! CSV and GeoJSON.

use super::*;

pub const GEOJSON: &str = include_str!("../../../tests/data/fuzz/mission/lines.geojson");

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    for text in [
        "lat,lon,height\n47.5,8.25,30.48\n47.75,8,60.96",
        "# Mine\nName, ALT , Longitude,LATITUDE\n\"a,\nb\",30.48, 8.25 ,47.5\n\n,,,\nc,60.96,8,47.75,\n",
        "sep=;\nLatitude (°);Longitude (°);Height (m)\n47,5;8,25;30,48\n47,75;8;60,96",
        "x\ty\tz\n8,25\t47,5\t30,48\n8\t47,75\t60,96",
        "lat,lng,elevation,altitude(ft),altitudemode\n\"47,5\",\"8,25\",400,100,0\n47.75,8,400,200,0",
        "47.5,8.25,30.48\n47.75,8,60.96",
        "North field\nSaved 1 May;;\nlat;lon;alt\n47,5;8,25;30,48\n47,75;8;60,96",
    ] {
        let route = first(text);
        assert_eq!(numbers(&route), [(47.5, 8.25, Some(30.48)), (47.75, 8.0, Some(60.96))], "{text}");
        assert_eq!(route.heights(), Heights::Relative);
    }
}

#[test]
fn a_column_says_what_its_heights_are_above() {
    for (title, heights) in [
        ("alt_amsl", Heights::Absolute),
        ("ele", Heights::Absolute),
        ("Height AGL", Heights::Terrain),
        ("id", Heights::None),
    ] {
        assert_eq!(first(&format!("lat,lon,{title}\n1,2,3\n1,3,3")).heights(), heights);
    }
    assert_eq!(
        waypoint_params(&first("lat,lon,speed (m/s),wait_s\n1,2,,4\n1,3,2.5,")),
        [(None, 4.0), (Some(2.5), 0.0)]
    );
    warns(&read("lat,lon,speed (km/h)\n1,2,9\n1,3,9"), "dropped: the column `speed (km/h)`");
    warns(&read("1,2\n1,3"), "there is no header");
}

#[test]
fn a_table_that_could_be_misread_is_refused() {
    refuses("lat,lon,alt\n\n47,5,8,25,30", "3: the row has over 3 columns");
    refuses("47,5,8,25", "a header must say");
    refuses("a,b\n1,2", "must name `latitude`");
    refuses("lat,lon\n1,2\n1,", "3: the row lacks");
    refuses("lat,lon\n149,-35", "look swapped");
    refuses("lat,lon\n47°,8", "`47°` is not a number");
    refuses("lat,lon\n1,2\n#N/A,3\n1,4", "3: `#N/A` is not a number");
    refuses("hello", "this is not KML");
}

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
