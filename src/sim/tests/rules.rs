//! The rules that are judged from the truth, each shown to fail.

use super::deliveries::delivering;
use super::*;
use crate::protocol::{Action, Outcome};
use crate::sim::chaos;
use crate::sim::copter::VehicleFault;
use crate::sim::jobs::Job;
use crate::sim::jobs::arrivals::Arrivals;

/// Two vehicles, and the tables in `job`.
fn pair(job: &str) -> Scenario {
    let text = format!("origin = [47, 8]\ntime_limit_s = 600\n[fleet]\npads = [[0, 0], [10, 0]]\n{job}");
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

fn broken(run: &mut Run) -> String {
    run.finish().broken.join("\n")
}

#[test]
fn a_member_that_says_it_finished_has_not_unless_its_track_passed_every_waypoint_in_order() {
    let mut run = flight(3, "", &[]);
    let mut plan = run.plan().clone();
    plan.route.swap(1, 2);
    run.arrivals = Arrivals::of_formation(&plan, run.world.frame, 0.0);
    assert!(broken(&mut run).starts_with("not done: 0 of 3 finished: vehicle 1 never passed waypoint 2"));
    assert!(run.logged_s(1, Event::FlightOver(Outcome::Finished)).is_some());
}

#[test]
fn a_vehicle_that_lands_away_from_a_free_goal_has_not_finished() {
    let mut run = Run::new(&pair("[goto]\nto = [[0, 40], [30, 40]]"), 1).unwrap();
    let Job::FreeFlight(harness) = &run.job else { panic!("no free flight") };
    let mut plan = harness.plan.clone();
    plan.members[1].goal.y += 6.0;
    run.arrivals = Arrivals::of_free_flight(&plan, run.world.frame, 0.0);
    assert_eq!(broken(&mut run), "not done: 1 of 2 finished: vehicle 2 landed 6 m from its goal");
}

#[test]
fn a_flight_must_get_done_unless_a_fault_or_a_command_stops_it() {
    let too_long = Scenario { endurance_s: 200.0, ..scenario(1, "route = [[0, 0], [0, 2500]]") };
    let rule = broken(&mut Run::new(&too_long, 1).unwrap());
    assert!(rule.contains("vehicle 1 never passed waypoint 1") && rule.contains("battery"), "{rule}");

    let mut faulty = flight(1, LONG, &[fault(FaultKind::Battery, 1, at(30.0))]);
    assert_eq!((broken(&mut faulty), faulty.finishers()), (String::new(), 0));

    let mut commanded = flight(1, LONG, &[]);
    commanded.wait(30.0);
    commanded.world.command(Action::Land);
    assert_eq!((broken(&mut commanded), commanded.finishers()), (String::new(), 0));
}

#[test]
fn a_bad_radio_is_no_excuse() {
    let mut scenario = scenario(3, "");
    scenario.radio.range_m = 60.0;
    scenario.formation.as_mut().unwrap().spacing_m = 100.0;
    let rule = broken(&mut Run::new(&scenario, 1).unwrap());
    assert!(rule.contains("not done: 0 of 3 finished: vehicle 1 never passed waypoint 1"), "{rule}");
}

#[test]
fn a_sweep_must_cover_its_area_and_another_strategy_must_run_its_time() {
    let search = |keys: &str| pair(&format!("[search]\narea = [[-9, -9], [150, -9], [150, 150], [-9, 150]]\n{keys}"));
    let rule = broken(&mut Run::new(&search("duration_s = 30"), 1).unwrap());
    assert!(rule.contains("stopped before the search was done") && rule.contains("% of the area"), "{rule}");
    assert_eq!(broken(&mut Run::new(&search("duration_s = 30\nstrategy = 'random'"), 1).unwrap()), "");
    let flat = Scenario { endurance_s: 240.0, ..search("duration_s = 300\nstrategy = 'random'") };
    assert!(broken(&mut Run::new(&flat, 1).unwrap()).contains("vehicle 2 stopped before the search was done"));
}

#[test]
fn a_parcel_is_delivered_only_by_a_vehicle_that_truly_stood_at_both_ends() {
    for (moves_start, rule) in [(true, "pick-up: vehicle 1"), (false, "address: vehicle 1")] {
        let mut run = delivering(&[[0.0, 30.0, 0.0, 30.0, 40.0]], &[[0.0, 0.0]], "", &[]);
        let Job::Delivery(harness) = &mut run.job else { panic!("no deliveries") };
        let booking = &mut harness.deliveries.orders[0];
        if moves_start {
            booking.from.x += 50.0;
        } else {
            booking.to.x += 50.0;
        }
        let report = run.finish();
        assert!(report.broken[0].starts_with(rule), "{report:?}");
        assert_eq!(report.broken.last().unwrap(), "not done: 0 of 1 delivered: order 1 is completed");
    }
}

#[test]
fn a_vehicle_that_is_blown_along_breaks_the_speed_unless_it_has_no_gps() {
    for has_gps in [true, false] {
        let mut run = flight(1, "altitude_m = 60", &[]);
        run.wait(40.0);
        run.world.inflict(0, VehicleFault::Gps { lost: !has_gps });
        run.wait(10.0);
        run.world.inflict(0, VehicleFault::Wind(DVec2::Y * 25.0));
        let rule = broken(&mut run);
        assert_eq!(rule.contains("speed: vehicle 1"), has_gps, "{rule}");
    }
}

#[test]
fn the_faults_that_chaos_withholds_are_counted() {
    let reports = (100..=111).map(|seed| Run::chaotic(&chaos::delivery::scenario(seed), seed, true).unwrap().finish());
    let withheld: Vec<usize> = reports.map(|report| report.withheld).collect();
    assert!(withheld.contains(&0) && withheld.iter().any(|count| (1..=3).contains(count)), "{withheld:?}");
}

#[test]
fn no_margin_depends_on_the_true_gps_error() {
    let jobs = [
        "[goto]\nto = [[0, 40], [30, 40]]",
        "[search]\narea = [[-9, -9], [90, 0], [0, 90]]",
        "[[delivery.order]]\nfrom = [0, 0]\nto = [0, 40]",
    ];
    for job in jobs {
        let [exact, poor] = [0, 2].map(|error_m| pair(&format!("{job}\n[world]\ngps_error_m = {error_m}")));
        assert_eq!(
            format!("{:?}", (exact.free_flight, exact.delivery)),
            format!("{:?}", (poor.free_flight, poor.delivery))
        );
    }
}
