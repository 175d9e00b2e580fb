//! A day between a depot and its clinics: homes, batteries, range, zones, and the people who take part.

use super::*;
use crate::geometry::Area;
use crate::ground::dispatch::{Confirmation, Duty, Order, OrderRequest, OrderStage, OrderState};
use crate::protocol::{Action, DeliveryPhase, DeliveryWait};
use crate::sim::copter::VehicleFault;
use crate::sim::jobs::Job;

const SITES: &str = r#"
[[delivery.site]]
name = "depot"
pads = [[0, 0], [16, 0], [32, 0]]
depot = true
[[delivery.site]]
name = "north"
pads = [[0, 400], [16, 400]]
[[delivery.site]]
name = "east"
pads = [[500, 0]]
"#;

/// `count` vehicles at the depot. An order is its time and its two sites, and `tables` follow `[fleet]`'s keys.
fn day(count: usize, orders: &[(f64, &str, &str)], tables: &str) -> Scenario {
    let pads: Vec<[f64; 2]> = (0..count).map(|index| [16.0 * index as f64, 0.0]).collect();
    let order = |(at_s, from, to): &(f64, &str, &str)| {
        format!("[[delivery.order]]\nat_s = {at_s}\nfrom = {from:?}\nto = {to:?}\n")
    };
    let orders: String = orders.iter().map(order).collect();
    let text = format!(
        "origin = [47.0, 8.0]\ntime_limit_s = 4000\n[fleet]\npads = {pads:?}\n{tables}\n\
         [delivery]\naltitude_m = 12\nspeed_mps = 9\nlayers = 2\n{SITES}{orders}"
    );
    Scenario::from_toml(&TomlFile::new("story", text), Path::new("")).unwrap()
}

fn start(scenario: &Scenario) -> Run {
    let mut run = Run::new(scenario, 1).unwrap();
    run.keep_hub_log();
    run
}

fn with_faults(scenario: Scenario, faults: &[Fault]) -> Run {
    start(&Scenario { faults: faults.to_vec(), ..scenario })
}

fn change_site(scenario: &mut Scenario, name: &str, change: impl Fn(&mut crate::ground::dispatch::Site)) {
    let area = &mut scenario.delivery.as_mut().unwrap().service_area;
    let mut sites = area.sites().to_vec();
    sites.iter_mut().filter(|site| site.name == name).for_each(change);
    *area = area.clone().with_sites(sites);
}

fn requests(scenario: &mut Scenario) -> Vec<&mut OrderRequest> {
    scenario.delivery.as_mut().unwrap().orders.iter_mut().map(|booking| &mut booking.request).collect()
}

const NORTH: [(f64, &str, &str); 1] = [(0.0, "depot", "north")];
const SHORT_RANGE: &str = "[radio]\nrange_m = 150";

impl Run {
    fn duty(&self, vehicle: i64) -> Duty {
        let station = self.world.station.as_ref().unwrap();
        station.dispatcher.as_ref().unwrap().duty(self.world.now(), station.fleet(), id(vehicle))
    }

    fn hub_said(&self, words: &str) -> usize {
        self.hub_log.iter().flatten().filter(|(_, line)| line.contains(words)).count()
    }

    fn until_stage(&mut self, order: u64, stage: OrderStage) {
        self.until(|run| run.order(order).stage() == stage);
    }

    fn reason(&self, order: u64) -> &str {
        self.order(order).progress.reason_code.as_deref().unwrap_or_default()
    }

    fn without_crew(mut self) -> Self {
        let Job::Delivery(harness) = &mut self.job else { panic!("no deliveries") };
        harness.crew = None;
        self
    }

    /// Adds a keep-out zone between two corners, as the hub's API does.
    fn put_zone(&mut self, [west, south, east, north]: [f64; 4]) {
        let corners = [(west, south), (east, south), (east, north), (west, north)];
        let outline = corners.map(|corner| self.world.frame.to_lat_lon(corner.into())).into();
        let Job::Delivery(harness) = &self.job else { panic!("no deliveries") };
        let area = harness.deliveries.service_area.with_zones(&[Area { outline, holes: Vec::new() }]).unwrap();
        self.hub().set_service_area(area);
    }

    /// The orders, as their parcels were left.
    fn released(&self) -> Vec<u64> {
        self.log
            .iter()
            .filter_map(|(.., event)| if let Event::ParcelReleased(order) = event { Some(*order) } else { None })
            .collect()
    }

    fn delivers_all(&mut self) {
        let report = self.finish();
        let tally = report.deliveries.unwrap();
        assert!(report.broken.is_empty() && tally.delivered == tally.orders, "{report:?} {:#?}", self.hub_log);
    }

    fn is_at_depot(&self, vehicle: usize) -> bool {
        !self.truths[vehicle - 1].armed && self.ground(vehicle).distance(DVec2::X * 16.0) < 19.0
    }
}

#[test]
fn batteries_are_swapped_at_the_depot_and_no_leg_is_flown_without_the_charge_to_get_home() {
    let orders: Vec<_> =
        (0..6).map(|n| if n % 2 == 0 { (0.0, "depot", "north") } else { (0.0, "east", "north") }).collect();
    let mut run = start(&day(2, &orders, "endurance_s = 600\nswap_s = 30"));
    let mut least_pct = 100;
    while !run.is_over() {
        run.step();
        let levels = run.world.vehicles.iter().filter_map(|vehicle| vehicle.beacon.as_ref()?.battery_pct);
        least_pct = levels.fold(least_pct, u8::min);
    }
    run.delivers_all();
    let tally = run.finish().deliveries.unwrap();
    assert!(least_pct >= 20 && tally.swaps >= 2 && run.is_at_depot(1) && run.is_at_depot(2), "{least_pct}% {tally:?}");
}

#[test]
fn an_order_that_no_battery_lasts_for_calls_at_the_depot() {
    let mut run = start(&day(1, &[(0.0, "east", "north")], "endurance_s = 370\nswap_s = 30"));
    run.until(|run| run.order(1).progress.aboard.is_some());
    assert!(run.is_at_depot(1));
    run.delivers_all();
    assert!(run.order(1).fallen.is_empty());
}

#[test]
fn a_restart_away_from_home_moves_no_home() {
    let mut run = super::deliveries::delivering(
        &[[0.0, 0.0, 0.0, 200.0, 0.0], [500.0, 0.0, 0.0, 9.0, 0.0]],
        &[[0.0, 0.0]],
        "",
        &[],
    );
    run.until(|run| run.order(1).state == OrderState::Completed);
    run.world.swap_battery(0);
    run.wait(60.0);
    run.send_command(Action::Rtl, None);
    run.wait(120.0);
    assert!(run.ground(1).length() < 1.0, "{}", run.ground(1));
}

#[test]
fn a_vehicle_beyond_range_is_due_back_when_the_hub_says_and_is_not_taken_for_fallen() {
    let hub_restarts = Fault { kind: FaultKind::Ground, victims: Victims::Nobody, trigger: at(60.0), for_s: Some(5.0) };
    let mut run = with_faults(day(2, &[NORTH[0], (80.0, "depot", "east")], SHORT_RANGE), &[hub_restarts]);
    run.until_stage(1, OrderStage::OutOfContact);
    assert!(run.order(1).note.as_ref().unwrap().starts_with("vehicle 1 is out of contact, due at "));
    let Duty { code: "out_of_contact", due_unix_s: Some(due_s), .. } = run.duty(1) else { panic!("{:?}", run.duty(1)) };
    // The second leaves meanwhile, by what the restarted hub has stored of the first one's route.
    run.until(|run| run.truths[1].armed);
    assert!(run.elapsed_s() < 90.0);
    run.until(|run| run.is_at_depot(1));
    assert!((run.world.now().secs() - due_s).abs() < 30.0);
    run.delivers_all();
    assert!(run.order(1).fallen.is_empty() && run.take_offs().len() == 4);
}

#[test]
fn no_second_vehicle_follows_one_that_is_overdue_and_other_sites_are_served() {
    let orders = [NORTH[0], (400.0, "depot", "north"), (400.0, "depot", "east")];
    let mut run = with_faults(day(2, &orders, SHORT_RANGE), &[fault(FaultKind::Crash, 1, at(50.0))]).without_crew();
    run.wait(1500.0);
    assert_eq!([1, 2].map(|order| run.reason(order)), ["overdue", "place_closed"]);
    assert_eq!((run.order(1).stage(), run.duty(1).code, run.released()), (OrderStage::NeedsPerson, "overdue", vec![3]));

    let (now, at) = (run.world.now(), run.order(1).from);
    run.hub().remove(now, id(1));
    run.hub().confirm(1, Confirmation::Found { at, site: Some("depot".into()) });
    run.delivers_all();
}

#[test]
fn without_sites_an_order_beyond_range_is_a_round_trip_too() {
    let scenario =
        super::deliveries::deliveries(&[[0.0, 0.0, 0.0, 400.0, 0.0]], &[[0.0, 0.0], [0.0, 30.0]], SHORT_RANGE);
    let mut run = start(&scenario);
    run.delivers_all();
    assert!(run.take_offs() == [1, 1] && run.ground(1).length() < 1.0);
}

#[test]
fn a_hub_that_is_not_told_the_range_loses_one_vehicle_to_it_and_no_more() {
    let pads = [[0.0, 0.0], [0.0, 20.0], [0.0, -20.0]];
    let mut scenario = super::deliveries::deliveries(
        &[[0.0, 0.0, 0.0, 400.0, 0.0], [600.0, 0.0, 20.0, -400.0, 0.0]],
        &pads,
        SHORT_RANGE,
    );
    scenario.delivery.as_mut().unwrap().service_area.policy.radio_range_m = None;
    let mut run = start(&scenario).without_crew();
    run.wait(1200.0);
    assert!(run.ground(1).x > 390.0 && run.ground(2).length() < 30.0 && run.ground(3).length() < 30.0);
    assert_eq!(run.order(2).state, OrderState::Completed);
}

#[test]
fn a_fallen_parcel_waits_for_a_person_and_its_vehicle_stays_where_it_is() {
    let restart = Fault { for_s: Some(60.0), ..fault(FaultKind::Daemon, 1, at(30.0)) };
    let mut run = with_faults(day(2, &NORTH, ""), &[restart]).without_crew();
    run.wait(900.0);
    assert_eq!((run.reason(1), run.duty(1).code, run.take_offs()), ("fallen", "out_of_service", vec![1]));
    assert!(run.world.frame.to_local(run.order(1).current).distance(run.ground(1)) < 1.0);
}

#[test]
fn a_vehicle_that_was_told_to_land_goes_on_with_its_parcel() {
    let mut run = start(&day(2, &NORTH, "")).without_crew();
    run.until(|run| run.ground(1).y > 100.0);
    run.send_command(Action::Land, None);
    run.wait(60.0);
    run.send_command(Action::Resume, None);
    run.delivers_all();
    assert!(run.take_offs() == [1, 1, 1] && run.order(1).fallen.is_empty());
}

#[test]
fn a_vehicle_waits_for_the_word_that_it_is_loaded_and_an_order_for_its_receipt() {
    let mut scenario = day(1, &NORTH, "");
    change_site(&mut scenario, "depot", |site| site.confirm_loading = true);
    change_site(&mut scenario, "north", |site| site.confirm_receipt = true);
    let mut run = start(&scenario).without_crew();
    run.wait(100.0);
    assert_eq!(
        (run.order(1).stage(), run.reason(1), run.take_offs().len()),
        (OrderStage::Loading, "awaiting_loading", 0)
    );
    run.until_stage(1, OrderStage::NeedsPerson);
    assert_eq!(run.reason(1), "not_loaded");

    let at = run.order(1).from;
    run.hub().confirm(1, Confirmation::Found { at, site: Some("depot".into()) });
    run.until_stage(1, OrderStage::Loading);
    run.hub().confirm(1, Confirmation::Loaded);
    run.until_stage(1, OrderStage::AwaitingReceipt);
    run.wait(610.0);
    assert!(run.is_at_depot(1) && run.hub_said("nobody has said yet that it was received") == 1);
    run.hub().confirm(1, Confirmation::Received);
    run.delivers_all();
}

#[test]
fn a_parcel_that_nobody_said_was_loaded_is_not_taken_for_delivered() {
    let mut scenario = day(1, &[(0.0, "north", "depot")], SHORT_RANGE);
    change_site(&mut scenario, "north", |site| site.confirm_loading = true);
    let mut run = start(&scenario).without_crew();
    run.until_stage(1, OrderStage::NeedsPerson);
    assert!(run.reason(1) == "loading_unconfirmed" && run.is_at_depot(1));
}

#[test]
fn a_new_zone_across_a_route_is_never_entered_and_is_then_flown_round() {
    // On a round trip the vehicle turns back. On a single leg it lands short.
    for (radio, at_y) in [("[radio]\nrange_m = 700", 0.0..1.0), ("", 100.0..200.0)] {
        let mut run = start(&day(1, &NORTH, radio)).without_crew();
        run.until(|run| run.ground(1).y > 100.0);
        run.put_zone([-60.0, 240.0, 60.0, 300.0]);
        run.until(|run| !run.truths[0].armed);
        assert!(at_y.contains(&run.ground(1).y.abs()), "{}", run.ground(1));
        while !run.is_over() {
            run.step();
            assert!(run.ground(1).x.abs() > 62.0 || !(240.0..300.0).contains(&run.ground(1).y));
        }
        run.delivers_all();
    }
}

#[test]
fn a_vehicle_that_a_new_zone_is_put_over_flies_out_of_it() {
    let mut run = start(&day(1, &NORTH, ""));
    run.until(|run| run.ground(1).y > 100.0);
    run.put_zone([-60.0, 80.0, 60.0, 200.0]);
    run.delivers_all();
    assert!(run.take_offs().len() == 2 && run.is_at_depot(1), "{:#?}", run.hub_log);
}

#[test]
fn an_order_that_cannot_be_served_alarms_and_ends_if_the_config_says_so() {
    let mut scenario = day(1, &[(5.0, "depot", "east"), (6.0, "depot", "north")], "");
    scenario.delivery.as_mut().unwrap().service_area.policy.give_up_after_s = Some(400.0);
    let mut run = start(&scenario);
    run.put_zone([450.0, -50.0, 550.0, 50.0]);
    run.wait(8.0);
    assert!(run.reason(1) == "no_route" && run.hub_said("order 1 waits: its start or its destination is in") == 1);
    run.until_stage(1, OrderStage::Failed);
    assert_eq!((run.order(1).state, run.released()), (OrderState::Cancelled, vec![2]));
}

#[test]
fn a_vehicle_that_keeps_finding_its_pad_taken_comes_home_and_is_not_sent_for_ever() {
    let scenario =
        Scenario { spare_pads: vec![DVec2::new(500.0, 0.0)], ..day(1, &[(0.0, "depot", "east")], SHORT_RANGE) };
    let mut run = start(&scenario).without_crew();
    run.until_stage(1, OrderStage::NeedsPerson);
    run.wait(100.0);
    assert!(run.reason(1) == "turned_back" && run.take_offs() == [1, 1] && run.is_at_depot(1));
}

#[test]
fn urgent_orders_go_first_and_cannot_starve_an_ordinary_one() {
    let orders: Vec<_> = (0..7).map(|n| if n % 2 == 0 { NORTH[0] } else { (0.0, "north", "depot") }).collect();
    let mut scenario = day(1, &orders, "endurance_s = 9000");
    requests(&mut scenario).into_iter().skip(1).for_each(|request| request.priority = 5);
    let mut run = start(&scenario);
    run.delivers_all();
    assert_eq!(run.released(), [2, 3, 4, 1, 5, 6, 7]);
}

#[test]
fn an_order_waits_for_its_earliest_start_and_for_a_vehicle_that_can_lift_it() {
    let mut scenario = day(2, &NORTH, "");
    *requests(&mut scenario)[0] =
        OrderRequest { weight_kg: Some(2.0), not_before_unix_s: Some(200.0), ..requests(&mut scenario)[0].clone() };
    let mut world = crate::sim::World::new(&scenario, 1);
    world.vehicles[0].settings.payload_max_kg = Some(1.5);
    world.start_daemon(0);
    let mut run = Run::in_world(world, &scenario, 1).unwrap();
    run.wait(10.0);
    let Order { progress, .. } = run.order(1).clone();
    assert_eq!(progress.stage, Some(OrderStage::Scheduled));
    run.until(|run| !run.take_offs().is_empty());
    assert!(run.take_offs() == [2] && (200.0..205.0).contains(&run.world.now().secs()));
    run.until(|run| !run.released().is_empty());
    assert!((run.world.now().secs() - progress.eta_unix_s.unwrap()).abs() < 15.0);
}

#[test]
fn the_first_time_of_arrival_is_mostly_within_fifteen_percent() {
    let ends = [("depot", "north"), ("east", "depot"), ("north", "east"), ("depot", "east")];
    let orders: Vec<_> = (0..12).map(|n| (50.0 * n as f64, ends[n % 4].0, ends[n % 4].1)).collect();
    for radio in ["", SHORT_RANGE] {
        let mut run = start(&day(3, &orders, &format!("swap_s = 60\n{radio}")));
        run.delivers_all();
        let error_pct = run.finish().deliveries.unwrap().eta_error_pct.unwrap();
        assert!(error_pct < 15.0, "{error_pct}% with {radio:?}");
    }
}

#[test]
fn a_recalled_vehicle_turns_back_unless_it_has_the_parcel_and_another_takes_over() {
    for (order, deliverer) in [((0.0, "north", "depot"), 2), (NORTH[0], 1)] {
        let mut run = start(&day(2, &[order], "[radio]\nrange_m = 700")).without_crew();
        run.until(|run| run.ground(1).y > 100.0);
        run.hub().recall(id(1));
        run.delivers_all();
        assert_eq!((run.order(1).vehicle, run.duty(1).code), (Some(id(deliverer)), "out_of_service"));
        assert!(run.is_at_depot(1));
    }
}

#[test]
fn a_vehicle_that_is_taken_out_of_service_finishes_its_order_and_gets_no_other() {
    let mut run = start(&day(1, &[(0.0, "north", "east"), (0.0, "depot", "east")], "")).without_crew();
    run.wait(20.0);
    run.hub().take_out_of_service(id(1), "a worn propeller".into());
    run.wait(500.0);
    assert!(run.released() == [1] && run.is_at_depot(1));
    assert!(run.order(2).note.as_ref().unwrap().ends_with("until `skein resume --vehicle 1`"));
    run.send_command(Action::Resume, Some(1));
    run.delivers_all();
}

#[test]
fn the_answers_to_rtl_and_resume_name_those_that_stay_out() {
    let commands = "[[command]]\nat_s = 30\ndo = 'land'\nvehicle = 1\n[[command]]\nat_s = 100\ndo = 'rtl'\n\
                    [[command]]\nat_s = 110\ndo = 'resume'";
    let scenario = Scenario { time_limit_s: 120.0, ..day(2, &NORTH, commands) };
    let mut run = start(&scenario).without_crew();
    run.wait(90.0);
    run.world.inflict(0, VehicleFault::Battery(0.1));
    let answers: Vec<String> =
        run.finish().commands.into_iter().map(|given| given.answers.last().unwrap().clone()).collect();
    assert_eq!(
        answers,
        [
            "obeyed: the hub, which gives it no order until `skein resume --vehicle 1`",
            "STAYS OUT, since the hub cannot send it home: vehicle 1",
            "still out of service, until `skein resume --vehicle N`: vehicle 1",
        ]
    );
}

#[test]
fn a_wind_that_one_vehicle_has_met_counts_for_the_next_order() {
    let orders = [NORTH[0], (300.0, "depot", "north")];
    let eta_s = |wind_mps: f64| {
        let mut run = start(&day(1, &orders, "endurance_s = 3000"));
        run.world.inflict(0, VehicleFault::Wind(DVec2::NEG_Y * wind_mps));
        run.wait(301.0);
        run.until(|run| run.order(2).vehicle.is_some());
        run.wait(1.0);
        let expected_s = run.order(2).progress.eta_unix_s.unwrap() - run.world.now().secs();
        let started_s = run.elapsed_s();
        run.until(|run| run.released().len() == 2);
        [expected_s, run.elapsed_s() - started_s]
    };
    let ([calm_s, _], [expected_s, took_s]) = (eta_s(0.0), eta_s(9.0));
    assert!(took_s > 1.3 * calm_s && (expected_s - took_s).abs() < 0.15 * took_s, "{calm_s} {expected_s} {took_s}");
}

#[test]
fn a_vehicle_gets_home_against_a_wind_that_it_could_not_notice_on_its_way_out() {
    for wind in [DVec2::Y * 8.0, DVec2::new(4.0, 7.0), DVec2::new(4.0, -7.0)] {
        let mut run = start(&day(1, &NORTH, SHORT_RANGE)).without_crew();
        run.world.inflict(0, VehicleFault::Wind(wind));
        run.delivers_all();
        assert!(run.is_at_depot(1) && run.take_offs() == [1, 1], "{wind}: {:#?}", run.log);
    }
}

#[test]
fn once_the_wind_has_brought_a_vehicle_down_no_other_takes_off_for_a_while() {
    let mut run = start(&day(2, &[NORTH[0], (90.0, "depot", "east")], "")).without_crew();
    (0..2).for_each(|index| run.world.inflict(index, VehicleFault::Wind(DVec2::NEG_X * 11.0)));
    run.wait(500.0);
    assert_eq!((run.reason(2), run.take_offs()), ("wind", vec![1]));
}

#[test]
fn a_vehicle_that_its_failsafe_has_landed_in_the_field_stays_down_until_it_is_resumed() {
    let restart = Fault { for_s: Some(5.0), ..fault(FaultKind::Daemon, 1, at(30.0)) };
    let mut run = with_faults(day(1, &[(0.0, "north", "depot")], ""), &[restart]).without_crew();
    run.wait(400.0);
    assert_eq!((run.duty(1).code, run.take_offs()), ("out_of_service", vec![1]));
    run.send_command(Action::Resume, Some(1));
    run.delivers_all();
}

#[test]
fn a_fleet_that_is_larger_than_its_depot_shares_the_places_where_it_first_stood() {
    let orders =
        [NORTH[0], (0.0, "depot", "east"), (5.0, "east", "north"), (5.0, "north", "east"), (9.0, "east", "depot")];
    let mut run = start(&day(5, &orders, ""));
    run.delivers_all();
    assert!((1..=5).all(|vehicle| run.ground(vehicle).y.abs() < 2.0 && run.ground(vehicle).x < 66.0));
}

#[test]
fn orders_that_share_a_place_give_way_and_report_no_trouble() {
    let orders: Vec<_> =
        (0..8).map(|n| if n % 2 == 0 { [0.0, 0.0, 0.0, 150.0, 0.0] } else { [0.0, 150.0, 0.0, 0.0, 0.0] }).collect();
    for keys in ["", "layers = 3"] {
        let pads = [[0.0, 0.0], [8.0, 0.0], [0.0, 30.0], [150.0, 30.0]];
        let mut run = super::deliveries::delivering(&orders, &pads, keys, &[]);
        run.delivers_all();
        let is_false =
            |wait| matches!(wait, DeliveryWait::Unanswered(_) | DeliveryWait::Obstructed(_) | DeliveryWait::Silent(_));
        let troubles: Vec<_> =
            run.log.iter().filter(|(.., event)| matches!(event, Event::Waiting(wait) if is_false(*wait))).collect();
        assert!(troubles.is_empty(), "{troubles:?}");
    }
}

/// Every datagram crosses the operator's network twice, and a vehicle that changes cells is cut off for a while.
#[test]
fn deliveries_go_on_over_lte_with_its_delays_and_gaps() {
    let gap = |n: u8| Fault {
        for_s: Some([3.0, 8.0, 40.0][usize::from(n % 3)]),
        ..fault(FaultKind::Partition, i64::from(n % 4 % 3) + 1, at(25.0 + 45.0 * f64::from(n)))
    };
    let orders =
        [NORTH[0], (0.0, "east", "depot"), (10.0, "north", "east"), (60.0, "depot", "north"), (90.0, "east", "north")];
    let scenario = day(3, &orders, "[radio]\nloss = 0.03\ndelay_ms = [80, 600]");
    let mut run = with_faults(scenario, &(0..15).map(gap).collect::<Vec<_>>()).without_crew();
    run.delivers_all();
    assert!((1..=5).all(|order| run.order(order).fallen.is_empty()) && (1..=3).all(|vehicle| run.is_at_depot(vehicle)));
}

#[test]
fn a_route_passes_beside_parked_vehicles() {
    let mut run = start(&day(3, &[(0.0, "east", "north")], ""));
    run.hub().take_out_of_service(id(2), String::new());
    run.hub().take_out_of_service(id(3), String::new());
    while !run.is_over() && run.logged_s(1, Event::DeliveryPhase(DeliveryPhase::Land)).is_none() {
        run.step();
        assert!([2, 3].iter().all(|parked| run.ground(1).distance(run.ground(*parked)) > 5.5));
    }
    assert!(run.ground(1).x > 499.0);
}

#[test]
fn drawn_days_under_drawn_faults_deliver_all() {
    for seed in [1, 2, 3, 4, 122, 591] {
        Run::chaotic(&crate::sim::chaos::depot::scenario(seed), seed, true).unwrap().delivers_all();
    }
}
