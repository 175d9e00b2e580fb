//! The operator's commands, and a station that comes late.

use super::*;
use crate::ground::{Answer, Answers, Event as StationEvent};
use crate::protocol::Action::{self, *};
use crate::protocol::LandReason;
use crate::sim::copter::VehicleFault;
use crate::sim::world::World;
use crate::vehicle::Mode;

impl Run {
    /// Returns the answers, and how long they took.
    fn command(&mut self, action: Action, to: Option<i64>) -> (Answers, f64) {
        let (now, since_s) = (self.world.now(), self.elapsed_s());
        self.world.station.as_mut().unwrap().command(now, action, to.map(id));
        loop {
            if let Some(StationEvent::Answered(answers)) =
                self.station_events().into_iter().find(|event| matches!(event, StationEvent::Answered(_)))
            {
                return (answers, self.elapsed_s() - since_s);
            }
            self.step();
        }
    }

    fn obeyed(&mut self, action: Action, to: Option<i64>) {
        let (answers, _) = self.command(action, to);
        assert!(answers.of.values().all(|answer| *answer == Answer::Obeyed), "{answers:?}");
    }
}

fn cruising(count: usize) -> Run {
    let mut run = flight(count, LONG, &[]);
    run.until(|run| run.ground(1).y > 150.0);
    run
}

#[test]
fn a_hold_stops_the_formation_for_as_long_as_it_takes_and_a_resume_lets_it_finish() {
    for to in [None, Some(1)] {
        let mut run = cruising(5);
        run.obeyed(Hold, to);
        run.wait(4.0);
        assert!(run.ground(1).y < 163.0 && run.moves_m(700.0) < 0.7);
        run.obeyed(Resume, to);
        assert_eq!(run.finishers(), 5);
    }
}

#[test]
fn a_hold_keeps_vehicles_on_the_ground_or_stops_their_climb() {
    for at_s in [0.6, 2.0] {
        let mut run = flight(3, LONG, &[]);
        run.wait(at_s);
        assert!(run.command(Hold, None).0.are_good());
        run.until(|run| run.truths[0].position.z > 0.0 || run.phase(1).is_none());
        assert!(run.truths.iter().all(|truth| !truth.armed && truth.position.z == 0.0), "at {at_s} s");
    }
    let mut run = flight(3, LONG, &[]);
    run.until(|run| run.truths[0].position.z > 5.0);
    run.obeyed(Hold, None);
    run.wait(8.0);
    assert!(run.truths[0].position.z < 9.5 && run.moves_m(60.0) < 0.3);
    run.obeyed(Resume, None);
    assert_eq!(run.finishers(), 3);
}

#[test]
fn answers_say_when_a_command_comes_too_late_or_is_not_enough() {
    let mut run = cruising(3);
    run.obeyed(Hold, None);
    assert_eq!(run.command(Resume, Some(1)).0.in_words(), ["obeyed: vehicle 1", "still holding: vehicles 2 and 3"]);
    run.obeyed(Land, None);
    for action in [Hold, Rtl, Resume] {
        assert_eq!(run.command(action, None).0.in_words(), ["already landing: vehicles 1, 2 and 3"]);
    }
    let mut climbing = flight(3, LONG, &[]);
    climbing.wait(7.0);
    climbing.obeyed(Rtl, None);
}

#[test]
fn the_operator_is_told_who_cannot_do_an_rtl_and_who_is_taken_over_on_the_way() {
    let mut scenario = scenario(4, LONG);
    scenario.formation.as_mut().unwrap().limits.ceiling_m = 35.0;
    let mut run = Run::new(&scenario, 1).unwrap();
    run.wait(40.0);
    run.obeyed(Rtl, Some(2));
    run.wait(10.0);
    run.obeyed(Rtl, Some(4));
    run.wait(10.0);
    run.world.inflict(1, VehicleFault::Pilot(Mode::LOITER));
    run.wait(1.0);
    let alarms: Vec<String> =
        run.station_events().iter().filter(|event| event.is_alarm()).map(ToString::to_string).collect();
    assert_eq!(
        alarms,
        ["4 lands where it is: its RTL path would be above the ceiling", "2 is now flown by a pilot or a failsafe"]
    );
}

#[test]
fn a_hold_outlives_its_master_and_its_station() {
    let mut run = cruising(5);
    run.obeyed(Hold, None);
    run.wait(5.0);
    run.world.station = None;
    run.world.inflict(2, VehicleFault::Pilot(Mode::LOITER));
    assert!(run.moves_m(20.0) < 0.7);
    run.world.start_station();
    let (answers, _) = run.command(Resume, None);
    assert_eq!(answers.in_words(), ["obeyed: vehicles 1, 2, 4 and 5", "flown by a pilot or a failsafe: vehicle 3"]);
    assert_eq!(run.finishers(), 4);
}

#[test]
fn a_hold_that_is_never_lifted_ends_at_home_before_the_battery_does() {
    let mut run = Run::new(&Scenario { endurance_s: 700.0, ..scenario(3, LONG) }, 1).unwrap();
    run.until(|run| run.ground(1).y > 150.0);
    run.obeyed(Hold, None);
    assert_eq!((run.finishers(), run.on_pads()), (0, vec![1, 2, 3]));
}

#[test]
fn on_a_poor_radio_a_command_is_repeated_until_all_have_it_and_acts_once() {
    for seed in 1..=10 {
        let mut scenario = scenario(5, LONG);
        scenario.radio.loss = 0.4;
        let mut run = Run::new(&scenario, seed).unwrap();
        run.wait(30.0);
        let (answers, took_s) = run.command(Hold, None);
        assert!(answers.are_good() && took_s < 1.5, "seed {seed}: {took_s}");
        run.wait(5.0);
        assert_eq!(run.log.iter().filter(|(.., event)| *event == Event::Commanded(Hold)).count(), 5);
    }
}

#[test]
fn those_that_do_not_answer_are_named() {
    let mut run = cruising(5);
    run.world.kill_daemon(4);
    let (answers, _) = run.command(Land, None);
    assert!(!answers.are_good());
    assert_eq!(answers.in_words(), ["obeyed: vehicles 1 to 4", "NO ANSWER: vehicle 5"]);
}

#[test]
fn land_brings_all_down_where_they_stop_in_any_phase() {
    for (at_s, furthest_m) in [(0.2, 0.1), (0.7, 0.1), (7.0, 0.3), (40.0, 14.0)] {
        let mut run = flight(5, LONG, &[]);
        run.wait(at_s);
        let before = run.ground(2);
        assert!(run.command(Land, None).0.are_good());
        assert_eq!(run.finishers(), 0);
        assert!(run.ground(2).distance(before) < furthest_m && run.elapsed_s() < at_s + 45.0, "at {at_s} s");
    }
}

#[test]
fn a_fleet_flies_straight_home_in_formation_though_the_ceiling_leaves_no_layers() {
    let mut scenario = scenario(5, "route = [[0, 0], [0, 150], [200, 150]]\nspacing_m = 8");
    scenario.formation.as_mut().unwrap().limits.ceiling_m = 22.0;
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.ground(3).x > 120.0);
    run.obeyed(Rtl, None);
    run.until(|run| run.ground(3).x < 60.0);
    assert!((run.ground(5) - run.ground(1)).distance(DVec2::X * 32.0) < 0.2);
    assert!((60.0..80.0).contains(&run.ground(3).y), "{}", run.ground(3));
    assert_eq!((run.finishers(), run.on_pads().len()), (0, 5));
}

#[test]
fn an_rtl_brings_all_to_their_pads_at_any_moment_of_a_flight() {
    for (keys, step_s) in [("shape = 'column'\npace = 'stop'", 4), ("shape = 'circle'\nend = 'return'", 7)] {
        for at_s in (10..).step_by(step_s).take(14) {
            let mut run = flight(4, keys, &[]);
            run.wait(f64::from(at_s));
            run.command(Rtl, None);
            run.finishers();
            assert_eq!(run.on_pads().len(), 4, "{keys}, at {at_s} s: {:#?}", run.log);
        }
    }
}

#[test]
fn those_that_are_cut_off_return_with_each_at_its_own_height() {
    let blackout = Fault { victims: Victims::Nobody, ..fault(FaultKind::Loss, 1, after_waypoint(1, 26.0)) };
    let mut run = flight(5, "route = [[0, 0], [0, 20], [200, 20]]\nspacing_m = 8", &[blackout]);
    run.until(|run| run.ground(1).x > 110.0);
    let mut heights = [0.0; 5];
    while heights.contains(&0.0) {
        assert!(!run.is_over());
        run.step();
        let half_way =
            heights.iter_mut().zip(&run.truths).filter(|(_, truth)| (60.0..61.0).contains(&truth.position.x));
        half_way.for_each(|(height_m, truth)| *height_m = truth.position.z);
    }
    heights.sort_by(f64::total_cmp);
    assert!(heights.windows(2).all(|pair| pair[1] - pair[0] > 4.0), "{heights:?}");
    assert_eq!((run.finishers(), run.on_pads().len()), (0, 5));
}

#[test]
fn an_rtl_can_be_held_and_resumed_or_cut_short() {
    for (then, home) in [(Resume, 3), (Land, 0)] {
        let mut run = cruising(3);
        run.obeyed(Rtl, None);
        run.until(|run| run.ground(1).y < 100.0);
        run.obeyed(Hold, None);
        run.wait(4.0);
        assert!(run.moves_m(60.0) < 0.7);
        run.obeyed(then, None);
        assert_eq!((run.finishers(), run.on_pads().len()), (0, home));
    }
}

#[test]
fn one_vehicle_can_be_sent_home_or_down_while_the_rest_finish() {
    let mut run = cruising(5);
    run.obeyed(Rtl, Some(3));
    run.wait(10.0);
    run.obeyed(Land, Some(1));
    assert_eq!((run.finishers(), run.on_pads()), (3, vec![3]));
    assert!(run.logged_s(1, Event::LandingHere(LandReason::Commanded)).is_some());
}

#[test]
fn a_recorded_command_moves_nothing() {
    let mut run = cruising(3);
    run.world.recording = Some(Vec::new());
    run.obeyed(Hold, None);
    let recording = run.world.recording.take().unwrap();
    run.obeyed(Resume, None);
    for _ in 0..3 {
        recording.iter().for_each(|(_, datagram)| run.world.inject(datagram));
        run.wait(6.0);
    }
    assert_eq!(run.finishers(), 3);
}

#[test]
fn a_station_that_starts_in_mid_flight_gets_the_route_and_follows_it() {
    let mut scenario = scenario(3, "");
    let frame = crate::geometry::Frame::new(scenario.origin);
    scenario.formation.as_mut().unwrap().route =
        (0..2000).map(|n| (frame.to_lat_lon(DVec2::Y * f64::from(n) / 5.0), 20.0)).collect();
    scenario.radio.loss = 0.2;
    let mut run = Run::in_world(World::new(&scenario, 1), &scenario, 1).unwrap();
    run.wait(30.0);
    run.world.start_station();
    let now = run.world.now();
    run.world.station.as_mut().unwrap().watch(now);
    run.wait(15.0);
    let (now, station) = (run.world.now(), run.world.station.as_ref().unwrap());
    assert!(station.flight_session().unwrap().id() == crate::plan::FormationFlight::of(run.plan().clone()).id);
    assert!(station.fleet().states(now).all(|state| (65..95).contains(&state.state.link_pct.unwrap())));
    assert_eq!(run.finishers(), 3);
    run.wait(2.0);
    assert_eq!(run.station_events().last().unwrap().to_string(), "the flight is over: 3 of 3 finished");
}
