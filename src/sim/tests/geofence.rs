//! Five abreast reach 20 m to either side of a route that runs 100 m north and then 100 m east.

use mavlink::dialects::ardupilotmega::PARAM_SET_DATA;

use super::*;
use crate::autopilot::codec::Encoder;
use crate::geometry::{Area, Frame};
use crate::protocol::LandReason;
use crate::protocol::Maintenance;
use crate::sim::copter::VehicleFault;
use crate::sim::world::World;
use crate::vehicle::Mode;

const CORNER: &str = "route = [[0, 0], [0, 100], [100, 100]]";

fn fenced(inside: &[[f64; 4]], keep_out: &[[f64; 4]]) -> Scenario {
    with_fence(scenario(5, CORNER), inside, keep_out)
}

/// Gives a formation a geofence of rectangles.
pub fn with_fence(mut scenario: Scenario, inside: &[[f64; 4]], keep_out: &[[f64; 4]]) -> Scenario {
    let frame = Frame::new(scenario.origin);
    let area = |&[west, south, east, north]: &[f64; 4]| {
        let corners = [(west, south), (east, south), (east, north), (west, north)];
        Area { outline: corners.map(|corner| frame.to_lat_lon(corner.into())).into(), holes: Vec::new() }
    };
    let request = scenario.formation.as_mut().unwrap();
    (request.fence, request.keep_out) = (inside.iter().map(area).collect(), keep_out.iter().map(area).collect());
    scenario
}

/// The refusal, or else the notes.
fn verdict(scenario: &Scenario, prepare: impl Fn(&mut World)) -> String {
    let mut world = World::new(scenario, 1);
    prepare(&mut world);
    world.station.as_mut().unwrap().maintain(Maintenance::Fix);
    world.run_for(15.0);
    match scenario.formation.as_ref().unwrap().plan(world.now(), world.station.as_ref().unwrap().fleet()) {
        Ok(proposal) => proposal.notes.join("; "),
        Err(refusal) => refusal.to_string(),
    }
}

fn set(world: &mut World, parameters: &[(&str, f32)]) {
    let mut encoder = Encoder::new(255, 190);
    for &(name, param_value) in parameters {
        encoder.send(&PARAM_SET_DATA { param_id: name.into(), param_value, ..Default::default() });
    }
    let now = world.now();
    world.vehicles[1].copter.handle_bytes(now, &encoder.poll_transmit().unwrap());
}

#[test]
fn every_slot_must_stay_within_the_geofence_with_room_to_stop() {
    for (inside, keep_out, expected) in [
        (&[[-23.0, -3.0, 128.0, 108.0]][..], &[][..], ""),
        (&[[-15.0, -9.0, 140.0, 120.0]], &[], "vehicle 1 would be outside the geofence or within 2 m of it on its pad"),
        (
            &[[-30.0, -9.0, 140.0, 103.0]],
            &[],
            "no room to stop before the geofence, if its daemon died, after waypoint 0",
        ),
        (&[], &[[19.0, 40.0, 21.0, 42.0]], "vehicle 5 would"),
    ] {
        let verdict = verdict(&fenced(inside, keep_out), |_| {});
        assert!(verdict.contains(expected) && verdict.is_empty() == expected.is_empty(), "{verdict}");
    }
}

#[test]
fn where_a_zone_bars_the_rtl_path_the_operator_is_told_and_the_vehicle_lands_instead() {
    let mut scenario = fenced(&[], &[[30.0, 10.0, 120.0, 80.0]]);
    assert!(verdict(&scenario, |_| {}).contains("the geofence bars the RTL path of vehicles 1 to 5"));
    scenario.faults = vec![fault(FaultKind::Battery, 5, after_waypoint(1, 10.0))];
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 4);
    assert!(run.logged_s(5, Event::LandingHere(LandReason::Geofence)).is_some());
}

#[test]
fn the_guard_never_acts_on_a_route_that_preflight_passed() {
    let mut run = Run::new(&fenced(&[[-23.0, -3.0, 128.0, 108.0]], &[]), 1).unwrap();
    assert_eq!(run.finishers(), 5);
    assert!(!run.log.iter().any(|(.., event)| *event == Event::GuardIntervened));
}

#[test]
fn the_route_is_held_against_the_autopilots_own_geofence() {
    for (parameters, expected) in [
        (&[("FENCE_RADIUS", 50.0)][..], ""),
        (&[("FENCE_ENABLE", 1.0)], ""),
        (&[("FENCE_ENABLE", 1.0), ("FENCE_RADIUS", 140.0)], "vehicle 2 goes 145 m from its pad"),
        (&[("FENCE_ENABLE", 1.0), ("FENCE_ALT_MAX", 21.0)], "the autopilot of vehicle 2 is fenced at 19 m"),
        (&[("FENCE_ENABLE", 1.0), ("FENCE_ALT_MAX", 40.0)], "the ceiling leaves no RTL path for 3 of them"),
    ] {
        let verdict = verdict(&scenario(5, CORNER), |world| set(world, parameters));
        assert!(verdict.contains(expected) && verdict.is_empty() == expected.is_empty(), "{verdict}");
    }
}

#[test]
fn a_failsafe_that_is_switched_off_in_flight_is_put_back() {
    let mut run = flight(3, LONG, &[fault(FaultKind::Daemon, 2, at(31.0))]);
    run.wait(30.0);
    set(&mut run.world, &[("FS_GCS_ENABLE", 0.0)]);
    assert_eq!(run.finishers(), 2);
}

#[test]
fn a_flight_too_long_for_a_battery_is_refused_or_doubted() {
    let with_endurance = |endurance_s| {
        verdict(&scenario(3, CORNER), |world| {
            world.vehicles[2].settings.endurance_s = Some(endurance_s);
            world.start_daemon(2);
        })
    };
    assert_eq!(with_endurance(130.0), "");
    assert!(with_endurance(100.0).contains("vehicle 3: at 100% its battery has 80 s above the reserve"));
    assert!(verdict(&scenario(1, "route = [[0, 0], [0, 6000]]"), |_| {}).contains("may turn back early"));
}

#[test]
fn a_vehicle_that_is_blown_out_breaks_the_geofence_unless_a_pilot_has_it() {
    for is_piloted in [false, true] {
        let mut run = Run::new(&fenced(&[[-23.0, -3.0, 128.0, 108.0]], &[]), 1).unwrap();
        run.until(|run| run.ground(1).y > 20.0);
        if is_piloted {
            run.world.inflict(0, VehicleFault::Pilot(Mode::LOITER));
        }
        run.world.inflict(0, VehicleFault::Wind(DVec2::NEG_X * 13.0));
        let broken = run.finish().broken;
        assert!(run.ground(1).x < -23.0);
        assert_eq!(broken.iter().any(|rule| rule.starts_with("geofence: vehicle 1")), !is_piloted, "{broken:?}");
    }
}
