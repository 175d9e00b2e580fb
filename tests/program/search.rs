//! `search` with real daemons and sensor programs.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::process::Command;

use serde_json::Value;

use crate::support::{Process, Site};

const PARK: &str = include_str!("../../missions/park.toml");
const SENSOR: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/scripts/sensor.py");

/// A rectangle whose sides are counted from 47, 8, in millionths of a degree.
fn polygon([west, south, east, north]: [i32; 4]) -> String {
    let corner = |(x, y): (i32, i32)| format!("{},{}", 8.0 + f64::from(x) / 1e6, 47.0 + f64::from(y) / 1e6);
    let ring = [(west, south), (east, south), (east, north), (west, north)].map(corner).join(" ");
    format!(
        "<Placemark><Polygon><outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
    )
}

fn answer(sensor: &mut BufReader<UnixStream>, line: &str) -> String {
    writeln!(sensor.get_mut(), "{line}").unwrap();
    let mut said = sensor.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    said.find_map(|value| Some(value["error"].as_str()?.to_owned())).unwrap()
}

#[test]
fn two_daemons_sweep_and_their_sensors_detections_are_merged_and_saved_as_text() {
    let site = Site::with_fleet(2);
    site.write("a.kml", format!("<kml>{}{}</kml>", polygon([200, 110, 220, 130]), polygon([-60, -40, 330, 200])));
    site.write("finds.kml", "an earlier search");
    let (_autopilots, addresses) = site.autopilots(2);
    let daemon =
        |(id, at)| site.start(&format!("daemon --config vehicle-{id}.toml --autopilot tcp:{at} --sensor s{id}"));
    let _daemons: Vec<Process> = (1..).zip(&addresses).map(daemon).collect();
    site.run("check --fix").expect(0, "vehicle 2: ready");
    site.run("daemon --config vehicle-1.toml --sensor s1").expect(2, "another daemon listens on s1");
    site.run("daemon --config vehicle-1.toml --sensor a.kml").expect(2, "is a file");
    let example =
        |socket| Command::new("python3").arg(SENSOR).arg(site.path(socket)).args(["47.00005", "8.00004"]).spawn();
    let _examples = ["s1", "s2"].map(|socket| Process(example(socket).unwrap()));

    let mut sensor = BufReader::new(UnixStream::connect(site.path("s1")).unwrap());
    assert!(answer(&mut sensor, "{}").contains("not flying a search"));
    assert!(answer(&mut sensor, &"x".repeat(20_000)).contains("at most 4096 bytes"));
    assert!(answer(&mut sensor, "{lat: 1}").contains("key must be a string"));
    let searched = std::thread::scope(|scope| {
        let search = scope.spawn(|| site.run("search a.kml --altitude 3 --end land --yes"));
        (&mut sensor).lines().find(|line| line.as_ref().unwrap().contains(r#""searching":true"#));
        writeln!(sensor.get_mut(), r#"{{"label": "</name>\u001b[2J&"}}"#).unwrap();
        assert!(answer(&mut sensor, r#"{"lat": 8, "lon": 47}"#).contains("swapped"));
        site.run("search --rejoin -o late").expect(0, "Wrote 2 detections to late.kml");
        search.join().unwrap().expect(0, "the area is swept: 2 found")
    });
    assert!(
        searched.out.contains("obstacles: 1,")
            && !searched.out.contains(['\u{1b}'])
            && !searched.out.contains("no sensor")
    );
    assert!(site.read("finds.kml") == "an earlier search" && site.read("finds-2.kml").contains("&lt;/name&gt;"));
    let detections: Value = serde_json::from_str(&site.read("finds-2.geojson")).unwrap();
    let target =
        detections["features"].as_array().unwrap().iter().find(|feature| feature["properties"]["label"] == "target");
    assert_eq!(target.unwrap()["geometry"]["coordinates"], serde_json::json!([8.00004, 47.00005]));
}

#[test]
fn a_bad_area_or_setting_is_refused_before_the_fleet_is_asked() {
    let site = Site::with_fleet(1);
    site.write("a.kml", format!("<kml>{}</kml>", polygon([0, 0, 500, 500])));
    site.write("s.toml", "[search.swarm]\nalign_m = -1");
    site.write("park.toml", PARK);
    for (words, answer) in [
        ("search hop.kml", "holds no polygon"),
        ("search a.kml --swarm s.toml", "s.toml:2"),
        ("search a.kml -o nowhere/finds", "cannot write nowhere/finds.kml"),
        ("tune park.toml --strategy both -o nowhere/t", "cannot write nowhere/t"),
        ("tune park.toml", "a sweep has no settings to tune"),
        ("tune park.toml --strategy random --range align_m=1,2", "does nothing in the strategy `random`"),
        ("tune park.toml --strategy both --range align_m=2,1", "LOW is above HIGH"),
        ("tune park.toml --strategy both -o s.toml", "was not written by tune"),
    ] {
        site.run(words).expect(2, answer);
    }
}

#[test]
fn the_demo_finds_all_with_no_set_up() {
    Site::new().run("demo search --vehicles 4 --speedup 30").expect(0, "the area is swept: 30 found");
}

#[test]
fn a_sweep_that_is_walled_off_from_much_of_its_area_says_so_and_fails() {
    let site = Site::new();
    site.write("a.kml", format!("<kml>{}{}</kml>", polygon([0, 0, 800, 400]), polygon([400, -20, 410, 420])));
    site.run("demo search --vehicles 2 --speedup 30 --mission a.kml").expect(1, "the area is swept, but for 4");
}
