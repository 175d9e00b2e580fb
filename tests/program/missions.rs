//! Mission files on the command line: showing, exporting and flying them.

use serde_json::json;

use crate::passthrough::{python, require_pymavlink};
use crate::support::Site;

const INSPECTION: &str = include_str!("../../missions/inspection.waypoints");

#[test]
fn show_prints_a_table_and_a_map_of_a_file_saved_as_utf_16() {
    let site = Site::new();
    let text = format!("\u{feff}{}", INSPECTION.replace('\n', "\r\n"));
    site.write("a.kml", text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>());
    let shown =
        site.run("mission show a.kml").expect(0, "1. Mission: 4 points, 243 m long, 15.0 to 30.0 m above take-off");
    assert!(shown.out.contains("    2 -35.3624600  149.1657800     49.9   2.0   12.0     18.0"), "{}", shown.out);
    assert!(shown.out.lines().filter(|line| line.contains(|c| ('⠁'..='⣿').contains(&c))).count() > 10);
}

#[test]
fn export_writes_each_slots_route_and_replaces_nothing_unasked() {
    let site = Site::new();
    site.write("m", INSPECTION);
    site.run("mission export m").expect(2, "--vehicles N");
    site.run("mission export m --vehicles 3").expect(0, "routes of 3 vehicles");
    let routes = |file: &str| site.run(&format!("mission show {file} --json")).json()["routes"].clone();
    let (given, drawn) = (routes("m"), routes("routes/fleet.kml"));
    let mut east_m: Vec<i64> = (1..=3)
        .map(|id| {
            let [kml, list] =
                ["kml", "waypoints"].map(|kind| routes(&format!("routes/vehicle-{id}.{kind}"))[0].clone());
            assert_eq!([&kml["points"], &list["points"]], [&drawn[id - 1]["points"]; 2]);
            assert_eq!([&list["speeds_mps"], &list["waits_s"]], [&json!([5.0, 5.0, 2.0, 6.0]), &given[0]["waits_s"]]);
            ((kml["points"][2][1].as_f64().unwrap() - 149.16578) * 90_780.0).round() as i64
        })
        .collect();
    east_m.sort();
    assert_eq!(east_m, [-10, 0, 10]);
    site.run("mission export m --vehicles 3").expect(2, "exists already");
    site.run("mission export m --vehicles 3 --force").expect(0, "Wrote");
}

#[test]
#[ignore = "needs pymavlink"]
fn pymavlink_loads_an_exported_route() {
    require_pymavlink();
    let site = Site::new();
    site.write("m", INSPECTION);
    site.run("mission export m --vehicles 3").expect(0, "Wrote");
    let load = "import sys; from pymavlink import mavwp; m = mavwp.MAVWPLoader(); m.load(sys.argv[1]); \
                print([int(w.command) for w in m.wpoints], m.wp(6).z)";
    let output = python().args(["-c", load]).arg(site.path("routes/vehicle-1.waypoints")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout).trim(), "[16, 22, 178, 16, 16, 178, 16, 178, 16, 21] 18.0");
}

#[test]
fn the_fleet_gives_its_elevation_and_says_who_takes_which_slot() {
    let site = Site::with_fleet(2);
    let (_autopilots, addresses) = site.autopilots(2);
    let _daemons: Vec<_> = (1..).zip(&addresses).map(|(id, at)| site.daemon(id, &format!("tcp:{at}"))).collect();
    site.run("check --fix").expect(0, "vehicle 2: ready");
    site.write("sea.csv", "lat,lon,amsl\n47,8,40\n47.001,8,40");
    site.run("mission export sea.csv").expect(0, "counted from take-off ground at");
    let start = site.run("mission show routes/vehicle-2.waypoints --json").json()["routes"][0]["points"][0].clone();
    assert!(start[1].as_f64() > Some(8.0) && (start[2].as_f64().unwrap() - 30.0).abs() < 3.0, "{start}");
    site.write("low.csv", "lat,lon,amsl\n47,8,4\n47.001,8,40");
    site.run("fly low.csv --yes").expect(2, "underground");
    site.write("swapped.csv", "8,47\n8,47.001");
    site.run("fly swapped.csv --yes").expect(2, "look swapped");
}

#[test]
fn a_missions_own_geofence_holds() {
    let site = Site::new();
    site.write("m", format!("{INSPECTION}9 0 0 5004 5 0 0 0 -35.3629 149.16523 0 1"));
    site.run("demo --plain --speedup 50 --vehicles 3 --mission m").expect(2, "no room to stop before the geofence");
}

#[test]
fn init_takes_a_top_speed_for_each_vehicle() {
    let site = Site::new();
    site.write("speeds", "\u{feff}# m/s\r\n7,5\r\n\r\n12\r\n");
    site.run("init a --speeds speeds --vehicles 3").expect(2, "only 2 speeds for 3");
    site.run("init a --speeds speeds").expect(0, "2 vehicle configs");
    assert!(site.read("a/vehicle-1.toml").contains("top_speed_mps = 7.5\n"));
    assert!(site.read("a/vehicle-2.toml").contains("top_speed_mps = 12.0\n"));
    site.write("speeds", "5\n50");
    site.run("init b --speeds speeds").expect(2, "speeds:2: must be from 0.5 to 20");
}

#[test]
fn a_table_in_doubt_is_refused_until_columns_settles_it() {
    let site = Site::new();
    site.write("m.csv", "lat,lon,altitude,height\n47,8,430,100\n47.001,8,430,100\n");
    site.run("mission show m.csv").expect(2, "m.csv:1: the columns `altitude` and `height` may each hold the height");
    let shown = site.run("mission show m.csv --json --columns height=height_ft").json();
    assert_eq!(shown["routes"][0]["points"][1], json!([47.001, 8.0, 30.48]));
    site.run("mission export m.csv --vehicles 2 --columns altitude=ignore").expect(0, "routes of 2 vehicles");
    let scenario = "origin = [47, 8]\n[fleet]\npads = [[-5, 0], [5, 0]]\n[formation]\nmission = 'm.csv'\n";
    site.write("s.toml", scenario);
    site.run("sim s.toml").expect(2, "may each hold the height");
    site.write("s.toml", format!("{scenario}columns = 'height=height_ft'\n"));
    site.run("sim s.toml").expect(0, "2 of 2");
}

#[test]
fn mission_planners_fence_holds_and_is_never_flown() {
    let site = Site::new();
    site.write("m.csv", "lat,lon\n47,8\n47.002,8\n");
    site.write("f.fen", "47\t8\n46.999\t7.999\n47.001\t7.999\n47.001\t8.001\n46.999\t8.001\n");
    site.run("mission export f.fen --vehicles 2").expect(2, "holds no route");
    assert_eq!(site.run("mission show f.fen --json").json()["areas"][0]["outline"][0], json!([46.999, 7.999]));
    site.run("demo --plain --speedup 50 --vehicles 2 --mission m.csv --fence f.fen").expect(2, "geofence");
}
