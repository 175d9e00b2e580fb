//! Free flight and the grid.

use std::f64::consts::TAU;

use super::*;
use crate::agent::Safeguards;
use crate::config::GotoMethod;
use crate::protocol::{AbortReason, Action, FreeFlightPhase};
use crate::sim::chaos;
use crate::sim::world::World;

const HEAD_ON: [[f64; 2]; 2] = [[-40.0, 0.0], [40.0, 0.0]];

/// `keys` are more of `[goto]`, and may go on to other tables.
fn goto(pads: &[[f64; 2]], goals: &[[f64; 2]], keys: &str) -> Scenario {
    let text = format!(
        "origin = [47, 8]\ntime_limit_s = 600\n[fleet]\npads = {pads:?}\n[goto]\nto = {goals:?}\naltitude_m = 10\n{keys}"
    );
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

fn opposite(pads: &[[f64; 2]]) -> Vec<[f64; 2]> {
    pads.iter().map(|[east, north]| [-east, -north]).collect()
}

pub(super) fn swap(pads: &[[f64; 2]], keys: &str, faults: &[Fault]) -> Run {
    Run::new(&Scenario { faults: faults.to_vec(), ..goto(pads, &opposite(pads), keys) }, 1).unwrap()
}

pub(super) fn circle(count: u32, radius_m: f64) -> Vec<[f64; 2]> {
    (0..count).map(|index| (DVec2::from_angle(TAU * f64::from(index) / f64::from(count)) * radius_m).into()).collect()
}

impl Run {
    pub(super) fn free_flight_status(&self, vehicle: usize) -> Option<&crate::protocol::FreeFlightStatus> {
        self.world.vehicles[vehicle - 1].beacon.as_ref()?.free_flight()
    }

    /// Each vehicle's track, a point a second, to the end.
    fn tracks(&mut self) -> Vec<Vec<DVec2>> {
        let mut tracks = vec![Vec::new(); self.truths.len()];
        while !self.is_over() {
            (1..).zip(&mut tracks).for_each(|(vehicle, track)| track.push(self.ground(vehicle)));
            self.wait(1.0);
        }
        tracks
    }
}

#[test]
fn symmetric_encounters_neither_deadlock_nor_oscillate() {
    let block = |east_m: f64| (0..9).map(move |n| [east_m + f64::from(n % 3 - 1) * 8.0, f64::from(n / 3 - 1) * 8.0]);
    let (west, east): (Vec<_>, Vec<_>) = (block(-40.0).collect(), block(40.0).collect());
    let mut cases = vec![([&west[..], &east].concat(), [&east[..], &west].concat())];
    let circles = [(2, 40.0), (2, 4.0), (3, 30.0), (4, 30.0), (8, 30.0), (16, 40.0)].map(|(count, m)| circle(count, m));
    cases.extend(circles.map(|pads| (pads.clone(), opposite(&pads))));
    for (pads, goals) in cases {
        let mut run = Run::new(&goto(&pads, &goals, ""), 1).unwrap();
        for (track, goal) in run.tracks().iter().zip(&goals) {
            let (goal, steps) =
                (DVec2::from(*goal), track.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
            let flown_m: f64 = steps.iter().map(|step| step.length()).sum();
            let reversals = steps.windows(2).filter(|pair| pair[0].dot(pair[1]) < -0.25).count();
            assert!(track.last().unwrap().distance(goal) < 0.5, "{pads:?}");
            assert!(
                flown_m < 1.5 * track[0].distance(goal) + 5.0 && reversals == 0,
                "{flown_m}, {reversals}: {pads:?}"
            );
        }
        assert!(run.finishers() == pads.len() && run.elapsed_s() < 90.0, "{} s: {pads:?}", run.elapsed_s());
    }
}

#[test]
fn circles_too_tight_to_turn_or_to_take_off_together_still_swap_sides() {
    for (count, radius_m) in [(6, 4.0), (8, 6.0), (12, 9.0), (24, 20.0)] {
        let mut run = swap(&circle(count, radius_m), "", &[]);
        assert!(run.finishers() == count as usize && run.elapsed_s() < 180.0, "{count}: {} s", run.elapsed_s());
    }
}

#[test]
fn two_that_meet_head_on_both_give_way_to_the_right() {
    let mut run = swap(&HEAD_ON, "", &[]);
    run.until(|run| run.ground(1).x > 0.0);
    assert!(run.ground(1).y < -2.0 && run.ground(2).y > 2.0);
}

#[test]
fn without_the_guard_they_collide() {
    let scenario = goto(&HEAD_ON, &opposite(&HEAD_ON), "");
    let mut world = World::new(&scenario, 1);
    for index in 0..2 {
        world.vehicles[index].settings.safeguards = Safeguards { guard: false, ..Safeguards::ALL };
        world.start_daemon(index);
    }
    assert!(Run::in_world(world, &scenario, 1).unwrap().finish().broken[0].starts_with("separation"));
}

#[test]
fn the_others_arrive_whatever_befalls_one_in_the_thick_of_it() {
    use FaultKind::*;
    for keys in ["", "method = 'grid'"] {
        for kind in [Mute, Deaf, Daemon, Link, Crash, Pilot, Battery, Gps, Reboot] {
            let mut run = swap(&circle(6, 30.0), keys, &[fault(kind, 1, at(16.0))]);
            // One that still hears the others goes on once they have landed.
            assert!(run.finishers() >= 5, "{kind:?} {keys}");
            assert!(run.log.iter().all(|(_, who, event)| *who == id(1) || !matches!(event, Event::Aborting(_))));
        }
    }
}

#[test]
fn all_hover_in_a_blackout_and_go_on_after_it_or_land_if_it_lasts() {
    for keys in ["", "method = 'grid'"] {
        for (for_s, finishers) in [(15.0, 6), (60.0, 0)] {
            let blackout =
                Fault { kind: FaultKind::Loss, victims: Victims::Nobody, trigger: at(14.0), for_s: Some(for_s) };
            let mut run = swap(&circle(6, 30.0), keys, &[blackout]);
            run.wait(19.0);
            assert!(run.moves_m(9.0) < 0.3);
            assert_eq!(run.finishers(), finishers, "{keys}");
        }
    }
}

#[test]
fn vehicles_whose_ways_part_fly_on_out_of_each_others_range() {
    let pads = circle(3, 8.0);
    let mut run = Run::new(&goto(&pads, &circle(3, 400.0), "[radio]\nrange_m = 100"), 1).unwrap();
    assert_eq!(run.finishers(), 3);
}

#[test]
fn a_goal_that_is_taken_for_good_gives_way_to_the_nearest_free_ground() {
    let mut run = swap(&circle(4, 30.0), "", &[fault(FaultKind::Battery, 3, at(0.6))]);
    assert_eq!(run.finishers(), 3);
    assert!((4.0..7.0).contains(&run.ground(1).distance(run.ground(3))));
}

#[test]
fn on_the_grid_they_keep_to_its_lines_and_within_a_round_of_each_other() {
    let (pads, goals) = ([[0.0, 0.0], [-40.0, 40.0], [40.0, 40.0]], [[0.0, 80.0], [40.0, 40.0], [-40.0, 40.0]]);
    let mut run = Run::new(&goto(&pads, &goals, "method = 'grid'\ncell_m = 8\n[radio]\nloss = 0.3"), 1).unwrap();
    let mut last_round = 0;
    while !run.is_over() {
        run.step();
        let rounds: Vec<u32> =
            (1..=3).filter_map(|vehicle| Some(run.free_flight_status(vehicle)?.step?.round)).collect();
        last_round = rounds.iter().copied().fold(last_round, u32::max);
        assert!(rounds.iter().all(|round| round + 1 >= last_round), "{rounds:?}");
        let off_m = |vehicle| (run.ground(vehicle) - (run.ground(vehicle) / 8.0).round() * 8.0).abs().min_element();
        assert!((1..=3).all(|vehicle| off_m(vehicle) < 1.5), "at {} s", run.elapsed_s());
    }
    assert!(run.finishers() == 3 && last_round >= 9);
}

#[test]
fn the_operator_holds_resumes_commands_an_rtl_and_lands() {
    let mut run = swap(&circle(4, 60.0), "", &[]);
    for held_at_s in [6.0, 26.0] {
        run.until(|run| run.elapsed_s() > held_at_s);
        run.send_command(Action::Hold, None);
        run.wait(5.0);
        assert!(run.moves_m(5.0) < 0.4, "at {held_at_s} s");
        run.send_command(Action::Resume, None);
    }
    run.wait(3.0);
    run.send_command(Action::Land, Some(2));
    run.send_command(Action::Rtl, None);
    assert_eq!(run.finishers(), 0);
    let home_m = |vehicle: usize| run.ground(vehicle).distance(circle(4, 60.0)[vehicle - 1].into());
    assert!([1, 3, 4].into_iter().all(|vehicle| home_m(vehicle) < 0.5) && home_m(2) > 10.0);
    assert!(run.logged_s(2, Event::Aborting(AbortReason::Commanded(Action::Land))).is_some());
}

#[test]
fn a_station_that_comes_late_gets_the_plan_and_sees_the_flight_end() {
    let gone = Fault { kind: FaultKind::Ground, victims: Victims::Nobody, trigger: at(5.0), for_s: Some(5.0) };
    let mut run = swap(&HEAD_ON, "", &[gone]);
    run.wait(11.0);
    let now = run.world.now();
    run.world.station.as_mut().unwrap().watch(now);
    run.until(|run| run.free_flight_status(1).is_some_and(|status| status.phase == FreeFlightPhase::Down));
    run.wait(3.0);
    assert_eq!(run.station_events().last().unwrap().to_string(), "the flight is over: 2 of 2 finished");
}

#[test]
fn goals_or_cells_that_are_too_close_are_refused() {
    for (keys, words) in [
        ("to = [[0, 9], [3, 9]]", "the goals of vehicles 1 and 2 are 3.0 m apart"),
        ("to = [[0, 9], [9, 9]]\nmethod = 'grid'\ncell_m = 4", "a cell of 4 m is too small"),
        ("to = [[0, 9]]", "`to` has 1 points, and the fleet has 2 pads"),
    ] {
        let text = format!("origin = [47, 8]\n[fleet]\npads = {HEAD_ON:?}\n[goto]\n{keys}");
        let error = Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap_err().to_string();
        assert!(error.starts_with("story:4:") && error.contains(words), "{error}");
    }
}

#[test]
fn chaos_breaks_no_rule() {
    for (seed, method) in (1..=20).zip([GotoMethod::Direct, GotoMethod::Grid].into_iter().cycle()) {
        let report = Run::chaotic(&chaos::free_flight::goto(seed, method), seed, true).unwrap().finish();
        assert!(report.broken.is_empty() && !report.faults.is_empty(), "{report:?}");
    }
}
