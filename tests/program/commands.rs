//! The commands that need no running fleet: their output, their exit codes and their refusals.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use crate::support::{HOP, Site};

const MISSIONS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/missions");

#[test]
fn the_demo_flies_with_no_set_up_over_multicast_or_unicast() {
    let site = Site::new();
    site.run("demo --speedup 200 --tracks t.csv").expect(0, "5 of 5 finished");
    let tracks = site.read("t.csv");
    assert!(tracks.starts_with("t_s,vehicle,east_m,north_m,up_m,armed\n0.0,1,") && tracks.ends_with(",0.000,0\n"));
    site.run("demo --speedup 200 --vehicles 3 --unicast").expect(0, "over UDP unicast").expect(0, "3 of 3 finished");
}

#[test]
fn the_delivery_demo_delivers_through_a_real_hub() {
    Site::new().run("demo delivery --speedup 30").expect(0, "gives way to").expect(0, "all 6 orders are delivered");
}

#[test]
fn init_makes_a_private_key_and_never_overwrites_a_fleet() {
    let site = Site::new();
    site.run("init a --vehicles 2 --interface wlan0 --autopilot /dev/serial0,921600").expect(0, "Wrote");
    let (key, config) = (site.read("a/fleet.key"), site.read("a/vehicle-2.toml"));
    assert!(["id = 2\n", "\"serial:/dev/serial0:921600\"", "\"wlan0\""].iter().all(|part| config.contains(part)));
    for secret in ["a/fleet.key", "a/hub.token"] {
        assert_eq!(site.path(secret).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    site.run("init a --vehicles 3").expect(2, "exists already");
    assert!(site.read("a/fleet.key") == key && !site.path("a/vehicle-3.toml").exists());
    site.run("init b --vehicles 2").expect(0, "Wrote");
    assert!(site.read("b/fleet.key") != key && site.read("b/vehicle-2.toml").contains("tcp:127.0.0.1:5770"));
}

#[test]
fn a_bad_config_names_its_file_and_line() {
    let site = Site::with_fleet(1);
    site.write("v.toml", "\u{feff}id = 1\r\n[network]\r\ninterfac = \"\u{1b}[2J\"\r\n");
    assert!(!site.run("daemon --config v.toml").expect(2, "v.toml:3:").err.contains('\u{1b}'));
    site.run("status --config none.toml").expect(2, "skein init");
    site.write("fleet.key", "secret");
    site.run("status").expect(2, "64 hexadecimal digits");
}

#[test]
fn mission_show_gives_points_length_and_heights() {
    let site = Site::new();
    site.write("hop.txt", HOP);
    let route = json!({"name": "Route 1", "points": [[47.0, 8.0, null], [47.0001, 8.0, null]], "length_m": 11.12, "heights": "none"});
    assert_eq!(site.run("mission show hop.txt --json").json(), json!({"routes": [route], "warnings": []}));
    site.write("bad.kml", HOP.replace("47.0001", "\nnorth"));
    assert!(site.run("mission show bad.kml --json").expect(2, "bad.kml:1: `8,north` is not a point").out.is_empty());
}

#[test]
fn fly_refuses_bad_input_at_once_and_a_missing_fleet_after_a_wait() {
    let site = Site::with_fleet(2);
    site.run("fly hop.kml --altitude 130 --yes").expect(2, "above the ceiling of 120 m");
    site.run("fly hop.kml --speed 9 --yes").expect(2, "too tight");
    site.run("fly hop.kml --route Other --yes").expect(2, "there is no route `Other`");
    site.run("fly hop.kml --yes --timeout 0").expect(1, "vehicle 2: not heard");
    site.run("check --timeout 0").expect(1, "vehicles 1 and 2 cannot fly");
}

#[test]
fn a_config_of_the_other_kind_is_named_as_such() {
    let site = Site::with_fleet(1);
    site.run("daemon --check --config ground.toml").expect(2, "ground.toml is a ground station's config");
    site.run("status --config vehicle-1.toml").expect(2, "vehicle-1.toml is a vehicle's config");
    site.run("init one --vehicles 1").expect(0, "1 vehicle config,");
}

#[test]
fn flags_that_would_do_nothing_are_refused() {
    let site = Site::with_fleet(2);
    site.write("swarm.toml", "[search.swarm]");
    site.run("search hop.kml --rejoin --strategy sweep").expect(2, "cannot be used with");
    site.run(&format!("sim {MISSIONS}/park.toml --strategy sweep --swarm swarm.toml")).expect(2, "no use for --swarm");
}

#[test]
fn bench_gives_the_spread_of_the_figures_that_are_asked_for() {
    let ran = Site::new().run("bench succession --seeds 2").expect(0, "succession: median 2.");
    assert!(ran.out.contains("over 2 seeds") && !ran.out.contains("radio"), "{}", ran.out);
}

#[test]
fn sim_prints_json_and_fails_when_time_runs_out() {
    let site = Site::new();
    let scenario = std::fs::read_to_string(format!("{MISSIONS}/meadow.toml")).unwrap();
    std::fs::copy(format!("{MISSIONS}/meadow.kml"), site.path("meadow.kml")).unwrap();
    site.write("s.toml", &scenario);
    let report = site.run("sim s.toml --seed 4 --json").expect(0, "").json();
    assert_eq!([&report["seed"], &report["broken"], &report["faults"]], [&json!(4), &json!([]), &json!([])]);
    site.write("s.toml", scenario.replace("time_limit_s = 400", "time_limit_s = 30"));
    site.run("sim s.toml").expect(1, "time ran out");
    site.run("sim s.toml --seeds 2").expect(1, "skein sim s.toml --seed 2");
    site.write("s.toml", scenario + "[[fault]]\nkind = 'mute'\nvehicle = 6\nat_s = 1");
    site.run("sim s.toml").expect(2, "s.toml:16: `[[fault]]`: there is no vehicle 6");
}

#[test]
fn chaos_adds_faults_to_a_scenario_or_draws_its_own_and_names_the_command_that_replays_a_failure() {
    let site = Site::new();
    let scenario =
        "origin = [47, 8]\n[fleet]\npads = [[0, 0], [10, 0], [20, 0]]\n[formation]\nroute = [[0, 0], [0, 50]]";
    site.write("s.toml", scenario);
    for command in ["sim s.toml --chaos --seeds 8 --json", "sim --chaos --seeds 8 --json"] {
        let runs = site.run(command).expect(0, "").json()["runs"].clone();
        assert!((0..8).all(|index| runs[index]["faults"][0]["kind"].is_string()), "{runs}");
        assert_eq!(site.run(&command.replace("--seeds 8", "--seed 5")).json(), runs[4]);
        assert_eq!(site.run(&command.replace("--seeds 8", "--seeds 1 --first-seed 5")).json()["runs"][0], runs[4]);
    }
    site.write("s.toml", format!("time_limit_s = 20\n{scenario}"));
    site.run("sim s.toml --chaos --seeds 8").expect(1, "skein sim s.toml --chaos --seed ");
    site.run("sim").expect(2, "<SCENARIO>");
}

#[test]
fn a_report_is_one_page_that_loads_nothing_and_escapes_all_text() {
    let site = Site::new();
    let log = include_str!("../data/log-version-1.jsonl");
    site.write("<i>.jsonl", format!("{log}{{\"t_s\":41,\"ty"));
    site.run("report <i>.jsonl -o r.html").expect(0, "<i>.jsonl:22: this line is cut off");
    let page = site.read("r.html");
    assert!(page.contains("&lt;b&gt;gusty") && page.contains("&lt;i&gt;.jsonl") && !page.contains("<b>"));
    assert!(["<script", "src=", "href="].iter().all(|part| !page.contains(part)));
    site.run("report <i>.jsonl -o <i>.jsonl").expect(2, "left alone");

    site.run("demo --speedup 200 --vehicles 3 --tracks t.csv --logs .").expect(0, "skein report ./ground-000001.jsonl");
    for source in ["t.csv", "ground-000001.jsonl", "vehicle-1-000001.jsonl vehicle-2-000001.jsonl"] {
        site.run(&format!("report {source} -o r.html")).expect(0, "Wrote r.html");
        let page = site.read("r.html");
        assert!(page.matches("<svg").count() == 4 && page.contains("mean</dt><dd>0.0"), "{source}");
    }
    site.run("report vehicle-1-000001.tlog").expect(2, "neither a skein log nor tracks");
}

#[test]
fn the_demo_keeps_to_a_geofence_from_a_file() {
    let site = Site::new();
    let demo = |flags: &str| site.run(&format!("demo --speedup 200 {flags}"));
    std::fs::copy(format!("{MISSIONS}/meadow-fence.kml"), site.path("f.kml")).unwrap();
    demo("--fence f.kml").expect(0, "every slot stays within it");
    demo("--fence f.kml --spacing 40").expect(2, "the geofence");
    demo("--keep-out f.kml").expect(2, "on its pad. Move the vehicle");
    site.write("hop.kml", HOP);
    let ring = |corners| format!("<LinearRing><coordinates>{corners}</coordinates></LinearRing>");
    let good = ring("149,-35 149.1,-35 149,-35.1");
    for (shape, error) in [
        ("<Polygon/>".into(), "polygon 2 encloses no area"),
        (ring("1,1 2,1 1,2 1,1 2,1 1,2"), "polygon 2 encloses no area"),
        ("<LineString><coordinates>1,1 2,1 1,2 1,1</coordinates></LineString>".into(), "is a path"),
        ("<NetworkLink/>".into(), "network link"),
    ] {
        site.write("zones.kml", format!("<kml>{good}{shape}</kml>"));
        demo("--keep-out zones.kml").expect(2, error);
    }
    demo("--fence hop.kml").expect(2, "hop.kml holds no polygon");
}

#[test]
fn completions_know_the_commands_and_the_monitor_wants_a_terminal() {
    let site = Site::with_fleet(1);
    site.run("completions bash").expect(0, "--keep-out");
    site.run("monitor").expect(2, "skein status --json");
}

#[test]
fn a_log_with_absurd_numbers_is_plotted_without_them_and_a_closed_stderr_is_no_failure() {
    let site = Site::new();
    let log = include_str!("../data/log-version-1.jsonl");
    let state = log.lines().find(|line| line.contains("\"armed\":true")).unwrap();
    let spoilt = ["t_s", "alt_m", "lat"].map(|key| {
        let mut record: serde_json::Value = serde_json::from_str(state).unwrap();
        record[key] = 1e305.into();
        format!("{record}\n")
    });
    site.write("wild.jsonl", format!("{log}{}", spoilt.concat()));
    let report = site.run("report wild.jsonl -o r.html").expect(0, "records with absurd numbers are left out: 2");
    report.expect(0, "wild.jsonl:22: this line is cut off or damaged");
    let (reader, closed) = std::io::pipe().unwrap();
    drop(reader);
    assert!(site.command("report wild.jsonl -o r.html").stderr(closed).status().unwrap().success());
}
