//! What a daemon changes on its autopilot and puts back, and an autopilot that takes only signed messages.

use crate::namespace;
use crate::passthrough::{ground_station, require_pymavlink};
use crate::support::Site;

#[test]
fn the_first_values_outlast_the_daemon_and_nothing_is_changed_unless_they_are_saved() {
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let start = || site.daemon(1, &format!("tcp:{}", addresses[0]));
    site.write("logs", "a file, where the folder should be");
    let daemon = start();
    site.run("check --fix --timeout 8").expect(1, "cannot be saved first").expect(1, "FS_GCS_ENABLE is 0");

    std::fs::remove_file(site.path("logs")).unwrap();
    site.run("check --fix").expect(0, "vehicle 1: set FS_GCS_ENABLE: 0 -> 5");
    assert!(site.read("logs/first-values-1.param").contains("\nSYSID_MYGCS,255\n"));
    drop(daemon);
    site.run("param restore --timeout 2").expect(1, "vehicle 1: not heard");

    let _daemon = start();
    site.run("param restore").expect(0, "vehicle 1: set SYSID_MYGCS: 254 -> 255").expect(0, "has its own parameters");
    site.run("check").expect(1, "FS_GCS_ENABLE is 0, needs 5");
}

/// `open` takes the key, and `signed` then needs it.
fn signing_is_named_and_then_flown_with(site: &Site, open: &str, signed: &str) {
    ground_station(site, "sign", open);
    let check = format!("daemon --check --config vehicle-1.toml --autopilot {signed}");
    site.run(&check).expect(1, "it has MAVLink signing on").expect(1, "signing_key_file");
    site.write("vehicle-1.toml", site.read("vehicle-1.toml").replace("# signing_key_file", "signing_key_file"));
    site.write("signing.key", "another phrase\r\n");
    site.run(&check).expect(1, "with another key");

    site.write("signing.key", "open sesame\r\n");
    let _daemon = site.daemon(1, signed);
    site.run("check --fix --timeout 120").expect(0, "vehicle 1: ready");
    site.run("fly hop.kml --altitude 3 --yes --wait").expect(0, "1 of 1 finished");
}

#[test]
#[ignore = "needs pymavlink"]
fn an_autopilot_with_signing_is_named_and_then_flown() {
    require_pymavlink();
    let site = Site::with_fleet(1);
    let (_autopilot, addresses) = site.autopilots(1);
    let endpoint = format!("tcp:{}", addresses[0]);
    signing_is_named_and_then_flown_with(&site, &endpoint, &endpoint);
}

#[test]
#[ignore = "needs pymavlink, and ArduCopter SITL in ARDUCOPTER and ARDUCOPTER_DEFAULTS"]
fn on_sitl_an_autopilot_with_signing_is_named_and_then_flown() {
    if !namespace::enter(module_path!(), "on_sitl_an_autopilot_with_signing_is_named_and_then_flown") {
        return;
    }
    require_pymavlink();
    let site = Site::with_fleet(1);
    let _sitl = site.sitl(1, "", &[]);
    signing_is_named_and_then_flown_with(&site, "tcp:127.0.0.1:5760", "tcp:127.0.0.1:5762");
}
