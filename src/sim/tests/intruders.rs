//! Someone with a radio and no key.

use super::*;
use crate::protocol::{Action, Command, Key, Message, SecureChannel, Session};
use crate::sim::world::World;
use crate::time::Time;

const JOBS: [&str; 3] = [
    "[formation]\nroute = [[0, 0], [0, 60]]",
    "[goto]\nto = [[10, 40], [0, 50], [-10, 40]]",
    "[delivery]\n[[delivery.order]]\nfrom = [-10, 0]\nto = [20, 50]\n[[delivery.order]]\nfrom = [10, 0]\nto = [-20, 50]",
];

/// The radio draws nothing by chance, so two runs differ only if a vehicle has decided something else.
fn steady(job: &str) -> Scenario {
    let text =
        format!("origin = [47, 8]\n[fleet]\npads = [[-10, 0], [0, 0], [10, 0]]\n[radio]\ndelay_ms = [2, 2]\n{job}");
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

/// Every position of a run in which each daemon is handed what `intrude` gives, in each frame.
fn tracks(scenario: &Scenario, seed: u64, mut intrude: impl FnMut(&mut Run) -> Vec<Vec<u8>>) -> Vec<[f64; 3]> {
    let (mut run, mut positions) = (Run::new(scenario, seed).unwrap(), Vec::new());
    while !run.is_over() {
        intrude(&mut run).iter().for_each(|datagram| run.world.hand_to_daemons(datagram));
        run.step();
        positions.extend(run.truths.iter().map(|truth| truth.position.to_array()));
    }
    assert!(positions.iter().any(|[.., up_m]| *up_m > 5.0));
    positions
}

fn record(scenario: &Scenario) -> (World, Vec<(Time, Vec<u8>)>) {
    let mut world = World::new(scenario, 1);
    world.recording = Some(Vec::new());
    let mut run = Run::in_world(world, scenario, 1).unwrap();
    assert_eq!(run.finish().broken, [""; 0]);
    let recording = run.world.recording.take().unwrap();
    (run.world, recording)
}

#[test]
fn a_forged_altered_or_truncated_command_moves_nothing_though_the_real_one_would() {
    let scenario = steady(JOBS[0]);
    let undisturbed = tracks(&scenario, 1, |_| Vec::new());
    let land = |key: &Key, spoil: fn(Vec<u8>) -> Vec<Vec<u8>>| {
        let mut radio = SecureChannel::new(key, Session(99));
        tracks(&scenario, 1, |run| match run.world.vehicles[0].beacon.as_ref().and_then(|beacon| beacon.formation()) {
            Some(status) if status.on_route => {
                let command = Command { stamp: status.header.clock, action: Action::Land };
                radio.send(&Message::Command { flight: status.header.flight, to: None, command });
                spoil(radio.poll_transmit().unwrap())
            }
            _ => Vec::new(),
        })
    };
    let flipped = |real: Vec<u8>| {
        let flip = |bit: usize| {
            real.iter().enumerate().map(|(at, byte)| byte ^ (u8::from(at == bit / 8) << (bit % 8))).collect()
        };
        (0..8 * real.len()).map(flip).collect()
    };
    let cut_or_padded = |real: Vec<u8>| {
        (0..real.len()).map(|length| real[..length].to_vec()).chain([[&real[..], &[0]].concat()]).collect()
    };
    assert!(land(&World::KEY, |real| vec![real]) != undisturbed);
    assert!(land(&Key([1; 32]), |forged| vec![forged]) == undisturbed);
    assert!(land(&World::KEY, flipped) == undisturbed);
    assert!(land(&World::KEY, cut_or_padded) == undisturbed);
}

#[test]
fn a_recording_of_any_job_moves_no_vehicle_on_the_ground_even_if_its_daemon_has_restarted() {
    for (job, restarted) in JOBS.into_iter().flat_map(|job| [(job, false), (job, true)]) {
        let (mut world, recording) = record(&steady(job));
        world.station = None;
        if restarted {
            (0..3).for_each(|index| world.start_daemon(index));
        }
        world.run_for(5.0);
        assert!(world.vehicles.iter().all(|vehicle| vehicle.beacon.as_ref().unwrap().ready));
        let sent = |world: &World| world.vehicles.iter().map(|vehicle| vehicle.copter.commands_received()).sum::<u64>();
        let before = sent(&world);
        for pair in recording.windows(2) {
            world.hand_to_daemons(&pair[0].1);
            world.run_for(pair[1].0.since(pair[0].0));
        }
        assert_eq!(sent(&world), before, "{job}");
    }
}

#[test]
fn a_recording_of_an_earlier_flight_changes_nothing_in_a_later_one() {
    for (earlier, later) in JOBS.into_iter().flat_map(|earlier| JOBS.map(|later| (earlier, later))) {
        let mut recording = record(&steady(earlier)).1.into_iter().peekable();
        let replayed = tracks(&steady(later), 2, |run| {
            let due = |(at, _): &(Time, Vec<u8>)| at.secs() < run.elapsed_s();
            std::iter::from_fn(|| recording.next_if(due)).map(|(_, datagram)| datagram).collect()
        });
        assert!(replayed == tracks(&steady(later), 2, |_| Vec::new()), "{earlier}\nin\n{later}");
    }
}
