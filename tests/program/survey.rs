//! `survey` and `geotag` with real daemons.

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::{Site, await_that};

const FIELD: &str =
    r#"{"type": "Polygon", "coordinates": [[[8, 47.00015], [8.0003, 47.00015], [8.0003, 47.0004], [8, 47.0004]]]}"#;

#[test]
fn a_survey_outlives_its_station_and_its_images_get_their_geotags() {
    let site = Site::with_fleet(1);
    site.write("field.geojson", FIELD);
    let _fleet = site.ready_fleet(1);
    let survey = site.start("survey field.geojson --footprint 30x24 --overlap 40,50 --altitude 6 --yes");
    await_that(|| site.path("survey/coverage.geojson").exists());
    site.await_status(|vehicles| vehicles[0]["armed"] == true);
    site.run("survey --resume survey --yes").expect(1, "another command runs a survey");
    survey.signal(Signal::SIGKILL);
    site.run("survey --resume survey --yes").expect(0, "the area is covered: ");
    site.run("survey --resume survey/coverage.geojson").expect(0, "nothing is left to fly");

    let coverage: Value = serde_json::from_str(&site.read("survey/coverage.geojson")).unwrap();
    assert_eq!(coverage["features"][0]["properties"]["covered_pct"], 100.0);
    let (photos, geotags) = (site.read("survey/photos.csv"), site.read("survey/geo.txt"));
    let count = photos.lines().count() - 1;
    assert!(count >= 4 && photos.contains("\nv1_00001.jpg,2026-06-01T12:"), "{photos}");
    assert!(geotags.starts_with("EPSG:4326\nv1_00001.jpg 8.000") && geotags.lines().count() == count + 1, "{geotags}");

    std::fs::create_dir_all(site.path("card/100")).unwrap();
    (0..=count).for_each(|number| site.write(&format!("card/100/DSC{number:04}.JPG"), number.to_string()));
    site.write("card/100/._DSC0001.JPG", "");
    site.run("geotag survey --vehicle 1 card").expect(2, "cannot be matched");
    site.run("geotag survey --vehicle 1 card --skip 1").expect(0, "Copied");
    site.run("geotag survey --vehicle 1 card --skip 1").expect(2, "is there already");
    assert_eq!(site.read("survey/images/v1_00002.jpg"), "2");
}

#[test]
fn a_bad_survey_is_refused_before_the_fleet_is_asked() {
    let site = Site::with_fleet(1);
    site.write("field.geojson", FIELD);
    for (folder, text) in [("cut", "{\"type\""), ("saved", FIELD), ("later", r#"{"skein": {"version": 2}}"#)] {
        std::fs::create_dir(site.path(folder)).unwrap();
        site.write(&format!("{folder}/coverage.geojson"), text);
    }
    for (words, answer) in [
        ("survey field.geojson", "the camera is not known"),
        ("survey hop.kml --footprint 30x20", "holds no polygon"),
        ("survey field.geojson --footprint 30", "expected two numbers"),
        ("survey field.geojson --footprint 30x20 --altitude 200", "above the ceiling"),
        ("survey field.geojson --footprint 30x20 --terrain field.geojson", "it is no GeoTIFF"),
        ("survey field.geojson --footprint 30x20 -o nowhere/survey", "cannot write nowhere/survey"),
        ("survey --resume cut", "cut short"),
        ("survey --resume saved", "holds no saved survey"),
        ("survey --resume later", "upgrade skein"),
        ("survey --resume cut --speed 4", "cannot be used with"),
    ] {
        site.run(words).expect(2, answer);
    }
}

#[test]
fn the_demo_covers_its_field_with_no_set_up() {
    Site::new().run("demo survey --speedup 30").expect(0, "the area is covered: ");
}
