//! Searches of the park in `missions`.

use super::*;
use crate::geometry::{Area, Frame, Geofence};
use crate::ground::{SearchRequest, SearchResults};
use crate::protocol::{AbortReason, Action, End, FreeFlightPhase, Strategy, SwarmParams};
use crate::sim::chaos;
use crate::sim::world::World;

const PARK: &str = include_str!("../../../missions/park.toml");

fn park(change: impl FnOnce(&mut SearchRequest)) -> Scenario {
    let mut scenario = Scenario::from_toml(&TomlFile::new("story", PARK.into()), Path::new("")).unwrap();
    change(scenario.search_request_mut().unwrap());
    scenario
}

/// With a target every 3.1 m, up to 0.5 m from the obstacles.
fn strewn(change: impl FnOnce(&mut SearchRequest)) -> Scenario {
    let scenario = park(change);
    let (search_request, frame) = (scenario.search_request().unwrap(), Frame::new(scenario.origin));
    let local = |area: &Area<_>| area.map(|corner| frame.to_local(corner));
    let area = local(&Area { outline: search_request.area.clone(), holes: Vec::new() });
    let free = Geofence::new(&[area], &search_request.obstacles.iter().map(local).collect::<Vec<_>>());
    let grid = (0..55).flat_map(|x| (0..42).map(move |y| DVec2::new(x.into(), y.into()) * 3.1 + 0.6));
    Scenario { targets: grid.filter(|spot| free.clears(*spot, *spot, 0.5)).collect(), ..scenario }
}

impl Run {
    fn search_results(&self) -> &SearchResults {
        self.world.station.as_ref().unwrap().flight_session().unwrap().search_results().unwrap()
    }

    /// Flies to the end, which must break no rule.
    fn missed(&mut self) -> usize {
        self.finishers();
        self.finish().search.map(|score| score.targets - score.found).unwrap()
    }
}

#[test]
fn a_sweep_leaves_no_gap_whatever_its_sensor_and_ends_once_it_has_covered_the_area() {
    for angle_deg in [360.0, 200.0, 90.0] {
        let mut run = Run::new(&strewn(|search_request| search_request.sensor.angle_deg = angle_deg), 1).unwrap();
        assert_eq!((run.missed(), run.finishers()), (0, 8), "{angle_deg}");
        assert!(
            run.search_results().coverage().unwrap().1 && run.elapsed_s() < 400.0,
            "{angle_deg}: {} s",
            run.elapsed_s()
        );
    }
}

#[test]
fn a_sweep_that_loses_a_quarter_of_its_vehicles_still_finds_every_target() {
    use FaultKind::*;
    for (seed, kinds) in (1..).zip([[Crash, Crash], [Daemon, Mute], [Battery, Link], [Gps, Deaf], [Reboot, Daemon]]) {
        let faults = vec![fault(kinds[0], seed, at(20.0)), fault(kinds[1], seed + 3, at(12.0 * seed as f64 + 14.0))];
        let mut run = Run::new(&Scenario { faults, ..strewn(|_| {}) }, seed as u64).unwrap();
        assert_eq!((run.missed(), run.finishers()), (0, 6), "{kinds:?}");
    }
}

#[test]
fn one_whose_sensor_program_dies_sweeps_nothing_more_and_leaves_unless_it_comes_back() {
    let scenario = strewn(|_| {});
    let mut world = World::new(&scenario, 1);
    (0..8).for_each(|index| world.agent_mut(index).unwrap().set_sensor_connected(true));
    let mut run = Run::in_world(world, &scenario, 1).unwrap();
    run.wait(30.0);
    (0..2).for_each(|index| run.world.agent_mut(index).unwrap().set_sensor_connected(false));
    run.wait(10.0);
    assert!(
        run.station_events()
            .iter()
            .any(|event| event.is_alarm() && event.to_string() == "2 waits for its sensor program")
    );
    run.world.agent_mut(1).unwrap().set_sensor_connected(true);
    assert_eq!((run.missed(), run.finishers()), (0, 7));
    assert!(run.logged_s(1, Event::Aborting(AbortReason::Sensor)).is_some());
}

#[test]
fn the_battery_is_held_against_the_rtl_path_and_not_the_straight_line() {
    let text = "origin = [47, 8]\n[fleet]\npads = [[8, 290]]\nendurance_s = 480\n[search]\nend = 'return'\narea = \
                [[0, 0], [70, 0], [70, 300], [40, 300], [40, 30], [30, 30], [30, 300], [0, 300]]";
    let mut run =
        Run::new(&Scenario::from_toml(&TomlFile::new("story", text.into()), Path::new("")).unwrap(), 1).unwrap();
    assert!(run.finishers() == 0 && run.ground(1).distance(DVec2::new(8.0, 290.0)) < 0.6, "{:#?}", run.log);
}

#[test]
fn a_sweep_ends_though_a_pilot_hovers_in_it() {
    let mut run =
        Run::new(&Scenario { faults: vec![fault(FaultKind::Pilot, 3, at(40.0))], ..park(|_| {}) }, 1).unwrap();
    assert!(run.missed() == 0 && run.finishers() == 7 && run.elapsed_s() < 450.0, "{} s", run.elapsed_s());
}

#[test]
fn every_strategy_finds_the_targets_and_the_station_gets_each_once_over_a_bad_radio() {
    use Strategy::*;
    for strategy in [Random, Flocking, Stigmergy, Both, Sweep] {
        let mut scenario = park(|search_request| search_request.strategy = strategy);
        scenario.radio.loss = 0.35;
        let mut run = Run::new(&scenario, 1).unwrap();
        let missed = run.missed();
        assert!(missed <= 1 && run.elapsed_s() < 960.0, "{strategy}: {missed}");
        assert_eq!((run.search_results().count(), run.search_results().missing()), (30 - missed, 0), "{strategy}");
    }
}

#[test]
fn a_swarm_that_crowds_round_its_detections_keeps_apart_and_out_of_the_obstacles() {
    for seed in 2..=5 {
        let mut scenario =
            park(|search_request| (search_request.strategy, search_request.duration_s) = (Strategy::Stigmergy, 500.0));
        scenario.radio.loss = 0.35;
        assert_eq!(Run::new(&scenario, seed).unwrap().finishers(), 8);
    }
}

#[test]
fn a_mark_that_comes_by_a_lossy_radio_draws_the_others_or_drives_them_off() {
    let mean_m = |strategy, repulsive| {
        let swarm = SwarmParams {
            mark_bottom_m: 200.0,
            evaporation: 0.0,
            habituation_s: 900.0,
            repulsive,
            ..SwarmParams::default()
        };
        let mut scenario = park(|search_request| (search_request.strategy, search_request.swarm) = (strategy, swarm));
        (scenario.targets, scenario.radio.loss) = (vec![scenario.pads[0]], 0.3);
        let mut run = Run::new(&scenario, 1).unwrap();
        run.wait(120.0);
        (1..=8).map(|vehicle| run.ground(vehicle).distance(scenario.pads[0])).sum::<f64>() / 8.0
    };
    let [drawn, alone, driven] = [(Strategy::Stigmergy, false), (Strategy::Random, false), (Strategy::Stigmergy, true)]
        .map(|(how, off)| mean_m(how, off));
    assert!(drawn < 25.0 && alone > 50.0 && driven > alone, "{drawn}, {alone}, {driven}");
}

#[test]
fn of_several_targets_in_sight_the_nearest_is_marked_first_and_one_each_second() {
    let mut scenario = park(|search_request| search_request.strategy = Strategy::Stigmergy);
    scenario.targets.clear();
    let mut run = Run::new(&scenario, 1).unwrap();
    run.wait(20.0);
    for (label, north_m) in [("far", 90.0), ("near", 0.0), ("near", 0.1), ("middle", 45.0)] {
        let place = Some(run.world.frame.to_lat_lon(run.ground(1) + DVec2::Y * north_m));
        run.world
            .agent_mut(0)
            .unwrap()
            .handle_sensor_report(&crate::protocol::SensorReport { fields: String::new(), place, label: label.into() })
            .unwrap();
    }
    run.wait(4.0);
    let detections: Vec<_> = run.search_results().detection_records().collect();
    assert!(detections.iter().map(|found| &found.label).eq(["near", "middle", "far"]));
    assert!(detections.windows(2).all(|pair| (0.95..1.15).contains(&(pair[1].clock_s - pair[0].clock_s))));
}

#[test]
fn detections_outlive_their_finder_and_reach_a_station_that_comes_late() {
    let gone = Fault { kind: FaultKind::Ground, victims: Victims::Nobody, trigger: at(5.0), for_s: Some(95.0) };
    let mut run = Run::new(&Scenario { faults: vec![gone], ..park(|_| {}) }, 1).unwrap();
    run.until(|run| run.log.iter().any(|(.., event)| matches!(event, Event::Detected(_))));
    let finder = run.log.iter().find(|(.., event)| matches!(event, Event::Detected(_))).unwrap().1;
    run.wait(2.0);
    run.world.kill_daemon(usize::from(finder.number()) - 1);
    run.until(|run| run.elapsed_s() > 101.0);
    let now = run.world.now();
    run.world.station.as_mut().unwrap().watch(now);
    assert_eq!((run.missed(), run.search_results().count()), (0, 30));
    assert!(run.search_results().detection_records().any(|found| found.vehicle == finder));
}

#[test]
fn they_come_home_round_the_obstacles_at_the_end_on_command_or_before_the_battery_is_down() {
    let are_home =
        |run: &Run| (1..).zip(&park(|_| {}).pads).all(|(vehicle, pad)| run.ground(vehicle).distance(*pad) < 0.6);
    let returning =
        |strategy| park(|search_request| (search_request.strategy, search_request.end) = (strategy, End::Return));
    let mut run = Run::new(&returning(Strategy::Sweep), 1).unwrap();
    assert!(run.finishers() == 8 && are_home(&run));

    let mut run = Run::new(&park(|_| {}), 1).unwrap();
    run.wait(70.0);
    run.send_command(Action::Hold, None);
    run.wait(6.0);
    assert!(run.moves_m(20.0) < 0.4);
    run.send_command(Action::Rtl, None);
    assert!(run.finishers() == 0 && are_home(&run));

    let mut run = Run::new(&Scenario { endurance_s: 300.0, ..returning(Strategy::Both) }, 1).unwrap();
    assert!(run.finishers() == 0 && are_home(&run), "{:#?}", run.log);
    assert!((1..=8).all(|vehicle| run.logged_s(vehicle, Event::Aborting(AbortReason::Range)) > Some(120.0)));
}

#[test]
fn from_pads_outside_they_fly_in_and_then_keep_to_the_area() {
    let mut scenario =
        park(|search_request| (search_request.strategy, search_request.duration_s) = (Strategy::Both, 200.0));
    scenario.pads.iter_mut().for_each(|pad| pad.y -= 60.0);
    let mut run = Run::new(&scenario, 1).unwrap();
    run.wait(50.0);
    while run.free_flight_status(1).unwrap().phase == FreeFlightPhase::Searching {
        assert!((1..=8).all(|vehicle| run.ground(vehicle).min_element() > -6.0), "at {} s", run.elapsed_s());
        run.step();
    }
    assert_eq!(run.finishers(), 8);
}

#[test]
fn they_slow_down_in_a_wind_that_they_cannot_fly_against_and_only_then() {
    let slowest_mps = |wind_mps| {
        let mut scenario = park(|search_request| search_request.strategy = Strategy::Both);
        scenario.weather.wind_mps = wind_mps;
        let mut run = Run::new(&scenario, 1).unwrap();
        run.wait(150.0);
        let mut fastest_mps = [0.0f64; 8];
        for _ in 0..20 {
            let before: Vec<DVec2> = (1..=8).map(|vehicle| run.ground(vehicle)).collect();
            run.wait(1.0);
            for (vehicle, (fastest, from)) in (1..).zip(fastest_mps.iter_mut().zip(before)) {
                *fastest = fastest.max(run.ground(vehicle).distance(from));
            }
        }
        fastest_mps.into_iter().fold(f64::MAX, f64::min)
    };
    let [calm, windy] = [0.0, 8.5].map(slowest_mps);
    assert!(calm > 3.8 && windy < 2.0, "{calm}, {windy}");
}

#[test]
fn the_simulator_notices_an_obstacle_that_the_vehicles_were_not_told_of() {
    let (known, real) = (park(|search_request| search_request.obstacles.clear()), park(|_| {}));
    let mut run = Run::in_world(World::new(&known, 1), &known, 1).unwrap();
    run.search = crate::sim::jobs::search::SearchHarness::new(&real);
    assert!(run.finish().broken[0].starts_with("obstacle: vehicle"));
}

#[test]
fn a_search_that_cannot_be_flown_is_refused_with_its_cause() {
    for (keys, words) in [
        ("area = [[0, 0], [9, 9]]", "the area encloses no ground"),
        (
            "area = [[-9, -9], [90, 0], [0, 90]]\nobstacles = [[[5, 5], [6, 6], [7, 7]]]",
            "obstacle 1 encloses no ground",
        ),
        ("area = [[-9, -9], [90, 0], [0, 90]]\nobstacles = [[[0.5, -5], [0.5, 5], [7, 0]]]", "stands within 0.8 m"),
        ("area = [[-9, -9], [9000, 0], [0, 9000]]", "times too large for a sensor that sees 8.0 m"),
        ("targets = [[1, 1]]", "needs either `area` or `mission`"),
    ] {
        let text = format!("origin = [47, 8]\n[fleet]\npads = [[0, 0]]\n[search]\n{keys}");
        let error = match Scenario::from_toml(&TomlFile::new("story", text), Path::new("")) {
            Ok(scenario) => Run::new(&scenario, 1).err().map(|refusal| refusal.to_string()).unwrap_or_default(),
            Err(error) => error.to_string(),
        };
        assert!(error.contains(words), "{keys}: {error}");
    }
}

#[test]
fn chaos_breaks_no_rule() {
    // A pilot takes over in a turn beside an obstacle, two set off towards each other, and twice a fast swarm steers
    // from side to side.
    for seed in (1..=16).chain([563, 980, 989, 999]) {
        let report = Run::chaotic(&chaos::free_flight::search(seed), seed, true).unwrap().finish();
        assert!(report.broken.is_empty() && !report.faults.is_empty(), "{report:?}");
    }
}
