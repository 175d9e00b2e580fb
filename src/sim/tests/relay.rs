//! Vehicles that are out of the ground station's range.

use super::*;
use crate::ground::{Answer, Fleet, SessionStage, Station};
use crate::protocol::Maintenance;
use crate::protocol::{Action, MAX_DATAGRAM_BYTES, Message, SecureChannel, Session};
use crate::sim::world::World;

const BURSTS: &str = "loss = 0.3\nburst_s = 1\ndelay_ms = [5, 100]";
/// Five vehicles in a row, each of which hears only the next on either side. The station hears only the first.
const CHAIN: &str = "pads = [[60, 0], [120, 0], [180, 0], [240, 0], [300, 0]]";
const FORMATION: &str = "[formation]\nroute = [[180, 0], [180, 40]]\nspacing_m = 60\naltitude_m = 10";
const FAR_DELIVERY: &str = "[[delivery.order]]\nfrom = [300, 0]\nto = [290, 45]";

fn chain(radio: &str, job: &str) -> Scenario {
    let text = format!("origin = [47, 8]\n[fleet]\n{CHAIN}\n[radio]\nrange_m = 80\n{radio}\n{job}");
    Scenario::from_toml(&TomlFile::new("chain", text), Path::new("")).unwrap()
}

fn station(world: &mut World) -> &mut Station {
    world.station.as_mut().unwrap()
}

fn fleet(world: &World) -> &Fleet {
    world.station.as_ref().unwrap().fleet()
}

/// The datagrams that relay something, in the next `span_s`.
fn relayed(world: &mut World, span_s: f64) -> Vec<Vec<u8>> {
    world.recording = Some(Vec::new());
    world.run_for(span_s);
    let opener = SecureChannel::new(&World::KEY, Session(0));
    let datagrams = world.recording.take().unwrap().into_iter().map(|(_, datagram)| datagram);
    datagrams.filter(|datagram| matches!(opener.open(datagram).unwrap().message, Message::Relay(_))).collect()
}

/// Commands one vehicle from a station that has only just started, as `skein hold --vehicle N` does.
fn command(run: &mut Run, action: Action, vehicle: i64) -> Answer {
    let now = run.world.now();
    run.world.start_operator().command(now, action, Some(id(vehicle)));
    loop {
        run.step();
        if let Some(crate::ground::Event::Answered(answers)) = run.world.operator.as_mut().unwrap().poll_event() {
            run.world.operator = None;
            return answers.of[&id(vehicle)];
        }
    }
}

#[test]
fn a_chain_is_discovered_fixed_given_its_plan_and_started_on_a_poor_radio_too() {
    let hostile = "loss = 0.5\nburst_s = 1\ndelay_ms = [100, 1000]";
    for radio in ["", "rate_mbps = 1", BURSTS, hostile] {
        for seed in 1..=10 {
            let scenario = chain(radio, FORMATION);
            let mut world = World::new(&scenario, seed);
            if radio == hostile {
                // Over five such hops `check --fix` takes most of its minute, and may have to be run twice.
                station(&mut world).maintain(Maintenance::Fix);
                world.run_for(60.0);
            }
            let run = Run::in_world(world, &scenario, seed);
            let mut run = run.unwrap_or_else(|refusal| panic!("{radio}, seed {seed}: {refusal}"));
            let mut started = [false; 5];
            while started != [true; 5] {
                run.step();
                for (has_started, vehicle) in started.iter_mut().zip(&run.world.vehicles) {
                    let flight = vehicle.beacon.as_ref().and_then(|beacon| beacon.planned_flight());
                    *has_started |= flight.is_some_and(|(_, has_started)| has_started);
                }
                let stage = station(&mut run.world).flight_session().unwrap().stage().clone();
                assert!(run.elapsed_s() < 60.0 && !matches!(stage, SessionStage::Failed(_)), "{radio}, seed {seed}");
            }
        }
    }
}

#[test]
fn a_whole_chain_is_seen_nearly_all_the_time_through_bursts_of_loss() {
    let mut world = World::new(&chain(BURSTS, FORMATION), 1);
    world.run_for(20.0);
    let mut seen = 0;
    for _ in 0..3000 {
        world.run_for(0.1);
        seen += usize::from(fleet(&world).missing(world.now()).is_empty());
    }
    assert!(seen > 2850, "{seen}");
}

#[test]
fn the_hub_flies_a_delivery_five_hops_away_which_a_new_station_can_hold_and_resume() {
    for radio in ["", BURSTS] {
        let mut run = Run::new(&chain(radio, &format!("[delivery]\nspeed_mps = 1\n{FAR_DELIVERY}")), 1).unwrap();
        run.until(|run| run.ground(5).y > 5.0);
        assert_eq!(command(&mut run, Action::Hold, 5), Answer::Obeyed, "{radio}");
        run.wait(3.0);
        assert!(run.moves_m(3.0) < 0.5, "{radio}");
        assert_eq!(command(&mut run, Action::Resume, 5), Answer::Obeyed, "{radio}");
        run.until(|run| !run.truths[4].armed);
        assert!(run.ground(5).distance(DVec2::new(290.0, 45.0)) < 2.0, "{radio}");
        assert_eq!(run.finish().broken, [""; 0], "{radio}");
    }
}

#[test]
fn a_command_finds_its_way_down_a_chain_that_no_station_has_spoken_to() {
    for (radio, seed) in ["", BURSTS].into_iter().flat_map(|radio| (1..=5).map(move |seed| (radio, seed))) {
        let mut run = Run::new(&chain(radio, &format!("[delivery]\nspeed_mps = 1\n{FAR_DELIVERY}")), seed).unwrap();
        run.until(|run| run.ground(5).y > 2.0);
        assert_eq!(command(&mut run, Action::Hold, 5), Answer::Obeyed, "{radio}, seed {seed}");
        run.world.station = None;
        run.wait(30.0);
        assert_eq!(command(&mut run, Action::Land, 5), Answer::Obeyed, "{radio}, seed {seed}");
    }
}

#[test]
fn a_late_station_gets_the_plan_of_a_flight_that_it_hears_only_through_parked_vehicles() {
    let mut scenario = chain("", "[formation]\nroute = [[300, 0], [300, 40]]\nspeed_mps = 1");
    scenario.spare_pads = scenario.pads.drain(..4).collect();
    let mut run = Run::new(&scenario, 1).unwrap();
    run.until(|run| run.ground(1).y > 5.0);
    run.world.start_station();
    let now = run.world.now();
    station(&mut run.world).watch(now);
    assert_eq!(run.finishers(), 1);
    run.wait(3.0);
    assert_eq!(run.station_events().last().unwrap().to_string(), "the flight is over: 1 of 1 finished");
}

#[test]
fn the_links_of_a_chain_are_measured_to_its_end() {
    let mut world = World::new(&chain("", FORMATION), 1);
    world.run_for(10.0);
    let now = world.now();
    station(&mut world).test_links(now);
    world.run_for(8.0);
    let test = station(&mut world).link_test().unwrap();
    assert!(test.is_over() && test.unmeasured().is_empty());
    assert_eq!(test.links().iter().filter(|link| link.worse_loss() == 0.0).count(), 5);
}

#[test]
fn nothing_is_relayed_if_the_station_hears_all_or_has_gone() {
    let mut world = World::new(&scenario(8, ""), 1);
    assert!(relayed(&mut world, 30.0).is_empty());

    let mut world = World::new(&chain("", FORMATION), 1);
    let datagrams = relayed(&mut world, 30.0);
    assert!(!datagrams.is_empty() && datagrams.iter().all(|datagram| datagram.len() <= MAX_DATAGRAM_BYTES));
    world.station = None;
    world.run_for(30.0);
    assert!(relayed(&mut world, 30.0).is_empty());
    assert!(world.vehicles.iter().all(|vehicle| vehicle.beacon.as_ref().unwrap().uplink.is_none()));
}

#[test]
fn a_recording_of_relays_shows_a_station_no_vehicle_that_has_gone() {
    let mut world = World::new(&chain("", FORMATION), 1);
    let recording = relayed(&mut world, 20.0);
    assert_eq!(fleet(&world).missing(world.now()), []);
    world.kill_daemon(4);
    for is_new_station in [false, true] {
        if is_new_station {
            world.start_station();
        }
        world.run_for(10.0);
        for datagram in &recording {
            let now = world.now();
            station(&mut world).handle_datagram(now, datagram);
            world.hand_to_daemons(datagram);
        }
        world.run_for(1.0);
        assert_eq!(fleet(&world).missing(world.now()), [id(5)]);
    }
}

#[test]
fn a_wide_field_of_vehicles_is_seen_whole_within_half_of_the_slowest_channel_and_when_a_parent_dies() {
    let mut scenario = chain("rate_mbps = 1\nloss = 0.1", FORMATION);
    scenario.pads = (0..30).map(|index| DVec2::new(15.0 * f64::from(index) - 217.5, 10.0)).collect();
    let mut world = World::new(&scenario, 1);
    station(&mut world).maintain(Maintenance::Fix);
    world.run_for(30.0);
    assert_eq!(fleet(&world).all_problems(world.now()), []);
    let filled = world.channel_busy_s().unwrap() / 30.0;
    assert!(filled < 0.5, "{filled}");

    let parent = world.vehicles[0].beacon.as_ref().unwrap().uplink.unwrap().parent.unwrap();
    world.kill_daemon(usize::from(parent.number()) - 1);
    world.run_for(10.0);
    assert_eq!(fleet(&world).missing(world.now()), [parent]);
}
