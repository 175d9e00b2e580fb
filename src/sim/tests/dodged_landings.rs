//! A pilot flies at a vehicle that is landing among others.

use super::*;
use crate::geometry::{Area, Frame};

const FLEET: &str =
    "origin = [47, 8]\ntime_limit_s = 900\n[fleet]\npads = [[-10, 0], [0, 0], [10, 0]]\nspare_pads = [[19, 100]]";
const GRID: &str = "[goto]\nmethod = 'grid'\nto = [[10, 100], [0, 100], [-10, 100]]\naltitude_m = 15\nspeed_mps = 5";
const LINE: &str =
    "[formation]\nroute = [[0, 20], [0, 100]]\nshape = 'line'\nspacing_m = 10\naltitude_m = 15\nspeed_mps = 5";

/// Three vehicles land 10 m apart at 100 m north, and the pilot of a fourth flies along that row from the east.
fn with_pilot(job: &str, at_s: f64, to: [f64; 3], more: &str) -> Scenario {
    let launch = format!("[[fault]]\nkind = 'launch'\nvehicle = 4\nat_s = {at_s}\nto = {to:?}\nfor_s = 150");
    let text = format!("{FLEET}\n{job}\n{launch}\n{more}");
    Scenario::from_toml(&TomlFile::new("dodge", text), Path::new("")).unwrap()
}

#[test]
fn a_vehicle_that_has_dodged_does_not_land_on_another() {
    for (job, at_s, height_m) in [(GRID, 57.2, 8.0), (GRID, 49.5, 15.0), (LINE, 29.0, 15.0)] {
        let scenario = with_pilot(job, at_s, [5.0, 100.0, height_m], "");
        for seed in 1..=4 {
            assert_eq!(Run::new(&scenario, seed).unwrap().finish().broken, [""; 0], "{job}, {at_s} s, seed {seed}");
        }
    }
}

#[test]
fn a_vehicle_that_has_dodged_towards_the_geofence_stays_within_it() {
    let mut scenario = with_pilot(LINE, 26.2, [-7.0, 100.0, 15.0], "");
    let frame = Frame::new(scenario.origin);
    let corners = [[-14.0, -8.0], [21.0, -8.0], [21.0, 108.0], [-14.0, 108.0]];
    let outline = corners.map(|corner| frame.to_lat_lon(corner.into())).into();
    let inside = vec![Area { outline, holes: Vec::new() }];
    scenario.formation.as_mut().unwrap().fence = inside;
    let broken = Run::new(&scenario, 1).unwrap().finish().broken;
    assert!(!broken.iter().any(|rule| rule.starts_with("geofence")), "{broken:?}");
}

#[test]
fn a_vehicle_whose_autopilot_link_has_come_back_does_not_descend_past_a_pilot() {
    let link_cut = "[[fault]]\nkind = 'link'\nvehicle = 1\nat_s = 40.1\nfor_s = 3";
    let mut run = Run::new(&with_pilot(LINE, 12.8, [-8.4, 100.0, 8.0], link_cut), 1).unwrap();
    assert_eq!(run.finish().broken, [""; 0]);
    assert!(run.logged_s(1, Event::LandingPaused(id(4))).is_some());
}
