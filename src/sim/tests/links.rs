//! Measuring the radio.

use super::*;
use crate::ground::Link;
use crate::protocol::LinkEnd;
use crate::sim::world::World;

fn measure(world: &mut World) -> Vec<Link> {
    let now = world.now();
    world.station.as_mut().unwrap().test_links(now);
    while !world.station.as_ref().unwrap().link_test().unwrap().is_over() {
        world.run_for(0.1);
        assert!(world.now().since(now) < 30.0);
    }
    world.station.as_ref().unwrap().link_test().unwrap().links()
}

#[test]
fn the_loss_and_delay_that_are_measured_are_the_radios_though_no_two_clocks_agree() {
    let mut scenario = scenario(60, "");
    (scenario.radio.loss, scenario.radio.delay_ms) = (0.2, [20.0, 60.0]);
    let mut world = World::new(&scenario, 1);
    world.run_for(3.0);
    let links = measure(&mut world);
    assert_eq!(links.len(), 61 * 60 / 2);
    let mean = |of: &dyn Fn(&Link) -> f64| links.iter().map(of).sum::<f64>() / links.len() as f64;
    assert!((0..2).all(|way| (mean(&|link| link.loss[way]) - 0.2).abs() < 0.01));
    assert!((mean(&|link| link.round_trip_s.unwrap()[0]) - 0.08).abs() < 0.001);
    assert!((mean(&|link| link.round_trip_s.unwrap()[1]) - 0.1).abs() < 0.003);
}

#[test]
fn loss_in_one_direction_shows_in_that_direction_and_a_dead_daemon_has_no_links() {
    let mut world = World::new(&scenario(3, ""), 1);
    world.run_for(3.0);
    let now = world.now();
    world.station.as_mut().unwrap().test_links(now);
    world.run_for(1.5);
    world.vehicles[0].impairments.deaf = true;
    world.kill_daemon(2);
    world.run_for(1.9);
    world.vehicles[0].impairments.deaf = false;
    world.run_for(5.0);
    let test = world.station.as_ref().unwrap().link_test().unwrap();
    let found: Vec<_> =
        test.links().iter().map(|link| (link.ends, link.loss.map(|share| (4.0 * share).round()))).collect();
    let [ground, one, two] = [LinkEnd::Ground, LinkEnd::Vehicle(id(1)), LinkEnd::Vehicle(id(2))];
    assert!(test.is_over() && test.unmeasured() == [id(3)]);
    assert_eq!(found, [([ground, one], [2.0, 0.0]), ([ground, two], [0.0, 0.0]), ([one, two], [0.0, 2.0])]);
}
