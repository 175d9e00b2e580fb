//! Vehicles of the fleet that are in no job, and a pilot who launches one.

use super::*;
use crate::agent::Safeguards;
use crate::geometry::DVec3;
use crate::sim::world::World;

const ROUTE: &str = "[formation]\nroute = [[0, 0], [0, 400]]\n";

/// Vehicle 1 has the job, and vehicle 2 is spare.
fn with_spare(tables: &str) -> anyhow::Result<Scenario> {
    let text = format!("origin = [47, 8]\n[fleet]\npads = [[0, 0]]\nspare_pads = [[60, 300]]\n{tables}");
    Scenario::from_toml(&TomlFile::new("story", text), Path::new(""))
}

fn launch(keys: &str) -> String {
    format!("{ROUTE}[[fault]]\nkind = 'launch'\nat_s = 2\n{keys}")
}

#[test]
fn a_spare_vehicle_has_a_daemon_and_is_given_no_job() {
    for job in [ROUTE, "[goto]\nto = [[0, 50]]", "[[delivery.order]]\nfrom = [60, 280]\nto = [60, 250]"] {
        let mut run = Run::new(&with_spare(job).unwrap(), 1).unwrap();
        let report = run.finish();
        assert!(report.broken.is_empty() && report.vehicles == 1, "{report:?}");
        let spare = &run.world.vehicles[1];
        assert!(spare.beacon.is_some() && spare.copter.commands_received() == 0, "{job}");
    }
}

#[test]
fn a_pilot_climbs_flies_straight_to_the_point_hovers_and_lands() {
    let mut run = Run::new(&with_spare(&launch("vehicle = 2\nto = [60, 240, 12]\nfor_s = 50")).unwrap(), 1).unwrap();
    run.until(|run| run.ground(2).y < 299.5);
    assert!(run.truths[1].position.z > 11.0);
    run.until(|run| run.ground(2).y < 270.0);
    assert!((run.truths[1].velocity.length() - 3.0).abs() < 0.3 && (run.ground(2).x - 60.0).abs() < 0.1);
    run.until(|run| run.elapsed_s() > 50.0);
    assert!(run.truths[1].position.distance(DVec3::new(60.0, 240.0, 12.0)) < 0.3);
    assert_eq!(run.finishers(), 1);
    assert!(run.truths[1].is_down() && run.ground(2).distance(DVec2::new(60.0, 240.0)) < 0.5);
}

#[test]
fn without_the_guard_a_route_through_a_launched_vehicle_breaks_the_separation() {
    let scenario = with_spare(&launch("vehicle = 2\nto = [0, 300, 20]")).unwrap();
    let mut world = World::new(&scenario, 1);
    world.vehicles[0].settings.safeguards = Safeguards { guard: false, ..Safeguards::ALL };
    world.start_daemon(0);
    let broken = Run::in_world(world, &scenario, 1).unwrap().finish().broken;
    assert!(broken[0].starts_with("separation: vehicles 1 and 2"), "{broken:?}");
}

#[test]
fn a_launch_that_cannot_be_flown_is_refused() {
    for (tables, words) in [
        (launch("vehicle = 2"), "a launch needs `vehicle`, a number, and `to`"),
        (launch("vehicle = 'master'\nto = [0, 0, 9]"), "a launch needs `vehicle`, a number, and `to`"),
        (launch("vehicle = 2\nto = [0, 9]"), "`to` is [east, north, up]"),
        (launch("vehicle = 2\nto = [0, 0, nan]"), "the height in `to` must be from 2"),
        (launch("vehicle = 2\nto = [0, 0, 121]"), "above the ceiling of 120 m"),
        (launch("vehicle = 3\nto = [0, 0, 9]"), "there is no vehicle 3: the fleet has 2 pads"),
        (launch("vehicle = 2\nto = [0, 0, 9]").replace("launch", "mute"), "only a launch has `to`"),
    ] {
        let error = with_spare(&tables).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
