//! Who flies when, and what the operator can do about it.

use super::*;
use crate::agent::Safeguards;
use crate::autopilot::PayloadMechanism;
use crate::ground::dispatch::{Dispatcher, Order, OrderState};
use crate::protocol::{AbortReason, Action, DeliveryPhase, MAX_DATAGRAM_BYTES, Outcome};
use crate::sim::jobs::Job;
use crate::sim::world::World;

/// When it is given, then east and north of its start and its destination.
pub type Booking = [f64; 5];

/// A vehicle at each order's start, unless `pads` are given. `keys` are more of `[delivery]`.
pub fn deliveries(orders: &[Booking], pads: &[[f64; 2]], keys: &str) -> Scenario {
    let pads = if pads.is_empty() { orders.iter().map(|order| [order[1], order[2]]).collect() } else { pads.to_vec() };
    let order = |[at_s, a, b, c, d]: &Booking| {
        format!("[[delivery.order]]\nat_s = {at_s}\nfrom = [{a}, {b}]\nto = [{c}, {d}]\n")
    };
    let orders: String = orders.iter().map(order).collect();
    let text = format!(
        "origin = [47.0, 8.0]\ntime_limit_s = 1500\n[fleet]\npads = {pads:?}\n[delivery]\naltitude_m = 10\n{keys}\n{orders}"
    );
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

pub fn delivering(orders: &[Booking], pads: &[[f64; 2]], keys: &str, faults: &[Fault]) -> Run {
    Run::new(&Scenario { faults: faults.to_vec(), ..deliveries(orders, pads, keys) }, 1).unwrap()
}

/// The second crosses the first half-way along.
pub const CROSSING: [Booking; 2] = [[0.0, 0.0, 0.0, 200.0, 0.0], [2.0, 100.0, -40.0, 100.0, 60.0]];

impl Run {
    pub(super) fn order(&self, id: u64) -> &Order {
        let Job::Delivery(harness) = &self.job else { panic!("no deliveries") };
        &harness.orders[&id]
    }

    pub(super) fn hub(&mut self) -> &mut Dispatcher {
        self.world.station.as_mut().unwrap().dispatcher.as_mut().unwrap()
    }

    pub(super) fn until_noted(&mut self, order: u64, words: &str) {
        self.wait(3.0);
        self.until(|run| run.order(order).note.as_ref().is_some_and(|note| note.contains(words)));
    }

    /// The vehicles, in the order in which they left the ground.
    pub(super) fn take_offs(&self) -> Vec<u8> {
        let took_off = self.log.iter().filter(|(.., event)| *event == Event::DeliveryPhase(DeliveryPhase::TakeOff));
        took_off.map(|(_, id, _)| id.number()).collect()
    }

    /// Flies to the end, which must break no rule and deliver all. Returns who let go of each order.
    pub(super) fn deliverers(&mut self) -> Vec<u8> {
        assert_eq!(self.finish().broken, [""; 0], "{:#?}", self.log);
        let released = |(_, id, event): &(f64, VehicleId, Event)| match event {
            Event::AssignmentOver { order: Some(order), outcome: Outcome::Finished } => Some((*order, id.number())),
            _ => None,
        };
        let mut released: Vec<(u64, u8)> = self.log.iter().filter_map(released).collect();
        released.sort();
        released.into_iter().map(|(_, id)| id).collect()
    }

    /// As a second station would, for the hub does not hear its own.
    pub(super) fn send_command(&mut self, action: Action, to: Option<i64>) {
        self.world.start_operator();
        let now = self.world.now();
        self.world.operator.as_mut().unwrap().command(now, action, to.map(id));
        loop {
            self.step();
            let mut events = std::iter::from_fn(|| self.world.operator.as_mut().unwrap().poll_event());
            if let Some(crate::ground::Event::Answered(answers)) =
                events.find(|event| matches!(event, crate::ground::Event::Answered(_)))
            {
                let hub = self.world.station.as_ref().and_then(|station| station.dispatcher.as_ref());
                assert!(answers.are_good() && answers.hub == hub.map(|_| true), "{answers:?}");
                return self.world.operator = None;
            }
        }
    }

    fn is_down(&self) -> bool {
        self.truths.iter().all(|truth| !truth.armed)
    }
}

// The paper's three cases. Its drones are points that rise at once, so its routes are scaled up until the
// clearance makes no conflict of its own. It counts drones from 0.

#[test]
fn fairness_the_first_and_the_free_one_go_at_once_and_the_rest_as_they_are_passed() {
    let paper = [
        [10.0, 10.0, 60.0, 60.0],
        [15.0, 20.0, 30.0, 5.0],
        [30.0, 40.0, 70.0, 35.0],
        [60.0, 20.0, 42.0, 55.0],
        [100.0, 100.0, 120.0, 75.0],
    ];
    let mut run = delivering(&one_by_one(&paper, 3.0), &[], "", &[]);
    assert_eq!(run.deliverers(), [1, 2, 3, 4, 5]);
    assert_eq!(run.take_offs(), [1, 5, 2, 3, 4]);
    let landing_s = run.logged_s(1, Event::DeliveryPhase(DeliveryPhase::Land)).unwrap();
    assert!(
        run.logged_s(3, Event::DeliveryPhase(DeliveryPhase::TakeOff)).unwrap() < landing_s,
        "the ack comes at the crossing"
    );
}

#[test]
fn ring_opposite_routes_fly_together_and_nobody_deadlocks() {
    let paper = [[20.0, 20.0, 40.0, 40.0], [35.0, 40.0, 60.0, 15.0], [65.0, 20.0, 40.0, 10.0], [50.0, 5.0, 10.0, 40.0]];
    let mut run = delivering(&one_by_one(&paper, 2.0), &[], "", &[]);
    assert_eq!(run.deliverers(), [1, 2, 3, 4]);
    let order = run.take_offs();
    assert!(order == [1, 3, 2, 4] || order == [1, 3, 4, 2], "{order:?}");
}

#[test]
fn starvation_the_long_route_gives_way_four_times_and_no_more() {
    let short = |east_m| [east_m, -60.0, east_m, 60.0];
    let paper = [
        short(20.0),
        short(60.0),
        [0.0, 0.0, 320.0, 0.0],
        short(100.0),
        short(140.0),
        short(180.0),
        short(220.0),
        short(260.0),
    ];
    let take_offs = |keys| {
        let mut orders = one_by_one(&paper, 1.0);
        orders.iter_mut().for_each(|order| order[0] *= 1.5);
        let mut run = delivering(&orders, &[], keys, &[]);
        run.deliverers();
        run.take_offs()
    };
    assert_eq!(take_offs(""), [1, 2, 4, 5, 3, 6, 7, 8]);
    assert_eq!(take_offs("notify_threshold = 100"), [1, 2, 4, 5, 6, 7, 8, 3]);
}

fn one_by_one(routes: &[[f64; 4]], scale: f64) -> Vec<Booking> {
    let booking = |(index, route): (u8, &[f64; 4])| {
        let [a, b, c, d] = route.map(|metres| metres * scale);
        [f64::from(index), a, b, c, d]
    };
    (0..).zip(routes).map(booking).collect()
}

#[test]
fn without_the_agreement_the_guard_keeps_two_apart_and_without_both_the_checkers_see_a_collision() {
    let scenario = deliveries(&[[0.0, 0.0, 0.0, 100.0, 0.0], [0.0, 50.0, -50.0, 50.0, 50.0]], &[], "");
    let collides = |guard| {
        let mut world = World::new(&scenario, 1);
        for index in 0..2 {
            world.vehicles[index].settings.safeguards = Safeguards { agreement: false, guard, ..Safeguards::ALL };
            world.start_daemon(index);
        }
        Run::in_world(world, &scenario, 1).unwrap().finish().broken.iter().any(|rule| rule.starts_with("separation"))
    };
    assert_eq!([true, false].map(collides), [false, true]);
}

#[test]
fn with_layers_crossing_routes_fly_at_once() {
    let mut run = delivering(&CROSSING, &[], "layers = 2", &[]);
    run.wait(20.0);
    assert_eq!([0, 1].map(|index| (run.truths[index].position.z * 2.0).round() / 2.0), [10.0, 15.5]);
    assert_eq!(run.deliverers(), [1, 2]);
}

#[test]
fn a_swap_a_shared_destination_and_a_route_of_no_length_each_get_the_nearest_free_spot() {
    let orders = [
        [0.0, 0.0, 0.0, 60.0, 0.0],
        [0.0, 60.0, 0.0, 0.0, 0.0],
        [0.0, 0.0, 50.0, 0.0, 0.0],
        [0.0, 90.0, 90.0, 90.0, 90.0],
    ];
    let mut run = delivering(&orders, &[], "", &[]);
    assert_eq!(run.deliverers(), [1, 2, 3, 4]);
    let mut off_m: Vec<f64> = (1..=4).map(|n| run.ground(n).distance(DVec2::from_slice(&orders[n - 1][3..]))).collect();
    off_m.sort_by(f64::total_cmp);
    assert!(off_m[0] < 0.5 && off_m[3] > 5.0 && off_m[3] < 6.5, "{off_m:?}");
}

#[test]
fn one_vehicle_fetches_and_carries_order_after_order() {
    let orders = [[0.0, 30.0, 0.0, 30.0, 40.0], [0.0, 30.0, 40.0, 0.0, 0.0], [0.0, -30.0, 0.0, 0.0, 30.0]];
    let mut run = delivering(&orders, &[[0.0, 0.0]], "", &[]);
    assert_eq!(run.deliverers(), [1, 1, 1]);
    assert_eq!(run.take_offs().len(), 5);
}

#[test]
fn the_nearest_vehicle_is_passed_over_if_its_battery_would_not_do() {
    let mut run = delivering(&[[5.0, 0.0, 0.0, 1500.0, 0.0]], &[[0.0, 0.0], [0.0, 30.0], [0.0, 60.0]], "", &[]);
    run.world.inflict(0, crate::sim::copter::VehicleFault::Battery(0.4));
    assert_eq!(run.deliverers(), [2]);
}

#[test]
fn idle_vehicles_that_fill_a_destination_are_sent_back_to_their_pads() {
    let orders: Vec<Booking> = (0..3).map(|n| [0.0, 30.0 * f64::from(n), 60.0, 0.0, 0.0]).collect();
    assert_eq!(delivering(&orders, &[], "landing_radius_m = 3", &[]).deliverers().len(), 3);
}

#[test]
fn a_parcel_is_gripped_before_take_off_and_let_go_only_at_its_destination() {
    let servo = PayloadMechanism::Servo { channel: 9, hold_us: 1900, release_us: 1100 };
    let scenario = deliveries(&[[0.0, 0.0, 0.0, 40.0, 0.0]], &[[0.0, 0.0], [0.0, 30.0]], "");
    let mut world = World::new(&scenario, 1);
    // The first has no gripper enabled, so its autopilot refuses.
    for (index, mechanism) in [PayloadMechanism::Gripper, servo].into_iter().enumerate() {
        let settings = &mut world.vehicles[index].settings;
        (settings.autopilot.payload, settings.payload_wait_s) = (Some(mechanism), 5.0);
        world.start_daemon(index);
    }
    let mut run = Run::in_world(world, &scenario, 1).unwrap();
    let mut seen = Vec::new();
    while !run.is_over() {
        run.step();
        for (at, [_, pulse_us]) in std::mem::take(&mut run.world.vehicles[1].copter.embedded().payload) {
            assert!(!run.truths[1].armed);
            seen.push((at, pulse_us, run.ground(2).x > 30.0));
        }
    }
    assert_eq!(
        seen.iter().map(|(_, pulse_us, there)| (*pulse_us, *there)).collect::<Vec<_>>(),
        [(1100.0, false), (1900.0, false), (1100.0, true)]
    );
    assert!(seen[1].0.since(seen[0].0) >= 5.0 && run.take_offs() == [2, 2]);
    assert_eq!((run.deliverers(), run.order(1).fallen[0].vehicle), (vec![2], id(1)));
}

#[test]
fn a_hold_stops_a_climb_a_cruise_and_all_take_offs_until_a_resume() {
    for at_s in [1.0, 6.5, 20.0] {
        let mut run = delivering(&CROSSING, &[], "", &[]);
        run.wait(at_s);
        run.send_command(Action::Hold, None);
        run.wait(5.0);
        assert!(run.moves_m(300.0) < 0.7 && !run.truths[1].armed, "at {at_s} s");
        run.send_command(Action::Resume, None);
        assert_eq!(run.deliverers(), [1, 2]);
        assert!(run.order(1).fallen.is_empty());
    }
}

#[test]
fn after_a_land_nothing_takes_off_until_a_resume_even_if_the_hub_was_away() {
    let away = Fault { kind: FaultKind::Ground, victims: Victims::Nobody, trigger: at(15.0), for_s: Some(60.0) };
    for faults in [vec![], vec![away]] {
        let mut run = delivering(&CROSSING, &[], "", &faults);
        run.wait(20.0);
        run.send_command(Action::Land, None);
        run.wait(400.0);
        assert!(run.is_down() && run.take_offs() == [1] && run.ground(1).x < 70.0);
        run.send_command(Action::Resume, None);
        assert_eq!(run.deliverers(), [1, 2]);
    }
}

#[test]
fn an_early_landing_is_not_on_a_vehicle_below() {
    let mut run = delivering(&[CROSSING[0]], &[[0.0, 0.0], [55.0, 0.0], [62.0, 0.0]], "", &[]);
    run.until(|run| run.ground(1).x > 40.0);
    run.send_command(Action::Land, None);
    run.until(Run::is_down);
    let room_m = [2, 3].map(|parked| run.ground(1).distance(run.ground(parked)));
    assert!(room_m.iter().all(|room_m| *room_m >= 5.5) && run.ground(1).x < 70.0, "{}", run.ground(1));
}

#[test]
fn an_rtl_lets_a_leg_finish_and_brings_all_back_to_their_pads() {
    let mut run = delivering(&CROSSING, &[], "", &[]);
    run.wait(15.0);
    run.send_command(Action::Rtl, None);
    run.wait(300.0);
    assert!(run.is_down() && run.take_offs() == [1, 1] && run.ground(1).length() < 1.0);
    assert_eq!([1, 2].map(|id| run.order(id).state), [OrderState::Completed, OrderState::Pending]);
}

#[test]
fn a_cancelled_order_keeps_its_clearance_and_its_parcel() {
    let mut run = delivering(&CROSSING, &[], "", &[]);
    run.wait(15.0);
    run.hub().cancel(1);
    run.until(|run| run.truths[1].armed);
    assert!(run.ground(1).x > 105.0);
    run.until(|run| {
        run.logged_s(1, Event::AssignmentOver { order: Some(1), outcome: Outcome::Aborted(AbortReason::Recalled) })
            .is_some()
    });
}

#[test]
fn no_datagram_is_too_long_at_a_crowded_depot() {
    let pads: Vec<[f64; 2]> = (0..120).map(|n| [f64::from(n % 11) * 4.0, f64::from(n / 11) * 4.0]).collect();
    let orders: Vec<Booking> = (0..60).map(|n| [0.0, 20.0, 20.0, 300.0, f64::from(n) * 6.0]).collect();
    let mut run = delivering(&orders, &pads, "", &[]);
    run.world.recording = Some(Vec::new());
    run.wait(6.0);
    let longest = run.world.recording.iter().flatten().map(|(_, datagram)| datagram.len()).max().unwrap();
    assert!((MAX_DATAGRAM_BYTES - 50..=MAX_DATAGRAM_BYTES).contains(&longest), "{longest}");
    assert!(!run.take_offs().is_empty());
    let note = run.order(60).note.as_ref().unwrap();
    assert!(note.contains("assignments are open near"), "{note}");
}

#[test]
fn a_recording_of_a_delivery_moves_nothing_even_after_a_restart() {
    let mut run = delivering(&[[0.0, 0.0, 0.0, 3.0, 0.0]], &[], "", &[]);
    run.world.recording = Some(Vec::new());
    run.deliverers();
    let recording = run.world.recording.take().unwrap();
    for restart in [false, true] {
        if restart {
            run.world.start_daemon(0);
            run.wait(10.0);
        }
        for (_, datagram) in &recording {
            run.world.inject(datagram);
            run.step();
        }
    }
    assert_eq!(run.take_offs(), [1]);
}
