//! Queues, junction locks and faults at a junction.

use super::*;
use crate::agent::Safeguards;
use crate::geometry::{NodeSet, pairs};
use crate::protocol::{Action, FreeFlightPhase, FreeFlightWait, JunctionStatus};
use crate::sim::chaos;
use crate::sim::world::World;

const SAMPLE: &str = include_str!("../../../missions/junction.toml");
/// Clockwise, each with the exit straight across.
const ARMS: [(&str, &str, [f64; 2]); 4] = [
    ("north", "south_exit", [-17.0, 50.0]),
    ("east", "west_exit", [50.0, 17.0]),
    ("south", "north_exit", [17.0, -50.0]),
    ("west", "east_exit", [-50.0, -17.0]),
];

fn read(text: String) -> anyhow::Result<Scenario> {
    Scenario::from_toml(&TomlFile::new("story", text), Path::new(""))
}

/// The sample's graph. Vehicle N comes from arm N - 1, counted round and round, and flies straight across.
fn traffic(count: usize, priority: &[usize]) -> String {
    let pad = |index: usize| DVec2::from(ARMS[index % 4].2) * (1.0 + 0.15 * (index / 4) as f64);
    let trip = |index: usize| {
        let ((from, to, _), vehicle) = (ARMS[index % 4], index + 1);
        format!(
            "{{ vehicle = {vehicle}, from = '{from}', to = '{to}', priority = {} }},\n",
            priority.contains(&vehicle)
        )
    };
    let pads: Vec<[f64; 2]> = (0..count).map(|index| pad(index).into()).collect();
    let between = |from: &str, to: &str| &SAMPLE[SAMPLE.find(from).unwrap()..SAMPLE.find(to).unwrap()];
    let text = SAMPLE.replace(between("pads =", "[crossing]"), &format!("pads = {pads:?}\n"));
    text.replace(
        between("trip =", "[crossing.nodes]"),
        &format!("trip = [{}]\n", (0..count).map(trip).collect::<String>()),
    )
}

fn start(text: String, faults: &[Fault]) -> Run {
    Run::new(&Scenario { faults: faults.to_vec(), time_limit_s: 900.0, ..read(text).unwrap() }, 1).unwrap()
}

impl Run {
    fn lock_holders(&self) -> Vec<u8> {
        self.log
            .iter()
            .filter(|(.., event)| *event == Event::JunctionLockAcquired)
            .map(|(_, id, _)| id.number())
            .collect()
    }

    fn junction_statuses(&self) -> impl Iterator<Item = JunctionStatus> {
        (1..=self.truths.len()).filter_map(|vehicle| self.free_flight_status(vehicle)?.junction)
    }

    fn has_leader(&self) -> bool {
        self.junction_statuses().any(|status| status.is_leader())
    }

    fn in_junction(&self) -> Vec<usize> {
        (1..=self.truths.len()).filter(|vehicle| self.ground(*vehicle).abs().max_element() < 7.0).collect()
    }
}

#[test]
fn the_junction_lock_goes_clockwise_round_the_queues_and_the_guard_never_acts() {
    let mut run = start(traffic(12, &[]), &[]);
    assert_eq!(run.finishers(), 12);
    let holders = run.lock_holders();
    assert!(holders.len() == 12 && holders.windows(2).all(|pair| pair[1] % 4 == (pair[0] + 1) % 4), "{holders:?}");
    assert!(!run.log.iter().any(|(.., event)| *event == Event::GuardIntervened));
    assert!(run.checks.closest.unwrap().distance_m > 4.5);
}

#[test]
fn a_newcomer_does_not_take_the_junction_lock_of_the_next_leader_even_with_priority() {
    let text = traffic(4, &[1]).replace("vehicle = 1,", "vehicle = 1, at_s = 4.5,");
    let mut run = start(text, &[]);
    run.until(|run| run.free_flight_status(1).is_some_and(|status| status.junction.unwrap().request.is_some()));
    let next = (2..=4).find(|vehicle| run.free_flight_status(*vehicle).unwrap().junction.unwrap().is_next).unwrap();
    let before = run.lock_holders().len();
    assert_eq!(run.finishers(), 4);
    assert_eq!(run.lock_holders()[before..before + 2], [next as u8, 1]);
}

#[test]
fn a_queue_of_priority_vehicles_goes_early_and_starves_nobody() {
    let mut run = start(traffic(12, &[1, 5, 9]), &[]);
    assert_eq!(run.finishers(), 12);
    let holders = run.lock_holders();
    let places: Vec<usize> = (0..12).filter(|place| holders[*place] % 4 == 1).collect();
    assert!(places[2] <= 5 && (2..=4).all(|head| holders[..6].contains(&head)), "{holders:?}");
}

#[test]
fn paths_that_share_no_node_are_flown_at_once_only_if_that_is_asked_for() {
    for (concurrent, expected) in [("false", 1), ("true", 2)] {
        let mut run = start(traffic(8, &[]).replace("concurrent = false", &format!("concurrent = {concurrent}")), &[]);
        let mut most = 0;
        while !run.is_over() {
            run.step();
            most = most.max(run.in_junction().len());
        }
        assert_eq!((run.finishers(), most.min(2)), (8, expected));
    }
}

#[test]
fn without_the_agreement_two_cross_together() {
    let scenario = read(traffic(4, &[])).unwrap();
    let mut world = World::new(&scenario, 1);
    for index in 0..4 {
        world.vehicles[index].settings.safeguards = Safeguards { agreement: false, ..Safeguards::ALL };
        world.start_daemon(index);
    }
    let broken = Run::in_world(world, &scenario, 1).unwrap().finish().broken;
    assert!(broken.iter().any(|rule| rule.starts_with("turn")), "{broken:?}");
}

#[test]
fn the_rest_cross_whichever_of_the_leader_the_next_and_a_queued_one_fails_and_however() {
    use FaultKind::*;
    let mut sound = start(traffic(8, &[]), &[]);
    sound.until(|run| run.lock_holders().len() == 2 && run.in_junction() == [usize::from(run.lock_holders()[1])]);
    let status = |vehicle: usize| *sound.free_flight_status(vehicle).unwrap();
    let next = (1..=8).find(|vehicle| status(*vehicle).junction.unwrap().is_next).unwrap();
    let queued = (1..=8).find(|vehicle| status(*vehicle).wait_reason == Some(FreeFlightWait::Queue)).unwrap();
    for victim in [sound.in_junction()[0], next, queued] {
        for kind in [Battery, Gps, Daemon, Crash, Mute, Deaf, Pilot] {
            let mut run = start(traffic(8, &[]), &[fault(kind, victim as i64, at(sound.elapsed_s()))]);
            assert_eq!(run.finishers(), 7, "{kind:?} of {victim}");
        }
    }
}

#[test]
fn a_silent_vehicle_blocks_its_place_until_it_must_be_down_and_one_that_says_so_only_until_it_is() {
    let mut sound = start(traffic(4, &[]), &[]);
    sound.until(|run| !run.in_junction().is_empty());
    let (victim, at_s) = (sound.in_junction()[0] as i64, sound.elapsed_s() - 1.0);
    let blocked_s = |kind| {
        let mut run = start(traffic(4, &[]), &[fault(kind, victim, at(at_s))]);
        run.until(|run| run.lock_holders().len() == 4);
        run.elapsed_s() - at_s
    };
    let (announced_s, silent_s) = (blocked_s(FaultKind::Battery), blocked_s(FaultKind::Crash));
    assert!(announced_s < 35.0 && (40.0..75.0).contains(&silent_s), "{announced_s}, {silent_s}");
}

#[test]
fn a_leader_that_is_cut_off_or_held_in_the_junction_keeps_the_lock() {
    let mut sound = start(traffic(4, &[]), &[]);
    sound.until(|run| !run.in_junction().is_empty());
    let (leader, at_s) = (sound.in_junction()[0], sound.elapsed_s() - 1.0);
    let deaf = Fault { for_s: Some(8.0), ..fault(FaultKind::Deaf, leader as i64, at(at_s)) };
    let cut_off = start(traffic(4, &[]), &[deaf]);
    let mut held = start(traffic(4, &[]), &[]);
    held.wait(at_s);
    held.send_command(Action::Hold, Some(leader as i64));
    for mut run in [cut_off, held] {
        run.until(|run| run.elapsed_s() > at_s + 7.5);
        assert_eq!((run.in_junction(), run.lock_holders()), (vec![leader], vec![leader as u8]));
        run.wait(2.0);
        run.send_command(Action::Resume, Some(leader as i64));
        assert_eq!((run.finishers(), run.lock_holders().len()), (4, 4));
    }
}

/// Flies the sample once for each instant from the first lock to the last crossing, with a drop-out at that instant.
/// The kinds, the lengths and the victims come round at different periods, so that they meet in all ways.
fn sweep_drop_outs(concurrent: bool, check: impl Fn(&Run) -> bool) {
    use FaultKind::*;
    let text = SAMPLE.replace("concurrent = false", &format!("concurrent = {concurrent}"));
    let mut sound = start(text.clone(), &[]);
    sound.until(|run| !run.lock_holders().is_empty());
    let mut flights = 0;
    while sound.lock_holders().len() < 5 || sound.has_leader() {
        let leader = i64::from(*sound.lock_holders().last().unwrap());
        let victim = if flights % 3 == 2 { flights as i64 / 3 % 5 + 1 } else { leader };
        let kind = [Mute, Deaf, Partition, Loss][flights % 4];
        let mut drop_out = fault(kind, victim, at(sound.elapsed_s()));
        drop_out.for_s = Some([2.0, 0.5, 10.0, 3.0, 5.0][flights % 5]);
        let mut run = start(text.clone(), std::slice::from_ref(&drop_out));
        while !run.is_over() {
            run.step();
            assert!(check(&run), "at {} s: {drop_out:?}", run.elapsed_s());
        }
        assert_eq!(run.finishers(), 5, "{drop_out:?}");
        assert!(run.elapsed_s() < 130.0, "{} s: {drop_out:?}", run.elapsed_s());
        sound.wait(0.55);
        flights += 1;
    }
    assert!(flights > 30, "{flights}");
}

#[test]
fn the_head_of_a_queue_stops_at_its_line_however_old_the_news_of_those_behind_it() {
    for seed in 1..=4 {
        let scenario = read(traffic(12, &[]) + "\n[radio]\nloss = 0.2\ndelay_ms = [600, 600]").unwrap();
        let mut run = Run::new(&Scenario { time_limit_s: 900.0, ..scenario }, seed).unwrap();
        while !run.is_over() {
            run.step();
            let is_stranded = |status: JunctionStatus| status.request.is_some_and(|request| request.stranded);
            assert!(!run.junction_statuses().any(is_stranded), "seed {seed}, at {} s", run.elapsed_s());
        }
        assert_eq!(run.finishers(), 12, "seed {seed}");
    }
}

#[test]
fn no_drop_out_at_any_instant_puts_two_in_the_junction_or_deadlocks_it() {
    sweep_drop_outs(false, |run| run.in_junction().len() <= 1);
}

#[test]
fn no_drop_out_at_any_instant_gives_one_node_to_two_that_cross_together() {
    sweep_drop_outs(true, |run| {
        let holds: Vec<NodeSet> = run.junction_statuses().map(|status| status.holds).collect();
        pairs(holds.len()).all(|(a, b)| !holds[a].meets(holds[b]))
    });
}

#[test]
fn a_blocked_node_is_gone_round_where_the_graph_has_a_way() {
    let text = "origin = [47, 8]\n[fleet]\npads = [[0, -12], [-12, -12], [-24, -12]]\n[crossing]\naltitude_m = 10\n\
        nodes = { a = [0, 0], fork = [30, 0], short = [60, 0], long = [60, 30], merge = [90, 0], z = [130, 0] }\n\
        lanes = [['a', 'fork'], ['fork', 'short'], ['short', 'merge'], ['fork', 'long'], ['long', 'merge'], ['merge', 'z']]\n\
        trip = [{ vehicle = 1, from = 'a', to = 'z' }, { vehicle = 2, from = 'a', to = 'z', at_s = 15 },\n\
        { vehicle = 3, from = 'a', to = 'z', at_s = 90 }]";
    let mut run = start(text.into(), &[fault(FaultKind::Daemon, 1, at(25.0))]);
    for (vehicle, north_m) in [(2, 30.0), (3, 0.0)] {
        run.until(|run| run.ground(vehicle).x > 60.0);
        assert!(
            (run.ground(vehicle).y - north_m).abs() < 3.0
                && run.free_flight_status(vehicle).unwrap().phase == FreeFlightPhase::InLane
        );
    }
    assert_eq!(run.finishers(), 2);
}

#[test]
fn the_generator_draws_its_count_and_its_share_of_each_fault() {
    let generated = |keys: &str| {
        let text = traffic(0, &[]).replace("pads = []", "");
        read(format!("{text}[crossing.traffic]\n{keys}")).unwrap()
    };
    let scenario = generated("count = 20\nfailure_ratio = 0.2\nsoftware_share = 0.25");
    let faults: Vec<Fault> = (0..100).flat_map(|seed| scenario.with_traffic(seed).unwrap().faults).collect();
    let silent = faults.iter().filter(|fault| fault.kind == FaultKind::Daemon).count();
    assert!((360..440).contains(&faults.len()) && (80..120).contains(&silent), "{}, {silent}", faults.len());

    let mut run = Run::new(&generated("count = 10\nfailure_ratio = 0.2\nfail_within_s = 30"), 2).unwrap();
    let report = run.finish();
    assert!(!report.faults.is_empty() && run.finishers() + report.faults.len() == 10, "{report:?}");
}

#[test]
fn a_bad_graph_or_trip_is_named() {
    for (from, to, words) in [
        (r#"["a", "b"]"#, r#"["a", "bb"]"#, "the lane from `a` to `bb`: there is no node `bb`"),
        (r#"from = "east""#, r#"from = "esat""#, "the trip of vehicle 2: there is no node `esat`"),
        (r#"["d", "south_exit"],"#, "", "vehicle 2: the exit `south_exit` cannot be reached from `east`"),
        ("vehicle = 5", "vehicle = 4", "vehicle 4 has two trips"),
        ("vehicle = 5", "vehicle = 6", "there is no vehicle 6"),
    ] {
        let error = read(SAMPLE.replace(from, to)).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn chaos_breaks_no_rule_at_three_four_and_five_arms() {
    for seed in 1..=12 {
        let report = Run::chaotic(&chaos::free_flight::crossing(seed), seed, true).unwrap().finish();
        assert!(report.broken.is_empty() && !report.faults.is_empty(), "{report:?}");
    }
}

#[test]
fn the_last_of_a_slow_queue_waits_its_turn_for_as_long_as_the_others_get_on() {
    for seed in [749, 905, 965] {
        let mut run = Run::chaotic(&chaos::free_flight::crossing(seed), seed, true).unwrap();
        assert_eq!(run.finish().broken, [""; 0], "seed {seed}");
    }
}
