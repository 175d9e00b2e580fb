//! `skein sim --sitl`. The ignored tests need `ARDUCOPTER` and `ARDUCOPTER_DEFAULTS`, and the others a stand-in script.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Stdio;
use std::thread::sleep;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use crate::namespace;
use crate::support::{Process, Ran, Site};

const PAIR: &str = "origin = [47, 8]\n[fleet]\npads = [[-6, 0], [6, 0]]\n[formation]\nroute = [[0, 0], [0, 50]]\n";
const WITH_STAND_IN: &str = "sim pair.toml --sitl --arducopter stand-in --defaults empty.parm";

/// A site whose SITL is a shell script.
fn site_with_stand_in(script: &str) -> Site {
    let site = Site::new();
    site.write("pair.toml", PAIR);
    site.write("empty.parm", "");
    site.write("stand-in", format!("#!/bin/sh\n{script}\n"));
    fs::set_permissions(site.path("stand-in"), fs::Permissions::from_mode(0o755)).unwrap();
    site
}

#[test]
fn what_is_missing_or_cannot_be_played_is_named() {
    let site = site_with_stand_in("echo no such frame; exit 3");
    let mut unset = site.command("sim pair.toml --sitl");
    unset.env_remove("ARDUCOPTER");
    Ran::of(unset).expect(2, "set ARDUCOPTER to build/sitl/bin/arducopter");
    site.run("sim pair.toml --sitl --arducopter absent").expect(2, "ARDUCOPTER names absent");
    site.run(&format!("{WITH_STAND_IN} --seeds 2")).expect(2, "cannot be used with");
    site.run(WITH_STAND_IN).expect(1, "ended with exit status: 3: no such frame");
    site.write("pair.toml", format!("{PAIR}[[fault]]\nkind = 'reboot'\nvehicle = 1\nat_s = 9"));
    site.run(WITH_STAND_IN).expect(2, "--sitl cannot play a `reboot`");
}

#[test]
fn a_signal_to_stop_ends_every_process() {
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let site = site_with_stand_in("echo $$ >> \"$0.pids\"; exec sleep 60");
        site.write("stand-in.pids", "");
        let mut skein = Process(site.command(WITH_STAND_IN).stderr(Stdio::null()).spawn().unwrap());
        let deadline = Instant::now() + Duration::from_secs(30);
        while site.read("stand-in.pids").lines().count() < 2 {
            assert!(Instant::now() < deadline, "the processes never started");
            sleep(Duration::from_millis(20));
        }
        skein.signal(signal);
        assert_eq!(skein.0.wait().unwrap().code(), Some(1));
        assert!(site.read("stand-in.pids").lines().all(|pid| !Path::new("/proc").join(pid).exists()), "{signal}");
    }
}

/// One vehicle's true tracks: the time, east, north and up, and whether it is armed.
fn track(site: &Site, vehicle: f64) -> Vec<[f64; 5]> {
    let numbers = |line: &str| -> Vec<f64> { line.split(',').map(|field| field.parse().unwrap()).collect() };
    let rows: Vec<Vec<f64>> = site.read("tracks.csv").lines().skip(1).map(numbers).collect();
    rows.iter().filter(|row| row[1] == vehicle).map(|row| [row[0], row[2], row[3], row[4], row[5]]).collect()
}

#[test]
#[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn a_scenario_with_a_radio_commands_and_faults_is_played_on_sitl() {
    if !namespace::enter(module_path!(), "a_scenario_with_a_radio_commands_and_faults_is_played_on_sitl") {
        return;
    }
    let site = Site::new();
    site.write(
        "flight.toml",
        r#"
        origin = [47, 8]
        time_limit_s = 200
        command = [{ at_s = 20, do = "hold" }, { at_s = 32, do = "resume" }]
        fault = [
          { kind = "launch", vehicle = 4, at_s = 1, to = [120, 20, 8], for_s = 45 },
          { kind = "pilot", vehicle = 2, at_s = 42, for_s = 15 },
          { kind = "crash", vehicle = 4, at_s = 44 },
        ]
        fleet = { pads = [[-30, 0], [0, 0], [30, 0]], spare_pads = [[100, 0]] }
        radio = { rate_mbps = 1, loss = 0.1 }
        world = { wind_mps = 3, gust_mps = 1 }
        goto = { to = [[-30, 160], [0, 160], [30, 160]], altitude_m = 8 }
        "#,
    );
    let report = site.run("sim flight.toml --sitl --json --tracks tracks.csv").expect(0, "channel_pct").json();
    assert_eq!([&report["broken"], &report["finishers"]], [&json!([]), &json!(2)], "{report}");
    assert_eq!(report["commands"][0]["answers"], json!(["obeyed: vehicles 1, 2 and 3"]));

    let [held, piloted, launched] = [1.0, 2.0, 4.0].map(|vehicle| track(&site, vehicle));
    let apart_m = |a: [f64; 5], b: [f64; 3]| (a[1] - b[0]).hypot(a[2] - b[1]).hypot(a[3] - b[2]);
    let moved_m = |a: [f64; 5], b: [f64; 5]| apart_m(a, [b[1], b[2], b[3]]);
    assert!(apart_m(held[0], [-30.0, 0.0, 0.0]) < 0.05, "{:?}", held[0]);
    assert!(moved_m(held[180], held[190]) > 4.0 && moved_m(held[260], held[320]) < 1.0);
    assert!(apart_m(held[held.len() - 1], [-30.0, 160.0, 0.0]) < 1.0);
    assert!(moved_m(piloted[500], piloted[565]) < 1.0 && piloted[565][3] > 7.0, "{:?}", piloted[565]);
    assert!(piloted[piloted.len() - 1][3..] == [0.0, 0.0]);
    assert!(apart_m(launched[435], [120.0, 20.0, 8.0]) < 1.0, "{:?}", launched[435]);
    assert!(launched[440][4] == 0.0 && launched[480][3] == 0.0, "{:?}", launched[480]);
}
