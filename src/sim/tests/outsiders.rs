//! A vehicle of the fleet that is in no job, and that a pilot launches while the others fly.

use super::*;
use crate::sim::World;

/// In each, vehicle 1 flies from its pad to 200 m north at a height of 12 m.
const JOBS: [&str; 4] = [
    "[formation]\nroute = [[0, 0], [0, 200]]\naltitude_m = 12\nspeed_mps = 4",
    "[goto]\nto = [[0, 200]]\naltitude_m = 12\nspeed_mps = 4",
    "[goto]\nto = [[0, 200]]\naltitude_m = 12\nspeed_mps = 4\nmethod = 'grid'",
    "[delivery]\naltitude_m = 12\nspeed_mps = 4\n[[delivery.order]]\nfrom = [0, 0]\nto = [0, 200]",
];
/// The pilot of vehicle 2 takes off beside that way, and hovers on it.
const PILOT_IN_THE_WAY: &str = "[[fault]]\nkind = 'launch'\nvehicle = 2\nat_s = 12\nto = [0, 150, 12]\nfor_s = 60";
const POOR_FIELD: &str = "[radio]\nloss = 0.3\ndelay_ms = [20, 100]\n[world]\nwind_mps = 4";

fn with_pilot(spare_pad: &str, tables: &[&str]) -> Scenario {
    let fleet = format!("origin = [47, 8]\ntime_limit_s = 900\n[fleet]\npads = [[0, 0]]\nspare_pads = [{spare_pad}]");
    Scenario::from_toml(&TomlFile::new("outsider", format!("{fleet}\n{}", tables.join("\n"))), Path::new("")).unwrap()
}

fn breaks_separation(run: &mut Run) -> bool {
    run.finish().broken.iter().any(|rule| rule.starts_with("separation"))
}

fn without_guard(scenario: &Scenario) -> Run {
    let mut world = World::new(scenario, 1);
    world.vehicles[0].settings.safeguards.guard = false;
    world.start_daemon(0);
    Run::in_world(world, scenario, 1).unwrap()
}

#[test]
fn every_job_keeps_clear_of_a_vehicle_that_a_pilot_launches_in_mid_flight_and_gets_done() {
    for job in JOBS {
        for (field, seed) in [("", 1), (POOR_FIELD, 2), (POOR_FIELD, 3)] {
            let mut run = Run::new(&with_pilot("[20, 150]", &[job, field, PILOT_IN_THE_WAY]), seed).unwrap();
            let report = run.finish();
            assert!(report.broken.is_empty(), "{job}\n{field}\n{report:?}");
            assert!(run.ground(1).distance(DVec2::Y * 200.0) < 10.0, "{job}\n{field}\nended at {}", run.ground(1));
        }
    }
}

#[test]
fn without_the_guard_that_vehicle_is_hit() {
    for job in &JOBS[..2] {
        assert!(breaks_separation(&mut without_guard(&with_pilot("[20, 150]", &[job, PILOT_IN_THE_WAY]))), "{job}");
    }
}

#[test]
fn every_job_keeps_clear_of_that_vehicle_after_it_has_fallen_silent() {
    let pilot = PILOT_IN_THE_WAY.replace("for_s = 60", "");
    let mute = "[[fault]]\nkind = 'mute'\nvehicle = 2\nat_s = 36";
    for job in JOBS {
        let mut run = Run::new(&with_pilot("[10, 150]", &[job, &pilot, mute]), 1).unwrap();
        run.until(|run| run.elapsed_s() > 36.0);
        assert!(run.ground(1).y < 135.0 && run.ground(2).x < 1.0, "{job}: {}, {}", run.ground(1), run.ground(2));
        assert!(!breaks_separation(&mut run), "{job}");
    }
}

#[test]
fn no_job_climbs_into_a_vehicle_that_a_pilot_brings_over_its_pad() {
    let pilot = "[[fault]]\nkind = 'launch'\nvehicle = 2\nat_s = 2\nto = [0, 0, 60]";
    for job in JOBS {
        // The job's climb is held while the pilot gets there, and then resumed.
        let mut run = Run::new(&with_pilot("[12, 0]", &[&job.replace("= 12", "= 60"), pilot]), 1).unwrap();
        run.until(|run| run.truths[0].position.z > 3.0);
        run.world.command(crate::protocol::Action::Hold);
        run.until(|run| run.ground(2).length() < 0.5);
        run.world.command(crate::protocol::Action::Resume);
        assert!(!breaks_separation(&mut run), "{job}");
        assert!(run.logged_s(1, Event::GuardIntervened).is_some(), "{job}");
    }
}
