use super::*;
use crate::protocol::{AbortReason, Outcome};
use crate::sim::copter::VehicleFault;
use crate::vehicle::Mode;

#[test]
fn after_a_pilot_takes_over_nothing_more_is_sent_even_back_in_guided() {
    for at_s in [0.3, 1.0, 6.0, 25.0, 70.0] {
        let mut run = Run::new(&scenario(3, ""), 1).unwrap();
        run.wait(at_s);
        run.world.inflict(0, VehicleFault::Pilot(Mode::LOITER));
        let sent = run.world.vehicles[0].copter.commands_received();
        run.world.inflict(0, VehicleFault::Pilot(Mode::GUIDED));
        run.wait(20.0);
        assert_eq!(run.world.vehicles[0].copter.commands_received(), sent, "at {at_s} s");
        assert_eq!(run.phase(1), run.truths[0].armed.then_some(FormationPhase::TakenOver));
    }
}

#[test]
fn if_one_will_not_arm_none_takes_off_and_all_disarm() {
    let mut run = Run::new(&scenario(3, ""), 1).unwrap();
    run.until(|run| run.phase(1).is_some());
    run.world.blackout = true;
    run.world.inflict(0, VehicleFault::Receiver { lost: true });
    run.wait(1.5);
    run.world.blackout = false;
    run.until(|run| run.truths[1].armed);
    let armed_s = run.elapsed_s();
    run.until(|run| run.truths.iter().all(|truth| !truth.armed && truth.position.z == 0.0));
    assert!(run.elapsed_s() - armed_s < 9.0);
    assert_eq!(run.finishers(), 0);
}

#[test]
fn a_plan_that_gets_no_start_command_is_dropped() {
    let mut run = Run::new(&scenario(3, ""), 1).unwrap();
    run.world.vehicles[0].impairments.deaf = true;
    run.until(|run| run.phase(2).is_some());
    while !run.is_over() {
        run.step();
        assert!(run.truths.iter().all(|truth| !truth.armed));
    }
    assert!(run.log.iter().any(|(.., event)| *event == Event::FlightOver(Outcome::Aborted(AbortReason::NeverStarted))));
}

#[test]
fn a_dead_daemon_leaves_a_vehicle_that_stops_and_lands_even_if_it_restarts() {
    for for_s in [None, Some(1.0)] {
        let mut scenario = scenario(1, "");
        scenario.faults = vec![Fault { for_s, ..fault(FaultKind::Daemon, 1, after_waypoint(0, 6.0)) }];
        let mut run = Run::new(&scenario, 1).unwrap();
        run.until(|run| run.phase(1).is_some());
        run.until(|run| run.phase(1).is_none());
        let died = run.ground(1);
        assert_eq!(run.finishers(), 0);
        assert!(run.ground(1).distance(died) < 11.0, "{died} to {}", run.ground(1));
    }
}

#[test]
fn the_ground_station_is_not_needed_after_take_off() {
    let mut scenario = scenario(3, "");
    scenario.faults = vec![Fault { kind: FaultKind::Ground, victims: Victims::Nobody, trigger: at(1.0), for_s: None }];
    assert_eq!(Run::new(&scenario, 1).unwrap().finishers(), 3);
}
