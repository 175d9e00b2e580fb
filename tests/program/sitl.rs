//! A flight on real ArduCopter, if `ARDUCOPTER` and `ARDUCOPTER_DEFAULTS` name its SITL build.

use std::env;
use std::io::{BufRead, BufReader, Write, stderr};
use std::process::Command;

use crate::support::{HOP, Site};

/// Whether the caller should go on. SITL listens on every address, so the test of this name is run
/// again in a network namespace of its own.
fn enter_namespace(test: &str) -> bool {
    if env::var_os("SKEIN_TEST_NAMESPACE").is_some() {
        return true;
    }
    if env::var_os("ARDUCOPTER").is_none() {
        // Straight to the stream, where the test harness does not hide it.
        let notice = format!("SKIPPED {test}: set ARDUCOPTER and ARDUCOPTER_DEFAULTS to fly on SITL\n");
        stderr().write_all(notice.as_bytes()).unwrap();
        return false;
    }
    let output = Command::new("unshare")
        .args(["--map-root-user", "--net", "sh", "-c", "ip link set lo up && exec \"$@\"", "-"])
        .arg(env::current_exe().unwrap())
        .args(["--exact", test])
        .env("SKEIN_TEST_NAMESPACE", "1")
        .output()
        .expect("unshare, from util-linux");
    let said = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(said.contains("ok. 1 passed"), "{said}");
    false
}

#[test]
fn two_flights_in_a_row_on_real_arducopter() {
    if !enter_namespace("sitl::two_flights_in_a_row_on_real_arducopter") {
        return;
    }
    let site = Site::new();
    site.write("hop.kml", HOP);
    let mut sitl = site.start("sitl --mission hop.kml --vehicles 3 --dir .");
    BufReader::new(sitl.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    site.run("check --fix --timeout 120").expect(0, "vehicle 3: ready");
    for (shape, north_m) in [("line", 0.0), ("column", 10.0)] {
        site.run(&format!("fly hop.kml --shape {shape} --altitude 5 --yes --wait")).expect(0, "3 of 3 finished");
        site.await_status(|fleet| {
            let northmost = fleet.iter().map(|vehicle| vehicle["lat"].as_f64().unwrap()).fold(0.0, f64::max);
            ((northmost - 47.0001) * 111_319.0 - north_m).abs() < 0.5
        });
    }
    assert!(sitl.terminate().success());
}
