//! The rules as a formation and a goto meet them. The dispatcher has the tests for deliveries.

use super::fixtures::{fleet, hellos, place};
use crate::geometry::{Pace, Shape};
use crate::ground::{FormationRequest, FreeFlightRequest, FreeFlightTask, Goto, Limits};
use crate::height::HeightAboveHome;
use crate::protocol::{End, Hello};
use crate::time::Time;

const LIMITS: Limits = Limits { separation_m: 3.0, ceiling_m: 120.0, max_start_distance_m: 5000.0 };

fn formation() -> FormationRequest {
    FormationRequest {
        elevations: None,
        over_terrain: Vec::new(),
        route: vec![(place(0.0, 0.0), 20.0), (place(0.0, 500.0), 20.0)],
        waypoint_params: Vec::new(),
        shape: Shape::Line,
        spacing_m: 10.0,
        speed_mps: 5.0,
        pace: Pace::Flow,
        end: End::Land,
        master_timeout_s: 2.0,
        link_loss_wait_s: 60.0,
        limits: LIMITS,
        fence: Vec::new(),
        keep_out: Vec::new(),
    }
}

/// The first vehicles each go so far north. The others are bystanders.
fn goto(hellos: &[Hello], north_m: &[f64]) -> FreeFlightRequest {
    let goals = hellos.iter().zip(north_m).map(|(hello, north_m)| (hello.beacon.id, place(0.0, *north_m))).collect();
    FreeFlightRequest {
        elevations: None,
        task: FreeFlightTask::Goto(Goto { goals, cell_m: None }),
        altitude_m: 20.0,
        speed_mps: 5.0,
        margin_m: 2.0,
        limits: LIMITS,
        fence: Vec::new(),
        keep_out: Vec::new(),
    }
}

/// Gives a vehicle a battery that has so many seconds above its reserve of 20%.
fn set_usable_s(hello: &mut Hello, usable_s: f64) {
    hello.endurance_s = Some(usable_s / 0.8);
}

#[test]
fn a_formation_needs_its_battery_to_last_with_some_to_spare_even_without_a_monitor() {
    for battery_pct in [Some(100), None] {
        let mut hellos = hellos(&[0.0]);
        hellos[0].beacon.battery_pct = battery_pct;
        let total_s = formation().plan(Time::ZERO, &fleet(&hellos)).unwrap().total_s;
        set_usable_s(&mut hellos[0], 1.16 * total_s);
        assert!(formation().plan(Time::ZERO, &fleet(&hellos)).unwrap().notes.is_empty());
        set_usable_s(&mut hellos[0], 1.14 * total_s);
        let refusal = formation().plan(Time::ZERO, &fleet(&hellos)).err().unwrap().to_string();
        assert!(refusal.contains("vehicle 1: at 100% its battery has"), "{refusal}");
    }
}

#[test]
fn a_goto_needs_its_battery_to_last_with_some_to_spare() {
    let mut hellos = hellos(&[0.0]);
    let request = goto(&hellos, &[500.0]);
    let total_s = request.plan(Time::ZERO, &fleet(&hellos)).unwrap().total_s;
    set_usable_s(&mut hellos[0], 1.16 * total_s);
    assert!(request.plan(Time::ZERO, &fleet(&hellos)).is_ok());
    set_usable_s(&mut hellos[0], 1.14 * total_s);
    assert!(request.plan(Time::ZERO, &fleet(&hellos)).err().unwrap().to_string().contains("above the reserve"));
}

#[test]
fn in_a_goto_each_battery_is_held_against_its_own_path() {
    let mut hellos = hellos(&[0.0, 10.0]);
    set_usable_s(&mut hellos[0], 100.0);
    assert!(goto(&hellos, &[50.0, 2000.0]).plan(Time::ZERO, &fleet(&hellos)).is_ok());
    assert!(goto(&hellos, &[2000.0, 50.0]).plan(Time::ZERO, &fleet(&hellos)).is_err());
}

#[test]
fn an_autopilots_geofence_lowers_the_ceiling_of_a_free_flight() {
    let mut hellos = hellos(&[0.0, 10.0]);
    hellos[1].fence.top = Some(HeightAboveHome::from_metres(23.0));
    let proposal = goto(&hellos, &[50.0, 80.0]).plan(Time::ZERO, &fleet(&hellos)).unwrap();
    assert_eq!(proposal.plan.ceiling_m, 23.0);
}

#[test]
fn a_free_flight_does_not_take_off_within_the_separation_of_a_bystander() {
    let apart = hellos(&[0.0, 3.0]);
    assert!(goto(&apart, &[50.0]).plan(Time::ZERO, &fleet(&apart)).is_ok());
    let close = hellos(&[0.0, 2.5]);
    let refusal = goto(&close, &[50.0]).plan(Time::ZERO, &fleet(&close)).err().unwrap().to_string();
    assert!(refusal.contains("vehicle 2 is not in this flight, and stands within the separation"), "{refusal}");
}
