use super::*;
use crate::ground::{FormationRequest, Refusal};
use crate::sim::copter::VehicleFault;
use crate::sim::world::World;

fn refusal(world: World, scenario: &Scenario) -> String {
    Run::in_world(world, scenario, 1).err().expect("it flew").to_string()
}

fn with_request(change: impl Fn(&mut FormationRequest)) -> Scenario {
    let mut scenario = scenario(3, "");
    change(scenario.formation.as_mut().unwrap());
    scenario
}

#[test]
fn a_request_beyond_the_limits_is_refused_and_one_at_them_is_not() {
    let verdict = |change: &dyn Fn(&mut FormationRequest)| match Run::new(&with_request(change), 1) {
        Ok(_) => "flies".to_owned(),
        Err(Refusal::BadRequest(reason)) => reason,
        Err(other) => panic!("{other}"),
    };
    let northwards = |degrees: f64| {
        move |request: &mut FormationRequest| request.route.iter_mut().for_each(|point| point.0.lat += degrees)
    };
    assert_eq!(verdict(&northwards(0.0089)), "flies");
    assert!(verdict(&northwards(0.01)).starts_with("the route starts 1112 m away from the fleet"));
    assert_eq!(verdict(&|request| request.route[2].1 = 120.0), "flies");
    assert!(verdict(&|request| request.route[2].1 = 121.0).starts_with("waypoint 2 is at 121 m, above the ceiling"));
    assert_eq!(verdict(&|request| request.speed_mps = 7.0), "flies");
    assert!(verdict(&|request| request.speed_mps = 7.1).contains("it must be at least 10.1 m"));
    assert!(verdict(&|request| request.route = vec![request.route[0]; 10_001]).contains("to 10000 points"));
}

#[test]
fn pads_closer_than_the_separation_are_refused() {
    let mut scenario = scenario(3, "");
    scenario.pads[2] = DVec2::new(2.5, 0.0);
    assert!(refusal(World::new(&scenario, 1), &scenario).contains("the pads of vehicles 2 and 3 are 2.5 m apart"));
}

#[test]
fn default_parameters_are_refused_by_name() {
    let scenario = scenario(1, "");
    let mut world = World::new(&scenario, 1);
    world.run_for(10.0);
    let plan = scenario.formation.unwrap().plan(world.now(), world.station.as_ref().unwrap().fleet());
    let reasons = plan.err().unwrap().to_string();
    for name in [
        "FS_GCS_ENABLE is 0, needs 5",
        "SYSID_MYGCS is 255",
        "GUID_TIMEOUT is 3",
        "FS_THR_ENABLE",
        "FENCE_ACTION",
        "--fix",
    ] {
        assert!(reasons.contains(name), "{reasons}");
    }
}

#[test]
fn a_vehicle_that_is_not_ready_is_named_with_its_reason() {
    let scenario = scenario(4, "");
    let mut world = World::new(&scenario, 1);
    world.kill_daemon(0);
    world.vehicles[1].impairments.cut = true;
    world.inflict(2, VehicleFault::Receiver { lost: true });
    world.inflict(3, VehicleFault::Battery(0.25));
    let reasons = refusal(world, &scenario);
    for reason in
        ["1: not heard", "2: its autopilot is not heard", "3: PreArm: RC not found", "4: its battery is at 25%"]
    {
        assert!(reasons.contains(reason), "{reasons}");
    }
}

#[test]
fn a_fleet_without_transmitters_flies_once_its_config_says_so() {
    let scenario = scenario(1, "");
    let mut world = World::new(&scenario, 1);
    world.inflict(0, VehicleFault::Receiver { lost: true });
    world.vehicles[0].settings.autopilot.transmitter = false;
    world.start_daemon(0);
    assert_eq!(Run::in_world(world, &scenario, 1).unwrap().finishers(), 1);
}

#[test]
fn two_vehicles_with_one_id_are_refused_but_a_restart_is_not() {
    let scenario = scenario(3, "");
    let mut world = World::new(&scenario, 1);
    world.run_for(2.0);
    world.start_daemon(0);
    world.vehicles[2].settings.id = id(2);
    world.start_daemon(2);
    world.run_for(2.0);
    let twice = |vehicle| {
        let problems = world.station.as_ref().unwrap().fleet().problems(world.now(), id(vehicle));
        problems.iter().any(|problem| problem.text.starts_with("two vehicles have this id"))
    };
    assert!(twice(2) && !twice(1));
    assert!(refusal(world, &scenario).contains("vehicle 2: two vehicles have this id"));
}
