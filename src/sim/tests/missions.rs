//! Routes with heights, speeds and waits of their own.

use super::*;
use crate::geometry::Pace;

fn inspection(pace: Pace) -> Scenario {
    let mut scenario = Scenario::read(Path::new("missions/inspection.toml")).unwrap();
    scenario.formation.as_mut().unwrap().pace = pace;
    scenario
}

#[test]
fn heights_a_speed_change_and_a_wait_are_flown_in_formation() {
    for pace in [Pace::Flow, Pace::Stop] {
        let mut run = Run::new(&inspection(pace), 1).unwrap();
        let centre = |run: &Run| (run.truths[0].position + run.truths[3].position) / 2.0;
        let mut speeds_mps = Vec::new();
        for (passed, height_m) in [((1, 45.0), 20.0), ((0, 25.0), 21.5)] {
            run.until(|run| centre(run)[passed.0] > passed.1);
            assert!((centre(&run).z - height_m).abs() < 0.5, "{}", centre(&run));
            speeds_mps.push(run.moves_m(1.0).round());
        }
        run.until(|run| centre(run).x > 49.7);
        run.wait(1.5);
        assert!(run.moves_m(11.0) < 0.4 && (centre(&run).z - 18.0).abs() < 0.4);
        assert!(run.moves_m(5.0) > 2.0);
        run.until(|run| centre(run).y < 40.0);
        speeds_mps.push(run.moves_m(1.0).round());
        assert_eq!(speeds_mps, [5.0, 2.0, 6.0]);
        assert!((run.ground(4) - run.ground(1)).distance(DVec2::X * 30.0) < 0.1);
        assert_eq!(run.finishers(), 4);
    }
}

#[test]
fn a_long_wait_at_either_end_is_no_stall() {
    for pace in [Pace::Flow, Pace::Stop] {
        let duration_s = |wait_s| {
            let mut scenario = inspection(pace);
            let waypoint_params = &mut scenario.formation.as_mut().unwrap().waypoint_params;
            (waypoint_params[0].wait_s, waypoint_params[3].wait_s) = (wait_s, wait_s);
            let mut run = Run::new(&scenario, 1).unwrap();
            assert_eq!(run.finishers(), 4);
            run.elapsed_s()
        };
        assert!((duration_s(90.0) - duration_s(0.0) - 180.0).abs() < 2.0);
    }
}

#[test]
fn faults_on_slow_legs_and_in_waits_break_no_rule() {
    for seed in 1..=30 {
        assert_eq!(Run::chaotic(&inspection(Pace::Flow), seed, false).unwrap().finish().broken, [""; 0], "seed {seed}");
    }
}
