//! Deliveries under faults: leases, and parcels that another vehicle takes on.

use super::deliveries::{Booking, CROSSING, delivering};
use super::*;
use crate::ground::dispatch::OrderState;
use crate::protocol::{Action, DeliveryPhase};
use crate::sim::chaos;

const LONE: [Booking; 1] = [CROSSING[0]];
const WITH_SPARE: [[f64; 2]; 2] = [[0.0, 0.0], [0.0, 40.0]];

fn of_all(kind: FaultKind, at_s: f64, for_s: Option<f64>) -> Fault {
    Fault { kind, victims: Victims::Nobody, trigger: at(at_s), for_s }
}

#[test]
fn a_parcel_is_taken_on_from_where_its_vehicle_came_down() {
    use FaultKind::*;
    for kind in [Crash, Daemon, Link, Gps, Reboot, Pilot] {
        let mut run = delivering(&LONE, &WITH_SPARE, "", &[fault(kind, 1, at(25.0))]);
        run.until(|run| run.take_offs() == [1, 2, 2]);
        assert!((5.0..10.0).contains(&run.ground(2).distance(run.ground(1))), "{kind:?}");
        assert_eq!(run.deliverers(), [2], "{kind:?}");
        let [fall] = &run.order(1).fallen[..] else { panic!("{kind:?}") };
        let started_s = run.world.now().secs() - run.elapsed_s();
        assert!((fall.unix_s - started_s - 25.0).abs() < 45.0 && fall.vehicle == id(1), "{kind:?}: {fall:?}");
        assert!(run.world.frame.to_local(fall.at).distance(run.ground(1)) < 5.0, "{kind:?}: {fall:?}");
    }
}

#[test]
fn an_aborted_vehicle_lands_where_it_is_and_flies_again_only_when_commanded() {
    let mut run = delivering(&[LONE[0], [250.0, 85.0, 0.0, 85.0, 30.0]], &WITH_SPARE, "", &[]);
    run.until(|run| run.ground(1).x > 70.0);
    run.hub().abort(1, 1);
    run.until(|run| run.order(1).state == OrderState::Completed);
    assert!((77.0..87.0).contains(&run.ground(1).x) && run.take_offs() == [1, 2, 2], "{}", run.ground(1));
    run.send_command(Action::Resume, Some(1));
    assert_eq!(run.deliverers(), [2, 1]);
}

#[test]
fn silence_is_no_clear_air_until_the_silent_one_must_be_down() {
    let mut run = delivering(&CROSSING, &[], "", &[fault(FaultKind::Mute, 1, at(10.0))]);
    run.until_noted(2, "waits for silent vehicle 1");
    run.until(|run| run.truths[1].armed);
    assert!(!run.truths[0].armed && run.ground(1).x > 199.0);
}

#[test]
fn a_parcel_is_not_delivered_again_if_the_first_was_only_silent() {
    // Heard again before the recovery starts, on its way to the parcel, and on its way to the destination.
    for (for_s, take_offs) in [(60.0, &[1][..]), (130.0, &[1, 2]), (175.0, &[1, 2, 2])] {
        let mut run =
            delivering(&LONE, &WITH_SPARE, "", &[Fault { for_s: Some(for_s), ..fault(FaultKind::Mute, 1, at(20.0)) }]);
        assert_eq!((run.deliverers(), &run.take_offs()[..]), (vec![1], take_offs), "after {for_s} s");
        assert_eq!(run.order(1).vehicle, Some(id(1)));
    }
}

#[test]
fn waiting_and_fetching_vehicles_go_on_without_the_hub_for_longer_than_any_lease() {
    let orders: Vec<Booking> = (0..6).map(|n| [0.0, 0.0, 30.0 * f64::from(n), 300.0, 75.0]).collect();
    let pads: Vec<[f64; 2]> = orders.iter().map(|order| [-20.0, order[2]]).collect();
    let mut run = delivering(&orders, &pads, "", &[of_all(FaultKind::Ground, 2.0, None)]);
    assert_eq!(run.deliverers(), [1, 2, 3, 4, 5, 6]);
    assert!(run.elapsed_s() > 400.0);
}

#[test]
fn a_clearance_outlives_a_restart_of_the_hub() {
    let orders = [CROSSING[0], [14.0, 100.0, -40.0, 100.0, 60.0]];
    let mut run =
        delivering(&orders, &[], "", &[fault(FaultKind::Mute, 1, at(8.0)), of_all(FaultKind::Ground, 10.0, Some(2.0))]);
    run.wait(15.0);
    run.until_noted(2, "waits for silent vehicle 1");
    run.until(|run| run.truths[1].armed);
    assert!(!run.truths[0].armed);
}

#[test]
fn a_restarted_hub_learns_that_a_vehicle_which_it_never_hears_must_be_down() {
    let faults = [fault(FaultKind::Crash, 1, at(25.0)), of_all(FaultKind::Ground, 30.0, Some(2.0))];
    assert_eq!(delivering(&LONE, &WITH_SPARE, "", &faults).deliverers(), [2]);
}

#[test]
fn the_hub_takes_nobody_for_gone_whom_the_far_side_of_a_split_can_hear() {
    let orders: Vec<Booking> = (0..4).map(|n| [0.0, 0.0, 30.0 * f64::from(n), 300.0, 45.0]).collect();
    let pads: Vec<[f64; 2]> = orders.iter().map(|order| [0.0, order[2]]).chain([[-50.0, 0.0]]).collect();
    let apart = Victims::Vehicles((1..=4).map(id).collect());
    let split = Fault { victims: apart, ..of_all(FaultKind::Partition, 3.0, Some(400.0)) };
    let mut run = delivering(&orders, &pads, "", &[split]);
    assert_eq!(run.deliverers(), [1, 2, 3, 4]);
    assert!(!run.take_offs().contains(&5));
}

#[test]
fn a_long_blackout_costs_only_time() {
    let mut run = delivering(&CROSSING, &[], "layers = 2", &[of_all(FaultKind::Loss, 2.3, Some(400.0))]);
    assert_eq!(run.deliverers(), [1, 2]);
    assert!(run.order(1).fallen.is_empty());
    assert_eq!(run.take_offs().len(), 2);
}

#[test]
fn one_that_is_held_and_then_silent_lands_within_its_lease() {
    let mut run = delivering(&LONE, &WITH_SPARE, "", &[fault(FaultKind::Mute, 1, at(30.0))]);
    run.wait(20.0);
    run.send_command(Action::Hold, Some(1));
    run.until(|run| !run.order(1).fallen.is_empty());
    assert!(!run.truths[0].armed && run.ground(1).x < 80.0);
}

#[test]
fn a_lower_vehicle_waits_for_one_that_comes_down_across_its_route() {
    for kind in [FaultKind::Daemon, FaultKind::Gps] {
        let orders = [[0.0, 0.0, 0.0, 200.0, 0.0], [2.0, 100.0, -20.0, 100.0, 60.0]];
        let mut run = delivering(&orders, &[], "layers = 2", &[fault(kind, 2, at(18.0))]);
        run.until_noted(1, "is blocked by vehicle 2");
        assert_eq!(run.deliverers(), [1, 1], "{kind:?}");
        assert!(run.ground(2).y.abs() < 3.0, "{kind:?}: {}", run.ground(2));
    }
}

#[test]
fn the_air_around_a_piloted_vehicle_stays_taken_until_it_is_seen_to_be_free() {
    let pilot = Fault { for_s: Some(600.0), ..fault(FaultKind::Pilot, 1, at(30.2)) };
    let mut run = delivering(&CROSSING, &[], "", &[pilot]);
    run.until_noted(2, "is blocked by vehicle 1");
    run.until(|run| run.truths[1].armed);
    assert!(run.elapsed_s() > 630.2);
    assert_eq!(run.deliverers(), [2, 2]);
}

#[test]
fn a_spot_where_a_silent_vehicle_may_lie_stays_taken_until_the_operator_removes_it() {
    let order = [[10.0, 0.0, 0.0, 50.0, 0.0]];
    let mut run =
        delivering(&order, &[[0.0, 0.0], [50.0, 0.0]], "landing_radius_m = 4", &[fault(FaultKind::Crash, 2, at(1.0))]);
    run.wait(600.0);
    run.until_noted(1, "has no free landing spot, because of vehicle 2");
    let now = run.world.now();
    run.hub().remove(now, id(2));
    run.until(|run| run.logged_s(1, Event::DeliveryPhase(DeliveryPhase::TakeOff)).is_some());
}

#[test]
fn drawn_deliveries_under_drawn_faults_all_arrive() {
    for seed in 1..=12 {
        let report = Run::chaotic(&chaos::delivery::scenario(seed), seed, true).unwrap().finish();
        assert!(
            report.broken.is_empty() && report.deliveries.is_some_and(|tally| tally.delivered == tally.orders),
            "{report:?}"
        );
    }
}
