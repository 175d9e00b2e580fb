//! Plans and flights that follow the fleet's accuracy, its datum and the wind.

use super::geofence::with_fence;
use super::on_both::story;
use super::*;
use crate::protocol::AbortReason;
use crate::sim::copter::VehicleFault;
use crate::sim::terrain::{Terrain, Wave};
use crate::warning::Warning;

const THREE: &str = "[[-30, 0], [0, 0], [30, 0]]";

fn line(spacing_m: f64, more: &str) -> Scenario {
    story(THREE, &format!("[formation]\nroute = [[0, 0], [0, 400]]\nspacing_m = {spacing_m}\n{more}"))
}

fn aborts_for(run: &Run, reason: AbortReason) -> bool {
    run.log.iter().any(|(.., event)| *event == Event::FlightOver(crate::protocol::Outcome::Aborted(reason)))
}

#[test]
fn a_spacing_that_is_too_tight_is_slowed_or_refused_with_the_one_that_would_do() {
    let on_plain_gps = |spacing_m| Run::new(&line(spacing_m, "[world]\ngps_error_m = 1"), 1);
    let refusal = on_plain_gps(10.0).err().unwrap().to_string();
    assert!(refusal.contains("good to 1.40 m") && refusal.ends_with("--spacing 13.5"), "{refusal}");
    assert_eq!([13.5, 12.12].map(|spacing_m| on_plain_gps(spacing_m).unwrap().plan().speed_mps), [5.0, 3.0]);
}

#[test]
fn a_formation_with_no_room_to_spread_out_goes_home() {
    let walls = [[-60.0, 80.0, -14.0, 430.0], [14.0, 80.0, 60.0, 430.0]];
    let mut run = Run::new(&with_fence(line(9.0, "[world]\ngps_error_m = 0.02"), &[], &walls), 1).unwrap();
    run.until(|run| run.ground(2).y > 20.0);
    (0..3).for_each(|index| run.world.inflict(index, VehicleFault::Rtk { lost: true }));
    assert_eq!(run.finishers(), 0);
    assert!(aborts_for(&run, AbortReason::PoorAccuracy), "{:#?}", run.log);
    assert!(run.truths.iter().all(|truth| truth.position.y.abs() < 5.0), "{:?}", run.truths);
}

#[test]
fn a_formation_that_makes_no_headway_against_the_wind_goes_home_with_an_alarm() {
    let mut run = Run::new(&line(15.0, ""), 1).unwrap();
    run.until(|run| run.ground(2).y > 100.0);
    (0..3).for_each(|index| run.world.inflict(index, VehicleFault::Wind(DVec2::NEG_Y * 9.5)));
    assert_eq!(run.finishers(), 0);
    assert!(run.alarms().contains(&(2, Warning::TiltLimit)));
    assert!(aborts_for(&run, AbortReason::Wind), "{:#?}", run.log);
    assert!(run.truths.iter().all(|truth| truth.position.y.abs() < 3.0), "{:?}", run.truths);
}

#[test]
fn a_layer_keeps_its_true_height_across_a_landing_uphill_restarts_and_twenty_minutes_of_drift() {
    let orders = "[[delivery.order]]\nfrom = [0, 0]\nto = [150, 0]\n[[delivery.order]]\nat_s = 1200\nfrom = [150, 0]\nto = [0, 0]";
    let restarts = "[[fault]]\nkind = 'reboot'\nvehicle = 1\nat_s = 300\n[[fault]]\nkind = 'daemon'\nvehicle = 1\nat_s = 300\nfor_s = 5\n\
                    [[fault]]\nkind = 'ground'\nat_s = 400\nfor_s = 5";
    let tables =
        format!("[world]\ngps_error_m = 0.05\nheight_error_m = 2\n[delivery]\naltitude_m = 25\n{orders}\n{restarts}");
    let slope = Wave { across: DVec2::X * 300.0, amplitude_m: 3.0, phase_rad: -std::f64::consts::FRAC_PI_2 };
    let scenario = Scenario { terrain: Terrain::Hills([slope; 2]), time_limit_s: 2000.0, ..story("[[0, 0]]", &tables) };
    for seed in 1..=3 {
        let mut run = Run::new(&scenario, seed).unwrap();
        for direction in [1.0, -1.0] {
            run.until(|run| run.truths[0].velocity.x * direction > 4.0 && (run.ground(1).x - 75.0).abs() < 2.0);
            assert!((run.truths[0].position.z - 25.0).abs() < 0.7, "{:?}", run.truths);
        }
        assert_eq!(run.finish().deliveries.unwrap().delivered, 2);
    }
}

#[test]
fn corrections_reach_a_vehicle_beyond_the_stations_range_and_its_beacon_gives_their_age() {
    let mut world =
        crate::sim::World::new(&story("[[60, 0], [120, 0], [180, 0]]", "[radio]\nrange_m = 75\nrate_mbps = 1"), 1);
    world.station.as_mut().unwrap().offer_corrections();
    world.run_for(10.0);
    let ages_s = |world: &crate::sim::World| {
        let fleet = world.station.as_ref().unwrap().fleet();
        fleet.states(world.now()).map(|record| record.state.corrections_age_s).collect::<Vec<_>>()
    };
    assert_eq!(ages_s(&world), [None; 3]);
    let busy_before_s = world.channel_busy_s().unwrap();
    for _ in 0..100 {
        let now = world.now();
        world.station.as_mut().unwrap().correct(now, vec![0xD3; 1000]);
        world.run_for(0.1);
    }
    assert!(ages_s(&world).iter().all(|age_s| age_s.is_some_and(|age_s| age_s <= 1)), "{:?}", ages_s(&world));
    // Ten times what a base sends is cut down to its share of the channel.
    assert!(world.channel_busy_s().unwrap() - busy_before_s < 3.0);
    assert!(world.station.as_ref().unwrap().correction_tally().dropped_bytes > 40_000);
    world.run_for(20.0);
    assert!(ages_s(&world).iter().all(|age_s| age_s.is_some_and(|age_s| age_s >= 15)), "{:?}", ages_s(&world));
}

#[test]
fn a_top_speed_in_the_wrong_unit_is_refused() {
    let refusal = Run::new(&line(10.0, "[[autopilot]]\nparameters = { WPNAV_SPEED = 5 }"), 1).err().unwrap();
    assert!(format!("{refusal:#}").contains("WPNAV_SPEED is in cm/s"), "{refusal:#}");
}

#[test]
fn a_route_that_leads_into_a_hill_breaks_the_rule_of_the_ground() {
    let hill = Wave { across: DVec2::Y * 400.0, amplitude_m: 4.0, phase_rad: -std::f64::consts::FRAC_PI_2 };
    let broken = |altitude_m: u32| {
        let flat = line(10.0, &format!("altitude_m = {altitude_m}"));
        let mut run = Run::new(&Scenario { terrain: Terrain::Hills([hill; 2]), ..flat }, 1).unwrap();
        run.until(|run| run.elapsed_s() > 50.0);
        run.checks.broken().concat()
    };
    assert!(broken(12).starts_with("ground: vehicle 1 met it at"), "{}", broken(12));
    assert_eq!(broken(20), "");
}

#[test]
fn a_formation_without_rtk_gets_a_vehicle_back_that_it_cannot_pass() {
    let rtk: String = (1..=5).map(|id| format!("[[fault]]\nkind = 'rtk'\nvehicle = {id}\nat_s = 20\n")).collect();
    let pads = "[[-20, 0], [-10, 0], [0, 0], [10, 0], [20, 0]]";
    let mut stranded = Vec::new();
    for (shape, at_s) in
        ["line", "column"].into_iter().flat_map(|shape| [25, 40, 55, 62, 66, 70].map(|at_s| (shape, at_s)))
    {
        let tables = format!(
            "[formation]\nroute = [[0, 0], [0, 200], [150, 200]]\nshape = '{shape}'\nspacing_m = 10\n\
             [world]\ngps_error_m = 0.02\n{rtk}[[fault]]\nkind = 'deaf'\nvehicle = 3\nat_s = {at_s}\nfor_s = 40"
        );
        if Run::new(&story(pads, &tables), 1).unwrap().finishers() < 5 {
            stranded.push((shape, at_s));
        }
    }
    assert_eq!(stranded, []);
}

#[test]
fn a_searcher_that_loses_rtk_behind_a_gap_gets_out_if_it_safely_can_and_otherwise_lands_and_says_why() {
    let lose_rtk_behind = |gap_m: f64| {
        let wall = |side: f64| format!("[[{0}, 30], [{1}, 30], [{1}, 35], [{0}, 35]]", side * 40.0, side * gap_m / 2.0);
        let tables = format!(
            "[world]\ngps_error_m = 0.02\n[search]\narea = [[-30, -10], [30, -10], [30, 90], [-30, 90]]\nend = 'return'\n\
             obstacles = [{}, {}]\ntargets = [[0, 60]]\nsensing_radius_m = 8",
            wall(-1.0),
            wall(1.0)
        );
        let mut run = Run::new(&story("[[0, 0]]", &tables), 1).unwrap();
        run.until(|run| run.ground(1).y > 55.0);
        run.world.inflict(0, VehicleFault::Rtk { lost: true });
        run.finish();
        run
    };
    let run = lose_rtk_behind(9.5);
    assert!(run.ground(1).length() < 4.0 && run.checks.broken().is_empty(), "{:#?}", run.log);
    let run = lose_rtk_behind(6.0);
    assert!(aborts_for(&run, AbortReason::PoorAccuracy) && run.ground(1).y > 38.0, "{:#?}", run.log);
}
