//! What real autopilots, receivers, batteries and ground do to a flight.

use mavlink::dialects::ardupilotmega::*;

use super::on_both::{Autopilots, story};
use super::*;
use crate::autopilot::codec::{Decoder, Packet};
use crate::protocol::Maintenance;
use crate::protocol::{AbortReason, Outcome};
use crate::sim::copter::VehicleFault;
use crate::sim::terrain::{Terrain, Wave};
use crate::warning::Warning;

on_both![
    a_gentle_tune_that_would_drift_in_its_climb_flies_beside_a_default_one_in_wind,
    a_failed_cell_is_an_alarm_and_brings_the_vehicle_down,
    a_fall_in_a_landing_is_an_alarm_that_stays_and_a_quick_disarming_is_none,
    a_centred_throttle_is_named_where_it_stops_an_arming,
    with_the_throttle_centred_a_delivery_flies_its_second_leg,
    a_glitch_and_a_change_of_lane_are_ridden_out_with_alarms,
    vehicles_from_pads_15_m_apart_in_height_fly_level_and_land_softly_on_other_ground,
    a_ground_station_can_neither_starve_the_streams_nor_steer_unnoticed,
    a_formation_that_loses_rtk_spreads_out_and_finishes,
];

const ONE: &str = "[[0, 0]]";
const TWO: &str = "[[-5, 0], [5, 0]]";

fn formation(north_m: u32, more: &str) -> String {
    format!("[formation]\nroute = [[0, 0], [0, {north_m}]]\naltitude_m = 10\n{more}\n")
}

fn fault_table(kind: &str, vehicle: u8, at_s: u32) -> String {
    format!("[[fault]]\nkind = '{kind}'\nvehicle = {vehicle}\nat_s = {at_s}\n")
}

fn a_gentle_tune_that_would_drift_in_its_climb_flies_beside_a_default_one_in_wind(autopilots: Autopilots) {
    let own = "[[autopilot]]\nvehicles = [1]\nparameters = { WP_NAVALT_MIN = 3, WPNAV_ACCEL = 100, LAND_SPEED = 30 }";
    let tables = formation(40, "speed_mps = 3\nspacing_m = 12") + "[world]\nwind_mps = 5\n" + own;
    let mut run = autopilots.run(&story("[[-2.5, 0], [2.5, 0]]", &tables));
    assert_eq!((run.plan().speed_mps, run.plan().basis.airframes.planned.acceleration_mps2), (3.0, 1.0));
    assert_eq!(run.finishers(), 2);
    assert!(run.checks.closest.unwrap().distance_m > 4.5, "{:?}", run.checks.closest);
}

fn a_failed_cell_is_an_alarm_and_brings_the_vehicle_down(autopilots: Autopilots) {
    let own = "[[autopilot]]\nparameters = { BATT_CRT_VOLT = 10 }";
    let mut run = autopilots.run(&story(ONE, &(formation(1000, "") + &fault_table("cell", 1, 15) + own)));
    assert_eq!(run.finishers(), 0);
    assert!(run.alarms().contains(&(1, Warning::BatteryCritical(1))));
    assert!(run.elapsed_s() < 80.0, "{}", run.elapsed_s());
}

fn a_fall_in_a_landing_is_an_alarm_that_stays_and_a_quick_disarming_is_none(autopilots: Autopilots) {
    let mut run =
        autopilots.run(&story(TWO, &(formation(10, "") + "[[autopilot]]\nparameters = { MOT_SPOOL_TIME = 0.25 }")));
    run.until(|run| run.phase(1) == Some(FormationPhase::Land) && run.truths[0].position.z < 4.0);
    run.world.inflict(0, VehicleFault::MotorsStop);
    run.wait(25.0);
    assert!(run.logged_s(1, Event::FlightOver(Outcome::Aborted(AbortReason::Fell))).is_some(), "{:#?}", run.log);
    assert!(run.logged_s(2, Event::FlightOver(Outcome::Finished)).is_some(), "{:#?}", run.log);
    assert_eq!(run.alarms(), [(1, Warning::Fell)]);
    let beacon = run.world.vehicles[0].beacon.as_ref().unwrap();
    assert!(beacon.warnings == [Warning::Fell] && !beacon.ready);
}

fn a_centred_throttle_is_named_where_it_stops_an_arming(autopilots: Autopilots) {
    let mut run = autopilots.run(&story(ONE, "[delivery]\n[[delivery.order]]\nat_s = 15\nfrom = [0, 0]\nto = [0, 30]"));
    // Another task ends the station's fix, which would put the parameter right again.
    run.world.station.as_mut().unwrap().maintain(Maintenance::TakeCorrections);
    run.wait(12.0);
    run.world.set_parameter("RC_OPTIONS", 32.0);
    run.world.inflict(0, VehicleFault::ThrottleCentred);
    run.wait(20.0);
    let alarms = run.alarms();
    assert!(
        alarms.iter().any(|(_, warning)| warning.to_string().contains("is not neutral")),
        "{alarms:?} {:?}",
        run.log
    );
}

fn with_the_throttle_centred_a_delivery_flies_its_second_leg(autopilots: Autopilots) {
    let tables = "[delivery]\naltitude_m = 5\n[[delivery.order]]\nfrom = [0, 20]\nto = [0, 0]";
    let mut run = autopilots.run(&story(ONE, tables));
    run.world.inflict(0, VehicleFault::ThrottleCentred);
    let report = run.finish();
    assert_eq!((report.deliveries.unwrap().delivered, report.broken), (1, Vec::new()));
}

fn a_glitch_and_a_change_of_lane_are_ridden_out_with_alarms(autopilots: Autopilots) {
    let faults = fault_table("glitch", 1, 20) + "for_s = 1.5\n" + &fault_table("lane", 2, 16);
    let mut run = autopilots.run(&story(TWO, &(formation(170, "spacing_m = 15") + &faults)));
    run.wait(15.0);
    while run.elapsed_s() < 42.0 {
        run.step();
        assert!(run.truths.iter().all(|truth| (truth.position.z - 10.0).abs() < 2.0), "{:?}", run.truths);
    }
    assert_eq!(run.finishers(), 2);
    let alarms = run.alarms();
    assert!(alarms.contains(&(1, Warning::GpsGlitch)) && alarms.contains(&(2, Warning::HeightJump)), "{alarms:?}");
}

fn vehicles_from_pads_15_m_apart_in_height_fly_level_and_land_softly_on_other_ground(autopilots: Autopilots) {
    let mut scenario = story("[[0, 0], [150, 0]]", "[goto]\nto = [[150, 20], [0, 20]]\naltitude_m = 12\nspeed_mps = 8");
    let slope = Wave { across: DVec2::X * 300.0, amplitude_m: 7.5, phase_rad: -std::f64::consts::FRAC_PI_2 };
    scenario.terrain = Terrain::Hills([slope, Wave { amplitude_m: 0.0, ..slope }]);
    let mut run = autopilots.run(&scenario);
    for vehicle in [0, 1] {
        run.until(|run| run.truths[vehicle].velocity.truncate().length() > 7.0);
        assert!((run.truths[vehicle].position.z - 27.0).abs() < 1.0, "{:?}", run.truths);
    }
    while !run.is_over() {
        run.step();
        let mut low = run.truths.iter().filter(|truth| truth.position.z - truth.ground_m < 2.0);
        assert!(low.all(|truth| truth.velocity.z > -0.8), "{:?}", run.truths);
    }
    assert_eq!((run.finishers(), run.alarms()), (2, Vec::new()));
}

#[allow(deprecated, reason = "ground stations still send REQUEST_DATA_STREAM")]
fn a_ground_station_can_neither_starve_the_streams_nor_steer_unnoticed(autopilots: Autopilots) {
    let mut run = autopilots.run(&story(ONE, &formation(120, "")));
    while run.ground(1).y < 100.0 {
        assert!(!run.is_over(), "{:#?}", run.log);
        run.world.pass_through(&REQUEST_DATA_STREAM_DATA {
            req_message_rate: 2,
            target_system: 1,
            start_stop: 1,
            ..Default::default()
        });
        run.wait(0.5);
    }
    let command = MavCmd::MAV_CMD_DO_REPOSITION;
    let answer = run.world.pass_through(&COMMAND_INT_DATA { command, target_system: 1, ..Default::default() }).unwrap();
    let ack = Decoder::default().feed(&answer).iter().find_map(Packet::read::<COMMAND_ACK_DATA>).unwrap();
    assert_eq!((ack.command, ack.result), (command, MavResult::MAV_RESULT_DENIED));
    assert_eq!((run.finishers(), run.alarms()), (1, vec![(1, Warning::SteeringRefused)]));
}

fn a_formation_that_loses_rtk_spreads_out_and_finishes(autopilots: Autopilots) {
    let faults = fault_table("rtk", 1, 18) + &fault_table("rtk", 2, 18);
    let tables = formation(150, "spacing_m = 8") + "[world]\ngps_error_m = 0.02\n" + &faults;
    let mut run = autopilots.run(&story(TWO, &tables));
    run.until(|run| run.ground(1).y > 140.0);
    let [first, second] = [0, 1].map(|index| run.world.vehicles[index].beacon.as_ref().unwrap().nav.unwrap().lat_lon());
    // The separation, 7 m for receivers that err by a metre, and at least half a second's flight.
    assert!(first.distance_m(second) > 12.5, "{}", first.distance_m(second));
    assert_eq!(run.finishers(), 2);
    assert!(run.alarms().contains(&(2, Warning::AccuracyFell)));
}
