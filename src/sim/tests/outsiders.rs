//! A vehicle of the fleet that is in no job, and that a pilot launches while the others fly.

use super::*;
use crate::geometry::DVec3;
use crate::protocol::AbortReason;
use crate::sim::World;
use crate::sim::copter::VehicleFault;
use crate::vehicle::Mode;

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

/// Flies `job` until vehicle 1 has begun to descend at its goal, and has a pilot take vehicle 2 under it, 3 m up.
fn with_pilot_under_the_landing(job: &str, field: &str, seed: u64) -> Run {
    let job = job.replace("= 12", "= 40");
    let mut run = Run::new(&with_pilot("[8, 200]", &[&job, field]), seed).unwrap();
    run.until(|run| run.ground(1).y > 195.0 && run.truths[0].position.z < 37.0);
    run.world.inflict(1, VehicleFault::Launch(run.ground(1).extend(3.0)));
    run
}

#[test]
fn no_job_lands_through_a_vehicle_under_it_and_each_lands_beside_one_that_stays() {
    for job in JOBS {
        for (field, seed) in [("", 1), (POOR_FIELD, 2)] {
            let mut run = with_pilot_under_the_landing(job, field, seed);
            run.until(|run| run.truths[0].position.z < 0.1);
            let apart_m = run.ground(1).distance(run.ground(2));
            assert!((4.0..7.0).contains(&apart_m), "{job}\n{field}\nlanded {apart_m} m from it");
            assert!(run.logged_s(1, Event::OutsiderNear { id: id(2), is_silent: false }).is_some(), "{job}");
            assert!(run.station_events().contains(&crate::ground::Event::OutsiderFlies(id(2))), "{job}");
            run.world.inflict(1, VehicleFault::PilotLands);
            let report = run.finish();
            assert!(report.broken.is_empty(), "{job}\n{field}\n{report:?}");
        }
    }
}

#[test]
fn a_paused_landing_goes_on_in_its_place_once_the_vehicle_under_it_has_left() {
    for job in JOBS {
        let mut run = with_pilot_under_the_landing(job, "", 1);
        run.until(|run| run.logged_s(1, Event::LandingPaused(id(2))).is_some());
        let spot = run.ground(1);
        run.wait(4.0);
        run.world.inflict(1, VehicleFault::Launch(DVec3::new(30.0, 200.0, 3.0)));
        run.until(|run| run.truths[0].position.z < 0.1);
        assert!(run.ground(1).distance(spot) < 1.0, "{job}");
        assert!(!breaks_separation(&mut run), "{job}");
    }
}

#[test]
fn a_pilot_who_takes_over_a_paused_landing_keeps_the_vehicle() {
    let mut run = with_pilot_under_the_landing(JOBS[1], "", 1);
    run.until(|run| run.logged_s(1, Event::GuardIntervened).is_some());
    run.wait(4.0);
    run.world.inflict(0, VehicleFault::Pilot(Mode::LOITER));
    let taken_at = run.truths[0].position;
    run.wait(90.0);
    assert!(run.truths[0].position.distance(taken_at) < 1.5, "{} from {taken_at}", run.truths[0].position);
}

#[test]
fn every_job_keeps_clear_of_a_vehicle_that_flies_on_into_its_way_after_it_has_fallen_silent() {
    let pilot = "[[fault]]\nkind = 'launch'\nvehicle = 2\nat_s = 5\nto = [0, 150, 12]";
    for job in JOBS {
        let mut run = Run::new(&with_pilot("[45, 150]", &[job, pilot]), 1).unwrap();
        run.until(|run| run.ground(2).x < 25.0);
        run.world.kill_daemon(1);
        run.until(|run| run.ground(2).x < 1.0);
        assert!(run.ground(1).y < 135.0, "{job}: {}", run.ground(1));
        assert!(!breaks_separation(&mut run), "{job}");
    }
}

#[test]
fn a_delivery_whose_way_stays_blocked_waits_well_clear_and_lands_long_before_its_battery_is_flat() {
    let pilot = PILOT_IN_THE_WAY.replace("for_s = 60", "");
    let mut run = Run::new(&with_pilot("[20, 150]", &[JOBS[3], &pilot]), 1).unwrap();
    run.until(|run| run.ground(1).y > 100.0 && run.truths[0].position.z < 0.1);
    assert!(run.logged_s(1, Event::Aborting(AbortReason::WayBlocked)).is_some());
    assert!(run.elapsed_s() < 200.0, "{}", run.elapsed_s());
    assert!(run.ground(1).distance(run.ground(2)) > 5.0, "{}", run.ground(1));
}

#[test]
fn no_vehicle_takes_off_beside_one_that_a_pilot_has_landed_too_near_its_pad() {
    // Vehicle 2 lands 2 m from the pad while vehicle 1 is held on the ground.
    for job in &JOBS[1..] {
        let mut run = Run::new(&with_pilot("[12, 0]", &[job]), 1).unwrap();
        run.until(|run| run.world.vehicles[0].beacon.as_ref().is_some_and(|beacon| beacon.job.header().is_some()));
        run.world.command(crate::protocol::Action::Hold);
        run.world.inflict(1, VehicleFault::Launch(DVec3::new(2.0, 0.0, 5.0)));
        run.until(|run| run.ground(2).x < 2.2);
        run.world.inflict(1, VehicleFault::PilotLands);
        run.wait(25.0);
        run.world.command(crate::protocol::Action::Resume);
        for _ in 0..60 {
            run.wait(1.0);
            assert!(run.truths[0].position.z < 0.1, "{job}");
        }
    }
}

/// A grid of nine at 5 m that ends 80 m north, where a pilot hovers low and then falls silent.
fn grid_over_silent_pilot(launch_s: f64, mute_s: f64, to: &str, field: &str) -> Scenario {
    let pads: Vec<[i32; 2]> = (0..9).map(|index| [index % 3 * 6 - 6, index / 3 * 6 - 6]).collect();
    let text = format!(
        "origin = [47, 8]\ntime_limit_s = 600\n[fleet]\npads = {pads:?}\nspare_pads = [[18, 80]]\n\
         [formation]\nroute = [[0, 20], [0, 80]]\nshape = 'grid'\nspacing_m = 5\nspeed_mps = 2\naltitude_m = 20\n{field}\n\
         [[fault]]\nkind = 'launch'\nvehicle = 10\nat_s = {launch_s}\nto = {to}\n\
         [[fault]]\nkind = 'mute'\nvehicle = 10\nat_s = {mute_s}"
    );
    Scenario::from_toml(&TomlFile::new("grid", text), Path::new("")).unwrap()
}

/// Flies until all nine are down, which must break no separation. Returns how long that took.
fn grid_is_down_s(scenario: &Scenario, seed: u64) -> f64 {
    let mut run = Run::new(scenario, seed).unwrap();
    run.until(|run| run.elapsed_s() > 60.0 && run.truths[..9].iter().all(|truth| truth.position.z < 0.1));
    let down_s = run.elapsed_s();
    assert!(!breaks_separation(&mut run), "seed {seed}");
    down_s
}

#[test]
fn a_member_that_is_boxed_in_over_a_taken_spot_lets_its_neighbours_move_first() {
    let down_s = grid_is_down_s(&grid_over_silent_pilot(5.0, 30.0, "[0, 80, 6]", ""), 1);
    assert!(down_s < 160.0, "{down_s}");
}

#[test]
fn members_whose_landings_are_paused_together_move_to_different_spots() {
    let scenario = grid_over_silent_pilot(52.0, 72.0, "[4.5, 80.4, 4.2]", "[world]\nwind_mps = 6\ngust_mps = 2");
    for seed in 1..=4 {
        let down_s = grid_is_down_s(&scenario, seed);
        assert!(down_s < 200.0, "seed {seed}: {down_s}");
    }
}

#[test]
fn a_delivery_that_finds_itself_beside_a_silent_vehicle_does_not_hover_there_until_its_battery_is_flat() {
    let job = "[delivery]\n[[delivery.order]]\nfrom = [0, 0]\nto = [0, 100]\n[world]\nwind_mps = 6\ngust_mps = 2";
    let pilot = "[[fault]]\nkind = 'launch'\nvehicle = 2\nat_s = 4.6\nto = [3.5, 96.7, 20.9]";
    let mute = "[[fault]]\nkind = 'mute'\nvehicle = 2\nat_s = 45";
    for seed in [1, 2, 6] {
        let mut run = Run::new(&with_pilot("[3.5, 96.7]", &[job, pilot, mute]), seed).unwrap();
        run.until(|run| run.ground(1).y > 50.0 && run.truths[0].position.z < 0.1);
        assert!(run.elapsed_s() < 150.0, "seed {seed}: {}", run.elapsed_s());
        assert!(!breaks_separation(&mut run), "seed {seed}");
    }
}
