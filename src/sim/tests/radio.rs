//! Formations on real radios: loss, delay, drop-outs and short range.

use super::FaultKind::*;
use super::*;
use crate::protocol::AbortReason;

const COLUMN: &str = "route = [[0, 0], [0, 400]]\nshape = 'column'\nspacing_m = 8";

fn dropout(kind: FaultKind, vehicles: &[i64], after_s: f64, for_s: f64) -> Fault {
    let victims =
        if kind == Loss { Victims::Nobody } else { Victims::Vehicles(vehicles.iter().copied().map(id).collect()) };
    Fault { kind, victims, trigger: after_waypoint(0, after_s), for_s: Some(for_s) }
}

fn on_radio(count: usize, formation: &str, radio: &str, faults: &[Fault], seed: u64) -> Run {
    let scenario = Scenario { faults: faults.to_vec(), ..scenario(count, &format!("{formation}\n[radio]\n{radio}")) };
    Run::new(&scenario, seed).unwrap()
}

impl Run {
    fn has_logged(&self, wanted: impl Fn(&Event) -> bool) -> bool {
        self.log.iter().any(|(.., event)| wanted(event))
    }

    fn speed_mps(&self, vehicle: usize) -> f64 {
        self.truths[vehicle - 1].velocity.length()
    }

    fn until_fault(&mut self) {
        self.until(|run| run.world.sides().windows(2).any(|pair| pair[0] != pair[1]));
    }
}

#[test]
fn at_the_least_spacing_half_of_all_lost_and_a_second_of_delay_cost_only_time() {
    for shape in ["column", "line", "grid", "v"] {
        for seed in 1..=4 {
            let formation =
                format!("shape = '{shape}'\nspacing_m = 8\npace = '{}'", ["flow", "stop"][seed as usize % 2]);
            let mut run = on_radio(6, &formation, "loss = 0.5\nburst_s = 1\ndelay_ms = [5, 1000]", &[], seed);
            assert_eq!(run.finishers(), 6, "{shape}, seed {seed}: {:#?}", run.log);
        }
    }
}

#[test]
fn a_silence_slows_only_those_that_must_wait_for_that_vehicle() {
    for kind in [Partition, Mute] {
        // The grid has two columns, of two each.
        let mut run = flight(4, &format!("{LONG}\nshape = 'grid'"), &[]);
        run.until(|run| run.ground(1).y > 100.0);
        let leader = (1..=4).max_by(|a, b| run.ground(*a).y.total_cmp(&run.ground(*b).y)).unwrap();
        let mut run = flight(4, &format!("{LONG}\nshape = 'grid'"), &[dropout(kind, &[leader as i64], 20.0, 4.0)]);
        run.until_fault();
        run.wait(3.9);
        for vehicle in 1..=4 {
            let is_behind = vehicle != leader && (run.ground(vehicle).x - run.ground(leader).x).abs() < 1.0;
            assert_eq!(run.speed_mps(vehicle) < 4.5, is_behind, "{kind:?}: vehicle {vehicle}");
        }
        assert_eq!(run.finishers(), 4);
    }
}

#[test]
fn a_drop_out_of_ten_seconds_costs_no_vehicle_its_place() {
    for kind in [Partition, Mute, Deaf] {
        for vehicle in 1..=5 {
            let mut run = flight(5, COLUMN, &[dropout(kind, &[vehicle], 15.0, 10.0)]);
            assert_eq!(run.finishers(), 5);
            assert!(!run.has_logged(|event| matches!(event, Event::Dropped(_))), "{kind:?} of {vehicle}");
        }
    }
}

#[test]
fn those_that_were_dropped_rejoin_though_others_have_passed_over_them() {
    let dropouts = [(Partition, &[3][..]), (Partition, &[1, 4]), (Mute, &[2]), (Deaf, &[5]), (Deaf, &[1])];
    for (kind, vehicles) in dropouts {
        for (formation, after_s) in [(COLUMN, 15.0), (COLUMN, 62.0), ("pace = 'stop'", 12.0)] {
            let mut run = flight(5, formation, &[dropout(kind, vehicles, after_s, 40.0)]);
            assert_eq!(run.finishers(), 5, "{kind:?} of {vehicles:?} in {formation}: {:#?}", run.log);
            assert!(run.has_logged(|event| *event == Event::Rejoined(id(vehicles[0]))));
        }
    }
}

#[test]
fn the_formation_stays_in_range_of_one_that_it_expects_back() {
    const FAST: &str = "route = [[0, 0], [0, 900]]\nspacing_m = 15\nspeed_mps = 10";
    let cases = [(LONG, 0.5, 16.0), (LONG, 5.0, 40.0), (LONG, 30.0, 40.0), (COLUMN, 1.0, 40.0), (FAST, 30.0, 16.0)];
    for (formation, after_s, for_s) in cases {
        for vehicle in [1, 3, 4] {
            let mut run = on_radio(5, formation, "range_m = 75", &[dropout(Partition, &[vehicle], after_s, for_s)], 1);
            assert_eq!(run.finishers(), 5, "vehicle {vehicle} for {for_s} s from {after_s} s, in {formation}");
        }
    }
}

#[test]
fn groups_that_were_dropped_at_different_times_all_rejoin() {
    for shape in ["column", "grid", "line", "circle"] {
        for gap_s in [6.0, 18.0, 45.0] {
            let faults = [
                dropout(Partition, &[2, 7], 10.0, 30.0),
                dropout(Deaf, &[4], 10.0 + gap_s, 25.0),
                dropout(Mute, &[5], 14.0 + gap_s, 20.0),
            ];
            let mut run = flight(8, &format!("shape = '{shape}'\nspacing_m = 6\nspeed_mps = 3"), &faults);
            assert_eq!(run.finishers(), 8, "{shape}, {gap_s} s apart");
            assert!(run.elapsed_s() < 400.0, "{shape}, {gap_s} s apart: {} s", run.elapsed_s());
        }
    }
}

#[test]
fn those_that_have_no_room_to_pass_over_one_wait_behind_it_and_follow_when_it_rejoins() {
    for vehicle in 1..=5 {
        let mut scenario = scenario(5, &format!("{COLUMN}\naltitude_m = 118"));
        scenario.faults = vec![dropout(Partition, &[vehicle], 15.0, 25.0)];
        assert_eq!(Run::new(&scenario, 1).unwrap().finishers(), 5, "vehicle {vehicle}");
    }
}

fn set_heights(scenario: &mut Scenario, heights_m: &[f64]) {
    let route = &mut scenario.formation.as_mut().unwrap().route;
    route.iter_mut().zip(heights_m).for_each(|(point, height_m)| point.1 = *height_m);
}

#[test]
fn one_that_is_dropped_on_a_low_slope_rejoins() {
    for heights_m in [[30.0, 3.0], [3.0, 30.0], [12.0, 3.0]] {
        for vehicle in 1..=3 {
            let mut scenario = scenario(3, "route = [[0, 0], [0, 200]]\nshape = 'column'");
            set_heights(&mut scenario, &heights_m);
            scenario.faults = vec![dropout(Partition, &[vehicle], 12.0, 40.0)];
            let mut run = Run::new(&scenario, 1).unwrap();
            assert!(run.finishers() == 3 && run.elapsed_s() < 180.0, "{vehicle} in {heights_m:?}: {:#?}", run.log);
        }
    }
}

#[test]
fn one_that_is_dropped_high_over_a_valley_rejoins_and_stays_under_the_rtl_layers_as_the_route_rises() {
    let mut scenario = scenario(5, "route = [[0, 0], [0, 100], [0, 170], [0, 220], [0, 400]]\nshape = 'column'");
    set_heights(&mut scenario, &[30.0, 30.0, 10.0, 30.0, 30.0]);
    let cut_off = Fault { trigger: after_waypoint(1, 4.0), ..dropout(Partition, &[3], 0.0, 40.0) };
    scenario.faults = vec![cut_off, Fault { trigger: at(79.0), ..dropout(Mute, &[5], 0.0, 15.0) }];
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.has_logged(|event| *event == Event::Dropped(id(5))));
    assert!(run.truths[4].position.z > run.truths[2].position.z + 6.0);
    while !run.is_over() {
        run.step();
        assert!(run.truths[4].position.z < 35.5, "{} m at {} s", run.truths[4].position.z, run.elapsed_s());
    }
    assert_eq!(run.finishers(), 5);
}

#[test]
fn one_that_goes_deaf_in_the_last_seconds_lands_at_the_end_though_the_others_are_down_by_then() {
    for vehicle in 1..=4 {
        for tenths in (140..185).step_by(3) {
            let formation = "route = [[0, 0], [0, 40]]\nshape = 'grid'\nspacing_m = 5.5\nspeed_mps = 2.5";
            let mut run = flight(4, formation, &[dropout(Deaf, &[vehicle], f64::from(tenths) / 10.0, 40.0)]);
            assert_eq!(run.finishers(), 4, "vehicle {vehicle} after {tenths} tenths");
        }
    }
}

#[test]
fn a_member_that_stays_silent_on_its_pad_after_a_blackout_does_not_cost_the_rest_their_flight() {
    let blackout = Fault { trigger: at(0.4), ..dropout(Loss, &[], 0.0, 40.0) };
    let mut run = flight(5, "", &[blackout, fault(Partition, 2, at(0.4))]);
    assert_eq!(run.finishers(), 4, "{:#?}", run.log);
}

#[test]
fn those_ahead_of_one_that_is_dropped_fly_on_at_their_height() {
    let mut sound = flight(4, COLUMN, &[]);
    sound.until(|run| run.ground(1).y > 100.0);
    let last = (1..=4).min_by(|a, b| sound.ground(*a).y.total_cmp(&sound.ground(*b).y)).unwrap();
    for kind in [Partition, Deaf, Mute] {
        let mut run = flight(4, COLUMN, &[dropout(kind, &[last as i64], 20.0, 30.0)]);
        run.until_fault();
        while !run.has_logged(|event| matches!(event, Event::Rejoined(_))) {
            assert!(!run.is_over() && run.truths.iter().all(|truth| truth.position.z < 21.0), "{kind:?}");
            run.step();
        }
        assert_eq!(run.finishers(), 4);
        assert!(!run.has_logged(|event| *event == Event::GuardIntervened), "{kind:?}");
    }
}

#[test]
fn one_that_is_dropped_where_an_earlier_dropout_may_be_stays_on_its_path() {
    for second in 1..=4 {
        for first in (1..=4).filter(|first| *first != second) {
            let faults = [dropout(Partition, &[first], 20.0, 40.0), dropout(Mute, &[second], 24.0, 30.0)];
            let mut run = flight(7, COLUMN, &faults);
            run.until_fault();
            while !run.has_logged(|event| matches!(event, Event::Rejoined(_))) {
                let is_in_line = run.truths.iter().all(|truth| truth.position.x.abs() < 0.3);
                assert!(!run.is_over() && is_in_line, "{second} after {first}, at {} s", run.elapsed_s());
                run.step();
            }
            assert_eq!(run.finishers(), 7, "{second} after {first}");
        }
    }
}

#[test]
fn all_land_wherever_near_the_end_of_the_route_a_rejoin_stops_them() {
    for length_m in (50..=80).step_by(2) {
        let mut run = flight(3, &format!("route = [[0, 0], [0, {length_m}]]"), &[dropout(Mute, &[1], 3.0, 30.0)]);
        assert!(run.finishers() == 3 && run.elapsed_s() < 120.0, "{length_m} m: {} s", run.elapsed_s());
    }
}

#[test]
fn one_that_is_cut_off_stops_within_ten_seconds_and_goes_home_after_the_wait() {
    for (kind, keys, wait_s) in [(Partition, "", 60.0), (Deaf, "link_loss_wait_s = 30", 30.0), (Mute, "", 60.0)] {
        let mut run = flight(5, &format!("{LONG}\n{keys}"), &[fault(kind, 1, after_waypoint(0, 20.0))]);
        run.until_fault();
        let cut_s = run.elapsed_s();
        run.wait(10.0);
        assert!(run.speed_mps(1) < 0.5 && run.speed_mps(5) > 4.5, "{kind:?}: {}", run.speed_mps(1));
        run.until(|run| run.truths[0].position.z > 21.0);
        assert!((wait_s..wait_s + 25.0).contains(&(run.elapsed_s() - cut_s)), "{kind:?}: {}", run.elapsed_s() - cut_s);
        assert_eq!((run.finishers(), run.on_pads()), (4, vec![1]));
    }
}

#[test]
fn one_that_was_passed_over_gets_home_too_even_if_the_others_are_stranded_over_it() {
    for blackout_s in [None, Some(40.0), Some(43.0), Some(46.0)] {
        let mut faults =
            vec![fault(Partition, 5, after_waypoint(0, 20.0)), fault(Partition, 1, after_waypoint(0, 20.0))];
        faults.extend(blackout_s.map(|after_s| Fault { for_s: None, ..dropout(Loss, &[], after_s, 0.0) }));
        let mut run = flight(5, COLUMN, &faults);
        assert_eq!(run.finishers(), if blackout_s.is_some() { 0 } else { 3 });
        assert!(run.on_pads().contains(&1) && run.on_pads().contains(&5), "{blackout_s:?}: {:#?}", run.log);
    }
}

#[test]
fn those_behind_a_dead_daemon_pass_over_it_without_waiting_for_it_to_land() {
    let mut run = flight(5, "", &[fault(Daemon, 5, after_waypoint(1, 3.0))]);
    run.until(|run| run.phase(5).is_some());
    run.until(|run| run.phase(5).is_none());
    let died_s = run.elapsed_s();
    run.until(|run| run.ground(4).x > run.ground(5).x);
    assert!(run.elapsed_s() - died_s < 22.0 && run.truths[4].position.z > 2.0);
    assert_eq!(run.finishers(), 4);
}

#[test]
fn a_line_of_many_hops_keeps_its_wings() {
    let mut scenario = scenario(1, &format!("{LONG}\nspacing_m = 30\n[radio]\nrange_m = 65\nloss = 0.2"));
    scenario.pads = crate::sim::mission_pads(16);
    assert_eq!(Run::new(&scenario, 1).unwrap().finishers(), 16);
}

#[test]
fn a_link_that_keeps_the_formation_to_a_crawl_ends_the_flight_with_an_alarm() {
    let blackouts: Vec<Fault> = (0..12).map(|count| dropout(Loss, &[], 20.0 + 32.0 * f64::from(count), 30.0)).collect();
    let mut run = flight(4, "route = [[0, 0], [0, 1500]]\nshape = 'column'\nspacing_m = 8", &blackouts);
    assert_eq!((run.finishers(), run.on_pads().len()), (0, 4));
    assert!(run.has_logged(|event| *event == Event::Aborting(AbortReason::PoorLink)));
    let alarms = run.station_events().into_iter().filter(|event| event.is_alarm());
    assert!(alarms.map(|event| event.to_string()).any(|text| text.contains("the radio link was too poor")));
}
