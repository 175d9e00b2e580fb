//! Autopilots as their owners have set them up, and what is found or changed before a flight.

use mavlink::dialects::ardupilotmega::*;

use super::on_both::{Autopilots, story};
use super::*;
use crate::protocol::{Hello, Maintenance};
use crate::sim::World;
use crate::sim::copter::VehicleFault;
use crate::vehicle::FailsafeTestStage;

on_both![
    sticks_from_another_ground_station_stop_the_fix_that_would_cut_them_off,
    sticks_that_would_hide_a_dead_daemon_fail_the_failsafe_test,
    a_route_under_the_autopilots_floor_or_across_its_polygon_is_refused,
    an_autopilot_that_ignores_strangers_or_checks_nothing_is_named_with_its_versions_remedy,
    a_fix_leaves_the_tune_alone_and_a_restore_undoes_it,
];

const ONE: &str = "[[0, 0]]";
const STICKS: RC_CHANNELS_OVERRIDE_DATA = RC_CHANNELS_OVERRIDE_DATA {
    chan1_raw: 1500,
    chan2_raw: 1500,
    chan3_raw: 1000,
    chan4_raw: 1500,
    target_system: 1,
    ..RC_CHANNELS_OVERRIDE_DATA::DEFAULT
};

impl World {
    fn maintain_for(&mut self, task: Maintenance, span_s: u32, mut each_step: impl FnMut(&mut Self)) {
        self.station.as_mut().unwrap().maintain(task);
        for _ in 0..5 * span_s {
            each_step(self);
            self.run_for(0.2);
        }
    }

    fn hello(&self) -> &Hello {
        self.station.as_ref().unwrap().fleet().current_hello(self.now(), id(1)).unwrap()
    }

    fn problems(&self) -> String {
        self.hello().problems.iter().map(|problem| problem.text.clone() + "\n").collect()
    }

    fn verdict(&self, scenario: &Scenario) -> String {
        let planned = scenario.formation.as_ref().unwrap().plan(self.now(), self.station.as_ref().unwrap().fleet());
        planned.map_or_else(|refusal| refusal.to_string(), |_| "flies".into())
    }
}

fn sticks_from_another_ground_station_stop_the_fix_that_would_cut_them_off(autopilots: Autopilots) {
    let mut world = autopilots.world(&story(ONE, ""));
    world.maintain_for(Maintenance::Fix, 12, |world| _ = world.pass_through(&STICKS));
    assert!(world.problems().contains("wire the receiver as CRSF"), "{}", world.problems());
    assert_eq!(world.hello().upkeep.restorable, 0);
}

#[test]
fn sticks_on_another_port_show_by_channels_without_a_receiver() {
    let mut world = World::new(&story(ONE, ""), 1);
    world.inflict(0, VehicleFault::Receiver { lost: true });
    world.tell_autopilot(255, &STICKS);
    world.maintain_for(Maintenance::Fix, 12, |world| world.tell_autopilot(255, &STICKS));
    assert!(world.problems().contains("sticks come as MAVLink"), "{}", world.problems());
    assert_eq!(world.hello().upkeep.restorable, 0);
}

fn sticks_that_would_hide_a_dead_daemon_fail_the_failsafe_test(autopilots: Autopilots) {
    let mut world = autopilots.world(&story(ONE, ""));
    world.maintain_for(Maintenance::Fix, 20, |_| {});
    assert_eq!(world.problems(), "");
    world.maintain_for(Maintenance::TestFailsafe, 12, |world| world.tell_autopilot(254, &STICKS));
    assert!(world.problems().contains("would not notice a dead daemon"), "{}", world.problems());

    world.maintain_for(Maintenance::TestFailsafe, 14, |_| {});
    assert_eq!((world.problems().as_str(), world.hello().upkeep.failsafe_test), ("", FailsafeTestStage::Passed));
}

fn a_route_under_the_autopilots_floor_or_across_its_polygon_is_refused(autopilots: Autopilots) {
    let flight = |north_m: u32, height_m: u32| {
        let fenced = "[[autopilot]]\nparameters = { FENCE_ENABLE = 1, FENCE_TYPE = 12, FENCE_ALT_MIN = 10 }";
        story(ONE, &format!("[formation]\nroute = [[0, 0], [0, {north_m}]]\naltitude_m = {height_m}\n{fenced}"))
    };
    let mut world = autopilots.world(&flight(30, 20));
    let mission_type = MavMissionType::MAV_MISSION_TYPE_FENCE;
    world.tell_autopilot(255, &MISSION_COUNT_DATA { count: 4, target_system: 1, mission_type, ..Default::default() });
    for (seq, corner) in (0..).zip([(-70.0, -70.0), (70.0, -70.0), (70.0, 70.0), (-70.0, 70.0)]) {
        world.run_for(0.2);
        let [x, y] = world.frame.to_lat_lon(corner.into()).to_e7();
        let command = MavCmd::MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION;
        world.tell_autopilot(
            255,
            &MISSION_ITEM_INT_DATA {
                seq,
                command,
                param1: 4.0,
                x,
                y,
                target_system: 1,
                mission_type,
                ..Default::default()
            },
        );
    }
    world.maintain_for(Maintenance::Fix, 20, |_| {});
    assert_eq!(world.verdict(&flight(30, 20)), "flies");
    assert!(world.verdict(&flight(30, 5)).contains("fenced above 12 m"), "{}", world.verdict(&flight(30, 5)));
    assert!(world.verdict(&flight(90, 20)).contains("stored in its autopilot"), "{}", world.verdict(&flight(90, 20)));
}

fn an_autopilot_that_ignores_strangers_or_checks_nothing_is_named_with_its_versions_remedy(autopilots: Autopilots) {
    let mut world = autopilots.world(&story(ONE, ""));
    // Each version has one name of each pair, and ignores the other.
    let set_both = |world: &mut World, pair: [(&str, f32); 2]| {
        pair.into_iter().for_each(|(name, value)| world.set_parameter(name, value));
        world.run_for(1.0);
        world.start_daemon(0);
        world.run_for(14.0);
    };
    set_both(&mut world, [("SYSID_ENFORCE", 1.0), ("MAV_OPTIONS", 1.0)]);
    let is_4_7 = world.problems().contains("lowest bit of MAV_OPTIONS");
    assert!(is_4_7 || world.problems().contains("lowest bit of SYSID_ENFORCE"), "{}", world.problems());

    set_both(&mut world, [("SYSID_ENFORCE", 0.0), ("MAV_OPTIONS", 0.0)]);
    set_both(&mut world, [("ARMING_CHECK", 0.0), ("ARMING_SKIPCHK", -1.0)]);
    let remedy = if is_4_7 { "set ARMING_SKIPCHK to 0" } else { "set ARMING_CHECK to 1" };
    assert!(world.problems().contains(remedy), "{}", world.problems());
}

fn a_fix_leaves_the_tune_alone_and_a_restore_undoes_it(autopilots: Autopilots) {
    let own =
        "[[autopilot]]\nparameters = { WPNAV_ACCEL = 100, LAND_SPEED = 30, BATT_FS_LOW_ACT = 2, WP_NAVALT_MIN = 3 }";
    let mut world = autopilots.world(&story(ONE, own));
    world.run_for(10.0);
    let wanted = world.hello().upkeep.wanted.clone();
    let names: Vec<&str> = wanted.iter().map(|change| change.name.as_str()).collect();
    assert!(names.contains(&"BATT_FS_LOW_ACT") && names.contains(&"WP_NAVALT_MIN"), "{names:?}");

    world.maintain_for(Maintenance::Fix, 12, |_| {});
    let Hello { beacon, upkeep, .. } = world.hello();
    assert_eq!((world.problems().as_str(), usize::from(upkeep.restorable)), ("", wanted.len()));
    assert_eq!((beacon.airframe.acceleration_mps2, beacon.airframe.landing_mps), (1.0, 0.3));

    world.maintain_for(Maintenance::Restore, 8, |_| {});
    assert_eq!((&world.hello().upkeep.wanted, world.hello().upkeep.restorable), (&wanted, 0));
}

#[test]
fn a_restore_names_the_parameter_that_the_autopilot_does_not_take() {
    let mut world = World::new(&story(ONE, ""), 1);
    let saved = [("FS_OPTIONS".into(), 4.0), ("GONE_IN_UPDATE".into(), 1.0)];
    *world.vehicles[0].daemon.as_mut().unwrap().agent.first_values() =
        crate::autopilot::FirstValues::loaded(saved.into());
    world.maintain_for(Maintenance::Restore, 20, |_| {});
    let upkeep = &world.hello().upkeep;
    assert_eq!((upkeep.restorable, upkeep.unrestored.as_deref()), (1, Some("GONE_IN_UPDATE")));
}

#[test]
fn a_vehicle_with_remote_id_arms_by_the_place_of_its_take_off() {
    let tables =
        "[formation]\nroute = [[0, 0], [0, 20]]\n[[autopilot]]\nparameters = { DID_ENABLE = 1, DID_OPTIONS = 1 }";
    assert_eq!(Run::new(&story(ONE, tables), 1).unwrap().finishers(), 1);
}
