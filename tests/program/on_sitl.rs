//! Flights on real ArduCopter. `ARDUCOPTER` and `ARDUCOPTER_DEFAULTS` must name its SITL build and its parameters.

use std::cell::Cell;
use std::io::{BufRead, BufReader};
use std::thread::sleep;
use std::time::Duration;

use serde_json::Value;

use crate::namespace;
use crate::passthrough::{ground_station, require_pymavlink};
use crate::support::{HOP, Site};

#[test]
#[ignore = "needs ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn three_flights_in_a_row() {
    if !namespace::enter(module_path!(), "three_flights_in_a_row") {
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
    hold_resume_and_return(&site);
    assert!(sitl.terminate().success());
}

fn hold_resume_and_return(site: &Site) {
    let each = |key: &str| -> Vec<f64> {
        let status = site.run("status --json").json();
        status["vehicles"].as_array().unwrap().iter().map(|vehicle| vehicle[key].as_f64().unwrap()).collect()
    };
    let until_all =
        |holds: &dyn Fn(&Value) -> bool| site.await_status(|fleet| fleet.len() == 3 && fleet.iter().all(holds));
    let cruising = |vehicle: &Value| vehicle["speed_mps"].as_f64() > Some(4.8);
    let pads = [each("lat"), each("lon")];
    site.write("far.kml", HOP.replace("8,47 8,47.0001", "8,47.0001 8.01,47.0001"));
    site.run("fly far.kml --altitude 15 --yes").expect(0, "taking off");
    until_all(&|vehicle| vehicle["alt_m"].as_f64() > Some(2.0));
    site.run("hold").expect(0, "obeyed: vehicles 1, 2 and 3");
    // Long enough to have reached the top, had it gone on.
    sleep(Duration::from_secs(8));
    println!("a climb to 15 m was held at {:?} m", each("alt_m"));
    assert!(each("alt_m").iter().all(|height_m| *height_m < 10.0));
    site.run("resume").expect(0, "obeyed: vehicles 1, 2 and 3");
    until_all(&|vehicle| cruising(vehicle) && vehicle["lon"].as_f64() > Some(8.0004));
    site.run("hold").expect(0, "obeyed: vehicles 1, 2 and 3");
    until_all(&|vehicle| vehicle["held"] == true && vehicle["speed_mps"].as_f64() < Some(0.05));
    site.run("resume").expect(0, "obeyed: vehicles 1, 2 and 3");
    until_all(&cruising);
    let height_on_way_home_m = |index: usize| {
        let height_m = Cell::new(0.0);
        site.await_status(|fleet| {
            let Some(vehicle) = fleet.get(index) else { return false };
            height_m.set(vehicle["alt_m"].as_f64().unwrap());
            vehicle["phase"] == "going_home" && cruising(vehicle)
        });
        height_m.get()
    };
    // One goes home alone, in a layer over the route. The others then go home in formation.
    site.run("rtl --vehicle 1").expect(0, "obeyed: vehicle 1");
    let alone_m = height_on_way_home_m(0);
    site.run("rtl").expect(0, "obeyed: vehicles 1, 2 and 3");
    let heights = [alone_m, height_on_way_home_m(1), height_on_way_home_m(2)];
    assert!(alone_m > 19.0 && heights[1..].iter().all(|height_m| (height_m - 15.0).abs() < 0.5), "{heights:?}");
    until_all(&|vehicle| vehicle["armed"] == false);
    let off_m = pads
        .concat()
        .iter()
        .zip([each("lat"), each("lon")].concat())
        .map(|(a, b)| (a - b).abs() * 111_319.0)
        .fold(0.0, f64::max);
    println!("returned at {heights:?} m, to within {off_m:.2} m of the pads");
    assert!(off_m < 0.7);
}

#[test]
#[ignore = "needs pymavlink, and ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn a_ground_station_works_through_the_daemon() {
    if !namespace::enter(module_path!(), "a_ground_station_works_through_the_daemon") {
        return;
    }
    require_pymavlink();
    let site = Site::with_fleet(1);
    let _sitl = site.sitl(1, "", &[]);
    let mut daemon = site.daemon(1, "tcp:127.0.0.1:5760 --passthrough tcpin:127.0.0.1:6000");
    site.write("far.kml", HOP.replace("47.0001", "47.005"));
    site.run("check --fix --timeout 120").expect(0, "vehicle 1: ready");
    site.run("fly far.kml --yes").expect(0, "taking off");
    site.await_status(|fleet| fleet[0]["phase"] == "move_to_wp");
    ground_station(&site, "talk", "tcp:127.0.0.1:6000");
    site.await_status(|fleet| fleet[0]["gave_up"] == "a pilot or a failsafe switched to LOITER");
    assert!(daemon.terminate().success());
    ground_station(&site, "read", "logs/vehicle-1-000001.tlog");
}
