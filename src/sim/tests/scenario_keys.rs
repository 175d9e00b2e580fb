//! A scenario's shared channel and its commands, under every job.

use super::*;
use crate::protocol::Action;
use crate::sim::Report;
use crate::sim::world::World;

const JOBS: [&str; 5] = [
    "[formation]\nroute = [[0, 0], [0, 200]]",
    "[goto]\nto = [[-10, 200], [10, 200]]",
    "[search]\narea = [[-40, -10], [40, -10], [40, 150], [-40, 150]]\nstrategy = 'random'\nduration_s = 100",
    "[crossing]\nnodes = { a = [0, 30], b = [0, 100], c = [0, 120], d = [0, 200] }\n\
     lanes = [['a', 'b'], ['b', 'c'], ['c', 'd']]\njunction = ['b', 'c']\n\
     [[crossing.trip]]\nvehicle = 1\nfrom = 'a'\nto = 'd'",
    "[[delivery.order]]\nfrom = [-10, 0]\nto = [-10, 200]",
];
const FORMATION: &str = JOBS[0];
const DELIVERY: &str = JOBS[4];

fn pair(job: &str, tables: &str) -> anyhow::Result<Scenario> {
    let text = format!("origin = [47, 8]\n[fleet]\npads = [[-10, 0], [10, 0]]\n{job}\n{tables}");
    Scenario::from_toml(&TomlFile::new("story", text), Path::new(""))
}

fn run(job: &str, tables: &str) -> Run {
    Run::new(&pair(job, tables).unwrap(), 1).unwrap()
}

fn command(at_s: f64, action: &str) -> String {
    format!("[[command]]\nat_s = {at_s}\ndo = '{action}'\n")
}

#[test]
fn every_job_holds_and_resumes_at_the_times_given() {
    for job in JOBS {
        let mut run = run(job, &(command(60.0, "resume") + &command(30.0, "hold")));
        run.wait(36.0);
        assert!(run.truths[0].is_airborne() && run.moves_m(23.0) < 1.0, "{job}");
        assert!(run.moves_m(15.0) > 3.0, "{job}");
        let Report { broken, commands, .. } = run.finish();
        assert_eq!(broken, [""; 0], "{job}");
        let given: Vec<_> = commands.iter().map(|given| (given.command.at_s, given.command.action)).collect();
        assert_eq!(given, [(30.0, Action::Hold), (60.0, Action::Resume)]);
        assert!(commands.iter().all(|given| given.answers[0].starts_with("obeyed: vehicle")), "{commands:?}");
        assert_eq!(commands[1].answers.contains(&"obeyed: the hub".into()), job == DELIVERY);
    }
}

#[test]
fn commands_of_one_moment_each_reach_their_own_vehicle() {
    let tables = format!("{}vehicle = 1\n{}vehicle = 2\n", command(25.0, "land"), command(25.0, "rtl"));
    let mut run = run(JOBS[1], &tables);
    let answers: Vec<_> = run.finish().commands.into_iter().map(|given| given.answers).collect();
    assert_eq!(answers, [["obeyed: vehicle 1"], ["obeyed: vehicle 2"]]);
    assert!((20.0..150.0).contains(&run.ground(1).y) && run.ground(2).y.abs() < 3.0);
}

#[test]
fn a_command_waits_for_a_ground_station_that_is_gone_and_is_lost_in_a_blackout() {
    let given = |kind: &str| {
        let tables = format!("{}[[fault]]\nkind = '{kind}'\nat_s = 20\nfor_s = 15", command(25.0, "land"));
        let given = run(FORMATION, &tables).finish().commands.remove(0);
        (given.command.at_s, given.answers.join("; "))
    };
    assert_eq!(given("ground"), (35.0, "obeyed: vehicles 1 and 2".into()));
    assert_eq!(given("loss"), (25.0, "NO ANSWER: vehicles 1 and 2".into()));
}

#[test]
fn the_ground_station_stands_at_the_origin() {
    let mut scenario = pair(FORMATION, "[radio]\nrange_m = 50").unwrap();
    assert!(Run::new(&scenario, 1).is_ok());
    scenario.pads.iter_mut().for_each(|pad| pad.y = 55.0);
    assert!(Run::new(&scenario, 1).is_err());
}

#[test]
fn the_channel_is_as_busy_as_the_airtime_of_all_that_was_sent() {
    for rate_mbps in [1.0, 6.0] {
        let mut run = run(FORMATION, &format!("[radio]\nrate_mbps = {rate_mbps}"));
        run.world.recording = Some(Vec::new());
        let report = run.finish();
        let sent = run.world.recording.take().unwrap();
        let airtime_s: f64 = sent.iter().map(|(_, bytes)| crate::airtime::airtime_s(bytes.len(), rate_mbps)).sum();
        let expected_pct = 100.0 * airtime_s / report.duration_s;
        assert_eq!(report.finishers, 2);
        assert!((0.85..1.05).contains(&(report.channel_pct.unwrap() / expected_pct)), "{report:?}, {expected_pct}");
    }
    assert_eq!(run(FORMATION, "").finish().channel_pct, None);
}

#[test]
fn daemons_on_a_shared_channel_do_not_send_in_step() {
    let mut scenario = scenario(20, "");
    scenario.radio = pair(FORMATION, "[radio]\nrate_mbps = 1").unwrap().radio;
    let mut world = World::new(&scenario, 1);
    world.station = None;
    world.run_for(5.0);
    world.recording = Some(Vec::new());
    world.run_for(1.0);
    let sent = world.recording.unwrap();
    let in_step = sent.windows(2).filter(|pair| pair[1].0.since(pair[0].0) < 0.001).count();
    assert!(sent.len() >= 20 && in_step < sent.len() / 4, "{in_step} of {}", sent.len());
}

#[test]
fn a_seed_gives_the_same_flight_on_a_shared_channel() {
    let fly = || {
        let mut run = run(FORMATION, "[radio]\nrate_mbps = 1\nrange_m = 400\nfade = true");
        (run.finish().channel_pct, run.truths, run.log)
    };
    assert_eq!(fly(), fly());
}

#[test]
fn a_bad_radio_or_command_is_refused_with_its_line() {
    for (tables, words) in [
        ("[radio]\nrate_mbps = 0", "story:7: `rate_mbps = 0`: must be from 1 to 54 Mbit/s, not 0"),
        ("[radio]\nfade = true", "story:6: `[radio]`: `fade` needs `range_m`"),
        (
            "[[command]]\nat_s = 1\ndo = 'stop'",
            "story:8: `do = 'stop'`: unknown variant `stop`, expected one of `hold`",
        ),
        ("[[command]]\nat_s = -1\ndo = 'rtl'", "story:7: `at_s = -1`: must be from 0"),
        ("[[command]]\ndo = 'rtl'", "story:6: `[[command]]`: missing field `at_s`"),
        ("[[command]]\nat_s = 1\ndo = 'rtl'\nvehicle = 3", "story:6: `[[command]]`: there is no vehicle 3"),
    ] {
        let error = pair(FORMATION, tables).unwrap_err().to_string();
        assert!(error.starts_with(words), "{error}");
    }
}
