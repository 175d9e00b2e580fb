use clap::ValueEnum;

use super::*;
use crate::geometry::{Frame, Shape, centroid, closest_pair};
use crate::protocol::Conduct;
use crate::sim::{Tracks, mission_pads};

fn landed(run: &Run) -> Vec<DVec2> {
    (1..=run.truths.len()).map(|vehicle| run.ground(vehicle)).collect()
}

#[test]
fn every_shape_flies_at_both_paces_and_lands_under_its_slots() {
    for shape in Shape::value_variants() {
        for pace in ["stop", "flow"] {
            let mut scenario = scenario(7, &format!("pace = '{pace}'\nspacing_m = 8"));
            scenario.formation.as_mut().unwrap().shape = *shape;
            let mut run = Run::new(&scenario, 1).unwrap();
            assert_eq!(run.finishers(), 7);
            for slot in shape.slots(7, 8.0, DVec2::Y) {
                let spot = DVec2::new(110.0, 120.0) + slot;
                assert!(landed(&run).iter().any(|at| at.distance(spot) < 0.5), "{shape:?}, {pace}: {spot}");
            }
        }
    }
}

#[test]
fn the_same_seed_gives_the_same_tracks_byte_for_byte() {
    let scenario = Scenario::read(Path::new("missions/windy-return.toml")).unwrap();
    let tracks = |seed| {
        let mut bytes = Vec::new();
        Run::new(&scenario, seed).unwrap().finish_recording(&mut Tracks::new(&mut bytes).unwrap()).unwrap();
        bytes
    };
    let first = tracks(7);
    assert!(first == tracks(7));
    assert!(first != tracks(8));
}

#[test]
fn the_formation_holds_to_centimetres_although_no_two_clocks_agree() {
    let mut run = Run::new(&scenario(5, ""), 3).unwrap();
    run.until(|run| run.ground(3).y > 1.0);
    while run.phase(3) != Some(FormationPhase::Land) {
        run.step();
        assert!((run.ground(5) - run.ground(1)).distance(DVec2::X * 40.0) < 0.08);
        assert!(run.truths.iter().all(|truth| (truth.position.z - 20.0).abs() < 0.4));
    }
}

#[test]
fn the_master_is_nearest_the_centre_and_successors_follow_by_distance_then_id() {
    let order = |count, formation| {
        let run = Run::new(&scenario(count, formation), 1).unwrap();
        run.plan().members.iter().map(|member| member.id.number()).collect::<Vec<_>>()
    };
    assert_eq!(order(5, ""), [3, 2, 4, 1, 5]);
    assert_eq!(order(6, "shape = 'circle'"), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_second_flight_needs_no_restart_and_can_end_on_the_pads() {
    let mut first = Run::new(&scenario(3, ""), 1).unwrap();
    assert_eq!(first.finishers(), 3);
    let pads = landed(&first);
    let mut second = Run::in_world(first.world, &scenario(3, "end = 'return'\nshape = 'column'"), 1).unwrap();
    second.until(|run| centroid(&landed(run)).length() < 1.0);
    assert_eq!(second.finishers(), 3);
    assert!(landed(&second).iter().zip(pads).all(|(at, pad)| at.distance(pad) < 0.5));
}

#[test]
fn one_vehicle_is_a_formation() {
    assert_eq!(Run::new(&scenario(1, ""), 1).unwrap().finishers(), 1);
}

#[test]
fn so_are_two_hundred_and_fifty() {
    let mut scenario =
        scenario(1, "route = [[0, 0], [0, 10]]\nshape = 'grid'\nspacing_m = 7\nspeed_mps = 4\naltitude_m = 3");
    scenario.pads = mission_pads(250);
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 250);
    assert!((closest_pair(&landed(&run)).unwrap().2 - 7.0).abs() < 0.2);
}

#[test]
fn ten_thousand_waypoints_are_uploaded_over_a_poor_radio_and_flown() {
    let mut scenario = scenario(4, "");
    (scenario.radio.loss, scenario.radio.burst_s, scenario.radio.delay_ms) = (0.3, 0.2, [5.0, 100.0]);
    let wave = |n: i32| DVec2::new(30.0 * (f64::from(n) / 500.0).sin(), f64::from(n) / 20.0);
    let frame = Frame::new(scenario.origin);
    scenario.formation.as_mut().unwrap().route = (0..10_000).map(|n| (frame.to_lat_lon(wave(n)), 20.0)).collect();
    let mut run = Run::new(&scenario, 1).unwrap();
    assert_eq!(run.finishers(), 4);
    assert!(centroid(&landed(&run)).distance(wave(9999)) < 0.5);
}

#[test]
fn vehicles_on_close_pads_take_off_one_after_another() {
    let mut scenario = scenario(1, "end = 'return'");
    scenario.pads = [(0.0, 0.0), (3.3, 0.0), (1.6, 3.0), (20.0, 0.0)].map(DVec2::from).to_vec();
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.truths.iter().filter(|truth| truth.armed).count() > 2);
    let first_wave = run.truths.iter().filter(|truth| truth.position.z > 15.0).count();
    assert!(first_wave == 2 && run.truths[3].armed && run.truths.iter().any(|truth| !truth.armed));
    assert_eq!(run.finishers(), 4);
}

#[test]
fn the_swarm_flies_at_the_lowest_top_speed() {
    let scenario = scenario(3, "");
    let mut world = crate::sim::world::World::new(&scenario, 1);
    world.vehicles[2].settings.top_speed_mps = 3.0;
    world.start_daemon(2);
    let mut run = Run::in_world(world, &scenario, 1).unwrap();
    run.until(|run| run.ground(1).y > 20.0);
    let before = run.ground(1);
    run.wait(5.0);
    assert!((run.ground(1).distance(before) - 15.0).abs() < 0.5);
}

#[test]
fn a_headwind_that_the_vehicles_cannot_beat_slows_the_whole_formation() {
    let mut scenario = scenario(3, "route = [[0, 0], [0, 200], [200, 200], [200, 0], [0, 0]]\nspeed_mps = 7");
    scenario.weather.wind_mps = 8.0;
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.ground(2).y > 5.0);
    while run.phase(2) != Some(FormationPhase::Land) {
        run.step();
        let from_middle = (run.ground(2) - DVec2::splat(100.0)).abs();
        assert!((from_middle.max_element() - 100.0).abs() < 8.0, "off the square at {}", run.ground(2));
    }
    assert_eq!(run.finishers(), 3);
}

#[test]
fn members_that_strain_against_gusts_set_the_pace_and_so_the_shape_holds() {
    let mut scenario = scenario(8, "shape = 'circle'\nspacing_m = 8\npace = 'stop'");
    scenario.weather.wind_mps = 6.0;
    scenario.weather.gust_mps = 2.0;
    let mut has_strained = false;
    for seed in 1..=3 {
        let mut run = Run::new(&scenario, seed).unwrap();
        let offsets = |run: &Run| {
            let places = landed(run);
            places.iter().map(|place| *place - centroid(&places)).collect::<Vec<_>>()
        };
        run.until(|run| centroid(&landed(run)).y > 5.0);
        let slots = Shape::Circle.slots(8, 8.0, DVec2::Y);
        let mut errors_m = Vec::new();
        while run.phase(1) != Some(FormationPhase::Land) {
            run.step();
            let error_m = |offset: DVec2| slots.iter().map(|slot| slot.distance(offset)).fold(f64::MAX, f64::min);
            errors_m.extend(offsets(&run).into_iter().map(error_m));
            let mut statuses = run.world.vehicles.iter().filter_map(|vehicle| vehicle.formation_status());
            has_strained |= statuses.any(|status| status.own_news().conduct == Conduct::Straining);
        }
        let mean_m = errors_m.iter().sum::<f64>() / errors_m.len() as f64;
        assert!(mean_m < 0.7, "seed {seed}: {mean_m} m");
    }
    assert!(has_strained);
}

#[test]
fn every_scenario_that_ships_is_flown_without_a_broken_rule() {
    let paths = std::fs::read_dir("missions").unwrap().map(|entry| entry.unwrap().path());
    let scenarios: Vec<_> = paths.filter(|path| path.extension().is_some_and(|end| end == "toml")).collect();
    assert!(scenarios.len() >= 3);
    for path in scenarios {
        let report = Run::new(&Scenario::read(&path).unwrap(), 1).unwrap().finish();
        assert!(report.broken.is_empty() && report.finishers > 1, "{path:?}: {report:?}");
    }
}
