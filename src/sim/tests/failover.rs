//! With five abreast, the successor list is 3, 2, 4, 1, 5, and the second leg puts them in trail.

use super::FaultKind::*;
use super::*;
use crate::agent::Safeguards;
use crate::protocol::{AbortReason, Epoch, LandReason, Outcome};
use crate::sim::chaos;
use crate::sim::copter::VehicleFault;
use crate::sim::world::World;

fn of_master(kind: FaultKind, trigger: Trigger) -> Fault {
    Fault { victims: Victims::Master, ..fault(kind, 1, trigger) }
}

fn split(ids: &[i64], for_s: Option<f64>) -> Fault {
    let victims = Victims::Vehicles(ids.iter().copied().map(id).collect());
    Fault { kind: Partition, victims, trigger: after_waypoint(1, 5.0), for_s }
}

fn blackout(for_s: Option<f64>) -> Fault {
    Fault { kind: Loss, victims: Victims::Nobody, trigger: after_waypoint(1, 5.0), for_s }
}

impl Run {
    fn masters(&self) -> usize {
        let statuses = self.world.vehicles.iter().filter_map(|vehicle| vehicle.beacon.as_ref()?.formation());
        statuses.filter(|status| status.master).count()
    }
}

#[test]
fn the_rest_finish_in_their_slots_whatever_fails_in_whichever_phase() {
    let phases = [at(0.6), at(6.0), at(17.0), after_waypoint(1, 0.0), after_waypoint(1, 5.0), after_waypoint(3, 8.0)];
    for kind in [Mute, Deaf, Daemon, Link, Crash, Reboot, Pilot, Battery, Gps] {
        for trigger in phases {
            for victim in [3, 5] {
                let mut run = flight(5, "spacing_m = 8", &[fault(kind, victim, trigger)]);
                assert!(run.finishers() >= 4, "{kind:?} of {victim} at {trigger:?}: {:#?}", run.log);
                for vehicle in (1..=5).filter(|vehicle| *vehicle != victim as usize) {
                    assert!(run.ground(vehicle).distance(DVec2::new(86.0 + 8.0 * vehicle as f64, 120.0)) < 0.5);
                }
            }
        }
    }
}

#[test]
fn at_the_tightest_spacing_a_vehicle_may_fail_at_any_instant_of_a_start_a_turn_or_a_stop() {
    for (speed_mps, pace) in [(2.0, "stop"), (5.0, "flow"), (5.0, "stop"), (9.0, "flow"), (9.0, "stop")] {
        // The first leg is too short to cruise on.
        let (short_m, long_m) = (speed_mps * speed_mps / 2.5, 6.0 * speed_mps);
        let route = [[0.0, 0.0], [0.0, short_m], [long_m, short_m], [long_m, short_m - long_m]];
        let formation = format!(
            "route = {route:?}\nshape = 'grid'\naltitude_m = 4\npace = '{pace}'\nspeed_mps = {speed_mps}\nspacing_m = {}",
            3.0 + speed_mps
        );
        for tenths in (0..60).chain((60..150).step_by(3)) {
            let trigger = after_waypoint(0, tenths as f64 / 10.0);
            let mut run = flight(
                9,
                &formation,
                &[fault([Daemon, Link, Deaf, Partition, Pilot][tenths % 5], [2, 4, 5, 8][tenths % 4], trigger)],
            );
            run.until(|run| run.log.iter().any(|(.., event)| matches!(event, Event::Dropped(_))) || run.is_over());
            run.wait(6.0);
            let closest = run.checks.closest.unwrap();
            assert!(closest.distance_m > 3.0, "{speed_mps} m/s, {pace}, after {tenths} tenths: {closest:?}");
        }
    }
}

#[test]
fn successors_follow_the_list_and_each_waits_twice_as_long() {
    let crashes = [5.0, 20.0, 40.0].map(|after_s| of_master(Crash, after_waypoint(0, after_s)));
    let mut run = flight(5, LONG, &crashes);
    assert_eq!(run.finishers(), 2);
    for ((epoch, fault), (successor, timeout_s)) in (1..).zip(run.finish().faults).zip([(2, 2.0), (4, 4.0), (1, 8.0)]) {
        let took_s = run.logged_s(successor, Event::BecameMaster(Epoch(epoch))).unwrap() - fault.at_s;
        assert!((timeout_s - 0.1..=timeout_s + 0.31).contains(&took_s), "{took_s}");
    }
}

#[test]
fn a_master_that_must_leave_hands_over_at_once() {
    for kind in [Battery, Pilot, Gps] {
        let mut run = flight(5, LONG, &[of_master(kind, at(30.0))]);
        run.wait(31.0);
        assert!(run.logged_s(2, Event::BecameMaster(Epoch(1))).is_some(), "{kind:?}");
    }
}

#[test]
fn a_deposed_master_does_an_rtl_whether_it_can_speak_or_hear() {
    for kind in [Mute, Deaf] {
        let mut run = flight(5, "", &[of_master(kind, after_waypoint(2, 2.0))]);
        assert_eq!((run.finishers(), run.on_pads()), (4, vec![3]));
    }
}

#[test]
fn the_last_vehicle_left_does_an_rtl() {
    for kind in [Crash, Battery] {
        let mut run = flight(2, "", &[of_master(kind, after_waypoint(1, 5.0))]);
        assert!(run.finishers() == 0 && run.on_pads().contains(&2));
    }
}

#[test]
fn after_a_split_the_majority_goes_on_or_the_half_with_the_master() {
    for (count, cut_off, home) in [(5, [2, 3], [2, 3]), (5, [1, 5], [1, 5]), (4, [1, 2], [3, 4]), (4, [1, 3], [1, 3])] {
        let mut run = flight(count, "", &[split(&cut_off, None)]);
        assert_eq!((run.finishers(), run.on_pads()), (count - 2, home.to_vec()));
    }
}

#[test]
fn a_split_that_heals_never_leaves_two_masters() {
    for tenths in (12..30).chain([100, 250, 260]) {
        let mut run = flight(5, "", &[split(&[2, 3], Some(f64::from(tenths) / 10.0))]);
        let mut frames = 0;
        while !run.is_over() {
            run.step();
            // A beacon that says so may be a tick old.
            frames = if run.masters() > 1 { frames + 1 } else { 0 };
            assert!(frames < 3, "healed after {tenths} tenths");
        }
        assert!(run.finishers() >= 3);
    }
}

#[test]
fn a_blackout_is_waited_out_and_after_a_long_one_all_do_an_rtl() {
    for count in [2, 5] {
        for for_s in [1.9, 2.1, 5.0, 22.0, 40.0, 60.0] {
            assert_eq!(flight(count, "", &[blackout(Some(for_s))]).finishers(), count);
        }
        let mut run = flight(count, "", &[blackout(None)]);
        assert_eq!((run.finishers(), run.on_pads().len()), (0, count));
    }
}

#[test]
fn those_behind_pass_over_a_hovering_pilot_and_come_back_down() {
    let mut run = flight(3, &format!("{LONG}\nshape = 'column'"), &[of_master(Pilot, after_waypoint(0, 10.0))]);
    run.until(|run| run.truths.iter().any(|truth| truth.position.z > 24.0));
    run.until(|run| run.truths.iter().any(|truth| truth.position.y > 300.0));
    assert!(run.truths.iter().all(|truth| (truth.position.z - 20.0).abs() < 0.3));
    assert_eq!(run.finishers(), 2);
}

#[test]
fn the_operator_is_told_why_the_formation_waits_behind_a_dead_daemon() {
    let mut run = flight(5, "", &[fault(Daemon, 5, after_waypoint(1, 3.0))]);
    assert_eq!(run.finishers(), 4);
    let waits = run
        .station_events()
        .into_iter()
        .filter_map(|event| if let crate::ground::Event::Waiting(waits) = event { Some(waits) } else { None });
    assert_eq!(waits.collect::<Vec<_>>(), [true, false]);
}

#[test]
fn a_pilots_vehicle_stays_in_the_way_when_its_autopilot_link_fails_too() {
    let faults = [fault(Pilot, 3, at(40.0)), fault(Link, 3, at(80.0))];
    assert_eq!(flight(5, &format!("{LONG}\nshape = 'column'\nend = 'return'"), &faults).finishers(), 4);
}

#[test]
fn members_beyond_the_masters_range_are_heard_through_the_others() {
    for (range_m, faults, finishers) in [(35.0, vec![], 9), (45.0, vec![of_master(Daemon, after_waypoint(2, 0.0))], 8)]
    {
        let mut scenario = Scenario { faults, pads: crate::sim::mission_pads(9), ..scenario(1, "pace = 'stop'") };
        scenario.radio.range_m = range_m;
        assert_eq!(Run::new(&scenario, 1).unwrap().finishers(), finishers);
    }
}

#[test]
fn one_whose_gps_comes_back_before_it_has_stopped_does_an_rtl() {
    let mut run = flight(5, "", &[Fault { for_s: Some(0.5), ..fault(Gps, 1, after_waypoint(2, 0.0)) }]);
    assert_eq!((run.finishers(), run.on_pads()), (4, vec![1]));
}

#[test]
fn the_ground_waits_for_a_formation_that_is_out_of_its_range() {
    let mut scenario = scenario(3, "route = [[0, 0], [0, 1500]]\nend = 'return'");
    (scenario.radio.range_m, scenario.faults) = (150.0, vec![fault(Battery, 1, at(25.0))]);
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.world.station.as_ref().unwrap().flight_session().unwrap().is_over());
    assert!(run.truths.iter().all(|truth| !truth.armed));
}

#[test]
fn with_no_room_to_pass_they_give_up() {
    let mut scenario = scenario(3, &format!("{LONG}\nshape = 'column'\naltitude_m = 4"));
    scenario.formation.as_mut().unwrap().limits.ceiling_m = 6.0;
    scenario.faults = vec![of_master(Pilot, after_waypoint(0, 10.0))];
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 0);
    assert!(run.log.iter().any(|(.., event)| *event == Event::FlightOver(Outcome::Aborted(AbortReason::WayBlocked))));
}

#[test]
fn a_taken_landing_spot_gives_way_to_the_nearest_free_one() {
    let mut run = flight(5, "route = [[0, 0], [0, 40], [60, 40]]", &[]);
    run.until(|run| run.ground(5).x > 61.0);
    run.world.kill_daemon(4);
    assert_eq!(run.finishers(), 4);
    let spot = DVec2::new(70.0, 40.0);
    assert!(run.ground(5).distance(spot) < 2.0 && (5.0..9.0).contains(&run.ground(4).distance(spot)));
}

#[test]
fn where_its_rtl_path_would_be_above_the_ceiling_it_lands_where_it_is() {
    let mut scenario = scenario(5, "altitude_m = 115");
    scenario.faults = vec![of_master(Mute, after_waypoint(2, 2.0))];
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 4);
    assert!(run.logged_s(3, Event::LandingHere(LandReason::NoLayer)).is_some());
}

#[test]
fn on_a_route_too_long_for_the_battery_all_start_an_rtl_while_they_can() {
    let mut alone =
        Run::new(&Scenario { endurance_s: 200.0, ..scenario(1, "route = [[0, 0], [0, 2500]]") }, 1).unwrap();
    assert_eq!((alone.finishers(), alone.on_pads()), (0, vec![1]));
    let scenario = Scenario { endurance_s: 600.0, ..scenario(3, "route = [[0, 0], [0, 4000]]") };
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.phase(1) == Some(FormationPhase::Leaving));
    assert!(run.ground(1).y > 800.0 && run.world.vehicles[0].beacon.as_ref().unwrap().battery_pct > Some(50));
    assert_eq!((run.finishers(), run.on_pads()), (0, vec![1, 2, 3]));
}

#[test]
fn with_too_little_battery_to_get_home_it_lands_where_it_is() {
    let mut run = flight(3, LONG, &[]);
    run.until(|run| run.ground(1).y > 300.0);
    run.world.inflict(0, VehicleFault::Battery(0.07));
    assert_eq!(run.finishers(), 2);
    assert!(run.logged_s(1, Event::LandingHere(LandReason::Battery)).is_some());
}

#[test]
fn without_gps_it_is_under_the_others_before_it_drifts() {
    let mut run = flight(5, LONG, &[fault(Gps, 2, at(30.0))]);
    run.wait(38.0);
    assert!(run.truths[1].position.z < 12.0);
    assert_eq!(run.finishers(), 4);
}

#[test]
fn a_vehicle_that_cannot_keep_its_place_lands_and_the_rest_go_on() {
    let mut run = flight(3, LONG, &[]);
    run.wait(30.0);
    run.world.inflict(0, VehicleFault::Wind(DVec2::NEG_Y * 11.0));
    assert_eq!(run.finishers(), 2);
    assert!(run.logged_s(1, Event::Aborting(AbortReason::Lagging)).is_some());
}

#[test]
fn the_operator_is_told_of_a_succession_and_how_it_ended_for_each() {
    let mut run = flight(4, LONG, &[of_master(Daemon, at(30.0)), of_master(Battery, at(50.0))]);
    assert_eq!(run.finishers(), 2);
    run.wait(300.0);
    let lines: Vec<String> = run.station_events().iter().map(ToString::to_string).collect();
    for line in [
        "3 is now master",
        "2 silent for 14.6 s; the others go on without it",
        "3 left: the battery was down to its reserve; the others go on without it",
        "1 is now master",
        "vehicle 3 started RTL",
        "the flight is over: 2 of 4 finished",
    ] {
        assert_eq!(lines.iter().filter(|event| *event == line).count(), 1, "{line}: {lines:#?}");
    }
}

fn broken_with(safeguards: Safeguards, fault: Fault) -> String {
    let scenario = Scenario { faults: vec![fault], ..scenario(5, "") };
    let mut world = World::new(&scenario, 1);
    for index in 0..5 {
        world.vehicles[index].settings.safeguards = safeguards;
        world.start_daemon(index);
    }
    Run::in_world(world, &scenario, 1).unwrap().finish().broken.join("; ")
}

#[test]
fn without_the_guard_the_separation_checker_fails() {
    let leader_dies = || fault(Daemon, 5, after_waypoint(1, 3.0));
    assert_eq!(broken_with(Safeguards::ALL, leader_dies()), "");
    assert!(broken_with(Safeguards { guard: false, ..Safeguards::ALL }, leader_dies()).starts_with("separation"));
}

#[test]
fn without_the_majority_rule_the_one_group_checker_fails() {
    assert_eq!(broken_with(Safeguards::ALL, split(&[1, 2], None)), "");
    assert!(broken_with(Safeguards { majority: false, ..Safeguards::ALL }, split(&[1, 2], None)).contains("one group"));
}

#[test]
fn in_flights_without_a_fault_nobody_is_dropped_and_the_guard_never_acts() {
    for seed in 1..=40 {
        let mut run = Run::new(&chaos::scenario(seed), seed).unwrap();
        assert_eq!(run.finishers(), run.truths.len(), "seed {seed}");
        assert_eq!(run.log.iter().find(|(.., event)| *event == Event::GuardIntervened), None, "seed {seed}");
    }
}

#[test]
fn chaos_plays_a_fault_that_is_due_when_some_have_landed_already() {
    assert_eq!(Run::chaotic(&chaos::scenario(3005), 3005, true).unwrap().finish().faults.len(), 1);
}

#[test]
fn chaos_seeds_that_once_broke_a_rule_break_none() {
    let seeds = [
        51, 214, 467, 506, 561, 687, 851, 856, 1848, 1869, 2730, 2975, 3240, 3302, 3456, 3965, 4069, 4427, 4707, 4726,
        5280, 5610, 5774, 9367, 9446,
    ];
    for seed in seeds {
        assert_eq!(Run::chaotic(&chaos::scenario(seed), seed, true).unwrap().finish().broken, [""; 0], "seed {seed}");
    }
}
