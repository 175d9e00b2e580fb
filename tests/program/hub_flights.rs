//! Orders between sites, from the HTTP API to the vehicles and back.

use std::fs::File;

use serde_json::{Value, json};

use crate::hub_support::{Api, Database, Kind};
use crate::namespace;
use crate::passthrough::{python, require_pymavlink};
use crate::support::{Process, Site};

/// The latitude and the longitude of a point that is east and north of 47, 8.
fn place(east_m: f64, north_m: f64) -> [f64; 2] {
    [47.0 + north_m / 111_318.845, 8.0 + east_m / (111_318.845 * 47f64.to_radians().cos())]
}

fn add_site(site: &Site, name: &str, pads: &[[f64; 2]], keys: &str) {
    let pads: Vec<[f64; 2]> = pads.iter().map(|[east_m, north_m]| place(*east_m, *north_m)).collect();
    let table = format!("\n[[delivery.site]]\nname = {name:?}\npads = {pads:?}\n{keys}\n");
    site.write("ground.toml", site.read("ground.toml") + &table);
}

fn put_zone(api: &Api, [west, south, east, north]: [f64; 4]) {
    let ring = [(west, south), (east, south), (east, north), (west, north), (west, south)].map(|(east_m, north_m)| {
        let [lat, lon] = place(east_m, north_m);
        [lon, lat]
    });
    let body = json!({"type": "Polygon", "coordinates": [ring]}).to_string();
    let (status, text) = api.try_text("PUT", "/v1/zones/crane", None, &body).unwrap();
    assert!(status < 300, "{text}");
}

fn order(api: &Api, from: &str, to: &str) {
    api.post(201, None, &json!({"from": {"site": from}, "to": {"site": to}}).to_string());
}

fn until_stage(api: &Api, order: u64, stage: &str) -> Value {
    api.until(&format!("/v1/deliveries/{order}"), |record| record["stage"] == stage)
}

#[test]
fn a_parcel_is_loaded_flown_round_a_zone_and_received_and_its_vehicle_comes_home() {
    let site = Site::with_fleet(1);
    site.configure("ground.toml", "delivery", "altitude_m", 4.5);
    add_site(&site, "hospital", &[[0.0, 0.0]], "depot = true\nconfirm_loading = true");
    add_site(&site, "clinic", &[[0.0, 50.0]], "confirm_receipt = true");
    let _fleet = site.ready_fleet(1);
    let database = Database::new(Kind::Sqlite, &site);
    let (mut hub, api) = site.hub(&database);
    put_zone(&api, [-20.0, 22.0, 4.0, 28.0]);
    order(&api, "hospital", "clinic");
    api.until("/v1/deliveries/1", |record| record["reason"]["code"] == "awaiting_loading" && record["eta"].is_string());
    api.until("/v1/sites", |sites| sites["sites"][1]["pads"][0]["vehicle"] == 1);
    api.call(202, "POST", "/v1/deliveries/1/loaded", None, "");
    until_stage(&api, 1, "en_route");

    hub.0.kill().unwrap();
    hub.0.wait().unwrap();
    let (_hub, api) = site.hub(&database);
    api.until("/v1/deliveries/1", |record| record["current"]["lon"].as_f64() > Some(place(8.0, 0.0)[1]));
    until_stage(&api, 1, "awaiting_receipt");
    api.call(202, "POST", "/v1/deliveries/1/received", None, "");
    assert_eq!(until_stage(&api, 1, "delivered")["fallen"], json!([]));
    api.until("/v1/vehicles", |fleet| {
        let duty = &fleet["vehicles"][0]["duty"];
        duty["code"] == "idle" && duty["site"] == "hospital"
    });
}

#[test]
#[ignore = "needs pymavlink, and ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn two_on_sitl_fly_round_a_zone_between_sites_of_different_heights() {
    if !namespace::enter(module_path!(), "two_on_sitl_fly_round_a_zone_between_sites_of_different_heights") {
        return;
    }
    require_pymavlink();
    let site = Site::with_fleet(2);
    site.configure("ground.toml", "delivery", "altitude_m", 10);
    site.configure("ground.toml", "delivery", "speed_mps", 8);
    site.configure("ground.toml", "delivery", "layers", 2);
    add_site(&site, "valley", &[[0.0, 0.0], [24.0, 0.0]], "depot = true\nelevation_m = 10");
    add_site(&site, "hill", &[[0.0, 180.0], [24.0, 180.0]], "elevation_m = 28");
    let mut fleet = Vec::new();
    for (id, east_m) in [(1, 0.0), (2, 24.0)] {
        let ([lat, lon], port) = (place(east_m, 0.0), 5750 + 10 * id);
        fleet.push(site.sitl(id, "TERRAIN_SPACING 30", &["--home", &format!("{lat},{lon},10,0")]));
        fleet.push(site.daemon(id, &format!("tcp:127.0.0.1:{port}")));
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/program/hillside.py");
        let track = File::create(site.path(&format!("track-{id}"))).unwrap();
        let mut hillside = python();
        hillside.env("MAVLINK20", "1").args([script, &format!("tcp:127.0.0.1:{}", port + 2)]).stdout(track);
        fleet.push(Process(hillside.spawn().unwrap()));
    }
    site.run("check --fix --timeout 150").expect(0, "vehicle 2: ready");
    let (_hub, api) = site.hub(&Database::new(Kind::Sqlite, &site));
    put_zone(&api, [-30.0, 70.0, 54.0, 110.0]);
    let started = std::time::Instant::now();
    order(&api, "valley", "hill");
    order(&api, "hill", "valley");
    for order in [1, 2] {
        until_stage(&api, order, "en_route");
        until_stage(&api, order, "delivered");
    }
    println!("both were delivered after {:.0?}", started.elapsed());
    let is_home = |vehicle: &Value| vehicle["duty"]["site"] == "valley" && vehicle["armed"] == false;
    api.until("/v1/vehicles", |fleet| fleet["vehicles"].as_array().unwrap().iter().all(is_home));

    for id in [1, 2] {
        let row = |line: &str| {
            <[f64; 3]>::try_from(line.split(' ').map_while(|word| word.parse().ok()).collect::<Vec<_>>()).ok()
        };
        let track: Vec<[f64; 3]> = site.read(&format!("track-{id}")).lines().filter_map(row).collect();
        let least = |measure: &dyn Fn([f64; 3]) -> f64| track.iter().copied().map(measure).fold(f64::MAX, f64::min);
        let from_zone_m = least(&|[north, east, _]| {
            ((north - 90.0).abs() - 20.0).max(0.0).hypot(((east - 12.0).abs() - 42.0).max(0.0))
        });
        let from_pad_m =
            least(&|[north, east, altitude]| (north - 180.0).hypot((east - 12.0).abs() - 12.0).hypot(altitude - 28.0));
        let on_hill_m = least(&|[north, _, altitude]| if north > 170.0 { altitude } else { f64::MAX });
        println!("vehicle {id}: {from_zone_m:.1} m from the zone, {from_pad_m:.2} m from its pad, at {on_hill_m:.1} m");
        assert!(from_zone_m > 4.0 && from_pad_m < 1.5 && (on_hill_m - 28.0).abs() < 1.0);
    }
}
