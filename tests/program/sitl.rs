//! A flight on real ArduCopter, if `ARDUCOPTER` and `ARDUCOPTER_DEFAULTS` name its SITL build.

use std::io::{BufRead, BufReader};

use crate::namespace;
use crate::support::{HOP, Site};

#[test]
fn two_flights_in_a_row_on_real_arducopter() {
    if !namespace::enter(module_path!(), "two_flights_in_a_row_on_real_arducopter") {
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
