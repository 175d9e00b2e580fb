//! Large fleets on one shared channel, and getting a flight under way on a poor radio.

use super::*;
use crate::ground::SessionStage;
use crate::protocol::Maintenance;
use crate::sim::world::World;

/// `count` vehicles on a square of pads 7 m apart. `radio` holds the keys of that table.
fn crowd(count: usize, radio: &str) -> Scenario {
    let columns = count.isqrt();
    let pads: Vec<[usize; 2]> = (0..count).map(|index| [7 * (index % columns), 7 * (index / columns)]).collect();
    let job = "[formation]\nroute = [[0, 0], [0, 200]]\nshape = 'grid'\nspacing_m = 14";
    let text = format!("origin = [47, 8]\n[fleet]\npads = {pads:?}\n[radio]\n{radio}\n{job}");
    Scenario::from_toml(&TomlFile::new("crowd", text), Path::new("")).unwrap()
}

fn stage(run: &Run) -> &SessionStage {
    run.world.station.as_ref().unwrap().flight_session().unwrap().stage()
}

fn have_started(run: &Run) -> usize {
    let beacons = run.world.vehicles.iter().filter_map(|vehicle| vehicle.beacon.as_ref());
    beacons.filter(|beacon| beacon.planned_flight().is_some_and(|(_, has_started)| has_started)).count()
}

#[test]
fn a_large_fleet_is_discovered_fixed_and_given_its_plan_within_half_of_the_channel() {
    for (count, rate_mbps) in [(60, 1), (250, 6)] {
        let scenario = crowd(count, &format!("rate_mbps = {rate_mbps}\nrange_m = 600\nfade = true"));
        let mut run = Run::new(&scenario, 1).unwrap();
        run.until(|run| *stage(run) != SessionStage::Uploading);
        let spent_s = run.world.now().secs();
        let filled = run.world.channel_busy_s().unwrap() / spent_s;
        assert!(spent_s < 30.0 && filled < 0.5, "{count} vehicles: {spent_s} s, {filled}");
        run.wait(3.0);
        assert_eq!(have_started(&run), count);
    }
}

#[test]
fn the_link_test_of_sixty_fits_the_slowest_channel_and_measures_no_loss_of_its_own_making() {
    let mut world = World::new(&crowd(60, "rate_mbps = 1"), 1);
    world.station.as_mut().unwrap().maintain(Maintenance::Fix);
    world.run_for(20.0);
    let (started, busy_before_s) = (world.now(), world.channel_busy_s().unwrap());
    world.station.as_mut().unwrap().test_links(started);
    while !world.station.as_ref().unwrap().link_test().unwrap().is_over() {
        world.run_for(0.1);
    }
    let filled = (world.channel_busy_s().unwrap() - busy_before_s) / world.now().since(started);
    let links = world.station.as_ref().unwrap().link_test().unwrap().links();
    let loss = links.iter().map(|link| link.loss[0] + link.loss[1]).sum::<f64>() / (2 * links.len()) as f64;
    assert_eq!(links.len(), 61 * 60 / 2);
    assert!(filled < 0.5 && loss < 0.05, "{filled} full, {loss} lost");
}

#[test]
fn a_fleet_starts_though_half_is_lost_in_bursts_and_the_rest_is_up_to_a_second_late() {
    for seed in 1..=10 {
        let mut run = Run::new(&crowd(12, "loss = 0.5\nburst_s = 1\ndelay_ms = [100, 1000]"), seed).unwrap();
        run.until(|run| have_started(run) == 12 && !matches!(stage(run), SessionStage::Starting));
        assert!(!matches!(stage(&run), SessionStage::Failed(_)), "seed {seed}");
    }
}

#[test]
fn a_member_that_drops_out_for_ten_seconds_before_or_after_it_has_the_plan_still_starts() {
    for has_plan in [false, true] {
        let mut run = Run::new(&crowd(4, ""), 1).unwrap();
        let drop_out = |run: &mut Run, index: usize, is_out| {
            let impairments = &mut run.world.vehicles[index].impairments;
            (impairments.mute, impairments.deaf) = (is_out, is_out);
        };
        // The upload goes on for as long as the second vehicle is out.
        drop_out(&mut run, 1, true);
        if has_plan {
            run.wait(1.0);
            drop_out(&mut run, 0, true);
        }
        run.wait(10.5);
        (0..2).for_each(|index| drop_out(&mut run, index, false));
        assert_eq!(run.finishers(), 4, "{has_plan}");
    }
}
